"""What a basin's markets are made from."""

from dataclasses import dataclass, field

import pandas as pd

from wrgeo.config.options import FlowOptions, Pipeline
from wrgeo.etl.tables import BasinTables
from wrgeo.etl.valuation import Valuation
from wrgeo.sources.tidy import Book, Streams
from wrgeo.water import Supply
from wrgeo.water.inputs import FlowInputs, supply_of


@dataclass(frozen=True)
class HeldBasin:
    pipeline: Pipeline
    records: pd.DataFrame
    streams: Streams
    flow_inputs: FlowInputs
    tables: BasinTables
    valued: Valuation
    book: Book | None
    _supplies: dict[str, Supply] = field(default_factory=dict)

    def supply(self, pipeline: Pipeline) -> Supply:
        """The last one is kept, since a notebook tries many markets on one river."""
        key = pipeline.market.model_dump_json(include={*FlowOptions.model_fields, "curtailment"})
        if key not in self._supplies:
            self._supplies.clear()
            self._supplies[key] = supply_of(pipeline, self.flow_inputs, self.streams, self.tables)
        return self._supplies[key]
