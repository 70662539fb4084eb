"""Describe the inputs that take options of their own. Loads no table or geospatial library."""

from typing import Any, Literal

from pydantic import field_validator

from wrgeo.files.spec import InputSpec


class RightsSpec(InputSpec):
    """Names the rights' attributes in `path`, and any of their tables that lie elsewhere."""

    diversions: InputSpec | None = None
    """The points, if they are not beside the records."""
    links: InputSpec | None = None
    """Which point serves which right."""
    places_of_use: InputSpec | None = None
    """The polygons."""
    search_export: InputSpec | None = None
    """Ecology's search export, which adds stream names and WRIAs."""


class StreamsSpec(InputSpec):
    """Names the stream lines, and says how to link them."""

    links: InputSpec | None = None
    """A table of published links that is kept apart from the lines."""
    link_by: Literal["auto", "geometry"] = "auto"
    """`"geometry"` ignores published links."""
    tolerance_m: float = 1.0
    """How near two ends must be to join, from 0 to 500."""
    drawn: Literal["downstream", "upstream"] = "downstream"
    """`"upstream"` turns lines that were drawn from mouth to head."""


class QuickStatsSpec(InputSpec):
    year: int | None = None
    """By default, each crop's latest year that is not withheld."""
    state: str | None = None
    """A name or postal code, to choose among the states of an export."""


class EvapotranspirationSpec(InputSpec):
    unit: Literal["mm", "in", "ft"]
    """`"mm"`, `"in"` or `"ft"`."""


FlowKind = Literal["natural", "observed"]
FlowUnit = Literal["cfs", "cms", "af"]


class FlowsSpec(InputSpec):
    text_suffixes = (".txt", ".rdb", "")

    kind: FlowKind
    """`"natural"` is flow without any use, and `"observed"` what use has left."""
    unit: FlowUnit | None = None
    """`"cfs"`, `"cms"`, or `"af"` for the volume of a row's day or month. Needed unless the file
    states it."""

    @field_validator("kind", "unit", mode="before")
    @classmethod
    def _ignore_case(cls, given: Any) -> Any:
        return given.strip().lower() if isinstance(given, str) else given
