"""Killed runs and full disks. Each starts from a folder that holds another run's results."""

import errno
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import wrgeo
from tests.basins import four_rights, results_of

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def change(tmp_path_factory):
    """An old run's folder, a pipeline that changes every stage after reading, and its results."""
    basin = four_rights(tmp_path_factory.mktemp("change"))
    basin.run(market={"availability": [0.5, 0.9]})
    pipeline = basin.pipeline(
        basin={"watersheds": [1]}, etl={"valuation": "net"}, market={"availability": [0.5, 0.7]}
    )
    clean = wrgeo.run(pipeline, basin.out.with_name("clean"))
    return basin.out, pipeline, results_of(clean.folder)


def assert_finishes_cleanly(pipeline, out, expected):
    run = wrgeo.run(pipeline, out)
    assert results_of(out) == expected
    on_disk = {path.relative_to(out).as_posix() for path in out.rglob("*") if path.is_file()}
    assert {name for name in on_disk if "stages/" not in name} == {
        "manifest.json",
        "before_rerun.zip",
        *run.manifest["files"],
    }
    assert wrgeo.compare(out).unpaired == {"before": ["u10_a090"], "after": ["u10_a070"]}
    assert not list(out.rglob("*.part*"))


@pytest.mark.parametrize(
    ("target", "count"),
    [
        pytest.param("/overlay-", 1, marks=pytest.mark.mishap),
        pytest.param("/solution-", 2, marks=pytest.mark.mishap),
        pytest.param("/report-", 1, marks=pytest.mark.mishap),
        pytest.param("publishing.json", 1, marks=pytest.mark.mishap),
        ("out/solutions/u10_a070", 1),
        ("manifest.json", 1),
    ],
)
def test_a_killed_run_resumes_and_never_shows_old_beside_new(change, tmp_path, target, count):
    old, pipeline, expected = change
    out = shutil.copytree(old, tmp_path / "out")
    script = Path(__file__).with_name("faults.py")
    command = [sys.executable, script, target, str(count), "run", pipeline, "--out", out]
    assert subprocess.run(command, capture_output=True).returncode not in (0, 1, 2)

    if (out / "manifest.json").exists():
        assert results_of(out) == results_of(old)
    else:
        present = {name for name in {*expected, *results_of(old)} if (out / name).exists()}
        assert all((out / name).read_bytes() == expected[name] for name in present)
    finished = {path: path.stat().st_mtime_ns for path in out.glob("stages/*-*/stage.json")}
    assert_finishes_cleanly(pipeline, out, expected)
    assert all(path.stat().st_mtime_ns == finished[path] for path in finished if path.exists())


@pytest.mark.parametrize(
    ("module", "function"),
    [
        ("stages.overlay_steps", "write_frame"),
        ("stages.etl_steps", "write_csv"),
        ("stages.report_steps", "write_workbook"),
        ("store.publishing.shutil", "copyfile"),
    ],
)
def test_a_full_disk_leaves_the_old_results_whole(change, tmp_path, monkeypatch, module, function):
    old, pipeline, expected = change
    out = shutil.copytree(old, tmp_path / "out")

    def write_half(_, path, **options):
        path.write_bytes(b"half")
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(f"wrgeo.pipeline.{module}.{function}", write_half)
        with pytest.raises(wrgeo.OutputError, match="No space left on device"):
            wrgeo.run(pipeline, out)
    assert results_of(out) == results_of(old)
    assert_finishes_cleanly(pipeline, out, expected)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("limit_bytes", [2_000, 110_000])
@pytest.mark.mishap
def test_the_libraries_own_write_errors_get_the_same_message(change, tmp_path, limit_bytes):
    import resource

    old, pipeline, expected = change
    out = shutil.copytree(old, tmp_path / "out")
    ended = subprocess.run(
        [sys.executable, "-B", "-m", "wrgeo", "run", pipeline, "--out", out],
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit_bytes, limit_bytes)),
        capture_output=True,
        text=True,
    )
    assert (ended.returncode, "Traceback" in ended.stderr) == (2, False), ended.stderr
    assert "Check that the disk has room" in ended.stderr
    assert results_of(out) == results_of(old)
    assert_finishes_cleanly(pipeline, out, expected)
