"""USGS's 3D Hydrography Program, in generated files with its columns and codes."""

import pytest

from tests.sources.streams.rivers import LINKS, lines, noted, pairs, read

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning", "ignore::RuntimeWarning")

LABELS = ["Channel Line", "Canal", "Waterbody Connector", "Hydro Unenforced Connector"]


def flowlines(**columns):
    usual = {
        "id3dhp": list("123456"),
        "gnisidlabel": ["West Fork", "Top Ditch", "Main River", None, "Main River", "Main River"],
        "featuretype": [1, 2, 5, 7, 1, 1],
        "featuretypelabel": [*LABELS, LABELS[0], LABELS[0]],
        "flowdirection": [1, 1, 2, 1, 1, 1],
        "flowdirectionlabel": "Flow direction is in digitized direction",
        "hydrosequence": [60.0, 50, 40, 30, 20, 10],
        "dnhydrosequence": [40.0, 40, 20, 10, 10, 0],
        "uphydrosequence": [0.0, None, 60, 40, 40, 20],
        "divergence": [0, 0, 0, 2, 1, 0],
    }
    return lines(**usual | columns)


@pytest.mark.parametrize("name", ["s.gpkg", "s.shp", "s.geojson"])
@pytest.mark.parametrize(("link_by", "how"), [("auto", "dnhydroseq"), ("geometry", "end points")])
def test_its_links_names_and_codes(tmp_path, name, link_by, how):
    streams = read(tmp_path, flowlines(), name, link_by=link_by)
    assert streams.layout.startswith(f"USGS 3DHP, linked by {how}")
    assert pairs(streams) == LINKS
    assert list(streams.links.downstream[streams.links.is_minor]) == ["4"]
    assert list(streams.reaches.name[:4]) == ["West Fork", "Top Ditch", "Main River", ""]
    assert list(streams.reaches.is_natural) == [True, False, True, False, True, True]
    assert not noted(streams, "turned")


@pytest.mark.parametrize("lost", ["featuretype", "featuretypelabel", "id3dhp"])
def test_canals_are_told_in_an_extract_with_fewer_columns(tmp_path, lost):
    streams = read(tmp_path, flowlines().drop(columns=lost))
    assert set(streams.reaches.name[~streams.reaches.is_natural]) == {"Top Ditch", ""}
    assert len(streams.links) == len(LINKS)


def test_every_line_above_a_split_feeds_its_minor_branch(tmp_path):
    # Without the stem, both forks end at the island.
    layer = flowlines(
        dnhydrosequence=[20, 20, 0, 10, 10, 0], uphydrosequence=[0, 0, 0, 60, 60, 20]
    ).drop(index=2)
    assert pairs(read(tmp_path, layer)) == {(a, b) for a in "12" for b in "45"} | {
        ("4", "6"),
        ("5", "6"),
    }


def test_lines_that_are_not_yet_sequenced_are_linked_by_their_ends(tmp_path):
    blank = dict.fromkeys(["hydrosequence", "dnhydrosequence", "uphydrosequence"], float("nan"))
    assert pairs(read(tmp_path, flowlines(**blank))) == LINKS


@pytest.mark.parametrize("crs", [32611, 4326, 2927, 3857])
@pytest.mark.parametrize(
    ("columns", "link_by"),
    [
        ({"flowdirection": [1, 1, 0, 1, 1, 0]}, "geometry"),
        ({"hydrosequence": [60, 50, None, 30, 20, None]}, "auto"),
    ],
)
def test_lines_left_out_are_given_in_kilometres(tmp_path, columns, link_by, crs):
    streams = read(tmp_path, flowlines(**columns).to_crs(crs), link_by=link_by)
    assert noted(streams, "left out (2 km; rows 3, 6)")
