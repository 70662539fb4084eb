import json
from dataclasses import fields, replace
from unittest.mock import Mock, patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.memory import at_most_mb
from tests.solver.markets import figure_one, random_market, with_floors
from wrgeo.errors import InputError, LimitError
from wrgeo.solver import (
    Instance,
    instance_json,
    read_instance,
    read_solution,
    solution_json,
    solve,
)
from wrgeo.solver.model import json_input, limits

TEXT = json.dumps({"format": "wrgeo-instance", "version": 1, "unit_af": 10, **figure_one()})


@pytest.fixture
def path(tmp_path):
    return tmp_path / "market.json"


def test_defaults_are_left_out():
    assert Instance.from_dict(json.loads(TEXT)).to_dict() == json.loads(TEXT)


@pytest.mark.slow
def test_a_file_with_many_agents_equals_the_dict():
    instance = Instance.from_dict(random_market(1, agents=400))
    assert len(instance.sellers.ids) > 128
    assert json.loads(instance_json(instance)) == instance.to_dict()


@pytest.mark.slow
def test_instances_and_solutions_survive_a_round_trip(path):
    for seed in range(120):
        market = random_market(seed, agents=5, lots=4, values=2, monotone=seed % 4 > 0)
        instance = Instance.from_dict(with_floors(market, seed, most=1) if seed % 3 else market)
        path.write_bytes(instance_json(instance))
        assert read_instance(path).to_dict() == instance.to_dict()
        solution = solve(instance, "leximin" if seed % 4 == 1 else "welfare")
        path.write_bytes(solution_json(solution))
        read = read_solution(path, instance)
        assert read.to_dict() == solution.to_dict(), seed
        for field in fields(read.trades):
            ours, theirs = getattr(solution.trades, field.name), getattr(read.trades, field.name)
            assert np.array_equal(ours, theirs), (seed, field.name)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.encode("utf-16-be"),
        TEXT.encode("utf-32"),
        TEXT.replace(", ", ",\r\n\t").encode(),
        TEXT.replace("[1, 1]", "[1.0, 1e0]").replace('"version": 1', '"version": 1.0').encode(),
        TEXT.replace('"id": "3"', '"id": 3').replace('"id": "4"', '"id": 4.0').encode(),
        TEXT.replace('"unit_af"', '"floors": null, "unit_af"').encode(),
    ],
    ids=["bom", "utf16", "utf16be", "utf32", "crlf", "floats", "bare ids", "null"],
)
def test_how_a_file_was_saved_makes_no_difference(path, content):
    path.write_bytes(content)
    assert read_instance(path).to_dict() == json.loads(TEXT)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"buyers"', '"byers"', 'unknown key "byers". Did you mean "buyers"'),
        ('"values": [19]', '"value": [19]', r'sellers\[1\] has an unknown key "value". Did you'),
        ('"values": [19], ', "", r'sellers\[1\] lacks the key "values"'),
        ('"id": "2"', '"id": "1"', 'sellers: the id "1" appears more than once'),
        ('"id": "2"', '"id": "2", "units": [4]', 'key "units" appears twice in .* id "2"'),
        ('"id": "2"', '"id": true', "must be a name"),
        ('"id": "2"', '"id": "\\ud800"', "must be a name"),
        ('"id": "2"', '"id": "2", "priority": 1', 'sellers "1", "3" have no "priority"'),
        ("[21, 23]", "[21, NaN]", r'sellers\[2\] \(id "3"\) values\[1\] must be a finite number'),
        ("[21, 23]", "[21, 1e999]", "must be a finite number"),
        ("[21, 23]", "[-21, 23]", "of 0 or more, not -21"),
        ("[21, 23]", '["21", 23]', "without quotes"),
        ("[21, 23]", "[21]", 'has 2 "units" and 1 "values"'),
        ("[21, 23]", "[1e308, 1e308]", "too large to add up"),
        ("[1, 1]", "[1, 1.5]", r"units\[1\] must be a whole number of 0 or more, not 1.5"),
        ("[1, 1]", "[1, -1]", "whole number of 0 or more, not -1"),
        ("[1, 1]", "[1, 1e13]", "the limit is 1,000,000,000,000"),
        ("[1, 1]", "[1, 1e30]", "the limit is"),
        ("[1, 1]", "2", "must be a list"),
        (', "reaches": ["stem"]', "", 'lacks the key "reaches"'),
        ('"reaches": ["stem"]', '"reaches": ["stem "]', "differ only in spaces"),
        ('"reaches": ["stem"]', '"reaches": ["Stem."]', "letter case or punctuation"),
        ('["west", "stem"]', '["west"]', r"river.links\[0\] must be \[upstream, downstream\]"),
        ('"both"', '"down"', 'Did you mean "downstream"'),
        ('"version": 1', '"version": 3', "format version 3.* Upgrade wrgeo"),
        ('"wrgeo-instance"', '"wrgeo-solution"', 'a "wrgeo-instance" file is needed'),
        ('"unit_af": 10', '"unit_af": 0', "unit_af must be above 0"),
        ('"unit_af": 10', '"pairs": []', 'either "river" or "pairs"'),
        ('"unit_af": 10', '"value_rule": "no"', "true or false"),
        ('"unit_af": 10', '"floors": [{"buyers": ["1"], "units": 1}]', 'no buyer has the id "1"'),
        ('"unit_af": 10', '"floors": [{"buyers": [], "units": 1}]', r"floors\[0\].buyers is empty"),
        ('"unit_af": 10', '"floors": [{"buyers": [4, 4], "units": 1}]', "more than once"),
        ("[21, 23]", "[21, 23,]", "not valid JSON at line 1, column"),
        pytest.param("[21, 23]", "[" * 100_000, "nested too deeply", id="deep"),
        pytest.param("[21, 23]", f"[{'9' * 5000}]", "thousands of digits", id="long"),
        pytest.param(TEXT, " ", "is empty", id="empty"),
        pytest.param(TEXT, "[]", "expected a wrgeo-instance object", id="list"),
    ],
)
def test_malformed_instances(path, old, new, message):
    path.write_text(TEXT.replace(old, new, 1), encoding="utf-8")
    with pytest.raises(InputError, match=f"market.json: .*{message}"):
        read_instance(path)


