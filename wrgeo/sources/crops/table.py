"""Find the figures for any crop name, from sources that override one another crop by crop."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import pandas as pd

from wrgeo.files.spec import InputSpec
from wrgeo.sources.crops.builtin import (
    NO_CROP,
    UNKNOWN_CROP,
    Figures,
    builtin_figures,
    crop_of_variant,
    known_crop,
    spelling_key,
    stand_ins,
)
from wrgeo.sources.crops.quick_stats import read_quick_stats
from wrgeo.sources.crops.user_table import read_user_table
from wrgeo.sources.spec import QuickStatsSpec


class _Row(NamedTuple):
    """This is one row of `CropTable.resolve`, which describes the columns."""

    crop: str
    is_crop: bool
    value_usd_per_acre: float = math.nan
    water_af_per_acre: float = math.nan
    cost_usd_per_acre: float = math.nan
    source: str = ""
    year: str = ""
    is_proxy: bool = False
    proxy_for: str = ""
    is_builtin: bool = False
    is_unknown: bool = False
    is_variant: bool = False
    value_from: str = ""
    water_from: str = ""


_DTYPES = {name: "str" if kind is str else kind for name, kind in _Row.__annotations__.items()}


@dataclass(frozen=True)
class CropTable:
    """A crop table gives every name its figures, from the first source that has them."""

    sources: list[dict[str, Figures]]
    """Figures by crop, one mapping a source. An earlier source overrides a later one."""
    notes: list[str] = field(default_factory=list)
    user_crops: tuple[str, ...] = ()

    def resolve(self, names: Iterable[str]) -> pd.DataFrame:
        """Look up a row of figures for each distinct name, indexed by the name as given.

        The columns are:

        - crop, the canonical name, and is_variant, if the name given is only a variant of it
        - is_crop, value_usd_per_acre, water_af_per_acre and cost_usd_per_acre. Land that is no
          crop has NaN for these figures, as has an unknown cost
        - source, year (of the value), and is_builtin (the value or the water is wrgeo's own, for
          Washington)
        - value_from and water_from, the crops whose figures are used; is_proxy, if either is
          another crop; and proxy_for, which says so in words
        - is_unknown, if no table has the name, so that its figures are a mere guess
        """
        distinct = pd.Index(list(names), dtype="str").unique()
        listed = {spelling_key(crop): crop for source in self.sources for crop in source}
        rows = []
        for name in distinct.fillna(""):
            exact = known_crop(name) or listed.get(spelling_key(name))
            variant = None if exact else crop_of_variant(name)
            row = self._row(exact or variant or name.strip() or UNKNOWN_CROP)
            rows.append(row._replace(is_variant=bool(variant)))
        # Typed column by column, since converting a finished frame takes several times as long.
        columns = {
            column: pd.Series([getattr(row, column) for row in rows], dtype=dtype).array
            for column, dtype in _DTYPES.items()
        }
        return pd.DataFrame(columns, index=distinct)

    def unused_rows(self, grown: Iterable[str]) -> list[str]:
        """List the crops in the user's table that lend no figure to any of these crops."""
        rows = [self._row(crop) for crop in grown]
        used = {name for row in rows for name in (row.crop, row.value_from, row.water_from)}
        return [crop for crop in self.user_crops if crop not in used]

    def _row(self, crop: str) -> _Row:
        """Take a crop's value, and its water, each from the first source that offers it."""
        own = [source[crop] for source in self.sources if crop in source]
        needs_water = own[0].water_af_per_acre != 0 if own else stand_ins().get(crop) != NO_CROP
        if not needs_water:
            return _Row(crop, is_crop=False)
        offers = list(self._offers(crop))
        value_crop, value_usd, priced = next(
            (name, figures.value_usd_per_acre, figures)
            for name, figures in offers
            if figures.value_usd_per_acre is not None
        )
        water_crop, water_af, watered = next(
            (name, figures.water_af_per_acre, figures)
            for name, figures in offers
            if figures.water_af_per_acre is not None
        )
        source, water_source = priced.source, watered.water_source or watered.source
        if water_source != source:
            source += f" (water: {water_source})"
        proxy_for = _proxy_label(crop, value_crop, water_crop)
        cost = math.nan if priced.cost_usd_per_acre is None else priced.cost_usd_per_acre
        return _Row(
            crop,
            is_crop=True,
            value_usd_per_acre=value_usd,
            water_af_per_acre=water_af,
            cost_usd_per_acre=cost,
            source=source,
            year=priced.year,
            is_proxy=bool(proxy_for),
            proxy_for=proxy_for,
            is_builtin=priced.is_builtin or watered.is_builtin,
            is_unknown=not own and crop not in stand_ins(),
            value_from=value_crop,
            water_from=water_crop,
        )

    def _offers(self, crop: str) -> Iterator[tuple[str, Figures]]:
        """Yield a crop's own figures, best source first, and then those of its chain of stand-ins.

        Timothy, for example, is followed by Alfalfa Hay. A name that wrgeo does not know is
        followed by the crop of which it is a variant, or else by Pasture.
        """
        while crop:
            for source in self.sources:
                # A crop that the user has taken out of the market must not take others with it.
                if crop in source and source[crop].water_af_per_acre != 0:
                    yield crop, source[crop]
            stand_in = stand_ins().get(crop, crop_of_variant(crop) or NO_CROP)
            crop = stand_ins()[UNKNOWN_CROP] if stand_in == NO_CROP else stand_in


def load_crop_table(
    user: InputSpec | None = None, quick_stats: QuickStatsSpec | None = None
) -> CropTable:
    """Load the user's figures, then those of a Quick Stats export, then the built-in ones."""
    own, own_notes = read_user_table(user) if user else ({}, [])
    surveyed, survey_notes = read_quick_stats(quick_stats) if quick_stats else ({}, [])
    return CropTable([own, surveyed, builtin_figures()], own_notes + survey_notes, tuple(own))


def _proxy_label(crop: str, value_crop: str, water_crop: str) -> str:
    """Name the crop whose figures stand in for this one's, or give "" if none does."""
    if value_crop != crop:
        return value_crop
    return "" if water_crop == crop else f"{water_crop} (water only)"
