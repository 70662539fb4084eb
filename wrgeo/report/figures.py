"""A basin's counterparts of figures 3 and 5 in Adiga et al. (2024)."""

from itertools import cycle
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter

# Okabe and Ito's colours, which colour-blind readers can tell apart.
_STYLES = [("#0072B2", "o"), ("#D55E00", "s"), ("#009E73", "^"), ("#CC79A7", "D"), ("#000000", "v")]
_AVAILABILITY = "Water available (% of need)"
_PAPER_UNIT_AF = 10
_DPI = 110


def draw_market_figure(summary: pd.DataFrame, title: str, path: Path) -> None:
    """Figure 3: the market's structure and gains against availability, by unit size."""
    panels = {
        "(a) Sellers (rights)": summary.sellers,
        "(b) Edges (pairs of units)": summary.unit_edges,
        "(c) Value after trade (% of full supply)": summary.value_share_after_trade * 100,
        "(d) Welfare (% of value at full supply)": summary.welfare_share * 100,
    }
    # Fixed margins: a layout engine would draw everything twice.
    figure = Figure(figsize=(9, 6.6))
    figure.subplots_adjust(0.1, 0.08, 0.98, 0.92, wspace=0.28, hspace=0.26)
    by_unit = summary.sort_values("availability").groupby("unit_af")
    for axes, (label, values) in zip(figure.subplots(2, 2).flat, panels.items(), strict=True):
        for (unit_af, rows), (colour, marker) in zip(by_unit, cycle(_STYLES)):
            axes.plot(
                rows.availability * 100, values[rows.index], color=colour, marker=marker,
                markerfacecolor="none", label=f"{unit_af:g} acre-foot units",
            )  # fmt: skip
        axes.set(xlabel=_AVAILABILITY, ylabel=label, xlim=(0, 100), ylim=(0, None))
        # A title at a fixed height spares matplotlib from measuring every label to place it.
        axes.set_title("", y=1)
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[1].yaxis.set_major_formatter(EngFormatter())
    figure.axes[0].legend(frameon=False, loc="lower right")
    _save(figure, title, path)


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
    figure = Figure(figsize=(7, 4.2))
    figure.subplots_adjust(0.11, 0.13, 0.98, 0.88)
    axes = figure.subplots()
    if levels:
        drawn = axes.boxplot(
            list(levels.values()), positions=list(levels), widths=min(6, 60 / len(levels)),
            manage_ticks=False, showmeans=True,
            medianprops={"color": _STYLES[1][0], "linewidth": 2},
            meanprops={"markerfacecolor": _STYLES[0][0], "markeredgecolor": "none"},
            flierprops={"markersize": 3, "markeredgecolor": "grey"},
        )  # fmt: skip
        figure.legend(
            [drawn["medians"][0], drawn["means"][0]], ["median", "mean"], ncols=2, frameon=False,
            loc="upper center", bbox_to_anchor=(0.55, 0.945),
        )  # fmt: skip
    wanted = "bid" if "instream" in parties else "need"
    axes.set(xlabel=_AVAILABILITY, ylabel=f"Units bought (% of a buyer's {wanted})")
    axes.set(xlim=(-4, 104), ylim=(-4, 104))
    axes.spines[["top", "right"]].set_visible(False)
    _save(figure, f"{title}: buyer satisfaction, {unit_af:g} acre-foot units", path)


def _save(figure: Figure, title: str, path: Path) -> None:
    figure.suptitle(title, parse_math=False)
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=_DPI, pil_kwargs={"compress_level": 2})
