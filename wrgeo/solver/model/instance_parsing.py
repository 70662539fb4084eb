"""Parse an instance's JSON form into its parts."""

import math
import unicodedata
from collections.abc import Sequence
from typing import Any, get_args

import numpy as np

from wrgeo.arrays import Ints, starts_of
from wrgeo.errors import InputError, some_of
from wrgeo.river import Direction
from wrgeo.solver.model import json_input, limits
from wrgeo.solver.model.json_input import (
    as_list,
    as_name,
    as_number,
    as_object,
    as_whole,
    json_text,
)
from wrgeo.solver.model.parts import Floor, River, Side

FORMAT = "wrgeo-instance"
RIVER_OR_PAIRS = 'give either "river" or "pairs", to say who can trade with whom.'
_LINK = "[upstream, downstream] or [upstream, downstream, headroom]"
_OPTIONAL_KEYS = (
    "format",
    "version",
    "unit_af",
    "river",
    "pairs",
    "floors",
    "cost_usd_per_af",
    "value_rule",
)
_AGENT_KEYS = ("reaches", "priority", "instream")


def plain_number(number: float) -> float:
    """Make a whole number an int, so that JSON writes 10 and not 10.0."""
    return int(number) if number == int(number) and number < 2**53 else float(number)


def parse_fields(data: Any) -> dict[str, Any]:
    """Parse the JSON form into the arguments of `Instance`, by name."""
    json_input.check_header(data, FORMAT)
    data = as_object(data, "the instance", ("sellers", "buyers"), _OPTIONAL_KEYS)
    if ("river" in data) == ("pairs" in data):
        raise InputError(RIVER_OR_PAIRS)
    reach_position: dict[str, int] | None = {} if "river" in data else None
    sellers = _parse_side(data["sellers"], "sellers", reach_position)
    buyers = _parse_side(data["buyers"], "buyers", reach_position)
    value_rule = _true_or_false(data.get("value_rule", True), "value_rule")
    floors = as_list(data.get("floors", []), "floors", limits.MAX_FLOORS)
    return {
        "sellers": sellers,
        "buyers": buyers,
        "river": None if reach_position is None else _parse_river(data["river"], reach_position),
        "pairs": _parse_pairs(data["pairs"], sellers, buyers) if "pairs" in data else None,
        "unit_af": plain_number(as_number(data.get("unit_af", 1), "unit_af")),
        "floors": tuple(parse_floor(floor, f"floors[{n}]") for n, floor in enumerate(floors)),
        "cost_usd_per_af": as_number(data.get("cost_usd_per_af", 0), "cost_usd_per_af"),
        "value_rule": value_rule,
    }


