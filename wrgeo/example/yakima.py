"""Write the Yakima's five districts: real entitlements and crop acres, on schematic shapes."""

from importlib import resources
from pathlib import Path

import geopandas as gpd
import pandas as pd
import shapely

from wrgeo.example.generated import CRS, writing_into

_DATA = resources.files("wrgeo.example") / "yakima_2015"
# The senior rights have many dates. All that matters here is that they come before the Project's.
_DATES = {"senior": "1905-05-09", "proratable": "1905-05-10"}
_JUNCTION = -120.51, 46.63
_FRAME = -121.4, 46.3, -119.4, 47.3
_SQUARE_FEET_AN_ACRE = 43_560
_STRIP_FT = 30_000


def write_yakima(folder: Path) -> Path:
    """Write the example into an empty folder, and return the path of its pipeline file."""
    districts = _table("districts.csv")
    rights = _rights(districts)
    fields = _fields(rights, _table("acres.csv"))
    layers = {
        "river": _river(districts),
        "districts": _nearest_land(districts),
        "fields": fields.drop(columns="right_id"),
        "places": fields[["right_id", "geometry"]].dissolve("right_id", as_index=False),
    }
    with writing_into(folder):
        rights.to_csv(folder / "rights.csv", index=False, lineterminator="\n")
        for name, layer in layers.items():
            layer.to_crs(CRS).to_file(folder / f"schematic_{name}.gpkg")
        for name in ("crops.csv", "README.txt", "pipeline.toml"):
            (folder / name).write_bytes((_DATA / name).read_bytes())
    return folder / "pipeline.toml"


def _table(name: str) -> pd.DataFrame:
    with (_DATA / name).open("rb") as file:
        return pd.read_csv(file, index_col=0)


def _rights(districts: pd.DataFrame) -> pd.DataFrame:
    """Make a right for each district's senior water, and one for its proratable water."""
    rows = [
        (f"{name} {kind}", name, date, district[f"{kind}_af"], district.lon, district.lat)
        for name, district in districts.iterrows()
        for kind, date in _DATES.items()
        if district[f"{kind}_af"]
    ]
    rights = pd.DataFrame(
        rows, columns=["right_id", "holder", "priority_date", "qa_af", "lon", "lat"]
    )
    # Only a district's total is known, and only that total is used.
    share = rights.qa_af / rights.groupby("holder").qa_af.transform("sum")
    usual_af = share * rights.holder.map(districts.usual_diversion_af)
    return rights.assign(usual_diversion_af=usual_af.round(2))


def _fields(rights: pd.DataFrame, acres: pd.DataFrame) -> gpd.GeoDataFrame:
    """Draw a strip for each right, cut into its share of each of its district's crops."""
    corner = gpd.GeoSeries([shapely.Point(_FRAME[:2])], crs=4326).to_crs(CRS)
    west, south = corner.total_bounds[:2]
    shares = rights.qa_af / rights.groupby("holder").qa_af.transform("sum")
    rows = []
    for right_id, holder, share in zip(rights.right_id, rights.holder, shares, strict=True):
        x, south = west, south + 1.1 * _STRIP_FT
        for crop, area in acres[holder][acres[holder] > 0].items():
            width_ft = share * area * _SQUARE_FEET_AN_ACRE / _STRIP_FT
            rows.append((right_id, crop, shapely.box(x, south, x + width_ft, south + _STRIP_FT)))
            x += width_ft
    return gpd.GeoDataFrame(rows, columns=["right_id", "crop", "geometry"], crs=CRS)


def _river(districts: pd.DataFrame) -> gpd.GeoDataFrame:
    """Draw a reach for each headgate, so that the flow between any two shows on the map."""
    at = dict(zip(districts.index, zip(districts.lon, districts.lat, strict=True), strict=True))
    canyon, gap = (-120.55, 46.95), (-120.455, 46.507)
    reaches = {
        "Kittitas": ("Yakima River", [(-121.28, 47.28), at["Kittitas"], canyon]),
        "Roza": ("Yakima River", [canyon, at["Roza"], _JUNCTION]),
        "Tieton": ("Tieton and Naches rivers", [(-121.13, 46.66), at["Yakima-Tieton"], _JUNCTION]),
        "Wapato": ("Yakima River", [_JUNCTION, at["Wapato"], gap]),
        "Sunnyside": ("Yakima River", [gap, at["Sunnyside"], (-120.2, 46.35)]),
    }
    rows = [
        (reach_id, f"{name} (schematic)", shapely.LineString(points))
        for reach_id, (name, points) in reaches.items()
    ]
    return gpd.GeoDataFrame(rows, columns=["reach_id", "name", "geometry"], crs=4326)


def _nearest_land(districts: pd.DataFrame) -> gpd.GeoDataFrame:
    """Give each district, as its watershed, the land that is nearest to its headgate."""
    frame = shapely.box(*_FRAME)
    headgates = shapely.multipoints(districts[["lon", "lat"]].to_numpy())
    cells = shapely.get_parts(shapely.voronoi_polygons(headgates, extend_to=frame))
    own = [next(c for c in cells if c.contains(point)) & frame for point in headgates.geoms]
    names = {"watershed": districts.index, "name": "Schematic " + districts.index}
    return gpd.GeoDataFrame(names, geometry=own, crs=4326)
