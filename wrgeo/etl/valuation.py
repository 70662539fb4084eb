"""Turn pieces of ground into uses (one right, one crop), each with a volume and a value."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from wrgeo.config.options import ValueOptions
from wrgeo.errors import quoted, some_of
from wrgeo.ids import is_among
from wrgeo.sources.crops import CropMixes, CropTable, consumed_fraction

# A raster depth below this is bare ground or a gap, and would make water look priceless.
MIN_CONSUMED_FT = 0.1
USE_COLUMNS = [
    "right_id", "crop", "area_acres", "volume_af", "value_usd_per_af", "value_usd_per_acre",
    "water_af_per_acre", "gross_usd_per_acre", "cost_usd_per_acre", "cap_factor", "estimated",
    "estimated_from", "crop_is_mapped", "is_proxy", "proxy_for", "source", "year",
]  # fmt: skip


@dataclass(frozen=True)
class Valuation:
    ledger: pd.DataFrame
    """The selection's ledger with the last reasons, included, estimated, acres and volume."""
    uses: pd.DataFrame
    """`USE_COLUMNS`, by seniority and crop."""
    pieces: pd.DataFrame
    """Every piece with its acres and water; `left_out` says why one is in no use."""
    notes: list[str]


def value_uses(
    ledger: pd.DataFrame,
    pieces: pd.DataFrame,
    has_place: np.ndarray,
    crops: CropTable,
    mixes: CropMixes,
    options: ValueOptions,
) -> Valuation:
    """Value the pieces of the ledger's remaining rights, estimating for the others if asked.

    `ledger.wria` picks the crop mix. `pieces.consumed_ft` overrides a crop's water where known.
    """
    pieces = _with_figures(pieces.assign(estimated_from=""), crops)
    pieces["left_out"] = np.select(
        [~pieces.is_crop | (pieces.applied_ft == 0), pieces.area_acres < options.min_piece_acres],
        ["no crop", "too small"],
        "",
    )
    kept = pieces[pieces.left_out == ""]
    lacks_pieces = (ledger.reason == "") & ~is_among(ledger.right_id, kept.right_id)
    reason = np.where(has_place, "no_fields", "no_place_of_use")
    if options.without_fields == "estimate" and lacks_pieces.any():
        estimates = _estimated_pieces(ledger[lacks_pieces], crops, mixes, options.af_per_cfs)
        kept = pd.concat([kept, estimates], ignore_index=True)
        lacks_pieces &= ~is_among(ledger.right_id, estimates.right_id)
        reason = np.full(len(ledger), "no_quantity")
    ledger = ledger.assign(reason=ledger.reason.mask(lacks_pieces, reason))

    uses = _uses(kept, ledger, options)
    totals = uses.groupby("right_id").agg(
        area_acres=("area_acres", "sum"), volume_af=("volume_af", "sum")
    )
    ledger = ledger.join(totals, on="right_id").assign(
        included=ledger.reason == "",
        estimated=is_among(ledger.right_id, uses.right_id[uses.estimated]),
    )
    traced = ["right_id", "field_id", "crop", "irrigation", "area_acres", "applied_ft"]
    traced += ["consumed_fraction", "left_out"]
    notes = _notes(pieces, uses, options)
    if unused := crops.unused_rows({*pieces.crop.unique(), *uses.crop.unique()}):
        notes.append(
            f"These rows of the crop table apply to nothing here: {some_of(quoted(unused), 6)}. "
            "uses.csv has the names of this basin's crops."
        )
    return Valuation(ledger, uses, pieces[traced], notes)


def _with_figures(pieces: pd.DataFrame, crops: CropTable) -> pd.DataFrame:
    figures = crops.resolve(pieces.crop.unique()).loc[pieces.crop].set_axis(pieces.index)
    pieces = pieces.drop(columns="crop").join(figures)
    fraction = consumed_fraction(pieces.irrigation)
    measured_ft = pieces.consumed_ft.where(pieces.consumed_ft >= MIN_CONSUMED_FT) / fraction
    return pieces.assign(
        consumed_fraction=fraction,
        applied_ft=measured_ft.fillna(pieces.water_af_per_acre),
        is_measured=measured_ft.notna(),
    )