def _true_or_false(value: Any, place: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{place} must be true or false, not {json_text(value)}.")
    return value


def _parse_side(agents: Any, side: str, reach_position: dict[str, int] | None) -> Side:
    """Parse the list of sellers or of buyers.

    Reaches not yet in `reach_position` are added to it. It is None where there is no river.
    """
    ids, lot_counts, reach_counts, priorities = [], [], [], {}
    units: list[int] = []
    values: list[float] = []
    reaches: list[int] = []
    instream: list[int] = []
    for number, entry in enumerate(as_list(agents, side, limits.MAX_AGENTS)):
        place = f"{side}[{number}]"
        agent = as_object(entry, place, ("id", "units", "values"), _AGENT_KEYS)
        ids.append(as_name(agent["id"], f"{place}.id"))
        place = f'{place} (id "{ids[-1][:60]}")'
        lot_units, lot_values = _parse_lots(agent, place)
        units += lot_units
        values += lot_values
        limits.check_lots(len(units), side)
        own_reaches = _parse_reaches(agent, place, reach_position)
        reaches += own_reaches
        lot_counts.append(len(lot_units))
        reach_counts.append(len(own_reaches))
        if "priority" in agent:
            priorities[number] = as_whole(agent["priority"], f"{place} priority", -math.inf)
        if "instream" in agent and _true_or_false(agent["instream"], f"{place} instream"):
            instream.append(number)
    if 0 < len(priorities) < len(ids):
        lacking = some_of(json_text(name) for n, name in enumerate(ids) if n not in priorities)
        raise InputError(f'{side} {lacking} have no "priority". Give one to all {side} or to none.')
    return Side(
        ids=tuple(ids),
        lot_start=starts_of(lot_counts),
        units=np.array(units, dtype=np.int64),
        values=np.array(values, dtype=np.float64),
        reach_start=starts_of(reach_counts),
        reaches=np.array(reaches, dtype=np.int64),
        priority=np.array(list(priorities.values()), dtype=np.int64) if priorities else None,
        instream=np.isin(np.arange(len(ids)), instream) if instream else None,
    )


def _parse_lots(agent: dict[str, Any], place: str) -> tuple[list[int], list[float]]:
    """Parse one agent's units and values, of which there must be equally many."""
    units = as_list(agent["units"], f"{place} units", limits.MAX_LOTS)
    values = as_list(agent["values"], f"{place} values", limits.MAX_LOTS)
    if len(units) != len(values):
        raise InputError(
            f'{place} has {len(units)} "units" and {len(values)} "values". Give one of each a lot.'
        )
    units = [as_whole(count, f"{place} units[{n}]") for n, count in enumerate(units)]
    return units, [as_number(value, f"{place} values[{n}]") for n, value in enumerate(values)]


def _parse_reaches(agent: dict[str, Any], place: str, position: dict[str, int] | None) -> list[int]:
    """Number the reaches that one agent diverts from, adding any new ones to `position`."""
    if position is None:
        if agent.get("reaches"):
            raise InputError(f'{place} has "reaches", which need a "river" in place of "pairs".')
        return []
    if "reaches" not in agent:
        raise InputError(f'{place} lacks the key "reaches". List the reaches that it diverts from.')
    place = f"{place} reaches"
    names = as_list(agent["reaches"], place, limits.MAX_REACHES_AN_AGENT)
    return [_reach_number(position, as_name(name, place)) for name in names]


def _reach_number(position: dict[str, int], name: str) -> int:
    # A Mac may write an accent apart from its letter.
    return position.setdefault(unicodedata.normalize("NFC", name), len(position))


def _two_names(entry: Any, place: str, meaning: str) -> tuple[str, str]:
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        raise InputError(f"{place} must be {meaning}, not {json_text(entry)}.")
    return as_name(entry[0], place), as_name(entry[1], place)


def _parse_river(entry: Any, position: dict[str, int]) -> River:
    """Parse the links, their headroom and the direction. `position` has the agents' reaches."""
    river = as_object(entry, "river", ("links",), ("direction",))
    links = as_list(river["links"], "river.links", limits.MAX_LINKS)
    ends, headroom = [], np.full(len(links), -1)
    for number, link in enumerate(links):
        place = f"river.links[{number}]"
        has_headroom = isinstance(link, list | tuple) and len(link) == 3
        names = _two_names(link[:2] if has_headroom else link, place, _LINK)
        ends += [_reach_number(position, name) for name in names]
        if has_headroom:
            headroom[number] = as_whole(link[2], f"{place} headroom")
    _refuse_near_names(list(position))
    direction = river.get("direction", "both")
    direction = json_input.as_choice(direction, "river.direction", get_args(Direction))
    rows = np.array(ends, dtype=np.int64).reshape(-1, 2)
    return River(tuple(position), rows, direction, headroom if (headroom >= 0).any() else None)


def _refuse_near_names(names: Sequence[str]) -> None:
    """Raise InputError for two reaches whose names differ only in spaces, case or a full stop.

    A slip in typing would otherwise cut a reach off from its river without a word.
    """
    seen: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().strip().rstrip(".")
        if (other := seen.setdefault(plain, name)) != name:
            raise InputError(
                f"the reaches {json_text(other)} and {json_text(name)} differ only in spaces, "
                "letter case or punctuation. Spell them alike if they are one reach; otherwise "
                "rename one."
            )


def _parse_pairs(entries: Any, sellers: Side, buyers: Side) -> Ints:
    """Parse [seller, buyer] ids into rows of their positions."""
    positions = []
    for number, entry in enumerate(as_list(entries, "pairs", limits.MAX_PAIRS)):
        place = f"pairs[{number}]"
        seller, buyer = _two_names(entry, place, "[seller, buyer]")
        for role, side, name in (("seller", sellers, seller), ("buyer", buyers, buyer)):
            if name not in side.position:
                raise InputError(
                    f"{place}: no {role} has the id {json_text(name)}. A pair is [seller, buyer]."
                )
            positions.append(side.position[name])
    return np.array(positions, dtype=np.int64).reshape(-1, 2)


def parse_floor(entry: Any, place: str) -> Floor:
    """Parse one floor. Its buyers are checked later, against the instance."""
    floor = as_object(entry, place, ("buyers", "units"), ("name",))
    buyers = as_list(floor["buyers"], f"{place}.buyers")
    return Floor(
        buyers=tuple(as_name(buyer, f"{place}.buyers") for buyer in buyers),
        units=as_whole(floor["units"], f"{place}.units"),
        name=as_name(floor["name"], f"{place}.name") if floor.get("name", "") != "" else "",
    )
