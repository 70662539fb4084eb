"""Send one request to an agency's server, from a network that may have its own certificates."""

import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from urllib.parse import parse_qsl, urlsplit

import requests
import truststore
from requests.adapters import HTTPAdapter

from wrgeo.sources.fetch import attempts
from wrgeo.sources.fetch.attempts import MOST_EXPLANATION_BYTES, BadAnswer, FetchError, Refusal

KEY_HEADER = "X-Api-Key"


class _SystemTrust(HTTPAdapter):
    """Trusts the system's certificates as well as those of requests, for one session only.

    An office that inspects TLS adds its own certificate to the system's store.
    """

    def init_poolmanager(self, *arguments: Any, **options: Any) -> None:
        super().init_poolmanager(*arguments, ssl_context=_system_context(), **options)

    def proxy_manager_for(self, proxy: str, **options: Any) -> Any:
        if proxy.lower().startswith("https:"):
            options["proxy_ssl_context"] = _system_context()
        return super().proxy_manager_for(proxy, ssl_context=_system_context(), **options)


def _system_context() -> ssl.SSLContext:
    return truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)


class _OfficeSession(requests.Session):
    """A session that trusts the system's certificates, and gives its key to one server only."""

    def __init__(self) -> None:
        super().__init__()
        self.mount("https://", _SystemTrust())

    def rebuild_auth(self, prepared_request: Any, response: Any) -> None:
        """Drop the key on a redirect to another server, as requests does with a password."""
        super().rebuild_auth(prepared_request, response)
        if self.should_strip_auth(response.request.url, prepared_request.url):
            prepared_request.headers.pop(KEY_HEADER, None)


@contextmanager
def answer_from(
    address: str, *, query: dict[str, str] | None = None, api_key: str = ""
) -> Iterator[requests.Response]:
    """Yield a server's answer, whose body is still to be read, or raise its Refusal."""
    headers = {KEY_HEADER: api_key} if api_key else {}
    with _OfficeSession() as session:
        try:
            response = session.get(
                address, params=query, headers=headers, timeout=attempts.TIMEOUT_S, stream=True
            )
        except requests.RequestException:
            raise
        except OSError as error:
            # This is how requests reports a file of certificates that does not exist.
            raise FetchError(f"{error}. Correct REQUESTS_CA_BUNDLE, or unset it.") from None
        with response:
            if not response.ok:
                raise Refusal(response.status_code, response.headers, _start_of(response))
            yield response


def _start_of(response: requests.Response) -> bytes:
    """Read enough of a refusal to find its explanation, or nothing if it breaks off."""
    start = b""
    try:
        for chunk in response.iter_content(MOST_EXPLANATION_BYTES):
            start += chunk
            if len(start) >= MOST_EXPLANATION_BYTES:
                break
    except requests.RequestException:
        return b""
    return start


def ask_for_items(address: str, collection: str, query: dict[str, str], api_key: str = "") -> Any:
    """Ask an OGC API Features service for one page of a collection, and return its GeoJSON.

    `address` is the service's root, whose own query is sent too.
    """
    root = urlsplit(address)
    path = f"{root.path.rstrip('/')}/collections/{collection}/items"
    query = dict(parse_qsl(root.query, keep_blank_values=True)) | query | {"f": "json"}
    items = root._replace(path=path, query="", fragment="").geturl()
    with answer_from(items, query=query, api_key=api_key) as response:
        try:
            page = response.json()
        except requests.JSONDecodeError:
            page = None
        if not isinstance(page, dict) or "features" not in page:
            raise BadAnswer("sent something other than GeoJSON features", response.content)
        return page
