"""Download the inputs that a pipeline lacks."""

from wrgeo.sources.fetch.attempts import FetchError
from wrgeo.sources.fetch.inputs import ADDRESSES, FetchArea, Fetched, fetch_inputs

__all__ = ["ADDRESSES", "FetchArea", "FetchError", "Fetched", "fetch_inputs"]
