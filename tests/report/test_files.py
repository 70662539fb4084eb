"""The forms of a run's results agree, and users' text stays text in each."""

import csv

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.report.hostile import FORMULA, SCRIPT, hostile_run
from wrgeo.csv_files import read_csv, write_csv
from wrgeo.report import workbook

pytestmark = pytest.mark.slow

ADDITIVE = [
    "welfare_usd", "units_traded", "leased_af", "sellers", "buyers", "fallowed_acres",
    "saved_acres", "seller_gain_usd", "buyer_gain_usd", "value_after_trade_usd", "need_af",
]  # fmt: skip


def test_every_table_adds_up_to_the_summary(demo):
    summary = demo.summary.set_index("scenario")

    def sums(name):
        found = demo.table(name).groupby("scenario").sum(numeric_only=True)
        return found.reindex(summary.index, fill_value=0)

    watersheds = sums("watersheds")
    assert np.allclose(watersheds[ADDITIVE], summary[ADDITIVE], rtol=1e-9, atol=0.01)
    assert watersheds.imported_af.equals(watersheds.exported_af)
    assert np.allclose(sums("trades").welfare_usd, summary.welfare_usd, rtol=1e-9)
    assert np.allclose(sums("parties").gain_usd, summary.welfare_usd, rtol=1e-9)
    assert np.allclose(sums("crop_changes").saved_acres, summary.saved_acres, atol=0.01)
    assert np.allclose(
        summary.value_after_trade_usd - summary.value_before_trade_usd, summary.welfare_usd
    )
    by_watershed = demo.table("watersheds")
    assert np.allclose(
        by_watershed.eval("leased_af - sold_af"), by_watershed.eval("imported_af - exported_af")
    )


@pytest.mark.parametrize("name", ["summary", "watersheds", "trades"])
def test_the_workbook_equals_the_csv_files(demo, name):
    sheet, table = (
        pd.read_excel(demo.folder / "results.xlsx", name, dtype=object, engine="openpyxl"),
        demo.table(name),
    )
    assert list(sheet) == list(table)
    assert (
        sheet.fillna("").to_numpy().tolist() == table.astype(object).fillna("").to_numpy().tolist()
    )


def test_a_long_table_goes_on_in_another_sheet(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_SHEET_ROWS", 2)
    workbook.write_workbook(
        {"t": pd.DataFrame({"n": [1, 2, 3], "text": ["a\x01", "", "<&"]})}, tmp_path / "w.xlsx"
    )
    sheets = openpyxl.load_workbook(tmp_path / "w.xlsx")
    assert [(sheet.title, [row[0] for row in sheet.values]) for sheet in sheets] == [
        ("t", ["n", 1, 2]),
        ("t 2", ["n", 3]),
    ]
    assert sheets["t 2"]["B2"].value == "<&"


def test_the_geopackage_holds_the_map(basin):
    basin.run()

    def column(layer, key, name):
        frame = gpd.read_file(basin.out / "basin.gpkg", layer=layer)
        assert frame.crs == 2927
        return frame.set_index(key)[f"{name}_u10_a050"].to_dict()

    assert column("rights", "right_id", "net_af") == {"1": -40, "2": -40, "3": 40, "4": 40}
    assert column("rights", "right_id", "price_usd_per_af") == {
        "1": 200,
        "2": 650,
        "3": 200,
        "4": 650,
    }
    assert column("streams", "reach_id", "change_af") == {"east": 0, "stem": 0, "west": 40}
    assert column("watersheds", "watershed", "welfare_usd") == {"1": 36_000, "2": 18_000}
    stage = next(basin.out.glob("stages/selection-*/diversions.parquet"))
    assert gpd.read_parquet(stage).geometry.x.round().tolist() == [
        1_690_000,
        1_710_000,
        1_700_000,
        1_716_000,
    ]


def test_formulas_and_markup_stay_text(tmp_path):
    run = hostile_run(tmp_path)
    for path in run.folder.glob("*.csv"):
        with path.open(encoding="utf-8-sig", newline="") as file:
            assert not [
                cell for row in csv.reader(file) for cell in row if cell.startswith(("=", "@"))
            ]
    assert set(run.table("uses").crop) == {FORMULA, SCRIPT}
    cells = [
        cell
        for sheet in openpyxl.load_workbook(run.folder / "results.xlsx")
        for row in sheet
        for cell in row
    ]
    assert {cell.data_type for cell in cells if cell.value in (FORMULA, SCRIPT)} == {"s"}
    assert SCRIPT not in (run.folder / "report.html").read_text(encoding="utf-8")


@given(st.lists(st.text(st.sampled_from("=+-@' \t\r\n\",a1é")), min_size=1))
def test_any_text_comes_back_from_a_csv_file(tmp_path_factory, crops):
    path = tmp_path_factory.getbasetemp() / "text.csv"
    write_csv(pd.DataFrame({"crop": pd.array(crops, "str"), "change_af": -1.5}), path)
    assert read_csv(path).to_dict("list") == {"crop": crops, "change_af": [-1.5] * len(crops)}
