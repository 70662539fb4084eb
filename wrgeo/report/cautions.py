"""Where a sweep's figures could mislead, in a sentence each."""

from typing import Any

from wrgeo.errors import some_of

NOTABLE_ROUNDING = 0.05
NOTABLE_UNALLOCATED = 0.02


def sweep_cautions(scenarios: dict[str, dict[str, Any]]) -> list[str]:
    """Each scenario has unit_af, availability, allocated_share and rounding_added_share."""
    cautions = []
    added = {
        s["unit_af"]: f"{s['rounding_added_share']:+.0%} at {s['unit_af']:g} acre-feet"
        for s in scenarios.values()
        if abs(s["rounding_added_share"]) > NOTABLE_ROUNDING
    }
    if added:
        cautions.append(
            f"Rounding to units changes the water, and so the gains: {some_of(added.values(), 5)}. "
            'Smaller units or market.rounding = "conserve" lessen this.'
        )
    worst = max(scenarios.values(), key=_unallocated_share, default=None)
    if worst and _unallocated_share(worst) > NOTABLE_UNALLOCATED:
        cautions.append(
            f"The right at the cut-off gets nothing, so some water is in no one's hands: at "
            f"{worst['availability']:.0%} availability, sellers hold "
            f"{worst['allocated_share']:.0%}. "
            'market.curtailment = "prorate" hands out the rest.'
        )
    return cautions


def _unallocated_share(scenario: dict[str, Any]) -> float:
    return float(scenario["availability"] - scenario["allocated_share"])
