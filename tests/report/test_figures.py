"""The figures, read back from their pixels."""

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from wrgeo.report.figures import draw_market_figure, draw_satisfaction_figure


def pixels_of(path, colour):
    """Their columns and rows."""
    is_near = np.abs(np.asarray(Image.open(path), int) - colour).sum(axis=2) < 60
    return np.nonzero(is_near)[::-1]


def test_a_median_is_drawn_at_its_availability_and_level(tmp_path):
    parties = pd.DataFrame({"satisfaction": [0, 0.25, 1, np.nan]})
    parties = parties.assign(scenario="a", unit_af=10, availability=0.75)
    draw_satisfaction_figure(parties, parties, "title", tmp_path / "f.png")
    x, y = pixels_of(tmp_path / "f.png", (0xD5, 0x5E, 0))
    # Both axes run from -4 to 104: one from column 90 to 750, the other from row 402 to 66.
    shown = -4 + 108 * (x[y > 66].mean() - 90) / 660, -4 + 108 * (402 - y[y > 66].mean()) / 336
    assert shown == pytest.approx((75, 25), abs=0.5)


def test_a_scenario_with_no_answer_leaves_a_gap(tmp_path):
    summary = pd.DataFrame({"availability": [0.1, 0.5, 0.9], "welfare_share": [0.2, np.nan, 0.2]})
    summary = summary.assign(unit_af=5, sellers=3, unit_edges=0, value_share_after_trade=np.nan)
    draw_market_figure(summary, "title", tmp_path / "f.png")
    x, y = pixels_of(tmp_path / "f.png", (0, 0x72, 0xB2))
    # The last panel's axis runs from column 585 to 965.
    availability = (x[(x > 585) & (y > 400)] - 585) / 380
    assert set(availability.round(1)) == {0.1, 0.9}
