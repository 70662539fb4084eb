"""Pad a basin's geodatabase of rights with generated records, to the size of Washington's.

python -m benchmarks.pipeline_padding BASIN PADDED
"""

import shutil
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from benchmarks.pipeline_peers import dataset_of
from wrgeo.config.reading import read_pipeline
from wrgeo.sources.rights.columns import ECOLOGY_LAYERS

ROWS = {"records": 490_000, "diversions": 165_000, "links": 185_000, "places_of_use": 164_000}
ADDED_RIGHTS = 230_000
# Shares of the places of use, and the most vertices that so many have. The median, the 99th
# percentile and the largest are Ecology's; the steps between them are assumed.
VERTEX_QUANTILES = {0: 5, 0.5: 9, 0.9: 60, 0.99: 1_160, 0.999: 6_000, 0.9999: 40_000, 1: 333_000}
STATE_FT = (700_000, 100_000, 2_500_000, 1_350_000)
CLEARANCE_FT = 30_000
FIRST_ID = 10_000_000


def write_padded(pipeline: Path, folder: Path) -> Path:
    """A copy of the basin whose added rights all lie outside its watersheds. Its pipeline file
    is the same, and so is its market."""
    inputs, random = read_pipeline(pipeline).inputs, np.random.default_rng(0)
    shutil.copytree(pipeline.parent, folder)
    source = dataset_of(inputs.rights.path)
    present = {name for name, _ in pyogrio.list_layers(source)}
    names = {role: next(filter(present.__contains__, ECOLOGY_LAYERS[role])) for role in ROWS}
    own = {role: gpd.read_file(source, layer=name) for role, name in names.items()}
    crs = own["diversions"].crs
    basin = shapely.box(*gpd.read_file(inputs.watersheds.path).to_crs(crs).total_bounds)
    added = _added(own, basin.buffer(CLEARANCE_FT), random)
    with TemporaryDirectory() as scratch:
        geodatabase = Path(scratch, "WaterRights.gdb")
        for role, name in names.items():
            layer = pd.concat([own[role], added[role]], ignore_index=True).astype(own[role].dtypes)
            pyogrio.write_dataframe(
                layer, geodatabase, name, "OpenFileGDB", promote_to_multi=role == "places_of_use"
            )
        with zipfile.ZipFile(folder / inputs.rights.path.name, "w", zipfile.ZIP_DEFLATED) as packed:
            for file in sorted(geodatabase.iterdir()):
                packed.write(file, file.relative_to(scratch))
    return folder / pipeline.name


def _added(
    own: dict[str, pd.DataFrame], basin: shapely.Polygon, random: np.random.Generator
) -> dict[str, pd.DataFrame]:
    """Copies of the basin's rows, with ids, numbers, names, dates and shapes of their own."""
    count = {role: ROWS[role] - len(own[role]) for role in ROWS}
    rows = {role: own[role].sample(count[role], replace=True, random_state=random) for role in ROWS}
    spots = random.uniform(STATE_FT[:2], STATE_FT[2:], (3 * count["diversions"], 2))
    spots = spots[~shapely.contains_xy(basin, spots)][: count["diversions"]]

    def each_then_any(size: int, among: int) -> np.ndarray:
        return np.r_[np.arange(among), random.integers(among, size=size - among)]

    def numbered(prefix: str, numbers: np.ndarray) -> list[str]:
        return [f"{prefix}{number}" for number in numbers.tolist()]

    # A right's further rows repeat its first, and one in three is of another phase.
    right = each_then_any(count["records"], ADDED_RIGHTS)
    is_other_phase = (np.arange(len(right)) >= ADDED_RIGHTS) & (random.random(len(right)) < 1 / 3)
    records = rows["records"].iloc[np.where(is_other_phase, np.arange(len(right)), right)]
    days = pd.to_timedelta(random.integers(3_650, size=ADDED_RIGHTS)[right], "D")
    link_point = each_then_any(count["links"], len(spots))
    link_right = random.permutation(ADDED_RIGHTS)[: count["links"]]
    link = random.integers(count["links"], size=count["places_of_use"])
    crs = own["diversions"].crs
    return {
        "records": records.assign(
            WR_Doc_ID=FIRST_ID + right,
            WaRecPrimaryNumber=numbered("S3-", right),
            PersonLastOrOrganizationNM=numbered("Holder ", np.arange(len(right))),
            PriorityDate=records.PriorityDate - days.array,
        ),
        "diversions": rows["diversions"]
        .assign(D_Point_ID=FIRST_ID + np.arange(len(spots)))
        .set_geometry(shapely.points(spots), crs=crs),
        "links": rows["links"].assign(
            D_Point_ID=FIRST_ID + link_point,
            WR_Doc_ID=FIRST_ID + link_right,
            WR_Doc_NR=numbered("S3-", link_right),
        ),
        "places_of_use": rows["places_of_use"]
        .assign(WR_DOC_ID=FIRST_ID + link_right[link], WR_Doc_NR=numbered("SWC", link_right[link]))
        .set_geometry(_outlines(spots[link_point[link]], random), crs=crs),
    }


def _outlines(centres: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Rough circles, wider the more vertices they have."""
    shares = random.permutation(np.linspace(0, 1, len(centres)))
    logs = np.interp(shares, list(VERTEX_QUANTILES), np.log(list(VERTEX_QUANTILES.values())))
    corners = np.exp(logs).round().astype(int) - 1
    ring = np.repeat(np.arange(len(centres)), corners)
    turn = (np.arange(len(ring)) - (np.cumsum(corners) - corners)[ring]) / corners[ring]
    radius_ft = (500 + 30 * np.sqrt(corners))[ring] + random.uniform(-50, 50, len(ring))
    offsets = radius_ft * np.array([np.sin(2 * np.pi * turn), np.cos(2 * np.pi * turn)])
    return shapely.polygons(shapely.linearrings(centres[ring] + offsets.T, indices=ring))


if __name__ == "__main__":
    print(write_padded(Path(sys.argv[1], "pipeline.toml"), Path(sys.argv[2])))
