"""The options of a book that is cleared with no pipeline."""

from typing import Annotated, Literal

from pydantic import Field

from wrgeo.config.options import MAX_BOOK_COST_USD_PER_AF, Section
from wrgeo.config.values import NotNegative, Positive, UnitSize
from wrgeo.files.spec import InputSpec
from wrgeo.sources.spec import StreamsSpec


class ClearOptions(Section):
    book: InputSpec
    streams: StreamsSpec
    unit_af: UnitSize = 1.0
    direction: Literal["both", "downstream", "any"] = "both"
    cost_usd_per_af: Annotated[NotNegative, Field(le=MAX_BOOK_COST_USD_PER_AF)] = 0.0
    max_snap_m: Positive = 1000
