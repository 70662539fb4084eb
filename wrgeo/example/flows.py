"""Invent the example's gauges, four years of natural flow, and an instream rule."""

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo.example.flowlines import MAIN_RIVER

# A snow-fed river, January to December, as multiples of its mean flow.
USUAL_YEAR = np.array([0.6, 0.7, 1.0, 1.6, 2.4, 1.9, 0.9, 0.6, 0.5, 0.5, 0.6, 0.7])
# The share of the usual flow from June on: in the three gauged creeks, largest first, then in the
# rest of the basin. The drought of 2015 is worst in the creeks.
SUMMERS = {
    2013: [1.1, 1.2, 1.1, 1.1],
    2014: [0.42, 0.3, 0.35, 0.6],
    2015: [0.2, 0.08, 0.1, 0.45],
    2016: [0.8, 0.15, 0.7, 0.9],
}
RULE_DATE = "1910-01-01"
RULE_SHARE_OF_MEAN = 0.2


def make_flows(streams: gpd.GeoDataFrame) -> dict[str, pd.DataFrame]:
    """Make the tables for `inputs.flows`, `inputs.gauges` and `inputs.instream`, by file name."""
    is_main = streams["GNIS_NAME"] == MAIN_RIVER
    joins = streams["ToNode"].isin(streams.loc[is_main, "FromNode"]) & (streams["Divergence"] != 2)
    creeks = streams[joins & ~is_main].nlargest(3, "QE_MA")
    gauged = pd.concat([creeks, streams[is_main].nlargest(1, "QE_MA")])
    ids = [f"DEMO-{number}" for number in range(1, len(gauged) + 1)]
    names = gauged["GNIS_NAME"] + " at its mouth"

    own_cfs = gauged["QE_MA"].to_numpy(copy=True)
    own_cfs[-1] -= own_cfs[:-1].sum()
    summers = np.array(list(SUMMERS.values()))[:, None, :]
    is_summer = np.arange(1, 13)[:, None] >= 6
    cfs = own_cfs * USUAL_YEAR[:, None] * np.where(is_summer, summers, (1 + summers) / 2)
    cfs[..., -1] = cfs.sum(axis=-1)
    dates = pd.Index([f"{year}-{month:02}" for year in SUMMERS for month in range(1, 13)])
    flows = pd.DataFrame(cfs.reshape(len(dates), -1).round(1), dates.rename("date"), ids)
    rule = {
        "rule": names.iloc[0],
        "priority_date": RULE_DATE,
        "reach_id": gauged["COMID"].iloc[0],
        "from": "04-01",
        "to": "09-30",
        "min_cfs": round(RULE_SHARE_OF_MEAN * own_cfs[0]),
    }
    return {
        "demo_flows.csv": flows.reset_index(),
        "demo_gauges.csv": pd.DataFrame({"gauge": ids, "name": names, "reach_id": gauged["COMID"]}),
        "demo_instream_rules.csv": pd.DataFrame([rule]),
    }
