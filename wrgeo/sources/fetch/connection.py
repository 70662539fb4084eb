"""One request to an OGC API Features service."""

from typing import Any
from urllib.parse import parse_qsl, urlsplit

import requests

from wrgeo.sources.fetch import attempts


def ask_for_items(address: str, collection: str, query: dict[str, str]) -> Any:
    """A page of GeoJSON. `address` is the service's root, whose own query is sent too."""
    root = urlsplit(address)
    path = f"{root.path.rstrip('/')}/collections/{collection}/items"
    query = dict(parse_qsl(root.query, keep_blank_values=True)) | query | {"f": "json"}
    items = root._replace(path=path, query="", fragment="").geturl()
    response = requests.get(items, params=query, timeout=attempts.TIMEOUT_S)
    response.raise_for_status()
    return response.json()
