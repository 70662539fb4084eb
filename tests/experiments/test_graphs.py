import csv

import networkx as nx
import numpy as np
import pytest

from wrgeo.errors import InputError, LimitError
from wrgeo.experiments import (
    agent_graph,
    edge_lists,
    find_edge_lists,
    graphml,
    read_edge_list,
    write_edge_list,
    write_graphml,
)
from wrgeo.solver import Instance, count_unit_edges, solve

HEADER = "seller_i,seller,seller_value,buyer_i,buyer,buyer_value"


def agent(name, reach, *values):
    return {"id": name, "units": [1] * len(values), "values": list(values), "reaches": [reach]}


def figure_one(**changes):
    sellers = [agent("1", "stem", 15), agent("2", "west", 19), agent("3", "east", 21, 23)]
    buyers = [agent("4", "east", 27, 25), agent("5", "stem", 23), agent("6", "west", 29)]
    river = {"links": [["west", "stem"], ["east", "stem"]]}
    return Instance.from_dict({"sellers": sellers, "buyers": buyers, "river": river} | changes)


def random_market(seed):
    rng = np.random.default_rng(seed)

    def side(sign):
        values = sign * np.sort(sign * rng.integers(0, 6, (3, 3))) / 3
        return [
            {"id": f"0{n}", "units": rng.integers(0, 3, 3).tolist(), "values": row.tolist()}
            for n, row in enumerate(values)
        ]

    pairs = [[f"0{s}", f"0{b}"] for s, b in np.argwhere(rng.random((3, 3)) < 0.5)]
    return Instance.from_dict({"sellers": side(1), "buyers": side(-1), "pairs": pairs})


def saved(path, *lines):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
    return path


def rows_of(path):
    return list(csv.reader(path.read_text(encoding="utf-8").splitlines()))[1:]


@pytest.mark.parametrize("seed", range(20))
def test_a_list_gives_the_same_welfare_to_plain_matching_and_when_read_back(tmp_path, seed):
    market, path = random_market(seed), tmp_path / "edges.csv"
    assert write_edge_list(market, path) == len(rows_of(path))
    graph = nx.Graph()
    for i, seller, ask, j, buyer, bid in rows_of(path):
        graph.add_edge(("s", seller, i), ("b", buyer, j), weight=float(bid) - float(ask))
    matched = sum(graph.edges[edge]["weight"] for edge in nx.max_weight_matching(graph))
    again = read_edge_list(path)
    assert solve(market).welfare == pytest.approx(matched) == solve(again).welfare
    write_edge_list(again, tmp_path / "again.csv")
    assert sorted(rows_of(tmp_path / "again.csv")) == sorted(rows_of(path))


def test_the_tree_gives_basin_percent_and_unit_and_a_folder_is_one_market(tmp_path):
    header = "seller_i,seller,f_s,buyer_i,buyer,f_b"
    saved(tmp_path / "touchet/50/10/a.csv", header, "0,7,1,0,9,5")
    saved(tmp_path / "touchet/50/10/b.csv", header, "0,7,1,0,9,5", "1,7,1,0,9,5", "0,8,2,0,9,5")
    saved(tmp_path / "touchet/100/5/a.csv", header)
    saved(tmp_path / "touchet/statistics.csv", "a,b")
    found = find_edge_lists(tmp_path)
    assert [(x.basin, x.percent, x.unit_af) for x in found] == [
        ("touchet", 100, 5),
        ("touchet", 50, 10),
    ]
    empty, market = (read_edge_list(x.path) for x in found)
    assert solve(empty).welfare == 0
    assert (market.unit_af, market.sellers.ids) == (10, ("7", "8"))
    assert market.sellers.units.tolist() == [2, 1]
    with pytest.raises(InputError, match="one market's folder"):
        read_edge_list(tmp_path / "touchet/50")
    with pytest.raises(InputError, match="<basin>/<percent>/<unit size>"):
        find_edge_lists(tmp_path / "yakima")


