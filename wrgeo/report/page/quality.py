"""How far the data can be trusted: what was dropped, estimated, borrowed or rounded."""

from typing import Any

import pandas as pd

from wrgeo.etl.ledger import REASONS
from wrgeo.etl.result import Basin
from wrgeo.report.about import About
from wrgeo.report.tables import Results

FAR_SNAP_M = 250
LISTED_SNAPS = 15


def data_quality(basin: Basin, results: Results, about: About) -> dict[str, Any]:
    uses, sites = basin.uses, basin.sites
    crops = uses.groupby("crop", as_index=False).agg(
        acres=("area_acres", "sum"),
        volume_af=("volume_af", "sum"),
        usd_per_acre=("value_usd_per_acre", "first"),
        **{name: (name, "first") for name in ("is_proxy", "proxy_for", "source", "year")},
    )
    is_far = sites.distance_m > FAR_SNAP_M
    doubtful = pd.DataFrame(sites[is_far | sites.is_near_tie])
    return {
        "dropped": [
            (reason, REASONS[reason][0], count)
            for reason, count in about.counts["rights_excluded"].items()
        ],
        "estimated_uses": int(uses.estimated.sum()),
        "estimated_percent": 100 * uses.volume_af[uses.estimated].sum() / uses.volume_af.sum(),
        "proxy_crops": int(crops.is_proxy.sum()),
        "proxy_percent": 100 * uses.volume_af[uses.is_proxy].sum() / uses.volume_af.sum(),
        "crops": crops.sort_values("acres", ascending=False, kind="stable").to_dict("records"),
        "sites": len(sites),
        "far_snap_m": FAR_SNAP_M,
        "far_snaps": int(is_far.sum()),
        "near_ties": int(sites.is_near_tie.sum()),
        "doubtful_snaps": doubtful.nlargest(LISTED_SNAPS, "distance_m").to_dict("records"),
        "rounding": results.summary.drop_duplicates("unit_af").to_dict("records"),
    }
