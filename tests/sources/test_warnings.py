"""A fault in most of an input's rows is a leading warning, and in a few rows only a note."""

import pytest

import wrgeo


def rights_with(**columns):
    return wrgeo.read_rights(wrgeo.example_inputs()["rights"].assign(**columns))


@pytest.mark.parametrize(
    ("column", "good", "bad", "kind"),
    [
        ("status", "Active", "Vigente", "unknown_status"),
        ("phase", "Permit", "Titulo", "unknown_phase"),
        ("source_class", "Surface", "Rio", "unknown_source_class"),
        ("holder", "Ann", "#REF!", "formula_errors"),
        ("qi", None, 2, "rates_without_units"),
    ],
)
def test_most_records_cannot_be_understood(column, good, bad, kind):
    assert list(rights_with(**{column: [good, bad, bad, bad]}).warnings) == [kind]
    assert rights_with(**{column: [good, good, good, bad]}).warnings == {}


def test_most_rights_have_no_position():
    rights = wrgeo.example_inputs()["rights"]
    rights.loc[1:, "geometry"] = None
    assert "3 of 4 features" in wrgeo.read_rights(rights).warnings["features_without_geometry"]


def test_most_places_of_use_match_no_right():
    given = wrgeo.example_inputs()
    strangers = given["places_of_use"].assign(right_id=["1", "A2", "A3", "A4"])
    read = wrgeo.read_rights(given["rights"], places_of_use=strangers)
    assert list(read.warnings) == ["unmatched_places_of_use"]
    few = wrgeo.read_rights(given["rights"][:1], places_of_use=given["places_of_use"])
    assert few.warnings == {}
