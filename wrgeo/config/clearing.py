"""The options of a book that is cleared with no pipeline."""

from typing import Annotated, Literal

from pydantic import Field

from wrgeo.config.options import Section
from wrgeo.config.values import NotNegative, Number, Positive
from wrgeo.files.spec import InputSpec
from wrgeo.sources.spec import StreamsSpec


class ClearOptions(Section):
    book: InputSpec
    streams: StreamsSpec
    unit_af: Annotated[Number, Field(ge=0.01)] = 1.0
    direction: Literal["both", "downstream", "any"] = "both"
    cost_usd_per_af: NotNegative = 0.0
    max_snap_m: Positive = 1000
