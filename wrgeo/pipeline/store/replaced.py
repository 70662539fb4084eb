"""Keep what a comparison needs of the results that a rerun replaces.

The zip holds the manifest and a few tables just as the run wrote them. Unpacked, it is a run's
folder with some files left out, so it has no format of its own.
"""

import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from wrgeo.atomic import file_hash, rename
from wrgeo.errors import InputError
from wrgeo.pipeline.store.folder import BASINS, MANIFEST, folder_name, read_manifest
from wrgeo.pipeline.store.publishing import refuse_foreign_files

KEPT = "before_rerun.zip"
_MARK = b"wrgeo: the results before the last rerun"
_OF_A_BASIN = ("summary", "watersheds", "parties", "rights", "allocations", "diversions")
_OF_MANY_BASINS = ("totals", "shared_rights")


def compared_tables(folder: Path, manifest: Mapping[str, Any]) -> dict[str, Path | None]:
    """Find the tables of one folder that a comparison reads. One that is not as written is None."""
    found: dict[str, Path | None] = {}
    for name in _OF_MANY_BASINS if "basins" in manifest else _OF_A_BASIN:
        path = folder / f"{name}.csv"
        if sha256 := manifest["files"].get(path.name):
            found[name] = path if path.is_file() and file_hash(path) == sha256 else None
    return found


def basin_folders(folder: Path, manifest: Mapping[str, Any]) -> list[Path]:
    """List the folders of those of a run's basins that did not fail."""
    return [
        folder / BASINS / name
        for name, basin in manifest.get("basins", {}).items()
        if name == folder_name(name) and not basin["error"]
    ]


def keep_results(folder: Path, scratch: Path) -> None:
    """Copy a locked folder's results into its zip, in place of those that the zip holds."""
    if not kept_manifest(folder):
        refuse_foreign_files(folder, [KEPT])
    with zipfile.ZipFile(
        scratch / KEPT, "w", zipfile.ZIP_DEFLATED, strict_timestamps=False
    ) as zipped:
        zipped.comment = _MARK
        for file in _compared_files(folder):
            zipped.write(file, file.relative_to(folder), compresslevel=3)
    rename(scratch / KEPT, folder / KEPT, may_replace=True)


def kept_manifest(folder: Path) -> dict[str, Any] | None:
    """Read the manifest of the results that a folder keeps, if it keeps any."""
    try:
        with zipfile.ZipFile(folder / KEPT) as archive:
            return json.loads(archive.read(MANIFEST)) if archive.comment == _MARK else None
    except (OSError, zipfile.BadZipFile, zlib.error, KeyError, ValueError):
        return None


@contextmanager
def kept_results(folder: Path) -> Iterator[Path]:
    """Unpack the results that a folder keeps, into a folder that lasts for the block."""
    with TemporaryDirectory() as unpacked:
        try:
            with zipfile.ZipFile(folder / KEPT) as archive:
                archive.extractall(unpacked)
        except (OSError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(
                f"Cannot read {folder / KEPT}: {error}. Delete it, and compare two folders."
            ) from None
        yield Path(unpacked)


def _compared_files(folder: Path) -> Iterator[Path]:
    if manifest := read_manifest(folder):
        yield folder / MANIFEST
        yield from filter(None, compared_tables(folder, manifest).values())
        for basin in basin_folders(folder, manifest):
            yield from _compared_files(basin)
