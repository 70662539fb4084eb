"""The scenarios of a sweep, and their names."""

from collections.abc import Sequence
from dataclasses import dataclass

from wrgeo.config.options import MAX_SCENARIOS, MarketOptions
from wrgeo.errors import InputError

Period = tuple[str, int | None, float | None]
"""A label, and its year or its share of mean flow."""


@dataclass(frozen=True)
class Scenario:
    unit_af: float
    share: float
    """Water available as a share of all need or, if `is_proration`, of the prorated rights'."""
    is_proration: bool = False
    period: str = ""
    """On real flows, such as "y2015". `share` is then of mean flow, or 0 for a year."""
    year: int | None = None

    @property
    def name(self) -> str:
        """
        >>> Scenario(10, 0.5).name, Scenario(2.5, 0.475, is_proration=True).name
        ('u10_a050', 'u2.5_p047.5')
        """
        if self.period:
            return f"u{_plain(self.unit_af)}_{self.period}"
        whole, point, fraction = _plain(self.share * 100).partition(".")
        letter = "p" if self.is_proration else "a"
        return f"u{_plain(self.unit_af)}_{letter}{whole:0>3}{point}{fraction}"


def scenarios_of(options: MarketOptions, periods: Sequence[Period] = ()) -> list[Scenario]:
    """Each scenario once, by unit size and then by share; then those on real flows."""
    found = [
        Scenario(float(unit_af), float(share), is_proration)
        for unit_af in sorted(options.unit_af)
        for is_proration, shares in [(False, options.availability), (True, options.proration)]
        for share in sorted(shares)
    ]
    found += [
        Scenario(float(unit_af), share or 0, period=label, year=year)
        for unit_af in sorted(options.unit_af)
        for label, year, share in periods
    ]
    if len(found) > MAX_SCENARIOS:
        raise InputError(
            f"These options make {len(found):,} scenarios, and a run holds at most "
            f"{MAX_SCENARIOS}. Give fewer market.years or market.unit_af."
        )
    return list({scenario.name: scenario for scenario in found}.values())


def _plain(number: float) -> str:
    return f"{number:.8f}".rstrip("0").rstrip(".")
