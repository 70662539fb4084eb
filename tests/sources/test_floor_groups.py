import pytest

from tests.files.saving import saved
from wrgeo.errors import InputError
from wrgeo.sources.floor_groups import read_floor_groups


def members(folder, text):
    return read_floor_groups(saved(folder / "floors.csv", text)).fillna(-1).to_numpy().tolist()


def test_amounts_stated_once_repeated_or_not_at_all(tmp_path):
    text = "Group,Right ID,Units,Share\nb,2.0,,25%\nb,1,,0.25\na,2,,\na,3,4,\na,3,,\n,9,1,\nc,1,,\n"
    assert members(tmp_path, text) == [
        ["9", "9", 1, -1],
        ["a", "2", 4, -1],
        ["a", "3", 4, -1],
        ["b", "1", -1, 0.25],
        ["b", "2", -1, 0.25],
        ["c", "1", -1, -1],
    ]


def test_a_bare_list_of_rights(tmp_path):
    assert members(tmp_path, "right_id\n007\n") == [["007", "007", -1, -1]]


def test_amounts_under_an_unknown_heading_are_not_passed_over_in_silence(tmp_path):
    groups = read_floor_groups(saved(tmp_path / "floors.csv", "right_id,floor_af\n1,50\n"))
    unread, _, no_amounts = groups.attrs["notes"]
    assert 'not read: "floor_af"' in unread
    assert 'no column "units" or "share"' in no_amounts


def test_percentages_named_by_the_heading(tmp_path):
    rows = members(tmp_path, "right_id;Share (%)\n1;12,5\n2;1\n3;50%\n")
    assert [row[3] for row in rows] == [0.125, 0.01, 0.5]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("group,right_id,units\na,1,2\na,2,3", r"different amounts \(rows 2, 3"),
        ("group,right_id,units,share\na,1,2,\na,2,,0.5", "both units and a share"),
        ("right_id,share\n1,25", "not between 0 and 1"),
        ("right_id,share %\n1,0.25", "fractions or percentages"),
        ("right_id,units\n1,2.5", "not whole numbers"),
        ("right_id,units\n1,-2", "not whole numbers"),
        ("group,right_id\na,", "name no right"),
        ('group,right_id\na,"1, 2"', "several rights"),
        ("group,right_id\nEast,1\neast,2", "letter case"),
        ("group,right_id\n1,5\n,1", "named like their right"),
        ("group,right_id\n", "no rights below it"),
    ],
)
def test_conflicts_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        members(tmp_path, text)
