"""Instances to and from JSON."""

import math
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from wrgeo.arrays import Ints, starts_of
from wrgeo.errors import InputError, some_of
from wrgeo.solver import validation
from wrgeo.solver.instance import Floor, Instance, River, Side
from wrgeo.solver.json_input import (
    FORMAT_VERSION,
    as_choice,
    as_list,
    as_name,
    as_number,
    as_object,
    as_whole,
    check_header,
    read_json,
    shown,
)

FORMAT = "wrgeo-instance"
_OPTIONAL_KEYS = (
    *("format", "version", "unit_af", "river", "pairs"),
    *("floors", "cost_usd_per_af", "value_rule"),
)


def read_instance(path: str | Path) -> Instance:
    """Read an instance file. Raises InputError, naming the file and the place at fault."""
    return read_json(path, parse_instance, validation.check_sizes)


def instance_json(instance: Instance) -> bytes:
    """The content of an instance file."""
    return orjson.dumps(format_instance(instance, _as_json), option=orjson.OPT_APPEND_NEWLINE)


def _as_json(agents: Iterator[Any]) -> orjson.Fragment:
    """A few at a time: with all alive at once, garbage collection takes most of the time."""
    batches = iter(lambda: list(islice(agents, 64)), [])
    return orjson.Fragment(b"[%b]" % b",".join(orjson.dumps(batch)[1:-1] for batch in batches))


def format_instance(
    instance: Instance, collect: Callable[[Iterator[Any]], Any] = list
) -> dict[str, Any]:
    river = instance.river
    names = None if river is None else np.array(river.names, dtype=object)
    data: dict[str, Any] = {
        "format": FORMAT,
        "version": FORMAT_VERSION,
        "unit_af": _plain_number(instance.unit_af),
        "sellers": collect(_format_side(instance.sellers, names)),
        "buyers": collect(_format_side(instance.buyers, names)),
    }
    if river is not None and names is not None:
        links = names[river.links].tolist() if len(river.links) else []
        data["river"] = {"links": links, "direction": river.direction}
    if instance.pairs is not None:
        sellers, buyers = instance.sellers.ids, instance.buyers.ids
        data["pairs"] = [[sellers[s], buyers[b]] for s, b in instance.pairs.tolist()]
    if instance.floors:
        data["floors"] = [format_floor(floor) for floor in instance.floors]
    if instance.cost_usd_per_af:
        data["cost_usd_per_af"] = _plain_number(instance.cost_usd_per_af)
    if not instance.value_rule:
        data["value_rule"] = False
    return data


def format_floor(floor: Floor) -> dict[str, Any]:
    named = {"name": floor.name} if floor.name else {}
    return {"buyers": list(floor.buyers), "units": int(floor.units), **named}


def _plain_number(number: float) -> float:
    return int(number) if number == int(number) and number < 2**53 else float(number)


def _format_side(side: Side, reach_names: Any) -> Iterator[dict[str, Any]]:
    units, values, lot_start = side.units.tolist(), side.values.tolist(), side.lot_start.tolist()
    reaches = None if reach_names is None else reach_names[side.reaches].tolist()
    reach_start = side.reach_start.tolist()
    priorities = None if side.priority is None else side.priority.tolist()
    for number, name in enumerate(side.ids):
        first, end = lot_start[number], lot_start[number + 1]
        agent = {"id": name, "units": units[first:end], "values": values[first:end]}
        if reaches is not None:
            agent["reaches"] = reaches[reach_start[number] : reach_start[number + 1]]
        if priorities is not None:
            agent["priority"] = priorities[number]
        yield agent


def parse_instance(data: Any) -> Instance:
    check_header(data, FORMAT)
    data = as_object(data, "the instance", ("sellers", "buyers"), _OPTIONAL_KEYS)
    if ("river" in data) == ("pairs" in data):
        raise InputError(validation.RIVER_OR_PAIRS)
    reach_position: dict[str, int] | None = {} if "river" in data else None
    sellers = _parse_side(data["sellers"], "sellers", reach_position)
    buyers = _parse_side(data["buyers"], "buyers", reach_position)
    value_rule = data.get("value_rule", True)
    if not isinstance(value_rule, bool):
        raise InputError(f"value_rule must be true or false, not {shown(value_rule)}.")
    floors = as_list(data.get("floors", []), "floors", validation.MAX_FLOORS)
    instance = Instance(
        sellers=sellers,
        buyers=buyers,
        river=None if reach_position is None else _parse_river(data["river"], reach_position),
        pairs=_parse_pairs(data["pairs"], sellers, buyers) if "pairs" in data else None,
        unit_af=_plain_number(as_number(data.get("unit_af", 1), "unit_af")),
        floors=tuple(parse_floor(floor, f"floors[{n}]") for n, floor in enumerate(floors)),
        cost_usd_per_af=as_number(data.get("cost_usd_per_af", 0), "cost_usd_per_af"),
        value_rule=value_rule,
    )
    validation.validate(instance)
    return instance