def test_a_pair_written_backwards():
    market = {
        "sellers": [{"id": "s", "units": [], "values": []}],
        "buyers": [{"id": "b", "units": [], "values": []}],
        "pairs": [["b", "s"]],
    }
    with pytest.raises(InputError, match=r'pairs\[0\]: no seller has the id "b"'):
        Instance.from_dict(market)


def test_unreadable_files(path):
    with pytest.raises(InputError, match=r"market\.json: cannot be read"):
        read_instance(path)
    path.write_bytes(TEXT.replace("stem", "Peña").encode("cp1252"))
    with pytest.raises(InputError, match="line 1 is not UTF-8"):
        read_instance(path)


@pytest.mark.parametrize(
    ("module", "limit", "size"),
    [
        (json_input, "MAX_FILE_BYTES", 100),
        (limits, "MAX_AGENTS", 2),
        (limits, "MAX_LOTS", 3),
        (limits, "MAX_LINKS", 1),
        (limits, "MAX_REACHES_AN_AGENT", 0),
    ],
)
def test_limits(path, monkeypatch, module, limit, size):
    monkeypatch.setattr(module, limit, size)
    path.write_text(TEXT, encoding="utf-8")
    with pytest.raises(LimitError, match="limit"):
        read_instance(path)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize(
    ("limit", "size", "message"),
    [
        ("MAX_AGENTS", 3, "sellers has 3 entries; the limit is 2"),
        ("MAX_LOTS", 4, "sellers have more than 3 lots"),
        ("MAX_LINKS", 2, "links has 2 entries; the limit is 1"),
        ("MAX_REACHES_AN_AGENT", 1, 'a list of "reaches" in sellers has 1 entries'),
        ("MAX_FLOORS", 2, "floors has 2 entries"),
    ],
)
def test_a_large_file_is_held_to_each_limit_before_it_is_parsed(
    path, monkeypatch, encoding, limit, size, message
):
    market = json.loads(TEXT) | {"floors": [{"buyers": ["4"], "units": 1}] * 2}
    path.write_text(json.dumps(market, indent=1), encoding=encoding)
    monkeypatch.setattr(json_input, "SURVEY_FROM_BYTES", 0)
    monkeypatch.setattr(limits, limit, size)
    assert read_instance(path).to_dict() == market
    monkeypatch.setattr(limits, limit, size - 1)
    monkeypatch.delattr(json, "loads")
    with pytest.raises(LimitError, match=f"market.json: {message}"):
        read_instance(path)


