"""Seeded books on a small river, and a linear program that knows nothing of wrgeo."""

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


def may_trade(offer, bid, direction):
    def is_above(upper, lower):
        if upper.reach_id == lower.reach_id:
            return upper.along <= lower.along
        return lower.reach_id in way_down(upper.reach_id)

    if bid.side == "instream" or direction == "downstream":
        return is_above(offer, bid)
    if direction == "both":
        return is_above(offer, bid) or is_above(bid, offer)
    return way_down(offer.reach_id)[-1] == way_down(bid.reach_id)[-1]


def best_welfare(book, unit_af=1, direction="both", cost_usd_per_af=0, fixed=None):
    """`fixed` is a reach and the acre-feet that must get to its foot. None if they cannot."""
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
    found = linprog(losses, uses, whole_af, *([uses[-1:], [fixed[1]]] if fixed else []))
    return -found.fun if found.success else None
