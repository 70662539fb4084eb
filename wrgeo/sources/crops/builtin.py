"""Recognise crop names however they are written, and load the figures that ship with wrgeo.

`data/names.csv` and `data/variants.csv` are edited directly. The other files in `data/` are
written by `scripts/derive_crop_figures.py`.
"""

import csv
import re
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache
from importlib.resources import files

UNKNOWN_CROP = "Unknown"
NO_CROP = "no crop"
_WHOLE_NUMBER = re.compile(r"(\d+)(?:\.0*)?")
_WORD = re.compile(r"[^\W_]+")
_PLURAL_ENDINGS = (("ies", "y"), ("oes", "o"), ("ches", "ch"), ("shes", "sh"), ("s", ""))
# Words that can be dropped from a name without making it the name of something else. They are in
# the singular and in lower case, as in a spelling key.
_SPARE_WORDS_OF_CROPS = {
    "crop",
    "field",
    "grove",
    "improved",
    "irrigated",
    "land",
    "mix",
    "mixed",
    "mixture",
    "orchard",
    "organic",
    "tree",
}
_SPARE_WORDS_OF_LAND = {"area", "field", "ground", "land", "surface"}


def spelling_key(name: str) -> str:
    """Reduce a name to a key that ignores case, punctuation, plurals and word order.

    >>> spelling_key("Wine grapes") == spelling_key("GRAPE, WINE")
    True
    """
    text = name.strip().casefold()
    if code := _WHOLE_NUMBER.fullmatch(text):
        return code[1]
    return " ".join(sorted(_singular(word) for word in _WORD.findall(text))) or text


def _singular(word: str) -> str:
    for plural, singular in _PLURAL_ENDINGS:
        if word.endswith(plural):
            return word.removesuffix(plural) + singular
    return word


@dataclass(frozen=True, kw_only=True)
class Figures:
    """These are the figures that one source gives for one crop. None is one that it lacks."""

    value_usd_per_acre: float | None = None
    water_af_per_acre: float | None = None
    cost_usd_per_acre: float | None = None
    """Variable cost. It goes with this source's value and with no other."""
    source: str
    water_source: str = ""
    """Where the water comes from, if not from `source`."""
    year: str = ""
    is_builtin: bool = False


def data_rows(name: str) -> list[dict[str, str]]:
    """Read one of the CSV files in `data/`."""
    text = (files(__package__) / "data" / name).read_text(encoding="utf-8")
    return list(csv.DictReader(text.splitlines()))


@cache
def stand_ins() -> dict[str, str]:
    """Map each known crop to the crop that fills the gaps in its figures.

    Land that is no crop maps to `NO_CROP`, and a crop that needs no stand-in maps to "".
    """
    return {row["crop"]: row["stand_in"] for row in data_rows("names.csv")}


@cache
def crop_of_cdl_code() -> dict[int, str]:
    """Map each class code of the Cropland Data Layer to its canonical name."""
    rows = data_rows("names.csv")
    return {int(code): row["crop"] for row in rows for code in row["cdl_codes"].split("|") if code}


@cache
def _crop_of_key() -> dict[str, str]:
    """Map the key of each known spelling and WSDA code to its canonical name."""
    return {
        spelling_key(spelling): row["crop"]
        for row in data_rows("names.csv")
        for spelling in (row["crop"], row["wsda_2014_code"], *row["other_spellings"].split("|"))
        if spelling
    }


def known_crop(name: str) -> str | None:
    """Find the canonical name for a known spelling or WSDA code."""
    return _crop_of_key().get(spelling_key(name))


def crop_of_variant(name: str) -> str | None:
    """Find the crop, or the kind of land, of which a name is a plain variant.

    Unlike a known spelling, a variant yields to a row of that name in the user's crop table.

    >>> [crop_of_variant(name) for name in ("Cherry orchards", "Paved Areas", "Dryland pasture")]
    ['Cherry', 'Developed', None]
    """
    crop_of_key, key = _crop_of_variant_key(), spelling_key(name)
    if key in crop_of_key:
        return crop_of_key[key]
    for spare_words, is_land in [(_SPARE_WORDS_OF_CROPS, False), (_SPARE_WORDS_OF_LAND, True)]:
        crop = crop_of_key.get(" ".join(sorted(set(key.split()) - spare_words)))
        if crop and (stand_ins()[crop] == NO_CROP) == is_land:
            return crop
    return None


@cache
def _crop_of_variant_key() -> dict[str, str]:
    """Index the variants and the known spellings, but not the codes: "Field 201" is no barley."""
    variants = {
        spelling_key(variant): row["crop"]
        for row in data_rows("variants.csv")
        for variant in row["variants"].split("|")
    }
    return variants | {key: crop for key, crop in _crop_of_key().items() if not key.isdecimal()}


def nearest_crop(name: str) -> str | None:
    """Find the known crop whose spelling is most like a name, to offer as a hint."""
    nearest = get_close_matches(spelling_key(name), _crop_of_key(), n=1, cutoff=0.5)
    return _crop_of_key()[nearest[0]] if nearest else None


@cache
def _figure_rows() -> dict[str, dict[str, str]]:
    return {row["crop"]: row for row in data_rows("figures.csv")}


def cost_share(crop: str) -> float:
    """Give variable cost over revenue in a crop's enterprise budget, or else in its stand-in's."""
    share = _figure_rows().get(crop, {}).get("cost_share")
    return float(share) if share else cost_share(stand_ins()[crop])


def builtin_figures() -> dict[str, Figures]:
    """Load the figures of each crop that has its own."""
    figures = {}
    for crop, row in _figure_rows().items():
        value, water = float(row["value_usd_per_acre"]), row["water_af_per_acre"]
        figures[crop] = Figures(
            value_usd_per_acre=value,
            water_af_per_acre=float(water) if water else None,
            cost_usd_per_acre=round(value * cost_share(crop), 2),
            source=row["source"],
            water_source="WSU via OpenAg",
            year=row["year"],
            is_builtin=True,
        )
    return figures
