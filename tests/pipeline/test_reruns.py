"""What a rerun redoes, and what it leaves in the folder."""

import shutil
from datetime import date

import pytest

import wrgeo
from tests.basins import results_of
from wrgeo.pipeline import running
from wrgeo.pipeline.store import cache
from wrgeo.pipeline.store.folder import locked

pytestmark = pytest.mark.slow

GEOMETRY = {"rights", "streams", "watersheds", "fields", "selection", "places", "overlay"}
AFTER_ETL = {"instance", "solution", "report"}


@pytest.fixture
def built(monkeypatch):
    """The stages that have been built, as opposed to found in the cache."""
    stages, fill = [], cache.StageFolder.fill

    def recording(slot, build):
        stages.append(slot.folder.name.partition("-")[0])
        return fill(slot, build)

    monkeypatch.setattr(cache.StageFolder, "fill", recording)
    return stages


def test_a_change_redoes_only_what_rests_on_it_and_equals_a_clean_run(basin, built, tmp_path):
    def redone(**sections):
        built.clear()
        basin.run(**sections)
        return set(built)

    assert redone() == GEOMETRY | {"uses"} | AFTER_ETL
    assert redone() == set()
    basin.crops["Cherry"] = (8000, 4, None)
    basin.write_crops()
    assert redone() == {"uses"} | AFTER_ETL
    market = {"availability": [0.5, 0.25]}
    assert redone(market=market) == AFTER_ETL
    assert built.count("solution") == 1
    assert redone(market=market, solve={"seed": 1}) == {"solution"}
    clean = wrgeo.run(basin.folder / "pipeline.toml", tmp_path / "clean")
    assert results_of(basin.out) == results_of(clean.folder)
    assert len(list((basin.out / "stages").iterdir())) == len(
        list((clean.folder / "stages").iterdir())
    )


def test_moving_the_inputs_or_a_new_day_redoes_no_geometry(basin, built, tmp_path, monkeypatch):
    basin.run("etl")
    built.clear()
    moved = shutil.copytree(basin.folder, tmp_path / "moved")
    monkeypatch.setattr(running, "date", type("Later", (), {"today": lambda: date(2099, 1, 1)}))
    wrgeo.run(moved / "pipeline.toml", basin.out, through="etl")
    assert built == ["selection"]


def test_new_code_redoes_everything(basin, built, monkeypatch):
    basin.run("etl")
    built.clear()
    monkeypatch.setattr(cache, "code_version", lambda: "another")
    basin.run("etl")
    assert set(built) == GEOMETRY | {"uses"}


def test_stale_results_go_and_current_ones_stay(basin):
    basin.run(market={"availability": [0.25, 0.5]})
    basin.run()
    assert [path.name for path in basin.out.glob("*/u10_*")] == ["u10_a050.json"] * 2
    assert basin.run("etl", fetch={"rights": "changes no stage"}).manifest["stage"] == "summarize"
    basin.run("etl", etl={"valuation": "net"})
    left = {path.name for path in basin.out.iterdir()}
    assert left == {
        "rights.csv",
        "uses.csv",
        "field_pieces.csv",
        "diversions.csv",
        "doubts.csv",
        "manifest.json",
        "before_rerun.zip",
        "stages",
    }


def test_damaged_results_and_stages_are_rebuilt_and_an_edited_file_is_kept(basin):
    basin.run()
    before = results_of(basin.out)
    (basin.out / "trades.csv").unlink()
    (basin.out / "summary.csv").write_text("my notes")
    for path in basin.out.glob("stages/*/uses.parquet"):
        path.write_bytes(path.read_bytes()[:100])
    for path in basin.out.glob("stages/solution-*/stage.json"):
        path.write_text("{")
    run = basin.run()
    assert results_of(basin.out) == before
    assert (basin.out / "edited/summary.1.csv").read_text() == "my notes"
    assert run.notes[-1].startswith("summary.csv had been edited, and is kept as ")


def test_files_that_wrgeo_did_not_write_are_never_deleted(basin):
    basin.run()
    stage = next(basin.out.glob("stages/instance-*"))
    mine = [basin.out / "notes.txt", basin.out / "instances/u10_a099.json", stage / "mine.txt"]
    for path in mine:
        path.write_text("mine")
    basin.run(market={"availability": [0.25]})
    assert [path.read_text() for path in mine] == ["mine"] * 3


@pytest.mark.parametrize("name", ["rights.csv", "manifest.json"])
def test_nor_replaced(basin, name):
    basin.out.mkdir()
    (basin.out / name).write_text("{}")
    with pytest.raises(wrgeo.OutputError, match=f"holds {name}, which wrgeo did not write"):
        basin.run("etl")
    assert (basin.out / name).read_text() == "{}"


def test_bad_input_leaves_earlier_results_and_inputs_are_never_changed(basin):
    basin.pipeline()
    inputs = {path: path.read_bytes() for path in basin.folder.iterdir()}
    basin.run()
    assert {path: path.read_bytes() for path in basin.folder.iterdir()} == inputs
    before = results_of(basin.out)
    with pytest.raises(wrgeo.InputError, match=r"lost\.csv"):
        basin.run(etl={"valuation": "net"}, solve={"floors": [{"groups": "lost.csv"}]})
    with pytest.raises(wrgeo.InputError, match="priority date"):
        market = {"curtailment": "prorate", "proration": 0.5, "proration_date": date(1999, 1, 1)}
        basin.run(etl={"valuation": "net"}, market=market)
    assert results_of(basin.out) == before


def test_an_input_that_changes_during_a_run_is_not_cached_under_its_old_hash(basin, monkeypatch):
    from wrgeo.etl import valuation

    load = valuation.load_crop_table

    def edit_then_load(*specs):
        basin.crops["Cherry"] = (10_000, 4, None)
        basin.write_crops()
        return load(*specs)

    monkeypatch.setattr(valuation, "load_crop_table", edit_then_load)
    with pytest.raises(wrgeo.InputError, match=r"crops\.csv changed while"):
        basin.run()
    assert not list(basin.out.glob("stages/uses-*"))


def test_a_second_run_in_the_same_folder_is_refused(basin):
    with locked(basin.out), pytest.raises(wrgeo.OutputError, match="Another wrgeo run"):
        basin.run()


def test_a_table_of_links_beside_a_shapefile_is_part_of_the_hash(basin):
    import geopandas as gpd

    from wrgeo.config.input_hashes import InputHashes
    from wrgeo.config.reading import read_pipeline

    pipeline = read_pipeline(basin.pipeline(inputs={"streams": "NHDFlowline.shp"}))
    gpd.read_file(basin.folder / "streams.gpkg").to_file(basin.folder / "NHDFlowline.shp")
    before = InputHashes(pipeline).of(pipeline.inputs.streams)
    (basin.folder / "PlusFlow.dbf").write_bytes(b"links")
    assert InputHashes(pipeline).of(pipeline.inputs.streams) != before


def test_a_result_that_is_an_input_or_is_being_edited_is_not_replaced(basin):
    basin.run()
    with pytest.raises(wrgeo.InputError, match="a result that this run would replace"):
        basin.run("etl", inputs={"streams": {"path": "../out/basin.gpkg", "layer": "streams"}})
    (basin.out / "basin.gpkg-wal").write_bytes(b"unsaved")
    with pytest.raises(wrgeo.OutputError, match="is being edited"):
        basin.run("etl", etl={"valuation": "net"})
    assert (basin.out / "basin.gpkg").exists()
