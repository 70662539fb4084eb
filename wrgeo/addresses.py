"""Make a web address safe to show or store."""

import re
from base64 import b64encode
from urllib.parse import parse_qsl, quote, quote_plus, unquote, urlsplit

_ADDRESS = re.compile(r"(https?://)(?:[^/?#\n]*@)?([^?#\n]*).*", re.IGNORECASE)
# A shorter value in a query, such as the 1 of "page=1", is no key.
_LEAST_KEY_CHARACTERS = 4


def without_keys(line: str) -> str:
    """Take the user, password and query out of an address: a key may go by any name.

    >>> without_keys("https://me:secret@example.org/data/rights.zip?api_key=secret")
    'https://example.org/data/rights.zip'
    """
    return _ADDRESS.sub(r"\1\2", line)


def with_keys_hidden(text: str, address: str, api_key: str = "") -> str:
    """Hide every key of a request wherever a server's text repeats it, as sent or decoded.

    >>> with_keys_hidden("No key a/b+c at /x?k=a%2Fb%2Bc", "https://example.org/x?k=a%2Fb%2Bc")
    'No key ... at /x?k=...'
    """
    parts = urlsplit(address)
    user, password = unquote(parts.username or ""), unquote(parts.password or "")
    values = [value for _, value in parse_qsl(parts.query)]
    values += [pair.split("=", 1)[-1] for pair in parts.query.split("&")]
    values += [user, b64encode(f"{user}:{password}".encode()).decode()] if user else []
    keys = [api_key, password, *(value for value in values if len(value) >= _LEAST_KEY_CHARACTERS)]
    spellings = {spell(key) for key in keys if key for spell in (str, quote, quote_plus)}
    for spelling in sorted(spellings, key=len, reverse=True):
        text = re.sub(re.escape(spelling), "...", text, flags=re.IGNORECASE)
    return text
