"""What a run says of its book: the steps of every scenario, and the statements of one."""

from collections.abc import Sequence

import pandas as pd

from wrgeo.bank.settlement import settled_steps
from wrgeo.bank.statements import statements_of
from wrgeo.market.book_market import BookMarket
from wrgeo.market.solved import SolvedMarket
from wrgeo.text import dollars, number, percent, table


def steps_in(solved: SolvedMarket) -> pd.DataFrame:
    """Say what became of each step in one scenario of a basin that has a book."""
    assert isinstance(solved.market, BookMarket)
    return settled_steps(solved.market, solved.solution)


def statements_in(
    solved: SolvedMarket, of_scenario: str = "", marks: Sequence[str] = ()
) -> dict[str, str]:
    """Write each participant's statement for one scenario, which it opens by naming.

    `of_scenario` is said next, and each of `marks` after that in a paragraph of its own.
    """
    scenario = solved.scenario
    when = f" on the flows of {scenario.year}" if scenario.year else ""
    opening = (
        f"This statement is for scenario {scenario.name}, in which the basin's rights get "
        f"{percent(solved.market.allocated_share)} of their need{when}. {of_scenario}"
    )
    return statements_of(steps_in(solved), [opening.strip(), *marks])


def describe_steps(participant: str, scenario: str, steps: pd.DataFrame) -> str:
    """Lay out one participant's rows of a run's steps.csv, for `explain`."""
    own = steps[(steps.scenario == scenario) & (steps.participant == participant)]
    if own.empty:
        return f"Scenario {scenario}: {participant} has no step in the book, so it takes no part."
    rows = [
        (s.row, s.side, number(s.volume_af), dollars(s.price_usd_per_af, 2), s.outcome)
        for s in own.itertuples()
    ]
    return f"Scenario {scenario}: the steps of {participant} in the book\n" + table(
        ["row", "side", "acre-feet", "limit", "outcome"], rows
    )
