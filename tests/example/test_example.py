import tomllib

import geopandas as gpd
import networkx as nx
import pytest
import shapely

from wrgeo.config.reading import read_pipeline
from wrgeo.errors import InputError, OutputError
from wrgeo.example import write_example
from wrgeo.sources.crops.builtin import known_crop
from wrgeo.sources.fields import read_fields
from wrgeo.sources.rights import read_rights
from wrgeo.sources.streams import read_streams
from wrgeo.sources.watersheds import read_watersheds


def contents(folder):
    return {f.relative_to(folder): f.read_bytes() for f in folder.rglob("*") if f.is_file()}


def rights_layer(folder, layer):
    inside = f"/vsizip/{folder.as_posix()}/demo_water_rights.zip/demo_water_rights.gdb"
    return gpd.read_file(inside, layer=layer)


@pytest.fixture(scope="module", params=[(0, 1), (1, 0.25), (2, 2)], ids=str)
def example(request, tmp_path_factory):
    seed, scale = request.param
    return write_example(tmp_path_factory.mktemp("example"), seed=seed, scale=scale).parent, scale


def test_a_seed_gives_the_same_bytes_and_another_seed_does_not(tmp_path):
    first, again, other = (
        contents(write_example(tmp_path / str(n), seed=seed, scale=0.25).parent)
        for n, seed in enumerate([5, 5, 6])
    )
    assert first == again
    assert first != other


@pytest.mark.slow
def test_it_says_that_it_is_generated_and_names_files_that_exist(example):
    folder, _ = example
    pipeline = tomllib.loads((folder / "pipeline.toml").read_text(encoding="utf-8"))
    assert pipeline["generated"] is True
    assert all((folder / name).exists() for name in pipeline["inputs"].values())
    assert (folder / "README.txt").read_text(encoding="utf-8").startswith("GENERATED DATA")


def test_watersheds_tile_one_basin_that_holds_the_river(example):
    folder, _ = example
    watersheds = gpd.read_file(folder / "demo_watersheds.gpkg")
    basin = watersheds.union_all()
    assert watersheds.is_valid.all()
    assert watersheds["WRIA_NM"].nunique() == 5
    assert watersheds.area.sum() == pytest.approx(basin.area, rel=1e-5)
    assert shapely.Polygon(basin.exterior).area == pytest.approx(basin.area, rel=1e-5)
    assert watersheds.area.min() > 0.05 * basin.area
    assert gpd.read_file(folder / "demo_flowlines.gpkg").intersects(basin).all()


def test_the_river_has_one_outlet_a_side_channel_and_a_canal(example):
    lines = gpd.read_file(example[0] / "demo_flowlines.gpkg")
    river = nx.MultiDiGraph(list(zip(lines["FromNode"], lines["ToNode"], strict=True)))
    assert nx.is_directed_acyclic_graph(river)
    assert sum(branches == 0 for _, branches in river.out_degree) == 1
    assert sorted(lines.loc[lines["Divergence"] == 2, "FTYPE"]) == ["CanalDitch", "StreamRiver"]


def test_counts_follow_the_scale(example):
    folder, scale = example
    records = rights_layer(folder, "WaterRightTrackingSystem")
    assert records["WR_Doc_ID"].nunique() == 400 * scale < len(records)
    assert (
        2400 * scale
        < len(gpd.read_file(folder / "demo_fields.gdb", layer="CropData"))
        < 4000 * scale
    )


def test_it_has_the_awkward_records_of_a_real_basin(example):
    folder, _ = example
    records = rights_layer(folder, "WaterRightTrackingSystem").drop_duplicates("WR_Doc_ID")
    places = rights_layer(folder, "PlaceOfUse")
    diversions = rights_layer(folder, "WaterRightRelate")["WR_Doc_ID"].value_counts()
    assert (records["PriorityDate"].dt.strftime("%Y-%m-%d") == "1905-05-10").sum() > 3
    assert records["PriorityDate"].isna().any()
    assert records["AnnualVolumeQuantity"].isna().any()
    assert diversions.max() == 2
    assert len(diversions) < len(records)
    assert len(places) < len(records)
    assert not places.is_valid.all()


def test_a_folder_in_use_is_left_alone(tmp_path):
    (tmp_path / "README.txt").write_text("mine", encoding="utf-8")
    with pytest.raises(OutputError, match="not empty"):
        write_example(tmp_path, scale=0.25)
    assert list(contents(tmp_path).values()) == [b"mine"]


def test_too_small_a_scale_is_refused(tmp_path):
    with pytest.raises(InputError, match="least"):
        write_example(tmp_path, scale=0)


@pytest.mark.slow
def test_wrgeo_reads_every_part_of_it(example):
    folder, scale = example
    inputs = read_pipeline(folder / "pipeline.toml").inputs
    fields, streams = read_fields(inputs.fields), read_streams(inputs.streams)
    assert fields.notes == streams.notes == []
    assert all(known_crop(crop) for crop in set(fields.fields["crop"]))
    assert read_watersheds(inputs.watersheds).is_wria
    assert len(read_rights(inputs.rights).records) == 400 * scale
    traced = read_streams(inputs.streams.model_copy(update={"link_by": "geometry"}))
    assert traced.links.equals(streams.links)
