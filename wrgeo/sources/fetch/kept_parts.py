"""Keep the finished parts of a download that is not yet in place, so that a second try resumes."""

import hashlib
import json
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from wrgeo.addresses import without_keys
from wrgeo.atomic import cannot_write, delete, rename

# Agencies add to their data, so an old part would not match those that are fetched now.
MOST_AGE_DAYS = 7
_KEY_NAME = re.compile("key|token|secret|pass|auth|sig", re.IGNORECASE)


class KeptParts:
    """A hidden folder beside a download's target, which holds its tiles, its gauges or its zip.

    It is an ordinary folder because, on Windows, a file that is moved out of a temporary one
    can be opened only by its owner.
    """

    def __init__(self, address: str, target: Path) -> None:
        self._target = target
        self._folder = target.with_name(f".{target.name}.parts")
        # A new key asks for the same data. Any other change of address may not.
        query = [
            pair for pair in parse_qsl(urlsplit(address).query) if not _KEY_NAME.search(pair[0])
        ]
        self._source = without_keys(address).rstrip("/"), query

    def path_for(self, part: object, suffix: str) -> Path:
        """Return the file for one part of this address's data, and delete it if it is too old."""
        name = hashlib.sha256(json.dumps([self._source, part]).encode()).hexdigest()[:16]
        path = self._folder / f"{name}{suffix}"
        self._folder.mkdir(parents=True, exist_ok=True)
        if path.exists() and time.time() - path.stat().st_mtime > MOST_AGE_DAYS * 86_400:
            delete(path)
        return path

    def kept_or_fetched(self, part: object, fetch: Callable[[], list[Any]]) -> list[Any]:
        """Return a part from an earlier try if that got so far, or else fetch it and keep it."""
        path = self.path_for(part, ".json")
        items: list[Any]
        # A list that was cut short as it was written is not JSON, so it is fetched again.
        with suppress(OSError, ValueError):
            items = json.loads(path.read_bytes())
            return items
        items = fetch()
        path.write_text(json.dumps(items), encoding="utf-8")
        return items

    def new_whole(self) -> Path:
        """Return a free path at which to join the parts, with the target's name and so its type."""
        path = self._folder / f"whole-{self._target.name}"
        if path.is_dir():
            shutil.rmtree(path)
        delete(path)
        return path

    def put_in_place(self, whole: Path) -> None:
        """Rename the finished download to its target. Only then are its parts deleted."""
        try:
            rename(whole, self._target)
        except OSError as error:
            raise cannot_write(self._target, error, kept_at=whole) from error
        self.discard()

    def discard(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)

    def tidy(self) -> None:
        """Remove the folder if it holds nothing."""
        with suppress(OSError):
            self._folder.rmdir()


@contextmanager
def keeping_parts(address: str, target: Path) -> Iterator[KeptParts]:
    """Yield the kept parts of a download, and word any failure to write them for the user."""
    parts = KeptParts(address, target)
    try:
        yield parts
    except OSError as error:
        raise cannot_write(target, error) from error
    finally:
        parts.tidy()
