"""From inputs to a basin, in memory."""

from collections.abc import Sequence
from datetime import date
from typing import Any

from wrgeo.bank.in_basin import read_basin_book
from wrgeo.config.options import Inputs, Pipeline
from wrgeo.config.reading import checked
from wrgeo.errors import InputError
from wrgeo.etl import extents, imagery, overlay
from wrgeo.etl.ground import Ground, extent_to_read, irrigated, market_places
from wrgeo.etl.ledger import no_market
from wrgeo.etl.selection import Selection, select_rights
from wrgeo.etl.tables import BasinTables
from wrgeo.etl.valuation import value_uses
from wrgeo.ids import is_among
from wrgeo.sources.fields import read_fields
from wrgeo.sources.rights import read_rights
from wrgeo.sources.streams import read_streams
from wrgeo.sources.tidy import Rights, Streams
from wrgeo.sources.watersheds import read_watersheds
from wrgeo.toolkit.basin import Basin
from wrgeo.toolkit.held import HeldBasin
from wrgeo.toolkit.readers import Input, with_options
from wrgeo.water.inputs import FlowInputs

_PARTS_OF_RIGHTS = ("diversions", "places_of_use")


def build_basin(
    rights: Input | Rights,
    *,
    streams: Input | Streams,
    watersheds: Input,
    within: str | int | Sequence[str | int] = (),
    outlet: tuple[float, float] | None = None,
    **options: Any,
) -> Basin:
    """Put rights on their river, give them their fields, and value their water.

    Each input is a path, a DataFrame or a GeoDataFrame, in any CRS; or a dict of it under
    "path" and the keys of an input, such as "columns". No file is written, and no frame changed.
    Seniority is by priority date, then by id.

    Parameters
    ----------
    rights : input or Rights
        At least an id and a priority date for each right, and its diversion as a point or as
        `lon` and `lat`.
    streams : input or Streams
    watersheds : input
        Polygons to summarise by.
    within : list of ids, optional
        The watersheds that make the basin. By default, all of them.
    outlet : (longitude, latitude), optional
        In place of `within`: the basin is all that lies upstream.
    **options
        More inputs: `places_of_use`, `diversions`, and any key of `[inputs]`, such as `fields`,
        `crops`, `corrections`, `flows` or `bids`. Also any key of `[etl]`, such as `max_snap_m`.

    Returns
    -------
    Basin

    Raises
    ------
    InputError
        If an input or an option cannot be used, or no right is left in the market.

    Examples
    --------
    >>> inputs = wrgeo.example_inputs()
    >>> basin = wrgeo.build_basin(**inputs, max_snap_m=500)
    >>> basin.uses.volume_af.round().tolist()
    [40.0, 40.0, 40.0, 40.0]
    """
    given = {name: value for name, value in options.items() if value is not None}
    parts = {name: given.pop(name) for name in _PARTS_OF_RIGHTS if name in given}
    if parts and isinstance(rights, Rights):
        raise InputError(f"Give {' and '.join(parts)} to read_rights, which joins them to rights.")
    inputs = {name: given.pop(name) for name in Inputs.model_fields if name in given} | {
        "rights": with_options("rights" if isinstance(rights, Rights) else rights, parts),
        "streams": "streams" if isinstance(streams, Streams) else streams,
        "watersheds": watersheds,
    }
    bounds = {"watersheds": within, "outlet": outlet}
    document = {"name": "basin", "inputs": inputs, "basin": bounds, "etl": given}
    pipeline = checked(Pipeline, document, "build_basin")
    return _built(
        pipeline,
        rights if isinstance(rights, Rights) else read_rights(pipeline.inputs.rights),
        streams if isinstance(streams, Streams) else read_streams(pipeline.inputs.streams),
    )


def _built(pipeline: Pipeline, rights: Rights, streams: Streams) -> Basin:
    inputs = pipeline.inputs
    watersheds = read_watersheds(inputs.watersheds, pipeline.basin.named_watersheds)
    selection = select_rights(rights, streams, watersheds, pipeline, date.today())
    ground = _ground(rights, selection, inputs)
    valued = value_uses(
        selection.ledger, selection.stated_crops, selection.doubts, ground, pipeline
    )
    notes = [*rights.notes, *streams.notes, *watersheds.notes, *selection.notes]
    notes += [*ground.notes, *valued.notes]
    if not valued.ledger.included.any():
        raise no_market(valued.ledger, inputs.rights.path.name, [*rights.notes, *ground.notes])
    tables = BasinTables(
        valued.ledger,
        valued.uses,
        valued.doubts,
        selection.diversions,
        selection.reaches,
        selection.links,
        selection.watersheds,
    )
    read = FlowInputs.read(inputs)
    book = None
    if inputs.bids:
        book = read_basin_book(
            inputs.bids, tables, rights.records, streams, pipeline.etl.max_snap_m
        )
        notes += book.notes
    held = HeldBasin(pipeline, rights.records, streams, read, tables, valued, book)
    return Basin(held, notes + read.notes)


def _ground(rights: Rights, selection: Selection, inputs: Inputs) -> Ground:
    places, notes = market_places(rights.places, selection.ledger, selection.diversions, inputs)
    cut, shapes = overlay.Cut.joined([]), places
    if inputs.fields and len(places):
        extent = extent_to_read(places)
        fields, field_notes = irrigated(read_fields(inputs.fields, extent), inputs)
        cut = overlay.Cut.joined([overlay.cut_fields(fields, places)])
        if cut.covers.empty:
            extents.require_fields_near(extent, selection.diversions, inputs)
        notes += [*field_notes, *cut.notes]
        shapes = fields[is_among(fields.field_id, cut.covers.field_id)]
    covers, unmapped_acres = imagery.with_imagery(cut.covers, shapes, inputs)
    return Ground(covers, places.right_id, unmapped_acres, notes)
