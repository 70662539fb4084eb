"""From frames to trades on seeded rivers: nobody has less, whichever trades fall through."""

from collections import Counter
from itertools import product

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from tests.basins import CRS, TinyBasin, X, Y

REACHES, RIGHTS, YEARS = 8, 14, [2015]
SHARES = np.array([0.2, 0.5, 0.3])
AF_PER_CFS = np.array([30, 31, 31]) * 86_400 / 43_560
DUST_AF = 1e-4


def seeded_river(seed, folder):
    """The basin; whether each reach's water passes each reach; its flows; and its rules' flows."""
    rng = np.random.default_rng(seed)
    passes, heads, lines = np.eye(REACHES), [(X, Y)], [[(X, Y), (X, Y - 3000)]]
    for reach in range(1, REACHES):
        below = rng.integers(max(0, reach - 3), reach)
        passes[reach] += passes[below]
        heads.append((X + rng.uniform(-2e4, 2e4), Y + 4000 * reach))
        lines.append([heads[reach], heads[below]])
    ids, lines = [f"r{reach}" for reach in range(REACHES)], shapely.linestrings(lines)
    folder.mkdir()
    basin = TinyBasin(folder)
    crop_at_outlet, acres_at_outlet = ("Pasture", 27) if seed % 4 else ("Barley", 55)
    for right in range(RIGHTS):
        acres = {crop: int(rng.integers(1, 9)) for crop in rng.choice(list(basin.crops), 2)}
        reach = rng.integers(REACHES)
        if right < 2:
            # Seniors at the outlet cut juniors off, and leave headroom above them.
            acres, reach = {crop_at_outlet: acres_at_outlet}, 0
        at = lines[reach].interpolate(rng.uniform(0.3, 0.7), normalized=True)
        basin.add(str(right), at, acres, priority_date=f"{1900 + right // 2}-06-01")
    natural_af = rng.uniform(12, 30, (len(YEARS), 3, REACHES)) @ passes
    dates = [f"{year}-{month:02}" for year in YEARS for month in (6, 7, 8)]
    record = pd.DataFrame(natural_af.reshape(-1, REACHES), columns=ids).assign(date=dates)
    ruled, min_cfs = 1 + rng.choice(REACHES - 1, 3, replace=False), np.zeros(REACHES)
    min_cfs[ruled] = rng.uniform(0.05, 0.2, 3) * passes.sum(axis=0)[ruled]
    rules = pd.DataFrame({"rule": ids, "reach_id": ids, "min_cfs": min_cfs}).iloc[ruled]
    rules["priority_date"] = [f"{year}-06-01" for year in rng.integers(1899, 1908, 3)]
    basin = basin.build(
        streams=gpd.GeoDataFrame({"reach_id": ids}, geometry=lines, crs=CRS),
        flows={"path": record, "kind": "natural", "unit": "af"},
        gauges=pd.DataFrame({"gauge": ids, "reach_id": ids}),
        instream=rules.assign(**{"from": "06-01", "to": "08-31"}),
    )
    return basin, pd.DataFrame(passes, ids), natural_af, np.outer(AF_PER_CFS, min_cfs)


def test_no_set_of_trades_leaves_a_right_or_a_rule_with_less_in_any_month(tmp_path):
    seen = Counter()
    for seed in range(8):
        basin, passes, natural_af, required_af = seeded_river(seed, tmp_path / str(seed))
        options = {"need_by_month": dict(zip((6, 7, 8), SHARES.tolist(), strict=True))}
        options["curtailment"] = ["seniority", "prorate"][seed % 2]
        allocations = basin.water("allocations", **options)
        for (at, year), direction in product(enumerate(YEARS), ["both", "any"]):
            rights = allocations[allocations.year == year].set_index("right_id")
            path = passes.loc[rights.reach_id].set_axis(rights.index)
            before_af = natural_af[at] - np.outer(SHARES, rights.allocated_af @ path)
            unit_af = [1, 2.5, 5][seed % 3]
            market = basin.market(years=year, direction=direction, unit_af=unit_af, **options)
            trades = market.solve().trades
            # On each reach, the worst case is that just the trades that take from it happen.
            takes = path.loc[trades.buyer].to_numpy() > path.loc[trades.seller].to_numpy()
            taken_af = trades.volume_af.to_numpy() @ takes
            spare_af = before_af - np.outer(SHARES, taken_af) - np.minimum(before_af, required_af)
            assert min(before_af.min(), spare_af.min()) > -DUST_AF, (seed, year, direction)
            sold_af = trades.groupby("seller").volume_af.sum()
            assert (sold_af < rights.allocated_af[sold_af.index] + DUST_AF).all()

            is_full = (taken_af > 0) & ((spare_af / SHARES[:, None]).min(axis=0) < unit_af)
            seen.update(trades.water_moves)
            seen["full"] += is_full.sum()
            seen["full at a rule"] += (is_full & required_af.any(axis=0)).sum()
    kinds = ["downstream", "upstream", "across forks", "full", "full at a rule"]
    assert min(seen[kind] for kind in kinds) >= 2, seen
