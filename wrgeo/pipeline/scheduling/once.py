"""A cached property for objects that threads use side by side."""

from collections.abc import Callable
from threading import RLock
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class cached_property(Generic[Value]):
    """Computed once for each object, however many threads ask. That of `functools` has one lock
    for all objects in Python 3.11, which makes basins take turns, and later has none."""

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute, self.__doc__ = compute, compute.__doc__

    def __get__(self, owner: Any, _: type | None = None) -> Value:
        if owner is None:
            return self  # type: ignore[return-value]
        name, known = self._compute.__name__, vars(owner)
        with known.setdefault(f"_{name}_lock", RLock()):
            if name not in known:
                known[name] = self._compute(owner)
        return known[name]
