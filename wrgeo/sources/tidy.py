"""Define the tidy tables that every reader returns, whatever the file looked like.

Ids are text. Geometry is two-dimensional, in the file's own CRS, and never null or empty unless
a table says so; it may be invalid, since repair follows reprojection. Missing text is "", a
missing number NaN.
"""

from dataclasses import dataclass, field

import geopandas as gpd
import pandas as pd

WEIGHT_COLUMNS = [f"weight_{month:02}" for month in range(1, 13)]


@dataclass(frozen=True, kw_only=True, repr=False)
class Source:
    """Holds what every reader says about its file, beside the tables that it read."""

    layout: str
    """What the file was recognised as, in words."""
    columns: dict[str, str] = field(default_factory=dict)
    """wrgeo's name for a column -> the name that was matched in the file."""
    notes: list[str] = field(default_factory=list)
    """Sentences, with counts, on whatever was left out or assumed."""
    warnings: dict[str, str] = field(default_factory=dict)
    """What could spoil the whole answer: a short name for each kind of fault, and a sentence with
    its remedy. These lead a run's warnings, where a note is only listed."""

    def __repr__(self) -> str:
        frames = {name: v for name, v in vars(self).items() if isinstance(v, pd.DataFrame)}
        sizes = ", ".join(f"{len(frame):,} {name}" for name, frame in frames.items())
        return f"<{type(self).__name__} ({self.layout}): {sizes}>"


@dataclass(frozen=True, kw_only=True, repr=False)
class Rights(Source):
    """Holds the water rights, with their crops, diversions and places of use."""

    records: pd.DataFrame
    """One row a right, from its highest-ranking phase.

    right_id, document_number, source_row (the row that a user would find in the file);
    phase, status, purposes, priority_date_text (as written; the last only if it is no date);
    kind (certificate, permit, claim, application, change or other); is_live; is_irrigation;
    source_class (surface, ground, reservoir or unknown); priority_date (datetime64[s] or NaT);
    qi_cfs, qa_af, irrigated_acres (NaN when unknown, and 0 means unknown); stream_name;
    wria, stated_watershed, crop and holder (text, where the record states one); supplemental
    ("all", "some" or "" of its irrigation); disagreement (among its rows, in words); and, only
    if the table has it, usual_diversion_af.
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
    """Holds the crop fields."""

    fields: gpd.GeoDataFrame
    """field_id (the feature's number in the file, int64), crop and irrigation (as written),
    is_irrigated (False only for dry land), year (of the survey; 0 if unknown), geometry."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Streams(Source):
    """Holds the reaches of a stream network, and the links between them."""

    reaches: gpd.GeoDataFrame
    """reach_id, name, is_natural (False for canals and pipelines), mean_flow_cfs, drainage_km2,
    geometry (a line drawn downstream), and with `monthly_from` the `WEIGHT_COLUMNS`: NHDPlus's
    mean flow by month in cfs. Coastline is left out."""
    links: pd.DataFrame
    """upstream, downstream (both in `reaches`), is_minor (the lesser branch of a split)."""
    monthly_from: str = ""
    """Which of NHDPlus's estimates the weights are: "qc", "qe" or "qa"; "" if there are none."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Watersheds(Source):
    """Holds the polygons by which a basin is chosen and summarised."""

    polygons: gpd.GeoDataFrame
    """One row an id: watershed, name, geometry."""
    is_wria: bool


@dataclass(frozen=True, kw_only=True, repr=False)
class Gauges(Source):
    gauges: gpd.GeoDataFrame
    """gauge, name, reach_id, geometry (a point; None only with a reach_id)."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Flows(Source):
    monthly: pd.DataFrame
    """gauge, year, month, volume_af. A month with under 90% of its days is absent, and one with a
    few days missing is scaled up to its length."""
    daily: pd.DataFrame
    """gauge, date, volume_af: the flows that were given by the day. A day may be missing."""
    gauges: gpd.GeoDataFrame
    """As `Gauges.gauges`, for those whose position the files of flows carry. May be empty."""


@dataclass(frozen=True, kw_only=True, repr=False)
class InstreamRules(Source):
    rules: gpd.GeoDataFrame
    """One row a rule: rule, priority_date (datetime64[s]), reach_id and geometry as for gauges."""
    daily: pd.DataFrame
    """rule, month, day, min_cfs: all 366 days of each rule, 0 on those that it does not cover."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Book(Source):
    """Holds the steps of a book of offers and bids."""

    steps: gpd.GeoDataFrame
    """One row a step: row (in the file), right_id, side (offer, bid or instream), volume_af,
    price_usd_per_af, reach_id, geometry (a point or None), and the participant's name if the book
    has a column of names."""
    leased: gpd.GeoDataFrame
    """What earlier rounds leased, as steps that have no price."""
