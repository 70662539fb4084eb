"""Give a page's script the rivers' looks, and the names to write at each scale of its map."""

from collections.abc import Sequence
from typing import Any

import geopandas as gpd
import numpy as np

from wrgeo import palette
from wrgeo.arrays import Floats
from wrgeo.etl.geometry import metres_per_unit
from wrgeo.report.mapping.labels import FONT_PX, place_labels
from wrgeo.report.mapping.marks import Marks
from wrgeo.report.mapping.rivers import Rivers
from wrgeo.report.svg import SvgFrame


def ground_data(
    frame: SvgFrame,
    rivers: Rivers,
    watersheds: gpd.GeoDataFrame,
    marks: Sequence[Marks] = (),
    *,
    name_bounds: Floats,
    sides_px: Sequence[int],
) -> dict[str, Any]:
    """Gather what `map_ground.js` reads, in the cells of `frame`.

    Names are placed within `name_bounds`, once for each length in pixels that its longer side may
    have on a screen. Between those sizes the script keeps the names of the smaller, which move
    apart as the map grows.
    """
    lettering = []
    for side_px in sides_px:
        seen = SvgFrame.around(name_bounds, cells=side_px)
        labels = place_labels(seen, rivers, watersheds, marks)
        ground = np.array([(label.x, label.y) for label in labels]).reshape(-1, 2)
        names = [
            label._asdict() | {"x": x, "y": y}
            for label, (x, y) in zip(labels, frame.nearest_cells(ground).tolist(), strict=True)
        ]
        lettering.append({"cells_per_pixel": float(seen.cell / frame.cell), "names": names})
    return {
        "width": frame.width,
        "height": frame.height,
        "cell_m": frame.cell * metres_per_unit(watersheds.crs),
        "classes": {"width": rivers.widths_px.round(2).tolist(), "colour": palette.STREAMS},
        "main_streams": rivers.ranked_names[:3],
        "font_px": FONT_PX,
        "lettering": lettering,
    }
