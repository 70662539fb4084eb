"""Put finished files in place, whole or not at all, and tell whether they are still the same."""

import errno
import hashlib
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from wrgeo.errors import OutputError

# On Windows, a virus scanner or OneDrive often holds a new file for a moment. Until it lets go,
# neither the file nor its folder can be renamed or deleted. These add up to about five seconds.
HELD_PAUSES_S = (0.02, 0.08, 0.2, 0.5, 1.0, 1.0, 1.0, 1.0)
_LASTING_ERRORS = {errno.ENOENT, errno.EEXIST, errno.ENOTEMPTY, errno.EISDIR, errno.ENOTDIR}


def rename(source: Path, target: Path, *, may_replace: bool = False) -> None:
    """Rename a file or a folder, waiting a few seconds for another program to let go of it.

    Every rename in wrgeo goes through here. If it fails, `source` stays as it is.
    """
    _patiently(lambda: source.replace(target) if may_replace else source.rename(target))


def delete(path: Path) -> None:
    """Delete a file if it exists, waiting a few seconds for another program to let go of it."""
    _patiently(lambda: path.unlink(missing_ok=True))


def _patiently(change: Callable[[], object]) -> None:
    """Make a change on disk, and try again after each pause unless waiting cannot help."""
    for pause_s in HELD_PAUSES_S:
        try:
            change()
            return
        except OSError as error:
            if error.errno in _LASTING_ERRORS:
                raise
        time.sleep(pause_s)
    change()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path that takes the place of `path` once the block has succeeded.

    If the block fails, the scratch file is deleted. If only the rename fails, the finished file
    is kept, and the error says where.
    """
    # The suffix is kept because GDAL and matplotlib choose the format by it.
    scratch = path.with_name(f".{path.stem}.{uuid.uuid4().hex[:8]}.part{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
    except BaseException as error:
        with suppress(OSError):
            scratch.unlink()
        if isinstance(error, OSError):
            raise cannot_write(path, error) from error
        raise
    try:
        rename(scratch, path, may_replace=True)
    except OSError as error:
        raise cannot_write(path, error, kept_at=scratch) from error


def cannot_write(path: Path, error: OSError, *, kept_at: Path | None = None) -> OutputError:
    """Word a failed write for the user, with its remedy and the place of any finished work."""
    if error.errno in (errno.EMFILE, errno.ENFILE):
        remedy = "Raise the limit on open files, as with `ulimit -n 4096`, or use fewer --workers"
    else:
        remedy = (
            "Check that the disk has room and that no other program (Excel, QGIS, ArcGIS, a virus "
            "scanner, OneDrive) has the file open"
        )
    kept = f" The finished work is kept at {kept_at}." if kept_at else ""
    return OutputError(
        f"Cannot write {path}: {error.strerror or error}. {remedy}, then run again.{kept}"
    )


def file_hash(path: Path) -> str:
    """Return the SHA-256 of a file's content, in hexadecimal."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
