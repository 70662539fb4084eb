"""Make the brief of many basins."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from wrgeo.cautions import Caution
from wrgeo.market.scenarios import Scenario
from wrgeo.report.about import About
from wrgeo.report.narrative import Narrative
from wrgeo.report.page import brief
from wrgeo.report.page.brief import Brief, BriefTable, Figure, acre_feet
from wrgeo.report.page.plain_cautions import in_plain_words, topic_of, weightiest
from wrgeo.report.state.totals import StateResults
from wrgeo.text import counted, in_a_series, number, percent

NAMED_WATERSHEDS = 3


def figures_of(total: Mapping[Any, Any], about: About) -> list[Figure]:
    """Give the large figures of one row of totals.csv."""
    return brief.leasing_figures(
        leased_af=total["leased_af"],
        usd_per_af=total["price_mean_usd_per_af"],
        paid_usd=total["paid_usd"],
        gain_usd=total["welfare_usd"],
        is_revenue=about.gains_crop_revenue,
    )


def doubts_of(total: Mapping[Any, Any]) -> list[str]:
    """Say how much of the leased water of one row of totals.csv is in doubt."""
    sentence = brief.doubt_sentence(leased=(total["doubtful_leased_af"], total["leased_af"]))
    return [sentence] if sentence else []


def price_warning_of(total: Mapping[Any, Any], about: About) -> str:
    """Flag the price of one row of totals.csv, if it is far above those on record."""
    return brief.price_warning(total["price_mean_usd_per_af"], is_revenue=about.gains_crop_revenue)


def state_brief(state: StateResults, about: About, narrative: Narrative, map_svg: str) -> Brief:
    """Make the brief of the leading scenario, whose words are `narrative`."""
    name = state.leading_scenario
    total = state.totals.set_index("scenario").loc[name].to_dict()
    names = state.watersheds.name.where(state.watersheds.name != "", state.watersheds.watershed)
    figures = state.figures[state.figures.scenario == name]
    figures = figures.assign(name=figures.watershed.map(names.set_axis(state.watersheds.watershed)))
    short = figures[figures.short_af > 0].sort_values("short_af", ascending=False, kind="stable")
    return Brief(
        place=_place(names[state.watersheds.rights > 0], state.watersheds.need_af),
        drought=brief.drought_name(state.scenarios[name]),
        finding=narrative.finding,
        doubts=doubts_of(total),
        shortage=_shortage(total, state.scenarios[name]),
        most_short=_most_short(short.head(brief.LISTED_SHORTAGES)),
        shortage_note=_shortage_note(short, total),
        figures=figures_of(total, about),
        leasing=_leasing(total, about),
        price_warning=price_warning_of(total, about),
        map_svg=map_svg,
        cautions=_cautions(total, state.scenarios[name], narrative, about),
    )


def _place(names: pd.Series, need_af: pd.Series) -> str:
    """Name the watersheds that need the most water, and count the others."""
    largest_first = names[need_af[names.index].sort_values(ascending=False).index].tolist()
    if len(largest_first) > NAMED_WATERSHEDS + 1:
        others = f"{len(largest_first) - NAMED_WATERSHEDS:,} other"
        largest_first = [*largest_first[:NAMED_WATERSHEDS], others]
    return f"{in_a_series(largest_first)} watershed{'s' if len(largest_first) > 1 else ''}"


def _shortage(total: Mapping[Any, Any], scenario: Scenario) -> str:
    if not total["basins"]:
        return "No basin has an answer, so there is no total."
    if not total["short_af"]:
        return f"Nobody is short in the {counted(int(total['basins']), 'basin')} with a result."
    # The shortage is in whole units without flows, so it is set against the need in whole units.
    added_af = 0 if scenario.is_on_flows else total["rounding_added_af"]
    share = total["short_af"] / (total["need_af"] + added_af)
    return (
        f"Before any lease, rights are short by {acre_feet(total['short_af'])} acre-feet in all, "
        f"which is {percent(share)} of their need."
    )


def _most_short(short: pd.DataFrame) -> BriefTable:
    rows = [
        [name, acre_feet(short_af), number(leased_af, 0)]
        for name, short_af, leased_af in short[["name", "short_af", "leased_af"]].to_numpy()
    ]
    return BriefTable(["Watershed", "Acre-feet short", "Acre-feet bought"], rows, text_columns=1)


def _shortage_note(short: pd.DataFrame, total: Mapping[Any, Any]) -> str:
    notes = []
    if (unlisted := len(short) - brief.LISTED_SHORTAGES) > 0:
        notes.append(f"These are the ten largest of {unlisted + brief.LISTED_SHORTAGES:,}.")
    if short.short_af[short.welfare_usd.notna()].sum() - total["short_af"] >= 1:
        notes.append(
            "A right in several watersheds is in each of their rows, and once in the total."
        )
    return " ".join(notes)


def _leasing(total: Mapping[Any, Any], about: About) -> str:
    if not total["leased_af"] > 0:
        return "No water would be leased." if total["basins"] else "No leases were found."
    has_cost = about.pipeline.market.cost_usd_per_af > 0
    meaning = brief.gain_meaning(
        is_revenue=about.gains_crop_revenue, has_book=False, has_cost=has_cost
    )
    told = f"Each basin is a market of its own, and no water moves between them. {meaning}"
    if pd.isna(total["paid_usd"]):
        told += " No one price leads to these leases, so none is given."
    return told


def _cautions(
    total: Mapping[Any, Any], scenario: Scenario, narrative: Narrative, about: About
) -> list[str]:
    """Choose among the cautions of the totals and those of the basins' data.

    What a basin says of its own leading scenario may not hold in this one, so it is left out.
    """
    topics = ("data", "flows") if scenario.is_on_flows else ("data",)
    of_basins = [caution for caution in about.cautions if topic_of(caution) in topics]
    own = list(narrative.cautions)
    if about.gains_crop_revenue and total["leased_af"] > 0 and not price_warning_of(total, about):
        own.append(Caution("gross_values", total["leased_af"], ""))
    told = []
    for caution in weightiest([*own, *of_basins], essential=["gross_values"]):
        words = in_plain_words(caution)
        told.append(
            words if caution in own else f"In at least one basin, {words[0].lower()}{words[1:]}"
        )
    return told
