"""Unpack a zip into a scratch folder, within the limits and never outside that folder.

Datasets that GDAL cannot open as they are get copied to such a folder too.
"""

import lzma
import re
import shutil
import tempfile
import threading
import zipfile
import zlib
from pathlib import Path

from pyogrio.util import vsi_path

from wrgeo.errors import InputError, OutputError
from wrgeo.files import limits, waterml
from wrgeo.files.formats import damaged, head_of, is_waterml
from wrgeo.files.locate import input_files, is_clutter
from wrgeo.files.spec import InputSpec

ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, UnicodeDecodeError)

# GDAL opens a geodatabase only in a folder called *.gdb, and some zips hold its files loose.
_ROOT = "content.gdb"
_HARMLESS_BYTES = 50_000_000
_ENCRYPTED_FLAG = 0x1
# Keyed by the members' checksums. Each folder is removed when the process ends.
_unpacked: dict[tuple[tuple[str, int, int], ...], tempfile.TemporaryDirectory[str]] = {}
_lock = threading.Lock()


def unpacked(path: Path, name: str, spent_bytes: int = 0) -> Path:
    """Unpack a zip and give the folder. The same content is unpacked once in a process.

    `spent_bytes` is what other zips of the same input have already unpacked.
    """
    try:
        with zipfile.ZipFile(path) as archive, _lock:
            check_size(archive, name, limits.UNPACKED_BYTES, spent_bytes)
            content = tuple((m.filename, m.CRC, m.file_size) for m in archive.infolist())
            if content not in _unpacked or not Path(_unpacked[content].name).is_dir():
                _unpacked[content] = _unpack(archive, name)
            return Path(_unpacked[content].name, _ROOT)
    except ZIP_ERRORS as error:
        raise damaged(name, error) from error
    except NotImplementedError as error:
        raise InputError(
            f"{name} is packed by a method that wrgeo cannot undo, as Windows does with large "
            "files. Unpack it yourself and name the folder."
        ) from error
    except OSError as error:
        raise _no_room(name, error, "unpack it yourself and name the folder") from error


def named_for_gdal(path: Path, name: str) -> Path:
    """Give a path at which GDAL can open a dataset: its own, or that of a copy.

    A geodatabase must be called *.gdb, and pyogrio takes a path with "!" or ";" for an address.
    The copy of WaterML is GeoJSON.
    """
    path = path.absolute()
    is_folder = path.is_dir()
    is_series = not is_folder and is_waterml(head_of(path, name))
    is_well_named = vsi_path(str(path)) == str(path) and (
        not is_folder or path.suffix.lower() == ".gdb"
    )
    if is_well_named and not is_series:
        return path
    files = input_files(InputSpec.model_construct(path=path))
    content = tuple((str(file), file.stat().st_mtime_ns, file.stat().st_size) for file in files)
    with _lock:
        try:
            if content not in _unpacked:
                scratch = tempfile.TemporaryDirectory(prefix="wrgeo-", ignore_cleanup_errors=True)
                Path(scratch.name, _ROOT).mkdir()
                for file in files:
                    copy = f"{_ROOT}/{file.name}" if is_folder else f"content{file.suffix}"
                    if is_series:
                        waterml.write_as_geojson(file, Path(scratch.name, copy), name)
                    else:
                        shutil.copyfile(file, Path(scratch.name, copy))
                _unpacked[content] = scratch
        except OSError as error:
            remedy = "give it a plain path that, for a geodatabase, ends in .gdb"
            raise _no_room(name, error, remedy) from error
        return Path(_unpacked[content].name, _ROOT if is_folder else f"content{path.suffix}")


def _no_room(name: str, error: OSError, remedy: str) -> OutputError:
    return OutputError(
        f"Cannot copy the content of {name} into {tempfile.gettempdir()}: "
        f"{error.strerror or error}. Make room there, or {remedy}."
    )


def check_size(
    archive: zipfile.ZipFile, name: str, limit: limits.Limit, spent_bytes: int = 0
) -> None:
    """Refuse a zip that has too many members, or would unpack to too much.

    The stated sizes can be trusted, because zipfile reads no member past its own.
    """
    members = archive.infolist()
    limits.FILES.check(len(members), name)
    size_bytes = sum(member.file_size for member in members)
    limit.check(spent_bytes + size_bytes, name)
    if size_bytes > _HARMLESS_BYTES:
        limits.PACKING_RATIO.check(size_bytes // Path(str(archive.filename)).stat().st_size, name)


def _unpack(archive: zipfile.ZipFile, name: str) -> tempfile.TemporaryDirectory[str]:
    """Write the members into a new scratch folder, which is removed again if that fails."""
    members = _members_by_place(archive, name)
    scratch = tempfile.TemporaryDirectory(prefix="wrgeo-", ignore_cleanup_errors=True)
    root = Path(scratch.name, _ROOT)
    try:
        root.mkdir()
        for parts, member in members.items():
            target = root.joinpath(*parts)
            target.parent.mkdir(parents=True, exist_ok=True)
            with archive.open(member) as source, target.open("wb") as copy:
                shutil.copyfileobj(source, copy, 1 << 20)
    except BaseException:
        scratch.cleanup()
        raise
    return scratch


def _members_by_place(
    archive: zipfile.ZipFile, name: str
) -> dict[tuple[str, ...], zipfile.ZipInfo]:
    """Find where each member goes in the folder, and refuse those that cannot safely go there."""
    members: dict[tuple[str, ...], zipfile.ZipInfo] = {}
    for member in archive.infolist():
        written = member.filename.replace("\\", "/")
        parts = tuple(part for part in written.split("/") if part not in ("", "."))
        if written.startswith("/") or ".." in parts or re.match("[A-Za-z]:", written):
            raise InputError(
                f'{name} has a member, "{written}", that would be written outside its folder. '
                "Get the file again from its source."
            )
        if written.endswith("/") or not parts or any(is_clutter(part) for part in parts):
            continue
        if member.flag_bits & _ENCRYPTED_FLAG:
            raise InputError(f"{name} needs a password. Unpack it yourself and name the folder.")
        # On Windows a colon names a drive or a hidden stream.
        place = tuple(part.replace(":", "_") for part in parts)
        if members.setdefault(place, member) is not member:
            raise InputError(f'{name} holds "{written}" twice. Pack it again with one of them.')
    return members
