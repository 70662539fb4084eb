"""The figures, read back from their pixels."""

import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from matplotlib.image import imread

from wrgeo.palette import BLACK, BLUE, VERMILION
from wrgeo.report.figures import draw_market_figure, draw_satisfaction_figure

PARTIES = pd.DataFrame({"satisfaction": [0, 0.25, 1, np.nan]}).assign(
    scenario="a", unit_af=10, availability=0.75
)


def pixels_of(path, colour):
    """Return the columns and rows of the pixels of about this colour."""
    is_near = np.abs(imread(path)[..., :3] - to_rgb(colour)).sum(axis=2) < 0.25
    return np.nonzero(is_near)[::-1]


def test_a_median_is_drawn_at_its_availability_and_level(tmp_path):
    draw_satisfaction_figure(PARTIES, PARTIES, "title", tmp_path / "f.png")
    x, y = pixels_of(tmp_path / "f.png", VERMILION)
    # Both axes run from -4 to 104: one from column 90 to 750, the other from row 410 to 74.
    shown = -4 + 108 * (x[y > 74].mean() - 90) / 660, -4 + 108 * (410 - y[y > 74].mean()) / 336
    assert shown == pytest.approx((75, 25), abs=0.5)


def test_a_market_with_no_buyers_gets_empty_axes(tmp_path):
    draw_satisfaction_figure(PARTIES[3:], PARTIES, "title", tmp_path / "f.png")
    assert len(pixels_of(tmp_path / "f.png", VERMILION)[0]) == 0
    assert len(pixels_of(tmp_path / "f.png", BLACK)[0]) > 660


def test_a_scenario_with_no_answer_leaves_a_gap(tmp_path):
    summary = pd.DataFrame({"availability": [0.1, 0.5, 0.9], "welfare_share": [0.2, np.nan, 0.2]})
    summary = summary.assign(unit_af=5, sellers=3, unit_edges=0, value_share_after_trade=np.nan)
    draw_market_figure(summary, "title", tmp_path / "f.png")
    x, y = pixels_of(tmp_path / "f.png", BLUE)
    # The last panel's axis runs from column 585 to 965.
    availability = (x[(x > 585) & (y > 400)] - 585) / 380
    assert set(availability.round(1)) == {0.1, 0.9}


@pytest.mark.parametrize("title", [r"$5 to $\nosuch{ a foot$", "水\x07 two\nlines", "long " * 16])
def test_any_title_is_drawn_as_text_within_the_picture(tmp_path, title):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        draw_satisfaction_figure(PARTIES, PARTIES, title, tmp_path / "f.png")
    columns = np.flatnonzero((imread(tmp_path / "f.png")[:35, :, :3] < 0.6).any(axis=(0, 2)))
    assert 5 < columns.min() < 200 and 570 < columns.max() < 765


def test_threads_that_draw_at_once_get_the_pictures_that_they_would_alone(tmp_path):
    def draw(title):
        draw_satisfaction_figure(PARTIES, PARTIES, title, tmp_path / f"{title}.png")
        return (tmp_path / f"{title}.png").read_bytes()

    titles = ["one", "two", "three"]
    with ThreadPoolExecutor(3) as pool:
        together = list(pool.map(draw, titles))
    assert together == [draw(title) for title in titles]
    assert len(set(together)) == 3
