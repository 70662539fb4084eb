"""Where each right draws its water: in which watershed, and from which reach."""

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.etl.bounds import watershed_at
from wrgeo.etl.ordering import id_rank
from wrgeo.etl.snapping import put_on, snap
from wrgeo.ids import is_among
from wrgeo.river import Network


def with_given_points(
    points: gpd.GeoDataFrame, corrections: pd.DataFrame, reaches: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """A right with no diversion gets one halfway along the reach that a correction gives it."""
    given = corrections.reach_id.dropna()
    given = given[~is_among(given.index, points.right_id)]
    if given.empty:
        return points.reset_index(drop=True)
    lines = reaches.set_index("reach_id").geometry[given.array].to_crs(points.crs)
    added = gpd.GeoDataFrame(
        {"right_id": given.index, "diversion_id": "1"},
        geometry=lines.interpolate(0.5, normalized=True).array,
    ).assign(is_well=False, is_proposed=False, is_unverified=False)
    return pd.concat([points, added], ignore_index=True)


def in_watersheds(
    points: gpd.GeoDataFrame, corrections: pd.DataFrame, polygons: gpd.GeoDataFrame
) -> tuple[pd.Series, pd.Series]:
    """Each point's watershed among `polygons`, or ""; and the rights that corrections move out."""
    mapped = watershed_at(points.geometry, polygons)
    given = points.right_id.map(corrections.watershed).astype("str")
    watershed = given.mask(given.notna() & ~given.isin(polygons.watershed), "").fillna(mapped)
    return watershed, points.right_id[(mapped != "") & (watershed == "")]


def on_the_river(
    points: gpd.GeoDataFrame,
    stream_names: pd.Series,
    corrections: pd.DataFrame,
    reaches: gpd.GeoDataFrame,
    network: Network,
    max_snap_m: float,
) -> gpd.GeoDataFrame:
    """The points with the columns of `snap`, is_used and is_corrected.

    Wells and merely proposed points count only for a right that has nothing better. A right that
    a correction puts on a reach, or includes though it is too far out, uses its nearest point.
    """
    names = points.right_id.map(stream_names)
    found = snap(points.geometry, names, reaches, network, max_snap_m)
    if len(given := points.right_id.map(corrections.reach_id).dropna()):
        lines = reaches.iloc[network.reach_ids.get_indexer(given)]
        found.loc[given.index] = put_on(points.geometry[given.index], lines)
    points = points.join(found)
    doubt = 2 * points.is_well.astype(int) + points.is_proposed.astype(int)
    is_used = points.is_snapped & (doubt == doubt.groupby(points.right_id).transform("min"))

    is_wanted = is_among(points.right_id, corrections.index[corrections.include.isin([True])])
    is_forced = is_wanted & ~is_among(points.right_id, points.right_id[is_used])
    is_forced |= points.index.isin(given.index)
    forced = points[is_forced].dropna(subset="distance_m").sort_values("distance_m", kind="stable")
    is_nearest = points.index.isin(forced.drop_duplicates("right_id").index)
    return points.assign(
        is_snapped=points.is_snapped | is_nearest,
        is_used=is_used.where(~is_forced, is_nearest),
        is_corrected=is_forced | is_among(points.right_id, corrections.watershed.dropna().index),
    )


def deciding(points: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """A right is where it trades from. Its other points decide only if it has no such place."""
    return points[points.is_used | ~is_among(points.right_id, points.right_id[points.is_used])]


def first_diversion_first(points: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    keys = [id_rank(points.right_id), ~points.is_in_basin, ~points.is_used]
    keys += [id_rank(points.diversion_id), points.geometry.x, points.geometry.y]
    return points.iloc[np.lexsort(keys[::-1])].reset_index(drop=True)
