"""The scenarios of a sweep, and their names."""

from dataclasses import dataclass

from wrgeo.config.options import MarketOptions


@dataclass(frozen=True)
class Scenario:
    unit_af: float
    share: float
    """Water available as a share of all need or, if `is_proration`, of the prorated rights'."""
    is_proration: bool = False

    @property
    def name(self) -> str:
        """
        >>> Scenario(10, 0.5).name, Scenario(2.5, 0.475, is_proration=True).name
        ('u10_a050', 'u2.5_p047.5')
        """
        whole, point, fraction = _plain(self.share * 100).partition(".")
        letter = "p" if self.is_proration else "a"
        return f"u{_plain(self.unit_af)}_{letter}{whole:0>3}{point}{fraction}"


def scenarios_of(options: MarketOptions) -> list[Scenario]:
    """Each scenario once, by unit size and then by share."""
    found = [
        Scenario(float(unit_af), float(share), is_proration)
        for unit_af in sorted(options.unit_af)
        for is_proration, shares in [(False, options.availability), (True, options.proration)]
        for share in sorted(shares)
    ]
    return list({scenario.name: scenario for scenario in found}.values())


def _plain(number: float) -> str:
    return f"{number:.8f}".rstrip("0").rstrip(".")
