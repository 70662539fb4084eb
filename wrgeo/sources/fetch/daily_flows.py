"""Download daily mean flows from the USGS Water Data API, gauge by gauge and page by page."""

import csv
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from wrgeo.addresses import without_keys
from wrgeo.atomic import file_hash
from wrgeo.errors import some_of
from wrgeo.sources.fetch.attempts import BadAnswer, FetchError, with_retries
from wrgeo.sources.fetch.connection import ask_for_items
from wrgeo.sources.fetch.kept_parts import keeping_parts
from wrgeo.sources.flows.gauges import USGS_SITE_DIGITS

COLLECTION = "daily"
KEY_VARIABLE = "API_USGS_PAT"
# The most that USGS sends at once. Its quota counts requests, and this is 136 years in one.
PAGE_FEATURES = 50_000
# Another server may stop at this round number without a word.
COMMON_ROW_LIMIT = 10_000
# Three series of 270 years each: a server that pages on past this will never end.
MOST_DAYS = 300_000
_MEAN_FLOW = {"parameter_code": "00060", "statistic_id": "00003"}
_NEEDED = ["monitoring_location_id", *_MEAN_FLOW, "time", "value", "unit_of_measure"]
_KEPT = [*_NEEDED, "approval_status", "time_series_id", "qualifier"]
_FORMULA = re.compile(r"\s*(?:[=+@]|-(?![\d.]+$))")

_Row = tuple[str, ...]


@dataclass(frozen=True)
class _DailyPage:
    """One page of a gauge's record, and how to ask for the next."""

    rows: set[_Row]
    stated_count: int
    """The number of days on all pages, or 0 if the server has not said."""
    next_query: dict[str, str] | None
    is_probably_last: bool = False
    """Whether the next page is asked for only because this one's size is a round number."""


def fetch_daily_flows(
    address: str, target: Path, gauges: list[str], report: Callable[[int, int], None]
) -> tuple[str, list[str]]:
    """Write the gauges' whole records as CSV. Returns its SHA-256, and the gauges with none.

    Each gauge is kept as it arrives, so a fetch that fails goes on from there the next time.
    """
    api_key, lacking = _api_key(), []
    with keeping_parts(address, target) as parts:

        def rows_of(gauge: str) -> list[Any]:
            site = _site_number(gauge)
            fetch = partial(_days_at, address, site, api_key)
            return parts.kept_or_fetched([site, _KEPT], fetch) if site else []

        for done, gauge in enumerate(gauges):
            report(done, len(gauges))
            try:
                if not rows_of(gauge):
                    lacking.append(gauge)
            except FetchError as error:
                advice = _advice(error.status, bool(api_key), done, len(gauges))
                raise FetchError(" ".join([str(error), *advice]), error.status) from None
        report(len(gauges), len(gauges))
        if lacking == gauges:
            parts.discard()
            raise FetchError(
                f"{without_keys(address)} has no daily flows for {some_of(gauges, 10)}. Only "
                "gauges that are named by their USGS site number can be fetched."
            )
        whole = parts.new_whole()
        with whole.open("w", encoding="utf-8", newline="") as file:
            writer = csv.writer(file)
            writer.writerow([*_KEPT, "x", "y"])
            for gauge in gauges:
                writer.writerows(rows_of(gauge))
        digest = file_hash(whole)
        parts.put_in_place(whole)
    return digest, lacking


def _api_key() -> str:
    """Read the user's USGS key from the environment. It is empty if there is none."""
    key = os.environ.get(KEY_VARIABLE, "").strip().strip("\"'")
    if not (key.isascii() and key.isprintable()):
        raise FetchError(f"{KEY_VARIABLE} holds a character that no key has. Set it again.")
    return key


def _advice(status: int | None, has_key: bool, done: int, gauge_count: int) -> list[str]:
    """Say what a user can do about a refusal, and how much of the download is kept."""
    sentences = []
    if status == 429 and not has_key:
        sentences.append(
            "USGS allows more requests with a free key: get one at "
            f"https://api.waterdata.usgs.gov/signup/ and set {KEY_VARIABLE} to it."
        )
    if status in (401, 403) and has_key:
        sentences.append(f"Check the key in {KEY_VARIABLE}.")
    if done:
        sentences.append(
            f"The next fetch will go on from gauge {done + 1} of {gauge_count}, since those before "
            "it are kept."
        )
    return sentences


def _site_number(gauge: str) -> str:
    """Return a gauge's USGS site number, or nothing if it is named in another way.

    A spreadsheet drops the leading zero, so that is put back.

    >>> _site_number("1234567"), _site_number("45J070")
    ('01234567', '')
    """
    is_usgs = gauge.isascii() and gauge.isdecimal() and len(gauge) >= USGS_SITE_DIGITS - 1
    return gauge.zfill(USGS_SITE_DIGITS) if is_usgs else ""


def _days_at(address: str, site: str, api_key: str) -> list[_Row]:
    """Download every page of one site's record, and return its rows in order of date."""
    asked = {"monitoring_location_id": f"USGS-{site}", **_MEAN_FLOW}
    rows: set[_Row] = set()
    page = _DailyPage(rows=set(), stated_count=0, next_query={})
    while page.next_query is not None:
        request = partial(
            _page_after, page, seen=rows, address=address, asked=asked, api_key=api_key
        )
        page = with_retries(address, request, api_key)
        rows |= page.rows
        if len(rows) > MOST_DAYS:
            raise FetchError(f"{without_keys(address)} sent over {MOST_DAYS:,} days for {site}.")
    return sorted(rows)


def _page_after(
    last: _DailyPage, *, seen: set[_Row], address: str, asked: dict[str, str], api_key: str
) -> _DailyPage:
    """Ask for the next page, and raise BadAnswer unless it carries on from the rows `seen`."""
    query = {"limit": str(PAGE_FEATURES), **(last.next_query or {}), **asked}
    answer = ask_for_items(address, COLLECTION, query, api_key)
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
    if last.is_probably_last and rows == seen:
        # The server ignores an offset, so it pages by links, and it gave none.
        return _DailyPage(set(), stated_count, next_query=None)
    if rows & seen:
        raise BadAnswer("sent the same days twice while paging")
    if not rows and total < stated_count:
        raise BadAnswer(f"sent only {total:,} of {stated_count:,} days")
    if next_query is not None or not rows:
        return _DailyPage(rows, stated_count, next_query if rows else None)
    by_offset = {"offset": str(total)}
    if total < stated_count or len(rows) >= PAGE_FEATURES:
        return _DailyPage(rows, stated_count, by_offset)
    if len(rows) == COMMON_ROW_LIMIT:
        return _DailyPage(rows, stated_count, by_offset, is_probably_last=True)
    return _DailyPage(rows, stated_count, next_query=None)


def _row(feature: Any, asked: dict[str, str]) -> _Row:
    """Turn one day's feature into a row of the file, if it is of the series that was asked for."""
    properties = feature["properties"]
    if any(properties[name] != value for name, value in asked.items()):
        raise BadAnswer("sent another site or quantity than was asked for")
    x, y = feature["geometry"]["coordinates"][:2] if feature.get("geometry") else (None, None)
    cells = [properties[name] if name in _NEEDED else properties.get(name) for name in _KEPT]
    return tuple("" if cell is None else _as_text(str(cell)) for cell in (*cells, x, y))


def _as_text(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if _FORMULA.match(cell) else cell
