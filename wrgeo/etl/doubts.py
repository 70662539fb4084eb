"""The reasons to doubt a right, and those of them that its record and its water show."""

from collections.abc import Iterable
from typing import Any

import pandas as pd

from wrgeo.etl.ordering import id_rank
from wrgeo.etl.sharing import LIMIT_SLACK
from wrgeo.sources.rights import vocabulary
from wrgeo.text import number

AF_PER_CFS_YEAR = 86_400 * 365.25 / 43_560
YEAR_ROUND_SHARE = 0.95
GROUND_OVER_LIMIT = 1.5
# What is said of the rights that have each doubt.
DOUBTS = {
    "supplemental": "a backup supply, so the same acres may count twice",
    "watershed_contradicted": "the stated watershed is not where the map puts it",
    "stream_contradicted": "the stream in the record is not the one on the map",
    "source_contradicted": "surface water by one part of the record, and groundwater by another",
    "far_snap": "a diversion is far from any stream",
    "near_tie": "another stream is about as near",
    "unverified_point": "the diversion is unverified or only proposed",
    "year_round_qa": "Qa is Qi running all year",
    "ground_over_limit": "far more ground than the record allows",
    "exceeds_rate": "more water than Qi could deliver in a year",
    "no_limit": "no acres, Qa or Qi, so no limit on the ground that is shared with juniors",
    "rows_disagree": "rows of the record disagree",
    "crop_split_unknown": "several crops, and no word on how the water is split",
    "exceeds_stream": "more need than the stream has water",
}
Doubt = tuple[str, str, str]
"""A right's id, a key of `DOUBTS`, and a sentence or two."""


def as_table(doubts: Iterable[Doubt]) -> pd.DataFrame:
    return pd.DataFrame(list(doubts), columns=["right_id", "doubt", "detail"], dtype="str")


def rows_where(table: pd.DataFrame, is_wanted: pd.Series) -> Iterable[Any]:
    """`itertuples` takes milliseconds over a wide table, even one with no rows."""
    return table[is_wanted].itertuples() if is_wanted.any() else ()


def ranked(doubts: pd.DataFrame, ledger: pd.DataFrame) -> pd.DataFrame:
    """A row for each right and doubt, largest volume first. A right that is out of the market
    counts with the water that it has on paper."""
    rights = ledger.set_index("right_id").loc[doubts.right_id].set_axis(doubts.index)
    doubts = doubts.assign(
        volume_af=rights.volume_af.fillna(rights.paper_af).round(4),
        document_number=rights.document_number,
        in_market=rights.included,
        rank=id_rank(doubts.right_id),
    )
    doubts = doubts.sort_values(["volume_af", "rank", "doubt"], ascending=[False, True, True])
    columns = ["right_id", "doubt", "volume_af", "detail", "document_number", "in_market"]
    return doubts[columns].reset_index(drop=True)


def record_doubts(rights: pd.DataFrame, corrections: pd.DataFrame) -> Iterable[Doubt]:
    for right in rows_where(rights, rights.supplemental != ""):
        yield (
            right.right_id,
            "supplemental",
            f"{right.supplemental.capitalize()} of its irrigation only backs up another supply, "
            "so its acres may count under another right too.",
        )
    yearly_af = rights.qi_cfs * AF_PER_CFS_YEAR
    for right in rows_where(rights, rights.qa_af >= YEAR_ROUND_SHARE * yearly_af):
        yield (
            right.right_id,
            "year_round_qa",
            f"Its Qa of {number(right.qa_af)} acre-feet is its Qi of {number(right.qi_cfs, 4)} "
            f"cfs running for {365.25 * right.qa_af / yearly_af[right.Index]:,.0f} days, which "
            "is longer than any growing season.",
        )
    for right in rows_where(rights, rights.disagreement != ""):
        is_corrected = right.right_id in corrections.index
        settled = corrections.loc[right.right_id].dropna().index if is_corrected else []
        if phrases := [p for p in right.disagreement.split("; ") if p.split()[0] not in settled]:
            detail = f"Its rows disagree, and the first value is used: {'; '.join(phrases)}."
            yield right.right_id, "rows_disagree", detail


def source_doubts(rights: pd.DataFrame, sites: pd.DataFrame) -> Iterable[Doubt]:
    has_only_wells = sites.groupby("right_id").is_well.all().to_dict()
    columns = ["right_id", "source_class", "stream_name", "document_number"]
    for right_id, source_class, name, document in rights[columns].to_numpy().tolist():
        by_number = vocabulary.class_by_number(document)
        if {source_class, by_number} == {"surface", "ground"}:
            sign = f"its number, {document}, says {by_number} water"
        elif source_class == "surface" and vocabulary.names_groundwater(name):
            sign = f'its source is "{name}"'
        elif source_class == "surface" and has_only_wells.get(right_id):
            sign = "it draws only from wells"
        else:
            continue
        yield right_id, "source_contradicted", f"It counts as {source_class} water, but {sign}."


def water_doubts(rights: pd.DataFrame, uses: pd.DataFrame) -> Iterable[Doubt]:
    """Find the rights whose ground or water is hard to believe.

    `rights` are those in the market, with applied_af, stream_af and unlimited_acres.
    """
    mapped = rights[~rights.estimated]
    is_over_acres = mapped.area_acres > GROUND_OVER_LIMIT * mapped.irrigated_acres + 1
    is_over_qa = mapped.applied_af > GROUND_OVER_LIMIT * mapped.qa_af + 1
    for right in rows_where(mapped, is_over_acres | (mapped.irrigated_acres.isna() & is_over_qa)):
        limit = f"{number(right.irrigated_acres)} acres"
        if pd.isna(right.irrigated_acres):
            limit = f"a Qa of {number(right.qa_af)} acre-feet"
        yield (
            right.right_id,
            "ground_over_limit",
            f"It counts {number(right.area_acres, 1)} acres that need "
            f"{number(right.applied_af, 1)} acre-feet, but its record gives {limit}.",
        )
    yearly_af = rights.qi_cfs * AF_PER_CFS_YEAR
    for right in rows_where(rights, rights.applied_af > yearly_af * (1 + LIMIT_SLACK)):
        yield (
            right.right_id,
            "exceeds_rate",
            f"It counts {number(right.area_acres, 1)} acres that need "
            f"{number(right.applied_af, 1)} acre-feet, but its Qi of {number(right.qi_cfs, 4)} cfs "
            f"delivers only {number(yearly_af[right.Index], 1)} in a whole year.",
        )
    for right in rows_where(rights, rights.unlimited_acres > 0):
        yield (
            right.right_id,
            "no_limit",
            "Its record gives no acres, Qa or Qi, so it takes all that is left of the ground that "
            f"it shares with junior rights: {number(right.unlimited_acres, 1)} acres.",
        )
    for right_id in uses.right_id[uses.is_split_unknown].unique():
        yield (
            right_id,
            "crop_split_unknown",
            "Its rows name several crops but not each one's part, so they get equal acres. "
            "Give each row crop_acres, and the whole right's qa_af.",
        )
    for right in rows_where(rights, rights.volume_af > rights.stream_af):
        yield (
            right.right_id,
            "exceeds_stream",
            f"It needs {number(right.volume_af, 0)} acre-feet, and its stream carries "
            f"{number(right.stream_af, 0)} in a whole mean year.",
        )
