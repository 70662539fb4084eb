"""The frontier of gain against fairness, as a frame that draws its own figure."""

from typing import TYPE_CHECKING, Any

import pandas as pd
from pandas.plotting import PlotAccessor

from wrgeo.report.figures import draw_frontier

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Frontier(pd.DataFrame):
    """A DataFrame whose `plot()` draws the frontier. Frames made from it are plain ones."""

    @property
    def plot(self) -> "_Plots":
        return _Plots(self)


class _Plots(PlotAccessor):
    """pandas' own plots, but for a call that says nothing of what to draw."""

    def __init__(self, frontier: Frontier) -> None:
        super().__init__(frontier)
        self._frontier = frontier

    def __call__(self, *arguments: Any, ax: "Axes | None" = None, **keywords: Any) -> Any:
        if arguments or keywords:
            return super().__call__(*arguments, ax=ax, **keywords)
        return draw_frontier(self._frontier, ax)
