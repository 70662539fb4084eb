"""Draw maps for notebooks through GeoPandas. Its libraries load only when one is drawn."""

from abc import ABC, abstractmethod
from html import escape
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, NamedTuple

from wrgeo.errors import WrgeoError
from wrgeo.palette import BLUE, PURPLE, VERMILION

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd
    from matplotlib.axes import Axes

_GREY = "#8d969e"
_COLOURS = {
    "Does not trade": _GREY,
    "Left out": _GREY,
    "Sells": BLUE,
    "Buys": VERMILION,
    "In the market": BLUE,
    "In doubt": PURPLE,
}
_GROUND, _BORDER, _STREAM, _INK = "#f5f3ec", "#a59f8d", "#a3c3d9", "#1c2833"


class MapLayers(NamedTuple):
    """These are the layers that a result's map shows. `size_column` sizes each right's mark."""

    watersheds: "gpd.GeoDataFrame"
    streams: "gpd.GeoDataFrame | None"
    rights: "gpd.GeoDataFrame"
    """`shown` names each one's colour."""
    size_column: str
    trades: "gpd.GeoDataFrame | None" = None

    def groups(self) -> "list[tuple[str, gpd.GeoDataFrame]]":
        """Group the rights by colour, each with the `radius` of its mark in points."""
        size = self.rights[self.size_column].abs().fillna(0)
        least = 1.5 if len(size) > 800 else 2.5
        rights = self.rights.assign(radius=least + 7 * (size / (size.max() or 1)) ** 0.5)
        rights = rights.sort_values("radius", ascending=False)
        return [(name, own) for name in _COLOURS if len(own := rights[rights.shown == name])]


class Mapped(ABC):
    """A result that inherits this, and gives its layers, can be drawn by `plot` and `explore`."""

    @abstractmethod
    def _map_layers(self) -> MapLayers: ...

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw a map with matplotlib. Larger marks are more water.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default, a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> axes = wrgeo.build_basin(**wrgeo.example_inputs()).market().solve().plot()
        >>> [text.get_text() for text in axes.get_legend().texts]
        ['Trade', 'Sells', 'Buys']
        """
        from matplotlib import pyplot
        from matplotlib.collections import PathCollection

        layers, axes = self._map_layers(), ax or pyplot.subplots(figsize=(8, 8))[1]
        if len(layers.watersheds):
            layers.watersheds.plot(ax=axes, facecolor=_GROUND, edgecolor=_BORDER)
        if layers.streams is not None:
            layers.streams.plot(ax=axes, color=_STREAM, linewidth=0.8)
        if layers.trades is not None and len(layers.trades):
            layers.trades.plot(ax=axes, color=_INK, linewidth=0.5, alpha=0.35, label="Trade")
        for name, own in layers.groups():
            style = {"color": _COLOURS[name], "edgecolor": "white", "linewidth": 0.4, "zorder": 3}
            own.plot(ax=axes, markersize=(2 * own.radius.to_numpy()) ** 2, label=name, **style)
        handles, labels = axes.get_legend_handles_labels()
        for handle in axes.legend(handles, labels, frameon=False).legend_handles:
            if isinstance(handle, PathCollection):  # Marks get one size in the legend.
                handle.set_sizes([50])
        axes.set_axis_off()
        return axes

    def explore(self, **options: Any) -> Any:
        """Draw a map to pan and hover over. It needs `pip install "wrgeo[explore]"`.

        Parameters
        ----------
        **options
            Passed to `geopandas.GeoDataFrame.explore`, such as `tiles`, or `m` to add to a map.

        Returns
        -------
        folium.Map

        Examples
        --------
        >>> type(wrgeo.build_basin(**wrgeo.example_inputs()).explore()).__name__
        'Map'
        """
        if not (find_spec("folium") and find_spec("mapclassify")):
            raise WrgeoError('explore() needs two more packages: pip install "wrgeo[explore]"')
        layers = self._map_layers()
        if layers.streams is not None:
            ground = _for_web(layers.streams, ["reach_id", "name"])
            options = {"m": ground.explore(color=_STREAM, name="Streams", **options)}
        if len(layers.watersheds):
            borders = _for_web(layers.watersheds, ["watershed", "name"])
            outline = {"color": _BORDER, "style_kwds": {"fill": False}, "name": "Watersheds"}
            options = {"m": borders.explore(**outline | options)}
        drawn = options["m"]
        if layers.trades is not None and len(layers.trades):
            lines = _for_web(layers.trades, ["seller", "buyer", "volume_af", "price_usd_per_af"])
            lines.explore(m=drawn, color=_INK, style_kwds={"weight": 1}, name="Trades")
        for name, own in layers.groups():
            columns = list(own.columns.drop(["geometry", "radius"]))
            style = {"style_function": lambda mark: {"radius": 1.4 * mark["properties"]["radius"]}}
            _for_web(own, [*columns, "radius"]).explore(
                m=drawn, color=_COLOURS[name], tooltip=columns, style_kwds=style, name=name
            )
        return drawn


def trade_lines(trades: "pd.DataFrame", rights: "gpd.GeoDataFrame") -> "gpd.GeoDataFrame":
    """Give each trade a straight line from its seller to its buyer."""
    import geopandas as gpd

    points = rights.set_index("right_id").geometry
    lines = points[trades.seller].shortest_line(points[trades.buyer], align=False)
    return gpd.GeoDataFrame(trades, geometry=lines.array, crs=rights.crs)


def trade_layers(
    watersheds: "gpd.GeoDataFrame",
    streams: "gpd.GeoDataFrame",
    rights: "gpd.GeoDataFrame",
    trades: "pd.DataFrame",
) -> MapLayers:
    """Gather the map of one basin's trades, with each right marked by what it bought or sold."""
    from wrgeo.etl.basin_tables import within_basin

    marks = rights[["right_id", "priority_date", "net_af", "price_usd_per_af", "geometry"]]
    lines = trade_lines(trades, rights)
    return MapLayers(watersheds, within_basin(streams), _with_sides(marks), "net_af", lines)


def traders_layers(watersheds: "gpd.GeoDataFrame", rights: "gpd.GeoDataFrame") -> MapLayers:
    """Gather the map of many basins, without the streams and trades that would hide the rights."""
    marks = rights[["right_id", "basins", "net_af", "geometry"]]
    return MapLayers(watersheds, None, _with_sides(marks), "net_af")


def _with_sides(marks: "gpd.GeoDataFrame") -> "gpd.GeoDataFrame":
    """Say in the column `shown` whether each right buys, sells or does not trade."""
    shown = marks.net_af.map(
        lambda af: "Buys" if af > 0 else "Sells" if af < 0 else "Does not trade"
    )
    return marks.assign(shown=shown)


def _for_web(layer: "gpd.GeoDataFrame", columns: list[str]) -> "gpd.GeoDataFrame":
    """Keep these columns of a layer, with their numbers rounded and their text escaped.

    Folium puts values into its page as they are, and that page through templates.
    """
    layer = layer[[*columns, "geometry"]].round(dict.fromkeys(layer.select_dtypes("float"), 2))
    markup = {ord(mark): f"&#{ord(mark)};" for mark in "{}`$\\"}
    texts = layer[columns].select_dtypes(exclude=["number", "bool"]).astype("str").fillna("")
    return layer.assign(**texts.map(lambda text: escape(text).translate(markup)))
