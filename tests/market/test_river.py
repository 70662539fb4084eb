import pandas as pd
import pytest

from wrgeo.market.contracted_river import market_river
from wrgeo.solver import Instance, partners


@pytest.mark.parametrize(("direction", "reached"), [("both", []), ("any", [0])])
def test_forks_that_meet_below_every_site_stay_joined_for_exchanges(direction, reached):
    pairs = [("west", "stem"), ("east", "stem"), ("stem", "mouth"), ("lake", "sink")]
    sites = pd.DataFrame({"reach_id": ["west", "east", "lake"], "position_m": 0.0})
    river, at = market_river(
        sites, pd.DataFrame(pairs, columns=["upstream", "downstream"]), direction
    )
    agents = [
        {"id": n, "units": [], "values": [], "reaches": [river.names[r]]} for n, r in enumerate(at)
    ]
    links = [[river.names[end] for end in link] for link in river.links]
    market = {"sellers": agents[:1], "buyers": agents[1:]}
    instance = Instance.from_dict(market | {"river": {"links": links, "direction": direction}})
    assert partners(instance, "seller", 0).tolist() == reached
