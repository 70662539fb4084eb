"""Draw the example's streams as NHDPlus V2 flowlines, and its watersheds as a WRIA layer."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from wrgeo.example.drainage import Drainage, divide, watershed_outlines

MAIN_RIVER = "Demo River"
CREEKS = (
    "Example",
    "Sample",
    "Placeholder",
    "Make-Believe",
    "Imaginary",
    "Fictional",
    "Pretend",
    "Invented",
    "Mock",
    "Lorem",
    "Ipsum",
    "Notional",
    "Hypothetical",
    "Unreal",
    "Nowhere",
    "Supposed",
    "Fabled",
    "Stand-In",
    "Simulated",
    "Made-Up",
)
PARTS_OF_A_STREAM = {
    1: [""],
    2: ["Lower ", "Upper "],
    3: ["Lower ", "Middle ", "Upper "],
    4: ["Lower ", "Middle ", "Upper ", "Head of "],
    5: ["Mouth of ", "Lower ", "Middle ", "Upper ", "Head of "],
}
FIRST_WATERSHED = 901  # Washington's own WRIAs end at 62.
LEAST_STREAM_CELLS = 5
CFS_PER_CELL = 0.9
CANAL_REACHES = 9


def make_river(
    rng: np.random.Generator, drainage: Drainage
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Draw a drainage's streams, and return the flowlines and the watersheds."""
    names = _stream_names(drainage)
    cells = np.flatnonzero(drainage.drained_cells >= LEAST_STREAM_CELLS)[1:]
    lines = gpd.GeoDataFrame(
        {
            "GNIS_NAME": names[cells],
            "FTYPE": "StreamRiver",
            "FCODE": 46006,
            "FLOWDIR": "With Digitized",
            "FromNode": cells + 1,
            "ToNode": drainage.below[cells] + 1,
            "Divergence": 0,
            "QE_MA": np.round(drainage.drained_cells[cells] * CFS_PER_CELL, 1),
        },
        geometry=_meanders(rng, drainage, cells),
    )
    lines = pd.concat([_with_side_channel_and_canal(lines), _outflow(lines)], ignore_index=True)
    lines.insert(0, "COMID", np.arange(len(lines)) + 990_000_001)
    return lines, _watersheds(drainage, names)


def _stream_names(drainage: Drainage) -> np.ndarray:
    """Name the stream in each cell. A name follows the larger branch upstream.

    Small streams have NHDPlus's single space.
    """
    feeder, mouth = drainage.main_feeder, np.arange(len(drainage.xy))
    for cell, below in enumerate(drainage.below):
        if feeder[below] == cell:
            mouth[cell] = mouth[below]
    mouths = np.unique(mouth)
    largest_first = mouths[np.argsort(-drainage.drained_cells[mouths], kind="stable")]
    known = [MAIN_RIVER, *(f"{creek} Creek" for creek in CREEKS)]
    names = np.full(len(mouth), " ", dtype=object)
    names[largest_first[: len(known)]] = known
    return names[mouth]


def _meanders(rng: np.random.Generator, drainage: Drainage, cells: np.ndarray) -> np.ndarray:
    """Draw a winding line from each cell to the next, with no kink where two lines meet.

    Each is a cubic Bezier curve, swung from side to side by a wave that dies out at both ends.
    """
    below, feeder = drainage.below, drainage.main_feeder
    xy = 0.6 * drainage.xy + 0.2 * (drainage.xy[below] + drainage.xy[feeder])
    heading = (xy[below] - xy[feeder]) / 2
    start, end = xy[cells][:, None], xy[below[cells]][:, None]
    on_main_branch = (feeder[below[cells]] == cells)[:, None, None]
    leaving = start + heading[cells][:, None] / 3
    arriving = end - np.where(on_main_branch, heading[below[cells]][:, None], end - start) / 3
    t = np.linspace(0, 1, 25)[:, None]
    curve = (1 - t) ** 3 * start + 3 * t * (1 - t) * ((1 - t) * leaving + t * arriving) + t**3 * end
    size = (drainage.drained_cells[cells] / len(xy))[:, None, None]
    bends = rng.uniform(1.0, 2.4, size.shape) * 2 * np.pi * t + rng.uniform(0, 6, size.shape)
    swing = (0.05 + 0.1 * size**0.4) * np.sin(bends) * 4 * t * (1 - t)
    return shapely.linestrings(curve + swing * (end - start)[..., ::-1] * [1, -1])


def _outflow(lines: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Draw the main river's last reach, below every stream that drains to the outlet's cell."""
    arriving = lines[lines["ToNode"] == 1]
    last = arriving[arriving["GNIS_NAME"] == MAIN_RIVER]
    start, end = shapely.get_coordinates(last.geometry.to_numpy())[[0, -1]]
    return last.assign(
        FromNode=1,
        ToNode=lines["FromNode"].max() + 1,
        QE_MA=round(arriving["QE_MA"].sum(), 1),
        geometry=[shapely.linestrings([end, end + 0.7 * (end - start)])],
    )


def _with_side_channel_and_canal(lines: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Add a side channel and a canal to the main river, so that the network has splits."""
    stem = lines[lines["GNIS_NAME"] == MAIN_RIVER].iloc[::-1]
    island, intake = len(stem) // 2, len(stem) - CANAL_REACHES - 4
    side_channel = _bypass(stem.iloc[island : island + 1], offset_m=380).assign(GNIS_NAME=" ")
    canal = _bypass(stem.iloc[intake : intake + CANAL_REACHES], offset_m=-1500).assign(
        GNIS_NAME="Demo Canal", FTYPE="CanalDitch", FCODE=33600
    )
    lines.loc[stem.index[[island, intake]], "Divergence"] = 1
    return pd.concat([lines, side_channel, canal], ignore_index=True)


def _bypass(passed: gpd.GeoDataFrame, *, offset_m: float) -> gpd.GeoDataFrame:
    """Draw a line that leaves the river above the `passed` reaches and rejoins it below them."""
    start, end = shapely.get_coordinates(passed.geometry.to_numpy())[[0, -1]]
    sideways = (end - start)[::-1] * [1, -1] / np.hypot(*(end - start))
    t = np.linspace(0, 1, 40)[:, None]
    bow = 4 * t * (1 - t) * (1 + 0.12 * np.sin(17 * t)) * offset_m
    return passed.iloc[:1].assign(
        ToNode=passed["ToNode"].iloc[-1],
        Divergence=2,
        QE_MA=round(passed["QE_MA"].iloc[0] / 10, 1),
        geometry=[shapely.linestrings((1 - t) * start + t * end + bow * sideways)],
    )


def _watersheds(drainage: Drainage, stream_names: np.ndarray) -> gpd.GeoDataFrame:
    """Outline the watersheds, and name each after its part of its stream."""
    watershed, mouths = divide(drainage)
    streams = [stream_names[mouth] for mouth in mouths]
    titles = []
    for mouth, stream in zip(mouths, streams, strict=True):
        on_stream = sorted(m for m, name in zip(mouths, streams, strict=True) if name == stream)
        titles.append(PARTS_OF_A_STREAM[len(on_stream)][on_stream.index(mouth)] + stream)
    return gpd.GeoDataFrame(
        {"WRIA_NR": np.arange(len(mouths)) + FIRST_WATERSHED, "WRIA_NM": titles},
        geometry=watershed_outlines(drainage, watershed),
    )
