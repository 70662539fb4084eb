"""Tidy a table of links, whichever way they were found."""

from functools import cache

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from wrgeo.errors import some_of
from wrgeo.ids import is_among
from wrgeo.sources.streams.end_points import ends_of


def bridge_absent(links: pd.DataFrame, present: pd.Series) -> tuple[pd.DataFrame, int]:
    """Keep the links among the `present` ids, bridge those through absent ones, and count these.

    Water still flows through a line that has no geometry or was left out of an extract.
    """
    from_present, to_present = (is_among(links[end], present) for end in ("upstream", "downstream"))
    direct = links[from_present & to_present]
    leaving = links[from_present & ~to_present]
    if leaving.empty or not (to_present & ~from_present).any():
        return direct, 0
    onward = links[~from_present]
    # The links out of absent line k are first[k] to first[k + 1], once sorted by their source:
    # sources [0, 0, 1] give first = [0, 2, 3].
    source, sources = pd.factorize(onward["upstream"], sort=False)
    order = np.argsort(source, kind="stable")
    first = np.searchsorted(source[order], np.arange(len(sources) + 1))
    targets = onward["downstream"].to_numpy()[order]
    target_row, arrives = sources.get_indexer(targets), to_present[~from_present][order]

    @cache
    def first_present_below(row: int) -> set[str]:
        found, seen, waiting = set(), {row}, [row]
        while waiting:
            here = waiting.pop()
            for link in range(first[here], first[here + 1]):
                if arrives[link]:
                    found.add(targets[link])
                elif target_row[link] >= 0 and target_row[link] not in seen:
                    seen.add(target_row[link])
                    waiting.append(target_row[link])
        return found

    entries = zip(leaving["upstream"], sources.get_indexer(leaving["downstream"]), strict=True)
    pairs = [
        (above, below) for above, row in entries if row >= 0 for below in first_present_below(row)
    ]
    bridges = pd.DataFrame(pairs, columns=["upstream", "downstream"], dtype="str")
    return pd.concat([direct, bridges], ignore_index=True), len(set(pairs))


def link_rows(lines: gpd.GeoDataFrame, links: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """List the distinct links between different lines, as sorted positions in `lines`."""
    rows = pd.Index(lines["reach_id"])
    upstream, downstream = (rows.get_indexer(links[end]) for end in ("upstream", "downstream"))
    # One number stands for each pair, so that a plain sort finds the distinct ones: among 10
    # lines, the link from line 3 to line 7 is 37.
    return np.divmod(
        np.unique((upstream * len(rows) + downstream)[upstream != downstream]), len(rows)
    )


def minor_branches(
    lines: gpd.GeoDataFrame, upstream: np.ndarray, downstream: np.ndarray
) -> np.ndarray:
    """Mark every link out of a split but one.

    The main branch is the one that the product does not call minor; then a natural one, the one
    that keeps the name, the one with more flow, and the first in `lines`.
    """
    name = pd.factorize(lines["name"])[0]
    best_first = np.lexsort(
        (
            downstream,
            -lines["mean_flow_cfs"].fillna(0).to_numpy()[downstream],
            name[upstream] != name[downstream],
            ~lines["is_natural"].to_numpy()[downstream],
            lines["is_minor"].to_numpy()[downstream],
            upstream,
        )
    )
    # The last key leads, so each line's links lie together, best first. With upstream lines
    # [4, 5, 5] in that order, only the third repeats the one before, and so is minor.
    is_minor = np.empty(len(upstream), dtype=bool)
    is_minor[best_first] = np.diff(upstream[best_first], prepend=-1) == 0
    return is_minor


def drawn_against_links(
    lines: gpd.GeoDataFrame, upstream: np.ndarray, downstream: np.ndarray
) -> np.ndarray:
    """Mark the lines whose wrong end touches the lines that they are linked to."""
    ends = np.stack(ends_of(lines.geometry.to_numpy()))
    # gaps[a, b]: from end a of the upper line to end b of the lower; 0 is a start.
    gaps = np.linalg.norm(ends[:, None, upstream] - ends[None, :, downstream], axis=-1)
    votes = np.zeros(len(lines))
    for rows, as_drawn, if_turned in (
        (upstream, gaps[1].min(axis=0), gaps[0].min(axis=0)),
        (downstream, gaps[:, 0].min(axis=0), gaps[:, 1].min(axis=0)),
    ):
        # Only an end that all but touches counts, since a link may jump a gap.
        np.add.at(votes, rows, (if_turned < as_drawn / 100) * 1.0 - (as_drawn < if_turned / 100))
    return votes > 0


def in_circles(above: np.ndarray, below: np.ndarray, count: int) -> np.ndarray:
    """Mark those of `count` lines or nodes from which the links lead back to themselves."""
    graph = sparse.csr_array((np.ones(len(above)), (above, below)), (count, count))
    group = connected_components(graph, connection="strong")[1]
    return np.bincount(group)[group] > 1


def describe_shape(
    ids: pd.Series, upstream: np.ndarray, downstream: np.ndarray, warnings: dict[str, str]
) -> list[str]:
    """Write notes on separate pieces and on circles, and warn if most lines are in circles."""
    graph = sparse.csr_array((np.ones(len(upstream)), (upstream, downstream)), (len(ids),) * 2)
    notes = []
    pieces, piece = connected_components(graph, connection="weak")
    if pieces > 1:
        notes.append(
            f"The streams form {pieces:,} separate networks; the largest has "
            f"{np.bincount(piece).max():,} of the {len(ids):,} lines. No trade passes between them."
        )
    in_cycle = in_circles(upstream, downstream, len(ids))
    if in_cycle.any():
        notes.append(
            f"{in_cycle.sum():,} lines flow in circles ({some_of(ids[in_cycle])}). Each counts as "
            "both above and below the others of its circle."
        )
    if in_cycle.sum() > len(ids) / 2:
        warnings["streams_in_circles"] = (
            f"{notes[-1]} That is most of the {len(ids):,} lines, so water could be traded "
            "upstream. Check that no link or line leads from the outlet back to a head."
        )
    return notes