def _estimated_pieces(
    rights: pd.DataFrame, crops: CropTable, mixes: CropMixes, af_per_cfs: float
) -> pd.DataFrame:
    """Spread each right's paper quantity over its own crop, or by acres over a crop mix."""
    parts = []
    for (wria, crop), group in rights.groupby(["wria", "crop"]):
        stated = pd.Series({crop: 1.0}), "the crop in its record"
        acres, mix_name = stated if crop else mixes.for_wria(str(wria))
        mix = pd.DataFrame({"crop": acres.index, "share": acres.to_numpy(), "irrigation": ""})
        mix = _with_figures(mix.assign(consumed_ft=np.nan), crops)
        mix = mix[mix.is_crop & (mix.applied_ft > 0) & (mix.share > 0)].sort_values(
            ["crop", "share"]
        )
        mix["share"] /= mix.share.sum()
        duty_ft = (mix.share * mix.applied_ft).sum()
        volumes = {
            "Qa": group.qa_af,
            "acres": group.irrigated_acres * duty_ft,
            "Qi": group.qi_cfs * af_per_cfs,
        }
        is_known = [(volume > 0).to_numpy() for volume in volumes.values()]
        totals = pd.DataFrame({
            "right_id": group.right_id,
            "right_af": np.select(is_known, list(volumes.values()), np.nan),
            "duty_ft": duty_ft,
            "estimated_from": np.select(is_known, [f"{q} over {mix_name}" for q in volumes], ""),
        })  # fmt: skip
        parts.append(totals.dropna().merge(mix, how="cross"))
    estimates = pd.concat(parts, ignore_index=True)
    return estimates.assign(
        area_acres=estimates.right_af / estimates.duty_ft * estimates.share, crop_is_mapped=False
    )


def _uses(pieces: pd.DataFrame, ledger: pd.DataFrame, options: ValueOptions) -> pd.DataFrame:
    applied_af = pieces.area_acres * pieces.applied_ft
    is_consumptive = options.basis == "consumptive"
    pieces = pieces.assign(
        rank=pd.Index(ledger.right_id).get_indexer(pieces.right_id),
        applied_af=applied_af,
        volume_af=applied_af * pieces.consumed_fraction if is_consumptive else applied_af,
    )
    # Sorted so that sums do not depend on the order in which fields were read.
    grouped = pieces.sort_values(["area_acres", "volume_af"]).groupby(["rank", "crop"])
    constants = ["right_id", "value_usd_per_acre", "cost_usd_per_acre", "estimated_from"]
    constants += ["is_proxy", "proxy_for", "source", "year"]
    uses = pd.concat(
        [
            grouped[["area_acres", "applied_af", "volume_af"]].sum(),
            grouped[constants].first(),
            grouped.crop_is_mapped.any(),
        ],
        axis=1,
    ).reset_index()

    # Rounded so that equal crops have equal values to the bit, and tie rules can apply.
    uses["water_af_per_acre"] = (uses.volume_af / uses.area_acres).round(10)
    uses["gross_usd_per_acre"] = uses.value_usd_per_acre
    if options.valuation == "net":
        net = uses.value_usd_per_acre - uses.cost_usd_per_acre.fillna(0)
        uses["value_usd_per_acre"] = net.clip(lower=0)
    uses["value_usd_per_af"] = uses.value_usd_per_acre / uses.water_af_per_acre

    uses["cap_factor"] = 1.0
    if options.volume == "capped":
        need_af = uses.groupby("rank").applied_af.transform("sum")
        factor = (ledger.qa_af.to_numpy()[uses["rank"]] / need_af).fillna(1)
        uses["cap_factor"] = factor.where(factor < 1 - 1e-12, 1)
        uses["area_acres"] *= uses.cap_factor
        uses["volume_af"] *= uses.cap_factor
    return uses.assign(estimated=uses.estimated_from != "")[USE_COLUMNS]


def _notes(pieces: pd.DataFrame, uses: pd.DataFrame, options: ValueOptions) -> list[str]:
    notes = []
    small = pieces[pieces.left_out == "too small"]
    if len(small):
        notes.append(
            f"{len(small):,} pieces of fields under {options.min_piece_acres:g} acres "
            f"({small.area_acres.sum():,.1f} acres in all) are ignored."
        )
    if uses.is_proxy.any():
        proxies = sorted(set(uses.crop[uses.is_proxy]))
        notes.append(f"Another crop's figures stand in for {some_of(quoted(proxies), 5)}.")
    if uses.estimated.any():
        notes.append(
            f"{uses.right_id[uses.estimated].nunique():,} rights have no fields, so their "
            "uses are estimated."
        )
    if uses.crop_is_mapped.any():
        notes.append(
            f"{uses.crop_is_mapped.sum():,} uses take their crop from the Cropland Data Layer, "
            "which does not tell irrigated land from dry land."
        )
    unmeasured = (pieces.left_out == "") & ~pieces.is_measured
    if pieces.consumed_ft.notna().any() and unmeasured.any():
        notes.append(
            f"{unmeasured.sum():,} pieces have no evapotranspiration, or under "
            f"{MIN_CONSUMED_FT} ft, and take their crop's water."
        )
    if options.valuation == "net":
        for crops, what in [
            (
                uses.crop[uses.cost_usd_per_acre.isna()],
                "have no cost_usd_per_acre, so stay at gross value",
            ),
            (uses.crop[uses.value_usd_per_acre == 0], "do not cover their cost, so are worth 0"),
        ]:
            if len(crops):
                notes.append(f"These crops {what}: {some_of(quoted(sorted(set(crops))), 5)}.")
    return notes
