"""Web addresses as they may be shown or stored."""

import re

_ADDRESS = re.compile(r"(https?://)(?:[^/?#\n]*@)?([^?#\n]*).*", re.IGNORECASE)


def without_keys(line: str) -> str:
    """Take the user, password and query out of an address: a key may go by any name.

    >>> without_keys("https://me:secret@example.org/data/rights.zip?api_key=secret")
    'https://example.org/data/rights.zip'
    """
    return _ADDRESS.sub(r"\1\2", line)
