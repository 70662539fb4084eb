"""A book among a basin's rights: whom each row names, and where instream bids lie."""

from collections import defaultdict
from dataclasses import replace

import geopandas as gpd
import pandas as pd

from wrgeo.bank.places import on_the_river, placing_notes
from wrgeo.errors import some_of
from wrgeo.etl.bounds import NO_WATERSHED, watershed_at
from wrgeo.etl.ledger import REASONS
from wrgeo.etl.ordering import id_rank
from wrgeo.etl.tables import BasinTables
from wrgeo.files.spec import InputSpec
from wrgeo.ids import respelt
from wrgeo.sources.book import read_book
from wrgeo.sources.tidy import Book, Streams
from wrgeo.water.channels import Channels

_SITE_COLUMNS = ["right_id", "reach_id", "main_reach_id", "position_m", "geometry"]


def read_basin_book(
    spec: InputSpec, basin: BasinTables, records: pd.DataFrame, streams: Streams, max_snap_m: float
) -> Book:
    """`records` holds every right that was read, in the basin or not."""

    def examined(steps: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
        named, is_instream = _named(steps.right_id, basin, records), steps.side == "instream"
        placed = on_the_river(
            steps[is_instream], Channels.of(streams), basin.diversions.crs, max_snap_m
        ).reindex(steps.index)
        taken = "an instream bid under a right's or a holder's name: give it an id of its own"
        fault = named.fault.mask(is_instream, placed.fault.mask(named.is_known, taken))
        return placed.assign(**steps.drop(columns=["reach_id", "geometry"])).assign(
            **named.assign(fault=fault)
        )

    book = read_book(spec, examined)
    return replace(book, notes=book.notes + placing_notes(book.steps))


def with_book(basin: BasinTables, book: Book, streams: Streams) -> BasinTables:
    """An instream bidder is an agent at each of its places."""
    steps = book.steps
    bids = steps[steps.side == "instream"]
    keys = ["order", "reach_id", "position_m"]
    places = bids.assign(order=id_rank(bids.right_id)).groupby(keys)
    ranks = steps["rank"].mask(steps.side == "instream", places.ngroup() + len(basin.rights))
    columns = ["row", "right_id", "participant", "side", "volume_af", "price_usd_per_af"]
    table = pd.DataFrame(steps[[*columns, "names_holder"]]).assign(
        rank=ranks.astype("int64"), **steps[["reach_id", "stream"]].fillna("")
    )
    if bids.empty:
        return replace(basin, book=table)
    sites = bids.assign(place=places.ngroup(), x=bids.geometry.x, y=bids.geometry.y)
    sites = sites.sort_values(["place", "x", "y"]).drop_duplicates("place")
    at = " at " + sites.reach_id + ", " + sites.position_m.map("{:.2f} m".format)
    names = sites.right_id.mask(sites.right_id.duplicated(keep=False), sites.right_id + at)
    return replace(with_instream_sites(basin, sites.assign(right_id=names), streams), book=table)


def with_instream_sites(
    basin: BasinTables, sites: gpd.GeoDataFrame, streams: Streams
) -> BasinTables:
    watershed = watershed_at(sites.geometry, basin.watersheds).replace("", NO_WATERSHED)
    sites = sites[_SITE_COLUMNS].assign(watershed=watershed)
    sites = pd.concat([basin.instream_sites, sites], ignore_index=True)
    return replace(basin, instream_sites=sites).to_the_outlets(streams)


def _named(names: pd.Series, basin: BasinTables, records: pd.DataFrame) -> pd.DataFrame:
    """A name is tried as an id, a holder, a document number, and an id but for leading zeros."""
    rights, known_ids = basin.rights, set(records.right_id)
    rank_of = {right_id: rank for rank, right_id in enumerate(rights.right_id)}
    reasons = dict(zip(basin.ledger.right_id, basin.ledger.reason, strict=True))
    of_holder: dict[str, list[str]] = defaultdict(list)
    of_number: dict[str, list[str]] = defaultdict(list)
    for found, keys, ids in (
        (of_holder, basin.ledger.holder, basin.ledger.right_id),
        (of_number, records.document_number, records.right_id),
    ):
        for key, right_id in zip(keys[keys != ""], ids[keys != ""], strict=True):
            found[key.casefold()].append(right_id)
    holders = rights.holder.tolist()

    def look_up(name: str, spelling: str) -> tuple[int, str, bool, bool, str]:
        key = name.casefold()
        is_holder = name not in known_ids and key in of_holder
        ids = [name] if name in known_ids else of_holder.get(key) or of_number.get(key)
        ids = ids or ([spelling] if spelling in known_ids else [])
        in_market = [right_id for right_id in ids if right_id in rank_of]
        if not ids:
            fault = "an id that is no right's, document number's or holder's" if name else ""
        elif len(ids) > 1 and not is_holder:
            fault = f"a document number that rights {some_of(ids)} share: give one id"
        elif not in_market:
            reason = reasons.get(ids[0], "outside_basin")
            words, setting = REASONS[reason]
            fault = f"a right that is out of the market as {reason} ({words}; see {setting})"
        else:
            rank = rank_of[in_market[0]]
            return rank, holders[rank] or in_market[0], is_holder, True, ""
        return -1, name, False, bool(ids), fault

    rows = map(look_up, names, respelt(names, records.right_id))
    columns = ["rank", "participant", "names_holder", "is_known", "fault"]
    return pd.DataFrame(list(rows), names.index, columns)
