"""The positions of the marks in a cleared book's chart and map."""

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.ticker import MaxNLocator

from wrgeo.arrays import Floats
from wrgeo.bank.clearing import Bank
from wrgeo.etl.geometry import extent_of, metres_per_unit, overlaps_extent

_LEFT, _RIGHT, _TOP, _BASE = 66, 400, 12, 250
MAP_SIZE = 420
_LEAST_MAP_M = 2000
_MANY_MARKS = 200
_METRES_PER_MILE = 1609.344


def step_chart(curves: list[tuple[Floats, Floats]]) -> dict[str, Any]:
    """Each curve is acre-feet so far, and dollars an acre-foot."""
    x_ticks, y_ticks = (
        MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(
            0, max(1, *(c.max(initial=0) for c in axis))
        )
        for axis in zip(*curves, strict=True)
    )

    def x(volume_af: Any) -> Floats:
        return np.interp(volume_af, [0, x_ticks[-1]], [_LEFT, _RIGHT]).round(1)

    def y(usd: Any) -> Floats:
        return np.interp(usd, [0, y_ticks[-1]], [_BASE, _TOP]).round(1)

    return {
        "x_ticks": list(zip(x(x_ticks), x_ticks, strict=True)),
        "y_ticks": list(zip(y(y_ticks), y_ticks, strict=True)),
        "paths": [
            "".join(
                f"{'V' if at else f'M{_LEFT} '}{height}H{end}"
                for at, (end, height) in enumerate(zip(x(volume_af), y(usd), strict=True))
            )
            for volume_af, usd in curves
        ],
    }


def supply_and_demand(bank: Bank) -> dict[str, Any]:
    steps, volume_af = bank.steps, pd.Series(bank.units * bank.options.unit_af)
    curves = []
    for is_bid in (False, True):
        by_price = volume_af[(steps.is_bid == is_bid) & (volume_af > 0)]
        by_price = by_price.groupby(steps.price_usd_per_af).sum().sort_index(ascending=not is_bid)
        curves.append((by_price.cumsum().to_numpy(), by_price.index.to_numpy()))
    return step_chart(curves)


def book_map(bank: Bank) -> dict[str, Any]:
    """A square around the participants, with y pointing down."""
    steps, reaches = bank.settled_steps, bank.streams.reaches
    metres = metres_per_unit(steps.crs)
    low, high = steps.total_bounds.reshape(2, 2)
    span = 1.3 * max(*(high - low), _LEAST_MAP_M / metres)
    corner = (low + high - span) / 2
    frame = gpd.GeoSeries([shapely.box(*corner, *(corner + span))], crs=steps.crs)
    bounds = shapely.bounds(reaches.geometry.array)
    near = reaches.geometry[overlaps_extent(bounds, extent_of(frame, 0).to_crs(reaches.crs))]

    def on_page(shapes: Any) -> Floats:
        share = (shapely.get_coordinates(shapes) - corner) / span
        return (MAP_SIZE * (share * [1, -1] + [0, 1])).round(1)

    lines = shapely.get_parts(near.to_crs(steps.crs).simplify(span / MAP_SIZE / 2).array)
    x, y = on_page(steps.geometry.array).T
    marks = pd.DataFrame(steps).assign(x=x, y=y)
    marks = marks.groupby(["participant", "side", "x", "y"], as_index=False).traded_af.sum()
    radius = 4 + 7 * np.sqrt(marks.traded_af / (marks.traded_af.max() or 1))
    marks["radius"] = (radius * (0.4 if len(marks) > _MANY_MARKS else 1)).round(1)
    seller, buyer = bank.trade_steps
    miles = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(0, span * metres / _METRES_PER_MILE)[1]
    return {
        "size": MAP_SIZE,
        "streams": "".join("M" + " ".join(map(str, on_page(line).ravel())) for line in lines),
        "trades": "".join(
            sorted({f"M{x[s]} {y[s]}L{x[b]} {y[b]}" for s, b in zip(seller, buyer, strict=True)})
        ),
        "marks": list(marks.sort_values("radius", ascending=False, kind="stable").itertuples()),
        "scale": (miles, round(MAP_SIZE * miles * _METRES_PER_MILE / (span * metres), 1)),
    }
