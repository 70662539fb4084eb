"""Choose the ground that a map shows, the streams that it has room for, and its scale bar."""

from collections.abc import Sequence

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from wrgeo.arrays import Floats
from wrgeo.etl.basin_tables import within_basin
from wrgeo.etl.geometry import is_near, is_on_the_plane, metres_per_unit, reprojected
from wrgeo.report.mapping.rivers import SIZE, Rivers, size_percentiles
from wrgeo.report.svg import SvgFrame

METRES_PER_MILE = 1609.344
LEAST_SPAN_M = 2_000
PHONE_PX = 340
_LEAST_SIDE_PX = 200
_BAR_PX = 14
_AREA_A_PIXEL_OF_STREAM = 30


def bounds_of(*layers: gpd.GeoSeries) -> Floats:
    """Find (west, south, east, north) of all that is on the plane, or NaN if nothing is."""
    shapes = np.concatenate([np.empty(0, object), *(np.asarray(each.array) for each in layers)])
    return np.asarray(gpd.GeoSeries(shapes[is_on_the_plane(shapes)]).total_bounds)


def basin_bounds(
    watersheds: gpd.GeoSeries, streams: gpd.GeoDataFrame | None, points: Sequence[gpd.GeoSeries]
) -> Floats:
    """Take in the streams and points, and the watersheds unless they make the river a speck."""
    if streams is None:
        return bounds_of(watersheds, *points)
    content = [reprojected(within_basin(streams).geometry, watersheds.crs), *points]
    inner, outer = bounds_of(*content), bounds_of(*content, watersheds)
    return inner if max(outer[2:] - outer[:2]) > 1.6 * max(inner[2:] - inner[:2]) > 0 else outer


def padded(bounds: Floats, share: float, crs: pyproj.CRS) -> Floats:
    """Add a margin of a share of the longer side, and give a lone point some ground around it."""
    bounds = np.nan_to_num(bounds)
    span = max(bounds[2:] - bounds[:2])
    margin = share * span if span else LEAST_SPAN_M / 2 / metres_per_unit(crs)
    return np.asarray(bounds + margin * np.array([-1, -1, 1, 1]))


def frame_for(bounds: Floats, size_px: tuple[float, ...], *, fills: bool = False) -> SvgFrame:
    """Centre the bounds in a frame of pixels, no larger than they need unless it `fills`."""
    span = bounds[2:] - bounds[:2]
    cell = max(span / np.subtract(size_px, (0, _BAR_PX)))
    # The scale bar gets a strip of its own.
    bounds = np.subtract(bounds, (0, _BAR_PX * cell, 0, 0))
    span = bounds[2:] - bounds[:2]
    least = size_px if fills else np.minimum(size_px, (PHONE_PX, _LEAST_SIDE_PX))
    width, height = np.maximum(span / cell, least).round().astype(int).tolist()
    x, y = (bounds[:2] + bounds[2:]) / 2
    return SvgFrame(x - width * cell / 2, y + height * cell / 2, cell, width, height)


def rivers_in(
    frame: SvgFrame, streams: gpd.GeoDataFrame | None, links: pd.DataFrame | None, crs: pyproj.CRS
) -> Rivers:
    """Take the streams in a frame of pixels, without the small ones that would clutter it."""
    if streams is None:
        return Rivers.of(gpd.GeoDataFrame({"name": pd.Series(dtype="str")}, geometry=[], crs=crs))
    window = gpd.GeoSeries([shapely.box(*frame.bounds)], crs=crs)
    streams = streams.assign(**{SIZE: size_percentiles(streams, links)})
    streams = reprojected(streams[is_near(streams, window, 0)], crs)
    rivers = Rivers.of(streams)
    rivers = rivers.only(np.flatnonzero(is_on_the_plane(streams.geometry.array)))
    return rivers.only(rivers.largest(room_for_streams(frame)))


def room_for_streams(frame: SvgFrame) -> float:
    """Give the length of stream on the ground that a frame of pixels can show clearly."""
    return frame.width * frame.height / _AREA_A_PIXEL_OF_STREAM * frame.cell


def scale_bar(frame: SvgFrame, crs: pyproj.CRS) -> tuple[str, float]:
    """Word a round distance of up to a quarter of a frame's width, and give its length in cells.

    >>> scale_bar(SvgFrame(0, 0, cell=METRES_PER_MILE / 10, width=300, height=1), pyproj.CRS(32610))
    ('5 miles', 50.0)
    """
    miles_a_cell = frame.cell * metres_per_unit(crs) / METRES_PER_MILE
    most = miles_a_cell * frame.width / 4
    power = 10 ** np.floor(np.log10(most))
    miles = max((step * power for step in (2, 5) if step * power <= most), default=power)
    return f"{miles:,g} mile{'' if miles == 1 else 's'}", round(float(miles / miles_a_cell), 2)


def main_streams(
    reaches: gpd.GeoDataFrame, links: pd.DataFrame, watersheds: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Choose the few largest streams that a map of many watersheds needs, in their CRS."""
    bounds = bounds_of(watersheds.geometry)
    span = max(bounds[2:] - bounds[:2])
    # The margin takes in a river that is itself the border.
    outlines = shapely.buffer(watersheds.simplify(span / 1000).array, span / 300, quad_segs=2)
    ground = gpd.GeoSeries(outlines, crs=watersheds.crs)
    corners = shapely.bounds(reaches.geometry.array)
    middles = shapely.STRtree(shapely.points((corners[:, :2] + corners[:, 2:]) / 2))
    inside = np.unique(middles.query(reprojected(ground, reaches.crs).array, "intersects")[1])
    sized = reaches[["reach_id", "name", "geometry"]].assign(
        **{SIZE: size_percentiles(reaches, links)}
    )
    sized = reprojected(sized.iloc[inside], watersheds.crs)
    # As much stream as would lie in lines a twentieth of the map apart.
    kept = Rivers.of(sized).largest(20 * ground.area.sum() / span)
    return sized.iloc[kept].assign(**{SIZE: Rivers.of(sized).only(kept).percentile.round(2)})
