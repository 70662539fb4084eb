"""Version 2 of the files, and the check of an answer that has headroom."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.solver.markets import agent, figure_one, limited_market
from tests.solver.test_check import claimed
from tests.solver.test_headroom import two_forks
from wrgeo.cli.solving import solve_file
from wrgeo.errors import InputError
from wrgeo.experiments import read_edge_list, write_edge_list, write_graphml
from wrgeo.solver import (
    Floor,
    Instance,
    InvalidSolutionError,
    check_solution,
    instance_json,
    read_instance,
    read_solution,
    solution_json,
    solve,
)

STORED = Path(__file__).parents[1] / "stored" / "version_2"


def test_the_stored_files_open_and_still_give_their_answer():
    instance = read_instance(STORED / "instance.json")
    assert (instance.river.direction, instance.river.headroom.tolist()) == ("any", [2, 0, -1])
    assert instance.buyers.instream.tolist() == [False, False, True]
    for solution in (read_solution(STORED / "solution.json", instance), solve(instance)):
        assert (solution.welfare, solution.link_values.tolist()) == (360, [90, 0, 0])
        across = solution.to_frame().set_index(["seller", "buyer"]).loc["hay", "pears"]
        assert across[["seller_price", "price", "buyer_price"]].tolist() == [10, 55, 100]


def test_the_command_line_lists_the_links_that_limit_trade(capsys):
    solve_file(STORED / "instance.json", {}, lowers_floors=False, as_json=False, out=None)
    assert capsys.readouterr().out.splitlines()[-1].split() == ["west", "stem", "$90.00"]


def test_files_give_back_what_was_written(tmp_path):
    for seed in range(40):
        instance = Instance.from_dict(limited_market(seed, agents=6))
        solution = solve(instance)
        (tmp_path / "i.json").write_bytes(instance_json(instance))
        (tmp_path / "s.json").write_bytes(solution_json(solution))
        again = read_solution(tmp_path / "s.json", read_instance(tmp_path / "i.json"))
        assert again.instance.to_dict() == instance.to_dict()
        assert again.to_frame().equals(solution.to_frame())
        assert again.link_values.tolist() == solution.link_values.tolist()


def test_version_2_is_written_only_where_needed():
    def versions(instance):
        return instance.to_dict()["version"], solve(instance).to_dict()["version"]

    plain, limited = Instance.from_dict(figure_one()), Instance.from_dict(two_forks())
    unmarked = replace(
        plain,
        river=plain.river.with_headroom(np.array([-1, -1])),
        buyers=replace(plain.buyers, instream=np.zeros(3, dtype=bool)),
    )
    assert instance_json(unmarked) == instance_json(plain)
    assert solution_json(solve(unmarked)) == solution_json(solve(plain))
    assert versions(plain) == (1, 1)
    assert versions(replace(plain, river=replace(plain.river, direction="any"))) == (2, 1)
    assert versions(replace(plain, buyers=replace(plain.buyers, instream=np.ones(3, bool)))) == (
        2,
        1,
    )
    assert versions(limited) == (2, 2)
    # A floor that the plain answer meets leaves it its prices, and one that fails leaves none.
    assert versions(replace(limited, floors=(Floor("mint", 1),))) == (2, 2)
    assert versions(replace(limited, floors=(Floor("pears", 5),))) == (2, 1)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"stem", 2]', '"stem", -1]', r"links\[0\] headroom must be a whole number of 0 or more"),
        ('"stem", 2]', '"stem", 2.5]', "headroom must be a whole number"),
        ('"stem", 2]', '"stem", "2"]', "without quotes"),
        ('"stem", 2]', '"stem", null]', "headroom must be a whole number"),
        ('"stem", 2]', '"stem", 2, 1]', r"or \[upstream, downstream, headroom\]"),
        ('"stem", 2]', '"stem", 2], ["west", "east"]', 'more than one link leaves "west"'),
        ('"stem", 2]', '"stem", 2], ["west", "stem", 9]', 'more than one link leaves "west"'),
        ('"stem", 2]', '"stem", 2], ["stem", "east"]', 'circle through "east".* "stem"'),
        ('"stem", 2]', '"stem", 2], ["stem", "stem"]', 'circle through "stem"'),
        ('["east"]', '["east", "stem"]', 'sellers "hay": with headroom.* exactly one reach'),
        ('["stem"]', "[]", 'buyers "mint": with headroom.* exactly one reach'),
        ('["east"]', '["east"], "instream": true', "Only buyers"),
        ('["stem"]', '["stem"], "instream": "yes"', '"mint".* instream must be true or false'),
    ],
)
def test_faulty_instances(old, new, message):
    text = json.dumps(two_forks())
    assert text.count(old) == 1
    with pytest.raises(InputError, match=message):
        Instance.from_dict(json.loads(text.replace(old, new)))


def test_faulty_parts_made_in_python():
    instance = Instance.from_dict(two_forks())
    for headroom in ([1], [1.5, 2], [1, -2]):
        with pytest.raises(InputError, match="a whole number for each link"):
            solve(replace(instance, river=instance.river.with_headroom(np.array(headroom))))
    with pytest.raises(InputError, match="true or false for each buyer"):
        solve(replace(instance, buyers=replace(instance.buyers, instream=np.array([0, 1]))))
    with pytest.raises(InputError, match='need a "river"'):
        Instance.from_dict(
            {"sellers": [], "buyers": [agent("b", [], [], instream=True)], "pairs": []}
        )


def test_the_check_refuses_trades_that_the_river_does_not_allow():
    market = two_forks()
    instance = Instance.from_dict(market)
    check_solution(instance, claimed(instance, [[0, 0, 2]]))
    with pytest.raises(InvalidSolutionError, match='move up into "west" than its headroom'):
        check_solution(instance, claimed(instance, [[0, 0, 3]]))

    market["buyers"][1]["values"] = [50]
    instance = Instance.from_dict(market)
    with pytest.raises(InvalidSolutionError, match="headroom"):
        check_solution(instance, claimed(instance, [[0, 0, 3], [1, 1, 1]]))

    market["buyers"][0]["instream"] = True
    instance = Instance.from_dict(market)
    with pytest.raises(InvalidSolutionError, match="not compatible"):
        check_solution(instance, claimed(instance, [[0, 0, 1]]))


def test_the_check_refuses_wrong_prices_and_link_values():
    instance = Instance.from_dict(two_forks())
    solution = solve(instance)
    trades = solution.trades
    apart = {"price": np.array([100, 11, 55.0]), "buyer_price": np.array([100, 12, 100.0])}
    for change, message in [
        ({"trades": replace(trades, price=trades.seller_price)}, "not priced midway"),
        ({"trades": replace(trades, **apart)}, "Trade 1 has two prices, but crosses no full link"),
        ({"link_values": np.array([90.0])}, "one finite value"),
        ({"link_values": np.array([-1.0, 0])}, "one finite value"),
    ]:
        with pytest.raises(InvalidSolutionError, match=message):
            check_solution(instance, replace(solution, **change))
    idle = replace(claimed(instance, [[0, 0, 1]]), link_values=solution.link_values)
    with pytest.raises(InvalidSolutionError, match='"west" has a value, but is not full'):
        check_solution(instance, idle)


def test_a_solution_that_values_an_unknown_link_is_refused(tmp_path):
    instance = Instance.from_dict(two_forks())
    text = solution_json(solve(instance)).replace(b'"upstream":"west"', b'"upstream":"north"')
    (tmp_path / "s.json").write_bytes(text)
    with pytest.raises(InputError, match=r'link_values\[0\]: the link from "north"'):
        read_solution(tmp_path / "s.json", instance)


def test_exports_keep_forks_and_instream_buyers_and_refuse_headroom(tmp_path):
    market = two_forks()
    for write in (write_edge_list, write_graphml):
        with pytest.raises(InputError, match="cannot hold the river's headroom"):
            write(Instance.from_dict(market), tmp_path / "out")
    assert not list(tmp_path.iterdir())
    market["river"]["links"] = [link[:2] for link in market["river"]["links"]]
    for instream, edges, welfare in ((False, 40, 450), (True, 15, 140)):
        market["buyers"][0]["instream"] = instream
        assert write_edge_list(Instance.from_dict(market), tmp_path / "edges.csv") == edges
        assert solve(read_edge_list(tmp_path / "edges.csv")).welfare == welfare
