"""Renames that fail, as on Windows while a virus scanner or OneDrive holds a new file."""

import errno
from pathlib import Path

import pytest

import wrgeo
from tests.basins import results_of
from tests.scanner import Scanner
from wrgeo import atomic
from wrgeo.pipeline import demo
from wrgeo.pipeline.store.cache import StageFolder

pytestmark = pytest.mark.slow


@pytest.fixture
def scanner(monkeypatch):
    return Scanner(monkeypatch)


def test_a_run_and_a_rerun_finish_when_every_rename_fails_twice(basin, scanner):
    scanner.refuse(".", times=2)
    basin.run("solve", market={"availability": [0.25]})
    (basin.out / "rights.csv").write_text("my notes")
    run = basin.run("solve")
    # Right 4 gains 40,000 - 8,000 on right 2's water, and right 3 26,000 - 4,000 on right 1's.
    assert run.manifest["scenarios"]["u10_a050"]["welfare_usd"] == 54_000
    assert (basin.out / "edited" / "rights.1.csv").read_text() == "my notes"
    assert not list(basin.out.rglob("*.part"))
    assert {"manifest.json", "publishing.json", "rights.1.csv"} <= scanner.refused_names


@pytest.mark.parametrize("held", ["stages/overlay-", "stages/solution-", "out/uses.csv"])
@pytest.mark.mishap
def test_no_stage_is_built_twice_after_a_rename_has_failed_for_good(
    basin, scanner, monkeypatch, tmp_path, held
):
    built, fill = [], StageFolder.fill

    def recording(target, build):
        built.append(target.folder.name)
        return fill(target, build)

    monkeypatch.setattr(StageFolder, "fill", recording)
    scanner.refuse(held)
    with pytest.raises(wrgeo.OutputError, match=r"Access is denied.*virus scanner"):
        basin.run("solve")
    assert 3 < sum(scanner.pauses_s) < 10
    scanner.refuse(held, times=0)
    basin.run("solve")
    assert len(built) == len(set(built)) == 10
    clean = wrgeo.run(basin.pipeline(), tmp_path / "clean", through="solve")
    assert results_of(basin.out) == results_of(clean.folder)


def test_a_kept_stage_that_was_damaged_is_not_used(tmp_path, scanner):
    target = StageFolder(tmp_path / "uses-0123456789abcdef")
    scanner.refuse("uses-")
    with pytest.raises(wrgeo.OutputError, match="finished work is kept at"):
        target.fill(lambda folder: {"size": (folder / "a.csv").write_text("whole")})
    scanner.refuse("uses-", times=0)
    [kept] = tmp_path.glob("*.part/a.csv")
    kept.write_text("wh")
    assert target.find() is None
    kept.write_text("whole")
    assert target.find().info == {"size": 5}
    assert (target.folder / "a.csv").read_text() == "whole"


def test_a_finished_file_is_kept_and_an_unfinished_one_is_not(tmp_path, scanner):
    path = tmp_path / "answer.json"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic.replacing(path) as scratch:
        scratch.write_text("ne")
        raise KeyboardInterrupt
    assert list(tmp_path.iterdir()) == [path]
    scanner.refuse("answer")
    with pytest.raises(wrgeo.OutputError) as raised, atomic.replacing(path) as scratch:
        scratch.write_text("new")
    assert f"kept at {scratch}" in str(raised.value)
    assert (path.read_text(), scratch.read_text()) == ("old", "new")


def test_the_example_is_written_once(tmp_path, scanner, monkeypatch):
    scanner.refuse("inputs$")
    with pytest.raises(wrgeo.OutputError, match="finished work is kept"):
        demo.demo_pipeline(tmp_path, "yakima")
    scanner.refuse("inputs$", times=0)
    monkeypatch.delattr(demo, "_write_files")
    assert demo.demo_pipeline(tmp_path, "yakima").is_file()
    assert [path.name for path in tmp_path.iterdir()] == ["inputs"]


def test_a_missing_file_is_not_waited_for(tmp_path, scanner):
    with pytest.raises(FileNotFoundError):
        atomic.rename(tmp_path / "none", tmp_path / "other")
    assert scanner.pauses_s == []


def test_too_many_open_files_is_not_blamed_on_the_disk():
    message = str(atomic.cannot_write(Path("out"), OSError(errno.EMFILE, "Too many open files")))
    assert "ulimit -n" in message and "disk" not in message
