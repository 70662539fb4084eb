"""What the ETL is timed against: a bare read, and two tuned overlays.

The overlays start where wrgeo's does, from GeoParquet of the irrigated fields and of one valid
place of use a right, with their bounds. Neither looks for fields that overlap each other.
"""

import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pyogrio
import pyproj
import shapely

SQUARE_FEET_PER_ACRE = 43_560
THREADS = 2
MANY_VERTICES = 200
# DuckDB has no rectangle clip. More quarterings, fewer, or one finer grid all take it longer.
QUARTERINGS = 2


def dataset_of(path: Path) -> str:
    """As GDAL names it."""
    if not zipfile.is_zipfile(path):
        return str(path)
    with zipfile.ZipFile(path) as archive:
        return f"{path}!{archive.namelist()[0].split('/')[0]}"


def bare_read_s(paths: list[Path]) -> float:
    started = time.perf_counter()
    for dataset in map(dataset_of, paths):
        for layer, _ in pyogrio.list_layers(dataset):
            gpd.read_file(dataset, layer=layer)
    return time.perf_counter() - started


def shapely_overlay(
    fields_path: Path, places_path: Path, fields_crs: str, crs: str
) -> tuple[float, pd.DataFrame]:
    """Seconds, and wrgeo's own table: a row for each part of a field and right that covers it."""
    started = time.perf_counter()
    fields, places = pq.ParquetFile(fields_path).read(), pq.ParquetFile(places_path).read()
    place_wkb = places["geometry"].to_numpy()
    move = pyproj.Transformer.from_crs(fields_crs, crs, always_xy=True).transform
    x0, y0, x1, y1 = (places[side].to_numpy() for side in ("minx", "miny", "maxx", "maxy"))
    x, y = move(np.c_[x0, x0, x1, x1], np.c_[y0, y1, y0, y1], direction="INVERSE")
    boxes = shapely.box(x.min(1), y.min(1), x.max(1), y.max(1))
    own_boxes = shapely.box(*(fields[side].to_numpy() for side in ("minx", "miny", "maxx", "maxy")))
    field, place = shapely.STRtree(boxes).query(own_boxes)

    def cut(pairs: np.ndarray) -> pd.DataFrame:
        # A prepared shape cannot be shared between threads, so each decodes its own.
        rows, plot = np.unique(field[pairs], return_inverse=True)
        plots = shapely.from_wkb(fields["geometry"].take(rows).to_numpy())
        plots = shapely.transform(plots, move, interleaved=False)
        is_invalid = ~shapely.is_valid(plots)
        plots[is_invalid] = shapely.make_valid(plots[is_invalid], method="structure")
        used, outline = np.unique(place[pairs], return_inverse=True)
        found = _parts(plots, plot, shapely.from_wkb(place_wkb[used])[outline])
        return found.assign(
            field_id=fields["field_id"].to_numpy()[field[pairs[found.pair]]],
            right_id=places["right_id"].to_numpy()[place[pairs[found.pair]]],
        )

    task = np.searchsorted(field, field) * 2 * THREADS // len(field)
    with ThreadPoolExecutor(THREADS) as pool:
        covers = pd.concat(pool.map(cut, [np.flatnonzero(task == n) for n in np.unique(task)]))
    return time.perf_counter() - started, covers


def _parts(plots: np.ndarray, plot: np.ndarray, places: np.ndarray) -> pd.DataFrame:
    """`plot` and `places` are pairs. A plot that one outline crosses takes one intersection, and
    one that several cross is noded with them once and made into faces."""
    shapely.prepare(places)
    pair = np.flatnonzero(shapely.intersects(places, plots[plot]))
    holds = shapely.contains_properly(places[pair], plots[plot[pair]])
    holding, crossing = pair[holds], pair[~holds]
    cutters = places.copy()
    large = crossing[shapely.get_num_coordinates(places[crossing]) > MANY_VERTICES]
    boxes = shapely.bounds(plots[plot[large]]) + np.array([-1, -1, 1, 1])
    cutters[large] = [
        shapely.clip_by_rect(a, *b) for a, b in zip(places[large], boxes.tolist(), strict=True)
    ]
    broken = large[~shapely.is_valid(cutters[large])]
    cutters[broken] = shapely.make_valid(cutters[broken], method="structure")

    count = np.bincount(plot[crossing], minlength=len(plots))
    once, often = crossing[count[plot[crossing]] == 1], crossing[count[plot[crossing]] > 1]
    inside = shapely.area(shapely.intersection(plots[plot[once]], cutters[once]))
    rest = shapely.area(plots) - np.bincount(plot[once], inside, len(plots))

    busy = np.flatnonzero(count > 1)
    group = np.searchsorted(busy, np.r_[busy, plot[often]])
    order = np.argsort(group, kind="stable")
    outlines = shapely.boundary(np.r_[plots[busy], cutters[often]])[order]
    noded = shapely.node(shapely.geometrycollections(outlines, indices=group[order]))
    faces, face_of = shapely.get_parts(shapely.polygonize(noded[:, None]), return_index=True)
    spots = shapely.point_on_surface(faces)
    is_field = shapely.contains(plots[busy[face_of]], spots)

    simple = np.flatnonzero(count <= 1)
    owner = np.r_[plot[once], busy[face_of[is_field]], simple]
    area = np.r_[inside, shapely.area(faces[is_field]), rest[simple]]
    parts = pd.DataFrame({"plot": owner, "part": np.arange(len(owner))})
    tried = parts.merge(pd.DataFrame({"plot": plot[often], "pair": often}))
    spot = spots[is_field][tried.part - len(once)]
    covers = pd.concat([
        pd.DataFrame({"part": np.arange(len(once)), "pair": once}),
        tried[shapely.contains_xy(places[tried.pair], shapely.get_coordinates(spot))],
        parts.merge(pd.DataFrame({"plot": plot[holding], "pair": holding})),
    ])  # fmt: skip
    return covers.assign(area_acres=area[covers.part] / SQUARE_FEET_PER_ACRE)


