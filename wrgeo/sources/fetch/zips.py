"""Download a zip, and keep it or the geodatabase in it."""

import shutil
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pooch

from wrgeo.addresses import without_keys
from wrgeo.atomic import cannot_write
from wrgeo.files import limits
from wrgeo.files.archives import ZIP_ERRORS, check_size, unpacked
from wrgeo.files.formats import is_geodatabase
from wrgeo.files.locate import files_under
from wrgeo.sources.fetch import attempts
from wrgeo.sources.fetch.attempts import BadAnswer, FetchError, with_retries

CHUNK_BYTES = 1 << 18


def fetch_zip(address: str, target: Path, report: Callable[[int, int], None]) -> str:
    """Put the zip, or its geodatabase, at `target` in one step. Returns the zip's SHA-256."""
    label = without_keys(address)
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(prefix=".fetching-", dir=target.parent) as scratch:
            archive = Path(scratch, "download.zip")
            with_retries(address, lambda: _download(address, label, archive, report))
            digest = pooch.file_hash(str(archive), "sha256")
            if target.suffix.lower() == ".gdb":
                geodatabase = _geodatabase_in(unpacked(archive, label), label)
                shutil.copytree(geodatabase, Path(scratch, target.name)).rename(target)
            else:
                archive.replace(target)
    except OSError as error:
        raise cannot_write(target, error) from error
    return digest


@dataclass
class _Meter:
    """The progress bar that pooch expects. It also stops a download that never ends."""

    label: str
    report: Callable[[int, int], None]
    total: int = 0
    done: int = 0

    def update(self, size_bytes: int) -> None:
        self.done += size_bytes
        limits.UNPACKED_BYTES.check(max(self.done, self.total), self.label)
        self.report(min(self.done, self.total or self.done), self.total)

    def reset(self) -> None:
        self.done = 0

    def close(self) -> None:
        """pooch calls this; there is nothing to release."""


def _download(address: str, label: str, archive: Path, report: Callable[[int, int], None]) -> None:
    downloader = pooch.HTTPDownloader(
        progressbar=_Meter(label, report), chunk_size=CHUNK_BYTES, timeout=attempts.TIMEOUT_S
    )
    downloader(address, str(archive), None)
    with archive.open("rb") as file:
        head = file.read(512)
    if not head.startswith(b"PK"):
        is_page = head.removeprefix(b"\xef\xbb\xbf").lstrip().startswith(b"<")
        raise BadAnswer("sent a web page instead of a zip" if is_page else "did not send a zip")
    try:
        with zipfile.ZipFile(archive) as opened:
            check_size(opened, label, limits.UNPACKED_BYTES)
            is_whole = bool(opened.namelist()) and _checksums_hold(opened)
    except ZIP_ERRORS:
        is_whole = False
    if not is_whole:
        raise BadAnswer("sent a zip that is empty, damaged or cut short")


def _checksums_hold(archive: zipfile.ZipFile) -> bool:
    try:
        return archive.testzip() is None
    except (NotImplementedError, RuntimeError):
        # Python cannot undo this packing. Reading the zip will say to unpack it by hand.
        return True


def _geodatabase_in(folder: Path, label: str) -> Path:
    found = [p for p in {file.parent for file in files_under(folder)} if is_geodatabase(p)]
    if len(found) != 1:
        raise FetchError(
            f"{label} holds {len(found)} geodatabases, not one. Give the input a name that ends "
            "in .zip, to keep the whole download."
        )
    return found[0]
