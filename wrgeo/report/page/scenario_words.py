"""Gather the words that change with the chosen scenario, on a basin's page and the state's."""

from collections.abc import Iterable
from typing import Any

from wrgeo.cautions import Caution
from wrgeo.market.scenarios import Scenario
from wrgeo.report.about import About
from wrgeo.report.narrative import Narrative
from wrgeo.report.page.brief import Figure, drought_name


class ScenarioWords:
    """Words each scenario for `scenario.js`.

    Most cautions and assumptions hold for many scenarios, so each is written once, in `sentences`,
    and scenarios give its position there.
    """

    def __init__(self, about: About) -> None:
        self._about = about
        self._positions: dict[str, int] = {}

    @property
    def sentences(self) -> list[str]:
        return list(self._positions)

    def of(
        self,
        scenario: Scenario,
        narrative: Narrative,
        *,
        doubts: list[str],
        figures: list[Figure],
        price_warning: str,
        cautions: Iterable[Caution],
    ) -> dict[str, Any]:
        """Give one scenario's words."""
        return {
            "drought": drought_name(scenario),
            "finding": narrative.finding,
            "story": " ".join([narrative.story, *doubts]),
            "figures": [(figure.key, figure.label, figure.exact) for figure in figures],
            "price_warning": price_warning,
            "cautions": [self._position(caution.text) for caution in cautions],
            "assumptions": [
                (self._position(key), self._position(sentence))
                for key, sentence in self._about.assumptions(scenario)
            ],
        }

    def _position(self, sentence: str) -> int:
        return self._positions.setdefault(sentence, len(self._positions))
