"""Generated records of flow, in the agencies' layouts."""

import pandas as pd

import wrgeo
from tests.files.saving import saved
from wrgeo.sources.flows import read_flows
from wrgeo.sources.spec import FlowsSpec

AF_PER_CFS_DAY = 1.98347107
JUNE = pd.date_range("2015-06-01", "2015-06-30")
# With as many cfs as the day's number: 1 + 2 + ... + 30.
JUNE_AF = 465 * AF_PER_CFS_DAY


def rows(form, days=JUNE):
    return "".join(form.format(d=day, n=day.day, twice=2 * day.day) + "\n" for day in days)


def read_path(path, **options):
    return read_flows(FlowsSpec(path=path, **{"kind": "observed"} | options))


def read(folder, text, name="flows.csv", **options):
    return read_path(saved(folder / name, text).path, **options)


def volumes(flows):
    return {(g, year, month): af for g, year, month, af in flows.monthly.itertuples(index=False)}


def noted(source, words):
    return any(words in note for note in source.notes)


def rdb(site, columns, cells):
    header = "\t".join(["agency_cd", "site_no", "datetime", *columns])
    widths = "\t".join(["5s", "15s", "20d", *["14n"] * len(columns)])
    body = rows("\t".join(["USGS", site, "{d:%Y-%m-%d}", *cells]))
    return '# A "remark, of many\n' * 70 + f"{header}\n{widths}\n{body}"


def ecology(days, cfs, station="99Z001"):
    body = rows(f"{{d:%m/%d/%Y}}   {cfs:>15}         2", days)
    header = "DATE         Discharge (cfs)   QUALITY\n----------   ---------------   -------"
    return f"{station}--Elk Cr. nr mouth\n\n{header}\n{body}\nQuality Codes Key:\n2 - Good\n"


def api_day(site, day, **changes):
    properties = {
        "monitoring_location_id": f"USGS-{site}",
        "parameter_code": "00060",
        "statistic_id": "00003",
        "time": f"{day:%Y-%m-%d}",
        "value": str(day.day),
        "unit_of_measure": "ft^3/s",
    }
    point = {"type": "Point", "coordinates": [-120.5, 46.5]}
    return {"type": "Feature", "geometry": point, "properties": properties | changes}


def natural_af(flows, gauge, *, month, **options):
    """By year, a month's flow on the example's main stem, through the toolkit."""
    rule = {"rule": ["R"], "priority_date": "1976-12-28", "reach_id": "stem", "min_cfs": 0.1}
    basin = wrgeo.build_basin(
        **wrgeo.example_inputs(),
        flows={"path": flows, "kind": "natural", **options},
        gauges=pd.DataFrame({"gauge": [gauge], "reach_id": "stem"}),
        instream=pd.DataFrame(rule | {"from": "01-01", "to": "12-31"}),
    )
    table = basin.water("instream", need_by_month={month: 1})
    return dict(zip(table.year, table.natural_af, strict=True))
