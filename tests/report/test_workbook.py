import zipfile
from xml.etree import ElementTree

import openpyxl
import pandas as pd

from wrgeo.report import workbook


def defined_names(path):
    with zipfile.ZipFile(path) as archive:
        book = ElementTree.fromstring(archive.read("xl/workbook.xml"))
    order = [part.tag.rpartition("}")[2] for part in book]
    assert order.index("definedNames") == order.index("sheets") + 1
    return [(name.attrib, name.text) for name in book.findall("{*}definedNames/*")]


def test_filters_have_the_hidden_names_that_openpyxl_gives_them(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "MAX_SHEET_ROWS", 2)
    tables = {
        "trades": pd.DataFrame({"n": [1, 2, 3], "text": "a"}),
        'Roza\'s <wide> & "odd"': pd.DataFrame([range(28)]),
        "A1": pd.DataFrame({"n": []}),
    }
    workbook.write_workbook(tables, tmp_path / "ours.xlsx")

    theirs = openpyxl.Workbook()
    theirs.remove(theirs.active)
    titles = ["trades", "trades 2", *list(tables)[1:]]
    spans = dict(zip(titles, ["A1:B3", "A1:B2", "A1:AB2", "A1:A1"], strict=True))
    for title, span in spans.items():
        theirs.create_sheet(title).auto_filter.ref = span
    theirs.save(tmp_path / "theirs.xlsx")

    names = defined_names(tmp_path / "ours.xlsx")
    assert names == defined_names(tmp_path / "theirs.xlsx")
    assert names[1][1] == "'trades 2'!$A$1:$B$2"
    read = openpyxl.load_workbook(tmp_path / "ours.xlsx")
    assert {sheet.title: sheet.auto_filter.ref for sheet in read} == spans
