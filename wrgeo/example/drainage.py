"""Invent a landscape of cells that drain one into another, and group them into watersheds.

The generated basin is in metres from its centre until the files are written.
"""

from dataclasses import dataclass

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import Delaunay

CELL_M = 1100.0
HALF_WIDTH_M = 30_000.0
WATERSHED_COUNT = 5


@dataclass(frozen=True)
class Drainage:
    """A drainage is a tree of cells, each numbered after the one it drains to; the outlet is 0."""

    xy: np.ndarray
    below: np.ndarray
    """The cell that each drains to; the outlet's is itself."""
    drained_cells: np.ndarray
    beyond_xy: np.ndarray
    """Cells outside the basin, which give its outline a neighbour."""

    @property
    def main_feeder(self) -> np.ndarray:
        """Find the largest cell that drains to each; a cell on a ridge has itself."""
        feeder = np.arange(len(self.xy))
        for cell in np.argsort(self.drained_cells[1:], kind="stable") + 1:
            feeder[self.below[cell]] = cell
        return feeder


def make_drainage(rng: np.random.Generator, scale: float) -> Drainage:
    """Scatter cells over a basin, and drain each by its easiest way to the outlet."""
    half_width_m = HALF_WIDTH_M * np.sqrt(scale)
    xy = _scattered_cells(rng, half_width_m)
    inside = _inside_outline(rng, xy / half_width_m)
    cells = xy[inside]
    starts, ends = _neighbours(cells)
    effort = np.hypot(*(cells[starts] - cells[ends]).T) * rng.lognormal(0, 0.45, len(starts))
    outlet = int(np.argmax(cells @ [1.0, -0.6]))
    drained, place = np.ones(len(cells)), np.zeros(len(cells), dtype=int)
    # Water prefers a channel that already carries water, which gathers parallel rills into forks.
    for _ in range(10):
        ease = np.minimum(drained[starts], drained[ends]) ** 0.5
        graph = sparse.csr_array((effort / ease, (starts, ends)), shape=(len(cells),) * 2)
        distance, nearer = dijkstra(graph, directed=False, indices=outlet, return_predecessors=True)
        nearer[outlet] = outlet
        order = np.argsort(distance, kind="stable")[: np.isfinite(distance).sum()]
        place[order] = np.arange(len(order))
        below = place[nearer[order]]
        drained[order] = _accumulate(below, np.ones(len(order)))
    return Drainage(cells[order], below, drained[order], xy[~inside])


def divide(drainage: Drainage) -> tuple[np.ndarray, list[int]]:
    """Divide the cells into watersheds of about equal size, of which the lowest is 0.

    Returns each cell's watershed, and each watershed's last cell.
    """
    below, count = drainage.below, len(drainage.xy)
    joins_a_river = drainage.drained_cells[below] - drainage.drained_cells > count / 100
    is_main_branch = drainage.main_feeder[below] == np.arange(count)
    watershed, mouths = np.zeros(count, dtype=int), [0]
    for number in range(1, WATERSHED_COUNT):
        undivided = _accumulate(below, watershed == 0)
        misfit = np.abs(undivided - undivided[0] / (WATERSHED_COUNT + 1 - number))
        misfit[is_main_branch] += count / 14  # A whole tributary makes the better watershed.
        mouth = int(np.argmin(np.where(joins_a_river & (watershed == 0), misfit, np.inf)))
        watershed[mouth] = number
        for cell in range(mouth + 1, count):
            if watershed[cell] == 0 and watershed[below[cell]] == number:
                watershed[cell] = number
        mouths.append(mouth)
    return watershed, mouths


def _accumulate(below: np.ndarray, counted: np.ndarray) -> np.ndarray:
    """Count the counted cells that drain through each cell."""
    total = counted.astype(int)
    for cell in range(len(below) - 1, 0, -1):
        total[below[cell]] += total[cell]
    return total


def watershed_outlines(drainage: Drainage, watershed: np.ndarray) -> np.ndarray:
    """Draw each watershed around the ground that is nearest to its cells."""
    sites = shapely.multipoints(np.vstack([drainage.xy, drainage.beyond_xy]))
    cells = shapely.get_parts(shapely.voronoi_polygons(sites, ordered=True))[: len(watershed)]
    outlines = [shapely.union_all(cells[watershed == number]) for number in range(WATERSHED_COUNT)]
    return shapely.transform(shapely.segmentize(outlines, CELL_M / 6), roughen)


def roughen(xy: np.ndarray) -> np.ndarray:
    """Bend straight edges. The shift depends only on position, so neighbours still fit."""
    across = xy[:, ::-1]
    return xy + 110 * np.sin(across / 410 + xy / 970) + 35 * np.sin(across / 130 - xy / 290)


def _scattered_cells(rng: np.random.Generator, half_width_m: float) -> np.ndarray:
    """Place cells on a staggered grid, each a little off its place."""
    steps = np.arange(-1.4 * half_width_m, 1.4 * half_width_m, CELL_M)
    x, y = np.meshgrid(steps, steps[np.abs(steps) < 1.05 * half_width_m])
    x[::2] += CELL_M / 2
    return np.column_stack([x.ravel(), y.ravel()]) + rng.uniform(-0.3, 0.3, (x.size, 2)) * CELL_M


def _inside_outline(rng: np.random.Generator, unit_xy: np.ndarray) -> np.ndarray:
    """Mark the points that lie within a leaning oval with a wavy edge."""
    x, y = unit_xy[:, 0], (unit_xy[:, 1] + 0.18 * unit_xy[:, 0]) / 0.6
    lobes = np.arange(3, 10)
    waves = np.sin(np.arctan2(y, x)[:, None] * lobes + rng.uniform(0, 2 * np.pi, len(lobes)))
    return np.hypot(x, y) < 1 + waves @ (0.26 / lobes)


def _neighbours(xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """List each two neighbouring cells once, as (starts, ends)."""
    first, ends = Delaunay(xy).vertex_neighbor_vertices
    starts = np.repeat(np.arange(len(xy)), np.diff(first))
    # Long edges would cross the bays of the outline.
    keep = (starts < ends) & (np.hypot(*(xy[starts] - xy[ends]).T) < 1.6 * CELL_M)
    return starts[keep], ends[keep]
