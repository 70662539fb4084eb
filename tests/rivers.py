"""A basin with flows, to work by hand. Half of each need falls in July and half in August.

| right | reach | acre-feet at dollars an acre-foot | July 2015's flow | so firm water |
| 1     | stem  | 40 at 300                         | 40               | 80            |
| 2     | west  | 40 at 100                         | 22.5             | 45            |
| 3     | east  | 40 at 1000                        | 12.5             | 25            |

In 2015 rights 1 and 2 take all of the stem's water. Right 3 gets none, and its fork has room for
25 acre-feet. August, and all of 2016, are wet. So right 3 is short for half of its need, and bids
500 an acre-foot.
"""

import pandas as pd

from tests.basins import TinyBasin

SEASON = {"need_by_month": {"7": 0.5, "8": 0.5}, "unit_af": 10}
NATURAL = {"kind": "natural", "unit": "af"}
GAUGES = pd.DataFrame({"gauge": ["W", "E", "S"], "reach_id": ["west", "east", "stem"]})


def flows(west=22.5, east=12.5, stem=40):
    dates = ["2015-07", "2015-08", "2016-07", "2016-08"]
    return pd.DataFrame(
        {"date": dates, "W": [west] + [100] * 3, "E": [east] + [100] * 3, "S": [stem] + [200] * 3}
    )


def rule(name="East Creek at the forks", min_cfs=0.1):
    """0.1 cfs is 6.149 acre-feet in July or August. It is senior to right 3 alone."""
    row = {"rule": name, "priority_date": "1902-01-01", "reach_id": "east", "min_cfs": min_cfs}
    return pd.DataFrame([row | {"from": "07-01", "to": "08-31"}])


def three_rights(folder, second=None, third=None):
    basin = TinyBasin(folder).add("1", "stem", {"Barley": 20})
    basin.add("2", **{"at": "west", "acres": {"Pasture": 10}} | (second or {}))
    return basin.add("3", "east", {"Cherry": 10}, **third or {})


def built(basin, record=None, **options):
    record = flows() if record is None else record
    return basin.build(flows={"path": record} | NATURAL, gauges=GAUGES, **options)


def run_on_flows(basin, /, record=None, rules=None, market=None, **sections):
    inputs = {"flows": {"path": "flows.csv"} | NATURAL, "gauges": "gauges.csv"}
    (flows() if record is None else record).to_csv(basin.folder / "flows.csv", index=False)
    GAUGES.to_csv(basin.folder / "gauges.csv", index=False)
    if rules is not None:
        rules.to_csv(basin.folder / "rules.csv", index=False)
        inputs["instream"] = "rules.csv"
    market = SEASON | {"availability": []} | (market or {})
    return basin.run(inputs=inputs, market=market, **sections)


DAYS = pd.date_range("2015-06-01", "2015-07-31")
JUNE_AND_JULY = {"need_by_month": {"6": 0.6, "7": 0.4}}


def shut_off_orchard(folder):
    """With `daily_inputs`: each right needs 2 acre-feet a day in June, and a rule shuts the junior
    off from the 21st to the 30th. So it is short 20 of its 100 acre-feet."""
    basin = TinyBasin(folder).add("pasture", "stem", {"Pasture": 25})
    return basin.add("orchard", "stem", {"Cherry": 25}, priority_date="1990-01-01")


def daily_inputs():
    is_low = (DAYS >= "2015-06-21") & (DAYS <= "2015-06-30")
    record = pd.DataFrame({"date": DAYS.strftime("%Y-%m-%d"), "S": 50 - 42 * is_low})
    minimum = {"rule": "Minimum", "priority_date": "1976-01-01", "reach_id": "stem", "min_cfs": 10}
    return {
        "flows": {"path": record, "kind": "natural", "unit": "cfs"},
        "gauges": pd.DataFrame({"gauge": ["S"], "reach_id": ["stem"]}),
        "instream": pd.DataFrame([minimum | {"from": "06-01", "to": "07-31"}]),
    }


def run_by_day(basin, /, **sections):
    given = daily_inputs()
    given["flows"]["path"].to_csv(basin.folder / "flows.csv", index=False)
    inputs = {"flows": given.pop("flows") | {"path": "flows.csv"}}
    for name, table in given.items():
        table.to_csv(basin.folder / f"{name}.csv", index=False)
        inputs[name] = f"{name}.csv"
    market = JUNE_AND_JULY | {"availability": [], "unit_af": 1}
    return basin.run(inputs=inputs, market=market, **sections)
