"""What became of each step of a book, in figures and in words."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any

import numpy as np
import pandas as pd

from wrgeo.arrays import Ints
from wrgeo.bank.file_names import statement_names
from wrgeo.market.book import whole_units
from wrgeo.solver import Side, Solution, next_unit_prices
from wrgeo.text import dollars, number

_CENT = Decimal("0.01")
_SHOWN_DIGITS = 2


def lot_steps(steps: pd.DataFrame, units: Ints, side: Side, *, is_bid: bool) -> Ints:
    """By lot of one side: its step, of which it may be only a part."""
    own = np.flatnonzero(steps.is_bid == is_bid)
    return own[np.searchsorted(np.cumsum(units[own]), np.cumsum(side.units))]


def settled(steps: pd.DataFrame, units: Ints, solution: Solution) -> pd.DataFrame:
    """steps.csv, but still in trading order. `units` are those of each step in the market."""
    instance, trades, count = solution.instance, solution.trades, len(steps)
    assert trades.price is not None
    unit_af, sides = instance.unit_af, (instance.sellers, instance.buyers)
    of_lots = [lot_steps(steps, units, sides[at], is_bid=bool(at)) for at in (0, 1)]
    step = np.append(of_lots[0][trades.seller_lot], of_lots[1][trades.buyer_lot])
    traded = np.bincount(step, np.tile(trades.units, 2), count)
    water_usd = np.bincount(step, np.tile(trades.units * trades.price, 2), count)
    cost_usd = traded * instance.unit_cost_usd * steps.is_bid

    owner = pd.factorize(steps.participant)[0]
    owners = (owner[lots[side.lot_start[:-1]]] for lots, side in zip(of_lots, sides, strict=True))
    threshold = np.full(count, np.nan)
    for lots, side, usd in zip(of_lots, sides, next_unit_prices(instance, *owners), strict=True):
        threshold[lots] = np.round(usd[side.lot_agent] / unit_af, 6)
    threshold[traded == units] = np.nan

    whole = whole_units(steps, unit_af)
    table = steps[["row", "right_id", "participant", "side", "volume_af", "price_usd_per_af"]]
    table = table.assign(
        under_a_unit_af=(steps.volume_af - whole * unit_af).clip(lower=0).round(6),
        cut_af=((whole - units) * unit_af).round(6),
        traded_af=(traded * unit_af).round(6),
        untraded_af=((units - traded) * unit_af).round(6),
        traded_usd_per_af=(water_usd / np.where(traded > 0, traded * unit_af, np.nan)).round(6),
        cost_usd=cost_usd.round(4),
        total_usd=(water_usd + cost_usd).round(4),
        threshold_usd_per_af=threshold,
    )
    table["would_trade_usd_per_af"] = _prices_that_would_have(table)
    table["outcome"] = [_outcome(row, unit_af) for row in table.itertuples()]
    return table.assign(
        reach_id=steps.reach_id,
        stream=steps.stream,
        threshold_usd_per_af=table.threshold_usd_per_af.where(table.would_trade_usd_per_af.notna()),
        statement=table.participant.map(statement_names(table.participant.tolist())),
    )


def round_price_past(usd: float, *, is_above: bool) -> float:
    """The nearest price of two digits and whole cents that is strictly above or below. A threshold
    is someone else's price, which a statement must not give away.

    >>> [round_price_past(usd, is_above=False) for usd in (137.5, 120, 100, 0.004)]
    [130.0, 110.0, 99.0, 0.0]
    >>> [round_price_past(usd, is_above=True) for usd in (137.5, 99, 0)]
    [140.0, 100.0, 0.01]
    """
    context, exact = Context(_SHOWN_DIGITS), Decimal(repr(float(usd)))
    near = context.next_plus(exact) if is_above else context.next_minus(exact)
    return float(near.quantize(_CENT, ROUND_CEILING if is_above else ROUND_FLOOR))


def _prices_that_would_have(table: pd.DataFrame) -> pd.Series:
    """Only prices that a sound book allows: no offer under 0 or under the participant's own bid."""
    price, is_offer = table.price_usd_per_af, table.side == "offer"
    threshold = table.threshold_usd_per_af
    least = price.where(~is_offer, 0).groupby(table.participant).transform("max")
    most = price.where(is_offer, np.inf).groupby(table.participant).transform("min")
    is_possible = np.where(is_offer, threshold > least, threshold < most)
    found = pd.Series(np.nan, table.index)
    found[is_possible] = [
        round_price_past(usd, is_above=not sells)
        for usd, sells in zip(threshold[is_possible], is_offer[is_possible], strict=True)
    ]
    return found.clip(least.where(is_offer, 0), most.where(~is_offer, np.inf))


def _outcome(step: Any, unit_af: float) -> str:
    sells, told = step.side == "offer", []
    verb = "sold" if sells else "bought"
    if step.traded_af == step.volume_af:
        return f"All of it was {verb}."
    if step.traded_af:
        told.append(f"{acre_feet(step.traded_af)} {verb}.")
    if step.untraded_af:
        told.append(f"{acre_feet(step.untraded_af)} not {verb}: {_why_not(step)}")
    if step.cut_af:
        limit = "holds" if sells else "lacks"
        told.append(
            f"{acre_feet(step.cut_af)} cut, as more than the right {limit} in this scenario."
        )
    if step.under_a_unit_af:
        told.append(
            f"{acre_feet(step.under_a_unit_af)} left out, as water trades in whole units of "
            f"{acre_feet(unit_af)}."
        )
    return " ".join(told)


def _why_not(step: Any) -> str:
    sells, price = step.side == "offer", dollars(step.would_trade_usd_per_af, 2)
    if np.isinf(step.threshold_usd_per_af):
        if sells:
            return "no buyer that it can reach wanted more, so no price would have sold it."
        source = "from upstream " if step.side == "instream" else ""
        return f"no more water on offer could get here {source}at any price."
    if np.isnan(step.would_trade_usd_per_af):
        if not sells:
            return "more water would have cost at least the price of this participant's own offer."
        if step.threshold_usd_per_af <= 0:
            return "nobody would have paid anything for more."
        return "more would have fetched at most the price of this participant's own bid."
    if sells:
        return (
            "the buyers that it can reach bid too little, or were served by others. Asking at "
            f"most {price} an acre-foot in every offer would have sold more."
        )
    return (
        "the water that can get here cost too much, or went to others. Bidding at least "
        f"{price} an acre-foot in every bid would have bought more."
    )


def acre_feet(volume_af: float) -> str:
    """
    >>> acre_feet(1.0), acre_feet(1200.5)
    ('1 acre-foot', '1,200.5 acre-feet')
    """
    return f"{number(volume_af, 6)} acre-{'foot' if volume_af == 1 else 'feet'}"