def _parse_side(agents: Any, side: str, reach_position: dict[str, int] | None) -> Side:
    """Reaches not yet in `reach_position` are added to it. It is None where there is no river."""
    ids, lot_counts, reach_counts, priorities = [], [], [], {}
    units: list[int] = []
    values: list[float] = []
    reaches: list[int] = []
    for number, entry in enumerate(as_list(agents, side, validation.MAX_AGENTS)):
        place = f"{side}[{number}]"
        agent = as_object(entry, place, ("id", "units", "values"), ("reaches", "priority"))
        ids.append(as_name(agent["id"], f"{place}.id"))
        place = f'{place} (id "{ids[-1][:60]}")'
        lot_units, lot_values = _parse_lots(agent, place)
        units += lot_units
        values += lot_values
        validation.check_lots(len(units), side)
        own_reaches = _parse_reaches(agent, place, reach_position)
        reaches += own_reaches
        lot_counts.append(len(lot_units))
        reach_counts.append(len(own_reaches))
        if "priority" in agent:
            priorities[number] = as_whole(agent["priority"], f"{place} priority", -math.inf)
    if 0 < len(priorities) < len(ids):
        lacking = some_of(shown(name) for n, name in enumerate(ids) if n not in priorities)
        raise InputError(f'{side} {lacking} have no "priority". Give one to all {side} or to none.')
    return Side(
        ids=tuple(ids),
        lot_start=starts_of(lot_counts),
        units=np.array(units, dtype=np.int64),
        values=np.array(values, dtype=np.float64),
        reach_start=starts_of(reach_counts),
        reaches=np.array(reaches, dtype=np.int64),
        priority=np.array(list(priorities.values()), dtype=np.int64) if priorities else None,
    )


def _parse_lots(agent: dict[str, Any], place: str) -> tuple[list[int], list[float]]:
    units = as_list(agent["units"], f"{place} units", validation.MAX_LOTS)
    values = as_list(agent["values"], f"{place} values", validation.MAX_LOTS)
    if len(units) != len(values):
        raise InputError(
            f'{place} has {len(units)} "units" and {len(values)} "values". Give one of each a lot.'
        )
    return (
        [as_whole(count, f"{place} units[{n}]") for n, count in enumerate(units)],
        [as_number(value, f"{place} values[{n}]") for n, value in enumerate(values)],
    )


def _parse_reaches(agent: dict[str, Any], place: str, position: dict[str, int] | None) -> list[int]:
    if position is None:
        if agent.get("reaches"):
            raise InputError(f'{place} has "reaches", which need a "river" in place of "pairs".')
        return []
    if "reaches" not in agent:
        raise InputError(f'{place} lacks the key "reaches". List the reaches that it diverts from.')
    place = f"{place} reaches"
    names = as_list(agent["reaches"], place, validation.MAX_REACHES_AN_AGENT)
    return [_reach_number(position, as_name(name, place)) for name in names]


def _reach_number(position: dict[str, int], name: str) -> int:
    # A Mac may write an accent apart from its letter.
    return position.setdefault(unicodedata.normalize("NFC", name), len(position))


def _two_names(entry: Any, place: str, meaning: str) -> tuple[str, str]:
    if not isinstance(entry, list | tuple) or len(entry) != 2:
        raise InputError(f"{place} must be {meaning}, not {shown(entry)}.")
    return as_name(entry[0], place), as_name(entry[1], place)


def _parse_river(entry: Any, position: dict[str, int]) -> River:
    river = as_object(entry, "river", ("links",), ("direction",))
    ends = [
        _reach_number(position, name)
        for number, link in enumerate(as_list(river["links"], "river.links", validation.MAX_LINKS))
        for name in _two_names(link, f"river.links[{number}]", "[upstream, downstream]")
    ]
    _refuse_near_names(list(position))
    direction = as_choice(river.get("direction", "both"), "river.direction", ("both", "downstream"))
    return River(tuple(position), np.array(ends, dtype=np.int64).reshape(-1, 2), direction)


def _refuse_near_names(names: Sequence[str]) -> None:
    """A slip in typing would otherwise cut a reach off from its river without a word."""
    seen: dict[str, str] = {}
    for name in names:
        plain = unicodedata.normalize("NFKC", name).casefold().strip().rstrip(".")
        if (other := seen.setdefault(plain, name)) != name:
            raise InputError(
                f"the reaches {shown(other)} and {shown(name)} differ only in spaces, letter case "
                "or punctuation. Spell them alike if they are one reach; otherwise rename one."
            )


def _parse_pairs(entries: Any, sellers: Side, buyers: Side) -> Ints:
    positions = []
    for number, entry in enumerate(as_list(entries, "pairs", validation.MAX_PAIRS)):
        place = f"pairs[{number}]"
        seller, buyer = _two_names(entry, place, "[seller, buyer]")
        for role, side, name in (("seller", sellers, seller), ("buyer", buyers, buyer)):
            if name not in side.position:
                raise InputError(
                    f"{place}: no {role} has the id {shown(name)}. A pair is [seller, buyer]."
                )
            positions.append(side.position[name])
    return np.array(positions, dtype=np.int64).reshape(-1, 2)


def parse_floor(entry: Any, place: str) -> Floor:
    floor = as_object(entry, place, ("buyers", "units"), ("name",))
    buyers = as_list(floor["buyers"], f"{place}.buyers")
    return Floor(
        buyers=tuple(as_name(buyer, f"{place}.buyers") for buyer in buyers),
        units=as_whole(floor["units"], f"{place}.units"),
        name=as_name(floor["name"], f"{place}.name") if floor.get("name", "") != "" else "",
    )
