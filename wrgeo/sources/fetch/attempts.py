"""Try a request again when the failure may pass."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http.client import responses
from typing import TypeVar

import requests

from wrgeo.addresses import without_keys
from wrgeo.errors import InputError

PAUSES_S = (2.0, 6.0, 20.0)
TIMEOUT_S = 120.0
PASSING_STATUSES = {408, 425, 429}
BUSY_STATUSES = {429, 503}
# For a busy server that does not say how long: the pauses must outlast a quota by the minute.
BUSY_PAUSE_FACTOR = 4
MOST_ASKED_WAIT_S = 300.0

Answer = TypeVar("Answer")


class FetchError(InputError):
    """An input could not be downloaded."""


class BadAnswer(Exception):
    """The server answered, but not with the data. The message says what came instead."""


def with_retries(address: str, request: Callable[[], Answer]) -> Answer:
    """Waits that the server asks for use up none of the tries, but have a bound of their own."""
    pauses_s, asked_waits_s = list(PAUSES_S), list[float]()
    tries = 0
    while True:
        tries += 1
        try:
            return request()
        except (requests.RequestException, BadAnswer) as error:
            failure = error
        # Raised outside the handler, since the library's own error holds the address with its key.
        times = f" ({tries} tries)" if tries > 1 else ""
        problem = f"{without_keys(address)} {_in_words(failure)}{times}"
        is_busy = _status(failure) in BUSY_STATUSES
        if is_busy and (asked_s := _retry_after_s(failure)) is not None:
            # The floor rises, so that a server which always says "now" is not hammered.
            asked_waits_s.append(max(asked_s, len(asked_waits_s) + 1))
            if sum(asked_waits_s) > MOST_ASKED_WAIT_S:
                raise FetchError(
                    f"{problem}, and asks to be tried again in {asked_s:,.0f} seconds. wrgeo waits "
                    f"at most {MOST_ASKED_WAIT_S:.0f} seconds in all for one request."
                )
            time.sleep(asked_waits_s[-1])
        elif pauses_s and not _is_final(failure):
            time.sleep(pauses_s.pop(0) * (BUSY_PAUSE_FACTOR if is_busy else 1))
        else:
            raise FetchError(f"{problem}.")


def _status(error: Exception) -> int | None:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code
    return None


def _retry_after_s(error: Exception) -> float | None:
    """Retry-After, in seconds or as a date. A date counts from the server's clock, not ours."""
    response = getattr(error, "response", None)
    headers = {} if response is None else response.headers
    asked = headers.get("Retry-After", "").strip()
    if asked.replace(".", "", 1).isdecimal():
        return float(asked)
    if (then := _http_date(asked)) is None:
        return None
    now = _http_date(headers.get("Date", "")) or datetime.now(UTC)
    return max((then - now).total_seconds(), 0)


def _http_date(text: str) -> datetime | None:
    try:
        date = parsedate_to_datetime(text)
    except (ValueError, OverflowError):
        return None
    return date.replace(tzinfo=date.tzinfo or UTC)


def _is_final(error: Exception) -> bool:
    if status := _status(error):
        return status < 500 and status not in PASSING_STATUSES
    return isinstance(error, requests.exceptions.SSLError | requests.exceptions.InvalidURL)


def _in_words(error: Exception) -> str:
    """Never in the server's own words, which may repeat the key."""
    if isinstance(error, BadAnswer):
        return str(error)
    if status := _status(error):
        return f"answered {status} {responses.get(status, '')}".strip()
    if isinstance(error, requests.exceptions.SSLError):
        return "has a certificate that this computer does not trust"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "stopped part of the way through"
    if isinstance(error, requests.JSONDecodeError):
        return "sent something other than GeoJSON"
    return "could not be reached, or did not answer in time"
