"""A basin's counterparts of figures 3 and 5 in Adiga et al. (2024)."""

from itertools import cycle, pairwise
from pathlib import Path

import numpy as np
import pandas as pd

from wrgeo.report.png_charts import Canvas, Panel

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_STYLES = [
    ("#0072B2", "circle"), ("#D55E00", "square"), ("#009E73", "up"), ("#CC79A7", "diamond"),
    ("#000000", "down"),
]  # fmt: skip
_MEAN, _MEDIAN = _STYLES[0][0], _STYLES[1][0]
_AVAILABILITY = "Water available (% of need)"
_PAPER_UNIT_AF = 10
_KEYS_A_ROW = 4


def draw_market_figure(summary: pd.DataFrame, title: str, path: Path) -> None:
    """Figure 3: the market's structure and gains against availability, by unit size."""
    summary = summary.sort_values("availability")
    panels = {
        "(a) Sellers (rights)": summary.sellers,
        "(b) Edges (pairs of units)": summary.unit_edges,
        "(c) Value after trade (% of full supply)": summary.value_share_after_trade * 100,
        "(d) Welfare (% of value at full supply)": summary.welfare_share * 100,
    }
    styles = dict(zip(sorted(set(summary.unit_af)), cycle(_STYLES)))
    head = 50 + 24 * -(-len(styles) // _KEYS_A_ROW)
    canvas = Canvas(990, head + 680, title)
    for at, (unit_af, (colour, shape)) in enumerate(styles.items()):
        x, y = 100 + 220 * (at % _KEYS_A_ROW), 54 + 24 * (at // _KEYS_A_ROW)
        canvas.line([(x, y), (x + 30, y)], colour, 2)
        canvas.mark((x + 15, y), shape, colour)
        canvas.text((x + 38, y), f"{unit_af:g} acre-foot units", "lm")
    across, units = 100 * summary.availability.to_numpy(), summary.unit_af.to_numpy()
    for at, (label, column) in enumerate(panels.items()):
        values, left, top = column.to_numpy(float), 100 + 485 * (at % 2), head + 340 * (at // 2)
        height = 1.05 * np.nanmax(values, initial=0) or 1
        panel = Panel(canvas, (left, top + 5, left + 380, top + 280), (0, 100), (0, height))
        panel.draw_axes(_AVAILABILITY, label)
        for unit_af, (colour, shape) in styles.items():
            points = list(map(panel.at, across[units == unit_af], values[units == unit_af]))
            # A scenario with no answer leaves a gap.
            for step in pairwise(points):
                if np.isfinite(step).all():
                    canvas.line(step, colour, 2)
            for point in points:
                if np.isfinite(point).all():
                    canvas.mark(point, shape, colour)
    canvas.save(path)


def draw_satisfaction_figure(
    parties: pd.DataFrame, summary: pd.DataFrame, title: str, path: Path
) -> None:
    """Figure 5: buyers' satisfaction by availability, at the unit size nearest the paper's."""
    unit_af = min(summary.unit_af, key=lambda size: abs(size - _PAPER_UNIT_AF))
    buyers = parties[(parties.unit_af == unit_af) & parties.satisfaction.notna()]
    levels = {
        100 * rows.availability.iloc[0]: 100 * rows.satisfaction.to_numpy()
        for _, rows in buyers.groupby("scenario", observed=True)
    }
    canvas = Canvas(770, 462, f"{title}: buyer satisfaction, {unit_af:g} acre-foot units")
    panel = Panel(canvas, (90, 66, 750, 402), (-4, 104), (-4, 104))
    wanted = "bid" if "instream" in parties else "need"
    panel.draw_axes(_AVAILABILITY, f"Units bought (% of a buyer's {wanted})")
    for x, values in levels.items():
        _draw_box(panel, x, min(3, 30 / len(levels)), values)
    canvas.line([(310, 50), (340, 50)], _MEDIAN, 3)
    canvas.text((348, 50), "median", "lm")
    canvas.mark((450, 51), "up", _MEAN, is_filled=True)
    canvas.text((464, 50), "mean", "lm")
    canvas.save(path)


def _draw_box(panel: Panel, x: float, half_width: float, values: np.ndarray) -> None:
    """Tukey's: whiskers reach the last values within one and a half box heights."""
    low, median, high = np.percentile(values, [25, 50, 75])
    is_near = (values >= low - 1.5 * (high - low)) & (values <= high + 1.5 * (high - low))
    canvas, at, left, right = panel.canvas, panel.at, x - half_width, x + half_width
    canvas.line([at(left, low), at(right, low), at(right, high), at(left, high), at(left, low)])
    ends = values[is_near].min(initial=low), values[is_near].max(initial=high)
    for edge, end in zip((low, high), ends, strict=True):
        canvas.line([at(x, edge), at(x, end)])
        canvas.line([at(x - half_width / 2, end), at(x + half_width / 2, end)])
    for value in np.unique(values[~is_near].round(1)):
        canvas.mark(at(x, value), "circle", "grey", 2.5)
    canvas.line([at(left, median), at(right, median)], _MEDIAN, 3)
    canvas.mark(at(x, values.mean()), "up", _MEAN, is_filled=True)
