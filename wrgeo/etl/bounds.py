"""Find the ground and the streams that make up a basin."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely

from wrgeo.errors import InputError
from wrgeo.etl.geometry import describe_extent, reprojected
from wrgeo.etl.ordering import id_rank
from wrgeo.etl.snapping import snap
from wrgeo.files.shapes import repaired
from wrgeo.ids import is_among
from wrgeo.river import Network
from wrgeo.sources.watersheds import watershed_ids

NO_WATERSHED = "outside the layer"


def chosen_watersheds(
    polygons: gpd.GeoDataFrame, wanted: tuple[str, ...], crs: pyproj.CRS, file: str
) -> gpd.GeoDataFrame:
    """Pick the wanted watersheds, or all of them, in order of id and in the working CRS."""
    if wanted:
        polygons = polygons[polygons.watershed.isin(watershed_ids(polygons, wanted, file))]
    polygons = reprojected(polygons.iloc[np.argsort(id_rank(polygons.watershed))], crs)
    shapes, _ = repaired(np.asarray(polygons.geometry.array))
    return polygons.set_geometry(shapes, crs=crs).reset_index(drop=True)


def watershed_at(shapes: gpd.GeoSeries, watersheds: gpd.GeoDataFrame) -> pd.Series:
    """Find the watershed that each shape touches.

    A shape that touches several gets the lowest id, and one that touches none gets "".
    """
    tree = shapely.STRtree(np.asarray(shapes.array))
    watershed, shape = tree.query(np.asarray(watersheds.geometry.array), "intersects")
    # The watersheds are in order of id, and the position after the last one stands for none.
    first = np.full(len(shapes), len(watersheds))
    np.minimum.at(first, shape, watershed)
    ids = np.array([*watersheds.watershed, ""], dtype=object)
    return pd.Series(ids[first], index=shapes.index, dtype="str")


@dataclass(frozen=True)
class Catchment:
    """A catchment holds every reach that is upstream of an outlet point."""

    reach_ids: pd.Index
    outlet_reach_id: str
    outlet_position_m: float
    note: str

    def holds(self, snaps: pd.DataFrame) -> pd.Series:
        """Tell which snapped points lie above the outlet, going by position on its own reach."""
        is_past_outlet = (snaps.reach_id == self.outlet_reach_id) & (
            snaps.position_m > self.outlet_position_m
        )
        return is_among(snaps.reach_id, self.reach_ids) & ~is_past_outlet


def catchment_above(
    outlet: tuple[float, float],
    reaches: gpd.GeoDataFrame,
    network: Network,
    crs: pyproj.CRS,
    max_snap_m: float,
) -> Catchment:
    """Put an outlet's longitude and latitude on the river, and find all that drains to it."""
    point = gpd.GeoSeries([shapely.Point(outlet)], crs=4326).to_crs(crs)
    snapped = snap(point, pd.Series([""]), reaches, network, max_snap_m)
    at = snapped.iloc[0]
    if not at.is_snapped:
        raise InputError(
            f"basin.outlet = {list(outlet)} is over {max_snap_m:g} m from every stream; the "
            f"streams span {describe_extent(reaches.geometry)}. Give [longitude, latitude] "
            "of a point on the river."
        )
    above = network.reach_ids[network.at_or_above(network.reach_ids.get_indexer(snapped.reach_id))]
    note = (
        f"The outlet is {at.distance_m:,.0f} m from reach {at.reach_id} "
        f"({at.stream or 'no name'}), which drains {len(above):,} reaches."
    )
    if at.is_near_tie:
        note += " Another stream is about as near: move the outlet away from the confluence."
    return Catchment(above, at.reach_id, at.position_m, note)
