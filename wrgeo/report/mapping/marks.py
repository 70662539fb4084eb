"""Describe what is marked or shaded on a map, whatever draws it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Literal, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from wrgeo.arrays import Floats
from wrgeo.etl.geometry import reprojected
from wrgeo.ids import is_among
from wrgeo.market.solved import SolvedMarket
from wrgeo.palette import BLUE, GREEN, GREY, INK, NO_FIGURE, SHADES, VERMILION
from wrgeo.report.results import Results
from wrgeo.text import number

GAUGE, RULE = "Gauge", "Instream rule"
MANY_MARKS = 400
Shape = Literal["circle", "square", "triangle", "diamond"]


class Look(NamedTuple):
    """Shape tells marks apart as well as colour does, for a map that is printed in grey."""

    colour: str
    shape: Shape = "circle"
    is_hollow: bool = False


RESULT_LOOKS = {
    "Not short": Look(GREY),
    "Does not trade": Look(GREY),
    "Sells water": Look(BLUE),
    "Short, and sells water": Look(BLUE, "square"),
    "Buys water": Look(VERMILION, "diamond"),
    "Short, and buys water": Look(VERMILION, "square"),
    "Short, and buys none": Look(VERMILION, "square", is_hollow=True),
    "Short": Look(VERMILION, "square", is_hollow=True),
}
"""The look of each of `results_in_words`, from the bottom of a map up."""


def results_in_words(
    net_af: Floats, short_af: Floats | None, *, is_solved: bool = True
) -> np.ndarray:
    """Say what became of each right in one scenario. `net_af` is its water bought less sold.

    >>> results_in_words(np.array([0, 0, 5, -5]), np.array([0, 9, 9, 0])).tolist()
    ['Not short', 'Short, and buys none', 'Short, and buys water', 'Sells water']
    >>> results_in_words(np.array([-5]), np.array([9])).tolist()
    ['Short, and sells water']
    """
    if short_af is None:
        return np.select([net_af < 0, net_af > 0], ["Sells water", "Buys water"], "Does not trade")
    is_short, buys = short_af > 0, net_af > 0
    buyer = np.where(is_short, "Short, and buys water", "Buys water")
    stays_short = "Short, and buys none" if is_solved else "Short"
    seller = np.where(is_short, "Short, and sells water", "Sells water")
    return np.select([net_af < 0, buys, is_short], [seller, buyer, stays_short], "Not short")


def results_of_rights(solved: SolvedMarket) -> tuple[np.ndarray, Floats]:
    """Give each right its result in words, and the acre-feet that its mark stands for.

    Without flows a holder's rights share its shortage and its trades, as in the table of who is
    short. The right whose crop goes dry need not be the one that was cut off.
    """
    traders, short_af = solved.traders, solved.market.short_af
    net_af = (solved.bought_units - solved.sold_units) * solved.scenario.unit_af
    if not solved.scenario.is_on_flows:
        holder = traders.holder
        short_af, shared_af = (
            (np.bincount(holder, by_right) / np.bincount(holder))[holder]
            for by_right in (short_af, net_af)
        )
        net_af = np.where(shared_af != 0, shared_af, net_af)
    words = results_in_words(net_af, short_af.round(6), is_solved=solved.has_answer)
    return words, np.maximum(short_af, np.abs(net_af))


@dataclass(frozen=True)
class Marks:
    """These are points of one kind, which have one line in the legend."""

    label: str
    points: gpd.GeoSeries
    colour: str
    shape: Shape = "circle"
    amounts: ArrayLike | None = None
    """A mark's area grows with its amount, on one scale for the whole map."""
    is_hollow: bool = False
    names: Sequence[str] | None = None
    """Written beside the marks, where there is room."""
    tips: Sequence[str] | None = None
    """Shown when a pointer rests on a mark."""
    radius_px: float | None = None
    """For marks without amounts, which are otherwise as small as any."""


