"""Repair and measure polygons, in whatever CRS they come."""

from functools import lru_cache

import geopandas as gpd
import numpy as np
import pyproj
import shapely
from numpy.typing import NDArray
from pyproj.crs.coordinate_operation import LambertCylindricalEqualAreaConversion

Shapes = NDArray[np.object_]
ACRE_M2 = 4046.8564224


def repaired(polygons: Shapes) -> tuple[Shapes, NDArray[np.bool_]]:
    """Make polygons valid, and mark those that were not. Both halves of a bow-tie are kept."""
    was_invalid = ~shapely.is_valid(polygons)
    polygons = polygons.copy()
    for at in np.flatnonzero(was_invalid):
        parts = [_land_within_rings(part) for part in shapely.get_parts(polygons[at])]
        polygons[at] = shapely.union_all([shapely.Polygon(), *parts])
    return polygons, was_invalid


def _land_within_rings(polygon: shapely.Polygon) -> shapely.Geometry:
    """Rebuild a polygon from its rings.

    How rings nest says which are holes, since a file may list them in any order.
    """
    rings = shapely.make_valid(
        shapely.polygons(shapely.get_rings(polygon)), method="structure", keep_collapsed=False
    )
    rings = rings[np.unique(shapely.to_wkb(shapely.normalize(rings)), return_index=True)[1]]
    area = shapely.area(rings)
    outer, inner = shapely.STRtree(shapely.point_on_surface(rings)).query(rings, "contains")
    # A ring's depth is how many larger ones hold it: 0 for a shore, 1 for a lake, 2 for its island.
    depth = np.bincount(inner[area[outer] > area[inner]], minlength=len(rings))
    land = shapely.Polygon()
    for level in np.unique(depth):
        layer = shapely.union_all(rings[depth == level])
        land = land - layer if level % 2 else land | layer
    return land


def total_acres(polygons: gpd.GeoSeries) -> float:
    """Add up the polygons' acres, closely enough for a message.

    Each area is scaled as the ground is at its corner, which spares reprojecting every vertex.
    """
    if polygons.empty:
        return 0.0
    x, y, east, north = shapely.bounds(polygons.array).T
    step = np.maximum(east - x, north - y) / 100
    project = _to_equal_area(polygons.crs).transform
    # A square of side `step` at each corner becomes a parallelogram on the ground. Its area, the
    # cross product of its sides, over step squared is the square metres in one square unit.
    corner, across, up = np.array([project(x, y), project(x + step, y), project(x, y + step)])
    with np.errstate(invalid="ignore", divide="ignore"):
        (ax, ay), (ux, uy) = across - corner, up - corner
        area_m2 = shapely.area(polygons.array) * np.abs(ax * uy - ay * ux) / step**2
    return float(area_m2[np.isfinite(area_m2)].sum() / ACRE_M2)


@lru_cache
def _to_equal_area(crs: pyproj.CRS) -> pyproj.Transformer:
    """Make a transformer to an equal-area plane.

    It stays on the same datum, which spares PROJ a search for shifts.
    """
    plane = pyproj.crs.ProjectedCRS(
        LambertCylindricalEqualAreaConversion(), geodetic_crs=crs.geodetic_crs
    )
    return pyproj.Transformer.from_crs(crs, plane, always_xy=True)
