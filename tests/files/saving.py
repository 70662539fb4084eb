"""Write small files for the readers' tests."""

import sqlite3
import zipfile
from contextlib import closing

import openpyxl
import pyogrio

from wrgeo.files.spec import InputSpec


def saved(path, content, **options):
    path.write_bytes(content if isinstance(content, bytes) else content.encode("utf-8"))
    return InputSpec(path=path, **options)


def workbook(path, sheets, prepare=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    if prepare:
        prepare(book)
    book.save(path)
    return InputSpec(path=path)


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return InputSpec(path=path)


def written(path, frame, **options):
    """A frame, with or without geometry, in the format of the path's suffix."""
    path.parent.mkdir(exist_ok=True)
    if path.suffix == ".parquet":
        frame.to_parquet(path)
    else:
        driver = "OpenFileGDB" if path.suffix == ".gdb" else None
        if path.suffix == ".csv":
            frame = frame.drop(columns="geometry")
        pyogrio.write_dataframe(frame, path, driver=driver, **options)
    return InputSpec(path=path)


def run_sql(path, script):
    """Edit a GeoPackage as a program that is no GIS does: its indexes are not kept up."""
    with closing(sqlite3.connect(path)) as database:
        triggers = database.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'")
        drops = "".join(f'DROP TRIGGER "{name}";' for (name,) in triggers.fetchall())
        database.executescript(drops + script)


def members_of(folder, prefix=""):
    return {prefix + file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
