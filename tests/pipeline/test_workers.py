"""Many basins in other processes, on machines with few open files, and under other runs."""

import os
import pickle
import subprocess
import sys
from functools import partial

import geopandas as gpd
import pytest
import shapely
from distributed import LocalCluster

import wrgeo
from tests.basins import CRS, X, Y, results_of
from wrgeo.pipeline.scheduling import schedulers
from wrgeo.pipeline.scheduling.schedulers import open_scheduler
from wrgeo.pipeline.state import members
from wrgeo.pipeline.store.folder import locked

pytestmark = pytest.mark.slow

EACH = {"each_watershed": True, "extras_for": []}


def in_frames(basin, **more):
    inputs = basin.frames() | more
    parts = {name: inputs.pop(name) for name in ("diversions", "places_of_use")}
    inputs["rights"] = {"path": inputs["rights"], **parts}
    market = {"availability": 0.5, "unit_af": 10, "curtailment": "prorate"}
    return {"name": "tiny", "inputs": inputs, "basin": EACH, "market": market}


@pytest.mark.parametrize("where", ["processes", pytest.param("cluster", marks=pytest.mark.cluster)])
def test_one_worker_finishes_several_basins_that_were_given_as_frames(basin, tmp_path, where):
    keys = in_frames(basin)
    if where == "processes":
        run = wrgeo.run(keys, basin.out, scheduler="processes", workers=1)
    else:
        with one_worker_cluster() as cluster:
            run = wrgeo.run(keys, basin.out, scheduler=cluster.scheduler_address)
    # Right 2 keeps 20 af, and sells it to right 4 on its own fork: 20 x (1000 - 300).
    assert run.failed_basins == {}
    totals = run.table("totals")[["basins", "need_af", "welfare_usd"]]
    assert totals.to_numpy().tolist() == [[2, 160, 14_000]]


def one_worker_cluster():
    return LocalCluster(
        host="127.0.0.1",
        n_workers=1,
        threads_per_worker=1,
        dashboard_address="127.0.0.1:0",
        silence_logs=50,
    )


def test_a_worker_loads_the_layers_once(basin, monkeypatch):
    """The tasks are pickled as for another process, but run here, where loads can be counted."""

    def run_as_sent(self, tasks, on_done):
        return [pickle.loads(pickle.dumps(task))() for task in tasks]

    opened, open_layers = [], members._StoredLayers.opened
    monkeypatch.setattr(schedulers._Processes, "run", run_as_sent)
    monkeypatch.setattr(
        members._StoredLayers, "opened", lambda stored: opened.append(1) or open_layers(stored)
    )
    run = wrgeo.run(in_frames(basin), basin.out, through="etl", scheduler="processes", workers=1)
    assert (run.table("basins").status.tolist(), len(opened)) == (["finished"] * 2, 1)


@pytest.mark.parametrize(("basins", "workers"), [(EACH, 1), (EACH, 5), ({}, 1)])
@pytest.mark.mishap
def test_a_script_without_a_guard_is_told_so_once(basin, tmp_path, basins, workers):
    given = f"{str(basin.pipeline(basin=basins))!r}, 'out', scheduler='processes'"
    script = tmp_path / "script.py"
    script.write_text(f"import wrgeo\nwrgeo.run({given}, workers={workers})\n")
    ended = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, text=True)
    assert ended.returncode == 1
    assert ended.stderr.count('if __name__ == "__main__":') == 1, ended.stderr
    assert "Another wrgeo run" not in ended.stderr and "memory" not in ended.stderr


def test_a_process_that_dies_at_its_work_is_not_blamed_on_the_guard(tmp_path):
    with (
        open_scheduler("processes", 1, tmp_path) as processes,
        pytest.raises(wrgeo.WrgeoError, match="died, perhaps for lack of memory"),
    ):
        processes.run([partial(os._exit, 1)], lambda: None)


