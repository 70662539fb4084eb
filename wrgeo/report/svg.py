"""Place projected shapes on an SVG map, for a basin's page, the state's and the bank's."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from wrgeo.arrays import Floats, Ints, run_heads


@dataclass(frozen=True)
class SvgFrame:
    """A frame is the ground that a map shows, in square cells from its top left corner.

    As SVG has it, y points down.

    Examples
    --------
    Ground 2,000 m wide and 1,000 m high, with 200 cells along its longer side:

    >>> frame = SvgFrame.around(np.array([5000, 0, 7000, 1000]), cells=200)
    >>> frame.cell, frame.width, frame.height
    (10.0, 200, 100)
    >>> frame.nearest_cells(np.array([[5000, 1000], [6004, 250]])).tolist()
    [[0, 0], [100, 75]]
    """

    west: float
    north: float
    cell: float
    """The side of a cell, in the unit of the shapes' coordinates."""
    width: int
    height: int

    @classmethod
    def around(cls, bounds: Floats, *, cells: int) -> "SvgFrame":
        """Frame (west, south, east, north), with `cells` along the longer side."""
        west, south, east, north = bounds.tolist()
        cell = max(east - west, north - south, 1) / cells
        return cls(west, north, cell, round((east - west) / cell), round((north - south) / cell))

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        """Give the ground that is shown, as (west, south, east, north)."""
        east, south = self.west + self.width * self.cell, self.north - self.height * self.cell
        return self.west, south, east, self.north

    def scaled(self, factor: float) -> "SvgFrame":
        """Frame the same ground in `factor` times as many cells each way."""
        width, height = round(self.width * factor), round(self.height * factor)
        return SvgFrame(self.west, self.north, self.cell / factor, width, height)

    def place(self, points: Floats) -> Floats:
        """Turn rows of (x, y) on the ground into cells across and down."""
        across, down = points[:, 0] - self.west, self.north - points[:, 1]
        return np.column_stack([across, down]) / self.cell

    def nearest_cells(self, points: Floats) -> Ints:
        """Place points on whole cells, which keep a page small."""
        return np.round(self.place(np.nan_to_num(points))).astype(np.int64)

    def paths(self, shapes: gpd.GeoSeries, *, tolerance_cells: float) -> list[str]:
        """Write each shape's simplified lines as the `d` of one SVG path, on whole cells.

        A line is a move (M) to its start, and then steps (l) from point to point.

        >>> frame = SvgFrame.around(np.array([0, 0, 100, 100]), cells=10)
        >>> bend = shapely.LineString([(20, 100), (20, 50), (90, 50)])
        >>> frame.paths(gpd.GeoSeries([bend, None]), tolerance_cells=1)
        ['M2 0l0 5l7 0', '']
        """
        tolerance = tolerance_cells * self.cell
        simple = shapely.simplify(shapes.array, tolerance, preserve_topology=False)
        lines, shape_of_line = shapely.get_parts(simple, return_index=True)
        points, line = shapely.get_coordinates(lines, return_index=True)
        cells, starts_line = self.nearest_cells(points), run_heads(line)
        steps = np.where(starts_line[:, None], cells, np.diff(cells, axis=0, prepend=0))
        commands = [
            f"{'M' if is_start else 'l'}{x} {y}"
            for is_start, (x, y) in zip(starts_line.tolist(), steps.tolist(), strict=True)
        ]
        ends = np.searchsorted(shape_of_line[line], np.arange(len(shapes) + 1)).tolist()
        return ["".join(commands[ends[at] : ends[at + 1]]) for at in range(len(shapes))]
