"""From a pipeline's inputs and options to each right's water."""

from dataclasses import dataclass, replace
from typing import Self

import pandas as pd

from wrgeo.cautions import Caution, leading_cautions
from wrgeo.config.options import Inputs, Pipeline
from wrgeo.etl.basin_tables import BasinTables
from wrgeo.ids import is_among
from wrgeo.sources.flows import read_flows, read_gauges, read_instream_rules
from wrgeo.sources.tidy import Flows, Gauges, InstreamRules, Streams
from wrgeo.text import counted, number
from wrgeo.water.natural import RiverFlows, river_flows
from wrgeo.water.supply import Supply, allocate_years, exceeds_stream


@dataclass(frozen=True)
class FlowInputs:
    """A pipeline's flows, gauges and instream rules, as they were read."""

    flows: Flows | None
    gauges: Gauges | None
    rules: InstreamRules | None

    @classmethod
    def read(cls, inputs: Inputs) -> Self:
        return cls(
            read_flows(inputs.flows) if inputs.flows else None,
            read_gauges(inputs.gauges) if inputs.gauges else None,
            read_instream_rules(inputs.instream) if inputs.instream else None,
        )

    @property
    def notes(self) -> list[str]:
        return [note for read in vars(self).values() if read for note in read.notes]

    @property
    def warnings(self) -> list[dict[str, str]]:
        return [read.warnings for read in vars(self).values() if read]


def supply_of(pipeline: Pipeline, read: FlowInputs, streams: Streams, basin: BasinTables) -> Supply:
    """Work out the natural flow of a basin's reaches, and allocate it among its rights."""
    market, spec = pipeline.market, pipeline.inputs.flows
    flows = river_flows(
        streams,
        basin.sites,
        basin.rights,
        read.flows,
        read.gauges,
        read.rules,
        kind=spec.kind if spec else None,
        years=market.years,
        flow_share=market.flow_share,
        need_by_month=market.need_by_month,
        months=market.months,
        max_snap_m=pipeline.etl.max_snap_m,
    )
    more = [*_never_served(flows), *_holders_apart(flows, basin.rights.holder)]
    more += leading_cautions(read.warnings, float(flows.rights.need_af.sum()))
    more += _river_goes_on(flows, streams, basin) if pipeline.basin.is_filtered else []
    flows = replace(flows, notes=read.notes + flows.notes, cautions=flows.cautions + more)
    return allocate_years(flows, prorate=market.curtailment == "prorate")


def _never_served(flows: RiverFlows) -> list[Caution]:
    """Warn of rights that need more than their stream ever carries."""
    rights = flows.rights[exceeds_stream(flows)]
    if rights.empty:
        return []
    need_af, largest = float(rights.need_af.sum()), rights.right_id[rights.need_af.idxmax()]
    text = (
        f"{counted(len(rights), 'right')} with {number(need_af, 0)} acre-feet (the largest is "
        f"{largest}) would be short in every period even with the stream to themselves. Check "
        "their quantities and places: see exceeds_stream in shortages.csv."
    )
    return [Caution("exceeds_stream", need_af, text)]


def _river_goes_on(flows: RiverFlows, streams: Streams, basin: BasinTables) -> list[Caution]:
    """Warn if a stream crosses the edge of the basin, since rights beyond it take no water."""
    links, own = streams.links, basin.reaches.reach_id
    if (is_among(links.upstream, own) == is_among(links.downstream, own)).all():
        return []
    text = (
        "The river runs beyond this basin, and rights there take none of its water here. If they "
        "are senior, shortage is understated: run watersheds that share a river as one basin."
    )
    return [Caution("river_goes_on", float(flows.rights.need_af.sum()), text)]


def _holders_apart(flows: RiverFlows, holders: pd.Series) -> list[Caution]:
    """Warn of holders whose rights are not pooled, since they lie on several reaches."""
    is_apart = (holders != "") & (flows.rights.reach.groupby(holders).transform("nunique") > 1)
    if not is_apart.any():
        return []
    text = (
        f"The rights of {counted(holders[is_apart].nunique(), 'holder')} lie on several reaches. "
        "They are pooled reach by reach, since moving water between them needs room in the river."
    )
    return [Caution("holders_apart", float(flows.rights.need_af[is_apart].sum()), text)]
