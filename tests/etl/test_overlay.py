import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from wrgeo.etl.ground import merged_places
from wrgeo.etl.overlay import Cut, cut_fields, cut_places
from wrgeo.files.shapes import repaired, total_acres

CRS = pyproj.CRS(2927)
ACRE = 43_560


def places_of(*shapes):
    return gpd.GeoDataFrame(
        {"right_id": list(map(str, range(len(shapes))))}, geometry=list(shapes), crs=CRS
    )


def fields_of(*shapes, **columns):
    usual = {"field_id": range(len(shapes)), "crop": "Hay", "irrigation": "", "year": 0}
    return gpd.GeoDataFrame(usual | columns, geometry=list(shapes), crs=CRS)


def acres_of(cut):
    """By field and the rights that cover a part of it."""
    parts = cut.covers.groupby(["field_id", "part"]).agg(
        {"right_id": frozenset, "area_acres": "first"}
    )
    return parts.groupby(["field_id", "right_id"], sort=False).area_acres.sum().to_dict()


def by_field(cut):
    return cut.covers.groupby("field_id").area_acres.sum().to_dict()


def strip(west_acres, east_acres):
    return shapely.box(66 * west_acres, 0, 66 * east_acres, 660)


def test_a_field_is_cut_where_its_rights_change():
    cut = cut_fields(fields_of(strip(0, 10)), places_of(strip(2, 5), strip(4, 8), strip(7, 11)))
    expected = {"0": 2, "01": 1, "1": 2, "12": 1, "2": 2}
    assert acres_of(cut) == pytest.approx({(0, frozenset(k)): v for k, v in expected.items()})


def test_sharing_an_edge_is_no_piece():
    assert cut_fields(fields_of(strip(0, 1)), places_of(strip(1, 2))).covers.empty


def test_a_bow_tie_keeps_both_halves_as_a_field_and_as_a_place():
    bow_tie = shapely.Polygon([(0, 0), (660, 660), (660, 0), (0, 660)])
    cut = cut_fields(fields_of(bow_tie), places_of(strip(0, 10)))
    assert by_field(cut) == pytest.approx({0: 5})
    assert cut.notes == ["1 fields were invalid polygons and are repaired."]
    merged, notes = merged_places(places_of(bow_tie), pd.Series(["0"]), CRS)
    assert (merged.area.item() / ACRE, len(notes)) == (pytest.approx(5), 1)


@pytest.mark.parametrize("order", list(itertools.permutations(range(4))))
def test_repair_tells_holes_by_their_nesting_in_any_order(order):
    shell, hole, island, apart = (0, 0, 10, 10), (2, 2, 8, 8), (4, 4, 6, 6), (20, 0, 21, 1)
    rings = [shapely.box(*(shell, hole, island, apart)[at]).exterior for at in order]
    (mended,), _ = repaired(np.array([shapely.Polygon(rings[0], rings[1:])]))
    assert (mended.area, mended.is_valid) == (100 - 36 + 4 + 1, True)


@pytest.mark.parametrize("crs", [2927, 4326, 3857])
def test_acres_for_messages_are_true_in_any_crs(crs):
    plot = gpd.GeoSeries([strip(0, 10)], crs=CRS).translate(1_700_000, 450_000)
    assert total_acres(plot.to_crs(crs)) == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [3, 2, 1, 0], [2, 0, 3, 1]])
def test_an_overlap_stays_with_the_later_field_then_one_with_a_crop_then_the_smaller(order):
    fields = fields_of(
        strip(0, 10),
        strip(8, 12),
        strip(11, 13),
        strip(0, 7),
        crop=["Hay", "Mint", "", "Hops"],
        year=[2022, 2022, 2022, 2023],
    )
    cut = cut_fields(fields.iloc[order], places_of(strip(-1, 20)))
    assert by_field(cut) == pytest.approx({0: 1, 1: 4, 2: 1, 3: 7})
    assert "2 fields overlap others on 10.0 acres" in cut.notes[0]


def test_a_rights_own_overlapping_polygons_count_once():
    parts = places_of(strip(0, 6), strip(4, 10), strip(20, 30)).assign(right_id=["a", "a", "out"])
    merged, _ = merged_places(parts, pd.Series(["b", "a"]), CRS)
    assert (merged.right_id.item(), merged.area.item() / ACRE) == ("a", pytest.approx(10))


def test_places_are_cut_by_each_other_where_there_are_no_fields():
    parts, covers = cut_places(places_of(strip(2, 5), strip(0, 10), strip(3, 4)))
    rights = covers.sort_values("right_id").groupby("part").right_id.sum()
    assert (parts.area / ACRE).groupby(rights).sum().to_dict() == pytest.approx(
        {"01": 2, "012": 1, "1": 7}
    )


def scattered(seed):
    """Round fields under boxes and ragged, holed districts that are large enough to be clipped."""
    rng = np.random.default_rng(seed)
    fields = [
        shapely.Point(x, y).buffer(rng.uniform(100, 480))
        for x, y in np.mgrid[:9, :9].reshape(2, -1).T * 1000
    ]
    places = [
        shapely.box(*xy, *(xy + rng.uniform(200, 3000, 2)))
        for xy in rng.uniform(-500, 8000, (25, 2))
    ]
    turn = np.linspace(0, 2 * np.pi, 900, endpoint=False)
    for x, y in rng.uniform(2000, 6000, (2, 2)):
        radius = 2500 + 400 * np.sin(7 * turn) + 150 * np.sin(90 * turn)
        district = shapely.Polygon(np.c_[x + radius * np.cos(turn), y + radius * np.sin(turn)])
        places.insert(rng.integers(20), district - shapely.Point(x, y).buffer(600))
    return fields, places


@pytest.mark.parametrize("seed", range(3))
def test_parts_equal_the_definition_worked_place_by_place(seed):
    fields, places = scattered(seed)
    expected = {}
    for number, field in enumerate(fields):
        parts = {frozenset(): field}
        for rank, place in enumerate(places):
            if place.intersects(field):
                inside = {rights | {str(rank)}: part & place for rights, part in parts.items()}
                parts = inside | {rights: part - place for rights, part in parts.items()}
                parts = {rights: part for rights, part in parts.items() if part.area > 1e-6 * ACRE}
        expected |= {(number, rights): part.area / ACRE for rights, part in parts.items() if rights}
    found = acres_of(cut_fields(fields_of(*fields), places_of(*places)))
    assert found == pytest.approx(expected, abs=2e-6)


@pytest.mark.parametrize("chunks", [2, 7])
def test_chunking_changes_no_bit(chunks):
    shapes, places = scattered(0)
    fields = fields_of(*shapes, *shapely.buffer(shapes[::9], 700)).sample(
        frac=1, random_state=chunks
    )
    chunk = np.arange(len(fields)) % chunks
    parts = Cut.joined([cut_fields(fields, places_of(*places), chunk == n) for n in range(chunks)])
    whole = Cut.joined([cut_fields(fields.sort_index(), places_of(*places))])
    assert parts.covers.equals(whole.covers)
    assert parts.notes == whole.notes != []
