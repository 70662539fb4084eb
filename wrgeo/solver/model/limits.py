"""Limit the size of an instance or a solution, and check a file's size without parsing it."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from wrgeo.errors import LimitError

MAX_AGENTS = 1_000_000
MAX_LOTS = 5_000_000
MAX_REACHES_AN_AGENT = 2_000
MAX_LINKS = 5_000_000
MAX_PAIRS = 10_000_000
MAX_FLOORS = 1_000_000
MAX_TRADES = 10_000_000
MAX_UNITS = 10**12
UNLIMITED = MAX_UNITS + 1

_BYTES_AT_ONCE = 2**20
_DEEPEST = 7
_OPENS, _COMMA, _CLOSES = 8, 16, 24
_KIND, _STEP = np.zeros(256, dtype=np.uint8), np.zeros(256, dtype=np.int8)
_KIND[list(b"[,]}")] = _OPENS, _COMMA, _CLOSES, _CLOSES
_STEP[list(b"[{]}")] = 1, 1, -1, -1


def check_sizes(text: str) -> None:
    """Hold a file's lists to their limits. Parsed, it would take up to twenty times the room."""
    limits = {
        **dict.fromkeys(["sellers", "buyers"], MAX_AGENTS),
        **dict.fromkeys(["floors", "missed_floors"], MAX_FLOORS),
        **dict.fromkeys(["links", "link_values"], MAX_LINKS),
        **{"reaches": MAX_REACHES_AN_AGENT, "trades": MAX_TRADES},
    }
    outer, lots = "", Counter[tuple[str, str]]()
    for key, depth, entries in list_sizes(text):
        outer = key if depth == 1 else outer
        place = key if depth < 3 else f'a list of "{key}" in {outer}'
        check_length(entries, place, limits.get(key, MAX_PAIRS))
        if key in ("units", "values"):
            lots[outer, key] += entries
            check_lots(lots[outer, key], outer)


def check_lots(lots: int, side: str) -> None:
    if lots > MAX_LOTS:
        raise LimitError(f"{side} have more than {MAX_LOTS:,} lots, the limit.")


def check_length(entries: int, place: str, most: float) -> None:
    if entries > most:
        raise LimitError(f"{place} has {entries:,} entries; the limit is {most:,}.")


def list_sizes(text: str) -> Iterator[tuple[str, int, int]]:
    """Yield (key, depth, entries) for each list that is a key's value, in order.

    A list's entries are counted by the commas at its own depth, before its closing bracket.
    A top-level key has depth 1. Lists that are empty, or deeper than wrgeo's, are passed over.

    >>> list(list_sizes('{"a": [[1, 2], "x,]"], "b": {"c": [{}, 4, 5], "d": []}}'))
    [('a', 1, 2), ('c', 2, 3)]
    """
    content = text.encode().replace(b"\\\\", b"__").replace(b'\\"', b"__")
    marks = _marks(content)
    for found in re.finditer(rb":\s*\[(?!\s*\])", content):
        start = found.end()
        depth = marks[start - 1] - _OPENS
        if 0 < depth < _DEEPEST:
            end = marks.find(_CLOSES + depth - 1, start)
            commas = marks.count(_COMMA + depth, start, end if end >= 0 else None)
            key_end = content.rfind(b'"', 0, start)
            key = content[content.rfind(b'"', 0, key_end) + 1 : key_end]
            yield key[:60].decode(errors="replace"), depth - 1, commas + 1


def _marks(content: bytes) -> bytearray:
    """Mark each byte with its kind (0 inside a string) plus the depth of brackets after it.

    Kinds are multiples of 8 and depths stop at 7, so one byte holds both, and a search of bytes
    finds the next comma or closing bracket at a given depth. Here 9 opens depth 1, 17 is a comma at
    that depth, and 24 closes it. The comma in quotes is a plain 1:

    >>> list(_marks(b'[5,","]'))
    [9, 1, 17, 1, 1, 1, 24]
    """
    marks, depth, is_quoted = bytearray(), 0, False
    for first in range(0, len(content), _BYTES_AT_ONCE):
        part = np.frombuffer(content[first : first + _BYTES_AT_ONCE], dtype=np.uint8)
        quoted = np.logical_xor.accumulate(part == ord('"')) ^ is_quoted
        part = part * ~quoted
        depths = np.cumsum(_STEP.take(part), dtype=np.int32) + depth
        marks += (_KIND.take(part) + depths.clip(0, _DEEPEST).astype(np.uint8)).tobytes()
        depth, is_quoted = depths[-1], quoted[-1]
    return marks
