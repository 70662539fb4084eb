"""A cleared book's page, for whoever runs the bank. It has no script and asks for nothing."""

import pandas as pd

from wrgeo.bank.clearing import Bank
from wrgeo.bank.drawing import book_map, step_chart, supply_and_demand
from wrgeo.bank.statements import templates
from wrgeo.bank.supply import MEANING
from wrgeo.report.about import option_meanings
from wrgeo.text import dollars, number
from wrgeo.version import __version__

LISTED_ROWS = 2000
NO_RIGHTS_CHECKED = (
    "Only the book and the stream lines were read: nothing here shows that a seller holds the "
    "water that it offers, or that the river can spare what moves upstream."
)


def book_page(bank: Bank, curves: dict[str, pd.DataFrame]) -> str:
    options, trades, steps = bank.options, bank.trades, bank.settled_steps
    volume_af, paid_usd = trades.volume_af.sum(), trades.seller_receives_usd.sum()
    figures = {
        "gained from trade": dollars(bank.solution.welfare),
        "acre-feet leased": number(volume_af),
        "an acre-foot, mean price": dollars(paid_usd / volume_af if volume_af else None, 2),
        "paid to sellers": dollars(paid_usd),
        "participants trade": f"{steps.participant[steps.traded_af > 0].nunique():,} of "
        f"{steps.participant.nunique():,}",
    }
    rules = [
        option_meanings()["market.direction"][options.direction],
        "Only a seller at or above an instream bid can fill it.",
        f"Water trades in whole {options.unit_af:g} acre-foot units.",
        f"Making a trade costs the buyer {dollars(options.cost_usd_per_af, 2)} an acre-foot.",
        "Trades are chosen for the greatest total gain. At equal prices the lower id trades.",
        f"The book is {options.book.path.name}, and the streams are {options.streams.path.name}.",
    ]
    charts = {
        place: step_chart([(c.cumulative_af.to_numpy(), c.marginal_cost_usd_per_af.to_numpy())])
        for place, c in curves.items()
    }
    return templates().get_template("book.html").render(
        bank=bank,
        figures=figures,
        cautions=[*bank.cautions, NO_RIGHTS_CHECKED],
        chart=supply_and_demand(bank),
        map=book_map(bank),
        supply_charts=charts,
        supply_meaning=MEANING,
        trades=list(trades.itertuples()),
        steps=list(steps.sort_values("row").itertuples()),
        listed=LISTED_ROWS,
        rules=rules,
        version=__version__,
    )  # fmt: skip
