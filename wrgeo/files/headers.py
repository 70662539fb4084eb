"""Match the columns that a reader wants to the names in a file."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache

from wrgeo.errors import InputError, did_you_mean, some_of
from wrgeo.files.spec import InputSpec

Wanted = Mapping[str, Sequence[str]]
"""wrgeo's name for a column -> other spellings, best first. The name itself always matches."""

DATE = "date"
"""A reader that wants this column is given dates that have no heading, if no other column fits."""

_DBASE_NAME_LENGTH = 10
_MOST_LISTED = 40
# A unit or remark in brackets, or what pandas, R and ArcGIS add to a name in a join.
_ADDITION = re.compile(r"\s*[(\[].*[)\]]\s*$|[_.][xy1]$")
_LEAST_TELLING_LENGTH = 8
# What pandas and R's readr call a column that had no heading.
_NO_NAME = re.compile(r"|Unnamed: \d+|index|\.\.\.\d+")


@lru_cache(maxsize=16_384)
def normalised(name: str) -> str:
    """Strip a name of its case, spaces and punctuation.

    >>> normalised(" WR_Doc ID ")
    'wrdocid'
    """
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def match_columns(
    header: Sequence[str], wanted: Wanted, mapping: Mapping[str, str] | None = None
) -> dict[str, str]:
    """Map wrgeo's name to the name in `header`, for each wanted column that is there.

    `mapping` (a spec's `columns`) replaces a column's spellings. Whole names win over names cut
    to ten characters, and a cut name that could stand for two columns matches neither.

    >>> match_columns(["WR DOC ID", "PriorityDa"], {"id": ["WR_Doc_ID"], "on": ["PriorityDate"]})
    {'id': 'WR DOC ID', 'on': 'PriorityDa'}
    """
    mapped = {name: [column] for name, column in (mapping or {}).items() if name in wanted}
    spellings = {name: [name, *others] for name, others in wanted.items()} | mapped
    exact = set(header)
    by_form = {normalised(column): column for column in header if column}
    whole = {name: _whole_match(options, exact, by_form) for name, options in spellings.items()}
    claimed = {whole[name] for name in mapped}
    found = {n: c for n, c in whole.items() if c and (n in mapped or c not in claimed)}
    taken = set(found.values())
    free = [column for column in header if column not in taken]
    cut = {n: _cut_match(free, header, spellings[n]) for n in spellings if n not in found}
    claims = list(cut.values())
    found |= {name: column for name, column in cut.items() if column and claims.count(column) == 1}
    return {name: found[name] for name in wanted if name in found}


def is_unnamed(heading: str) -> bool:
    """Say whether a heading is blank, or only what a program put in place of a blank."""
    return _NO_NAME.fullmatch(heading) is not None


def lacks_date(header: Sequence[str], wanted: Wanted, spec: InputSpec) -> bool:
    """Say whether the column `DATE` is wanted, and neither `header` nor the spec names one."""
    if DATE not in wanted or spec.columns.get(DATE, DATE) != DATE:
        return False
    return not match_columns(header, {DATE: wanted[DATE]})


def require_columns(
    header: Sequence[str], wanted: Wanted, optional: Wanted, spec: InputSpec, name: str
) -> dict[str, str]:
    """Match the columns, and refuse a required or mapped one that is missing or repeated."""
    asked = {**optional, **wanted}
    found = match_columns(header, asked, spec.columns)
    listed = some_of((f'"{column}"' for column in header if column), _MOST_LISTED) or "none"
    for key, column in spec.columns.items():
        if key in asked and key not in found:
            raise InputError(
                f'{name} has no column "{column}", which {spec.key}.columns.{key} names.'
                f"{did_you_mean(column, header)} Its columns are: {listed}."
            )
    if missing := [key for key in wanted if key not in found]:
        needs = " and no column for ".join(_described(key, wanted[key]) for key in missing)
        raise InputError(
            f"{name} has no column for {needs}. Its columns are: {listed}. "
            f"Rename the column, or name it in {spec.key}.columns.{missing[0]}."
        )
    by_form = defaultdict(list)
    for column in header:
        by_form[normalised(column)].append(column)
    for key, column in found.items():
        twins = by_form[normalised(column)]
        is_chosen = spec.columns.get(key) == column and twins.count(column) == 1
        if len(twins) > 1 and not is_chosen:
            raise InputError(
                f'{name} has {len(twins)} columns called "{column}". Remove or rename all but one.'
            )
    return found


def near_misses(
    header: Sequence[str], optional: Wanted, found: Mapping[str, str], spec: InputSpec, name: str
) -> list[str]:
    """Write a note for each unread column that is named like an absent optional one."""
    absent = {
        key: {*map(normalised, [key, *optional[key]])} for key in optional if key not in found
    }
    read = set(found.values())
    return [
        f'{name}: the column "{column}" is not read. If it holds {key}, name it in '
        f"{spec.key}.columns.{key}."
        for column in header
        if column not in read
        for key, forms in absent.items()
        if forms & _bare_forms(column)
    ]


def _bare_forms(column: str) -> set[str]:
    """Strip a name of an addition at its end, or of the table's name that a join puts first."""
    ends = {normalised(column[mark.end() :]) for mark in re.finditer("[_.]", column)}
    bare = {end for end in ends if len(end) >= _LEAST_TELLING_LENGTH}
    return bare | ({normalised(_ADDITION.sub("", column))} if _ADDITION.search(column) else set())


def possible_forms(wanted: Wanted, mapping: Mapping[str, str]) -> set[str]:
    """Gather the normalised names that could match, to rule out most rows of a file quickly."""
    spellings = [*wanted, *mapping.values(), *(s for others in wanted.values() for s in others)]
    return {normalised(form) for s in spellings for form in (s, s[:_DBASE_NAME_LENGTH])} - {""}


def reject_unknown_names(spec: InputSpec, known: Iterable[str]) -> None:
    """Refuse a key of `spec.columns` that is none of wrgeo's names for this input's columns."""
    names = sorted(set(known))
    for key in spec.columns:
        if key not in names:
            raise InputError(
                f'{spec.key}.columns has the unknown key "{key}".{did_you_mean(key, names)} '
                f"The keys are wrgeo's names ({', '.join(names)}); the values are the file's."
            )


def _described(key: str, spellings: Sequence[str]) -> str:
    others = " or ".join(f'"{spelling}"' for spelling in spellings[:2])
    return f'"{key}" (also read as {others})' if others else f'"{key}"'


def _whole_match(spellings: Sequence[str], exact: set[str], by_form: dict[str, str]) -> str | None:
    """Find the column with the best of the spellings, as written or once both are normalised."""
    for spelling in spellings:
        if spelling in exact:
            return spelling
        if normalised(spelling) and normalised(spelling) in by_form:
            return by_form[normalised(spelling)]
    return None


def _cut_match(free: Sequence[str], header: Sequence[str], spellings: Sequence[str]) -> str | None:
    """Find the `free` column that is one of the spellings cut to a shapefile's ten characters."""
    lowered = {column.lower() for column in header}
    for spelling in spellings:
        cut = spelling[:_DBASE_NAME_LENGTH]
        for column in free:
            # GDAL and ArcGIS call the second of two names that are cut alike "Instanta_1".
            twin = f"{column[:8]}_1".lower()
            has_twin = twin != column.lower() and twin in lowered
            is_cut = len(column) >= len(cut.rstrip(" _")) and normalised(column) == normalised(cut)
            if is_cut and not has_twin:
                return column
    return None
