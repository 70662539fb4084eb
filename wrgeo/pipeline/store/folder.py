"""Name and lock a run's folder, and read its manifest."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from wrgeo.atomic import cannot_write, file_hash
from wrgeo.config.options import Pipeline
from wrgeo.errors import InputError, OutputError
from wrgeo.version import __version__

RUN_FORMAT = "wrgeo-run"
RUN_VERSION = 1
MANIFEST = "manifest.json"
STAGE_FOLDER = "stages"
BASINS = "basins"
_LOCK = "wrgeo.lock"


def folder_name(name: str) -> str:
    """Turn a name into that of one plain folder on any system.

    >>> folder_name("../Upper Yakima: 2015"), folder_name("con")
    ('Upper_Yakima_2015', 'con_')
    """
    plain = re.sub(r"[^\w-]+", "_", name)[:80].strip("_")
    is_reserved = re.fullmatch(r"con|prn|aux|nul|(com|lpt)\d|", plain, re.IGNORECASE)
    return f"{plain}_" if is_reserved else plain


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other runs out of a folder, and out of its basins' folders, until the block ends.

    One lock serves for all the basins, since a lock is an open file and macOS allows only 256.
    So a run aimed at a basin's folder looks at the lock above it, and a run of many basins calls
    `require_free` for each. Both look only once they hold their own lock, so if they start
    together, at least one of them sees the other.
    """
    with _holding_lock(folder):
        above = folder.resolve().parent
        if above.name == BASINS:
            require_free(above.parent)
        yield


def require_free(folder: Path) -> None:
    """Raise an OutputError if another run is writing to the folder."""
    if (folder / STAGE_FOLDER / _LOCK).exists():
        with _holding_lock(folder):
            pass


@contextmanager
def _holding_lock(folder: Path) -> Iterator[None]:
    """Hold one folder's lock. The system drops it with the process, so a killed run leaves none."""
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
    """Read the manifest, or return None if the folder holds no finished run."""
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except (OSError, ValueError):
        return None
    if not isinstance(manifest, dict) or manifest.get("format") != RUN_FORMAT:
        return None
    if manifest["version"] > RUN_VERSION:
        raise InputError(f"{folder} was written by a newer wrgeo. Upgrade, or use another folder.")
    return manifest


def manifest_head(pipeline: Pipeline) -> dict[str, Any]:
    """Return the first entries of a manifest: the version, the name and the options."""
    return {
        "wrgeo_version": __version__,
        "name": pipeline.name,
        "generated": pipeline.generated,
        "schematic": pipeline.schematic,
        "options": pipeline.model_dump(
            mode="json", exclude={"name", "generated", "schematic", "fetch"}
        ),
    }


def is_intact(folder: Path) -> bool:
    """Tell whether the folder holds a finished run, with every file as it was written."""
    manifest = read_manifest(folder)
    return bool(
        manifest
        and all(
            (folder / name).is_file() and file_hash(folder / name) == sha256
            for name, sha256 in manifest["files"].items()
        )
        and all(is_intact(folder / BASINS / name) for name in manifest.get("basins", {}))
    )
