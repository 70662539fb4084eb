"""Read a book of offers and bids, from a table with a row for each step."""

from collections.abc import Callable
from dataclasses import replace

import geopandas as gpd
import pandas as pd

from wrgeo.errors import InputError, some_of
from wrgeo.files.catalog import LayerInfo
from wrgeo.files.headers import normalised
from wrgeo.files.placeholders import is_lookup_zero
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import Table
from wrgeo.ids import is_spelt_twice
from wrgeo.sources.positions import read_placed_table
from wrgeo.sources.tidy import Book
from wrgeo.text import NEEDS_APOSTROPHE, counted

MOST_VOLUME_AF = 10_000_000
MOST_PRICE_USD_PER_AF = 1_000_000
GUIDE_HEADING = "Guide:"
# What a blank book holds for whoever fills it in.
_FOR_PEOPLE = (GUIDE_HEADING, "document_number", "holder")

_COLUMNS = {
    "right_id": ["WR_Doc_ID", "water_right_id", "right", "participant", "participant_id"],
    "side": ["offer_or_bid", "buy_or_sell"],
    "volume_af": ["volume_acre_feet", "quantity_af", "acre_feet", "af", "volume"],
    "price_usd_per_af": ["price_usd_af", "price_per_af", "price_af", "usd_per_af", "price"],
}
_SIDES = {
    **dict.fromkeys(("offer", "sell", "seller"), "offer"),
    **dict.fromkeys(("bid", "buy", "buyer"), "bid"),
    "instream": "instream",
}
_MOST_SHOWN_CHARACTERS = 40

_Fault = tuple[str, pd.Series, str]
"""The column to quote, the rows at fault, and what they have."""


def recognises(layer: LayerInfo) -> bool:
    found = layer.match(_COLUMNS)
    return "side" in found and len(found) >= 3


def read_book(
    spec: InputSpec, examined: Callable[[gpd.GeoDataFrame], gpd.GeoDataFrame] | None = None
) -> Book:
    """Read a book's steps in the file's order, or name every faulty row in one error.

    `examined` adds what only the caller can know to steps that may be faulty: at least their
    `participant`, and a `fault` in words or "". It may mark as `is_known` the steps whose id it
    has found in a list; the spelling of the other ids is checked here.
    """
    placed = read_placed_table(spec, _COLUMNS, {})
    table = placed.table
    replace(
        table, header=[h for h in table.header if not h.startswith(_FOR_PEOPLE)]
    ).note_unread_columns()
    steps = pd.DataFrame(
        {
            "row": table.rows,
            "right_id": _right_ids(table),
            "side": table.text("side").map(normalised).map(_SIDES).astype("str"),
            "volume_af": table.numbers("volume_af", strict=False),
            "price_usd_per_af": table.numbers("price_usd_per_af", strict=False),
        }
    )
    is_step = _is_step(table)
    faults = [(c, rows & is_step, what) for c, rows, what in _faults_of_rows(table, steps)]
    places, is_misplaced = placed.readable_places()
    places = _with_lent_places(places, steps.right_id)
    steps = gpd.GeoDataFrame(steps.assign(reach_id=places.reach_id), geometry=places.geometry)
    lost = steps.right_id[is_misplaced]
    steps = steps[is_step]
    owner, found = steps.right_id, pd.Series(dtype="str")
    if examined and len(steps):
        has_no_place = (steps.reach_id == "") & steps.geometry.isna()
        steps = examined(steps)
        # A faulty position is named once, and not again for each row that is left without one.
        is_named = steps.right_id.isin(lost) & has_no_place
        owner, found = steps.participant, steps.fault[(steps.fault > "") & ~is_named]
        unlisted = steps[~steps.is_known] if "is_known" in steps else steps
        faults += _faults_of_spelling(unlisted.right_id)
    faults += [*_faults_of_participants(steps, owner), *placed.faults()]
    _refuse(table, faults, found)
    if not is_step.any():
        raise InputError(
            f"{table.name} has no offer or bid. Fill in side, volume_af and price_usd_per_af."
        )
    if not is_step.all():
        table.notes.append(
            f"{table.name}: rows with no side, volume or price are passed over: "
            f"{some_of(table.rows[~is_step])}."
        )
    return Book(
        layout="book of offers and bids",
        columns=table.columns,
        notes=table.notes,
        warnings=table.warnings,
        steps=steps.reset_index(drop=True),
    )


def _right_ids(table: Table) -> pd.Series:
    """Read the ids, without the apostrophe that keeps one from being a formula in wrgeo's CSV."""
    ids = table.ids("right_id")
    if table.delimiter is None:
        return ids
    return ids.mask(ids.str.startswith("'") & ids.str[1:].str.match(NEEDS_APOSTROPHE), ids.str[1:])


