"""Networks that are drawn from mouth to head, or whose lines do not join."""

import pytest

from tests.sources.streams.rivers import (
    FROM_NODES,
    IDS,
    LINKS,
    SHAPES,
    TO_NODES,
    lines,
    nhdplus,
    pairs,
    read,
)
from wrgeo.files.spec import InputSpec
from wrgeo.inspection import inspect_file

BACKWARDS = "streams_run_backwards"
# A river that is not split where its three tributaries join it.
COMB = [[(0, 0), (900, 0)], *([(x, 300), (x, 0)] for x in (200, 400, 600))]
COMB_LINKS = {("1/1", "1/2"), ("1/2", "1/3"), ("1/3", "1/4")}
COMB_LINKS |= {("2", "1/2"), ("3", "1/3"), ("4", "1/4")}


@pytest.mark.slow
@pytest.mark.parametrize("crs", [32611, 4326])
@pytest.mark.parametrize(("shapes", "links"), [(SHAPES, LINKS), (COMB, COMB_LINKS)])
def test_lines_drawn_upstream_give_a_warning_and_can_be_turned(tmp_path, shapes, links, crs):
    true = lines(shapes, id=IDS[: len(shapes)]).to_crs(crs)
    backwards = true.set_geometry(true.reverse())
    assert 'inputs.drawn = "upstream"' in read(tmp_path, backwards).warnings[BACKWARDS]
    turned, plain = read(tmp_path, backwards, drawn="upstream"), read(tmp_path, true)
    assert pairs(turned) == links
    assert turned.reaches.geometry.tolist() == plain.reaches.geometry.tolist()
    assert turned.warnings == plain.warnings == {}
    assert 'drawn = "downstream"' in read(tmp_path, true, drawn="upstream").warnings[BACKWARDS]


@pytest.mark.parametrize(("count", "is_warned"), [(1, False), (3, True)])
def test_most_of_the_network_must_run_backwards(tmp_path, count, is_warned):
    shapes = [*COMB[:-count], *(shape[::-1] for shape in COMB[-count:])]
    assert (BACKWARDS in read(tmp_path, lines(shapes)).warnings) is is_warned


def test_canals_may_fan_out(tmp_path):
    shapes = [COMB[0], *(shape[::-1] for shape in COMB[1:])]
    assert read(tmp_path, lines(shapes, FTYPE=["StreamRiver", *["CanalDitch"] * 3])).warnings == {}


def test_a_line_that_is_marked_as_drawn_upstream_is_turned_only_once(tmp_path):
    marks = ["Against Digitized", *[""] * 5]
    backwards = lines([shape[::-1] for shape in SHAPES], id=IDS, FLOWDIR=marks)
    assert pairs(read(tmp_path, backwards, drawn="upstream")) == LINKS


def test_published_links_that_point_upstream_give_a_warning(tmp_path):
    assert read(tmp_path, nhdplus()).warnings == {}
    swapped = read(tmp_path, nhdplus(FromNode=TO_NODES, ToNode=FROM_NODES))
    assert "1 head and 2 mouths" in swapped.warnings[BACKWARDS]


def test_lines_that_stop_short_give_a_warning(tmp_path):
    short = lines([COMB[0], *([(x, 300), (x, 5)] for x in (200, 400, 600))])
    assert (
        "4 of 4 stream lines end over 1 m" in read(tmp_path, short).warnings["streams_do_not_join"]
    )
    assert read(tmp_path, short, tolerance_m=10).warnings == {}


def test_losing_most_lines_gives_a_warning(tmp_path):
    streams = read(tmp_path, lines(FLOWDIR=["With Digitized"] * 2 + ["Uninitialized"] * 4))
    assert "4 of 6 lines flow in no known way" in streams.warnings["streams_left_out"]


def test_inspecting_shows_the_warning(tmp_path):
    lines([shape[::-1] for shape in SHAPES]).to_file(tmp_path / "creeks.gpkg")
    text = inspect_file(InputSpec(path=tmp_path / "creeks.gpkg")).to_text()
    assert "Warning: creeks.gpkg: the lines seem to be drawn upstream" in text
