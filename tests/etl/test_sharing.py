"""Ground that several rights cover."""

import numpy as np
import pandas as pd
import pytest
import shapely

import wrgeo
from tests.basins import TinyBasin, X, Y
from wrgeo.config.options import ValueOptions
from wrgeo.etl.sharing import shared_out


def stacked(folder, acres, *records):
    """Rights that all have one place of use."""
    basin = TinyBasin(folder).add("1", "stem", acres, **records[0])
    for number, record in enumerate(records[1:], start=2):
        basin.add(str(number), "stem", **record).places.append((str(number), basin.places[0][1]))
    return basin


def acres_of(basin):
    return basin.rights.area_acres.fillna(0).round(6).tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("senior", "options", "acres"),
    [
        ({"irrigated_acres": 2}, {}, [2, 158]),
        ({"irrigated_acres": 2}, {"shared_ground": "senior"}, [160, 0]),
        ({"qa_af": 40}, {}, [10, 150]),
        ({"irrigated_acres": 30, "qa_af": 40}, {}, [30, 130]),
        ({"irrigated_acres": 30, "qa_af": 40}, {"volume": "capped"}, [10, 150]),
        ({"irrigated_acres": 5, "qa_af": 40}, {"volume": "capped"}, [5, 155]),
        ({"irrigated_acres": 0.05}, {}, [0, 159.95]),
        ({}, {}, [160, 0]),
    ],
)
def test_a_senior_takes_shared_ground_up_to_its_limit(tmp_path, senior, options, acres):
    assert acres_of(stacked(tmp_path, {"Cherry": 160}, senior, {}).build(**options)) == acres


def test_it_takes_the_same_share_of_every_part_after_its_own_ground(tmp_path):
    crops = {"Pasture": 4, "Cherry": 10, "Barley": 20, "Fallow": 50}
    basin = stacked(tmp_path, crops, {"irrigated_acres": 10}, {"irrigated_acres": 1})
    basin.places[1] = ("2", shapely.union_all([field[2] for field in basin.fields[1:]]))
    found = basin.build()
    assert found.uses.set_index(["right_id", "crop"]).area_acres.to_dict() == pytest.approx(
        {
            ("1", "Pasture"): 4,
            ("1", "Cherry"): 2,
            ("1", "Barley"): 4,
            ("2", "Cherry"): 8,
            ("2", "Barley"): 16,
        }
    )
    assert found.doubts[["right_id", "doubt"]].to_numpy().tolist() == [["2", "ground_over_limit"]]


def test_a_junior_that_is_out_of_the_market_contests_nothing(tmp_path):
    basin = stacked(tmp_path, {"Cherry": 160}, {"irrigated_acres": 2}, {"status": "Inactive"})
    assert acres_of(basin.build()) == [160, 0]


def test_the_acres_that_a_cap_leaves_to_nobody_are_told(tmp_path):
    found = stacked(tmp_path, {"Cherry": 100}, {"qa_af": 40}, {"qa_af": 200}).build(volume="capped")
    assert acres_of(found) == [10, 50]
    assert (
        "1 right has more land than its annual quantity (Qa) can water, so 40 acres, which would "
        "need 160 acre-feet, are left out of the market."
    ) in found.notes


def test_a_right_that_took_a_share_is_rounded_up_once(tmp_path):
    basin = stacked(tmp_path, {"Cherry": 3, "Barley": 3, "Pasture": 3}, {"irrigated_acres": 3}, {})
    basin.add("3", "stem", {"Cherry": 1, "Barley": 1, "Pasture": 1})
    # 4, 2 and 4 acre-feet for rights 1 and 3, and twice that for right 2.
    buyers = basin.build().market(availability=0).instance.to_dict()["buyers"]
    assert [(buyer["units"], buyer["values"]) for buyer in buyers] == [
        ([1], [10_000]),
        ([1, 1], [10_000, 1_000]),
        ([1, 1, 1], [10_000, 3_000, 1_000]),
    ]


@pytest.mark.parametrize("seed", range(20))
def test_no_acre_is_lost_or_made_and_no_right_passes_on_what_it_could_take(seed):
    rng = np.random.default_rng(seed)
    part, right = np.nonzero(rng.random((30, 6)) < 0.4)
    acres = rng.uniform(1, 9, 30)
    covers = pd.DataFrame({"field_id": part // 3, "part": part % 3, "right_id": right.astype(str)})
    covers = covers.assign(crop="Hay", area_acres=acres[part], applied_ft=3.0)
    limits = rng.uniform(5, 70, 6)
    ledger = pd.DataFrame({"right_id": list("012345"), "irrigated_acres": limits, "qa_af": np.nan})
    ledger["qi_cfs"] = np.nan
    found = shared_out(covers.sample(frac=1, random_state=seed), ledger, ValueOptions())
    free, last = np.ones(30), dict(zip(part, right, strict=True))
    for rank, limit in enumerate(limits):
        own = [p for p in part[right == rank] if last[p] == rank]
        shared = [p for p in part[right == rank] if last[p] != rank]
        alone, offered = acres[own] @ free[own], acres[shared] @ free[shared]
        more = np.clip(limit - alone, 0, offered)
        free[shared] *= 1 - more / (offered or 1)
        got = found[found.right_id == str(rank)]
        assert got.area_acres @ got.share == pytest.approx(alone + more)
    assert found.area_acres @ found.share == pytest.approx(acres[np.unique(part)].sum())


def test_fields_that_overlap_count_once_however_the_work_is_split(tmp_path):
    basin = TinyBasin(tmp_path)
    for right in range(6):
        basin.add(str(right), "stem", {"Pasture": 10})
    basin.fields += [(c, m, shapely.affinity.translate(s, 0.5)) for c, m, s in basin.fields]
    run = wrgeo.run(basin.pipeline(), basin.out, through="etl", workers=4)
    assert run.table("uses").area_acres.tolist() == pytest.approx([10] * 6)
    assert any("6 fields overlap others on 60.0 acres" in note for note in run.notes)


def test_a_hole_listed_before_its_field_loses_no_ground(tmp_path):
    basin = TinyBasin(tmp_path).add("1", "stem", {"Pasture": 10})
    hole = shapely.box(X + 5066, Y - 900, X + 5264, Y - 680)
    shape = shapely.Polygon(hole.exterior, [basin.fields[0][2].exterior])
    basin.fields[0] = ("Pasture", "Rill", shape)
    assert acres_of(basin.build()) == [9]


def test_reprojection_adds_no_unit(tmp_path):
    basin = TinyBasin(tmp_path).add("1", "stem", {"Pasture": 40})
    fields = basin.frames()["fields"].to_crs(4326)
    basin.fields = []
    found = basin.build(fields=fields)
    assert found.uses.volume_af.item() != 160
    instance = found.market(unit_af=1, availability=0).instance
    assert instance.buyers.units.tolist() == [160]


@pytest.mark.slow
@pytest.mark.parametrize("shift_ft", [3_000_000, 200_000])
@pytest.mark.parametrize("layer", ["places_of_use", "fields"])
def test_the_layer_that_lies_in_the_wrong_place_is_the_one_named(tmp_path, layer, shift_ft):
    basin = TinyBasin(tmp_path).add("1", "stem", {"Pasture": 10})
    basin.fields.append(("Pasture", "Rill", shapely.box(X, Y - 15_000, X + 99, Y - 14_000)))
    frame = basin.frames()[layer]
    with pytest.raises(wrgeo.InputError, match=rf'do not overlap.*\({layer}\["crs"\]\)'):
        basin.build(**{layer: frame.set_geometry(frame.translate(shift_ft))})
