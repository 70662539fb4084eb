"""A basin's rights and uses as arrays: what every scenario of a sweep shares."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
import pandas as pd

from wrgeo.arrays import Bools, Floats, Ints
from wrgeo.config.options import MarketRules
from wrgeo.errors import InputError, some_of
from wrgeo.etl.tables import BasinTables
from wrgeo.market import curtailment
from wrgeo.market.agents import PlacedAgents
from wrgeo.market.book import with_agents
from wrgeo.market.river import LimitedRiver, limited_river_with, market_river
from wrgeo.market.scenarios import Scenario
from wrgeo.solver import River
from wrgeo.water import Supply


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
    use_crop: Ints
    use_acres: Floats
    use_volume_af: Floats
    use_usd_per_af: Floats
    river: River
    site_agent: Ints
    site_reach: Ints
    rules: MarketRules
    is_instream: Bools
    """By right: the last ones may be buyers of flow, which have no uses and no need."""
    book: pd.DataFrame | None
    """Steps in trading order, if they replace crop values."""
    supply: Supply | None = None
    limited: LimitedRiver | None = None
    """With `supply`, for scenarios on real flows: `river`, ready to take its headroom."""

    @classmethod
    def of(cls, basin: BasinTables, rules: MarketRules, supply: Supply | None = None) -> Self:
        """On a `supply`, each right has one reach, and the need of the months studied."""
        rights, uses, sites = basin.rights, basin.uses, basin.sites
        instream = basin.instream_sites
        more = pd.Series(dtype="str") if instream is None else instream.main_reach_id
        reach_ids = pd.Series([*supply.reach_ids[supply.reach], *more]) if supply else None
        agent, agent_ids = pd.factorize(agent_ids_of(rights, reach_ids))
        limited, season_share = None, 1.0
        if supply:
            limited = limited_river_with(
                supply.tree, supply.reach_ids, supply.reach, more, rules.direction
            )
            river, stops = limited.unlimited, np.c_[agent, limited.site_position]
            season_share = supply.flows.season_share
        else:
            river, site_reach = market_river(
                sites, basin.links, rules.direction, has_instream=not more.empty
            )
            stops = np.c_[agent[sites["rank"]], site_reach]
        site_agent, site_reach = np.unique(stops, axis=0).T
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
            use_right=pd.Index(rights.right_id).get_indexer(uses.right_id).astype(np.int64),
            use_crop=pd.factorize(uses.crop, sort=True)[0].astype(np.int64),
            use_acres=uses.area_acres.to_numpy(),
            use_volume_af=uses.volume_af.to_numpy() * season_share,
            use_usd_per_af=uses.value_usd_per_af.to_numpy(),
            river=river,
            site_agent=site_agent,
            site_reach=site_reach,
            rules=rules,
            is_instream=basin.is_instream,
            book=None if basin.book is None else with_agents(basin.book, agent, rights.holder),
            supply=supply,
            limited=limited,
        )

    @property
    def use_agent(self) -> Ints:
        return self.agent[self.use_right]

    @property
    def is_prorated(self) -> Bools:
        """By right: whether it has the date that proration cuts."""
        return self.dates == np.datetime64(self.rules.proration_date or "NaT", "D")

    @cached_property
    def agents(self) -> PlacedAgents:
        is_instream = np.bincount(self.agent, self.is_instream) > 0
        return PlacedAgents(self.agent_ids, self.site_agent, self.site_reach, is_instream)

    def period_of(self, scenario: Scenario) -> int:
        assert self.supply
        return self.supply.flows.periods.label.tolist().index(scenario.period)

    def per_right(self, by_use: np.ndarray) -> Floats:
        return np.bincount(self.use_right, by_use, len(self.ids)).astype(float)


def agent_ids_of(rights: pd.DataFrame, reach_ids: pd.Series | None) -> pd.Series:
    """Given each right's one reach, a holder on several reaches is an agent on each."""
    is_alone = rights.holder == ""
    holders = set(rights.holder[~is_alone])
    if len(clashing := rights.right_id[is_alone & rights.right_id.isin(holders)]):
        raise InputError(
            f"The holder {some_of(clashing)} is named like a right that has no holder. Give that "
            "right the same holder, or rename the holder."
        )
    ids = rights.holder.mask(is_alone, rights.right_id)
    if reach_ids is None:
        return ids
    return ids.mask(reach_ids.groupby(ids).transform("nunique") > 1, ids + " at " + reach_ids)