def test_a_list_may_leave_out_all_ties(tmp_path):
    path = saved(tmp_path / "e.csv", HEADER, "0,s,1,0,b,5", "0,s,1,1,b,2", "1,s,2,0,b,5")
    market = read_edge_list(path)
    assert (solve(market).welfare, count_unit_edges(market)) == (4, 4)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["0,1,1,0,2,5", "0,1,1,1,2,5"], "needs a header"),
        (["a,b,c", "1,2,3"], "six columns"),
        (["buyer_i,buyer,v,seller_i,seller,w", "0,b,5,0,s,5"], "in this order"),
        ([HEADER, "0,s,6,0,b,5"], "below the seller's"),
        ([HEADER, "0.5,s,1,0,b,5"], "not unit indices"),
        ([HEADER, "0,s,,0,b,5"], "empty or negative"),
        ([HEADER, "0,,1,0,b,5"], "ids are empty"),
        ([HEADER, "1,s,1,0,b,5"], 'seller "s" skip a unit'),
        ([HEADER, "0,s,1,0,b,5", "0,t,1,0,b,6"], 'buyer "b" give one unit two values'),
        ([HEADER, "0,s,1,0,b,5", "1,s,1,1,b,5"], "lacks 2 edges"),
    ],
)
def test_bad_lists(tmp_path, lines, message):
    with pytest.raises(InputError, match=rf"e\.csv.*{message}"):
        read_edge_list(saved(tmp_path / "e.csv", *lines))


def test_export_refuses_what_it_cannot_hold(tmp_path):
    with pytest.raises(LimitError, match=r"12 edges.*is 11"):
        write_edge_list(figure_one(), tmp_path / "e.csv", max_edges=11)
    with pytest.raises(InputError, match="cannot hold floors"):
        write_edge_list(figure_one(floors=[{"buyers": ["4"], "units": 1}]), tmp_path / "e.csv")
    with pytest.raises(InputError, match="control characters"):
        write_graphml(figure_one(sellers=[agent("a\x01b", "stem", 1)]), tmp_path / "g.graphml")
    assert list(tmp_path.iterdir()) == []


def test_ids_stay_text(tmp_path):
    market = figure_one(sellers=[agent("=1+1,<é>", "west", 28)])
    write_edge_list(market, tmp_path / "e.csv")
    assert rows_of(tmp_path / "e.csv") == [["0", "'=1+1,<é>", "28.0", "0", "6", "29.0"]]
    assert read_edge_list(tmp_path / "e.csv").sellers.ids == ("=1+1,<é>",)
    write_graphml(market, tmp_path / "g.graphml")
    assert "seller:=1+1,<é>" in nx.read_graphml(tmp_path / "g.graphml")


def test_the_agent_graph_of_figure_one(tmp_path, monkeypatch):
    write_graphml(figure_one(), tmp_path / "g.graphml")
    graph = nx.read_graphml(tmp_path / "g.graphml")
    pairs = {graph.nodes[s]["agent"] + graph.nodes[b]["agent"] for s, b in graph.edges}
    assert pairs == {"14", "15", "16", "25", "26", "34", "35"}
    seller = {"agent": "3", "role": "seller", "bipartite": 0, "units": 2, "total_value_usd": 44}
    assert graph.nodes["seller:3"] == seller
    monkeypatch.setattr(graphml, "MAX_PAIRS", 6)
    with pytest.raises(LimitError, match="7 compatible pairs"):
        agent_graph(figure_one())


def test_the_rows_of_all_a_folders_files_are_counted_before_any_is_read(tmp_path, monkeypatch):
    for name in "abc":
        saved(tmp_path / f"{name}.csv", HEADER, f"0,{name},1,0,z,3")
    monkeypatch.setattr(edge_lists, "MAX_ROWS_READ", 6)
    assert solve(read_edge_list(tmp_path)).welfare == 2
    monkeypatch.setattr(edge_lists, "MAX_ROWS_READ", 5)
    monkeypatch.delattr(edge_lists, "load")
    with pytest.raises(LimitError, match=r"has 6 rows; the limit .* is 5"):
        read_edge_list(tmp_path)
