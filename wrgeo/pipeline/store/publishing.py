"""Put a run's results in its folder, so that old and new never stand side by side.

All that can fail, for lack of room or because a file is open or not wrgeo's, is tried before an
earlier file is touched. Then the manifests go, the old files go, the new ones come, and the new
manifests come last. A journal says meanwhile which files are wrgeo's, in case the run is killed.
"""

import json
import shutil
import uuid
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from wrgeo.atomic import cannot_write, delete, file_hash, rename
from wrgeo.errors import OutputError, some_of
from wrgeo.pipeline.store.cache import StageCache, StageInfo, StageResult
from wrgeo.pipeline.store.folder import (
    BASINS,
    MANIFEST,
    RUN_FORMAT,
    RUN_VERSION,
    STAGE_FOLDER,
    folder_name,
    locked,
    read_manifest,
    require_free,
)

EDITED = "edited"
_JOURNAL = "publishing.json"
_INCOMING = "incoming.part"


@dataclass(frozen=True)
class CachedFile:
    """A finished file: in the cache, or where an earlier run published it."""

    path: Path
    sha256: str
    is_published: bool = False

    def checked_path(self) -> Path:
        """Return the path, unless a user has edited or deleted the file during the run."""
        if self.is_published and not (self.path.is_file() and file_hash(self.path) == self.sha256):
            raise OutputError(f"{self.path} changed while wrgeo was running. Run again.")
        return self.path


@dataclass
class FolderContents:
    """What a folder is to hold. With no outputs, what it holds is withdrawn."""

    outputs: dict[str, CachedFile] = field(default_factory=dict)
    info: dict[str, Any] = field(default_factory=dict)
    """For the manifest."""
    basins: dict[str, "FolderContents"] = field(default_factory=dict)

    @property
    def hashes(self) -> dict[str, str]:
        """The hash of each file by its name, as the manifest lists them."""
        return {name: output.sha256 for name, output in sorted(self.outputs.items())}


def outputs_of(entry: StageResult, *names: str) -> dict[str, CachedFile]:
    """Return the named files of a stage, or all of them, ready to be published."""
    return {
        name: CachedFile(entry / name, entry.hashes[name], name in entry.published)
        for name in names or entry.hashes
    }


def cache_of(folder: Path) -> StageCache:
    """Open the cache of a run's folder, which the caller has locked."""
    files, _ = written_before(folder)
    published = {sha256: folder / name for name, hashes in files.items() for sha256 in hashes}
    return StageCache(folder / STAGE_FOLDER, published)


def publish(
    folder: Path, contents: FolderContents, before_removing: Callable[[Path], None] | None = None
) -> list[str]:
    """Swap the results in a locked folder, and in its basins, for new ones.

    Returns a note for each edited file that was set aside. The new files are copies, so if the
    swap fails, the cache still holds them for the next run. `before_removing` is called once the
    new files are ready, while the earlier results are still whole. It is given a scratch folder.
    """
    try:
        with ExitStack() as cleanup:
            swaps = [top := _Swap(folder, contents)]
            for name in top.basins:
                if name in contents.basins or (folder / BASINS / name).is_dir():
                    require_free(folder / BASINS / name)
                    swaps.append(
                        _Swap(folder / BASINS / name, contents.basins.get(name, FolderContents()))
                    )
            for swap in swaps:
                cleanup.callback(shutil.rmtree, swap.incoming, ignore_errors=True)
                swap.prepare()
            if before_removing:
                before_removing(top.incoming)
            notes = [note for swap in swaps for note in swap.remove_old()]
            for swap in reversed(swaps):
                swap.place_new()
            return notes
    except OSError as error:
        raise cannot_write(Path(error.filename or folder), error) from error


def publish_built(
    folder: Path, stage: str, build: Callable[[Path], StageInfo], info: dict[str, Any]
) -> list[str]:
    """Lock a folder, and publish the files that `build` writes, for a command with no cache.

    Returns a note for each edited file that was set aside.
    """
    try:
        with locked(folder):
            # Built beside its results, so that a failed rename loses nothing; but never reused.
            cache = cache_of(folder)
            built = cache.folder_for(stage, uuid.uuid4()).fill(build)
            notes = publish(folder, FolderContents(outputs_of(built), info))
            cache.give_up(stage)
            cache.prune(now_published=[])
            return notes
    except OSError as error:
        raise cannot_write(folder, error) from error


def refuse_foreign_files(folder: Path, names: list[str]) -> None:
    """Raise an OutputError if one of these names is taken, since wrgeo did not write it."""
    if foreign := [name for name in names if (folder / name).exists()]:
        raise OutputError(
            f"{folder} holds {some_of(foreign)}, which wrgeo did not write and will not "
            "replace. Move that away, or choose another --out."
        )


