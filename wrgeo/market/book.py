"""A book's steps as lots.

A table of steps has the reader's columns, `participant` (who gets the statement) and `agent`.
"""

import numpy as np
import pandas as pd

from wrgeo.arrays import Ints, fill_in_order, match_up, totals
from wrgeo.errors import InputError, some_of
from wrgeo.market.units import rounded_down
from wrgeo.solver import Instance


def in_trading_order(steps: pd.DataFrame) -> pd.DataFrame:
    """Offers from each agent's cheapest, then bids from its dearest. A row's number decides only
    between steps that are alike, so no result depends on the book's order."""
    is_bid, price = steps.side != "offer", steps.price_usd_per_af
    keyed = steps.assign(is_bid=is_bid, merit=price.mask(is_bid, -price))
    keys = ["is_bid", "agent", "merit", "volume_af", "right_id", "row"]
    return keyed.sort_values(keys, ignore_index=True).drop(columns="merit")


def with_agents(steps: pd.DataFrame, agent: Ints, holders: pd.Series) -> pd.DataFrame:
    """For a basin's steps, which have a `rank`. `agent` and `holders` are by right."""
    is_apart = pd.Series(agent).groupby(holders).transform("nunique").to_numpy() > 1
    if len(unclear := steps[steps.names_holder & is_apart[steps["rank"]]]):
        rows = some_of((f'{s.row} ("{s.right_id}")' for s in unclear.itertuples()), len(unclear))
        raise InputError(
            f"inputs.bids names a holder whose rights lie on several reaches, in rows {rows}. "
            "On the river's flows a step needs one place: name one of the holder's rights."
        )
    return in_trading_order(steps.assign(agent=agent[steps["rank"]]))


def whole_units(steps: pd.DataFrame, unit_af: float) -> Ints:
    return rounded_down(steps.volume_af.to_numpy() / unit_af)


def units_within(steps: pd.DataFrame, unit_af: float, held: Ints, lacking: Ints) -> Ints:
    """By step, once those beyond what each agent holds or lacks are cut. The dearest offers and
    the lowest bids go first; an instream bid has no limit."""
    units, agent = whole_units(steps, unit_af), steps.agent.to_numpy()
    for side, most in (("offer", held), ("bid", lacking)):
        own = (steps.side == side).to_numpy()
        units[own] = fill_in_order(agent[own], units[own], most)
    return units


def over_uses(
    step_agent: Ints, step_units: Ints, use_agent: Ints, use_units: Ints, agents: int
) -> tuple[Ints, Ints, Ints]:
    """Lay each agent's steps over its first uses, both in trading order: (step, use, units)."""
    reached = fill_in_order(use_agent, use_units, totals(step_agent, step_units, agents))
    return match_up(step_units, reached)


def own_unit_edges(steps: pd.DataFrame, units: Ints, instance: Instance) -> int:
    """Pairs of an agent's offered and bid units at one price, which look like trades."""
    if instance.unit_cost_usd:
        return 0
    keys = [steps.agent, steps.price_usd_per_af]
    offered, bid = ((units * own).groupby(keys).sum() for own in (~steps.is_bid, steps.is_bid))
    return int(np.dot(offered, bid))
