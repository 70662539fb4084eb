"""Records of stream flow, the gauges that made them, and instream-flow rules."""

from wrgeo.sources.flows.gauges import read_gauges
from wrgeo.sources.flows.reading import read_flows
from wrgeo.sources.flows.rules import read_instream_rules

__all__ = ["read_flows", "read_gauges", "read_instream_rules"]
