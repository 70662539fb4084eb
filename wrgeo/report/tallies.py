"""Solve draws, and keep a few figures of each in place of its trades."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from wrgeo.arrays import Floats, Ints
from wrgeo.config.options import UncertaintyOptions
from wrgeo.etl.ordering import sorted_ids
from wrgeo.market.draws import cleared_draw, drawn_markets
from wrgeo.market.scenarios import Scenario
from wrgeo.market.traders import Traders
from wrgeo.report.accounts import Account
from wrgeo.report.summaries import leading_figures

QUANTITIES = ("welfare_usd", "price_mean_usd_per_af", "leased_af", "sold_af")


class Tally(NamedTuple):
    figures: Floats
    """By draw; by the whole basin, then each of `watersheds_of`; and by `QUANTITIES`."""
    times: Ints
    """The draws in which each right sells, and those in which it buys."""
    units: Ints
    """Likewise, its units over all draws."""
    unproven: int
    """The draws whose search for sides was cut short."""


def watersheds_of(traders: Traders) -> pd.Index:
    return pd.Index(sorted_ids(traders.watersheds))


def tally_of(
    traders: Traders, scenario: Scenario, options: UncertaintyOptions, numbers: range
) -> Tally:
    watersheds = watersheds_of(traders)
    watershed = watersheds.get_indexer(pd.Index(traders.watersheds)).astype(np.int64)
    groupings = (np.zeros_like(watershed), 1), (watershed, len(watersheds))
    figures = np.empty((len(numbers), 1 + len(watersheds), len(QUANTITIES)))
    times, units = np.zeros((2, 2, len(traders.ids)), dtype=np.int64)
    unproven = 0
    for at, market in enumerate(drawn_markets(traders, scenario, options, numbers)):
        account = Account(traders, *cleared_draw(traders, market), None, None)
        whole, parts = (leading_figures(account, *grouping) for grouping in groupings)
        figures[at].T[:] = [np.append(whole[name], parts[name]) for name in QUANTITIES]
        traded = np.array([account.sold_units, account.bought_units], dtype=np.int64)
        times += traded > 0
        units += traded
        unproven += account.market.sides.gap_usd > 0
    return Tally(figures, times, units, unproven)


def merged(tallies: Iterable[Tally]) -> Tally:
    """Sums are of whole numbers, so it makes no difference how the draws were split."""
    rest = iter(tallies)
    first, times, units, unproven = next(rest)
    figures = [first]
    for tally in rest:
        figures.append(tally.figures)
        times, units, unproven = times + tally.times, units + tally.units, unproven + tally.unproven
    return Tally(np.concatenate(figures), times, units, int(unproven))
