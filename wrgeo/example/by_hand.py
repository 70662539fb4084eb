"""Make a basin that is small enough to work by hand, as frames."""

from typing import Any

import geopandas as gpd
import pandas as pd
import shapely

_CRS = "EPSG:2927"
_FORK = 1_700_000, 450_000


def example_inputs() -> dict[str, Any]:
    """Make up four rights on two forks and their stem, to try things on.

    Each right needs 40 acre-feet. Rights 1 and 2, on the west and east forks, grow crops worth
    $100 and $300 an acre-foot. Rights 3 and 4, on the stem and the east fork, are junior and grow
    apples worth $1,000.

    Returns
    -------
    dict
        New frames under the names that `build_basin` takes: `rights`, `places_of_use`, `fields`,
        `streams`, `watersheds` and `crops`.

    Examples
    --------
    >>> wrgeo.example_inputs()["crops"]
          crop  value_usd_per_acre  water_af_per_acre
    0  Pasture                 400                  4
    1    Wheat                 600                  2
    2    Apple                4000                  4
    """

    def layer(shapes: list[shapely.Geometry], **columns: Any) -> gpd.GeoDataFrame:
        placed = gpd.GeoSeries(shapes, crs=_CRS).translate(*_FORK)
        return gpd.GeoDataFrame(columns, geometry=placed)

    ids, acres = ["1", "2", "3", "4"], [10, 20, 10, 10]
    sites = [(-10_000, 10_000), (8_000, 8_000), (0, -15_000), (16_000, 16_000)]
    # An acre is 66 by 660 feet.
    plots = [
        shapely.box(x + 1000, y - 660, x + 1000 + 66 * area, y)
        for (x, y), area in zip(sites, acres, strict=True)
    ]
    ends = [[(-20_000, 20_000), (0, 0)], [(20_000, 20_000), (0, 0)], [(0, 0), (0, -25_000)]]
    dates = ["1890-04-01", "1902-05-15", "1921-03-10", "1955-07-20"]
    return {
        "rights": layer(shapely.points(sites), right_id=ids, priority_date=dates, qa_af=40),
        "places_of_use": layer(plots, right_id=ids),
        "fields": layer(plots, crop=["Pasture", "Wheat", "Apple", "Apple"], irrigation="Sprinkler"),
        "streams": layer(
            shapely.linestrings(ends),
            reach_id=["west", "east", "stem"],
            name=["West Fork", "East Fork", "Example River"],
        ),
        "watersheds": layer(
            [shapely.box(-25_000, y, 25_000, y + 26_000) for y in (0, -26_000)],
            watershed=["1", "2"],
            name=["Forks", "Stem"],
        ),
        "crops": pd.DataFrame(
            {
                "crop": ["Pasture", "Wheat", "Apple"],
                "value_usd_per_acre": [400, 600, 4000],
                "water_af_per_acre": [4, 2, 4],
            }
        ),
    }
