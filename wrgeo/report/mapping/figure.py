"""Draw a map with matplotlib, as a figure for a paper."""

import textwrap
from collections.abc import Sequence
from typing import Any, NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib import patheffects, pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.transforms import ScaledTranslation

from wrgeo import palette
from wrgeo.arrays import Floats, run_heads
from wrgeo.errors import InputError, did_you_mean
from wrgeo.report.mapping.extent import basin_bounds, frame_for, padded, rivers_in, scale_bar
from wrgeo.report.mapping.labels import FONT_PX, Label, place_labels
from wrgeo.report.mapping.layers import MapLayers
from wrgeo.report.mapping.marks import Marks, Shading, radii_px, station_marks
from wrgeo.report.mapping.rivers import Rivers
from wrgeo.report.svg import SvgFrame
from wrgeo.text import dollars, number

FIGURE_INCHES = 6.5
"""The longer side of a new figure's map, which is the width of a page's text."""
_TITLE_INCHES, _LEGEND_INCHES = 0.6, 0.9
_MANY_TRADES = 200
_LEGEND_POINTS, _SMALL_LEGEND_POINTS = 9, 7
_SMALL_PANEL_INCHES = 2.5
_PIXELS_AN_INCH = 80
_POINTS_A_PIXEL = 72 / _PIXELS_AN_INCH
_DEJAVU_TO_ARIAL = 0.88
"""Names are spaced for Arial, and matplotlib's own font is wider."""
_SYMBOLS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D"}
_NAME_STYLES: dict[str, dict[str, Any]] = {
    "main": {"color": palette.STREAM_NAME, "style": "italic", "weight": "bold"},
    "river": {"color": palette.STREAM_NAME, "style": "italic"},
    "watershed": {"color": palette.LAND_NAME},
    "mark": {"color": palette.INK},
}


class _Theme(NamedTuple):
    """A theme is what one choice of `show` puts on the ground that all maps share."""

    caption: str
    marks: Sequence[Marks] = ()
    shading: Shading | None = None
    trades: gpd.GeoDataFrame | None = None
    changed_reaches: gpd.GeoDataFrame | None = None


