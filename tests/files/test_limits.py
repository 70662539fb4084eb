"""Oversized and ill-made archives are refused early."""

import struct
import subprocess
import sys
import zipfile

import geopandas as gpd
import pytest
import shapely

from tests.files.saving import saved, workbook, zipped
from wrgeo.errors import InputError, LimitError
from wrgeo.files import limits
from wrgeo.files.layers import read_layer
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import read_table

TABLE = "lon,lat\n-120,46\n"

# The caps count from after the imports, whose size differs between machines.
CAPPED = """
import resource, sys
from wrgeo.errors import LimitError
from wrgeo.files.layers import read_layer
from wrgeo.files.spec import InputSpec

pages = int(open("/proc/self/statm", encoding="ascii").read().split()[0])
resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**30,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (30, 30))
for path in sys.argv[1:]:
    try:
        read_layer(InputSpec(path=path))
    except LimitError as error:
        print(error)
"""


def with_stated_sizes(spec, size_bytes):
    """Rewrite the unpacked size of every member in the zip's directory."""
    first, *entries = spec.path.read_bytes().split(b"PK\x01\x02")
    entries = [entry[:20] + struct.pack("<I", size_bytes) + entry[24:] for entry in entries]
    return saved(spec.path, b"PK\x01\x02".join([first, *entries]))


def oversized_inputs(folder):
    parts = zipped(folder / "parts.zip", {f"{n}.csv": TABLE for n in range(6)})
    yield with_stated_sizes(parts, 4_000_000_000), limits.UNPACKED_BYTES
    yield zipped(folder / "dense.zip", {"t.csv": bytes(60_000_000)}), limits.PACKING_RATIO
    many = {f"{n}.csv": "" for n in range(limits.FILES.most + 1)}
    yield zipped(folder / "many.zip", many), limits.FILES
    nested = zipped(folder / "0.zip", {"t.csv": TABLE})
    for depth in range(1, limits.ZIP_DEPTH.most + 1):
        nested = zipped(folder / f"{depth}.zip", {"inner.zip": nested.path.read_bytes()})
    yield nested, limits.ZIP_DEPTH
    book = workbook(folder / "t.xlsx", {"S": [["lon", "lat"]]})
    yield with_stated_sizes(book, 1_000_000_000), limits.WORKBOOK_BYTES
    yield saved(folder / "rows.csv", TABLE + "1,2\n" * limits.ROWS.most), limits.ROWS
    yield saved(folder / "wide.csv", TABLE + "1," * 1_000_000), limits.COLUMNS
    line = "1" * (limits.LINE_CHARACTERS.most + 1)
    yield saved(folder / "line.csv", TABLE + line), limits.LINE_CHARACTERS
    gpd.GeoSeries([shapely.box(0, 0, 1, 1)], crs=2927).to_file(folder / "f.shp")
    saved(folder / "f.geojson", '{"type": "FeatureCollection"')
    for name, limit in (("f.shp", limits.VERTICES), ("f.geojson", limits.GEOJSON_BYTES)):
        with (folder / name).open("r+b") as sparse:
            sparse.truncate(9_000_000_000)
        yield InputSpec(path=folder / name), limit


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's caps and sparse files")
def test_each_limit_holds_under_a_memory_and_time_cap(tmp_path):
    specs, passed = zip(*oversized_inputs(tmp_path), strict=True)
    command = [sys.executable, "-c", CAPPED, *(str(spec.path) for spec in specs)]
    try:
        refusals = subprocess.check_output(command, text=True).splitlines()
    finally:
        for spec in specs:
            spec.path.unlink()
    for refusal, limit in zip(refusals, passed, strict=True):
        assert f"over the limit of {limit.most:,} {limit.what}" in refusal


@pytest.mark.parametrize("name", ["f.gpkg", "f.parquet"])
@pytest.mark.parametrize("limit", ["ROWS", "VERTICES"])
def test_layers_are_held_to_the_limits(tmp_path, monkeypatch, name, limit):
    frame = gpd.GeoDataFrame(geometry=[shapely.box(x, 0, 99, 1) for x in range(20)], crs=2927)
    (frame.to_parquet if name == "f.parquet" else frame.to_file)(tmp_path / name)
    monkeypatch.setattr(limits, limit, limits.Limit(19, "things"))
    with pytest.raises(LimitError, match="19 things"):
        read_layer(InputSpec(path=tmp_path / name))


@pytest.mark.parametrize("member", ["../t.csv", "a\\..\\..\\t.csv", "{folder}/t.csv", "C:t.csv"])
def test_a_member_cannot_leave_its_folder(tmp_path, monkeypatch, member):
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path))
    spec = zipped(tmp_path / "t.zip", {member.format(folder=tmp_path): TABLE})
    with pytest.raises(InputError, match="outside its folder"):
        read_table(spec, {"lon": []})
    assert list(tmp_path.iterdir()) == [spec.path]


def test_a_link_in_a_zip_is_not_followed(tmp_path):
    link = zipfile.ZipInfo("t.csv")
    link.external_attr = 0o120777 << 16
    spec = zipped(tmp_path / "t.zip", {link: str(saved(tmp_path / "real.csv", TABLE).path)})
    with pytest.raises(InputError, match='no column for "lon"'):
        read_table(spec, {"lon": []})


def test_a_zip_that_understates_its_size_or_is_cut_short(tmp_path):
    spec = with_stated_sizes(zipped(tmp_path / "t.zip", {"t.csv": TABLE * 1000}), 50)
    for content in (spec.path.read_bytes(), spec.path.read_bytes()[:-30]):
        with pytest.raises(InputError, match="damaged or cut short"):
            read_table(saved(spec.path, content), {"lon": []})


def test_a_changed_zip_is_read_again(tmp_path):
    for lon in ("-120", "-121"):
        spec = zipped(tmp_path / "t.zip", {"t.csv": f"lon\n{lon}"})
        assert list(read_table(spec, {"lon": []}).text("lon")) == [lon]
