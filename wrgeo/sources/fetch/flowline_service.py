"""Ask an OGC API Features service for all the NHDPlus V2 flowlines in a box."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

from wrgeo.sources.fetch.attempts import BadAnswer, with_retries
from wrgeo.sources.fetch.ogc import ask_for_items
from wrgeo.sources.streams.sizes import MONTHLY

COLLECTION = "nhdflowline_network"
NEEDED = ["comid", "fromnode", "tonode"]
SIZES = ["qe_ma", "divdasqkm", "totdasqkm", *MONTHLY]
KEPT = [*NEEDED, "gnis_name", "ftype", "fcode", "flowdir", "divergence", "reachcode", *SIZES]
PAGE_FEATURES = 1000

Features = list[dict[str, Any]]
"""GeoJSON features, with only the properties that are kept."""

_NOT_FEATURES = (LookupError, TypeError, ValueError, AttributeError, shapely.errors.ShapelyError)


@dataclass(frozen=True)
class _Page:
    features: Features
    comids: set[int]
    stated_count: int
    """Of the features on all pages so far and to come; 0 if the server has not said."""
    is_cut_off: bool
    has_next: bool


def features_in(address: str, bounds: list[float]) -> Features:
    """Read pages to the stated count, else to an empty one: a server may cut them short."""
    features: Features = []
    seen: set[int] = set()
    page = _Page([], set(), stated_count=0, is_cut_off=False, has_next=True)
    while True:
        page = with_retries(address, partial(_page_after, page, seen, address, bounds))
        features += page.features
        seen |= page.comids
        # A server may stop counting at its row limit, so any sign of more outweighs the count.
        may_go_on = page.is_cut_off or page.has_next or len(page.features) >= PAGE_FEATURES
        if not page.features or (len(seen) == page.stated_count and not may_go_on):
            return features


def as_lines(features: Features) -> gpd.GeoDataFrame:
    table = pd.DataFrame([feature["properties"] for feature in features], columns=KEPT)
    table[NEEDED] = table[NEEDED].astype(float).astype("Int64")
    table[SIZES] = table[SIZES].apply(pd.to_numeric, errors="coerce").astype(float)
    shapes = [f["geometry"] and shapely.geometry.shape(f["geometry"]) for f in features]
    return gpd.GeoDataFrame(table, geometry=gpd.GeoSeries(shapes, crs=4326))


def _page_after(last: _Page, seen: set[int], address: str, bounds: list[float]) -> _Page:
    page = _parsed(_ask(address, bounds, offset=len(seen)), last.stated_count)
    if len(page.comids - seen) < len(page.features):
        raise BadAnswer("sent the same flowlines twice while paging")
    if not page.features and len(seen) < page.stated_count:
        raise BadAnswer(f"sent only {len(seen):,} of {page.stated_count:,} flowlines")
    if not page.features and (page.is_cut_off or last.is_cut_off):
        raise BadAnswer(f"stopped at its row limit, after {len(seen):,} flowlines")
    return page


def _ask(address: str, bounds: list[float], offset: int) -> Any:
    query = {
        "bbox": ",".join(map(str, bounds)),
        "limit": str(PAGE_FEATURES),
        "offset": str(offset),
        "sortby": "comid",
    }
    return ask_for_items(address, COLLECTION, query)


def _parsed(answer: Any, stated_count: int) -> _Page:
    try:
        features = [_trimmed(feature) for feature in answer["features"]]
        lines = as_lines(features)
        count = str(answer.get("numberMatched"))
        has_next = any(link.get("rel") == "next" for link in answer.get("links") or [])
        # ArcGIS flags its row limit in either place.
        places = answer, answer.get("properties") or {}
        is_cut_off = any(place.get("exceededTransferLimit") for place in places)
    except _NOT_FEATURES as error:
        raise BadAnswer("sent something other than GeoJSON features") from error
    if features and (lines["comid"].isna().any() or lines[NEEDED].isna().all().any()):
        raise BadAnswer(f"sent features without NHDPlus's {', '.join(NEEDED)}")
    if count.isdecimal():
        stated_count = max(stated_count, int(count))
    return _Page(features, set(lines["comid"]), stated_count, is_cut_off, has_next)


def _trimmed(feature: Any) -> dict[str, Any]:
    kept = {k.lower(): value for k, value in feature["properties"].items() if k.lower() in KEPT}
    return {"properties": kept, "geometry": feature["geometry"]}
