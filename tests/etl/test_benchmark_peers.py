"""The overlay's peers agree with wrgeo, and the padded basin has its stated size."""

import geopandas as gpd
import pytest

import wrgeo
from benchmarks import pipeline_padding, pipeline_peers
from benchmarks.pipeline import require_same_acres
from tests.etl.test_overlay import fields_of, places_of, scattered
from wrgeo.etl.overlay import cut_fields
from wrgeo.example import write_example
from wrgeo.pipeline.store.stored_tables import write_chunked


@pytest.mark.parametrize("peer", ["shapely_overlay", "duckdb_overlay"])
def test_a_peer_gives_the_same_acres(tmp_path, peer):
    if peer == "duckdb_overlay":
        pytest.importorskip("duckdb_extension_spatial")
    shapes, outlines = scattered(1)
    fields, places = fields_of(*shapes), places_of(*outlines)
    paths = tmp_path / "fields.parquet", tmp_path / "places.parquet"
    for layer, path in zip((fields, places.assign(rank=places.index)), paths, strict=True):
        write_chunked(layer, path, 10)
    _, theirs = getattr(pipeline_peers, peer)(*paths, "EPSG:2927", "EPSG:2927")
    ours = cut_fields(fields, places).covers
    require_same_acres(ours, theirs, peer)
    with pytest.raises(AssertionError, match="differs"):
        require_same_acres(ours[ours.right_id != ours.right_id[0]], theirs, peer)


@pytest.mark.slow
def test_padding_fills_each_layer_and_leaves_the_market_alone(tmp_path, monkeypatch):
    rows = {"records": 4_000, "diversions": 1_000, "links": 1_200, "places_of_use": 900}
    monkeypatch.setattr(pipeline_padding, "ROWS", rows)
    monkeypatch.setattr(pipeline_padding, "ADDED_RIGHTS", 1_500)
    basin = write_example(tmp_path / "basin", scale=0.25)
    padded = pipeline_padding.write_padded(basin, tmp_path / "padded")
    dataset = pipeline_peers.dataset_of(padded.with_name("demo_water_rights.zip"))
    sizes = [len(gpd.read_file(dataset, layer=name)) for name in gpd.list_layers(dataset).name]
    assert sorted(sizes) == sorted(rows.values())
    before, after = (wrgeo.run(p, p.parent / "out", through="etl") for p in (basin, padded))
    assert after.table("uses").equals(before.table("uses"))
    assert len(after.table("rights")) == len(before.table("rights")) + 1_500