class _Swap:
    """One folder's change from what it holds to its new contents."""

    def __init__(self, folder: Path, contents: FolderContents) -> None:
        """Work out which files arrive and which leave. One that is already right does neither."""
        self._folder, self._contents = folder, contents
        self._journal = folder / STAGE_FOLDER / _JOURNAL
        self.incoming = folder / STAGE_FOLDER / _INCOMING
        self._written, earlier_basins = written_before(folder)
        if not read_manifest(folder):
            refuse_foreign_files(folder, [MANIFEST])
        self.basins = sorted({*earlier_basins, *contents.basins})
        outputs = contents.outputs
        self._present = {
            name: file_hash(folder / name)
            for name in {*self._written, *outputs}
            if (folder / name).is_file()
        }
        self._arriving = [n for n in outputs if self._present.get(n) != outputs[n].sha256]
        self._leaving = [n for n in self._present if n in self._arriving or n not in outputs]
        refuse_foreign_files(folder, [name for name in self._arriving if name not in self._written])

    def prepare(self) -> None:
        """Write the new files, the manifest and the journal aside, and touch no earlier result."""
        for name in self._leaving:
            _require_closed(self._folder / name)
        self.incoming.mkdir(parents=True, exist_ok=True)
        for number, name in enumerate(self._arriving):
            shutil.copyfile(
                self._contents.outputs[name].checked_path(), self.incoming / str(number)
            )
        hashes = self._contents.hashes
        manifest = {
            "format": RUN_FORMAT,
            "version": RUN_VERSION,
            **self._contents.info,
            "files": hashes,
        }
        (self.incoming / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", "utf-8")
        for name, sha256 in hashes.items():
            self._written.setdefault(name, []).append(sha256)
        journal = {"files": self._written, "basins": self.basins}
        (self.incoming / _JOURNAL).write_text(json.dumps(journal), "utf-8")

    def remove_old(self) -> list[str]:
        """Remove the results that no longer hold. Returns a note for each edited one."""
        rename(self.incoming / _JOURNAL, self._journal, may_replace=True)
        delete(self._folder / MANIFEST)
        notes = []
        for name in self._leaving:
            path = self._folder / name
            if self._present[name] in self._written[name]:
                delete(path)
            else:
                notes.append(f"{name} had been edited, and is kept as {self._set_aside(name)}.")
            if path.parent != self._folder:
                with suppress(OSError):
                    path.parent.rmdir()
        return notes

    def place_new(self) -> None:
        """Rename the new files into place, with the manifest last."""
        for number, name in enumerate(self._arriving):
            (self._folder / name).parent.mkdir(exist_ok=True)
            rename(self.incoming / str(number), self._folder / name, may_replace=True)
        if self._contents.outputs:
            rename(self.incoming / MANIFEST, self._folder / MANIFEST, may_replace=True)
        delete(self._journal)

    def _set_aside(self, name: str) -> Path:
        """Move an edited result to the folder `edited`, and return its new path."""
        old = PurePosixPath(name)
        paths = (self._folder / EDITED / f"{old.stem}.{number}{old.suffix}" for number in count(1))
        free = next(path for path in paths if not path.exists())
        free.parent.mkdir(exist_ok=True)
        rename(self._folder / name, free)
        return free


def written_before(folder: Path) -> tuple[dict[str, list[str]], list[str]]:
    """List the files that wrgeo put here, each with the hashes it may have, and the basins."""
    path = folder / STAGE_FOLDER / _JOURNAL
    journal = json.loads(path.read_bytes()) if path.exists() else {}
    files, basins = journal.get("files", {}), journal.get("basins", [])
    if manifest := read_manifest(folder):
        for name, sha256 in manifest["files"].items():
            files.setdefault(name, []).append(sha256)
        basins += manifest.get("basins", {})
    root = folder.resolve()
    return (
        {n: hashes for n, hashes in files.items() if (root / n).resolve().is_relative_to(root)},
        [name for name in basins if name == folder_name(name)],
    )


def _require_closed(path: Path) -> None:
    """Raise an OSError if another program is using the file."""
    # Windows refuses this while Excel or QGIS has the file open.
    rename(path, path)
    # Elsewhere, a GIS's unsaved changes would be applied to the new GeoPackage.
    changes = Path(f"{path}-wal")
    if changes.is_file() and changes.stat().st_size:
        raise OSError(0, f"{changes.name} shows that it is being edited", str(path))