def draw_map(layers: MapLayers, axes: Axes | None, show: str | None, title: str | None) -> Axes:
    """Draw one theme of a result's layers, with its names, a scale bar and a legend below it."""
    theme, watersheds, crs = _theme(layers, show), layers.watersheds, layers.rights.crs
    marks = [own for own in [*theme.marks, *station_marks(layers.stations)] if len(own.points)]
    # The few streams of many basins say nothing of how far those reach.
    framed_streams = None if "basins" in layers.rights else layers.streams
    bounds = basin_bounds(watersheds.geometry, framed_streams, [layers.rights.geometry])
    axes, frame = _framed(axes, padded(bounds, 0.04, crs))
    rivers = rivers_in(frame, layers.streams, layers.links, crs)

    fills, classes = theme.shading.classes() if theme.shading else (palette.LAND, {})
    if len(watersheds):
        watersheds.plot(ax=axes, color=fills, edgecolor=palette.BORDER, linewidth=0.6)
    # Beside changes of flow the rivers are pale, or a large one would pass for more water.
    _draw_rivers(axes, rivers, frame, alpha=1 if theme.changed_reaches is None else 0.4)
    if theme.trades is not None and len(theme.trades):
        alpha = 0.08 if len(theme.trades) > _MANY_TRADES else 0.45
        _draw_lines(axes, theme.trades.geometry, 0.5, color=palette.INK, alpha=alpha, label="Trade")
    if theme.changed_reaches is not None:
        _draw_flow_changes(axes, theme.changed_reaches)
    for group, radius_px in zip(marks, radii_px(marks), strict=True):
        _draw_marks(axes, group, radius_px)

    words, length = scale_bar(frame, crs)
    _draw_scale_bar(axes, frame, words, length)
    for label in place_labels(frame, rivers, watersheds, marks, bar_px=length):
        _draw_label(axes, label)
    _draw_legend(axes, theme.caption, classes)
    if title:
        # Matplotlib's own wrapping reads two dollar signs as a formula, even when told not to.
        lines = [textwrap.fill(line, frame.width // 8) for line in title.splitlines()]
        axes.set_title("\n".join(lines), parse_math=False)
    west, south, east, north = frame.bounds
    axes.set(xlim=(west, east), ylim=(south, north), aspect="equal")
    axes.set_axis_off()
    _make_room_for_legend(axes)
    return axes


def _theme(layers: MapLayers, show: str | None) -> _Theme:
    """Choose among the themes that these layers have the columns for."""
    rights, watersheds, streams = layers.rights, layers.watersheds, layers.streams
    themes = {"trades" if "net_af" in rights else "rights": _by_group}
    # With a book and no flows, the layer has no shortage by right.
    has_shortages = "curtailed_af" in rights and rights.curtailed_af.notna().any()
    if has_shortages or ("curtailed_af" not in rights and "short_af" in watersheds):
        themes["shortage"] = _shortage
    if "price_usd_per_af" in rights or "price_mean_usd_per_af" in watersheds:
        themes["prices"] = _prices
    if streams is not None and "change_af" in streams:
        themes["flows"] = _flows
    if show is not None and show not in themes:
        choices = ", ".join(f'"{name}"' for name in themes)
        raise InputError(
            f'This map cannot show "{show}".{did_you_mean(str(show), list(themes))} '
            f"It can show {choices}."
        )
    return themes[show or next(iter(themes))](layers)


def _by_group(layers: MapLayers) -> _Theme:
    marks = [
        Marks(
            name,
            own.geometry,
            colour,
            "square" if name == "Buys" else "circle",
            own[layers.size_column],
        )
        for name, colour, own in layers.groups()
    ]
    return _Theme(_largest_mark(layers.rights[layers.size_column]), marks, trades=layers.trades)


def _shortage(layers: MapLayers) -> _Theme:
    if "curtailed_af" not in (rights := layers.rights):
        return _Theme("Acre-feet short", shading=Shading("", layers.watersheds.short_af))
    short, others = rights[rights.curtailed_af > 0], rights[rights.curtailed_af <= 0]
    # A holder's shortage is under the right whose crop goes dry, though another may be cut off.
    holders = others.get("holder", pd.Series("", others.index))
    is_of_short_holder = holders.isin(set(short.get("holder", ())) - {""})
    marks = [
        Marks("Not short", others.geometry[~is_of_short_holder], palette.GREY),
        Marks(
            "Its holder is short",
            others.geometry[is_of_short_holder],
            palette.VERMILION,
            is_hollow=True,
        ),
        Marks("Short", short.geometry, palette.VERMILION, amounts=short.curtailed_af),
    ]
    return _Theme(_largest_mark(short.curtailed_af), marks)


def _prices(layers: MapLayers) -> _Theme:
    if "price_usd_per_af" not in layers.rights:
        prices = layers.watersheds.price_mean_usd_per_af
        return _Theme("Mean price of an acre-foot", shading=Shading("", prices, dollars))
    priced = layers.rights.dropna(subset="price_usd_per_af")
    colours, classes = Shading("", priced.price_usd_per_af, dollars).classes(palette.PRICES)
    marks = [
        Marks(words, own.geometry, colour, amounts=own.net_af)
        for colour, words in classes.items()
        if len(own := priced[np.array(colours) == colour])
    ]
    caption = f"Price of an acre-foot. {_largest_mark(priced.net_af)}"
    return _Theme(caption if marks else "No trade has a price.", marks)


def _flows(layers: MapLayers) -> _Theme:
    assert layers.streams is not None
    changed = layers.streams[layers.streams.change_af.abs() > 0]
    caption = f"The widest line is {number(changed.change_af.abs().max())} acre-feet."
    return _Theme(caption if len(changed) else "No trade changes a flow.", changed_reaches=changed)


def _largest_mark(volume_af: Any) -> str:
    most_af = volume_af.abs().max()
    return (
        f"The largest mark is {number(most_af, 0 if most_af >= 100 else 2)} acre-feet."
        if most_af > 0
        else ""
    )


def _framed(axes: Axes | None, bounds: Floats) -> tuple[Axes, SvgFrame]:
    """Fit the bounds to the axes, or make a figure for them. Either leaves room for the legend."""
    if axes is not None:
        inches = np.divide(axes.get_window_extent().size, axes.figure.dpi)
        axes.set_anchor("N")
        size_px = np.subtract(inches, (0, _LEGEND_INCHES / 2)) * _PIXELS_AN_INCH
        return axes, frame_for(bounds, tuple(np.maximum(size_px, 50)))
    frame = frame_for(bounds, (FIGURE_INCHES * _PIXELS_AN_INCH,) * 2)
    width, height = frame.width / _PIXELS_AN_INCH, frame.height / _PIXELS_AN_INCH
    above, below = _TITLE_INCHES, _LEGEND_INCHES
    figure = pyplot.figure(figsize=(width, above + height + below))
    whole = figure.get_figheight()
    return figure.add_axes((0, below / whole, 1, height / whole)), frame


def _make_room_for_legend(axes: Axes) -> None:
    """Raise the foot of a panel so that its legend stays in its own cell, off the panel below.

    A layout engine sees to that itself.
    """
    figure, cell, legend = axes.get_figure(), axes.get_subplotspec(), axes.get_legend()
    if not (isinstance(figure, Figure) and cell and legend) or figure.get_layout_engine():
        return
    box = axes.get_position(original=True)
    height = legend.get_window_extent().height / figure.bbox.height
    foot = min(cell.get_position(figure).y0 + height, box.y0 + box.height / 2)
    if foot > box.y0:
        axes.set_position((box.x0, foot, box.width, box.y1 - foot))
        axes.set_in_layout(True)  # Placing it by hand took it out of any later tight_layout().


def _draw_lines(axes: Axes, shapes: Any, width_px: Floats | float, **style: Any) -> None:
    parts, shape = shapely.get_parts(np.asarray(shapes), return_index=True)
    xy, part = shapely.get_coordinates(parts, return_index=True)
    if len(xy):
        heads = np.flatnonzero(run_heads(part))
        widths = np.broadcast_to(width_px, len(shapes))[shape[part[heads]]] * _POINTS_A_PIXEL
        lines = LineCollection(
            np.split(xy, heads[1:]), linewidths=widths, capstyle="round", **style
        )
        axes.add_collection(lines)


def _draw_rivers(axes: Axes, rivers: Rivers, frame: SvgFrame, alpha: float) -> None:
    classes = rivers.by_class.simplify(frame.cell / 3, preserve_topology=False)
    for lines, width_px, colour in zip(classes, rivers.widths_px, palette.STREAMS, strict=True):
        _draw_lines(axes, [lines], width_px, color=colour, alpha=alpha)


def _draw_flow_changes(axes: Axes, reaches: gpd.GeoDataFrame) -> None:
    change_af = reaches.change_af.to_numpy()
    width_px = 1.5 + 5 * np.sqrt(np.abs(change_af) / np.abs(change_af).max(initial=0))
    for label, colour, own in [
        ("More water", palette.BLUE, change_af > 0),
        ("Less water", palette.VERMILION, change_af < 0),
    ]:
        _draw_lines(axes, reaches.geometry[own], width_px[own], color=colour, label=label)


def _draw_marks(axes: Axes, group: Marks, radius_px: Floats) -> None:
    xy, which = shapely.get_coordinates(group.points.array, return_index=True)
    largest_first = np.argsort(-radius_px[which], kind="stable")
    across = 2 * radius_px[which][largest_first] * _POINTS_A_PIXEL
    axes.scatter(
        xy[largest_first, 0],
        xy[largest_first, 1],
        s=(across * (0.88 if group.shape in ("square", "diamond") else 1)) ** 2,
        marker=_SYMBOLS[group.shape],
        facecolor="none" if group.is_hollow else group.colour,
        edgecolor=group.colour if group.is_hollow else "white",
        linewidth=1.2 if group.is_hollow else 0.4,
        label=group.label,
        zorder=3,
    )


def _draw_label(axes: Axes, label: Label) -> None:
    turn, shift = np.radians(label.angle), label.shift_px * _POINTS_A_PIXEL
    across, up = -shift * np.sin(turn), -shift * np.cos(turn)
    shifted = ScaledTranslation(across / 72, up / 72, axes.figure.dpi_scale_trans)
    axes.text(
        label.x,
        label.y,
        label.text,
        transform=axes.transData + shifted,
        rotation=-label.angle,
        fontsize=FONT_PX[label.kind] * _POINTS_A_PIXEL * _DEJAVU_TO_ARIAL,
        ha="center",
        va="center",
        path_effects=[patheffects.withStroke(linewidth=2.2, foreground="white", alpha=0.85)],
        parse_math=False,
        clip_on=True,
        zorder=4,
        **_NAME_STYLES[label.kind],
    )


def _draw_scale_bar(axes: Axes, frame: SvgFrame, words: str, length_px: float) -> None:
    west, south, *_ = frame.bounds
    x = west + frame.cell * np.array([10, 10, 10 + length_px, 10 + length_px])
    y = south + frame.cell * np.array([10, 6, 6, 10])
    axes.plot(x, y, color=palette.INK, linewidth=0.9, zorder=4)
    axes.text(x[0] + 3 * frame.cell, y[0] + 2 * frame.cell, words, fontsize=8.5, clip_on=True)


def _draw_legend(axes: Axes, caption: str, classes: dict[str, str]) -> None:
    """Put the legend under the map, in as many columns as fit, with the caller's own entries."""
    handles, labels = axes.get_legend_handles_labels()
    handles = [*(Patch(facecolor=fill, edgecolor=palette.BORDER) for fill in classes), *handles]
    labels = [*classes.values(), *labels]
    inches = axes.get_position(original=True).width * axes.figure.bbox.width / axes.figure.dpi
    points = _LEGEND_POINTS if inches > _SMALL_PANEL_INCHES else _SMALL_LEGEND_POINTS
    room_px = inches * _PIXELS_AN_INCH * _LEGEND_POINTS / points
    widest_first = sorted((35 + 5.5 * len(label) for label in labels), reverse=True)
    columns = int(np.searchsorted(np.cumsum(widest_first), room_px))
    legend = axes.legend(
        handles,
        labels,
        title=textwrap.fill(caption, int(room_px // 5) + 1) or None,
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        ncols=max(columns, 1),
        frameon=False,
        fontsize=points,
        title_fontsize=points,
        handlelength=1.4,
        handletextpad=0.4,
        columnspacing=1.2,
    )
    for text in [*legend.texts, legend.get_title()]:
        text.set_parse_math(False)
    for handle in legend.legend_handles:
        if isinstance(handle, PathCollection):  # Marks get one size in the legend.
            handle.set_sizes([5 * points])
        elif isinstance(handle, Line2D):
            handle.set_alpha(1)
