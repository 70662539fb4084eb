"""What in a basin's data can change its answers, and how much water is at stake."""

from collections.abc import Iterator

import pandas as pd

from wrgeo.cautions import Caution
from wrgeo.config.options import ValueOptions
from wrgeo.errors import quoted, some_of
from wrgeo.etl.doubts import DOUBTS
from wrgeo.etl.ledger import GAPS, REASONS
from wrgeo.ids import is_among
from wrgeo.sources.crops import CropMixes, CropTable, is_unknown_method
from wrgeo.sources.rights import vocabulary
from wrgeo.text import counted, number, percent

NOT_WASHINGTON = (
    "the crops or their values are Washington's, though the rights are not "
    "(set inputs.crops and inputs.crop_mix)"
)


def basin_cautions(
    ledger: pd.DataFrame,
    pieces: pd.DataFrame,
    uses: pd.DataFrame,
    doubts: pd.DataFrame,
    mixes: CropMixes,
    options: ValueOptions,
    unmapped_acres: float,
) -> list[Caution]:
    found = [
        *_doubted(doubts),
        *_left_out(ledger[~ledger.included]),
        *_on_the_ground(pieces, uses, unmapped_acres),
        *_on_the_crops(ledger, uses, mixes, options),
    ]
    return [caution._replace(volume_af=float(caution.volume_af)) for caution in found]


def valuation_notes(
    pieces: pd.DataFrame, uses: pd.DataFrame, crops: CropTable, options: ValueOptions
) -> Iterator[str]:
    """What is as it should be, but worth knowing."""
    for why, what in [
        ("too small", f"pieces of fields under {options.min_piece_acres:g} acres"),
        ("no crop", "pieces of land that need no water"),
    ]:
        if len(lost := pieces.area_acres[pieces.left_out == why]):
            yield f"{len(lost):,} {what} ({lost.sum():,.1f} acres in all) are ignored."
    if options.valuation == "net" and len(worthless := uses.crop[uses.value_usd_per_acre == 0]):
        yield f"These crops do not cover their cost, so are worth 0: {_names(worthless)}."
    if unused := crops.unused_rows({*pieces.crop.unique(), *uses.crop.unique()}):
        yield (
            f"These rows of the crop table apply to nothing here: {some_of(quoted(unused), 6)}. "
            "uses.csv has the names of this basin's crops."
        )


def _doubted(doubts: pd.DataFrame) -> Iterator[Caution]:
    # Those that are too far out to be in the market have the caution of their reason.
    doubts = doubts[doubts.in_market | (doubts.doubt == "watershed_contradicted")]
    for doubt, own in doubts.groupby("doubt"):
        yield Caution(
            f"doubt_{doubt}",
            own.volume_af.sum(),
            f"In doubt, {_rights(own.right_id, own.volume_af)}: {DOUBTS[str(doubt)]}. "
            "See doubts.csv.",
        )


def _left_out(out: pd.DataFrame) -> Iterator[Caution]:
    """Rights that are out for a gap in the data, rather than for what they are."""
    is_wanted = out.correction.str.startswith("include = yes")
    is_unknown = (out.reason == "inactive") & out.status.map(vocabulary.is_live).isna()
    for reason, own in out[out.reason.isin(GAPS) | is_wanted | is_unknown].groupby("reason"):
        own = own.sort_values("paper_af", ascending=False, kind="stable")
        words, key = REASONS[str(reason)]
        text = f"Left out, {_rights(own.right_id, own.paper_af)}: {words[0].lower()}{words[1:]}."
        if reason == "inactive":
            text += f" wrgeo does not know {_names(own.status)}."
        if len(wanted := own.right_id[is_wanted]):
            text += f" A correction's include alone cannot bring in {some_of(wanted)}."
        yield Caution(f"left_out_{reason}", own.paper_af.sum(), f"{text} See {key}.")


