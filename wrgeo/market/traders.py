"""A basin's rights and uses as arrays: what every scenario of a sweep shares."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from wrgeo.arrays import Bools, Floats, Ints
from wrgeo.config.options import MarketRules
from wrgeo.errors import InputError, some_of
from wrgeo.market import curtailment
from wrgeo.market.river import market_river
from wrgeo.solver import River


@dataclass(frozen=True, eq=False)
class Traders:
    """A right is known by its rank in seniority, and a use by its row in the table of uses. An
    agent is a holder, or a right that has none; agents are in the order of their first rights."""

    ids: np.ndarray
    dates: curtailment.Dates
    watersheds: np.ndarray
    flags: dict[str, Bools]
    """By right: estimated, shares_ground, doubtful and corrected."""
    agent: Ints
    agent_ids: np.ndarray
    use_right: Ints
    use_acres: Floats
    use_volume_af: Floats
    use_usd_per_af: Floats
    river: River
    site_agent: Ints
    site_reach: Ints
    rules: MarketRules

    @classmethod
    def from_tables(
        cls,
        rights: pd.DataFrame,
        uses: pd.DataFrame,
        sites: pd.DataFrame,
        links: pd.DataFrame,
        rules: MarketRules,
    ) -> Self:
        """`rights` are those in the market, by seniority, and `sites` their used diversions."""
        rank = pd.Index(rights.right_id)
        agent, agent_ids = pd.factorize(_agent_ids(rights))
        river, site_reach = market_river(sites, links, rules.direction)
        stops = np.unique(np.c_[agent[rank.get_indexer(sites.right_id)], site_reach], axis=0)
        flags = rights[["estimated", "shares_ground", "doubtful"]].assign(
            corrected=rights.correction != ""
        )
        return cls(
            ids=rights.right_id.to_numpy(dtype=object),
            dates=rights.priority_date.to_numpy(dtype="datetime64[D]"),
            watersheds=rights.watershed.to_numpy(dtype=object),
            flags={name: flags[name].to_numpy() for name in flags},
            agent=agent.astype(np.int64),
            agent_ids=agent_ids.to_numpy(dtype=object),
            use_right=rank.get_indexer(uses.right_id).astype(np.int64),
            use_acres=uses.area_acres.to_numpy(),
            use_volume_af=uses.volume_af.to_numpy(),
            use_usd_per_af=uses.value_usd_per_af.to_numpy(),
            river=river,
            site_agent=stops[:, 0],
            site_reach=stops[:, 1],
            rules=rules,
        )

    @property
    def use_agent(self) -> Ints:
        return self.agent[self.use_right]

    def per_right(self, by_use: np.ndarray) -> Floats:
        return np.bincount(self.use_right, by_use, len(self.ids)).astype(float)


def _agent_ids(rights: pd.DataFrame) -> pd.Series:
    is_alone = rights.holder == ""
    if len(clashing := rights.right_id[is_alone & rights.right_id.isin(set(rights.holder))]):
        raise InputError(
            f"The holder {some_of(clashing)} is named like a right that has no holder. Give that "
            "right the same holder, or rename the holder."
        )
    return rights.holder.mask(is_alone, rights.right_id)
