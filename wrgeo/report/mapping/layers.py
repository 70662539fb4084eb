"""Hold the layers of a result that `plot` and `explore` draw. It loads no geospatial library."""

from typing import TYPE_CHECKING, NamedTuple

from wrgeo.palette import BLUE, GREY, PURPLE, VERMILION

if TYPE_CHECKING:
    import geopandas as gpd
    import pandas as pd

_COLOURS = {
    "Does not trade": GREY,
    "Left out": GREY,
    "Sells": BLUE,
    "Buys": VERMILION,
    "In the market": BLUE,
    "In doubt": PURPLE,
}


class MapLayers(NamedTuple):
    """These are the layers that a result's map shows. `size_column` sizes each right's mark."""

    watersheds: "gpd.GeoDataFrame"
    streams: "gpd.GeoDataFrame | None"
    rights: "gpd.GeoDataFrame"
    """`shown` names each one's colour."""
    size_column: str
    trades: "gpd.GeoDataFrame | None" = None
    stations: "gpd.GeoDataFrame | None" = None
    """The gauges and instream rules, from `stations_of`."""
    links: "pd.DataFrame | None" = None
    """Those of streams that are not yet sized."""

    def groups(self) -> "list[tuple[str, str, gpd.GeoDataFrame]]":
        """Group the rights as (name, colour, rights), from the bottom of the map up."""
        return [
            (name, colour, own)
            for name, colour in _COLOURS.items()
            if len(own := self.rights[self.rights.shown == name])
        ]
