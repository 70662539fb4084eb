"""A run's folder: one writer at a time, and never old and new results side by side."""

import json
import re
import shutil
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path, PurePosixPath
from typing import Any

from filelock import FileLock, Timeout

from wrgeo.atomic import cannot_write
from wrgeo.config.options import Pipeline
from wrgeo.errors import InputError, OutputError, some_of
from wrgeo.pipeline.cache import Entry, file_hash
from wrgeo.version import __version__

RUN_FORMAT = "wrgeo-run"
RUN_VERSION = 1
MANIFEST = "manifest.json"
STAGE_FOLDER = "stages"
BASINS = "basins"
EDITED = "edited"
_LOCK = "wrgeo.lock"
_JOURNAL = "publishing.json"
_INCOMING = "incoming.part"


@dataclass(frozen=True)
class Output:
    """A finished file in the cache."""

    path: Path
    sha256: str


def outputs_of(entry: Entry, *names: str) -> dict[str, Output]:
    return {name: Output(entry / name, entry.hashes[name]) for name in names or entry.hashes}


def folder_name(name: str) -> str:
    """A name that is one plain folder on any system.

    >>> folder_name("../Upper Yakima: 2015"), folder_name("con")
    ('Upper_Yakima_2015', 'con_')
    """
    plain = re.sub(r"[^\w-]+", "_", name).strip("_")[:80]
    is_reserved = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d|", plain, re.IGNORECASE)
    return f"{plain}_" if is_reserved else plain


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The operating system drops the lock with the process, so a killed run leaves none."""
    lock = FileLock(folder / STAGE_FOLDER / _LOCK)
    try:
        (folder / STAGE_FOLDER).mkdir(parents=True, exist_ok=True)
        lock.acquire(timeout=0)
    except Timeout:
        raise OutputError(
            f"Another wrgeo run is writing to {folder}. Wait for it, or choose another --out."
        ) from None
    except OSError as error:
        raise cannot_write(folder, error) from error
    try:
        yield
    finally:
        lock.release()


def read_manifest(folder: Path) -> dict[str, Any] | None:
    """The manifest, if the folder holds a finished run."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(manifest, dict) or manifest.get("format") != RUN_FORMAT:
        return None
    if manifest["version"] > RUN_VERSION:
        raise InputError(f"{folder} was written by a newer wrgeo. Upgrade, or use another folder.")
    return manifest


def run_facts(pipeline: Pipeline) -> dict[str, Any]:
    """The head of a manifest."""
    return {
        "wrgeo_version": __version__,
        "name": pipeline.name,
        "generated": pipeline.generated,
        "options": pipeline.model_dump(mode="json", exclude={"name", "generated", "fetch"}),
    }


def is_intact(folder: Path) -> bool:
    """Whether the folder holds a finished run, and every file of it as it was written."""
    manifest = read_manifest(folder)
    return bool(
        manifest
        and all(
            (folder / name).is_file() and file_hash(folder / name) == sha256
            for name, sha256 in manifest["files"].items()
        )
        and all(is_intact(folder / BASINS / name) for name in manifest.get("basins", {}))
    )


def withdraw(folder: Path) -> list[str]:
    """Remove a run's results, which no longer hold. Returns notes for the user."""
    return publish(folder, {}, {})


def withdraw_basins(folder: Path, but: Collection[str] = ()) -> list[str]:
    """The same for the basins of a many-basin run."""
    basins = [path.parent for path in sorted(folder.glob(f"{BASINS}/*/{STAGE_FOLDER}"))]
    return [note for basin in basins if basin.name not in but for note in withdraw(basin)]


def publish(folder: Path, outputs: dict[str, Output], facts: dict[str, Any]) -> list[str]:
    """Make the folder hold these outputs and no earlier ones. Returns notes for the user.

    All that can fail for lack of room happens before an earlier file is touched. Then the
    manifest goes, the old files go, the new ones come, and the new manifest comes last.
    """
    try:
        return _publish(folder, outputs, facts)
    except OSError as error:
        raise cannot_write(Path(error.filename or folder), error) from error
    finally:
        shutil.rmtree(folder / STAGE_FOLDER / _INCOMING, ignore_errors=True)


def _publish(folder: Path, outputs: dict[str, Output], facts: dict[str, Any]) -> list[str]:
    written = _written_before(folder)
    present = {
        name: file_hash(folder / name) for name in {*written, *outputs} if (folder / name).is_file()
    }
    arriving = [name for name in outputs if present.get(name) != outputs[name].sha256]
    _refuse_foreign(folder, [name for name in arriving if name not in written])
    leaving = [name for name in present if name in arriving or name not in outputs]
    for name in leaving:
        # Windows refuses this while Excel or QGIS has the file open: better now than half way.
        (folder / name).rename(folder / name)

    incoming = folder / STAGE_FOLDER / _INCOMING
    incoming.mkdir(parents=True, exist_ok=True)
    for number, name in enumerate(arriving):
        shutil.copyfile(outputs[name].path, incoming / str(number))
    hashes = {name: output.sha256 for name, output in sorted(outputs.items())}
    manifest = {"format": RUN_FORMAT, "version": RUN_VERSION, **facts, "files": hashes}
    (incoming / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
    for name, sha256 in hashes.items():
        written.setdefault(name, []).append(sha256)
    (incoming / _JOURNAL).write_text(json.dumps(written), encoding="utf-8")
    (incoming / _JOURNAL).replace(folder / STAGE_FOLDER / _JOURNAL)

    (folder / MANIFEST).unlink(missing_ok=True)
    notes = []
    for name in leaving:
        if present[name] in written[name]:
            (folder / name).unlink()
        else:
            notes.append(f"{name} had been edited, and is kept as {_set_aside(folder, name)}.")
        if (folder / name).parent != folder:
            with suppress(OSError):
                (folder / name).parent.rmdir()
    for number, name in enumerate(arriving):
        (folder / name).parent.mkdir(exist_ok=True)
        (incoming / str(number)).replace(folder / name)
    if outputs:
        (incoming / MANIFEST).replace(folder / MANIFEST)
    (folder / STAGE_FOLDER / _JOURNAL).unlink()
    return notes


def _written_before(folder: Path) -> dict[str, list[str]]:
    """Each file that wrgeo put in the folder, with the contents it may have been left with."""
    journal = folder / STAGE_FOLDER / _JOURNAL
    written = json.loads(journal.read_bytes()) if journal.exists() else {}
    if manifest := read_manifest(folder):
        for name, sha256 in manifest["files"].items():
            written.setdefault(name, []).append(sha256)
    else:
        _refuse_foreign(folder, [MANIFEST])
    return {name: hashes for name, hashes in written.items() if _is_inside(folder, name)}


def _is_inside(folder: Path, name: str) -> bool:
    return (folder / name).resolve().is_relative_to(folder.resolve())


def _refuse_foreign(folder: Path, names: list[str]) -> None:
    if foreign := [name for name in names if (folder / name).exists()]:
        raise OutputError(
            f"{folder} holds {some_of(foreign)}, which wrgeo did not write and will not "
            "replace. Move that away, or choose another --out."
        )


def _set_aside(folder: Path, name: str) -> str:
    old = PurePosixPath(name)
    names = (f"{EDITED}/{old.stem}.{number}{old.suffix}" for number in count(1))
    free = next(name for name in names if not (folder / name).exists())
    (folder / EDITED).mkdir(exist_ok=True)
    (folder / name).rename(folder / free)
    return free