@pytest.mark.cluster
@pytest.mark.parametrize("lost", ["workers", "scheduler"])
def test_a_cluster_that_has_gone_ends_the_run(basin, monkeypatch, lost):
    monkeypatch.setattr(schedulers, "NO_WORKERS_TIMEOUT_S", 0.5)
    monkeypatch.setattr(schedulers, "CONNECT_TIMEOUT_S", 2)
    # With so many workers a basin, the cluster is first used inside the basins.
    monkeypatch.setattr(members, "MOST_WORKERS_A_BASIN", 0)
    pipeline, compute = basin.pipeline(basin=EACH), members._compute
    with one_worker_cluster() as cluster:

        def lose_then_compute(job, **named):
            if lost == "workers":
                cluster.scale(0)
                cluster.sync(cluster._correct_state)
            else:
                cluster.close()
            return compute(job, **named)

        monkeypatch.setattr(members, "_compute", lose_then_compute)
        said = "has lost all its workers" if lost == "workers" else "could not finish"
        with pytest.raises(wrgeo.WrgeoError, match=f"^The Dask cluster {said}.*stages are kept"):
            wrgeo.run(pipeline, basin.out, scheduler=cluster.scheduler_address, workers=1)
    assert list(basin.out.glob("stages/rights-*")) and not (basin.out / "manifest.json").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on open files")
@pytest.mark.mishap
def test_more_basins_than_files_that_may_be_open(basin):
    import resource

    import psutil

    strips = [
        shapely.box(X - 3e4, y, X + 3e4, y + 2e3) for y in range(Y - 39_500, Y + 40_000, 2000)
    ]
    watersheds = gpd.GeoDataFrame({"watershed": range(1, 41)}, geometry=strips, crs=CRS)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (psutil.Process().num_fds() + 25, limits[1]))
    try:
        run = wrgeo.run(in_frames(basin, watersheds=watersheds), basin.out, through="etl")
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    basins = run.table("basins")
    assert (len(basins), basins.rights_included.sum(), run.failed_basins) == (40, 4, {})


def test_a_run_and_one_in_its_basins_folder_keep_each_other_out(basin):
    inner = basin.out / "basins" / "1"
    with locked(inner), pytest.raises(wrgeo.OutputError, match=r"Another wrgeo run .*basins.1\."):
        basin.run("etl", basin=EACH)
    with locked(basin.out), pytest.raises(wrgeo.OutputError, match=r"Another wrgeo run .*out\."):
        wrgeo.run(basin.pipeline(), inner)
    assert basin.run("etl", basin=EACH).failed_basins == {}


@pytest.mark.parametrize(
    ("cores", "free_gb", "workers", "basins", "work_s", "processes"),
    [
        (4, 16, None, 30, 70, 4),
        (4, 16, None, 3, 70, 3),
        (8, 3, None, 30, 70, 3),
        (8, 1, 2, 30, 70, 2),
        (4, 16, None, 3, 4, 0),
        (4, 16, None, 1, 70, 0),
        (1, 16, 4, 30, 70, 0),
        (4, 16, 1, 30, 70, 0),
        (4, 1, None, 30, 70, 0),
    ],
)
def test_auto_starts_processes_only_where_they_pay(
    tmp_path, monkeypatch, cores, free_gb, workers, basins, work_s, processes
):
    monkeypatch.setattr(schedulers, "_usable_cores", lambda: cores)
    monkeypatch.setattr(schedulers, "_available_memory_bytes", lambda: free_gb << 30)
    with (
        open_scheduler("auto", workers, tmp_path) as auto,
        auto.suited_to(task_count=basins, work_s=work_s) as chosen,
    ):
        assert (0 if chosen.shares_memory else chosen.workers) == processes


@pytest.mark.mishap
def test_auto_gives_the_same_results_either_way(basin, tmp_path, monkeypatch):
    pipeline, pools, open_pool = basin.pipeline(basin=EACH), [], schedulers._open_processes
    monkeypatch.setattr(schedulers, "_usable_cores", lambda: 2)
    monkeypatch.setattr(schedulers, "_open_processes", lambda n: pools.append(n) or open_pool(n))
    small = wrgeo.run(pipeline, tmp_path / "small", scheduler="auto", workers=2)
    assert pools == []
    monkeypatch.setattr(members, "WORK_A_RIGHT_S", 2.0)  # 2 basins and 4 rights make 10 s.
    large = wrgeo.run(pipeline, tmp_path / "large", scheduler="auto", workers=2)
    assert pools == [2]
    assert results_of(large.folder) == results_of(small.folder)
