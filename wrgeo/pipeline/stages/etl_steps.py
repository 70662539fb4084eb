"""Run each step of the ETL from the files of earlier stages, into a folder of its own."""

from collections.abc import Callable
from datetime import date
from pathlib import Path

import pandas as pd

from wrgeo.config.options import Inputs, Pipeline
from wrgeo.csv_files import write_csv
from wrgeo.etl import imagery
from wrgeo.etl.geometry import degrees_of
from wrgeo.etl.ground import Ground
from wrgeo.etl.ledger import by_watershed, counts_of, verdicts_first
from wrgeo.etl.selection import CorrectedRights, select_rights
from wrgeo.etl.valuation import value_uses
from wrgeo.ids import is_among
from wrgeo.pipeline.store.cache import StageInfo, StageResult
from wrgeo.pipeline.store.stored_tables import load, read_frame, read_matching, save, write_frame
from wrgeo.sources.corrections import CORRECTABLE
from wrgeo.sources.crops import CropMixes, CropTable
from wrgeo.sources.tidy import Rights, Source, Streams, Watersheds


def store_source(read: Callable[[], Source], folder: Path) -> StageInfo:
    """Read one input layer, and save its tidy tables."""
    return save(read(), folder)


def load_sources(entries: dict[str, StageResult]) -> tuple[Rights, Streams, Watersheds]:
    """Load the stored rights, streams and watersheds for the selection.

    It looks only at the places of use of rights that have no diversion, so no others are loaded.
    """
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
    whole: CorrectedRights,
    pipeline: Pipeline,
    today: date,
    is_alone: bool,
    folder: Path,
) -> StageInfo:
    """Select a basin's rights, and save the selection with diversions.csv."""
    rights, streams, watersheds = sources
    selection = select_rights(
        rights, streams, watersheds, pipeline, today, is_alone=is_alone, whole=whole
    )
    points = selection.diversions
    lon, lat = degrees_of(points.geometry).round(6).T
    table = pd.DataFrame(points.drop(columns="geometry"))
    write_csv(table.assign(lon=lon, lat=lat), folder / "diversions.csv")
    return save(selection, folder) | {"crs": points.crs.to_string()}


def store_imagery(
    cut: StageResult, places: StageResult, fields: StageResult | None, inputs: Inputs, folder: Path
) -> StageInfo:
    """Save the overlay's covers again, with the crops and the water that the rasters give."""
    covers = read_frame(cut / "covers.parquet")
    if fields:
        ground = read_matching(fields / "fields.parquet", covers.field_id)
    else:
        ground = read_frame(places / "places.parquet").sort_values("rank")
    covers, unmapped_acres = imagery.with_imagery(covers, ground, inputs)
    write_frame(covers, folder / "covers.parquet")
    return {"notes": cut.info["notes"], "unmapped_acres": unmapped_acres}


def store_uses(
    selection: StageResult,
    places: StageResult,
    covers: StageResult,
    pipeline: Pipeline,
    figures: tuple[CropTable, CropMixes],
    folder: Path,
) -> StageInfo:
    """Value a basin's uses, and write rights.csv, uses.csv, field_pieces.csv and doubts.csv."""
    ground = Ground(
        covers=read_frame(covers / "covers.parquet"),
        rights_with_places=read_frame(places / "places.parquet", ["right_id"]).right_id,
        unmapped_acres=covers.info["unmapped_acres"],
        notes=covers.info["notes"],
    )
    ledger, crops, doubts, checks = (
        read_frame(selection / f"{name}.parquet")
        for name in ("ledger", "stated_crops", "doubts", "checks")
    )
    valued = value_uses(ledger, crops, doubts, ground, pipeline, figures, checked=checks)
    ledger = valued.ledger
    for name in ("ledger", "uses", "doubts"):
        write_frame(getattr(valued, name), folder / f"{name}.parquet")
    write_csv(verdicts_first(ledger), folder / "rights.csv")
    write_csv(valued.uses, folder / "uses.csv")
    write_csv(valued.pieces, folder / "field_pieces.csv")
    write_csv(_as_corrections(valued.doubts), folder / "doubts.csv")
    watersheds = read_frame(selection / "watersheds.parquet", ["watershed", "name"])
    counts = counts_of(ledger, selection.info["rights_elsewhere"]) | {
        "uses": len(valued.uses),
        "doubts_checked": int(valued.doubts.checked.sum()),
        "watersheds": by_watershed(ledger, watersheds),
    }
    return {
        "notes": valued.notes,
        "cautions": valued.cautions,
        "counts": counts,
        "need_af": float(valued.uses.volume_af.sum()),
    }


def _as_corrections(doubts: pd.DataFrame) -> pd.DataFrame:
    """Lay the doubts out so that a copy is a table of corrections, which keeps their checks."""
    return doubts.drop(columns=["checked", "checked_reason"]).assign(
        **dict.fromkeys(CORRECTABLE, ""),
        reason=doubts.checked_reason,
        checked=doubts.checked,
    )
