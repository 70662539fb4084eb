"""A scenario's result in words, with what could make it misleading. The terminal, the page and
the manifest all quote these sentences."""

from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from wrgeo.cautions import Caution, ranked
from wrgeo.report.accounts import Account
from wrgeo.report.book import book_cautions, book_story
from wrgeo.report.summaries import basin_figures
from wrgeo.text import counted, dollars, number, percent, round_dollars

HEADLINE_ROUNDING = 0.1
NOTABLE_ROUNDING = 0.05
NOTABLE_UNALLOCATED = 0.02


class Narrative(NamedTuple):
    headline: str
    story: str
    cautions: list[Caution]
    """The basin's and the scenario's, the most water first."""


def narrative_of(account: Account, of_basin: Iterable[Caution], *, is_gross: bool) -> Narrative:
    figures = SimpleNamespace(**basin_figures(account))
    cautions = ranked([*of_basin, *_cautions(account, figures, is_gross)])
    headline = _result(account, figures)
    if clauses := [caution.headline for caution in cautions if caution.headline]:
        headline += f", but {' and '.join(clauses)}"
    if figures.units_traded > 0:
        share = figures.doubtful_leased_af / figures.leased_af
        headline += f". {percent(share).capitalize() if share else 'None'} of the leased water"
        headline += " has a doubtful party"
    return Narrative(f"{headline}.", _story(account, figures), cautions)


def over_the_record(scenarios: pd.DataFrame) -> str:
    """The mean over the years, in the smallest unit. `scenarios` has summary.csv's columns."""
    years = scenarios[scenarios.scenario.str.contains("_y")]
    years = years[(years.unit_af == years.unit_af.min()) & years.welfare_usd.notna()]
    if len(years) < 2:
        return ""
    told = (
        f"Over {len(years)} years, trade gains {round_dollars(years.welfare_usd.mean())} a year on "
        f"average; there is trade in {(years.welfare_usd > 0).sum()} of them."
    )
    # A year whose unlimited gain is not proven would count on one side of the share alone.
    years = years[years.welfare_unlimited_usd.notna()]
    if unlimited_usd := years.welfare_unlimited_usd.sum():
        allowed_usd = years.welfare_unconstrained_usd.astype(float).fillna(years.welfare_usd).sum()
        told += f" The river allows {percent(allowed_usd / unlimited_usd)} of the unlimited gain."
    return told


def depletion_cautions(upstream_af: float, reaches: float) -> list[Caution]:
    if not reaches > 0:
        return []
    text = f"Selling upstream leaves less water in {counted(int(reaches), 'reach')}"
    return [Caution("depletion", upstream_af, f"{text}: see the flow change map.")]


def _result(account: Account, s: Any) -> str:
    scenario = account.market.scenario
    drought = f"With {percent(account.market.availability)} of the water"
    if scenario.is_proration:
        date = account.traders.rules.proration_date
        drought = f"With the rights of {date} prorated to {percent(scenario.share)}"
    elif scenario.period:
        when = (
            f"In {scenario.year}" if scenario.year else f"At {percent(scenario.share)} of mean flow"
        )
        drought = f"{when}, when rights get {percent(s.allocated_share)} of their need"
        if not (s.rights_short or s.buyer_units):
            return f"{when}, no right is short"
    if account.solution.status == "infeasible":
        return f"{drought}, the floors cannot be met"
    if not account.is_solved:
        return f"{drought}, no answer was found in the time allowed"
    if not s.seller_units and account.traders.book is not None:
        return f"{drought}, no offer in the book has water behind it"
    if not s.seller_units:
        return f"{drought}, no right keeps water to sell"
    if not s.units_traded:
        if account.unlimited_welfare_usd:
            return f"{drought}, the river allows no trade"
        return f"{drought}, no trade is worth making"
    gain = round_dollars(s.welfare_usd)
    return f"{drought}, leasing {number(s.leased_af, 0)} acre-feet would gain {gain}"


