"""Try a request again when the failure may pass."""

import time
from collections.abc import Callable
from typing import TypeVar

import requests

from wrgeo.errors import InputError

PAUSES_S = (2.0, 6.0, 20.0)
TIMEOUT_S = 120.0
PASSING_STATUSES = {408, 425, 429}

Answer = TypeVar("Answer")


class FetchError(InputError):
    """An input could not be downloaded."""


class BadAnswer(Exception):
    """The server answered, but not with the data. The message says what came instead."""


def with_retries(address: str, request: Callable[[], Answer]) -> Answer:
    pauses_s = list(PAUSES_S)
    while True:
        try:
            return request()
        except (requests.RequestException, BadAnswer) as error:
            if not pauses_s or _is_final(error):
                tries = len(PAUSES_S) - len(pauses_s) + 1
                times = f" ({tries} tries)" if tries > 1 else ""
                raise FetchError(f"{address} {_in_words(error)}{times}.") from error
        time.sleep(pauses_s.pop(0))


def _is_final(error: Exception) -> bool:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        status = error.response.status_code
        return status < 500 and status not in PASSING_STATUSES
    return isinstance(error, requests.exceptions.SSLError | requests.exceptions.InvalidURL)


def _in_words(error: Exception) -> str:
    if isinstance(error, BadAnswer):
        return str(error)
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return f"answered {error.response.status_code} {error.response.reason}"
    if isinstance(error, requests.exceptions.SSLError):
        return "has a certificate that this computer does not trust"
    if isinstance(error, requests.exceptions.ChunkedEncodingError):
        return "stopped part of the way through"
    if isinstance(error, requests.JSONDecodeError):
        return "sent something other than GeoJSON"
    return "could not be reached, or did not answer in time"
