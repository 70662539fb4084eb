"""Invent the example's fields: blocks and pivots on a survey grid, along the valleys."""

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

QUARTER_SECTION_M = 804.672
M2_PER_ACRE = 4046.8564224
QUARTER_SECTIONS = 460

# Crop: irrigation methods, then how common it is up the forks, in the lower valley, under a pivot.
CROPS = {
    "Pasture": (("Rill", "Sprinkler", "Flood"), 34, 5, 2),
    "Alfalfa Hay": (("Wheel Line", "Sprinkler"), 22, 5, 30),
    "Timothy": (("Rill", "Wheel Line"), 16, 0, 10),
    "Grass Hay": (("Wheel Line", "Rill"), 10, 1, 4),
    "Wheat": (("None", "Wheel Line"), 8, 3, 18),
    "Corn, Field": (("Rill", "Sprinkler"), 2, 6, 22),
    "Potato": (("Sprinkler",), 0, 1, 12),
    "Mint": (("Rill", "Wheel Line"), 0, 3, 4),
    "Apple": (("Drip/Sprinkler", "Micro-Sprinkler", "Sprinkler"), 2, 24, 0),
    "Cherry": (("Micro-Sprinkler", "Sprinkler"), 1, 9, 0),
    "Pear": (("Sprinkler",), 1, 5, 0),
    "Hops": (("Drip",), 0, 16, 0),
    "Grape, Wine": (("Drip",), 0, 11, 0),
    "Grape, Juice": (("Rill", "Sprinkler"), 0, 7, 0),
    "Fallow": (("None", "Rill"), 3, 2, 0),
    "Developed": (("None",), 1, 2, 0),
}


def make_fields(
    rng: np.random.Generator, streams: gpd.GeoDataFrame, basin: shapely.Geometry, scale: float
) -> gpd.GeoDataFrame:
    """Lay out the fields and give them crops, in WSDA's columns."""
    corners, lowness = _farmed_quarters(rng, streams, basin, round(QUARTER_SECTIONS * scale))
    river = shapely.STRtree(streams.geometry.to_numpy())
    has_pivot = rng.random(len(corners)) < 0.45
    has_pivot[river.query(_squares(corners), predicate="intersects")[0]] = False
    blocks, block_quarter = _blocks(rng, corners[~has_pivot], lowness[~has_pivot])
    clear_of_river = np.ones(len(blocks), dtype=bool)
    clear_of_river[river.query(blocks, predicate="intersects")[0]] = False
    centres = shapely.points(corners[has_pivot] + QUARTER_SECTION_M / 2)
    pivots = shapely.buffer(centres, QUARTER_SECTION_M / 2 - 10, quad_segs=12)

    shapes = np.concatenate([blocks[clear_of_river], pivots])
    quarter = np.concatenate(
        [np.flatnonzero(~has_pivot)[block_quarter[clear_of_river]], np.flatnonzero(has_pivot)]
    )
    is_pivot = np.arange(len(shapes)) >= clear_of_river.sum()
    crops = _crops(rng, quarter, lowness, is_pivot)
    methods = [CROPS[crop][0][rng.integers(len(CROPS[crop][0]))] for crop in crops]
    acres = shapely.area(shapes) / M2_PER_ACRE
    return gpd.GeoDataFrame(
        {
            "CropType": crops,
            "Irrigation": np.where(is_pivot, "Center Pivot", methods),
            "Acres": np.round(acres),
            "ExactAcres": acres,
            "County": "Demo",
        },
        geometry=shapes,
    )


def _farmed_quarters(
    rng: np.random.Generator, streams: gpd.GeoDataFrame, basin: shapely.Geometry, count: int
) -> tuple[np.ndarray, np.ndarray]:
    """Choose the quarter sections that lie best in the valleys.

    Returns their south-west corners, and how far down the river each is, from 0 to 1.
    """
    west, south, east, north = basin.bounds
    x, y = np.meshgrid(
        np.arange(west, east, QUARTER_SECTION_M), np.arange(south, north, QUARTER_SECTION_M)
    )
    corners = np.column_stack([x.ravel(), y.ravel()])
    shapely.prepare(basin)
    corners = corners[shapely.contains(basin, _squares(corners))]
    midpoints = shapely.get_coordinates(streams.interpolate(0.5, normalized=True).to_numpy())
    size = (streams["QE_MA"] / streams["QE_MA"].max()).to_numpy()
    distance_m, reach = KDTree(midpoints).query(corners + QUARTER_SECTION_M / 2, k=25)
    # A larger river has a wider valley.
    valley_widths = (distance_m + 300) / size[reach] ** 0.45
    own_reach = reach[np.arange(len(reach)), valley_widths.argmin(axis=1)]
    remoteness = valley_widths.min(axis=1) * rng.lognormal(0, 0.22, len(corners))
    farmed = np.sort(np.argsort(remoteness, kind="stable")[:count])
    return corners[farmed], np.clip(1.7 * size[own_reach[farmed]] ** 0.8 - 0.1, 0, 1)


def _squares(corners: np.ndarray) -> np.ndarray:
    return shapely.box(*corners.T, *(corners + QUARTER_SECTION_M).T)


def _blocks(
    rng: np.random.Generator, corners: np.ndarray, lowness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Cut quarter sections into rectangular fields with lanes between them.

    Returns the fields, and the quarter section of each.
    """
    grid = rng.integers(2, 5, (len(corners), 2)) + (
        rng.random((len(corners), 2)) < lowness[:, None]
    )
    counts = grid.prod(axis=1)
    quarter = np.repeat(np.arange(len(corners)), counts)
    within = np.arange(len(quarter)) - np.repeat(np.cumsum(counts) - counts, counts)
    cell = np.column_stack(np.divmod(within, grid[quarter, 1]))
    size_m = QUARTER_SECTION_M / grid[quarter]
    low = corners[quarter] + cell * size_m + rng.uniform(4, 14, size_m.shape)
    high = corners[quarter] + (cell + 1) * size_m - rng.uniform(4, 14, size_m.shape)
    farmed = rng.random(len(quarter)) < 0.9
    return shapely.box(*low.T, *high.T)[farmed], quarter[farmed]


def _crops(
    rng: np.random.Generator, quarter: np.ndarray, lowness: np.ndarray, is_pivot: np.ndarray
) -> np.ndarray:
    """Draw each field's crop, with odds that depend on its place on the river and its pivot.

    A field's odds are added up along the crops, and its crop is the number of those totals that its
    draw has passed. With odds of 2, 5 and 3, a draw of 0.6 stands at 6, and passes only 2: crop 1.
    """
    forks, valley, pivot = np.array([crop[1:] for crop in CROPS.values()], dtype=float).T
    low = lowness[quarter][:, None]
    odds = np.where(is_pivot[:, None], pivot, (1 - low) * forks + low * valley).cumsum(axis=1)
    # Neighbours mostly share a draw, as the fields of one farm share a crop.
    shared = rng.random(len(lowness))[quarter]
    draw = np.where(rng.random(len(quarter)) < 0.6, shared, rng.random(len(quarter)))
    return np.array(list(CROPS))[(odds <= draw[:, None] * odds[:, -1:]).sum(axis=1)]
