"""Files as each released format wrote them must always open. Never edit those in stored/.

The run is that of `four_rights`, less its pictures, page, workbook and layers.
"""

import shutil
from pathlib import Path

import pytest

import wrgeo
from wrgeo.config.reading import read_pipeline

versions = pytest.mark.parametrize(
    "stored",
    sorted(run.parent for run in Path(__file__).parent.glob("stored/version_*/run")),
    ids=lambda path: path.name,
)


@versions
def test_a_pipeline_file(stored):
    pipeline = read_pipeline(stored / "pipeline.toml")
    assert (pipeline.etl.basis, pipeline.solve.floors[1].share) == ("consumptive", 0.25)


@versions
def test_a_run_with_its_instance_and_solution(stored):
    run = wrgeo.open_run(stored / "run")
    instance = wrgeo.read_instance(run.folder / "instances/u10_a050.json")
    solution = wrgeo.read_solution(run.folder / "solutions/u10_a050.json", instance)
    assert (
        run.summary.welfare_usd.item()
        == solution.welfare
        == wrgeo.solve(instance).welfare
        == 54_000
    )
    assert "$650.00" in wrgeo.explain(run, "2")


@pytest.mark.slow
@versions
def test_a_run_can_be_redone_in_its_folder(stored, basin):
    shutil.copytree(stored / "run", basin.out)
    assert basin.run(etl={"valuation": "net"}).summary.welfare_usd.item() != 54_000
    assert not (basin.out / "edited").exists()
