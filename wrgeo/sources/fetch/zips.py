"""Download a zip, and keep it or the geodatabase in it."""

import shutil
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from wrgeo.addresses import without_keys
from wrgeo.atomic import delete, file_hash
from wrgeo.errors import InputError
from wrgeo.files import limits
from wrgeo.files.archives import ZIP_ERRORS, check_size, unpacked
from wrgeo.files.formats import is_geodatabase
from wrgeo.files.locate import files_under
from wrgeo.sources.fetch.attempts import MOST_EXPLANATION_BYTES, BadAnswer, FetchError, with_retries
from wrgeo.sources.fetch.connection import answer_from
from wrgeo.sources.fetch.kept_parts import keeping_parts

CHUNK_BYTES = 1 << 18


def fetch_zip(address: str, target: Path, report: Callable[[int, int], None]) -> str:
    """Put the zip, or its geodatabase, at `target` in one step. Returns the zip's SHA-256.

    A whole zip that could not be put in place is kept, and the next fetch uses it.
    """
    label = without_keys(address)
    with keeping_parts(address, target) as parts:
        whole = archive = parts.path_for("zip", ".zip")
        if not (archive.exists() and _is_whole(archive, label)):
            try:
                with_retries(address, partial(_download, address, archive, report))
            except BaseException:
                with suppress(OSError):
                    delete(archive)
                raise
        digest = file_hash(archive)
        if target.suffix.lower() == ".gdb":
            try:
                geodatabase = _geodatabase_in(unpacked(archive, label), label)
            except InputError:
                parts.discard()
                raise
            whole = parts.new_whole()
            _copy_files(geodatabase, whole)
        parts.put_in_place(whole)
    return digest


def _download(address: str, archive: Path, report: Callable[[int, int], None]) -> None:
    """Save the server's answer, and raise BadAnswer unless it is a whole zip."""
    label = without_keys(address)
    with answer_from(address) as response, archive.open("wb") as file:
        stated = response.headers.get("Content-Length", "")
        total_bytes, done_bytes = int(stated) if stated.isdecimal() else 0, 0
        for chunk in response.iter_content(CHUNK_BYTES):
            done_bytes += len(chunk)
            # This also stops a download that never ends.
            limits.UNPACKED_BYTES.check(max(done_bytes, total_bytes), label)
            file.write(chunk)
            report(min(done_bytes, total_bytes or done_bytes), total_bytes)
    with archive.open("rb") as file:
        head = file.read(MOST_EXPLANATION_BYTES)
    if not head.startswith(b"PK"):
        is_page = head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<")
        raise BadAnswer(
            "sent a web page instead of a zip" if is_page else "did not send a zip", body=head
        )
    if not _is_whole(archive, label):
        raise BadAnswer("sent a zip that is empty, damaged or cut short")


def _is_whole(archive: Path, label: str) -> bool:
    """Tell whether a zip opens, holds something, and matches its checksums."""
    try:
        with zipfile.ZipFile(archive) as opened:
            check_size(opened, label, limits.UNPACKED_BYTES)
            return bool(opened.namelist()) and _checksums_hold(opened)
    except ZIP_ERRORS:
        return False


def _checksums_hold(archive: zipfile.ZipFile) -> bool:
    """Tell whether every file that Python can unpack matches its checksum."""
    try:
        return archive.testzip() is None
    except (NotImplementedError, RuntimeError):
        # Python cannot undo this packing. Reading the zip will say to unpack it by hand.
        return True


def _geodatabase_in(folder: Path, label: str) -> Path:
    """Find the one geodatabase in an unpacked zip."""
    found = [p for p in {file.parent for file in files_under(folder)} if is_geodatabase(p)]
    if len(found) != 1:
        raise FetchError(
            f"{label} holds {len(found)} geodatabases, not one. Give the input a name that ends "
            "in .zip, to keep the whole download."
        )
    return found[0]


def _copy_files(source: Path, target: Path) -> None:
    """Copy a folder's files, but not its permissions: a temporary folder's shut out other users."""
    for file in files_under(source):
        copy = target / file.relative_to(source)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(file, copy)
