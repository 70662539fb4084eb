import numpy as np
import pandas as pd
import pyogrio
import pytest

from tests.files.saving import written
from tests.shared_data import DATA, needs_shared
from tests.sources.streams.rivers import FROM_NODES, IDS, TO_NODES, lines, nhdplus, noted, read
from wrgeo.sources.link_files import tables_beside
from wrgeo.sources.spec import StreamsSpec
from wrgeo.sources.streams import read_streams
from wrgeo.sources.tidy import WEIGHT_COLUMNS

MONTHS = range(1, 13)


def monthly(estimate, base):
    return {f"{estimate}_{m:02}": [base + 10 * i + m for i in IDS] for m in MONTHS}


def weights(base):
    return [[base + 10 * i + m for m in MONTHS] for i in IDS]


@pytest.mark.parametrize(
    ("columns", "estimate", "base"),
    [
        (monthly("qa", 300) | monthly("qe", 200) | monthly("QC", 100), "qc", 100),
        (monthly("qa", 300) | monthly("qe", 200) | monthly("qc", -9998), "qe", 200),
        (monthly("qa", 300) | monthly("qc", 100) | {"qc_07": -9998}, "qa", 300),
    ],
)
def test_the_best_estimate_with_all_months_gives_the_weights(tmp_path, columns, estimate, base):
    streams = read(tmp_path, nhdplus(**columns).iloc[::-1])
    assert streams.monthly_from == estimate
    assert streams.reaches[WEIGHT_COLUMNS].to_numpy().tolist() == weights(base)


def test_without_all_months_there_are_no_weights(tmp_path):
    streams = read(tmp_path, nhdplus(qc_07=5.0))
    assert (streams.monthly_from, streams.reaches.filter(like="weight").size) == ("", 0)
    assert streams.reaches.drainage_km2.isna().all()
    assert noted(streams, "lack some months")


@pytest.mark.parametrize(
    ("columns", "km2"),
    [
        ({"TotDASqKM": 9.0, "DivDASqKM": [1, 2, 3, 4, 0, -9998]}, [1, 2, 3, 4, 0, np.nan]),
        ({"TotDASqKM": 9.0, "DivDASqKM": -9998}, [9] * 6),
        ({"UPLAND_SKM": 7.5}, [7.5] * 6),
        ({"seg_cum_area": 640}, [2.589988] * 6),
    ],
)
def test_drainage_areas(tmp_path, columns, km2):
    np.testing.assert_allclose(read(tmp_path, lines(id=IDS, **columns)).reaches.drainage_km2, km2)


def test_a_regional_download_keeps_its_flows_apart(tmp_path):
    (tmp_path / "NHDSnapshot").mkdir()
    shapes = written(tmp_path / "NHDSnapshot/Hydrography/NHDFlowline.shp", lines(COMID=IDS)).path
    tables = {
        "NHDPlusAttributes/PlusFlowlineVAA": {
            "FromNode": FROM_NODES,
            "ToNode": TO_NODES,
            "DivDASqKM": IDS,
        },
        "EROMExtension/EROM_MA0001": {"Q0001E": [7, 7, 7, 7, 7, -9998]},
    }
    for month, flows in zip(MONTHS, monthly("qc", 100).values(), strict=True):
        tables[f"EROMExtension/EROM_{month:02}0001"] = {"Q0001E": 1.0, "Q0001C": flows}
    for name, columns in tables.items():
        written(tmp_path / f"{name}.dbf", pd.DataFrame({"ComID": IDS} | columns).iloc[::-1])
    for path in (shapes, tmp_path):
        streams = read_streams(StreamsSpec(path=path))
        assert streams.monthly_from == "qc"
        assert streams.reaches[WEIGHT_COLUMNS].to_numpy().tolist() == weights(100)
        assert list(streams.reaches.drainage_km2) == IDS
        np.testing.assert_equal(list(streams.reaches.mean_flow_cfs), [7] * 5 + [np.nan])
    hashed = {path.stem for path in tables_beside(StreamsSpec(path=shapes))}
    assert hashed == {name.split("/")[1] for name in tables}


def test_nhdplus_hr_tables(tmp_path):
    path, ids = tmp_path / "hr.gpkg", [55000100000000.0 + i for i in IDS]
    written(path, lines(NHDPlusID=ids), layer="NHDFlowline")
    nodes = {"NHDPlusID": ids, "FromNode": FROM_NODES, "ToNode": TO_NODES, "TotDASqKm": IDS}
    written(path, pd.DataFrame(nodes), layer="NHDPlusFlowlineVAA")
    written(path, pd.DataFrame({"NHDPlusID": ids[1:], "QEMA": IDS[1:]}), layer="NHDPlusEROMMA")
    reaches = read_streams(StreamsSpec(path=path, layer="NHDFlowline")).reaches
    assert list(reaches.drainage_km2) == IDS
    np.testing.assert_equal(list(reaches.mean_flow_cfs), [np.nan, *IDS[1:]])


@needs_shared
def test_the_upper_columbia():
    path = DATA / "upper_columbia/nhdplusv2.gpkg"
    reaches = read_streams(StreamsSpec(path=path)).reaches
    stored = pyogrio.read_dataframe(path).set_index("COMID").loc[reaches.reach_id.astype(int)]
    np.testing.assert_array_equal(
        reaches[["drainage_km2", *WEIGHT_COLUMNS]],
        stored[["divdasqkm", *(f"qc_{month:02}" for month in MONTHS)]],
    )
