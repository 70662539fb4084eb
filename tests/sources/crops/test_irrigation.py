import pandas as pd
import pytest

from tests.shared_data import DATA, needs_shared
from wrgeo.sources.crops import consumed_fraction, is_dry_land, is_unknown_method

DRY = [
    "None",
    "Unirrigated",
    "UN-IRRIGATED",
    "unirigated",
    "NonIrrigated",
    "non_irr",
    "Non Irrig.",
    "Not irrigated",
    "No irrigation",
    "never irrigated",
    "No longer irrigated",
    "w/o irrigation",
    "Non\u2011irrigated cropland",
    "Unwatered",
    "No water",
    "Dry",
    "Dry Crop",
    "Dry farmed",
    "DRYLAND FARMING",
    "Dry-land wheat",
    "Pasture (dry)",
    "Rain-fed",
    "Rain only",
    "None/Dryland",
    "Dry, not irrigated",
    "None (dryland)",
    "Irrigated: no",
    "Irrigation - none",
    "No",
    "n",
    "F",
    "FALSE",
]
WET = [
    "Sprinkler",
    "micro sprinkler",
    "WheelLine",
    "Centre pivot",
    "Furrow",
    "Drip irrigation",
    "Hand line",
    "Irrigated",
    "Irrigated pasture",
    "None/Sprinkler",
    "Center Pivot/None",
    "Dry and flood",
    "Drip; Rill",
    "Yes",
    "y",
    "T",
    "true",
    "",
    " ",
    None,
]
UNKNOWN = [
    "Unknown",
    "N/A",
    "NA",
    "No data",
    "Not known",
    "Not dry",
    "No sprinkler",
    "No-till",
    "Dry Creek ditch",
    "Formerly irrigated",
    "Sub-irrigated",
    "None/Laser",
    "Drip/Laser",
    "?",
    "Pasture",
    "Water",
    "0.5",
    "7",
]


def meanings(values):
    column = pd.Series(values, index=range(len(values), 0, -1))
    is_dry, is_unknown = is_dry_land(column), is_unknown_method(column)
    assert not (is_dry & is_unknown).any()
    return ["dry" if is_dry[at] else "?" if is_unknown[at] else "wet" for at in column.index]


@pytest.mark.parametrize(("words", "meaning"), [(DRY, "dry"), (WET, "wet"), (UNKNOWN, "?")])
def test_words(words, meaning):
    assert dict(zip(words, meanings(words), strict=True)) == dict.fromkeys(words, meaning)


@pytest.mark.parametrize(
    ("values", "expected"),
    [
        ([1, 0], "wet dry"),
        ([1.0, 0.0, None], "wet dry wet"),
        ([True, False], "wet dry"),
        (["-1", "0,0"], "wet dry"),
        ([0, 0], "dry dry"),
        (["0", "1", "No", "Unknown"], "dry wet dry ?"),
        ([0, 1, 2], "? ? ?"),
        (["0", "Drip"], "? wet"),
        ([], ""),
    ],
    ids=str,
)
def test_numbers_are_flags_only_where_they_can_be_nothing_else(values, expected):
    assert meanings(values) == expected.split()


def test_any_joiner_gives_the_mean_of_the_methods():
    joined = pd.Series(["Drip/Rill", "drip, rill", "Drip and Rill", "Drip + Rill"])
    assert consumed_fraction(joined).tolist() == [0.765] * 4


@needs_shared
def test_wsdas_own_values():
    texts = pd.read_csv(DATA / "wsda" / "irrigation_values.csv", keep_default_na=False).Irrigation
    assert list(texts[is_dry_land(texts)]) == ["None"]
    assert list(texts[is_unknown_method(texts)]) == ["Unknown"]