def _is_step(table: Table) -> pd.Series:
    """Mark the rows that give a side, a volume or a price, even as a formula that has failed."""
    side, volume, price = map(table.is_blank, ("side", "volume_af", "price_usd_per_af"))
    return ~(side & volume & price)


def _faults_of_spelling(ids: pd.Series) -> list[_Fault]:
    """Find the ids that would split one participant in two, or gather strangers into one."""
    return [
        ("right_id", is_spelt_twice(ids), "an id that another row spells differently"),
        ("right_id", is_lookup_zero(ids), "the id 0, which a lookup gives for an empty cell"),
    ]


def _faults_of_rows(table: Table, steps: pd.DataFrame) -> list[_Fault]:
    """Find what is missing, unreadable or out of range in each row taken alone."""
    faults = [
        ("right_id", steps.right_id == "", "no right_id"),
        ("side", steps.side.isna(), "a side that is not offer, bid or instream"),
        ("volume_af", steps.volume_af <= 0, "a volume that is not above 0"),
        ("price_usd_per_af", steps.price_usd_per_af < 0, "a negative price"),
        (
            "volume_af",
            table.is_merged("volume_af"),
            "a volume that is merged with the row above, and would count twice",
        ),
    ]
    for column, word, most in (
        ("volume_af", "volume", MOST_VOLUME_AF),
        ("price_usd_per_af", "price", MOST_PRICE_USD_PER_AF),
    ):
        is_blank = table.is_blank(column)
        faults += [
            (column, is_blank, f"no {word}"),
            (column, steps[column].isna() & ~is_blank, f"a {word} that is no number"),
            (column, steps[column] > most, f"a {word} above {most:,}"),
        ]
    return faults


def _faults_of_participants(steps: pd.DataFrame, owner: pd.Series) -> list[_Fault]:
    """Find the steps that contradict another step of the same participant."""
    owner = owner.replace("", None)
    price = steps.price_usd_per_af.where(steps.price_usd_per_af >= 0)
    bids, offers = (price.where(steps.side == side) for side in ("bid", "offer"))
    highest_bid = bids.groupby(owner).transform("max")
    lowest_offer = offers.groupby(owner).transform("min")
    is_instream = (steps.side == "instream").astype(float).where(steps.side.notna())
    is_mixed = is_instream.notna() & (is_instream.groupby(owner).transform("nunique") > 1)
    return [
        ("price_usd_per_af", bids > lowest_offer, "a bid above the same right's lowest offer"),
        ("price_usd_per_af", offers < highest_bid, "an offer below the same right's highest bid"),
        ("side", is_mixed, "an id that is used both for instream bids and for other steps"),
    ]


def _refuse(table: Table, faults: list[_Fault], worded: pd.Series) -> None:
    """Raise one error that lists every faulty row, if there are any.

    `worded` holds, by row, the faults that the caller has already put in words.
    """
    by_row = {row: [what] for row, what in worded.items()}
    for column, is_faulty, what in faults:
        faulty = table.where(is_faulty.reindex(table.rows, fill_value=False))
        for row, cell in faulty.as_written(column).items():
            shown = f' ("{cell[:_MOST_SHOWN_CHARACTERS]}")' if cell else ""
            by_row.setdefault(row, []).append(what + shown)
    if not by_row:
        return
    lines = [f"{table.name} has {counted(len(by_row), 'faulty row')}. Correct or remove each:"]
    right_ids = _right_ids(table)
    for row, found in sorted(by_row.items()):
        right_id = right_ids[row][:_MOST_SHOWN_CHARACTERS]
        whose = f' (right "{right_id}")' if right_id else ""
        lines.append(f"  row {row}{whose} has {', and '.join(found)}.")
    raise InputError("\n".join(lines))


def _with_lent_places(places: gpd.GeoDataFrame, right_ids: pd.Series) -> gpd.GeoDataFrame:
    """Give a participant's only place to those of its rows that have none."""
    is_given = (places.reach_id != "") | places.geometry.notna()
    given = places.to_wkb().assign(right_id=right_ids)[is_given].drop_duplicates()
    only = given.drop_duplicates("right_id", keep=False)
    own_row = pd.Series(places.index, places.index)
    lent_row = right_ids.map(pd.Series(only.index, only.right_id))
    source_row = own_row.where(is_given | lent_row.isna(), lent_row).astype("int64")
    return places.loc[source_row].set_axis(places.index)
