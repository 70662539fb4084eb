"""Place the names of rivers, watersheds and marks on a map, so that none covers another."""

import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from wrgeo.arrays import Floats
from wrgeo.report.mapping.marks import Marks, radii_px
from wrgeo.report.mapping.rivers import Rivers
from wrgeo.report.svg import SvgFrame

Kind = Literal["main", "river", "watershed", "mark"]
FONT_PX: dict[Kind, float] = {"main": 13, "river": 11, "watershed": 10.5, "mark": 11}
LONGEST_NAME = 32
REPEAT_PX = 380
"""A long river is named again, about this far along."""

_GRID_PX = 3
_GAP_PX = 3
_WIDEST_GAP_PX = 8
_ALONG_PX = 8
_MOST_CANDIDATES = 80
_MOST_RIVERS = 100
_TAKEN = 1e6
_COSTLIEST_REPEAT = 5
_ON_A_RIVER = 6
_RIVERS_BEFORE_WATERSHEDS = 3
_AREA_A_RIVER_PX2 = 20_000


class Label(NamedTuple):
    """A label is centred on (x, y) on the ground, turned, and then moved down by `shift_px`.

    The shift is in pixels so that a name keeps its distance from its river as a map is zoomed.
    """

    text: str
    kind: Kind
    x: float
    y: float
    angle: float = 0
    """In degrees clockwise."""
    shift_px: float = 0


