"""Generate markets for the solver benchmarks, in the JSON form."""

from typing import Any

import numpy as np

Json = dict[str, Any]


def one_stream(rights: int = 93, units: int = 1_389, seed: int = 0) -> Json:
    """Put rights along one unbranched stream, with up to four crops each."""
    rng = np.random.default_rng(seed)
    lot_counts = rng.integers(1, 5, rights)
    lots = int(lot_counts.sum())
    lot_units = 1 + rng.multinomial(units - lots, np.full(lots, 1 / lots))
    links = [[str(reach + 1), str(reach)] for reach in range(rights - 1)]
    return _market(rng, lot_counts, lot_units, [[n] for n in rng.permutation(rights)], links)


def branching_river(rights: int, lots: int, reaches: int, seed: int = 0) -> Json:
    """Put rights on a random river, with lots of 1 to 19 units and nearly all values distinct.

    One reach in fifty also feeds a side channel, and one right in ten has a second diversion
    across the nearest fork.
    """
    rng = np.random.default_rng(seed)
    below = _random_tree(rng, reaches)
    beside = {reach: reach + (1 if reach % 2 else -1) for reach in range(1, len(below))}
    links = [[str(reach), str(below[reach])] for reach in beside]
    links += [
        [str(reach), str(beside[below[reach]])]
        for reach in beside
        if below[reach] and below[reach] % 2 and rng.random() < 0.04
    ]
    diversions = [
        [reach, beside[reach]] if rng.random() < 0.1 else [reach]
        for reach in rng.integers(1, len(below), rights).tolist()
    ]
    lot_counts = 1 + rng.multinomial(lots - rights, np.full(rights, 1 / rights))
    return _market(rng, lot_counts, rng.integers(1, 20, lots), diversions, links)


def river_with_headroom(
    rights: int, lots: int, reaches: int, direction: str, seed: int = 0
) -> Json:
    """Put rights on a random tree where every link has headroom, each right at one reach.

    A link's headroom is a random share, up to a fifth, of the units needed above it.
    """
    rng = np.random.default_rng(seed)
    below = _random_tree(rng, reaches)
    places = rng.integers(1, len(below), rights).tolist()
    lot_counts = 1 + rng.multinomial(lots - rights, np.full(rights, 1 / rights))
    market = _market(rng, lot_counts, rng.integers(1, 20, lots), [[at] for at in places], [])
    needed = [0] * len(below)
    for buyer in market["buyers"]:
        needed[int(buyer["reaches"][0])] += sum(buyer["units"])
    links = []
    for reach in reversed(range(1, len(below))):
        needed[below[reach]] += needed[reach]
        links.append([str(reach), str(below[reach]), int(needed[reach] * rng.random() / 5)])
    return {**market, "river": {"links": links, "direction": direction}}


def with_smaller_units(market: Json, factor: int) -> Json:
    """Cut each of a market's units into `factor` smaller ones."""

    def cut(agent: Json) -> Json:
        units, values = np.array(agent["units"]) * factor, np.array(agent["values"]) / factor
        return {**agent, "units": units.tolist(), "values": values.tolist()}

    return {**market, **{side: [cut(a) for a in market[side]] for side in ("sellers", "buyers")}}


def _random_tree(rng: np.random.Generator, reaches: int) -> list[int]:
    """Draw a binary tree, with every shape equally likely, and give each reach's next one down.

    Reach 0 is the mouth, and reaches 2k - 1 and 2k meet at a fork.
    """
    forks = reaches // 2
    is_fork = rng.permutation(2 * forks + 1) < forks
    # Exactly one rotation of the list is a tree's forks and sources in depth-first order.
    is_fork = np.roll(is_fork, -1 - int(np.argmin(np.cumsum(np.where(is_fork, 1, -1)))))
    below, waiting = [0], [0]
    for fork in is_fork:
        reach = waiting.pop()
        if fork:
            waiting += [len(below), len(below) + 1]
            below += [reach, reach]
    return below


def _market(
    rng: np.random.Generator,
    lot_counts: np.ndarray,
    lot_units: np.ndarray,
    diversions: list[list[int]],
    links: list[list[str]],
) -> Json:
    """Draw the lots' values, and make the senior half of the rights sell and the rest buy."""
    cuts = np.cumsum(lot_counts)[:-1]
    lot_values = rng.lognormal(8, 1, len(lot_units)).round(2)
    sellers = len(lot_counts) // 2
    agents = [
        {
            "id": str(rank),
            "priority": rank,
            "units": units.tolist(),
            "values": sorted(values.tolist(), reverse=rank >= sellers),
            "reaches": [str(reach) for reach in diversions[rank]],
        }
        for rank, (units, values) in enumerate(
            zip(np.split(lot_units, cuts), np.split(lot_values, cuts), strict=True)
        )
    ]
    river = {"links": links, "direction": "both"}
    return {"sellers": agents[:sellers], "buyers": agents[sellers:], "river": river}
