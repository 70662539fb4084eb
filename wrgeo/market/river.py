"""Shrink the stream network to the river of an instance: the same paths, few reaches."""

from collections import defaultdict
from itertools import pairwise
from typing import Literal

import numpy as np
import pandas as pd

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
    pairs = contracted(pairs, keep=set(site_names))
    names = sorted({*site_names, *(name for pair in pairs for name in pair)})
    position = {name: at for at, name in enumerate(names)}
    numbered = np.array([position[name] for pair in pairs for name in pair], dtype=np.int64)
    river = River(tuple(names), numbered.reshape(-1, 2), direction)
    return river, np.array([position[name] for name in site_names], dtype=np.int64)


def contracted(links: list[Link], keep: set[str]) -> list[Link]:
    """Bypass every reach outside `keep` whose removal adds no links on balance.

    >>> contracted([("a", "b"), ("b", "c"), ("x", "b"), ("c", "d")], keep={"a", "c"})
    [('a', 'c')]
    """
    above: defaultdict[str, set[str]] = defaultdict(set)
    below: defaultdict[str, set[str]] = defaultdict(set)
    for upper, lower in links:
        if upper != lower:
            below[upper].add(lower)
            above[lower].add(upper)
    waiting = sorted((above.keys() | below.keys()) - keep)
    while waiting:
        left = []
        for reach in waiting:
            uppers, lowers = above[reach], below[reach]
            if len(uppers) * len(lowers) > len(uppers) + len(lowers):
                left.append(reach)
                continue
            for upper in uppers:
                below[upper].update(lowers)
                below[upper].difference_update((reach, upper))
            for lower in lowers:
                above[lower].update(uppers)
                above[lower].difference_update((reach, lower))
            del above[reach], below[reach]
        waiting = left if len(left) < len(waiting) else []
    return sorted((upper, lower) for upper, lowers in below.items() for lower in lowers)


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
