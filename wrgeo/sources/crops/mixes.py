"""Load the crop mixes, over which a right with no mapped fields is spread."""

from dataclasses import dataclass, field
from functools import cache

import pandas as pd

from wrgeo.errors import InputError
from wrgeo.files.catalog import LayerInfo
from wrgeo.files.headers import reject_unknown_names
from wrgeo.files.spec import InputSpec
from wrgeo.files.tables import Table, read_table
from wrgeo.sources.crops.builtin import NO_CROP, data_rows, stand_ins
from wrgeo.sources.crops.user_table import CROP_COLUMN, crop_names

_COLUMNS = {**CROP_COLUMN, "acres": ["area_acres", "irrigated_acres", "acreage"]}
_TOTAL = r"(?i)(?:(?:grand |sub-? ?)?totals?|sum|all)\b"
_NO_CROP_IN_PARTICULAR = (
    r"(?:\W|of|all|irrigated|acres|acreage|ac|area|land|crop(?:s|land)?|total)*"
)


@dataclass(frozen=True)
class CropMixes:
    """A crop mix gives acres by crop. There is a default one, and may be one for each WRIA."""

    default: pd.Series
    default_label: str
    by_wria: dict[str, pd.Series] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    is_builtin: bool = False
    """Whether these are wrgeo's own mixes, which are Washington's."""

    def for_wria(self, wria: str) -> tuple[pd.Series, str]:
        """Give a WRIA's acres by crop, all above 0, and words for the mix that they come from."""
        number = wria.strip().lstrip("0")
        if number in self.by_wria:
            return self.by_wria[number].copy(), f"built-in mix for WRIA {number}"
        return self.default.copy(), self.default_label


def recognises_crop_mix(layer: LayerInfo) -> bool:
    """Tell whether a table is a crop mix, by its header.

    A layer of fields has the same columns, but it has geometry too.
    """
    return layer.geometry_type is None and layer.has(_COLUMNS)


def load_crop_mixes(user: InputSpec | None = None) -> CropMixes:
    """Load the user's mix for every WRIA, or else the built-in mix of each and a statewide one."""
    if user is not None:
        return _read_user_mix(user)
    return _builtin_mixes()


@cache
def _builtin_mixes() -> CropMixes:
    """Load each WRIA's built-in mix. Their sum is the statewide one."""
    acres = pd.DataFrame(data_rows("mixes.csv")).set_index("wria").astype(float)
    by_wria = {str(wria): _grown(row) for wria, row in acres.iterrows()}
    label = "built-in statewide mix for Washington"
    return CropMixes(_grown(acres.sum()), label, by_wria, is_builtin=True)


def _read_user_mix(spec: InputSpec) -> CropMixes:
    """Read the user's table of acres by crop, adding up the rows that repeat a crop."""
    reject_unknown_names(spec, _COLUMNS)
    table = _crop_rows(read_table(spec, _COLUMNS))
    finding = "names match no known crop and need a row in your crop table"
    crops = crop_names(table, finding, notes_variants=False)
    table.refuse_merged("acres")
    acres = table.numbers("acres")
    remedy = "Give each crop's acres, or remove its row."
    table.refuse("acres", ~(acres >= 0), "areas are empty or negative", remedy)
    table.note("crop", crops.duplicated(), "rows repeat a crop, so their acres were added to it")
    mix = _grown(acres.groupby(crops).sum())
    if all(stand_ins().get(crop) == NO_CROP for crop in mix.index):
        raise InputError(f"{table.name} has no irrigated crop with acres above 0. Add one.")
    return CropMixes(mix, f"mix in {table.name}", notes=table.notes)


def _crop_rows(table: Table) -> Table:
    """Leave out the rows that are commented out with "#", and those that add up the others.

    "Total acres" and "All crops" are totals by their words. "Total for the county" is one if it has
    the acres of the other rows, while "Total wheat" may be the only row for wheat.
    """
    names = table.text("crop")
    is_comment = names.str.match(r"#+ ?[^\d #]")
    table.note("crop", is_comment, 'rows start with "#", and are left out as comments')
    is_total = names.str.fullmatch(_TOTAL + _NO_CROP_IN_PARTICULAR)
    acres = table.where(~is_comment).numbers("acres", strict=False).reindex(table.rows)
    is_like_total = names.str.match(_TOTAL) & ~names.str.match("(?i)all")
    parts = acres[~is_like_total & ~is_total].dropna()
    # Each row may have been rounded to a whole acre.
    is_sum = ((acres - parts.sum()).abs() <= len(parts) / 2) & (len(parts) > 1)
    is_total |= is_like_total & is_sum
    table.note("crop", is_total, "rows are totals, and are left out")
    return table.where(~is_comment & ~is_total)


def _grown(acres: pd.Series) -> pd.Series:
    return acres[acres > 0].rename("acres").rename_axis("crop")