def _story(account: Account, s: Any) -> str:
    if not account.is_solved:
        return str(s.cause)
    story = f"The cut-off falls on the priority date {s.cutoff_date}: " if s.cutoff_date else ""
    if account.traders.book is not None:
        story += f"{'the' if story else 'The'} {book_story(account, s)}"
    else:
        story += f"{counted(s.sellers, 'right')} can sell and {s.buyers:,} must buy or go short"
        if ((account.offered_units > 0) & (account.needed_units > 0)).any():
            story += "; those with part of their water are in both counts"
    if s.units_traded and account.traders.book is None:
        before = percent(s.value_before_trade_usd / s.value_full_supply_usd)
        story += (
            f". {counted(int(s.sellers_trading), 'seller')} would lease to "
            f"{counted(int(s.buyers_trading), 'buyer')}, taking the basin from {before} to "
            f"{percent(s.value_share_after_trade)} of a full year's crop value"
        )
        if not np.isnan(s.price_of_fairness):
            story += (
                f". Fairness keeps {percent(s.price_of_fairness)} of the greatest possible gain"
            )
    if account.unlimited_welfare_usd:
        story += (
            f". The river allows {percent(s.river_allows_share)} of the "
            f"{round_dollars(account.unlimited_welfare_usd)} that the same sellers and buyers "
            "would gain if water could move anywhere on their streams"
        )
    return f"{story}."


def _cautions(account: Account, s: Any, is_gross: bool) -> Iterator[Caution]:
    market, traders = account.market, account.traders
    if abs(share := s.rounding_added_share) > NOTABLE_ROUNDING:
        change = f"adds {percent(share)} to" if share > 0 else f"takes {percent(-share)} from"
        clause = f"rounding to {market.scenario.unit_af:g} acre-foot units {change} the water"
        remedy = ' or market.rounding = "conserve"' if share > 0 else ""
        yield Caution(
            "rounding_adds" if share > 0 else "rounding_takes",
            abs(s.rounding_added_af),
            f"{clause.capitalize()}, and so changes the gains. Use smaller units{remedy}.",
            clause if abs(share) > HEADLINE_ROUNDING else "",
        )
    if market.scenario.is_proration and not traders.is_prorated.any():
        yield Caution(
            "nobody_prorated",
            s.need_af,
            f"No right here has the priority date {traders.rules.proration_date}, so the "
            "proration is taken not to touch this basin: every right keeps its water.",
            "no right here has that date",
        )
    if (unheld := market.availability - market.allocated_share) > NOTABLE_UNALLOCATED:
        yield Caution(
            "cutoff_unheld",
            unheld * s.need_af,
            f"The right at the cut-off gets nothing, so sellers hold {percent(s.allocated_share)} "
            f'of the need, not {percent(market.availability)}. market.curtailment = "prorate" '
            "hands out the rest.",
        )
    on_cutoff = traders.dates == np.datetime64(s.cutoff_date or "NaT", "D")
    if len(set(market.kept_share[on_cutoff])) > 1:
        yield Caution(
            "cutoff_tie",
            traders.per_right(traders.use_volume_af)[on_cutoff].sum(),
            "Rights that share the cut-off date are ranked by id: some keep all their water and "
            'others none. market.curtailment = "prorate" treats them alike.',
        )
    if traders.book is not None and market.step_units is not None:
        yield from book_cautions(traders.book, market.step_units, market.scenario.unit_af)
    elif is_gross and s.units_traded > 0:
        yield Caution(
            "gross_values",
            s.leased_af,
            "Values are gross crop revenue, so gains and prices are above what growers would pay. "
            'etl.valuation = "net" subtracts costs.',
        )
    if s.floors_lowered:
        lost_units = sum(floor.units - units for floor, units in account.market.floors)
        text = f"{counted(s.floors_lowered, 'floor')} had to be lowered: see floors.csv."
        yield Caution("floors_lowered", lost_units * market.scenario.unit_af, text)
    if missed := account.solution.missed_floors:
        lost_units = sum(miss.floor.units - miss.units for miss in missed)
        text = f"Rounding missed {counted(len(missed), 'group floor')}: see floors.csv."
        yield Caution("floors_missed", lost_units * market.scenario.unit_af, text)
    if account.solution.status == "feasible":
        most_usd = np.fmax(s.welfare_bound_usd, s.welfare_usd)
        text = f"This answer is not proven best. No answer gains more than {dollars(most_usd)}."
        yield Caution("not_proven_best", s.leased_af, text)
