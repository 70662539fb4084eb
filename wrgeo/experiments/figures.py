"""Draw the paper's figures 2 and 4. Each series has its own marker, so colour is never needed."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from wrgeo.palette import BLUE, GREEN, ORANGE, VERMILION

_COLOURS = (BLUE, ORANGE, GREEN, VERMILION)
_MARKERS = "o^sD"
_LINES = ("-", "--")
_STANDARD_ERRORS = 1.96
_WELFARE_PANELS = {
    "num_sellers": ("(a) Sellers (all series alike)", "Number of sellers (of 10 agents)"),
    "num_edges": ("(b) Possible trades", "Edges of the unit graph"),
    "total_value": ("(c) Total value after trade", "Share of the value at full supply"),
    "normalized_welfare": ("(d) Welfare from trade", "Share of the value at full supply"),
}


def welfare_figure(results: pd.DataFrame) -> Figure:
    """Draw figure 2: sellers, edges, value and welfare against availability."""
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    panels = figure.subplots(1, len(_WELFARE_PANELS))
    for axes, (column, (title, label)) in zip(panels, _WELFARE_PANELS.items(), strict=True):
        for series, (bias, with_bias) in enumerate(results.groupby("lambda")):
            for line, (beta, rows) in zip(_LINES, with_bias.groupby("beta_high"), strict=True):
                name = rf"$\lambda$ = {bias:g}, $\beta_h$ = {beta:g}"
                _draw_mean(axes, rows, x="delta", y=column, series=series, name=name, line=line)
        axes.set(title=title, xlabel=r"Water availability $\delta$", ylabel=label, ylim=(0, None))
    _finish(figure, "Synthetic markets as water availability rises", results)
    return figure


def fairness_figure(results: pd.DataFrame) -> Figure:
    """Draw figure 4: the share of welfare that remains under each floor."""
    figure = Figure(figsize=(11, 4.2), layout="constrained")
    by_bias = results.groupby("lambda")
    panels = figure.subplots(1, by_bias.ngroups, sharey=True)
    for axes, (bias, with_bias) in zip(panels, by_bias, strict=True):
        for series, (delta, rows) in enumerate(with_bias.groupby("delta")):
            name = rf"Availability $\delta$ = {delta:g}"
            _draw_mean(axes, rows, x="floor_units", y="welfare_ratio", series=series, name=name)
        axes.set(
            title=rf"$\lambda$ = {bias:g}, $\beta_h$ = {with_bias.beta_high.iloc[0]:g}",
            xlabel="Floor: least units for every buyer",
            xticks=with_bias.floor_units.unique(),
            ylim=(-0.04, 1.04),
        )
    panels[0].set_ylabel("Welfare with floors / without\n(0 where floors cannot be met)")
    _finish(figure, "The welfare that remains under floors", results)
    return figure


def _draw_mean(
    axes: Axes, rows: pd.DataFrame, *, x: str, y: str, series: int, name: str, line: str = "-"
) -> None:
    """Draw the mean of column `y` at each `x`, in a band of its 95% interval."""
    by_x = rows.groupby(x)[y]
    mean, margin = by_x.mean(), _STANDARD_ERRORS * by_x.sem().fillna(0)
    colour = _COLOURS[series]
    axes.fill_between(mean.index, mean - margin, mean + margin, color=colour, alpha=0.15, lw=0)
    axes.plot(mean, ls=line, color=colour, marker=_MARKERS[series], markersize=4.5, label=name)


def _finish(figure: Figure, title: str, results: pd.DataFrame) -> None:
    """Add the grids, one legend for all the panels, and the title."""
    for axes in figure.axes:
        axes.grid(alpha=0.25)
        axes.spines[["top", "right"]].set_visible(False)
    handles, names = figure.axes[0].get_legend_handles_labels()
    figure.legend(
        handles, names, loc="outside lower center", ncols=len(names), frameon=False, handlelength=3
    )
    figure.suptitle(f"{title} (means of {results.replicate.nunique()} draws, 95% intervals)")
