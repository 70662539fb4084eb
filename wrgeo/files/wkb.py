"""Shapes to and from WKB. Encoding takes three times as long as decoding, so a step that stores
shapes as it read them can have their bytes kept."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np
import shapely

# By each shape's identity, which stays its own as long as the shape is held in the list.
_kept: ContextVar[tuple[dict[int, bytes], list[np.ndarray]]] = ContextVar("wkb")


@contextmanager
def keeping_wkb() -> Iterator[None]:
    """Within this block, and in this context, `encoded` reuses what `decoded` was given."""
    token = _kept.set(({}, []))
    try:
        yield
    finally:
        _kept.reset(token)


def decoded(wkb: np.ndarray) -> np.ndarray:
    shapes = shapely.from_wkb(wkb)
    if kept := _kept.get(None):
        known, held = kept
        known.update(zip(map(id, shapes), wkb, strict=True))
        held.append(shapes.copy())
    return shapes


def encoded(shapes: np.ndarray) -> np.ndarray:
    known, _ = _kept.get(({}, []))
    wkb = np.fromiter(map(known.get, map(id, shapes)), object, len(shapes))
    is_new = np.equal(wkb, np.array(None))
    wkb[is_new] = shapely.to_wkb(shapes[is_new])
    return wkb
