"""What the docstrings' examples may use, and a folder for them to write in."""

import matplotlib
import pytest

import wrgeo

matplotlib.use("agg")


@pytest.fixture(scope="session")
def example_run(tmp_path_factory):
    inputs = wrgeo.example_inputs()
    inputs["rights"] = {"path": inputs["rights"], "places_of_use": inputs.pop("places_of_use")}
    pipeline = {"inputs": inputs, "market": {"unit_af": 10, "availability": 0.5}}
    return wrgeo.run(pipeline, tmp_path_factory.mktemp("example"))


@pytest.fixture(autouse=True)
def doctest_names(request, doctest_namespace):
    if isinstance(request.node, pytest.DoctestItem):
        doctest_namespace["wrgeo"] = wrgeo
        folder = request.getfixturevalue("tmp_path")
        request.getfixturevalue("monkeypatch").chdir(folder)
        if "example_run" in request.node.dtest.docstring:
            doctest_namespace["example_run"] = request.getfixturevalue("example_run")
