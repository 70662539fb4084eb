import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from wrgeo.etl.overlay import cut_fields, merged_places, unshared_ground

CRS = pyproj.CRS(2927)
ACRE = 43_560


def places_of(*shapes):
    return gpd.GeoDataFrame(
        {"right_id": list(map(str, range(len(shapes))))}, geometry=list(shapes), crs=CRS
    )


def fields_of(*shapes):
    return gpd.GeoDataFrame({"field_id": range(len(shapes))}, geometry=list(shapes), crs=CRS)


def acres_of(pieces):
    return {(p.right_id, p.field_id): p.area_acres for p in pieces.itertuples()}


def strip(west_acres, east_acres):
    return shapely.box(66 * west_acres, 0, 66 * east_acres, 660)


def test_a_junior_gets_only_what_no_senior_covers():
    places = places_of(strip(2, 5), strip(4, 8), strip(-1, 11), strip(0, 10))
    pieces = cut_fields(fields_of(strip(0, 10)), places)
    assert acres_of(pieces) == pytest.approx({("0", 0): 3, ("1", 0): 3, ("2", 0): 4})


def test_sharing_an_edge_is_no_piece():
    assert cut_fields(fields_of(strip(0, 1)), places_of(strip(1, 2))).empty


def test_a_bow_tie_keeps_both_halves_as_a_field_and_as_a_place():
    bow_tie = shapely.Polygon([(0, 0), (660, 660), (660, 0), (0, 660)])
    pieces = cut_fields(fields_of(bow_tie), places_of(strip(0, 10)))
    assert (pieces.area_acres.item(), pieces.was_repaired.item()) == (pytest.approx(5), True)
    merged, repairs = merged_places(places_of(bow_tie), pd.Series(["0"]), CRS)
    assert (merged.area.item() / ACRE, repairs) == (pytest.approx(5), 1)


def test_a_rights_own_overlapping_polygons_count_once():
    parts = places_of(strip(0, 6), strip(4, 10), strip(20, 30)).assign(right_id=["a", "a", "out"])
    merged, _ = merged_places(parts, pd.Series(["b", "a"]), CRS)
    assert (merged.right_id.item(), merged.area.item() / ACRE) == ("a", pytest.approx(10))


def test_unshared_ground_leaves_out_seniors():
    ground = unshared_ground(places_of(strip(2, 5), strip(0, 10), strip(3, 4)))
    assert dict(zip(ground.right_id, ground.area / ACRE, strict=True)) == pytest.approx(
        {"0": 3, "1": 7}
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


@pytest.mark.parametrize("seed", range(5))
def test_pieces_equal_the_definition_worked_pair_by_pair(seed):
    fields, places = scattered(seed)
    expected = {}
    for rank, place in enumerate(places):
        own = place - shapely.union_all(places[:rank])
        for number, field in enumerate(fields):
            if (acres := (field & own).area / ACRE) > 1e-6:
                expected[str(rank), number] = acres
    assert acres_of(cut_fields(fields_of(*fields), places_of(*places))) == pytest.approx(
        expected, abs=1e-7
    )


@pytest.mark.parametrize("chunks", [2, 7, 81])
def test_chunking_changes_no_bit(chunks):
    shapes, places = scattered(0)
    fields = fields_of(*shapes).sample(frac=1, random_state=chunks)
    parts = [cut_fields(fields.iloc[at::chunks], places_of(*places)) for at in range(chunks)]
    assert acres_of(pd.concat(parts)) == acres_of(
        cut_fields(fields_of(*shapes), places_of(*places))
    )
