"""Apply an analyst's corrections to the records."""

import geopandas as gpd
import pandas as pd

from wrgeo.errors import InputError, some_of
from wrgeo.ids import is_among, right_ids_of
from wrgeo.sources.corrections import CORRECTABLE, Corrections
from wrgeo.sources.watersheds import as_watershed_ids
from wrgeo.text import shown

_ON_THE_RECORD = ["priority_date", "qa_af", "irrigated_acres", "holder"]


def merged_corrections(
    corrections: Corrections | None,
    records: pd.DataFrame,
    reach_ids: pd.Series,
    watersheds: pd.DataFrame,
    file: str,
) -> pd.DataFrame:
    """Check the corrections against the layers, and merge them into one row for each right.

    The result is indexed by right, and has the columns of `CORRECTABLE` and reason.
    """
    if corrections is None:
        return pd.DataFrame(columns=[*CORRECTABLE, "reason"], index=pd.Index([], dtype="str"))
    rows = corrections.rows.assign(right_id=right_ids_of(corrections.rows.right_id, records, file))

    def refuse(column: str, is_bad: pd.Series, problem: str) -> None:
        if is_bad.any():
            cells = (
                f'row {r.row}: "{shown(getattr(r, column))}"' for r in rows[is_bad].itertuples()
            )
            raise InputError(f'{file}, column "{column}" ({some_of(cells)}): {problem}')

    rows["watershed"] = as_watershed_ids(rows.watershed, watersheds)
    for column, known, lack in [
        ("reach_id", reach_ids, "streams has no such id"),
        ("watershed", watersheds.watershed, "watersheds has no such id, nor just one of that name"),
    ]:
        problem = f"inputs.{lack}. Its ids are such as {some_of(known[:3])}."
        refuse(column, rows[column].notna() & ~is_among(rows[column], known), problem)
    by_right = rows.groupby("right_id")
    for column in CORRECTABLE:
        is_torn = rows[column].notna() & (by_right[column].transform("nunique") > 1)
        refuse(column, is_torn, "one right is corrected in two ways. Keep one.")
    reasons = by_right.reason.agg(lambda own: "; ".join(sorted(set(own) - {""})))
    return by_right[list(CORRECTABLE)].first().assign(reason=reasons)


def corrected_records(records: pd.DataFrame, corrections: pd.DataFrame) -> pd.DataFrame:
    """Put the corrections in place on the records.

    The columns correction and correction_reason tell them in words, and is_wanted marks the rights
    that a correction asks to include.
    """
    wanted = corrections.index[corrections.include.isin([True])]
    records = records.assign(is_wanted=is_among(records.right_id, wanted))
    if corrections.empty:
        return records.assign(correction="", correction_reason="")
    records = records.set_index("right_id")
    told = {
        right_id: "; ".join(
            f"{column} = {shown(row[column])}"
            + (f" (was {shown(records.at[right_id, column])})" if column in _ON_THE_RECORD else "")
            for column in CORRECTABLE
            if pd.notna(row[column])
        )
        for right_id, row in corrections.to_dict("index").items()
    }
    for column in _ON_THE_RECORD:
        given = corrections[column].dropna()
        records.loc[given.index, column] = given.astype(records[column].dtype)
    records.loc[corrections.priority_date.dropna().index, "priority_date_text"] = ""
    return records.assign(
        correction=pd.Series(told, dtype="str").reindex(records.index, fill_value=""),
        correction_reason=corrections.reason.astype("str").reindex(records.index, fill_value=""),
    ).reset_index()


def with_given_points(
    points: gpd.GeoDataFrame, corrections: pd.DataFrame, reaches: gpd.GeoDataFrame
) -> gpd.GeoDataFrame:
    """Add a diversion for each right that has none, but that a correction puts on a reach.

    The point lies halfway along that reach.
    """
    given = corrections.reach_id.dropna()
    given = given[~is_among(given.index, points.right_id)]
    if given.empty:
        return points.reset_index(drop=True)
    lines = reaches.set_index("reach_id").geometry[given.array].to_crs(points.crs)
    added = gpd.GeoDataFrame(
        {"right_id": given.index, "diversion_id": "1"},
        geometry=lines.interpolate(0.5, normalized=True).array,
    ).assign(is_well=False, is_proposed=False, is_unverified=False)
    return pd.concat([points, added], ignore_index=True)
