"""Seeded books on a small river, and a linear program that knows nothing of wrgeo."""

from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.optimize import linprog

import wrgeo
from tests.basins import CRS, X, Y

COLUMNS = ["right_id", "side", "volume_af", "price_usd_per_af", "reach_id"]
ENDS = {
    "nw": [(-3, 4), (-2, 2)],
    "nn": [(-1, 4), (-2, 2)],
    "west": [(-2, 2), (0, 0)],
    "east": [(2, 2), (0, 0)],
    "stem": [(0, 0), (0, -3)],
    "apart": [(5, 0), (5, -3)],
}
BELOW = {"nw": "west", "nn": "west", "west": "stem", "east": "stem"}
LINES = gpd.GeoDataFrame(
    {"reach_id": list(ENDS)},
    geometry=shapely.linestrings(np.array(list(ENDS.values())) * 10_000 + [X, Y]),
    crs=CRS,
)
STREAMS = wrgeo.read_streams(LINES)


def book_of(*rows):
    return pd.DataFrame([[*row, None][:5] for row in rows], columns=COLUMNS)


def seeded_book(seed):
    """Prices tie often. A step's `along` is its share of the way down its reach."""
    random, rows = np.random.default_rng(seed), []
    for number in range(12):
        place = random.choice(list(ENDS)), random.choice([0.3, 0.5, 0.7])
        prices = np.sort(random.integers(0, 12, 3)) * 37.5
        kinds = [["offer"] * 3] * 2 + [["bid"] * 3, ["instream"] * 2, ["bid", "offer", "offer"]]
        for side, price in zip(kinds[random.integers(5)], prices, strict=False):
            rows.append((f"Who{number:02}", side, random.integers(1, 40) / 2, price, *place))
    book = pd.DataFrame(rows, columns=[*COLUMNS, "along"])
    lines = LINES.set_index("reach_id").geometry[book.reach_id]
    points = lines.interpolate(book.along.to_numpy(), normalized=True)
    return gpd.GeoDataFrame(book, geometry=points.array)


def way_down(reach):
    return [reach, *way_down(BELOW[reach])] if reach in BELOW else [reach]


def is_above(upper, lower):
    if upper.reach_id == lower.reach_id:
        return upper.along <= lower.along
    return lower.reach_id in way_down(upper.reach_id)


def may_trade(offer, bid, direction):
    if bid.side == "instream" or direction == "downstream":
        return is_above(offer, bid)
    if direction == "both":
        return is_above(offer, bid) or is_above(bid, offer)
    return way_down(offer.reach_id)[-1] == way_down(bid.reach_id)[-1]


def flow_added_af(book, traded_af, place):
    """What sellers at or above a place give up, less what buyers there divert."""
    sign = book.side.map({"offer": 1, "bid": -1, "instream": 0})
    return (sign * traded_af)[[is_above(step, place) for step in book.itertuples()]].sum()


def best_welfare(book, unit_af=1, direction="both", cost_usd_per_af=0, fixed=None):
    """Try every choice of the places at which flow is bought, and past which none is sold upstream.

    `fixed` is a reach and the acre-feet that must get to its foot. None if they cannot.
    """
    steps = list(book.itertuples())
    if fixed:
        demand = {"side": "instream", "reach_id": fixed[0], "along": 1, "volume_af": fixed[1]}
        steps.append(steps[0]._replace(Index=len(steps), price_usd_per_af=0, **demand))
    whole_af = [step.volume_af // unit_af * unit_af for step in steps]
    pairs = [
        (offer, bid)
        for offer in steps
        for bid in steps
        if offer.side == "offer" != bid.side and may_trade(offer, bid, direction)
    ]
    uses = np.zeros((len(steps), len(pairs)))
    for at, (offer, bid) in enumerate(pairs):
        uses[[offer.Index, bid.Index], at] = 1
    losses = [o.price_usd_per_af + cost_usd_per_af - b.price_usd_per_af for o, b in pairs]

    choices = []
    for place in {(s.reach_id, s.along): s for s in steps if s.side == "instream"}.values():
        passes = [is_above(bid, place) and not is_above(offer, place) for offer, bid in pairs]
        buys = [
            bid.side == "instream" and is_above(bid, place) and is_above(place, bid)
            for _, bid in pairs
        ]
        if any(passes) and any(buys):
            choices.append([passes, buys])
    found = []
    for barred in product(*choices):
        is_barred = np.any([[False] * len(pairs), *barred], axis=0)
        bounds = [(0, 0 if is_out else None) for is_out in is_barred]
        demand = {"A_eq": uses[-1:], "b_eq": [fixed[1]]} if fixed else {}
        found.append(linprog(losses, uses, whole_af, bounds=bounds, **demand))
    return max((-each.fun for each in found if each.success), default=None)
