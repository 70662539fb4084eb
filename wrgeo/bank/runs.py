"""A book's account in one of a basin's scenarios."""

import pandas as pd

from wrgeo.bank.settlement import settled
from wrgeo.report.accounts import Account
from wrgeo.text import dollars, number, percent, table


def steps_of(account: Account) -> pd.DataFrame:
    steps, units = account.traders.book, account.market.step_units
    assert steps is not None and units is not None
    return settled(steps, units, account.solution)


def preamble_of(account: Account) -> str:
    scenario = account.market.scenario
    when = f" on the flows of {scenario.year}" if scenario.year else ""
    return (
        f"This statement is for scenario {scenario.name}, in which the basin's rights get "
        f"{percent(account.market.allocated_share)} of their need{when}."
    )


def describe_steps(participant: str, scenario: str, steps: pd.DataFrame) -> str:
    """For `explain`, from a run's steps.csv."""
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
