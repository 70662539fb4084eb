"""Tables that users make themselves: what is read, and what they are told is not."""

import pytest

import wrgeo
from tests.basins import TinyBasin

ESTIMATE = {"without_fields": "estimate"}


def said(run, words):
    return any(words in note for note in run.notes)


def test_a_right_is_estimated_with_the_crop_that_its_record_names(tmp_path):
    basin = TinyBasin(tmp_path).add("1", "stem", crop="cherries", irrigated_acres=10)
    basin.add("2", "stem", crop="Fallow", qa_af=9).add("3", "stem", crop="Pasture", qa_af=8)
    basin.records.append(basin.records[-1] | {"crop": "Cherry"})
    (basin.folder / "mix.csv").write_text("crop,acres\nBarley,1\n")
    run = basin.run("etl", etl=ESTIMATE, inputs={"crop_mix": "mix.csv"})
    uses = run.table("uses")[["right_id", "crop", "area_acres", "volume_af"]]
    assert uses.to_numpy().tolist() == [
        ["1", "Cherry", 10, 40],
        ["3", "Cherry", 1, 4],
        ["3", "Pasture", 1, 4],
    ]
    assert run.table("rights").reason.tolist() == ["", "no_quantity", ""]
    assert run.table("doubts").doubt.tolist() == ["crop_split_unknown"]


def test_columns_and_purposes_that_count_for_nothing_are_named(tmp_path):
    basin = TinyBasin(tmp_path).add("1", "stem", irrigated_acres=5, **{"Annual Qty": 9})
    basin.add("2", "stem", purposes="Orchard").write()
    (basin.folder / "crops.csv").write_text(
        "crop,value_usd_per_acre,water_af_per_acre,Spend\nApple,9000,3,5\nTea,9,3,5\n"
    )
    (basin.folder / "groups.csv").write_text("right_id,District\n1,Upper\n")
    run = basin.run("etl", etl=ESTIMATE, solve={"floors": [{"groups": "groups.csv", "units": 1}]})
    for column in ("Annual Qty", "Spend", "District"):
        assert said(run, f'these columns are not read: "{column}".')
    assert said(run, 'has no column "group", so each right has its own floor')
    assert said(run, 'do not count as irrigation, which is written IR or "Irrigation": "Orchard"')
    assert said(run, 'apply to nothing here: "Tea".')


def test_an_empty_market_comes_with_the_readers_notes(tmp_path):
    with pytest.raises(wrgeo.InputError, match=r'(?s)no right is left.*"Orchard"'):
        TinyBasin(tmp_path).add("1", "stem", purposes="Orchard").run(etl=ESTIMATE)


def test_inspect_takes_priority_dates_for_rights_and_shows_a_crop_tables_columns(cli, tmp_path):
    path = tmp_path / "mine.csv"
    path.write_text("No.,Priority Date,Acres,Crop,lat,lon\n1,1905-05-10,4,Hops,46.5,-120.5\n")
    code, printed, _ = cli("inspect", path)
    assert (code, "right_id" in printed, "crop mix" in printed) == (2, True, False)
    path.write_text("crop,Revenue per acre,water_in\nHops,9000,30\n")
    assert "value_usd_per_acre" in cli("inspect", path)[1]


def test_a_name_that_starts_with_a_tilde_is_only_a_name(basin):
    with pytest.raises(wrgeo.InputError, match=r"~\$crops.xlsx does not exist"):
        basin.run(inputs={"crops": "~$crops.xlsx"})
