"""A stand-in for a virus scanner on Windows, which makes renames fail while it holds a file."""

import errno
import os
import re
from collections import Counter
from pathlib import Path
from types import SimpleNamespace

from wrgeo import atomic


class Scanner:
    def __init__(self, monkeypatch):
        self.pauses_s, self.refused_names = [], set()
        self.refuse("", times=0)
        monkeypatch.setattr(atomic, "time", SimpleNamespace(sleep=self.pauses_s.append))
        for name in ("rename", "replace"):
            monkeypatch.setattr(os, name, self._guarding(getattr(os, name)))

    def refuse(self, pattern, times=float("inf")):
        """Refuse each rename to a path that matches, so many times in a row."""
        self._pattern, self._times, self._refusals = pattern, times, Counter()

    def _guarding(self, rename):
        def guarded(old, new, **options):
            is_held = re.search(self._pattern, Path(new).as_posix())
            if is_held and self._refusals[old] < self._times:
                self._refusals[old] += 1
                self.refused_names.add(Path(new).name)
                raise PermissionError(errno.EACCES, "Access is denied", str(old))
            del self._refusals[old]
            return rename(old, new, **options)

        return guarded
