"""Download the inputs that a pipeline lacks."""

from wrgeo.sources.fetch.attempts import FetchError
from wrgeo.sources.fetch.inputs import ADDRESSES, Basin, Fetched, fetch_inputs

__all__ = ["ADDRESSES", "Basin", "FetchError", "Fetched", "fetch_inputs"]
