"""Draw the maps of the briefs: who is short in one basin, and which of many watersheds are."""

import geopandas as gpd
import numpy as np
from numpy.typing import ArrayLike

from wrgeo.report.geopackage import net_af_by_scenario
from wrgeo.report.mapping.marks import (
    RESULT_LOOKS,
    Marks,
    Shading,
    results_in_words,
    station_marks,
    stations_of,
)
from wrgeo.report.mapping.static import static_map
from wrgeo.report.results import Results

SIZE_PX = (340, 330)


def basin_brief_map(results: Results, scenario: str, size_px: tuple[int, int] = SIZE_PX) -> str:
    """Map who is short in one scenario, and who would buy and sell."""
    basin, at = results.basin, list(results.scenarios).index(scenario)
    points = basin.sites.drop_duplicates("rank").geometry
    net_af, short_af = net_af_by_scenario(results)[at], np.nan_to_num(results.curtailed_af[at])
    result = results_in_words(net_af, short_af, is_solved=results.solved[at].has_answer)
    volume_af = np.where(net_af < 0, -net_af, np.maximum(short_af, net_af))
    marks = [
        Marks(words, points[own], look.colour, look.shape, volume_af[own], look.is_hollow)
        for words, look in RESULT_LOOKS.items()
        if (own := result == words).any()
    ]
    return static_map(
        basin.watersheds,
        basin.reaches,
        [*marks, *station_marks(stations_of(results))],
        links=basin.links,
        alt="Map of the rights that are short, and of those that would buy or sell water.",
        note="Larger marks are more water.",
        size_px=size_px,
    )


def state_brief_map(
    watersheds: gpd.GeoDataFrame,
    streams: gpd.GeoDataFrame | None,
    short_af: ArrayLike,
    size_px: tuple[int, int] = SIZE_PX,
) -> str:
    """Shade each watershed by its shortage, which is NaN if it has no result."""
    return static_map(
        watersheds,
        streams,
        shading=Shading("Acre-feet short", short_af),
        alt="Map of the watersheds, shaded by how short each is.",
        size_px=size_px,
    )