def place_labels(
    frame: SvgFrame,
    rivers: Rivers,
    watersheds: gpd.GeoDataFrame,
    marks: Sequence[Marks] = (),
    *,
    bar_px: float = 0,
) -> list[Label]:
    """Name what there is room for on a map whose frame has a cell for each pixel.

    The most important names choose first. Each takes the place that is straightest and hides the
    fewest marks, and is left out if every place would cover another name or leave the frame.
    None goes on a scale bar of `bar_px`, which has the bottom left corner.
    """
    sheet, radii = _Sheet(frame, bar_px), radii_px(marks)
    for group, radius_px in zip(marks, radii, strict=True):
        sheet.avoid(group.points, radius_px)
    sheet.avoid_lines(rivers.main_lines)
    count = min(_MOST_RIVERS, 2 + frame.width * frame.height // _AREA_A_RIVER_PX2)
    names = rivers.ranked_names[:count]
    for name in names[:1]:
        sheet.name_river(name, rivers.course(name), "main")
    for group, radius_px in zip(marks, radii, strict=True):
        for name, point, radius in zip(group.names or (), group.points, radius_px, strict=False):
            sheet.name_mark(name, point, radius)
    for name in names[1:_RIVERS_BEFORE_WATERSHEDS]:
        sheet.name_river(name, rivers.course(name), "river")
    for name, shape in zip(watershed_names(watersheds), watersheds.geometry, strict=True):
        sheet.name_watershed(name, shape)
    for name in names[_RIVERS_BEFORE_WATERSHEDS:]:
        sheet.name_river(name, rivers.course(name), "river")
    return sheet.labels


def watershed_names(watersheds: gpd.GeoDataFrame) -> list[str]:
    """Call each watershed by its name, or by its id if it has none."""
    names = watersheds["name"].fillna("")
    return list(names.where(names != "", watersheds.watershed))


@lru_cache(maxsize=1024)
def text_width_px(text: str, kind: Kind) -> float:
    """Estimate the width of a label in Arial or Helvetica, erring on the wide side."""

    def ems(letter: str) -> float:
        if unicodedata.east_asian_width(letter) in "WF" or letter in "MW@%":
            return 1.0
        if letter in " .,'-()Ifijlrt":
            return 0.33
        return 0.85 if letter in "mw" else 0.73 if letter.isupper() else 0.56

    return FONT_PX[kind] * sum(map(ems, text)) * (1.08 if kind == "main" else 1)


def _shortened(name: str) -> str:
    name = " ".join(name.split())
    return name if len(name) <= LONGEST_NAME else f"{name[: LONGEST_NAME - 1]}…"


class _Sheet:
    """A sheet keeps the labels so far, and a grid of what it would cost to write on each spot.

    Positions are in pixels, across and down.
    """

    def __init__(self, frame: SvgFrame, bar_px: float) -> None:
        self.frame = frame
        self.labels: list[Label] = []
        # Whatever is off the frame is looked up in the grid's outer ring, which is taken.
        self._cost = np.full(
            (frame.width // _GRID_PX + 1, frame.height // _GRID_PX + 1), _TAKEN, np.float32
        )
        self._cost[1:-1, 1:-1] = 0
        if bar_px:
            self._cost[: int(20 + max(bar_px, 60)) // _GRID_PX, -30 // _GRID_PX :] = _TAKEN
        self._ground = np.array([frame.west, frame.north])

    def avoid(self, points: gpd.GeoSeries, radius_px: Floats) -> None:
        """Make it costly to write over these marks, and more so over large ones."""
        xy, which = shapely.get_coordinates(points.array, return_index=True)
        steps = np.linspace(-0.8, 0.8, 5)
        square = np.stack(np.meshgrid(steps, steps), axis=-1).reshape(-1, 2)
        radius_px = radius_px[which, None]
        spots = self._spots(self.frame.place(xy)[:, None] + radius_px[..., None] * square)
        np.maximum.at(self._cost, spots, np.broadcast_to(radius_px, spots[0].shape))

    def avoid_lines(self, lines: shapely.Geometry) -> None:
        """Make it costly to write across these rivers, where a name would seem to be theirs."""
        shown = shapely.clip_by_rect(lines, *self.frame.bounds)
        xy = shapely.get_coordinates(shapely.segmentize(shown, _GRID_PX * self.frame.cell))
        np.maximum.at(self._cost, self._spots(self.frame.place(xy)), _ON_A_RIVER)

    def name_river(self, name: str, course: shapely.Geometry, kind: Kind) -> None:
        """Write a name beside a straight stretch of a river, and again further on if it is long."""
        text = _shortened(name)
        width = text_width_px(text, kind)
        stretches, length = self._stretches(course, width)
        if not len(stretches) or (kind != "main" and length < 0.5 * width):
            return
        anchors, angles, sides, costs = _beside(stretches, width, must_fit=kind != "main")
        shifts = sides * (FONT_PX[kind] / 2 + _GAP_PX)
        for repeat in range(max(round(length / (1.2 * REPEAT_PX)), 1)):
            most = _COSTLIEST_REPEAT if repeat else _TAKEN
            chosen = self._write(text, kind, anchors, angles, shifts, costs, most)
            if chosen is None:
                return
            costs = costs + _TAKEN * (np.hypot(*(anchors - anchors[chosen]).T) < REPEAT_PX)

    def name_watershed(self, name: str, shape: shapely.Geometry | None) -> None:
        """Write a name in capitals near the middle of what shows of a watershed, if it fits."""
        text = _shortened(name).upper()
        corners = self.frame.place(shapely.bounds(shape).reshape(2, 2))
        if not np.isfinite(corners).all():
            return
        corners = np.clip(corners, 0, [self.frame.width, self.frame.height])
        grid = np.meshgrid(*np.linspace(corners[0], corners[1], 17)[1:-1].T)
        anchors = np.stack(grid, axis=-1).reshape(-1, 2)
        # A name may run a little over the border, at the cost of each end that does.
        across = np.array([0, -0.3, 0.3, -0.5, 0.5]) * text_width_px(text, "watershed")
        x, y = self._on_ground(anchors).T
        is_inside = shapely.contains_xy(shape, x[:, None] + across * self.frame.cell, y[:, None])
        fits = is_inside[:, :3].all(axis=1)
        if not fits.any():
            return
        from_middle = np.hypot(*(anchors - anchors[is_inside[:, 0]].mean(axis=0)).T)
        costs = 3 * from_middle / np.ptp(corners, axis=0).max() + (~is_inside).sum(axis=1)
        level = np.zeros(fits.sum())
        self._write(text, "watershed", anchors[fits], level, level, costs[fits])

    def name_mark(self, name: str, point: shapely.Point | None, radius_px: float) -> None:
        """Write a name above, below or beside a mark."""
        if point is None or point.is_empty:
            return
        text = _shortened(name)
        across = radius_px + _GAP_PX + text_width_px(text, "mark") / 2
        down = radius_px + _GAP_PX + FONT_PX["mark"] / 2
        offsets = np.array(
            [(0, -1), (1, 0), (-1, 0), (0, 1), (0.8, -1), (-0.8, -1), (0.8, 1), (-0.8, 1)]
        )
        anchors = self.frame.place(shapely.get_coordinates(point)) + offsets * (across, down)
        level = np.zeros(len(anchors))
        self._write(text, "mark", anchors, level, level, np.arange(len(anchors)) / 10)

    def _stretches(self, course: shapely.Geometry, width: float) -> tuple[Floats, float]:
        """Sample stretches of a course that are as long as a label, and measure what is in view.

        The samples are by stretch, point and axis. A stretch is shorter if its line is.
        """
        frame = self.frame
        smooth = shapely.simplify(course, 1.5 * frame.cell, preserve_topology=False)
        parts = shapely.get_parts(shapely.clip_by_rect(smooth, *frame.bounds))
        xy, part = shapely.get_coordinates(parts, return_index=True)
        if not len(xy):
            return np.empty((0, 0, 2)), 0
        xy = frame.place(xy)
        steps = np.where(np.diff(part), 1e-6, np.hypot(*np.diff(xy, axis=0).T))
        along = np.append(0, np.cumsum(steps))
        count = min(int(along[-1] // _ALONG_PX) + 1, _MOST_CANDIDATES)
        middles = (np.arange(count) + 0.5) / count * along[-1]
        own = part[np.searchsorted(along, middles)]
        first = along[np.searchsorted(part, own)]
        last = along[np.searchsorted(part, own, side="right") - 1]
        half = np.minimum(0.55 * width, (last - first) / 2)
        middles = np.clip(middles, first + half, last - half)
        samples = np.linspace(middles - half, middles + half, 13, axis=1)
        return np.stack([np.interp(samples, along, axis) for axis in xy.T], axis=-1), along[-1]

    def _write(
        self,
        text: str,
        kind: Kind,
        anchors: Floats,
        angles: Floats,
        shifts_px: Floats,
        costs: Floats,
        most: float = _TAKEN,
    ) -> int | None:
        """Put a label at the cheapest of some places, unless that costs `most` or more."""
        size = np.array([text_width_px(text, kind), FONT_PX[kind]])
        covered = self._cost[self._spots(_filling(size, anchors, angles, shifts_px, 2 * _GRID_PX))]
        costs = costs + covered.mean(axis=1) * 3 + _TAKEN * (covered.max(axis=1) >= _TAKEN)
        best = int(costs.argmin())
        if costs[best] >= most:
            return None
        # The margin is wider than the steps at which later labels look at the grid.
        one = [best]
        taken = _filling(size + 4 * _GRID_PX, anchors[one], angles[one], shifts_px[one], 2)
        self._cost[self._spots(taken)] = _TAKEN
        x, y = self._on_ground(anchors[best]).tolist()
        angle = round(float(np.degrees(angles[best])), 1)
        self.labels.append(Label(text, kind, x, y, angle, float(shifts_px[best])))
        return best

    def _spots(self, xy: Floats) -> tuple[np.ndarray, np.ndarray]:
        spots = np.clip(xy / _GRID_PX, 0, np.subtract(self._cost.shape, 1))
        return spots[..., 0].astype(int), spots[..., 1].astype(int)

    def _on_ground(self, xy: Floats) -> Floats:
        return np.asarray(self._ground + xy * [self.frame.cell, -self.frame.cell])


def _beside(
    stretches: Floats, width: float, *, must_fit: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """Offer a place above each stretch and one below it, as (anchors, angles, sides, costs).

    A place is parallel to its stretch, upright, and clear of the widest bend on its side. With
    `must_fit`, one that a bend holds far from the river counts as taken, and otherwise it is a
    last resort.
    """
    sides = np.repeat([-1.0, 1.0], len(stretches))
    from_middle = np.tile(np.abs(np.linspace(-1, 1, len(stretches))), 2)
    stretches = np.concatenate([stretches, stretches])
    chords = stretches[:, -1] - stretches[:, 0]
    angles = (np.arctan2(chords[:, 1], chords[:, 0]) + np.pi / 2) % np.pi - np.pi / 2
    outwards = sides[:, None] * np.column_stack([-np.sin(angles), np.cos(angles)])
    middles = stretches.mean(axis=1)
    bends = np.einsum("spk,sk->sp", stretches - middles[:, None], outwards)
    anchors = middles + bends.max(axis=1, keepdims=True) * outwards
    # The gap under the middle of the name is what tells a reader whose name it is.
    gap = shapely.distance(shapely.points(anchors), shapely.linestrings(stretches))
    shortfall = np.maximum(1 - np.hypot(*chords.T) / width, 0)
    costs = np.ptp(bends, axis=1) / 10 + gap / 5 + 3 * shortfall
    costs += 0.4 * angles**2 + 0.6 * from_middle + 0.2 * (sides > 0)
    costs += (_TAKEN if must_fit else 10) * (gap > _WIDEST_GAP_PX)
    return anchors, angles, sides, costs


def _filling(size: Floats, anchors: Floats, angles: Floats, shifts: Floats, step: float) -> Floats:
    """Fill a turned and shifted box at each anchor with points, by anchor, point and axis."""
    along, down = (np.linspace(-side / 2, side / 2, int(side // step) + 2) for side in size)
    along, down = np.tile(along, len(down)), np.repeat(down, len(along)) + shifts[:, None]
    cos, sin = np.cos(angles)[:, None], np.sin(angles)[:, None]
    offsets = np.stack([along * cos - down * sin, along * sin + down * cos], axis=-1)
    return np.asarray(anchors[:, None] + offsets)
