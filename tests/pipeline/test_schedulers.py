"""The example basin gives the same bytes however it is ordered, split and scheduled."""

import os
import shutil
import socket

import pyogrio
import pytest
from distributed import Client, LocalCluster, WorkerPlugin

import wrgeo
from tests.basins import results_of
from wrgeo.config.input_hashes import InputHashes
from wrgeo.config.reading import read_pipeline
from wrgeo.pipeline.scheduling import schedulers
from wrgeo.pipeline.stages import overlay_steps

pytestmark = pytest.mark.slow


@pytest.fixture
def pipeline(demo):
    return demo.folder / "inputs" / "pipeline.toml"


def assert_same(run, demo, but=()):
    got, expected = results_of(run.folder), results_of(demo.folder)
    assert len(got) > 50
    assert [name for name in got if got[name] != expected[name] and name not in but] == []


@pytest.mark.parametrize(("fields_per_chunk", "workers"), [(37, 7), (100_000, 1)])
def test_any_number_of_partitions(demo, pipeline, tmp_path, monkeypatch, fields_per_chunk, workers):
    monkeypatch.setattr(overlay_steps, "FIELDS_PER_CHUNK", fields_per_chunk)
    assert_same(wrgeo.run(pipeline, tmp_path, through="solve", workers=workers), demo)


def test_shuffled_rows(demo, pipeline, tmp_path):
    inputs = shutil.copytree(pipeline.parent, tmp_path / "inputs")
    shutil.unpack_archive(inputs / "demo_water_rights.zip", inputs)
    text = pipeline.read_text(encoding="utf-8").replace("rights.zip", "rights.gdb")
    for source in [*inputs.glob("*.gdb"), *inputs.glob("*.gpkg")]:
        for layer, _ in pyogrio.list_layers(source):
            rows = pyogrio.read_dataframe(source, layer=layer).sample(frac=1, random_state=1)
            pyogrio.write_dataframe(rows, inputs / f"mixed_{source.stem}.gpkg", layer=layer)
        text = text.replace(source.name, f"mixed_{source.stem}.gpkg")
    (inputs / "pipeline.toml").write_text(text, encoding="utf-8")

    run = wrgeo.run(inputs / "pipeline.toml", tmp_path / "out")
    # These name rows and files of the input, which have moved.
    assert_same(run, demo, but=("rights.csv", "field_pieces.csv", "report.html"))
    ledger, expected = (r.table("rights").drop(columns="source_row") for r in (run, demo))
    assert ledger.equals(expected)


def test_processes(demo, pipeline, tmp_path):
    assert_same(
        wrgeo.run(pipeline, tmp_path, through="solve", scheduler="processes", workers=2), demo
    )


class DieOnce(WorkerPlugin):
    """Ends a worker's process as it starts a task, once for each of the given task counts."""

    def __init__(self, folder, at_tasks):
        self.folder, self.at_tasks = folder, at_tasks

    def transition(self, key, start, finish, **details):
        if finish == "executing":
            (self.folder / f"started-{key}").touch()
            started = len(list(self.folder.glob("started-*")))
            for count in self.at_tasks:
                if started >= count and not (self.folder / f"died-{count}").exists():
                    (self.folder / f"died-{count}").touch()
                    os._exit(1)


@pytest.fixture(scope="module")
def cluster():
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "silence_logs": 50,
    }
    with LocalCluster(host="127.0.0.1", **options) as started:
        yield started


@pytest.mark.cluster
@pytest.mark.mishap
def test_a_cluster_whose_workers_die_in_the_overlay_and_among_the_scenarios(
    demo, pipeline, tmp_path, cluster
):
    # Not the default client, since a user of the command line has none.
    with Client(cluster, set_as_default=False) as client:
        client.register_plugin(DieOnce(tmp_path, at_tasks=[2, 40]), name="die")
        run = wrgeo.run(pipeline, tmp_path / "out", scheduler=cluster.scheduler_address, workers=2)
        client.unregister_worker_plugin("die")
    assert len(list(tmp_path.glob("died-*"))) == 2
    assert_same(run, demo)


@pytest.mark.cluster
def test_basins_are_the_same_on_threads_processes_and_a_cluster(basin, tmp_path, cluster):
    basin.add("5", ["stem", "west"], {"Pasture": 5})
    pipeline = basin.pipeline(basin={"each_watershed": True, "extras_for": []})

    def results(name, scheduler, workers):
        run = wrgeo.run(pipeline, tmp_path / name, scheduler=scheduler, workers=workers)
        assert run.table("basins").status.tolist() == ["finished"] * 2
        return [results_of(run.folder / part) for part in ("", "basins/1", "basins/2")]

    on_threads = results("threads", "threads", 2)
    assert results("processes", "processes", 1) == on_threads
    assert results("cluster", cluster.scheduler_address, 2) == on_threads


@pytest.mark.cluster
def test_workers_are_asked_whether_they_see_the_inputs(basin, tmp_path, cluster):
    check = InputHashes(read_pipeline(basin.pipeline())).require_unchanged
    with schedulers.open_scheduler(cluster.scheduler_address, 2, tmp_path) as workers:
        assert workers.passes_everywhere(check)
        (basin.folder / "crops.csv").unlink()
        assert not workers.passes_everywhere(check)


@pytest.mark.cluster
def test_a_cluster_with_other_code_is_refused(pipeline, tmp_path, cluster, monkeypatch):
    monkeypatch.setattr(schedulers, "code_version", lambda: "another")
    with pytest.raises(wrgeo.InputError, match="Start the workers from the same environment"):
        wrgeo.run(pipeline, tmp_path, scheduler=cluster.scheduler_address)


@pytest.mark.mishap
def test_an_address_where_no_scheduler_answers(pipeline, tmp_path, monkeypatch):
    monkeypatch.setattr(schedulers, "CONNECT_TIMEOUT_S", 0.5)
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        with pytest.raises(wrgeo.InputError, match="No Dask scheduler answers"):
            wrgeo.run(pipeline, tmp_path, scheduler=f"tcp://127.0.0.1:{unused.getsockname()[1]}")
