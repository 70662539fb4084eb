"""The tidy tables that every reader returns, whatever the file looked like.

Ids are text. Geometry is two-dimensional, never null or empty, and in the file's own CRS; it
may be invalid, since repair follows reprojection. Missing text is "", a missing number NaN.
"""

from dataclasses import dataclass, field

import geopandas as gpd
import pandas as pd


@dataclass(frozen=True, kw_only=True, repr=False)
class Source:
    layout: str
    """What the file was recognised as, in words."""
    columns: dict[str, str] = field(default_factory=dict)
    """wrgeo's name for a column -> the name that was matched in the file."""
    notes: list[str] = field(default_factory=list)
    """Sentences, with counts, on whatever was left out or assumed."""

    def __repr__(self) -> str:
        frames = {name: v for name, v in vars(self).items() if isinstance(v, pd.DataFrame)}
        sizes = ", ".join(f"{len(frame):,} {name}" for name, frame in frames.items())
        return f"<{type(self).__name__} ({self.layout}): {sizes}>"


@dataclass(frozen=True, kw_only=True, repr=False)
class Rights(Source):
    records: pd.DataFrame
    """One row a right, from its highest-ranking phase.

    right_id, document_number, source_row (the row that a user would find in the file);
    phase, status, purposes, priority_date_text (as written; the last only if it is no date);
    kind (certificate, permit, claim, application, change or other); is_live; is_irrigation;
    source_class (surface, ground, reservoir or unknown); priority_date (datetime64[s] or NaT);
    qi_cfs, qa_af, irrigated_acres (NaN when unknown, and 0 means unknown); stream_name;
    wria, stated_watershed, crop and holder (text, where the record states one); supplemental
    ("all", "some" or "" of its irrigation); disagreement (among its rows, in words).
    """
    crops: pd.DataFrame
    """The crops that records name: right_id, crop, and its own area_acres and volume_af."""
    diversions: gpd.GeoDataFrame
    """One row a right and point: right_id, diversion_id, is_well, is_proposed, is_unverified,
    geometry."""
    places: gpd.GeoDataFrame
    """Places of use that are land, any number a right: right_id, geometry. May be empty."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Fields(Source):
    fields: gpd.GeoDataFrame
    """field_id (the feature's number in the file, int64), crop and irrigation (as written),
    is_irrigated (False only for dry land), year (of the survey; 0 if unknown), geometry."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Streams(Source):
    reaches: gpd.GeoDataFrame
    """reach_id, name, is_natural (False for canals and pipelines), mean_flow_cfs, geometry
    (a line drawn downstream). Coastline is left out."""
    links: pd.DataFrame
    """upstream, downstream (both in `reaches`), is_minor (the lesser branch of a split)."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Watersheds(Source):
    polygons: gpd.GeoDataFrame
    """One row an id: watershed, name, geometry."""
    is_wria: bool
