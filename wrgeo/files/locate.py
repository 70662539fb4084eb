"""Find the files behind an input. Imports no table or geospatial library."""

import os
from pathlib import Path

from wrgeo.errors import InputError, did_you_mean
from wrgeo.files import limits
from wrgeo.files.formats import DATA_SUFFIXES, cannot_open
from wrgeo.files.spec import InputSpec

_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")
# What GDAL and SQLite look for after a file's whole name, and after its stem.
_ADDED_ENDINGS = (
    *("-wal", "-journal", "w", ".ovr", ".msk", ".msk.ovr", ".aux", ".vat.dbf", ".vat.cpg"),
    *(".aux.xml", ".ovr.aux.xml", ".msk.aux.xml"),
)
_RASTER_PARTS = (".tfw", ".wld", ".tab", ".prj", ".xml", ".aux", ".rrd", ".ige", ".rde")
_CLUTTER_NAMES = {"__macosx", "thumbs.db", "desktop.ini"}


def input_files(spec: InputSpec) -> list[Path]:
    """List every file on disk whose content decides what `spec` reads, in a stable order.

    That is the file with its sidecars, or all of a geodatabase or folder but for lock files and
    hidden files, and the same for each input nested in `spec`. A missing file is an InputError.
    """
    files = []
    if not spec.held:
        path = existing_path(spec)
        files = files_under(path) if path.is_dir() else [path, *_sidecars(path)]
    for _, value in spec:
        if isinstance(value, InputSpec):
            files += input_files(value)
    return list(dict.fromkeys(files))


def existing_path(spec: InputSpec) -> Path:
    """Return the spec's path if it exists, or else refuse it and suggest a similar name."""
    path = spec.path
    try:
        if path.exists():
            return path
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
    except OSError as error:
        raise cannot_open(str(path), error) from error
    if path.parent.suffix.lower() in (".gdb", ".gpkg") and path.parent.exists():
        raise InputError(
            f"{path} is how ArcGIS names a layer. End the path at {path.parent.name}, and set "
            f'{spec.key}.layer = "{path.name}".'
        )
    hint = did_you_mean(
        path.name, [name for name in beside if name[:3].lower() == path.name[:3].lower()]
    )
    raise InputError(f"{path} does not exist.{hint} Check the path given for {spec.key}.")


def files_under(folder: Path) -> list[Path]:
    """List the files in a folder tree in a stable order, leaving out clutter."""
    files: list[Path] = []
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if not is_clutter(name)]
        files += [Path(parent, name) for name in names if not is_clutter(name)]
        limits.FILES.check(len(files), str(folder))
    return sorted((file for file in files if file.is_file()), key=Path.as_posix)


def is_clutter(name: str) -> bool:
    """Say whether a file is one that an operating system, Excel or ArcGIS leaves beside data."""
    lowered = name.lower()
    return (
        lowered.startswith((".", "~$"))
        or lowered.endswith((".lock", ".gpkg-shm"))
        or lowered in _CLUTTER_NAMES
    )


def sidecar(path: Path, suffix: str) -> Path | None:
    """Find the file beside `path` with this suffix instead of its own, in either letter case."""
    candidates = (path.with_name(path.stem + form) for form in (suffix, suffix.upper()))
    return next((candidate for candidate in candidates if candidate.is_file()), None)


def _sidecars(path: Path) -> list[Path]:
    """List the files that GDAL would read together with this one.

    They may be in any letter case. Those of a link are looked for beside its target too.
    """
    found = []
    for file in (path, path.resolve()) if path.is_symlink() else (path,):
        name, stem, suffix = file.name.lower(), file.stem.lower(), file.suffix.lower()
        names = [name + ending for ending in _ADDED_ENDINGS]
        if suffix in (".shp", ".dbf"):
            names += [stem + part for part in _SHAPEFILE_PARTS]
        elif suffix not in DATA_SUFFIXES:
            world_file = f"{suffix[:2]}{suffix[-1:]}w"
            names += [stem + part for part in (*_RASTER_PARTS, world_file)]
        beside = [other for other in file.parent.glob("*") if other.name.lower() in names]
        found += sorted(beside, key=lambda other: (names.index(other.name.lower()), other.name))
    # A program that merely has a GeoPackage open keeps an empty journal beside it.
    return [file for file in found if file.is_file() and file.stat().st_size]
