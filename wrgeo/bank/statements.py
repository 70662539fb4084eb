"""Write a statement for each participant, from its own steps and from nothing else."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from wrgeo.bank.file_names import FOLDER, statement_names
from wrgeo.bank.settlement import acre_feet
from wrgeo.report.templates import templates_of
from wrgeo.text import dollars

SIDE_NAMES = {"offer": "Offer", "bid": "Bid", "instream": "Instream bid"}


def render_bank_page(template: str, **variables: object) -> str:
    """Fill one of the bank's templates."""
    layout = templates_of("wrgeo.bank", trim_tag_lines=True).get_template(template)
    return layout.render(sides=SIDE_NAMES, **variables)


def statements_of(steps: pd.DataFrame, preamble: Sequence[str] = ()) -> dict[str, str]:
    """Make each participant's page, from settled steps in trading order.

    Trades are summed by step, since their number and sizes would tell of the other parties.
    """
    by_participant = defaultdict(list)
    for step in steps.itertuples():
        by_participant[str(step.participant)].append(step)
    return {
        name: render_bank_page(
            "statement.html", participant=name, steps=own, results=_results(own), preamble=preamble
        )
        for name, own in by_participant.items()
    }


def write_statements(statements: dict[str, str], folder: Path) -> None:
    """Write each participant's page to a file of its own, in a new folder within `folder`."""
    (folder / FOLDER).mkdir()
    for participant, name in statement_names(statements).items():
        (folder / name).write_text(statements[participant], encoding="utf-8", newline="\n")


def _results(steps: list[Any]) -> list[str]:
    """Say in a sentence each what a participant sold and bought, and for how much."""
    told = []
    for sells, verb, money in ((True, "sold", "receive"), (False, "bought", "pay")):
        own = [step for step in steps if (step.side == "offer") == sells]
        if volume_af := round(sum(step.traded_af for step in own), 6):
            total_usd, cost_usd = sum(s.total_usd for s in own), sum(s.cost_usd for s in own)
            costs = f", of which {dollars(cost_usd, 2)} is the cost of trading" if cost_usd else ""
            told.append(
                f"You {verb} {acre_feet(volume_af)}, and {money} {dollars(total_usd, 2)}{costs}."
            )
    return told or ["Nothing was traded for you."]
