import re
from html import escape

import openpyxl
import pytest

from tests.bank.books import LINES, book_of
from wrgeo.csv_files import read_csv

IDS = ["A", "a.b", "CON", "../x", "=1+1", "<script>y</script>", "007", "水", "川"]
IDS += ["z" * 300 + end for end in "12"]


@pytest.fixture
def clear(cli, tmp_path):
    LINES.to_file(tmp_path / "streams.gpkg")

    def call(book, *more, out="out"):
        if not isinstance(book, str):
            book.to_csv(tmp_path / "book.csv", index=False)
        path = tmp_path / (book if isinstance(book, str) else "book.csv")
        return cli(
            "clear", path, "--streams", tmp_path / "streams.gpkg", "--out", tmp_path / out, *more
        )

    return call


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_hostile_ids_stay_text_and_a_rerun_leaves_nothing_stale(clear, tmp_path):
    out = tmp_path / "out"
    rows = [[name, "offer", 1, 10, "west"] for name in IDS]
    assert clear(book_of(*rows, ["buyer", "bid", 99, 50, "stem"]), "--supply-at", "west")[0] == 0
    steps, trades = read_csv(out / "steps.csv"), read_csv(out / "trades.csv")
    assert steps.right_id.tolist() == [*IDS, "buyer"] and set(trades.seller) == set(IDS)
    assert trades.welfare_usd.sum() == 40 * len(IDS) and '"\'=1+1"' in (
        out / "trades.csv"
    ).read_text("utf-8")
    assert read_csv(out / "supply_curves.csv").total_cost_usd.tolist() == [50 * len(IDS)]
    files = {f"statements/{path.name}" for path in (out / "statements").iterdir()}
    assert files == set(steps.statement) and len({f.lower() for f in files}) == len(steps)
    for name, file in zip(steps.right_id, steps.statement, strict=True):
        assert re.fullmatch(r"statements/(?!con\.)[\w~-]{1,60}\.html", file, re.I | re.ASCII)
        assert f"<h1>Statement for {escape(name)}</h1>" in (out / file).read_text("utf-8")
    page = (out / "report.html").read_text("utf-8")
    assert "<script" not in page and "http:" not in page and "strategic bids" in page

    before = contents(out)
    assert clear(book_of(["a", "offer", 1, -1, "west"]))[0] == 2
    assert contents(out) == before
    (out / "statements" / "mine.txt").write_text("mine")
    assert clear(book_of(["new", "offer", 1, 1, "west"]))[0] == 0
    assert {path.name for path in (out / "statements").iterdir()} == {"new.html", "mine.txt"}
    assert not (out / "supply_curves.csv").exists()


def test_others_files_are_never_replaced(clear, cli, tmp_path):
    (tmp_path / "trades.csv").write_text("mine")
    status, _, errors = clear(book_of(["a", "offer", 1, 1, "west"]), out=".")
    assert status == 2 and "did not write" in errors and not (tmp_path / "report.html").exists()
    assert cli("clear", tmp_path / "trades.csv", "--blank")[0] == 2
    assert (tmp_path / "trades.csv").read_text() == "mine"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["blank.xlsx", "blank.csv"])
def test_a_blank_book_filled_in(name, clear, cli, tmp_path):
    path, rows = (
        tmp_path / name,
        [["007", "offer", 5, 10, "", "", "west"], ["8", "bid", 3, 30, "", "", "stem"]],
    )
    assert cli("clear", path, "--blank")[0] == 0
    assert "has no offer or bid" in clear(name)[2]
    if name.endswith(".csv"):
        path.write_text(path.read_text() + "\n".join(",".join(map(str, row)) for row in rows))
    else:
        workbook = openpyxl.load_workbook(path)
        assert workbook["book"].column_dimensions["A"].number_format == "@"
        for row in rows:
            workbook["book"].append(row)
        workbook.save(path)
    status, said, errors = clear(name)
    assert status == 0 and "3 acre-feet, for a gain of $60" in said and "not read" not in errors
    assert (tmp_path / "out" / "statements" / "007.html").exists()
