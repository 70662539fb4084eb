"""Shrink the stream network to the river of an instance: the same paths, few reaches."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from wrgeo.arrays import Bools, Ints
from wrgeo.river import Direction, Network, Paths, Tree
from wrgeo.solver import River

Link = tuple[str, str]


def market_river(
    sites: pd.DataFrame, links: pd.DataFrame, direction: Direction, *, has_instream: bool = False
) -> tuple[River, np.ndarray]:
    """Contract the streams to the sites, and give each site's position in the river's names.

    `sites` has reach_id and position_m. Where any water may only move down, as to an instream
    buyer, a reach is divided at each site, since position along it then decides who can reach whom.
    """
    pairs = list(zip(links.upstream.tolist(), links.downstream.tolist(), strict=True))
    site_names = sites.reach_id.tolist()
    if direction == "downstream" or has_instream:
        site_names, pairs = _divided(site_names, sites.position_m.tolist(), pairs)
    ends = [name for pair in pairs for name in pair]
    names = sorted({*site_names, *ends})
    whole = Network(names, *_positions(names, ends).reshape(-1, 2).T)
    keep = _positions(names, site_names)
    if direction == "any":
        # Forks may meet below every site.
        keep = np.append(keep, whole.outlets_below(keep)[1])
    short = whole.contracted(keep)
    river = River(tuple(short.reach_ids), np.c_[short.upstream, short.downstream], direction)
    return river, _positions(short.reach_ids, site_names)


class ScenarioRiver(NamedTuple):
    """The river of one scenario's instance."""

    contracted: River
    bottlenecks: Ints
    """On real flows, by link: the position in the tree of the reach that sets its headroom."""
    is_tied: Bools
    """On real flows, by link: another of its reaches has as little headroom as that one."""
    is_closed: Bools | bool = False
    """By link: flow is bought at its top, so that more headroom would let no more water up it."""


@dataclass(frozen=True, eq=False)
class LimitedRiver:
    """A basin's sites and their junctions, ready to take each scenario's headroom."""

    unlimited: River
    site_position: Ints
    """Each site's position in the river's names."""
    tree_reach: Ints
    """The position in the tree of each of the river's names."""
    paths: Paths

    def within(self, headroom_units: Ints) -> ScenarioRiver:
        """Give each link its headroom, from that of each reach of the tree.

        A link stands for the reaches from its upper one to just above its lower one. Its
        bottleneck is the one with the least headroom, and of equals the furthest down. A
        headroom of -1 is no limit.
        """
        room = np.where(headroom_units == -1, np.iinfo(np.int64).max, headroom_units)
        upper, lower = self.tree_reach[self.unlimited.links].T
        bottleneck = self.paths.least_between(room, upper, lower)
        # With each bottleneck out of the way, what is least is the runner-up.
        others = room.copy()
        others[bottleneck] = np.iinfo(np.int64).max
        is_tied = others[self.paths.least_between(others, upper, lower)] == room[bottleneck]
        river = self.unlimited.with_headroom(headroom_units[bottleneck])
        return ScenarioRiver(river, bottleneck, is_tied)


def limited_river(
    tree: Tree, reach_ids: Sequence[str], site_reach: Ints, direction: Direction
) -> LimitedRiver:
    """Contract main channels to the sites and their junctions. A reach is never divided.

    `site_reach` holds positions in the tree, as `reach_ids` is ordered.
    """
    if (site_reach < 0).any():
        raise IndexError("A site's reach is negative, as when an id was not found.")
    paths = Paths.of(tree)
    reach, below, site_position = paths.skeletons(np.zeros_like(site_reach), site_reach)
    upper = np.flatnonzero(below >= 0)
    names = tuple(np.asarray(reach_ids, dtype=object)[reach])
    river = River(names, np.column_stack([upper, below[upper]]), direction)
    return LimitedRiver(river, site_position, reach, paths)


def limited_river_with(
    tree: Tree, reach_ids: pd.Index, site_reach: Ints, more: pd.Series, direction: Direction
) -> LimitedRiver:
    """Contract main channels as `limited_river` does, with more sites given by their reaches' ids.

    One that is off the tree has no right above it, and stands alone.
    """
    found = reach_ids.get_indexer(more)
    is_on_tree = np.append(site_reach, found) >= 0
    inner = limited_river(tree, reach_ids, np.append(site_reach, found)[is_on_tree], direction)
    alone, names = pd.factorize(more[found < 0])
    position = np.empty(len(is_on_tree), dtype=np.int64)
    position[is_on_tree], position[~is_on_tree] = inner.site_position, alone + len(inner.tree_reach)
    river = replace(inner.unlimited, names=(*inner.unlimited.names, *names))
    return replace(inner, unlimited=river, site_position=position)


def _positions(names: list[str], wanted: list[str]) -> np.ndarray:
    return pd.Index(names).get_indexer(pd.Index(wanted))


def _divided(
    reaches: list[str], positions_m: list[float], links: list[Link]
) -> tuple[list[str], list[Link]]:
    """Divide each reach at its sites, and give the sites' new names and the links between them.

    Sites at 20 m and 100 m on reach a, which flows to b, give a at 20 m -> a at 100 m -> b.
    """
    names = [
        f"{reach} at {metres:.2f} m" for reach, metres in zip(reaches, positions_m, strict=True)
    ]
    stops: defaultdict[str, list[str]] = defaultdict(list)
    for reach, _, name in sorted(set(zip(reaches, positions_m, names, strict=True))):
        stops[reach].append(name)
    within = [pair for chain in stops.values() for pair in pairwise(chain)]
    between = [(stops.get(up, [up])[-1], stops.get(down, [down])[0]) for up, down in links]
    return names, within + between
