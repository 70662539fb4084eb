"""Style a GeoPackage's layers for QGIS, which reads them from the table `layer_styles`.

A style holds only wrgeo's own words, the names of columns and numbers. Users' text stays in the
layers, where QGIS reads it as values.
"""

from collections.abc import Callable
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo import palette
from wrgeo.report.mapping.marks import GAUGE, RESULT_LOOKS, RULE, Look, Shading
from wrgeo.report.mapping.rivers import CLASS_FLOORS, SIZE, class_widths_px
from wrgeo.report.templates import templates_of

STYLES_TABLE = "layer_styles"
_MM_A_PIXEL = 25.4 / 96
_ALIASES = {
    "right_id": "Right",
    "document_number": "Number",
    "priority_date": "Priority date",
    "name": "Name",
    "result": "Result",
    "scenario": "Scenario",
    "curtailed_af": "Acre-feet that its crops lack",
    "short_af": "Acre-feet short",
    "net_af": "Acre-feet bought, less sold",
    "price_usd_per_af": "Price ($ an acre-foot)",
    "price_mean_usd_per_af": "Mean price ($ an acre-foot)",
    "change_af": "Change of flow (acre-feet)",
    "leased_af": "Acre-feet leased",
    "welfare_usd": "Gain from trade ($)",
}


class _Rule(NamedTuple):
    """A rule draws the features that pass a test, and is one line of the layer's legend."""

    label: str
    test: str
    look: Look
    size_mm: float = 0


class _Style(NamedTuple):
    """These are what `style.qml` needs. Tests, sizes and names are QGIS expressions."""

    symbol: str
    """What QGIS calls the layer's kind of symbol: "marker", "line" or "fill"."""
    rules: list[_Rule]
    size_mm: str = ""
    names: str = ""


def styles_table(layers: dict[str, gpd.GeoDataFrame]) -> pd.DataFrame:
    """Make the table that gives each of these layers its default style."""
    layout = templates_of("wrgeo.report.mapping", trim_tag_lines=True).get_template("style.qml")
    return pd.DataFrame(
        {
            "f_table_catalog": "",
            "f_table_schema": "",
            "f_table_name": name,
            "f_geometry_column": "geom",
            "styleName": name,
            "styleQML": layout.render(
                style=_STYLES[name](layer),
                aliases={column: _ALIASES[column] for column in layer if column in _ALIASES},
                size_column=SIZE,
                palette=palette,
                rgb=_rgb,
            ),
            "styleSLD": "",
            "useAsDefault": True,
            "description": "Written by wrgeo",
            "owner": "",
            "ui": "",
            "update_time": "",
        }
        for name, layer in layers.items()
    )


def _watersheds(layer: gpd.GeoDataFrame) -> _Style:
    """Shade the watersheds of many basins by their shortage. One basin's are plain."""
    names = """upper(coalesce(nullif("name", ''), "watershed"))"""
    if "short_af" not in layer:
        return _Style("fill", [_Rule("Watershed", "TRUE", Look(palette.LAND))], names=names)
    colours, classes = Shading("", layer.short_af).classes()
    rules = []
    for colour, words in classes.items():
        own = layer.short_af[np.array(colours) == colour]
        if colour == palette.NO_FIGURE:
            rules.append(_Rule(words, "ELSE", Look(colour)))
        else:
            test = f'"short_af" >= {float(own.min())!r} AND "short_af" <= {float(own.max())!r}'
            rules.append(_Rule(f"{words} acre-feet short", test, Look(colour)))
    return _Style("fill", rules, names=names)


def _streams(layer: gpd.GeoDataFrame) -> _Style:
    """Draw larger streams wider, and name the smaller ones only on a closer view."""
    words = ("Smallest", "Small", "Middling", "Large", "Largest")
    ceilings, widths_mm = (*CLASS_FLOORS[1:], 101), class_widths_px(len(layer)) * _MM_A_PIXEL
    rules = [
        _Rule(label, f'"{SIZE}" >= {floor} AND "{SIZE}" < {ceiling}', Look(colour), width_mm)
        for label, floor, ceiling, colour, width_mm in zip(
            words, CLASS_FLOORS, ceilings, palette.STREAMS, widths_mm.round(2).tolist(), strict=True
        )
    ]
    named = layer[SIZE][layer["name"].fillna("") != ""]
    least = min(CLASS_FLOORS[3], float(named.median())) if len(named) else 0
    return _Style(
        "line", rules, names=f'if("{SIZE}" >= {least} OR @map_scale < 250000, "name", NULL)'
    )


def _rights(layer: gpd.GeoDataFrame) -> _Style:
    """Mark each right by its result, and size it by the water that it lacks or trades."""
    rules = [
        _Rule(result, f"\"result\" = '{result}'", look, 2.4)
        for result, look in RESULT_LOOKS.items()
        if (layer.result == result).any()
    ]
    columns = [column for column in ("curtailed_af", "net_af") if column in layer]
    most_af = float(np.nan_to_num(layer[columns].abs().to_numpy(float)).max(initial=0)) or 1
    volumes = ", ".join(f'abs(coalesce("{column}", 0))' for column in columns)
    volume = f'if("net_af" < 0, -"net_af", max({volumes}))'
    return _Style("marker", rules, size_mm=f"1.4 + 5 * sqrt({volume} / {most_af!r})")


def _gauges_and_rules(_: gpd.GeoDataFrame) -> _Style:
    rules = [
        _Rule(RULE, f"\"kind\" = '{RULE}'", Look(palette.GREEN, "diamond", is_hollow=True), 5),
        _Rule(GAUGE, f"\"kind\" = '{GAUGE}'", Look(palette.INK, "triangle"), 2.6),
    ]
    return _Style("marker", rules, names='if(@map_scale < 250000, "name", NULL)')


def _points(*rules: _Rule) -> Callable[[gpd.GeoDataFrame], _Style]:
    return lambda _: _Style("marker", list(rules))


def _rgb(colour: str, opacity: float = 1) -> str:
    """Spell a colour as QGIS does.

    >>> _rgb("#0072b2", 0.5)
    '0,114,178,128'
    """
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), round(255 * opacity)]))


# The layers that share the rights' points are specks or rings, so that all can be on at once.
_STYLES: dict[str, Callable[[gpd.GeoDataFrame], _Style]] = {
    "watersheds": _watersheds,
    "streams": _streams,
    "rights": _rights,
    "gauges_and_rules": _gauges_and_rules,
    "diversions": _points(
        _Rule("In the market", '"included"', Look(palette.INK), 0.7),
        _Rule("Left out", "ELSE", Look(palette.GREY), 0.7),
    ),
    "doubts": _points(_Rule("In doubt", 'NOT "checked"', Look(palette.PURPLE), 1.1)),
    "shortages": _points(
        _Rule("Short at some time", '"periods_short" > 0', Look(palette.ORANGE, is_hollow=True), 3)
    ),
    "instream_bids": _points(_Rule("Instream bid", "TRUE", Look(palette.GREEN, "triangle"), 3.5)),
}