def _on_the_ground(
    pieces: pd.DataFrame, uses: pd.DataFrame, unmapped_acres: float
) -> Iterator[Caution]:
    pieces = pieces[pieces.left_out == ""]
    applied_af = pieces.area_acres * pieces.applied_ft
    if (is_unknown := is_unknown_method(pieces.irrigation)).any():
        yield Caution(
            "unknown_irrigation",
            applied_af[is_unknown].sum(),
            f"{number(pieces.area_acres[is_unknown].sum(), 1)} acres count as irrigated, though "
            f"wrgeo does not know their method: {_names(pieces.irrigation[is_unknown])}.",
        )
    if (missed_acres := (pieces.area_acres * pieces.missed_share).sum()) > 0.05:
        yield Caution(
            "no_evapotranspiration",
            (applied_af * pieces.missed_share).sum(),
            f"The evapotranspiration raster has no data, or next to no water, for "
            f"{number(missed_acres, 1)} acres. They take the mean of the rest of their field, or "
            "else their crop's water.",
        )
    if unmapped_acres > 0.05:
        yield Caution(
            "no_cropland_data",
            unmapped_acres * uses.volume_af.sum() / (uses.area_acres.sum() or 1),
            f"The Cropland Data Layer has no data for {number(unmapped_acres, 1)} acres that "
            "need a crop from it. A field takes the crop of its other part, or else counts as "
            "of unknown crop; ground that is in no field is left out.",
        )
    if len(capped := uses[uses.cap_factor < 1]):
        lost = 1 / capped.cap_factor - 1
        yield Caution(
            "capped",
            capped.volume_af @ lost,
            f"Holding {counted(capped.right_id.nunique(), 'right')} to Qa leaves "
            f"{number(capped.area_acres @ lost, 1)} acres ({number(capped.volume_af @ lost, 0)} "
            "acre-feet) to nobody.",
        )


def _on_the_crops(
    ledger: pd.DataFrame, uses: pd.DataFrame, mixes: CropMixes, options: ValueOptions
) -> Iterator[Caution]:
    def part(kind: str, of_uses: pd.Series, text: str, headline: str = "") -> Iterator[Caution]:
        if volume_af := uses.volume_af[of_uses].sum():
            share = percent(volume_af / uses.volume_af.sum())
            yield Caution(kind, volume_af, f"For {share} of the water, {text}.", headline)

    is_elsewhere = is_among(uses.right_id, ledger.right_id[~ledger.in_washington])
    has_builtin_mix = uses.estimated_from.str.contains("mix") & mixes.is_builtin
    yield from part(
        "not_washington",
        is_elsewhere & (uses.is_builtin | has_builtin_mix),
        NOT_WASHINGTON,
        NOT_WASHINGTON,
    )
    estimated = counted(ledger.estimated.sum(), "right")
    yield from part(
        "estimated", uses.estimated, f"crops and volumes are estimated: {estimated} without fields"
    )
    proxies = _names(uses.crop[uses.is_proxy])
    yield from part("proxy_crops", uses.is_proxy, f"another crop's figures stand in: for {proxies}")
    yield from part(
        "mapped_crops",
        uses.crop_is_mapped,
        "the crop is the Cropland Data Layer's, which does not tell irrigated land from dry land",
    )
    if options.valuation == "net":
        is_gross = uses.cost_usd_per_acre.isna()
        yield from part(
            "no_cost",
            is_gross,
            f"crops have no cost_usd_per_acre, so stay at gross value and outbid the others: "
            f"{_names(uses.crop[is_gross])}",
        )


def _rights(ids: pd.Series, volumes_af: pd.Series) -> str:
    """Given the largest first."""
    water = (
        f"{number(volumes_af.sum(), 0)} acre-feet" if volumes_af.notna().any() else "no quantity"
    )
    largest = ids.iloc[0] if len(ids) == 1 else f"the largest is {ids.iloc[0]}"
    return f"{counted(len(ids), 'right')} with {water} ({largest})"


def _names(names: pd.Series) -> str:
    return some_of(quoted(sorted(set(names))), 5)
