"""Keep each stage's result under a key made of everything that went into it.

An entry is built in a scratch folder and renamed when whole, and its files are checked against
their hashes before reuse. So a run that is killed, or a file that is edited, costs a rebuild
and never a wrong answer. A file that is published is kept only there, and found by its hash.
"""

import hashlib
import json
import re
import shutil
import uuid
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from wrgeo.atomic import cannot_write, delete, file_hash, rename

StageInfo = dict[str, Any]
RECORD = "stage.json"
_ENTRY_NAME = re.compile(r"[a-z]+-[0-9a-f]{16}")
_SCRATCH_NAME = re.compile(rf"{_ENTRY_NAME.pattern}\.[0-9a-f]{{8}}\.part")
_LIBRARIES = (
    "exactextract",
    "geopandas",
    "numpy",
    "openpyxl",
    "ortools",
    "pandas",
    "pyarrow",
    "pyogrio",
    "pyproj",
    "rasterio",
    "scipy",
    "shapely",
    "xlrd",
)


@cache
def code_version() -> str:
    """Hash every file of wrgeo, and the versions of the libraries that compute its numbers."""
    package = Path(__file__).parents[2]
    digest = hashlib.sha256(" ".join(version(name) for name in _LIBRARIES).encode())
    files = (
        path for path in package.rglob("*.*") if path.is_file() and "__pycache__" not in path.parts
    )
    for path in sorted(files, key=Path.as_posix):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


@dataclass(frozen=True)
class StageResult:
    """A finished stage: its folder, the hash of each file in it, and its small results."""

    folder: Path
    hashes: dict[str, str]
    info: StageInfo
    """Small results that need no file: counts, notes, a status."""
    published: dict[str, Path] = field(default_factory=dict)
    """Where those files are that the folder no longer holds."""

    def __truediv__(self, name: str) -> Path:
        """Return the path of one of the stage's files, wherever it is kept now."""
        return self.published.get(name, self.folder / name)

    def only(self, *names: str) -> list[str]:
        """Return the hashes of some files, for the key of a later stage that reads just these."""
        return [self.hashes[name] for name in names]


@dataclass(frozen=True)
class StageFolder:
    """The place where the result of one stage, for one set of inputs, is or will be.

    It holds only paths, so it can be sent to a worker.
    """

    folder: Path
    published: dict[str, Path] = field(default_factory=dict)
    """The run's results, by the hash that each was written with."""

    def find(self) -> StageResult | None:
        """Return the stage's result if it has been built and its files are intact.

        A result that an earlier run finished, but could not rename, is put in place now.
        """
        if found := self._intact_in(self.folder):
            return found
        for scratch in sorted(self.folder.parent.glob(f"{self.folder.name}.*.part")):
            if finished := self._intact_in(scratch):
                return self._put_in_place(finished)
        return None

    def fill(self, build: Callable[[Path], StageInfo]) -> StageResult:
        """Have `build` write into a scratch folder, then put that in place."""
        scratch = Path(f"{self.folder}.{uuid.uuid4().hex[:8]}.part")
        try:
            scratch.mkdir(parents=True)
            info = build(scratch)
            files = sorted(path for path in scratch.rglob("*") if path.is_file())
            hashes = {path.relative_to(scratch).as_posix(): file_hash(path) for path in files}
            record = json.dumps({"hashes": hashes, "info": info})
            (scratch / RECORD).write_text(record, encoding="utf-8")
        except BaseException as error:
            shutil.rmtree(scratch, ignore_errors=True)
            if isinstance(error, OSError):
                raise cannot_write(self.folder, error) from error
            raise
        # The record is read back, so that a new result is just what a later run will find.
        return self._put_in_place(StageResult(scratch, **json.loads(record)))

    def _intact_in(self, folder: Path) -> StageResult | None:
        """Read the result in a folder, unless one of its files is missing or has changed."""
        try:
            record = json.loads((folder / RECORD).read_bytes())
            hashes = record["hashes"]
            gone = [name for name in hashes if not (folder / name).exists()]
            published = {name: self.published[hashes[name]] for name in gone}
            found = StageResult(folder, hashes, record["info"], published)
            if all(file_hash(found / name) == hashes[name] for name in hashes):
                return found
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return None

    def _put_in_place(self, finished: StageResult) -> StageResult:
        """Give a finished scratch folder its lasting name. If that fails, it stays for `find`."""
        try:
            if self.folder.exists():
                # A task that was retried may have finished the first time after all.
                if earlier := self._intact_in(self.folder):
                    shutil.rmtree(finished.folder, ignore_errors=True)
                    return earlier
                _discard(self.folder, also=list(finished.hashes))
            if self.folder.exists():
                rename(self.folder, Path(f"{self.folder}.kept-{uuid.uuid4().hex[:8]}"))
            rename(finished.folder, self.folder)
        except OSError as error:
            raise cannot_write(self.folder, error, kept_at=finished.folder) from error
        return replace(finished, folder=self.folder)


class StageCache:
    """The `stages` folder of a run, which remembers the entries that this run has used.

    The caller holds the run folder's lock.
    """

    def __init__(self, folder: Path, published: dict[str, Path]) -> None:
        self.folder, self._published = folder, published
        self._used: set[str] = set()
        self._given_up: set[str] = set()

    def folder_for(self, stage: str, *depends_on: object) -> StageFolder:
        """Name the folder of a stage's result, and note that this run uses it.

        `depends_on` holds earlier results, options and hashes: all that the result rests on.
        """
        name = f"{stage}-{key_of(stage, *depends_on)[:16]}"
        self._used.add(name)
        return StageFolder(self.folder / name, self._published)

    def give_up(self, *stages: str) -> None:
        """Have `prune` remove these stages' entries, though this run used them."""
        self._given_up.update(stages)

    def prune(self, now_published: Iterable[Path]) -> None:
        """Remove these files, the entries that this run superseded, and what killed runs left."""
        for path in now_published:
            if path.is_relative_to(self.folder):
                with suppress(OSError):
                    path.unlink()
        stages = {name.partition("-")[0] for name in self._used}
        for path in list(self.folder.iterdir()) if self.folder.is_dir() else []:
            stage = path.name.partition("-")[0]
            is_superseded = stage in stages and path.name not in self._used
            if _SCRATCH_NAME.fullmatch(path.name):
                shutil.rmtree(path, ignore_errors=True)
            elif _ENTRY_NAME.fullmatch(path.name) and (is_superseded or stage in self._given_up):
                with suppress(OSError):
                    _discard(path, also=[])


def key_of(*parts: object) -> str:
    """Hash the parts together with the version of the code."""
    text = json.dumps([code_version(), parts], default=_for_key, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _for_key(part: Any) -> Any:
    """Turn a part of a key into plain JSON. An earlier stage counts by its content alone."""
    if isinstance(part, StageResult):
        return [part.hashes, part.info]
    if hasattr(part, "model_dump"):
        return part.model_dump(mode="json")
    return str(part)


def _discard(folder: Path, also: list[str]) -> None:
    """Delete an entry's own files, and its folder unless someone has put others there."""
    try:
        names = [*json.loads((folder / RECORD).read_bytes())["hashes"], *also, RECORD]
    except (OSError, ValueError, KeyError, TypeError):
        names = [*also, RECORD] if also else []
    for name in names:
        if (folder / name).resolve().is_relative_to(folder.resolve()):
            delete(folder / name)
    for inner in sorted([folder, *folder.rglob("*")], reverse=True):
        with suppress(OSError):
            inner.rmdir()
