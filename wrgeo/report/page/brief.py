"""Word the brief: the first sheet of a report, which a manager can read alone.

The basin's page and the state's each fill one `Brief`, and `brief.html` lays it out.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

from wrgeo.market.scenarios import Scenario
from wrgeo.text import dollars, in_a_series, number, percent, round_dollars, three_figures
from wrgeo.water.season import MONTH_NAMES

LISTED_SHORTAGES = 10
# Half as much again as the dearest of the leases that `price_warning` quotes.
FAR_ABOVE_RECORD_USD_PER_AF = 900


class Figure(NamedTuple):
    """One of the large figures that say what leasing would do."""

    key: str
    label: str
    exact: str
    rounded: str


class BriefTable(NamedTuple):
    """A table of text, whose first `text_columns` hold names and the rest numbers."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int


@dataclass(frozen=True)
class Brief:
    """What the brief says of one scenario. An empty text is left out."""

    place: str
    drought: str
    finding: str
    doubts: list[str]
    """The sentences right below the finding: how much is in doubt, and the ranges."""
    shortage: str
    most_short: BriefTable
    shortage_note: str
    figures: list[Figure]
    leasing: str
    price_warning: str
    map_svg: str
    cautions: list[str]
    observed: BriefTable | None = None
    run_date: date = field(default_factory=date.today)

    @property
    def dated(self) -> str:
        day = self.run_date
        return f"{day.day} {MONTH_NAMES[day.month]} {day.year}"


def drought_name(scenario: Scenario) -> str:
    """Name a scenario's drought, to follow a word such as "about".

    >>> drought_name(Scenario("proration", 5, share=0.47))
    'a proration to 47%'
    """
    share = percent(scenario.share or 0)
    return {
        "availability": f"a drought that leaves {share} of the water",
        "proration": f"a proration to {share}",
        "flow_share": f"a river at {share} of its mean flow",
        "year": f"the river's flows of {scenario.year}",
    }[scenario.kind]


def leasing_figures(
    leased_af: float, usd_per_af: float, paid_usd: float, gain_usd: float, *, is_revenue: bool
) -> list[Figure]:
    """Give the volume, price, payment and gain. There are none where nothing is leased."""
    if not leased_af > 0:
        return []

    def money(key: str, label: str, usd: float) -> Figure:
        return Figure(key, label, dollars(usd), round_dollars(three_figures(usd)))

    exact_af, rounded_af = number(leased_af, 2 if leased_af < 100 else 0), three_figures(leased_af)
    figures = [Figure("leased_af", "acre-feet leased", exact_af, number(rounded_af))]
    if not math.isnan(paid_usd):
        figures += [
            money("price_mean_usd_per_af", "an acre-foot, on average", usd_per_af),
            money("paid_usd", "paid to sellers", paid_usd),
        ]
    label = "crop revenue saved" if is_revenue else "gain to buyers and sellers"
    if gain_usd < 0:
        label = "crop revenue lost" if is_revenue else "loss to buyers and sellers"
    return [*figures, money("welfare_usd", label, abs(gain_usd))]


def gain_meaning(*, is_revenue: bool, has_book: bool, has_cost: bool) -> str:
    """Say what the gain measures."""
    meaning = (
        "The gain is the value of the crops that buyers save, less that of the crops that sellers "
        "fallow, both after growing costs"
    )
    if has_book:
        meaning = "The gain is what buyers bid for the water, less what sellers asked"
    elif is_revenue:
        meaning = (
            "Revenue saved is that of buyers' crops, less that of the crops that sellers fallow"
        )
    return f"{meaning}{'. The cost of trading is taken off too' if has_cost else ''}."


def price_warning(usd_per_af: float, *, is_revenue: bool) -> str:
    """Flag a mean price that is far above what water has been leased for."""
    if not usd_per_af > FAR_ABOVE_RECORD_USD_PER_AF:
        return ""
    warning = (
        "This price is far above the leases on record in Washington: $70 to $600 an acre-foot in "
        "2001, and about $250 in 2015."
    )
    if is_revenue:
        warning += " It rests on crop revenue before growing costs, which no grower would pay."
    return warning


def doubt_sentence(*, leased: tuple[float, float], short: tuple[float, float] = (0, 0)) -> str:
    """Say how much rests on doubtful records. Each pair is the acre-feet in doubt, and in all.

    >>> doubt_sentence(short=(0, 80), leased=(10, 40))
    'Rights whose records are in doubt account for 25% of the leased water.'
    """
    shares = [
        f"{percent(min(doubtful_af / all_af, 1))} of {what}"
        for what, (doubtful_af, all_af) in {
            "the shortage": short,
            "the leased water": leased,
        }.items()
        if doubtful_af > 0
    ]
    return f"Rights whose records are in doubt account for {in_a_series(shares)}." if shares else ""


def acre_feet(volume_af: float) -> str:
    """Write a shortage in whole acre-feet, or to a tenth where it is small.

    >>> acre_feet(4977.4), acre_feet(2.44), acre_feet(0.01)
    ('4,977', '2.4', 'under 0.1')
    """
    if 0 < volume_af < 0.05:
        return "under 0.1"
    return number(volume_af, 1 if volume_af < 10 else 0)
