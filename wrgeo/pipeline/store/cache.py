"""Stage results, kept under a key made of everything that went into them.

An entry is built in a scratch folder and renamed when whole, and its files are checked against
their hashes before reuse. So a run that is killed, or a file that is edited, costs a rebuild
and never a wrong answer. A file that is published is kept only there, and found by its hash.
"""

import hashlib
import json
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

from wrgeo.atomic import cannot_write

StageInfo = dict[str, Any]
RECORD = "stage.json"
_ENTRY_NAME = re.compile(r"[a-z]+-[0-9a-f]{16}")
_SCRATCH_NAME = re.compile(rf"{_ENTRY_NAME.pattern}\.[0-9a-f]{{8}}\.part")
_LIBRARIES = (
    "exactextract", "geopandas", "numpy", "openpyxl", "ortools", "pandas", "pyarrow", "pyogrio",
    "pyproj", "rasterio", "scipy", "shapely", "xlrd",
)  # fmt: skip


def file_hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_version() -> str:
    """Changes with any file of wrgeo, and with the libraries that compute its numbers."""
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
    folder: Path
    hashes: dict[str, str]
    info: StageInfo
    """Small results that need no file: counts, notes, a status."""
    published: dict[str, Path] = field(default_factory=dict)
    """Where those files are that the folder no longer holds."""

    def __truediv__(self, name: str) -> Path:
        return self.published.get(name, self.folder / name)

    def only(self, *names: str) -> list[str]:
        """What a later stage puts in its key when it reads just these files."""
        return [self.hashes[name] for name in names]


@dataclass(frozen=True)
class StageFolder:
    """Where the result of one stage, for one set of inputs, is or will be. Can go to a worker."""

    folder: Path
    published: dict[str, Path] = field(default_factory=dict)
    """The run's results, by the hash that each was written with."""

    def find(self) -> StageResult | None:
        try:
            record = json.loads((self.folder / RECORD).read_bytes())
            hashes = record["hashes"]
            gone = [name for name in hashes if not (self.folder / name).exists()]
            published = {name: self.published[hashes[name]] for name in gone}
            found = StageResult(self.folder, hashes, record["info"], published)
            if all(file_hash(found / name) == hashes[name] for name in hashes):
                return found
        except (OSError, ValueError, KeyError, TypeError):
            pass
        return None

    def fill(self, build: Callable[[Path], StageInfo]) -> StageResult:
        """Have `build` write into a scratch folder, then put that in place."""
        with self._scratch() as scratch:
            info = build(scratch)
            files = sorted(path for path in scratch.rglob("*") if path.is_file())
            hashes = {path.relative_to(scratch).as_posix(): file_hash(path) for path in files}
            record = json.dumps({"hashes": hashes, "info": info})
            (scratch / RECORD).write_text(record, encoding="utf-8")
            if self.folder.exists():
                # A task that was retried may have finished the first time after all.
                if finished := self.find():
                    return finished
                _discard(self.folder, also=list(hashes))
            if self.folder.exists():
                self.folder.rename(f"{self.folder}.kept-{uuid.uuid4().hex[:8]}")
            scratch.rename(self.folder)
        return StageResult(self.folder, **json.loads(record))

    @contextmanager
    def _scratch(self) -> Iterator[Path]:
        scratch = Path(f"{self.folder}.{uuid.uuid4().hex[:8]}.part")
        try:
            scratch.mkdir(parents=True)
            yield scratch
        except OSError as error:
            raise cannot_write(self.folder, error) from error
        finally:
            shutil.rmtree(scratch, ignore_errors=True)


class StageCache:
    """The `stages` folder of a run. The caller holds the run folder's lock."""

    def __init__(self, folder: Path, published: dict[str, Path]) -> None:
        self.folder, self._published = folder, published
        self._used: set[str] = set()
        self._given_up: set[str] = set()

    def folder_for(self, stage: str, *depends_on: object) -> StageFolder:
        """`depends_on` holds entries, options and hashes: all that the stage's result rests on."""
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
    text = json.dumps([code_version(), parts], default=_for_key, sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()


def _for_key(part: Any) -> Any:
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
            (folder / name).unlink(missing_ok=True)
    for inner in sorted([folder, *folder.rglob("*")], reverse=True):
        with suppress(OSError):
            inner.rmdir()
