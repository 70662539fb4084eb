"""The column of crop names in a user's table."""

import pandas as pd

from wrgeo.errors import InputError, some_of
from wrgeo.files.tables import Table
from wrgeo.sources.crops.builtin import crop_of_variant, known_crop, nearest_crop
from wrgeo.sources.crops.spelling import spelling_key

CROP_COLUMN = {"crop": ["CropType", "crop_name", "crops", "commodity"]}

_MOST_NOTED = 20


def crop_names(table: Table, unknown_finding: str, *, notes_variants: bool = True) -> pd.Series:
    """Read a table's column of crops as canonical names.

    Any other name keeps the table's spelling, and is noted with `unknown_finding`. A plain variant
    of a known name is left out of that note unless `notes_variants`.
    """
    if not len(table):
        raise InputError(f"{table.name} has a header but no crops. Add a row for each crop.")
    written = table.text("crop")
    table.refuse("crop", written == "", "rows name no crop", "Name the crop, or remove the row.")
    known = {name: known_crop(name) for name in sorted(written.unique())}

    unknown = [name for name, crop in known.items() if not crop]
    noted = [name for name in unknown if notes_variants or not crop_of_variant(name)]
    hinted = [_with_hint(name) for name in noted[:_MOST_NOTED]] + noted[_MOST_NOTED:]
    renamed = [
        f'"{name}" as "{crop}"'
        for name, crop in known.items()
        if crop and spelling_key(crop) != spelling_key(name)
    ]
    for finding, names in ((unknown_finding, hinted), ("names were read as WSDA crops", renamed)):
        if names:
            table.notes.append(f"{table.name}: these {finding}: {some_of(names, _MOST_NOTED)}.")

    spelling = {spelling_key(name): name for name in reversed(unknown)}
    return written.map({name: crop or spelling[spelling_key(name)] for name, crop in known.items()})


def _with_hint(name: str) -> str:
    nearest = crop_of_variant(name) or nearest_crop(name)
    return f'"{name}" (nearest: "{nearest}")' if nearest else f'"{name}"'
