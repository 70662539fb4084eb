"""Try a request again when its failure may pass, and otherwise explain the failure."""

import html
import json
import re
import time
from collections.abc import Callable, Mapping
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http.client import responses
from typing import Any, TypeVar

import requests

from wrgeo.addresses import with_keys_hidden, without_keys
from wrgeo.errors import InputError

PAUSES_S = (2.0, 6.0, 20.0)
TIMEOUT_S = 120.0
PASSING_STATUSES = {408, 425, 429}
BUSY_STATUSES = {429, 503}
# For a busy server that does not say how long: the pauses must outlast a quota by the minute.
BUSY_PAUSE_FACTOR = 4
MOST_ASKED_WAIT_S = 300.0
MOST_EXPLANATION_BYTES = 1 << 16
MOST_EXPLANATION_CHARACTERS = 300
# USGS marks a query that was too slow only by these words. It is quick when it is tried again.
_CANCELLED = re.compile(rb"query (has been|was) cancell?ed", re.IGNORECASE)
# The fields in which OGC services, ArcGIS and gateways explain an error, the fullest first.
_EXPLAINING_FIELDS = ("description", "detail", "message", "error", "title", "code")
_MARKUP = re.compile(r"<(script|style)\b.*?(?:</\1>|$)|<[^<>]*>", re.IGNORECASE | re.DOTALL)

Answer = TypeVar("Answer")


class FetchError(InputError):
    """An input could not be downloaded. `status` is that of the server's refusal, if it refused."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class BadAnswer(Exception):
    """The server answered, but not with the data. The message says what came instead."""

    def __init__(self, message: str, body: bytes = b"") -> None:
        super().__init__(message)
        self.body = body[:MOST_EXPLANATION_BYTES]


class Refusal(BadAnswer):
    """The server answered with the status of an error."""

    def __init__(self, status: int, headers: Mapping[str, str], body: bytes) -> None:
        super().__init__(f"answered {status} {responses.get(status, '')}".strip(), body)
        self.status, self.headers = status, headers


def with_retries(address: str, request: Callable[[], Answer], api_key: str = "") -> Answer:
    """Make a request until it succeeds, or raise a FetchError that says why it did not.

    Waits that the server asks for use up none of the tries, but have a bound of their own. The
    error shows neither `api_key` nor any key in the address.
    """
    pauses_s, asked_waits_s = list(PAUSES_S), list[float]()
    tries, too_long_a_wait = 0, ""
    while True:
        tries += 1
        try:
            return request()
        except (requests.RequestException, BadAnswer) as error:
            failure = error
        status = failure.status if isinstance(failure, Refusal) else None
        is_busy = status in BUSY_STATUSES
        if is_busy and (asked_s := _retry_after_s(failure)) is not None:
            # The floor rises, so that a server which always says "now" is not hammered.
            asked_waits_s.append(max(asked_s, len(asked_waits_s) + 1))
            if sum(asked_waits_s) > MOST_ASKED_WAIT_S:
                too_long_a_wait = (
                    f", and asks to be tried again in {asked_s:,.0f} seconds. wrgeo waits at most "
                    f"{MOST_ASKED_WAIT_S:.0f} seconds in all for one request"
                )
                break
            time.sleep(asked_waits_s[-1])
        elif pauses_s and _may_pass(failure):
            time.sleep(pauses_s.pop(0) * (BUSY_PAUSE_FACTOR if is_busy else 1))
        else:
            break
    # Raised outside the handler, since the library's own error holds the address with its key.
    times = f" ({tries} tries)" if tries > 1 else ""
    problem = f"{without_keys(address)} {_in_words(failure)}{times}{too_long_a_wait}."
    if isinstance(failure, BadAnswer) and (said := _explanation(failure.body, address, api_key)):
        problem += f' The server says: "{said}"'
    raise FetchError(problem, status)


def _retry_after_s(error: Exception) -> float | None:
    """Read how long a server asks us to wait, which it gives in seconds or as a date.

    A date counts from the server's clock, not ours.
    """
    headers = error.headers if isinstance(error, Refusal) else {}
    asked = headers.get("Retry-After", "").strip()
    if asked.replace(".", "", 1).isdecimal():
        return float(asked)
    if (then := _http_date(asked)) is None:
        return None
    now = _http_date(headers.get("Date", "")) or datetime.now(UTC)
    return max((then - now).total_seconds(), 0)


def _http_date(text: str) -> datetime | None:
    """Parse the date in a header, or return None if it is not one."""
    try:
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date.replace(tzinfo=date.tzinfo or UTC)


def _may_pass(error: Exception) -> bool:
    """Tell whether the same request could succeed on another try."""
    if isinstance(error, Refusal):
        is_cancelled = bool(_CANCELLED.search(error.body))
        return error.status >= 500 or error.status in PASSING_STATUSES or is_cancelled
    return not isinstance(error, requests.exceptions.SSLError | requests.exceptions.InvalidURL)


def _in_words(error: Exception) -> str:
    """Say what went wrong, as the rest of a sentence that starts with the address.

    The library's own words are never used, since they may repeat a key.
    """
    if isinstance(error, BadAnswer):
        return str(error)
    if isinstance(error, requests.exceptions.SSLError):
        return (
            "has a certificate that this computer does not trust, or could not be reached "
            "securely. If your office inspects secure traffic, have its certificate added to this "
            "computer's store, or set REQUESTS_CA_BUNDLE to a file that holds it"
        )
    if isinstance(error, requests.exceptions.ProxyError):
        return "could not be reached through the proxy. Check HTTPS_PROXY"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "stopped part of the way through"
    return "could not be reached, or did not answer in time"


def _explanation(body: bytes, address: str, api_key: str) -> str:
    """Find the server's own words in a body of JSON, HTML or text, as one short line with no key.

    >>> _explanation(b'{"error": {"code": 403, "message": "Key abc123 is off."}}', "", "abc123")
    'Key ... is off.'
    >>> _explanation(b"<style>p {}</style><h1>Blocked</h1><p>Ask IT &amp; retry.</p>", "", "")
    'Blocked Ask IT & retry.'
    """
    text = body.decode("utf-8-sig", errors="replace")
    if "\0" in text:  # Binary data explains nothing.
        return ""
    try:
        text = _explaining_field(json.loads(text))
    except (ValueError, RecursionError):
        # JSON that does not parse is most likely the data, cut short.
        text = "" if text.lstrip().startswith("{") else html.unescape(_MARKUP.sub(" ", text))
    # Keys are hidden before the text is cut, so that no part of one is left.
    text = with_keys_hidden(text, address, api_key)
    line = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    is_long = len(line) > MOST_EXPLANATION_CHARACTERS
    return f"{line[:MOST_EXPLANATION_CHARACTERS]}..." if is_long else line


def _explaining_field(value: Any) -> str:
    """Return the first text that explains an error in a JSON value, at any depth."""
    if isinstance(value, dict):
        texts = (_explaining_field(value.get(name)) for name in _EXPLAINING_FIELDS)
        return next(filter(None, texts), "")
    return value if isinstance(value, str) else ""
