import pytest

from tests.memory import at_most_mb
from tests.solver import oracles
from tests.solver.markets import agent, figure_one, random_market, with_version_2
from wrgeo import arrays
from wrgeo.river import order
from wrgeo.solver import (
    Instance,
    compatible_pairs,
    count_unit_edges,
    partners,
    solve,
)


@pytest.mark.slow
@pytest.mark.parametrize("items_at_once", [5, 10**6])
def test_pairs_partners_and_edges_equal_a_plain_search(monkeypatch, items_at_once):
    monkeypatch.setattr(arrays, "ITEMS_AT_ONCE", items_at_once)
    for seed in range(150):
        market = random_market(seed, agents=10, reaches=40, monotone=False)
        market = with_version_2(market, seed) if seed % 2 else market
        instance = Instance.from_dict(market)
        sellers, buyers = instance.sellers.position, instance.buyers.position
        expected = sorted([sellers[s], buyers[b]] for s, b in oracles.compatible(market))
        assert compatible_pairs(instance).tolist() == expected, seed
        assert count_unit_edges(instance) == oracles.unit_graph(market).number_of_edges(), seed
        assert expected == [
            [s, b] for s in sellers.values() for b in partners(instance, "seller", s)
        ]
        assert expected == sorted(
            [s, b] for b in buyers.values() for s in partners(instance, "buyer", b)
        )


def test_a_reach_in_no_link_stands_alone():
    market = figure_one()
    market["sellers"].append(agent("pond seller", [1], [1], ["pond"]))
    market["buyers"].append(agent("pond buyer", [1], [2], ["pond"]))
    instance = Instance.from_dict(market)
    assert partners(instance, "seller", 3).tolist() == [3]
    assert solve(instance).welfare == 27


def test_edges_are_counted_past_64_bits():
    sellers, buyers = [agent("s", [10**12], [1])], [agent("b", [10**12], [1])]
    market = {"sellers": sellers, "buyers": buyers, "pairs": [["s", "b"], ["s", "b"]]}
    assert count_unit_edges(Instance.from_dict(market)) == 10**24


def test_a_very_long_river():
    links = [[str(n), str(n + 1)] for n in range(20_000)]
    sellers, buyers = [agent("s", [1], [1], ["20000"])], [agent("b", [1], [3], ["0"])]
    for direction, welfare in (("both", 2), ("downstream", 0)):
        river = {"links": links, "direction": direction}
        market = {"sellers": sellers, "buyers": buyers, "river": river}
        assert solve(Instance.from_dict(market)).welfare == welfare


@pytest.mark.slow
@pytest.mark.parametrize("links", [[], [[str(n), str(n + 1)] for n in range(1_999)]], ids=len)
def test_agents_that_all_list_the_same_2000_reaches(links):
    reaches = list(map(str, range(2_000)))
    instance = Instance.from_dict(
        {
            "sellers": [agent(f"s{n}", [1], [n], reaches) for n in range(60)],
            "buyers": [agent(f"b{n}", [1], [100 + n], reaches) for n in range(60)],
            "river": {"links": links},
        }
    )
    with at_most_mb(250):
        assert solve(instance).welfare == 60 * 100
        assert count_unit_edges(instance) == 60 * 60
        assert len(partners(instance, "buyer", 0)) == 60


@pytest.mark.parametrize("has_river", [True, False])
def test_edges_are_counted_without_a_table_of_buyers_by_values(has_river):
    reaches = ["stem"] if has_river else []
    market = {
        "sellers": [agent("s", [1] * 5_000, list(range(5_000)), reaches)],
        "buyers": [agent(f"b{n}", [1], [n], reaches) for n in range(5_000)],
        **(
            {"river": {"links": []}}
            if has_river
            else {"pairs": [["s", f"b{n}"] for n in range(5_000)]}
        ),
    }
    instance = Instance.from_dict(market)
    with at_most_mb(250):
        assert count_unit_edges(instance) == 5_000 * 5_001 // 2


def test_scipy_may_number_components_in_any_order(monkeypatch):
    components = order.components

    def reversed_numbers(*args):
        count, labels = components(*args)
        return count, count - 1 - labels

    monkeypatch.setattr(order, "components", reversed_numbers)
    for seed in range(20):
        market = random_market(seed, agents=6, reaches=15)
        assert solve(Instance.from_dict(market)).welfare == oracles.algorithm_one(market)
