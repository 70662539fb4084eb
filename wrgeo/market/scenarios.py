"""The droughts that a market is solved for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self

from wrgeo.config.options import MAX_SCENARIOS, MarketOptions
from wrgeo.errors import InputError
from wrgeo.water.season import months_in_words, season_of

ScenarioKind = Literal["availability", "proration", "year", "flow_share"]
Period = tuple[str, int | None, float | None]
"""A label, and its year or its share of mean flow."""
_LETTERS: dict[ScenarioKind, str] = {
    "availability": "a",
    "proration": "p",
    "year": "y",
    "flow_share": "f",
}


@dataclass(frozen=True)
class Scenario:
    """One drought, and the size of the units that its water trades in."""

    kind: ScenarioKind
    unit_af: float
    share: float | None = None
    """By kind: the share of all need, of the prorated rights' need, or of mean flow."""
    year: int | None = None
    months: tuple[int, ...] = ()
    """On flows: the months that are studied, if they are not the whole season."""

    @classmethod
    def described_by(cls, facts: Mapping[str, Any]) -> Self:
        """Make the scenario that an entry of a manifest's `scenarios` describes."""
        months = tuple(facts.get("months", ()))
        return cls(facts["kind"], facts["unit_af"], facts["share"], facts["year"], months)

    @classmethod
    def stored_as(cls, name: str) -> Self:
        """Make a scenario of a run from before version 0.3, which recorded only its name.

        >>> Scenario.stored_as("u2.5_p047.5")
        Scenario(kind='proration', unit_af=2.5, share=0.475, year=None, months=())
        """
        unit, drought = name.split("_")
        kind = next(kind for kind, letter in _LETTERS.items() if letter == drought[0])
        if kind == "year":
            return cls(kind, float(unit[1:]), year=int(drought[1:]))
        return cls(kind, float(unit[1:]), share=float(drought[1:]) / 100)

    @property
    def is_on_flows(self) -> bool:
        """Whether the river's own flows decide who is short."""
        return self.kind in ("year", "flow_share")

    @property
    def months_in_words(self) -> str:
        """Such as "July-September". It is empty where the whole season is studied."""
        return months_in_words(self.months)

    @property
    def dates(self) -> str:
        """The months and the year, as far as the scenario has them, such as "September 2015"."""
        return f"{self.months_in_words} {self.year or ''}".strip()

    @property
    def drought(self) -> str:
        """The part of the name that scenarios of every unit size have in common."""
        if self.share is None:
            return f"{_LETTERS[self.kind]}{self.year}"
        whole, point, fraction = _plain(self.share * 100).partition(".")
        return f"{_LETTERS[self.kind]}{whole:0>3}{point}{fraction}"

    @property
    def name(self) -> str:
        """The name that files and tables give the scenario.

        >>> Scenario("availability", 10, share=0.5).name, Scenario("year", 1, year=2015).name
        ('u10_a050', 'u1_y2015')
        """
        return f"u{_plain(self.unit_af)}_{self.drought}"


def scenarios_of(options: MarketOptions, periods: Sequence[Period] = ()) -> list[Scenario]:
    """List each scenario once: by unit size and then by share, and last those on real flows."""
    unit_sizes = sorted(map(float, options.unit_af))
    found: list[Scenario] = []
    for unit_af in unit_sizes:
        found += [Scenario("availability", unit_af, float(s)) for s in sorted(options.availability)]
        found += [Scenario("proration", unit_af, float(s)) for s in sorted(options.proration)]
    months = months_studied(options) if periods else ()
    for unit_af in unit_sizes:
        found += [
            Scenario("flow_share" if year is None else "year", unit_af, share, year, months)
            for _, year, share in periods
        ]
    if len(found) > MAX_SCENARIOS:
        raise InputError(
            f"These options make {len(found):,} scenarios, and a run holds at most "
            f"{MAX_SCENARIOS}. Give fewer market.years or market.unit_af."
        )
    return list({scenario.name: scenario for scenario in found}.values())


def months_studied(options: MarketOptions) -> tuple[int, ...]:
    """List the months that scenarios on flows study, or none if those are the whole season."""
    season = season_of(options.need_by_month, options.months)
    return tuple(season.months.tolist()) if season.season_share < 1 else ()


def _plain(number: float) -> str:
    return f"{number:.8f}".rstrip("0").rstrip(".")
