"""The inputs that take options of their own. Imports no table or geospatial library."""

from typing import Any, Literal

from pydantic import field_validator

from wrgeo.files.spec import InputSpec


class RightsSpec(InputSpec):
    """`path` holds the rights' attributes, and their other tables unless those are named."""

    diversions: InputSpec | None = None
    links: InputSpec | None = None
    places_of_use: InputSpec | None = None
    search_export: InputSpec | None = None


class StreamsSpec(InputSpec):
    links: InputSpec | None = None
    """A table of published links kept apart from the lines."""
    link_by: Literal["auto", "geometry"] = "auto"
    tolerance_m: float = 1.0


class QuickStatsSpec(InputSpec):
    year: int | None = None
    state: str | None = None
    """A name or postal code, to choose among the states of an export."""


class EvapotranspirationSpec(InputSpec):
    unit: Literal["mm", "in", "ft"]


FlowKind = Literal["natural", "observed"]
FlowUnit = Literal["cfs", "cms", "af"]


class FlowsSpec(InputSpec):
    text_suffixes = (".txt", ".rdb", "")

    kind: FlowKind
    """Whether the flows are those without any use, or what was left after it."""
    unit: FlowUnit | None = None
    """Needed unless the file states its own. "af" is the volume of a row's day or month."""

    @field_validator("kind", "unit", mode="before")
    @classmethod
    def _ignore_case(cls, given: Any) -> Any:
        return given.strip().lower() if isinstance(given, str) else given