def duckdb_overlay(
    fields_path: Path, places_path: Path, fields_crs: str, crs: str
) -> tuple[float, pd.DataFrame]:
    """Seconds, and an easier table: the acres of each field that each right covers, which does
    not say who shares them.

    DuckDB gives tables this short one thread, so each thread has a cursor and a share of the rows.
    """
    import duckdb
    import duckdb_extension_spatial

    database = duckdb.connect(config={"threads": THREADS, "autoinstall_known_extensions": False})
    extensions = Path(duckdb_extension_spatial.__path__[0])
    database.load_extension(str(next(extensions.rglob("spatial.duckdb_extension"))))
    started = time.perf_counter()
    for name, path in {"drawn": fields_path, "places": places_path}.items():
        database.read_parquet(str(path)).create_view(name)
    database.execute("CREATE TABLE pieces (right_id TEXT, shape GEOMETRY)")
    database.execute(_BOXES.format(fields_crs=fields_crs, crs=crs))

    def prepare(share: int) -> None:
        pieces = _PLACES.format(share=share)
        for _ in range(QUARTERINGS):
            pieces = _QUARTERED.format(pieces=pieces)
        database.cursor().execute(f"INSERT INTO pieces {pieces}")
        database.cursor().execute(_FIELDS.format(share=share, fields_crs=fields_crs, crs=crs))

    def cut(share: int) -> pd.DataFrame:
        return database.cursor().execute(_COVERED.format(share=share)).df()

    with ThreadPoolExecutor(THREADS) as pool:
        list(pool.map(prepare, range(THREADS)))
        covers = pd.concat(pool.map(cut, range(THREADS)))
    return time.perf_counter() - started, covers


_BOXES = """
    CREATE TABLE boxes AS
    SELECT ST_Transform(ST_MakeEnvelope(minx, miny, maxx, maxy), '{crs}', '{fields_crs}', true)
        AS box FROM places
"""
_PLACES = f"""
    SELECT right_id, geometry::GEOMETRY AS shape FROM places WHERE rank % {THREADS} = {{share}}
"""
_QUARTERED = f"""
    WITH whole AS MATERIALIZED ({{pieces}})
    FROM whole WHERE ST_NPoints(shape) <= {MANY_VERTICES}
    UNION ALL
    SELECT right_id, ST_CollectionExtract(ST_Intersection(shape, ST_MakeEnvelope(
        x + i * wide, y + j * high, x + (i + 1) * wide, y + (j + 1) * high)), 3)
    FROM (
        SELECT *, ST_XMin(shape) AS x, ST_YMin(shape) AS y,
            (ST_XMax(shape) - x) / 2 AS wide, (ST_YMax(shape) - y) / 2 AS high
        FROM whole WHERE ST_NPoints(shape) > {MANY_VERTICES}
    ), range(2) AS across(i), range(2) AS up(j)
"""
_FIELDS = f"""
    CREATE TABLE fields_{{share}} AS
    WITH own AS MATERIALIZED (FROM drawn WHERE field_id % {THREADS} = {{share}}),
    moved AS MATERIALIZED (
        SELECT field_id, ST_Transform(geometry::GEOMETRY, '{{fields_crs}}', '{{crs}}', true) AS plot
        FROM own WHERE field_id IN (
            SELECT field_id FROM own
            JOIN boxes ON ST_Intersects_Extent(ST_MakeEnvelope(minx, miny, maxx, maxy), box)
        )
    )
    SELECT field_id, CASE WHEN ST_IsValid(plot) THEN plot ELSE ST_MakeValid(plot) END AS plot
    FROM moved
"""
_COVERED = f"""
    SELECT field_id, right_id,
        sum(ST_Area(ST_Intersection(plot, shape))) / {SQUARE_FEET_PER_ACRE} AS area_acres
    FROM fields_{{share}} JOIN pieces ON ST_Intersects_Extent(plot, shape) GROUP BY ALL
"""
