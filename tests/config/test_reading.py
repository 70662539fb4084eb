from pathlib import Path

import pytest

from wrgeo.config.reading import read_pipeline
from wrgeo.errors import InputError

INPUTS = '[inputs]\nrights = "r.zip"\nfields = "f.gdb"\nstreams = "s.gpkg"\nwatersheds = "w.gpkg"\n'


@pytest.fixture
def read(tmp_path):
    def read_text(text, encoding="utf-8"):
        (tmp_path / "basin.toml").write_bytes(text.encode(encoding))
        return read_pipeline(tmp_path / "basin.toml")

    return read_text


def test_defaults_are_the_papers_and_paths_start_at_the_file(read, tmp_path):
    pipeline = read(INPUTS)
    assert (pipeline.name, pipeline.inputs.rights.path) == ("basin", tmp_path / "r.zip")
    assert (pipeline.market.unit_af, len(pipeline.market.availability)) == ((5, 10, 20), 9)
    assert (pipeline.etl.max_snap_m, pipeline.etl.without_fields) == (1000, "exclude")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad_reads_the_same(read, encoding):
    assert read(f"# café\n{INPUTS}".replace("\n", "\r\n"), encoding) == read(INPUTS)


def test_one_value_stands_for_a_list_and_windows_paths_work(read, tmp_path):
    pipeline = read(
        INPUTS + "crops = 'in\\crops.csv'\n[basin]\nwatersheds = 32\n[market]\nunit_af = 10"
    )
    assert (pipeline.basin.watersheds, pipeline.market.unit_af) == (("32",), (10,))
    assert pipeline.inputs.crops.path == tmp_path / "in" / "crops.csv"


def test_choices_may_be_in_any_case(read):
    assert read(INPUTS + '[etl]\nvaluation = "Net"').etl.valuation == "net"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[etl]\nmax_snap = 5", 'unknown key "etl.max_snap". Did you mean "max_snap_m"?'),
        ("[markt]", 'Did you mean "market"?'),
        ('[etl]\ndirection = "both"', "It belongs in [market]."),
        ('crops = {path = "c.csv", encodng = "x"}', 'Did you mean "encoding"?'),
        ("[[solve.floors]]\nunit = 1", 'Did you mean "units"?'),
        (
            "[market]\navailability = [50]",
            "market.availability = 50: should be a share from 0 to 1",
        ),
        ("[market]\navailability = []", "there is no scenario"),
        ("[market]\nunit_af = [0]", "market.unit_af = 0"),
        ("[market]\nunit_af = true", "should be a number"),
        ("[etl]\nmax_snap_m = nan", "etl.max_snap_m = nan"),
        ('[etl]\nbasis = "consumed"', "should be 'applied' or 'consumptive'"),
        ("[basin]\noutlet = [46.0, -118.7]", "[longitude, latitude]"),
        ("[basin]\noutlet = [-118.7, 46]\nwatersheds = [32]", "not both"),
        ("[basin.groups]\na = [1]\nb = [1, 2]", "in two groups"),
        ("[market]\nproration = [0.47]", "give both or neither"),
        ("[[solve.floors]]\nunits = 1\nshare = 0.5", "not both"),
        ('[market]\nall_or_nothing = true\n[solve]\nobjective = "leximin"', "Drop one"),
        ('crops = "C:\\data\\crops.csv"', "use forward slashes"),
        ('crops = "in\\new\\table.csv"', "a backslash in inputs.crops was read as an escape"),
        ("[market]\ndirection = both", "direction = both\nPut text in quotes"),
        ("[market]\nall_or_nothing = True", "in lower case"),
        ("[market]\ncost_usd_per_af = $25", "Write a plain number"),
        ('[market]\navailability = "50%"', "such as 0.5 for 50%"),
        ('[market]\nproration_date = "5/10/1905"', "written as 1905-05-10"),
        ("[market]\n[market]", "already set"),
        ('[market]\nall_or_nothing = true\n[solve]\nmethod = "rounding"', "need solve.method"),
        ('[solve]\nobjective = "leximin"\nfloors = {per = "watershed", units = 1}', "per buyer"),
        ("crops = \u201ccrops.csv\u201d", "straight quotes"),
    ],
)
def test_a_mistake_is_named(read, text, message):
    with pytest.raises(InputError) as error:
        read(INPUTS + text)
    assert "basin.toml" in str(error.value)
    assert message in str(error.value)


def test_text_in_an_unknown_code_page_is_not_guessed_in_a_path(read):
    with pytest.raises(InputError, match="line 6, is not UTF-8"):
        read(INPUTS + 'crops = "#1 café.csv"', "cp1252")


def test_a_newer_file_asks_for_an_upgrade(read):
    with pytest.raises(InputError, match="Upgrade wrgeo"):
        read("version = 2\nnew_key = 1\n" + INPUTS)


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).parents[2].glob("pipelines/*.toml")), ids=lambda p: p.stem
)
def test_the_shipped_pipelines_are_valid(path):
    assert read_pipeline(path).name == path.stem
