"""Marginal prices and costs against solving again, with headroom, splits and cycles."""

import copy

import numpy as np
import pytest

from tests.solver.markets import agent, limited_market, random_market, with_version_2
from wrgeo.solver import Instance, instream_costs, next_unit_prices, solve

SIZES = {"agents": 5, "lots": 2, "units": 3, "values": 20}


def market_of(seed):
    """With values in whole dollars, so that a cent is a small change."""
    market = (
        limited_market(seed, **SIZES)
        if seed % 2
        else with_version_2(random_market(seed, **SIZES), seed)
    )
    members = market["sellers"] + market["buyers"]
    levels = sorted({value for member in members for value in member["values"]})
    for member in members:
        member["values"] = [3 * levels.index(value) for value in member["values"]]
    return market | {"cost_usd_per_af": seed % 3}


@pytest.mark.parametrize("seed", range(12))
def test_an_agent_trades_more_just_past_its_price_and_not_before(seed):
    market = market_of(seed)
    instance = Instance.from_dict(market)
    sellers, buyers = len(market["sellers"]), len(market["buyers"])
    prices = next_unit_prices(instance, np.arange(sellers), sellers + np.arange(buyers))

    def traded(role, at, usd):
        changed = copy.deepcopy(market)
        own = changed[f"{role}s"][at]
        own["values"] = [(min if role == "seller" else max)(v, usd) for v in own["values"]]
        trades = solve(Instance.from_dict(changed)).trades
        return trades.units[getattr(trades, role) == at].sum()

    for role, sign, idle, found in [("seller", 1, 1e9, prices[0]), ("buyer", -1, 0, prices[1])]:
        for at, usd in enumerate(found):
            before = traded(role, at, idle)
            if before < sum(market[f"{role}s"][at]["units"]):
                assert traded(role, at, float(np.clip(usd + sign / 100, 0, 1e6))) == before
                if 0 < usd < np.inf:
                    assert traded(role, at, usd - sign / 100) > before


@pytest.mark.parametrize("seed", range(12))
def test_instream_costs_equal_solving_with_a_fixed_demand(seed):
    market = market_of(seed)
    instance = Instance.from_dict(market)
    for reach, name in enumerate(instance.river.names[:2] if instance.river else []):
        unit_usd, units, _ = instream_costs(instance, reach)
        totals_usd = np.cumsum([0, *np.repeat(unit_usd, units)])
        for demand in range(1, len(totals_usd) + 1):
            fixed = agent("fixed", [demand], [1e4], [name], instream=True)
            if any("priority" in other for other in market["buyers"]):
                fixed["priority"] = 0
            again = solve(Instance.from_dict(market | {"buyers": [*market["buyers"], fixed]}))
            met = min(demand, len(totals_usd) - 1)
            lost_usd = solve(instance).welfare - (again.welfare - 1e4 * met)
            assert lost_usd == pytest.approx(totals_usd[met], abs=1e-6)
