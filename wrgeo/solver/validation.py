"""What any instance must satisfy, whether it was read from a file or built from arrays."""

import math
from collections import Counter

import numpy as np

from wrgeo.errors import InputError, LimitError, some_of
from wrgeo.solver.instance import Instance, Side
from wrgeo.solver.json_input import as_number, as_whole, check_length, shown
from wrgeo.solver.json_sizes import Sizes

MAX_AGENTS = 1_000_000
MAX_LOTS = 5_000_000
MAX_REACHES_AN_AGENT = 2_000
MAX_LINKS = 5_000_000
MAX_PAIRS = 10_000_000
MAX_FLOORS = 1_000_000
MAX_TRADES = 10_000_000
MAX_UNITS = 10**12
RIVER_OR_PAIRS = 'give either "river" or "pairs", to say who can trade with whom.'


def check_sizes(sizes: Sizes) -> None:
    """Hold the lists of an instance or a solution to their limits, before the file is parsed."""
    limits = {
        **dict.fromkeys(["sellers", "buyers"], MAX_AGENTS),
        **dict.fromkeys(["floors", "missed_floors"], MAX_FLOORS),
        **{"reaches": MAX_REACHES_AN_AGENT, "links": MAX_LINKS, "trades": MAX_TRADES},
    }
    outer, lots = "", Counter[tuple[str, str]]()
    for key, depth, entries in sizes:
        outer = key if depth == 1 else outer
        place = key if depth < 3 else f'a list of "{key}" in {outer}'
        check_length(entries, place, limits.get(key, MAX_PAIRS))
        if key in ("units", "values"):
            lots[outer, key] += entries
            check_lots(lots[outer, key], outer)


def check_lots(lots: int, side: str) -> None:
    if lots > MAX_LOTS:
        raise LimitError(f"{side} have more than {MAX_LOTS:,} lots, the limit.")


def validate(instance: Instance) -> None:
    """Raise InputError if the instance cannot be solved as it stands."""
    if not isinstance(instance, Instance):
        raise InputError(
            f"Expected an Instance, not a {type(instance).__name__}. Make one with "
            "wrgeo.read_instance(path) or wrgeo.Instance.from_dict(market)."
        )
    if (instance.river is None) == (instance.pairs is None):
        raise InputError(RIVER_OR_PAIRS)
    if not as_number(instance.unit_af, "unit_af"):
        raise InputError("unit_af must be above 0: it is the acre-feet in one unit.")
    as_number(instance.cost_usd_per_af, "cost_usd_per_af")
    _validate_side(instance.sellers, "sellers", instance.unit_cost_usd)
    _validate_side(instance.buyers, "buyers", instance.unit_cost_usd)
    for number, floor in enumerate(instance.floors):
        place = f"floors[{number}]"
        as_whole(floor.units, f"{place}.units")
        if not floor.buyers:
            raise InputError(f"{place}.buyers is empty. List at least one buyer's id.")
        if unknown := [shown(b) for b in floor.buyers if b not in instance.buyers.position]:
            raise InputError(f"{place}.buyers: no buyer has the id {some_of(unknown)}.")
        _require_distinct(floor.buyers, f"{place}.buyers")


def _require_distinct(ids: tuple[str, ...], place: str) -> None:
    if len(set(ids)) < len(ids):
        repeated = [shown(name) for name, count in Counter(ids).items() if count > 1]
        raise InputError(f"{place}: the id {some_of(repeated)} appears more than once. Keep one.")


def _validate_side(side: Side, place: str, unit_cost_usd: float) -> None:
    _require_distinct(side.ids, place)
    faulty = (side.units < 0) | ~np.isfinite(side.values) | (side.values < 0)
    if faulty.any():
        ids = dict.fromkeys(shown(side.ids[agent]) for agent in side.lot_agent[faulty])
        raise InputError(f"{place} {some_of(ids)}: units and values must be finite, and 0 or more.")
    units = side.units.sum(dtype=float)
    if units > MAX_UNITS:
        raise LimitError(
            f"{place} hold {units:,.0f} units; the limit is {MAX_UNITS:,}. Use a larger unit."
        )
    with np.errstate(over="ignore", invalid="ignore"):
        dollars = float((side.units * (side.values + unit_cost_usd)).sum())
    if not math.isfinite(4 * dollars):
        raise LimitError(f"{place}: the total value is too large to add up. Scale the values down.")