@pytest.mark.slow
@pytest.mark.parametrize("key", ["pairs", "trades", "misspelt"])
def test_millions_of_entries_too_many_are_refused_in_little_memory(path, key):
    path.write_text(f'{{"{key}": [{"[]," * 10_000_000}[]]}}', encoding="utf-8")
    instance = Instance.from_dict(figure_one())
    with at_most_mb(200), pytest.raises(LimitError, match=f"{key} has 10,000,001 entries"):
        read_solution(path, instance) if key == "trades" else read_instance(path)


def test_running_out_of_memory_within_the_limits_is_said_plainly(path, monkeypatch):
    path.write_text(TEXT, encoding="utf-8")
    monkeypatch.setattr(json, "loads", Mock(side_effect=MemoryError))
    with pytest.raises(LimitError, match=r"market\.json: too large for the memory"):
        read_instance(path)


def sizes_by_walking(value, depth=1):
    for key, item in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(key, str) and isinstance(item, list) and item and depth < 6:
            yield key, depth, len(item)
        if isinstance(item, dict | list):
            yield from sizes_by_walking(item, depth + 1)


KEYS = st.text("a:[,é", max_size=3)
TRICKY_VALUES = st.recursive(
    st.integers() | st.text('"\\:[]{},é ', max_size=5),
    lambda inner: st.lists(inner, max_size=4) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=12,
)


@given(st.dictionaries(KEYS, TRICKY_VALUES, max_size=3), st.sampled_from([None, 1]))
def test_lists_are_counted_as_a_parser_would(data, indent):
    text = json.dumps(data, indent=indent, ensure_ascii=False)
    with patch.object(limits, "_BYTES_AT_ONCE", 7):
        assert list(limits.list_sizes(text)) == list(sizes_by_walking(data))


def test_an_instance_built_from_arrays_is_checked_too():
    instance = Instance.from_dict(figure_one())
    buyers = replace(instance.buyers, values=np.array([27, 25, np.nan, 29]))
    with pytest.raises(InputError, match='buyers "5": units and values must be finite'):
        solve(replace(instance, buyers=buyers))


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)):
        yield value, key
        if isinstance(value[key], dict | list):
            yield from places(value[key])


JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner),
    max_leaves=3,
)


@settings(max_examples=300)
@given(st.integers(0, 10_000), JSON_VALUES)
def test_any_one_change_is_solved_or_refused(number, value):
    market = json.loads(TEXT) | {"floors": [{"buyers": ["4"], "units": 1}], "cost_usd_per_af": 0}
    spots = list(places(market))
    container, key = spots[number % len(spots)]
    container[key] = value
    try:
        instance = Instance.from_dict(market)
    except InputError as error:
        assert str(error).endswith((".", "?"))
    else:
        assert json.loads(solution_json(solve(instance)))["status"] in ("optimal", "infeasible")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"seller":"1"', '"seller":"9"', 'the instance has no seller "9"'),
        ('"seller_value":21.0', '"seller_value":23.0', 'seller "3" does not trade its first'),
        ('"units":1', '"units":5', 'seller "1" does not trade its first'),
        ('"welfare":26.0', '"welfare":27.0', "Welfare is 27"),
    ],
)
def test_a_solution_of_another_instance_is_refused(path, old, new, message):
    instance = Instance.from_dict(figure_one())
    path.write_bytes(solution_json(solve(instance)).replace(old.encode(), new.encode(), 1))
    with pytest.raises(InputError, match=f"market.json: .*{message}"):
        read_solution(path, instance)


def test_a_reach_is_one_however_its_accents_are_stored():
    agent = {"id": "1", "units": [1], "reaches": ["R\u00edo"]}
    market = {
        "sellers": [agent | {"values": [1]}],
        "buyers": [agent | {"values": [3], "reaches": ["Ri\u0301o"]}],
    }
    assert Instance.from_dict(market | {"river": {"links": []}}).river.names == ("R\u00edo",)
