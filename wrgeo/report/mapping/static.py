"""Draw a map as SVG that needs no script, for a page that must also print."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from wrgeo import palette
from wrgeo.arrays import Floats
from wrgeo.etl.geometry import is_on_the_plane
from wrgeo.report.mapping.extent import (
    PHONE_PX,
    basin_bounds,
    bounds_of,
    frame_for,
    padded,
    rivers_in,
    scale_bar,
)
from wrgeo.report.mapping.labels import FONT_PX, place_labels, watershed_names
from wrgeo.report.mapping.marks import Marks, Shading, radii_px
from wrgeo.report.mapping.rivers import Rivers
from wrgeo.report.svg import SvgFrame
from wrgeo.report.templates import templates_of

_CELLS_A_PIXEL = 2


def static_map(
    watersheds: gpd.GeoDataFrame,
    streams: gpd.GeoDataFrame | None,
    marks: Sequence[Marks] = (),
    *,
    alt: str,
    links: pd.DataFrame | None = None,
    shading: Shading | None = None,
    trades: gpd.GeoSeries | None = None,
    note: str = "",
    close_up: bool = False,
    size_px: tuple[int, int] = (560, 440),
) -> str:
    """Draw a map with its names, scale bar and legend, as an HTML figure that holds its own styles.

    Parameters
    ----------
    watersheds
        With `watershed` and `name`. It may be empty. Its CRS is the map's, and must be projected.
    streams
        With `name`, in any CRS. `size_percentiles` says what decides their widths.
    marks
        In the map's CRS, from the bottom layer up. A group with no points is left out.
    alt
        What the map shows, in a sentence. The names of its main rivers are added.
    links
        Those of the streams, to size them by where they have no mean flows.
    shading
        A figure to colour the watersheds by.
    trades
        Lines from sellers to buyers.
    note
        A sentence for the end of the legend, such as what larger marks mean.
    close_up
        Show only the ground around the marks, and not the whole basin.
    size_px
        The most that the map may take up, across and down. It shrinks on a narrower page.
    """
    crs, marks = watersheds.crs, [group for group in marks if len(group.points)]
    points = [group.points for group in marks]
    if close_up and points:
        bounds = padded(bounds_of(*points), 0.15, crs)
    else:
        framed_streams = None if shading else streams
        bounds = padded(basin_bounds(watersheds.geometry, framed_streams, points), 0.04, crs)
    frame = frame_for(bounds, size_px, fills=close_up)
    rivers, fine = rivers_in(frame, streams, links, crs), frame.scaled(_CELLS_A_PIXEL)
    fills, classes = shading.classes() if shading else ([palette.LAND] * len(watersheds), {})
    outlines = fine.paths(watersheds.boundary, tolerance_cells=1.5)
    stream_paths = fine.paths(rivers.by_class, tolerance_cells=1.2)
    # Names that shrank with the map could not be read on a phone, so it has fewer of its own.
    zooms = {"wide": 1, "narrow": PHONE_PX / frame.width} if frame.width > PHONE_PX else {"all": 1}
    layout = templates_of("wrgeo.report.mapping", trim_tag_lines=True).get_template("map.html")
    return layout.render(
        frame=frame,
        cells_a_pixel=_CELLS_A_PIXEL,
        alt=alt,
        main_rivers=rivers.ranked_names[:3],
        watersheds=zip(outlines, fills, watershed_names(watersheds), strict=True),
        streams=zip(stream_paths, rivers.widths_px, palette.STREAMS, strict=True),
        trades=""
        if trades is None
        else "".join(sorted(set(fine.paths(trades, tolerance_cells=0)))),
        marks=[
            (group, _mark_paths(group, radius_px, frame), _outline(group.shape, 7, 7, 4.5))
            for group, radius_px in zip(marks, radii_px(marks), strict=True)
        ],
        lettering={
            name: _lettering(frame, zoom, rivers, watersheds, marks, crs)
            for name, zoom in zooms.items()
        },
        shading=shading,
        classes=classes,
        note=note,
        palette=palette,
        font_px=FONT_PX,
    )


def _lettering(
    frame: SvgFrame,
    zoom: float,
    rivers: Rivers,
    watersheds: gpd.GeoDataFrame,
    marks: Sequence[Marks],
    crs: pyproj.CRS,
) -> dict[str, Any]:
    """Lay out the names and the scale bar for the map as it is seen at `zoom` times its size."""
    seen = frame.scaled(zoom)
    words, length = scale_bar(seen, crs)
    labels = place_labels(seen, rivers, watersheds, marks, bar_px=length)
    places = seen.place(np.array([(label.x, label.y) for label in labels]).reshape(-1, 2))
    return {
        "scale": round(1 / zoom, 4),
        "labels": zip(labels, places.round(1).tolist(), strict=True),
        "bar": {"words": words, "length": length, "y": seen.height - 8},
    }


def _mark_paths(group: Marks, radius_px: Floats, frame: SvgFrame) -> list[tuple[str, str]]:
    """Write a group's marks as (path, tip), the largest first so that they hide no others.

    Marks of one size and tip share a path, which keeps a map of thousands small.
    """
    shown = np.flatnonzero(is_on_the_plane(group.points.array))
    centres = frame.nearest_cells(shapely.get_coordinates(group.points.array[shown])).tolist()
    tips = list(group.tips) if group.tips is not None else [""] * len(group.points)
    outlines: dict[tuple[float, str], dict[str, None]] = defaultdict(dict)
    for at, (x, y) in zip(shown.tolist(), centres, strict=True):
        radius = round(2 * float(radius_px[at])) / 2
        outlines[-radius, tips[at]][_outline(group.shape, x, y, radius)] = None
    return [("".join(own), tip) for (_, tip), own in sorted(outlines.items())]


def _outline(shape: str, x: float, y: float, radius: float) -> str:
    """Write the path of a mark that has about the area of a circle of this radius."""
    if shape == "circle":
        return f"M{x:g} {y - radius:g}a{radius:g} {radius:g} 0 1 0 .01 0z"
    if shape == "square":
        half = round(0.9 * radius, 1)
        return f"M{x - half:g} {y - half:g}h{2 * half:g}v{2 * half:g}h{-2 * half:g}z"
    half = round(1.25 * radius, 1)
    if shape == "triangle":
        height = round(1.75 * half, 1)
        return f"M{x:g} {y - 1.1 * half:g}l{half:g} {height:g}h{-2 * half:g}z"
    return f"M{x:g} {y - half:g}l{half:g} {half:g} {-half:g} {half:g} {-half:g} {-half:g}z"
