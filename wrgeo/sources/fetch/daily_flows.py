"""Download daily mean flows from the USGS Water Data API, gauge by gauge and page by page."""

import csv
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import pooch

from wrgeo.addresses import without_keys
from wrgeo.atomic import replacing
from wrgeo.errors import some_of
from wrgeo.sources.fetch.attempts import BadAnswer, FetchError, with_retries
from wrgeo.sources.fetch.ogc import ask_for_items
from wrgeo.sources.flows.gauges import USGS_SITE_DIGITS

COLLECTION = "daily"
PAGE_FEATURES = 10_000
# Over 270 years: a server that pages on past this will never end.
MOST_DAYS = 100_000
_MEAN_FLOW = {"parameter_code": "00060", "statistic_id": "00003"}
_NEEDED = ["monitoring_location_id", *_MEAN_FLOW, "time", "value", "unit_of_measure"]
_KEPT = [*_NEEDED, "approval_status", "time_series_id"]
_FORMULA = re.compile(r"\s*(?:[=+@]|-(?![\d.]+$))")

_Row = tuple[str, ...]


@dataclass(frozen=True)
class _DailyPage:
    rows: set[_Row]
    stated_count: int
    """Of the days on all pages; 0 if the server has not said."""
    next_query: dict[str, str] | None


def fetch_daily_flows(
    address: str, target: Path, gauges: list[str], report: Callable[[int, int], None]
) -> tuple[str, list[str]]:
    """Write the gauges' whole records as CSV. Returns its SHA-256, and the gauges with none."""
    with replacing(target) as scratch:
        with scratch.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow([*_KEPT, "x", "y"])
            lacking = []
            for gauge, rows in _records(address, gauges, report):
                writer.writerows(sorted(rows))
                if not rows:
                    lacking.append(gauge)
        if lacking == gauges:
            raise FetchError(
                f"{without_keys(address)} has no daily flows for {some_of(gauges, 10)}. Only "
                "gauges that are named by their USGS site number can be fetched."
            )
        digest: str = pooch.file_hash(str(scratch), "sha256")
    return digest, lacking


def _records(
    address: str, gauges: list[str], report: Callable[[int, int], None]
) -> Iterator[tuple[str, set[_Row]]]:
    for done, gauge in enumerate(gauges):
        report(done, len(gauges))
        # A spreadsheet drops a site number's leading zero.
        is_usgs = gauge.isascii() and gauge.isdecimal() and len(gauge) >= USGS_SITE_DIGITS - 1
        yield gauge, _days_at(address, gauge.zfill(USGS_SITE_DIGITS)) if is_usgs else set()
    report(len(gauges), len(gauges))


def _days_at(address: str, site: str) -> set[_Row]:
    asked = {"monitoring_location_id": f"USGS-{site}", **_MEAN_FLOW}
    rows: set[_Row] = set()
    page = _DailyPage(set(), 0, {})
    while page.next_query is not None:
        page = with_retries(address, partial(_page_after, page, rows, address, asked))
        rows |= page.rows
        if len(rows) > MOST_DAYS:
            raise FetchError(f"{without_keys(address)} sent over {MOST_DAYS:,} days for {site}.")
    return rows


def _page_after(
    last: _DailyPage, seen: set[_Row], address: str, asked: dict[str, str]
) -> _DailyPage:
    query = {"limit": str(PAGE_FEATURES), **(last.next_query or {}), **asked}
    answer = ask_for_items(address, COLLECTION, query)
    try:
        rows = {_row(feature, asked) for feature in answer["features"]}
        links = [link["href"] for link in answer.get("links") or [] if link.get("rel") == "next"]
        # Only its query is used, so that a key is never sent to an address that a server names.
        next_query = dict(parse_qsl(urlsplit(links[0]).query)) if links else None
        count = str(answer.get("numberMatched"))
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise BadAnswer("sent something other than daily values in GeoJSON") from error
    stated_count = last.stated_count or (int(count) if count.isdecimal() else 0)
    total = len(seen) + len(rows)
    if rows & seen:
        raise BadAnswer("sent the same days twice while paging")
    if not rows and total < stated_count:
        raise BadAnswer(f"sent only {total:,} of {stated_count:,} days")
    if next_query is None and (total < stated_count or len(rows) >= PAGE_FEATURES):
        next_query = {"offset": str(total)}
    return _DailyPage(rows, stated_count, next_query if rows else None)


def _row(feature: Any, asked: dict[str, str]) -> _Row:
    properties = feature["properties"]
    if any(properties[name] != value for name, value in asked.items()):
        raise BadAnswer("sent another site or quantity than was asked for")
    x, y = feature["geometry"]["coordinates"][:2] if feature.get("geometry") else (None, None)
    cells = [properties[name] if name in _NEEDED else properties.get(name) for name in _KEPT]
    return tuple("" if cell is None else _as_text(str(cell)) for cell in (*cells, x, y))


def _as_text(cell: str) -> str:
    """A spreadsheet must not take a server's text for a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell
