"""The ETL's steps, each from earlier stages' files to a folder of its own."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

from wrgeo.config.options import Inputs, Pipeline
from wrgeo.csv_files import write_csv
from wrgeo.etl import imagery
from wrgeo.etl.ledger import require_a_market
from wrgeo.etl.overlay import unshared_ground
from wrgeo.etl.selection import select_rights
from wrgeo.etl.valuation import value_uses
from wrgeo.ids import is_among
from wrgeo.pipeline.cache import Entry, Facts
from wrgeo.pipeline.storage import load, read_frame, read_matching, save, write_frame
from wrgeo.sources.crops import load_crop_mixes, load_crop_table
from wrgeo.sources.tidy import Rights, Source, Streams, Watersheds

_LEDGER_FIRST = ["right_id", "included", "reason", "priority_date", "watershed", "estimated"]


def store_source(read: Callable[[], Source], folder: Path) -> Facts:
    return save(read(), folder)


def load_sources(entries: dict[str, Entry]) -> tuple[Rights, Streams, Watersheds]:
    """For the selection, which looks only at the places of rights that have no diversion."""
    rights = entries["rights"]
    placed, diverted = (
        read_frame(rights / f"{name}.parquet", ["right_id"]).right_id
        for name in ("places", "diversions")
    )
    places = read_matching(rights / "places.parquet", placed[~is_among(placed, diverted)])
    return (
        load(Rights, rights, places=places),
        load(Streams, entries["streams"]),
        load(Watersheds, entries["watersheds"]),
    )


def store_selection(
    sources: tuple[Rights, Streams, Watersheds],
    pipeline: Pipeline,
    today: date,
    lists_unlocated: bool,
    folder: Path,
) -> Facts:
    selection = select_rights(
        *sources,
        inputs=pipeline.inputs,
        basin=pipeline.basin,
        options=pipeline.etl,
        today=today,
        lists_unlocated=lists_unlocated,
    )
    points = selection.diversions
    degrees = points.geometry.to_crs(4326)
    table = pd.DataFrame(points.drop(columns="geometry"))
    write_csv(
        table.assign(lon=degrees.x.round(6), lat=degrees.y.round(6)), folder / "diversions.csv"
    )
    return save(selection, folder) | {"crs": points.crs.to_string()}


def store_imagery(
    pieces_entry: Entry, places: Entry, fields: Entry | None, inputs: Inputs, folder: Path
) -> Facts:
    """The pieces, with crops and water need from rasters."""
    pieces = read_frame(pieces_entry / "pieces.parquet")
    if fields:
        shapes = (
            read_matching(fields / "fields.parquet", pieces.field_id).set_index("field_id").geometry
        )
        if inputs.cropland:
            pieces = imagery.with_mapped_crops(pieces, shapes, inputs.cropland)
        if inputs.evapotranspiration and len(pieces):
            pieces["consumed_ft"] = imagery.consumed_ft(pieces, shapes, inputs.evapotranspiration)
    elif inputs.cropland:
        ground = unshared_ground(read_frame(places / "places.parquet").sort_values("rank"))
        pieces = imagery.mapped_pieces(ground, inputs.cropland) if len(ground) else pieces
    write_frame(pieces, folder / "pieces.parquet")
    return {"notes": pieces_entry.facts["notes"]}


def store_uses(
    selection: Entry,
    places: Entry,
    pieces_entry: Entry,
    watersheds_are_wrias: bool,
    pipeline: Pipeline,
    folder: Path,
) -> Facts:
    inputs = pipeline.inputs
    crops = load_crop_table(inputs.crops, inputs.quick_stats)
    mixes = load_crop_mixes(inputs.crop_mix)
    ledger = read_frame(selection / "ledger.parquet")
    pieces = read_frame(pieces_entry / "pieces.parquet")
    for name, default in {"consumed_ft": np.nan, "crop_is_mapped": False}.items():
        pieces[name] = pieces.get(name, default)
    with_places = read_frame(places / "places.parquet", ["right_id"]).right_id
    valued = value_uses(
        ledger.assign(wria=ledger.watershed) if watersheds_are_wrias else ledger,
        pieces,
        is_among(ledger.right_id, with_places),
        crops,
        mixes,
        pipeline.etl,
    )
    ledger = valued.ledger.assign(wria=ledger.wria)
    require_a_market(ledger, inputs.rights.path.name, [*pieces_entry.facts["notes"], *valued.notes])

    write_frame(ledger, folder / "ledger.parquet")
    write_frame(valued.uses, folder / "uses.parquet")
    write_csv(ledger[list(dict.fromkeys([*_LEDGER_FIRST, *ledger]))], folder / "rights.csv")
    write_csv(valued.uses, folder / "uses.csv")
    write_csv(valued.pieces, folder / "field_pieces.csv")
    elsewhere = selection.facts["rights_elsewhere"]
    counts = {
        "rights_read": len(ledger) + elsewhere,
        "rights_elsewhere": elsewhere,
        "rights_included": int(ledger.included.sum()),
        "rights_excluded": ledger.reason[~ledger.included].value_counts().to_dict(),
        "rights_estimated": int(ledger.estimated.sum()),
        "uses": len(valued.uses),
    }
    return {"notes": [*crops.notes, *mixes.notes, *valued.notes], "counts": counts}