def radii_px(groups: Sequence[Marks]) -> list[Floats]:
    """Size the marks of a map. They are smaller where there are many."""
    is_crowded = sum(len(group.points) for group in groups) > MANY_MARKS
    least, growth = (1.5, 7.5) if is_crowded else (2.5, 7.5)
    amounts = [
        np.zeros(len(group.points))
        if group.amounts is None
        else np.abs(np.nan_to_num(np.asarray(group.amounts, float)))
        for group in groups
    ]
    most = max((own.max(initial=0) for own in amounts), default=0) or 1
    return [
        (group.radius_px or least) + growth * np.sqrt(own / most)
        for group, own in zip(groups, amounts, strict=True)
    ]


def stations_of(results: Results) -> gpd.GeoDataFrame | None:
    """List the gauges that are used and the rules in force, each at the middle of its reach.

    There are none unless a scenario is on the river's flows.
    """
    basin, supply = results.basin, results.on_flows and results.on_flows[0].traders.supply
    if not supply:
        return None
    flows, gauges, reaches = supply.flows, supply.flows.gauges, basin.reaches
    names = gauges["name"].where(gauges["name"].fillna("") != "", gauges.gauge)
    rule_reach_ids = flows.reaches.reach_id.array[flows.claims.rule_reach]
    table = pd.DataFrame(
        {
            "name": [*names, *flows.rules.rule],
            "kind": [GAUGE] * len(gauges) + [RULE] * len(flows.rules),
            "reach_id": [*gauges.reach_id, *rule_reach_ids],
        },
        dtype="str",
    )
    # A gauge far below the basin is on none of its reaches, and so on none of its maps.
    table = table[is_among(table.reach_id, reaches.reach_id)].reset_index(drop=True)
    lines = reaches.set_index("reach_id").geometry.loc[table.reach_id]
    lines = reprojected(lines, basin.diversions.crs)
    return gpd.GeoDataFrame(table, geometry=lines.interpolate(0.5, normalized=True).array)


def station_marks(stations: gpd.GeoDataFrame | None) -> list[Marks]:
    """Mark the rows of `stations_of`. A rule is often at a gauge, so its mark goes around it."""
    if stations is None:
        return []
    rules, gauges = (stations[stations.kind == kind] for kind in (RULE, GAUGE))
    return [
        Marks(
            RULE,
            rules.geometry,
            GREEN,
            "diamond",
            is_hollow=True,
            tips=rules["name"].tolist(),
            radius_px=7,
        ),
        Marks(GAUGE, gauges.geometry, INK, "triangle", tips=gauges["name"].tolist(), radius_px=3.5),
    ]


@dataclass(frozen=True)
class Shading:
    """This is a figure for each row of a map's watersheds. NaN is no figure."""

    title: str
    values: ArrayLike
    worded: Callable[[float], str] = lambda value: number(value, 0)

    def classes(self, shades: Sequence[str] = SHADES) -> tuple[list[str], dict[str, str]]:
        """Give each watershed its colour, and each colour its words, from the most down.

        Classes hold about as many distinct values each, since one basin often dwarfs the rest.
        Values that read alike count as one.

        >>> colours, legend = Shading("Short", [0, 900, 20, np.nan]).classes()
        >>> [legend[colour] for colour in colours]
        ['0', '900', '20', 'No figure']
        """
        values = np.asarray(self.values, float)
        distinct = np.unique(values[~np.isnan(values)])
        alike = [list(own) for _, own in groupby(distinct, self.worded)]
        colours, legend = np.full(len(values), NO_FIGURE), {}
        count = min(len(shades), len(alike))
        used = np.array(shades)[np.linspace(0, len(shades) - 1, count).round().astype(int)].tolist()
        for own, shade in zip(np.array_split(range(len(alike)), count or 1), used, strict=False):
            least, most = alike[own[0]][0], alike[own[-1]][-1]
            colours[(values >= least) & (values <= most)] = shade
            legend[shade] = " to ".join(dict.fromkeys(map(self.worded, (least, most))))
        legend = dict(reversed(legend.items()))
        if np.isnan(values).any():
            legend[NO_FIGURE] = "No figure"
        return colours.tolist(), legend
