"""Shrink the stream network to the river of an instance: the same paths, few reaches."""

from collections import defaultdict
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

from wrgeo.river import Network
from wrgeo.solver import River

Link = tuple[str, str]


def market_river(
    sites: pd.DataFrame, links: pd.DataFrame, direction: Literal["both", "downstream"]
) -> tuple[River, np.ndarray]:
    """The river, and each site's position in its names.

    `sites` has reach_id and position_m. Where water may only move down, a reach is divided at
    each site, since position along it then decides who can reach whom.
    """
    pairs = list(zip(links.upstream.tolist(), links.downstream.tolist(), strict=True))
    site_names = sites.reach_id.tolist()
    if direction == "downstream":
        site_names, pairs = _divided(site_names, sites.position_m.tolist(), pairs)
    ends = [name for pair in pairs for name in pair]
    names = sorted({*site_names, *ends})
    whole = Network(names, *_positions(names, ends).reshape(-1, 2).T)
    short = whole.contracted(keep=_positions(names, site_names))
    river = River(tuple(short.reach_ids), np.c_[short.upstream, short.downstream], direction)
    return river, _positions(short.reach_ids, site_names)


def _positions(names: list[str], wanted: list[str]) -> np.ndarray:
    return pd.Index(names).get_indexer(pd.Index(wanted))


def _divided(
    reaches: list[str], positions_m: list[float], links: list[Link]
) -> tuple[list[str], list[Link]]:
    names = [
        f"{reach} at {metres:.2f} m" for reach, metres in zip(reaches, positions_m, strict=True)
    ]
    stops: defaultdict[str, list[str]] = defaultdict(list)
    for reach, _, name in sorted(set(zip(reaches, positions_m, names, strict=True))):
        stops[reach].append(name)
    within = [pair for chain in stops.values() for pair in pairwise(chain)]
    between = [(stops.get(up, [up])[-1], stops.get(down, [down])[0]) for up, down in links]
    return names, within + between
