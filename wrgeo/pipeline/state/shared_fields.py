"""Measure again the fields on which rights of different basins have ground."""

import numpy as np
import pandas as pd
import shapely

from wrgeo.etl.geometry import acres_per_square_unit, reprojected
from wrgeo.etl.overlay import cut_fields
from wrgeo.pipeline.stages.plan import SharedLayers
from wrgeo.pipeline.state.members import Member
from wrgeo.pipeline.store.stored_tables import (
    read_bounds,
    read_crs,
    read_frame,
    read_matching,
    read_rows,
)
from wrgeo.report.state.counting import ROUNDING_ACRES


def covered_acres(basins: list[Member], sources: SharedLayers, claims: pd.DataFrame) -> pd.Series:
    """Measure each field's acres under any of the rights that claim it.

    A row of `claims` has basin, right_id, field_id, and the least_acres that the field is known to
    have under them. A field that is no larger than that needs no measuring, and is left out.
    """
    path = sources.entries["fields"] / "fields.parquet"
    ids, boxes = read_frame(path, ["field_id"]).field_id, read_bounds(path)
    stored = {basin.name: basin.places / "places.parquet" for basin in basins if basin.places}
    crs = read_crs(stored[claims.basin.iloc[0]])
    fields = read_matching(path, claims.field_id).set_index("field_id").geometry
    whole_acres = reprojected(fields, crs).area * acres_per_square_unit(crs)
    claims = claims[claims.field_id.map(whole_acres) > claims.least_acres + ROUNDING_ACRES]
    if claims.empty:
        return pd.Series(dtype=float)

    # A field's ground depends on the fields that overlap it, so its neighbours are read too.
    is_own = ids.isin(claims.field_id).to_numpy()
    tree = shapely.STRtree(shapely.box(*boxes[is_own].T))
    rows = np.unique(tree.query(shapely.box(*boxes.T))[0])
    by_basin = claims.drop_duplicates("right_id").groupby("basin").right_id
    places = pd.concat([read_matching(stored[str(name)], own) for name, own in by_basin])
    covers = cut_fields(read_rows(path, rows), places.sort_values("right_id"), is_own[rows]).covers
    covers = covers.merge(claims[["right_id", "field_id"]].drop_duplicates())
    return covers.drop_duplicates(["field_id", "part"]).groupby("field_id").area_acres.sum()
