"""The water that is really in a river, and who gets it. Plain functions that write no file.

`natural` works out the flow of every reach, from `gauge_records` by way of `gauged` and `observed`.
`supply` allocates it, and `allocation_tables` lays that out. `inputs` does all this for a pipeline.
"""

from wrgeo.water.allocation_tables import allocations_table, instream_table, reach_flows_table
from wrgeo.water.natural import RiverFlows, river_flows
from wrgeo.water.own_tables import allocate
from wrgeo.water.season import DEFAULT_NEED_BY_MONTH, is_met
from wrgeo.water.supply import Supply, allocate_years

__all__ = [
    "DEFAULT_NEED_BY_MONTH",
    "RiverFlows",
    "Supply",
    "allocate",
    "allocate_years",
    "allocations_table",
    "instream_table",
    "is_met",
    "reach_flows_table",
    "river_flows",
]
