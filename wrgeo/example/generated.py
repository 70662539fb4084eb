"""Write the generated basin as the agencies would publish it."""

import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from importlib import resources
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from wrgeo.atomic import cannot_write
from wrgeo.errors import InputError, OutputError
from wrgeo.example.drainage import make_drainage
from wrgeo.example.farmland import make_fields
from wrgeo.example.flowlines import make_river
from wrgeo.example.flows import make_flows
from wrgeo.example.rights import make_rights

CRS = "EPSG:2927"
CENTRE_FT = (2_050_000.0, 700_000.0)
FEET_PER_M = 3937 / 1200
LEAST_SCALE = 0.25


def write_example(
    folder: Path, *, seed: int = 0, scale: float = 1, has_flows: bool = False
) -> Path:
    """Write a generated basin into an empty folder, and return the path of its pipeline file.

    Scale 1 has 400 rights and about 3,000 fields. Both grow in proportion to `scale`, as does the
    basin's area. The same seed and scale give the same files. `has_flows` adds gauges, four years
    of flows and an instream rule.
    """
    if scale < LEAST_SCALE:
        raise InputError(f"The example's scale is {scale}; the least is {LEAST_SCALE}.")
    rng = np.random.default_rng(seed)
    lines, watersheds = make_river(rng, make_drainage(rng, scale))
    streams = lines[lines["FTYPE"] == "StreamRiver"]
    fields = make_fields(rng, streams, shapely.union_all(watersheds.geometry.to_numpy()), scale)
    rights = make_rights(rng, streams, fields, scale)
    with writing_into(folder):
        _write_zipped_geodatabase(folder / "demo_water_rights.zip", rights)
        _write_layers(
            folder / "demo_fields.gdb",
            {
                "WSDACrop_Demo": fields.drop(columns="CropType"),
                "CropData": pd.DataFrame(fields.drop(columns="geometry")),
            },
        )
        _write_layers(folder / "demo_flowlines.gpkg", {"NHDFlowline_Network": lines})
        _write_layers(folder / "demo_watersheds.gpkg", {"Demo_Inventory_Areas": watersheds})
        for name, table in make_flows(streams).items() if has_flows else ():
            table.to_csv(folder / name, index=False, lineterminator="\n")
        # The pipeline file comes last, so a folder that has it is complete.
        for name in ("README.txt", "pipeline.toml"):
            lines = resources.files("wrgeo.example").joinpath(name).read_bytes().splitlines(True)
            # Without flows, the lines that name their CSV files are left out.
            kept = [
                line for line in lines if has_flows or b".csv" not in line or b"demo_" not in line
            ]
            (folder / name).write_bytes(b"".join(kept))
    return folder / "pipeline.toml"


@contextmanager
def writing_into(folder: Path) -> Iterator[None]:
    """Make the folder, and keep GDAL from stamping files with the time and with random ids."""
    fixed = {"OGR_CURRENT_DATE": "2024-01-01T00:00:00.000Z", "OPENFILEGDB_REPRODUCIBLE_UUID": True}
    before = {option: pyogrio.get_gdal_config_option(option) for option in fixed}
    pyogrio.set_gdal_config_options(fixed)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if any(folder.iterdir()):
            raise OutputError(f"{folder} is not empty. Choose a new folder for the example.")
        yield
    except OSError as error:
        raise cannot_write(folder, error) from error
    except (DataSourceError, DataLayerError) as error:
        raise cannot_write(folder, OSError(str(error))) from error
    finally:
        pyogrio.set_gdal_config_options(before)


def _write_zipped_geodatabase(path: Path, layers: Mapping[str, pd.DataFrame]) -> None:
    """Write layers as a geodatabase in a zip whose members carry no dates."""
    with TemporaryDirectory() as scratch, zipfile.ZipFile(path, "w") as archive:
        geodatabase = Path(scratch, f"{path.stem}.gdb")
        _write_layers(geodatabase, layers)
        for file in sorted(geodatabase.iterdir()):
            undated = zipfile.ZipInfo(f"{geodatabase.name}/{file.name}")
            archive.writestr(undated, file.read_bytes(), zipfile.ZIP_DEFLATED, compresslevel=1)


def _write_layers(path: Path, layers: Mapping[str, pd.DataFrame]) -> None:
    """Write layers to a geodatabase or GeoPackage, moving their shapes from metres into `CRS`."""
    driver = "OpenFileGDB" if path.suffix == ".gdb" else "GPKG"
    for name, table in layers.items():
        # A geodatabase has no 64-bit integers that older ArcGIS can read.
        narrow = table.astype(dict.fromkeys(table.select_dtypes("int64"), "int32"))
        if isinstance(narrow, gpd.GeoDataFrame):
            placed = narrow.geometry.transform(lambda xy: np.round(xy * FEET_PER_M + CENTRE_FT, 2))
            narrow = narrow.set_geometry(placed, crs=CRS)
        pyogrio.write_dataframe(narrow.reset_index(drop=True), path, layer=name, driver=driver)
