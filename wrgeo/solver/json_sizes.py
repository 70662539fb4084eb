"""Count the entries of a JSON text's lists without parsing it."""

import re
from collections.abc import Iterator

import numpy as np

Sizes = Iterator[tuple[str, int, int]]
"""(key, depth, entries) for each list that is a key's value. A top-level key has depth 1."""

_BYTES_AT_ONCE = 2**20
_DEEPEST = 7
_OPENS, _COMMA, _CLOSES = 8, 16, 24
_KIND, _STEP = np.zeros(256, dtype=np.uint8), np.zeros(256, dtype=np.int8)
_KIND[list(b"[,]}")] = _OPENS, _COMMA, _CLOSES, _CLOSES
_STEP[list(b"[{]}")] = 1, 1, -1, -1


def list_sizes(text: str) -> Sizes:
    """In the order of the text. Lists that are empty, or deeper than wrgeo's, are passed over.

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
    """For each byte, its kind (0 inside a string) plus the depth of brackets after it."""
    marks, depth, is_quoted = bytearray(), 0, False
    for first in range(0, len(content), _BYTES_AT_ONCE):
        part = np.frombuffer(content[first : first + _BYTES_AT_ONCE], dtype=np.uint8)
        quoted = np.logical_xor.accumulate(part == ord('"')) ^ is_quoted
        part = part * ~quoted
        depths = np.cumsum(_STEP.take(part), dtype=np.int32) + depth
        marks += (_KIND.take(part) + depths.clip(0, _DEEPEST).astype(np.uint8)).tobytes()
        depth, is_quoted = depths[-1], quoted[-1]
    return marks
