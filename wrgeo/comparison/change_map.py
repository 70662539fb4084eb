"""Map the rights whose results differ."""

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import pandas as pd

from wrgeo import palette
from wrgeo.comparison.result import Comparison
from wrgeo.report.mapping.marks import Marks
from wrgeo.report.mapping.static import static_map
from wrgeo.text import counted

# From the bottom layer up: each kind of change, its colour and shape, and whether it is hollow.
_KINDS = {
    "Differs in another way": (palette.GREY, "circle", False),
    "Trades less": (palette.PURPLE, "diamond", False),
    "Trades more": (palette.ORANGE, "diamond", False),
    "Less short": (palette.GREEN, "circle", False),
    "More short": (palette.VERMILION, "triangle", False),
    "Joined the market": (palette.BLACK, "square", False),
    "Left the market": (palette.BLACK, "square", True),
}
_MOST_TIPS = 2000


class Backdrop(NamedTuple):
    """The layers of a run that a map of changes is drawn on."""

    watersheds: gpd.GeoDataFrame
    streams: gpd.GeoDataFrame | None


def change_map(comparison: Comparison, changed: pd.DataFrame, backdrop: Backdrop) -> str:
    """Draw these rows of `Comparison.rights` as an HTML figure, or give "" if none has a place."""
    rights = changed.join(_places(comparison), on="right_id").dropna(subset="lon")
    if rights.empty:
        return ""
    points = gpd.GeoSeries.from_xy(rights.lon, rights.lat, crs=4326).to_crs(backdrop.watersheds.crs)
    kind, amount_af = _kinds(rights), water_changed_af(rights)
    has_tips = len(rights) <= _MOST_TIPS
    marks = [
        Marks(
            f"{label} ({(kind == label).sum():,})",
            points[kind == label],
            colour,
            shape,  # type: ignore[arg-type]
            amounts=amount_af[kind == label],
            is_hollow=is_hollow,
            tips=("Right " + rights.right_id[kind == label]).tolist() if has_tips else None,
        )
        for label, (colour, shape, is_hollow) in _KINDS.items()
    ]
    return static_map(
        *backdrop,
        marks,
        alt=f"A map of the {counted(rights.right_id.nunique(), 'right')} whose results differ.",
        note="A larger mark is a larger change in acre-feet.",
        size_px=(720, 520),
    )


def water_changed_af(rights: pd.DataFrame) -> pd.Series:
    """Give each row its largest change in water short, bought or sold, to rank and size it by."""
    changes = []
    for figure in ("short_af", "bought_af", "sold_af"):
        # A right that is out of a market is neither short nor trading there.
        old, new = (
            rights[f"{figure}_{side}"].where(rights[f"in_market_{side}"].fillna(True), 0)
            for side in ("before", "after")
        )
        changes.append((new - old).abs())
    return pd.concat(changes, axis=1).max(axis=1).fillna(0)


def _kinds(rights: pd.DataFrame) -> np.ndarray:
    """Give each row the first kind of change, from the top layer down, that holds for it."""
    traded_af_change = rights.bought_af_change + rights.sold_af_change
    holds = {
        "Left the market": ~rights.in_market_after.fillna(True),
        "Joined the market": ~rights.in_market_before.fillna(True),
        "More short": rights.short_af_change > 0,
        "Less short": rights.short_af_change < 0,
        "Trades more": traded_af_change > 0,
        "Trades less": traded_af_change < 0,
    }
    conditions = [each.to_numpy(bool) for each in holds.values()]
    return np.select(conditions, list(holds), default=next(iter(_KINDS)))


def _places(comparison: Comparison) -> pd.DataFrame:
    """Place each right at the first diversion that it trades from, after or else before."""
    parts = [*comparison.after.parts, *comparison.before.parts]
    tables = [part.tables["diversions"] for part in parts if "diversions" in part.tables]
    if not tables:
        return pd.DataFrame(columns=["lon", "lat"], index=pd.Index([], dtype="str"))
    diversions = pd.concat(tables).sort_values("is_used", ascending=False, kind="stable")
    return diversions.drop_duplicates("right_id").set_index("right_id")[["lon", "lat"]]
