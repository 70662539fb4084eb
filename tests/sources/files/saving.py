"""Write small files for the readers' tests."""

import zipfile

import openpyxl

from wrgeo.sources.spec import InputSpec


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


def members_of(folder, prefix=""):
    return {prefix + file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}
