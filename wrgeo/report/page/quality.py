"""Tell how far the data can be trusted: what was dropped, estimated, borrowed or rounded."""

from typing import Any

import pandas as pd

from wrgeo.etl.basin_tables import BasinTables
from wrgeo.etl.doubts import DOUBTS
from wrgeo.etl.ledger import REASONS
from wrgeo.report.about import About
from wrgeo.report.results import Results


def data_quality(basin: BasinTables, results: Results, about: About) -> dict[str, Any]:
    """Gather the counts and rows for the page's sections on doubts and the data's quality."""
    uses = basin.uses
    crops = uses.groupby("crop", as_index=False).agg(
        acres=("area_acres", "sum"),
        volume_af=("volume_af", "sum"),
        usd_per_acre=("value_usd_per_acre", "first"),
        **{name: (name, "first") for name in ("is_proxy", "proxy_for", "source", "year")},
    )
    return {
        "dropped": [
            (reason, REASONS[reason][0], count, about.counts["paper_af_excluded"][reason])
            for reason, count in about.counts["rights_excluded"].items()
        ],
        "estimated_uses": int(uses.estimated.sum()),
        "estimated_percent": 100 * uses.volume_af[uses.estimated].sum() / uses.volume_af.sum(),
        "proxy_crops": int(crops.is_proxy.sum()),
        "proxy_percent": 100 * uses.volume_af[uses.is_proxy].sum() / uses.volume_af.sum(),
        "crops": crops.sort_values("acres", ascending=False, kind="stable").to_dict("records"),
        "doubts": [
            (doubt, DOUBTS[str(doubt)], len(own), own.volume_af.sum())
            for doubt, own in basin.doubts.groupby("doubt", sort=False)
        ],
        "corrections": basin.corrections.to_dict("records"),
        "rounding": _rounding(results).to_dict("records"),
    }


def _rounding(results: Results) -> pd.DataFrame:
    """Pick for each unit size the scenario that shows how much water rounding adds.

    On the river's flows that differs from year to year, so the worst is given.
    """
    summary = results.summary
    on_flows = summary.scenario.isin([solved.scenario.name for solved in results.on_flows])
    worst = summary[on_flows].sort_values(["unit_af", "rounding_added_af"])
    parts = [summary[~on_flows].assign(note=""), worst.assign(note=", on flows, at worst")]
    return pd.concat([part.drop_duplicates("unit_af") for part in parts])
