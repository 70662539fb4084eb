"""The water that is really in a river, and who gets it. Plain functions that write no file."""

from wrgeo.water.allocation_tables import (
    allocations_table,
    instream_table,
    is_met,
    reach_flows_table,
)
from wrgeo.water.natural import RiverFlows, river_flows
from wrgeo.water.own_tables import allocate
from wrgeo.water.season import DEFAULT_NEED_BY_MONTH
from wrgeo.water.supply import Supply, allocate_years, flow_left_af, most_carried_af

__all__ = [
    "DEFAULT_NEED_BY_MONTH",
    "RiverFlows",
    "Supply",
    "allocate",
    "allocate_years",
    "allocations_table",
    "flow_left_af",
    "instream_table",
    "is_met",
    "most_carried_af",
    "reach_flows_table",
    "river_flows",
]
