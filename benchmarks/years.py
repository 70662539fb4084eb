"""Thirty-six years of generated daily flows, beside the paper's 27 scenarios on the same basin."""

import json
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd

import wrgeo
from benchmarks.measuring import Row, slower
from benchmarks.pipeline import REPEATS, whole_run
from wrgeo.config.reading import read_pipeline
from wrgeo.example.flows import USUAL_YEAR
from wrgeo.sources.streams import read_streams
from wrgeo.water import DEFAULT_NEED_BY_MONTH
from wrgeo.water.channels import Channels

YEARS = range(1980, 2016)
GAUGES = 8
MOST_MB = 2000


def years_rows(pipeline: Path, scratch: Path) -> list[Row]:
    """The two runs take turns, so that a busy spell of the machine slows both."""
    sweep_s, _ = whole_run(pipeline, scratch / "sweep")
    on_flows = with_generated_flows(pipeline, wrgeo.open_run(scratch / "sweep"), scratch)
    runs = [whole_run(on_flows, scratch / "years")]
    for _ in range(REPEATS - 1):
        sweep_s = min(sweep_s, whole_run(pipeline, scratch / "sweep")[0])
        runs.append(whole_run(on_flows, scratch / "years"))
    summary = wrgeo.open_run(scratch / "years").summary
    if len(summary) != len(YEARS) or not (summary.river_allows_share < 1).any():
        raise AssertionError("The generated years do not test the river's limits")
    seconds, mb = min(runs)[0], max(mb for _, mb in runs)
    row = slower(
        "Whole run, 36 years of daily flows", seconds, mb, "wrgeo, 27 scenarios", sweep_s, 3
    )
    return [row._replace(target="<= 3, under 2 GB", is_met=row.is_met and mb < MOST_MB)]


def with_generated_flows(pipeline: Path, sweep: wrgeo.Run, folder: Path) -> Path:
    """A copy of the pipeline, with gauges and rules on the reaches that most need drains through.

    Flow follows the number of reaches upstream. In a median year, the outlet's July flow is one
    and a half times July's need, so that most years have a market.
    """
    given = read_pipeline(pipeline).inputs
    channels = Channels.of(read_streams(given.streams))
    tree, rights = channels.tree, sweep.table("rights").query("included")
    sites = sweep.table("diversions").query("is_used").drop_duplicates("right_id").merge(
        rights[["right_id", "volume_af"]]
    )  # fmt: skip
    reach = channels.positions(sites.reach_id)
    need_af = tree.sum_above(
        np.bincount(reach[reach >= 0], sites.volume_af[reach >= 0], len(tree.below))
    )
    size = tree.sum_above(np.ones(len(tree.below)))
    outlet = np.lexsort((size, need_af))[-1]
    drained = np.flatnonzero(tree.at_or_above(np.array([outlet])) & (need_af > 0))
    wanted = size[outlet] * np.geomspace(1, 0.03, GAUGES)
    gauged = np.unique(drained[np.abs(size[drained] - wanted[:, None]).argmin(axis=1)])
    ids = channels.reaches.reach_id.to_numpy()[gauged]

    july_af = 1.5 * need_af[outlet] * DEFAULT_NEED_BY_MONTH[7] * size[gauged] / size[outlet]
    rng = np.random.default_rng(0)
    wetness = rng.lognormal(0, 0.45, (len(YEARS), 1, 1)) * rng.lognormal(
        0, 0.05, (len(YEARS), 1, len(ids))
    )
    volume_af = wetness * USUAL_YEAR[:, None] / USUAL_YEAR[6] * july_af
    days = pd.date_range(f"{YEARS[0]}-01-01", f"{YEARS[-1]}-12-31", name="date")
    daily_af = (
        volume_af[days.year - YEARS[0], days.month - 1] / days.days_in_month.to_numpy()[:, None]
    )
    daily_af *= rng.lognormal(0, 0.2, (len(days), 1))
    names = [f"G{number}" for number in range(len(ids))]
    pd.DataFrame(daily_af.round(2), days, names).to_csv(folder / "flows.csv")
    pd.DataFrame({"gauge": names, "reach_id": ids}).to_csv(folder / "gauges.csv", index=False)
    # A fifth of a median July's flow; a cfs is about 60 acre-feet a month.
    rules = {
        "rule": names,
        "priority_date": "1950-01-01",
        "reach_id": ids,
        "min_cfs": july_af / 300,
    }
    pd.DataFrame(rules | {"from": "04-01", "to": "09-30"}).to_csv(folder / "rules.csv", index=False)

    document = tomllib.loads(pipeline.read_text(encoding="utf-8"))
    lines = ['name = "years"', "generated = true", "[etl]"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in document.get("etl", {}).items()]
    lines += ["[inputs]", 'gauges = "gauges.csv"', 'instream = "rules.csv"']
    lines += ['flows = { path = "flows.csv", kind = "natural", unit = "af" }']
    lines += [
        f"{key} = {json.dumps(str(getattr(given, key).path.resolve()))}"
        for key in document["inputs"]
    ]
    (folder / "years.toml").write_text("\n".join(lines), encoding="utf-8")
    return folder / "years.toml"
