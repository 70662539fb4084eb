"""What is said of a market that a book makes."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from wrgeo.arrays import Ints
from wrgeo.cautions import Caution
from wrgeo.errors import some_of
from wrgeo.market.book import whole_units
from wrgeo.report.accounts import Account
from wrgeo.text import counted, number

STRATEGIC = (
    "Clearing prices are not proof against strategic bids: a participant may gain by asking more, "
    "or bidding less, than its water is worth to it. Gains are measured at the book's prices."
)
IN_A_BASIN = (
    "The book's offers and bids replace crop values, and only those in it trade. Steps are rounded "
    "down to whole units and cut to what a right holds or lacks. Satisfaction is the share of a "
    "bid that is filled. Acres suppose that sellers fallow their cheapest crops, and that buyers "
    "save their dearest."
)
_LISTED_ROWS = 8


def book_cautions(steps: pd.DataFrame, units: Ints, unit_af: float) -> Iterator[Caution]:
    """`units` are those of each step that are in the market."""
    whole = whole_units(steps, unit_af)
    yield Caution("strategic_bids", float(units[~steps.is_bid].sum() * unit_af), STRATEGIC)
    cut_af = pd.Series((whole - units) * unit_af)
    clause = f"{number(cut_af.sum())} acre-feet of the book are beyond what rights hold or lack"
    for kind, lost_af, why, headline in (
        ("steps_cut", cut_af, "beyond what a right holds or lacks are cut", clause),
        (
            "steps_rounded",
            (steps.volume_af - whole * unit_af).round(6),
            "under a whole unit are left out",
            "",
        ),
    ):
        if rows := sorted(steps.row[lost_af > 0]):
            yield Caution(
                kind,
                float(lost_af.sum()),
                f"Parts of steps {why}: {number(lost_af.sum())} acre-feet, in the book's "
                f"row{'s' if len(rows) > 1 else ''} {some_of(rows, _LISTED_ROWS)}. See steps.csv.",
                headline,
            )


def book_story(account: Account, figures: Any) -> str:
    """To follow "the". `figures` has summary.csv's columns."""
    unit_af, is_instream = account.market.scenario.unit_af, account.traders.is_instream
    story = (
        f"book has {number(figures.seller_units * unit_af)} acre-feet on offer and "
        f"{number(figures.buyer_units * unit_af)} in bids, once steps are cut to what rights hold "
        "or lack"
    )
    if figures.units_traded:
        story += (
            f". {counted(int(figures.sellers_trading), 'seller')} would lease to "
            f"{counted(int(figures.buyers_trading), 'buyer')}"
        )
    if instream_af := account.bought_units[is_instream].sum() * unit_af:
        story += f", and instream bids would keep {number(instream_af)} acre-feet in the river"
    return story
