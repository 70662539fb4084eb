"""A basin's natural flow by reach and month, with the rights and rules that draw on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj

from wrgeo.arrays import Bools, Floats, Ints
from wrgeo.errors import InputError, some_of
from wrgeo.etl.cautions import Caution
from wrgeo.river import Tree
from wrgeo.sources.spec import FlowKind
from wrgeo.sources.tidy import Flows, Gauges, InstreamRules, Streams
from wrgeo.text import counted, percent
from wrgeo.water.channels import Channels
from wrgeo.water.gauge_records import GaugeRecord, basin_rivers, gauges_on_the_river
from wrgeo.water.gauged import chosen_record, spread_record, with_use_added_back
from wrgeo.water.remarks import Remarks
from wrgeo.water.season import MONTH_NAMES, Season, season_of, volumes_af
from wrgeo.water.stations import placed
from wrgeo.water.weights import MONTHLY, Weights, weights_of


@dataclass(frozen=True, eq=False)
class RiverFlows:
    """The reaches from each right and rule to the outlet, and their water.

    Attributes
    ----------
    periods
        label ("y2015", or "f040" for a share), year (nullable) and flow_share (or NaN).
    months, need_share, season_share
        The studied months that have a need; their shares of it, which add up to 1; and the part
        of a whole year's need that they hold.
    reaches, tree
        reach_id, name and is_scaled (no gauge holds it). A `reach` below is a position here.
    rights
        By seniority: right_id, priority_date, need_af (in the studied months) and reach.
    rules
        By date: rule, priority_date and reach.
    gauges
        Those that are used: gauge, name and reach_id.
    natural_af, required_af
        By period, then reach or rule, then month.
    """

    periods: pd.DataFrame
    months: Ints
    need_share: Floats
    season_share: float
    reaches: pd.DataFrame
    tree: Tree
    rights: pd.DataFrame
    rules: pd.DataFrame
    gauges: pd.DataFrame
    natural_af: Floats
    required_af: Floats
    notes: list[str]
    cautions: list[Caution]


def river_flows(
    streams: Streams,
    sites: gpd.GeoDataFrame,
    rights: pd.DataFrame,
    flows: Flows | None = None,
    gauges: Gauges | None = None,
    rules: InstreamRules | None = None,
    *,
    kind: FlowKind | None = None,
    years: Sequence[int] | None = None,
    flow_share: Sequence[float] | None = None,
    need_by_month: Mapping[int, float] | None = None,
    months: Sequence[int] | None = None,
    max_snap_m: float = 1000,
) -> RiverFlows:
    """Work out natural flow on every reach that a right or a rule draws on.

    It comes from the gauges' `flows`, or else from shares of NHDPlus's monthly means.
    `sites` and `rights` are a `Basin`'s. docs/real-water.md has the method.
    """
    _check_choices(flows, kind, years, flow_share)
    if rights.empty:
        raise InputError("No right is in the market, so there is no water to allocate.")
    season, channels, crs = season_of(need_by_month, months), Channels.of(streams), sites.crs
    site_reach = channels.positions(sites.reach_id)
    weights = weights_of(channels, site_reach[site_reach >= 0], crs)
    rights = _on_one_reach(rights, sites, site_reach, channels, weights)
    rights["need_af"] *= season.season_share
    remarks, reach = Remarks(channels, rights), rights.reach.to_numpy()

    points = _rules_on_the_river(rules, channels, crs, max_snap_m)
    # A rule that is on no reach has the position -1, and so picks the False that is put at the end.
    is_on_a_path = np.append(channels.tree.at_or_below(reach), False)[points.reach]
    claimed = np.append(reach, points.reach[is_on_a_path])
    stations = gauges_on_the_river(flows, gauges, channels, crs, max_snap_m) if flows else None
    gauged = reach[:0] if stations is None else stations.reach[stations.reach >= 0].to_numpy()
    is_here = basin_rivers(channels, claimed, gauged)
    is_in_force = np.append(is_here, False)[points.reach]
    remarks.on_stations("rule", points, is_in_force, is_here)
    points = points[is_in_force].reset_index(drop=True)
    is_kept = channels.tree.at_or_below(np.append(reach, points.reach))
    kept = np.flatnonzero(is_kept)

    periods: list[tuple[str, int | None, float]]
    if flows and stations is not None:
        record = chosen_record(flows, stations, is_here, season.months, years, crs, remarks)
        stations, gauged = record.gauges, record.gauges.reach.to_numpy()
        if not np.isin(channels.outlets(gauged), channels.outlets(reach)).all():
            weights = weights_of(channels, np.append(reach, gauged), crs)
        _remark_on_weights(weights, record, season, remarks)
        if kind == "observed":
            record = with_use_added_back(record, points, season, remarks)
        gain = weights.gain[:, season.months - 1]
        natural_af, is_scaled = spread_record(record, gain, kept, crs, remarks)
        periods = [(f"y{year}", year, np.nan) for year in record.years]
    else:
        shares = sorted(set(flow_share or ()))
        natural_af = _shares_of_mean(shares, streams, weights, kept, season, remarks)
        is_scaled, stations = np.ones(len(kept), dtype=bool), pd.DataFrame({"reach": gauged})
        periods = [(_label(share), None, share) for share in shares]
    _check_weights(weights, channels.tree.at_or_below(gauged)[reach], season, remarks)

    position = np.cumsum(is_kept) - 1
    lines = pd.DataFrame(channels.reaches[["reach_id", "name"]])
    return RiverFlows(
        periods=pd.DataFrame(periods, columns=["label", "year", "flow_share"]).astype(
            {"year": "Int64"}
        ),
        **season._asdict(),
        reaches=lines[is_kept].reset_index(drop=True).assign(is_scaled=is_scaled),
        tree=channels.tree.part(is_kept),
        rights=rights.assign(reach=position[reach]),
        rules=points[["rule", "priority_date"]].assign(reach=position[points.reach]),
        gauges=stations.reindex(columns=["gauge", "name"]).assign(
            reach_id=lines.reach_id.array[gauged]
        ),
        natural_af=natural_af,
        required_af=volumes_af(_daily_cfs(rules, points), season.months, [p[1] for p in periods]),
        notes=remarks.notes + _season_notes(season),
        cautions=sorted(remarks.cautions, key=lambda caution: -caution.volume_af),
    )


def _check_choices(
    flows: Flows | None,
    kind: str | None,
    years: Sequence[int] | None,
    flow_share: Sequence[float] | None,
) -> None:
    """Refuse options that do not say clearly where the flows come from."""
    if bool(flows) == bool(flow_share):
        raise InputError("Give either inputs.flows or, with no gauge at all, market.flow_share.")
    if flows and kind not in ("natural", "observed"):
        raise InputError('Say what the flows are: inputs.flows.kind = "natural" or "observed".')
    if years and not flows:
        raise InputError("market.years needs inputs.flows. Remove it, since a share has no year.")
    if not all(0 <= share < np.inf for share in flow_share or ()):
        raise InputError("market.flow_share takes shares of mean flow, such as [0.4, 0.6].")


def _on_one_reach(
    rights: pd.DataFrame, sites: pd.DataFrame, reach: Ints, channels: Channels, weights: Weights
) -> pd.DataFrame:
    """Put each right at its diversion with the most mean flow, or the first of equals."""
    sites = pd.DataFrame({"right_id": sites.right_id.array, "reach": reach})[reach >= 0]
    mean_cfs = pd.Series(channels.reaches.mean_flow_cfs.to_numpy(float)[sites.reach], sites.index)
    has_means = (mean_cfs > 0).groupby(sites.right_id).transform("all")
    sites["flow"] = mean_cfs.where(has_means, weights.by_month[sites.reach].mean(axis=1))
    best = sites.sort_values("flow", ascending=False, kind="stable").drop_duplicates("right_id")
    own = rights.right_id.map(best.set_index("right_id").reach)
    if len(lost := rights.right_id[own.isna()]):
        raise InputError(f"These rights have no diversion on the streams: {some_of(lost)}.")
    table = rights[["right_id", "priority_date"]].assign(
        need_af=rights.volume_af.astype(float), reach=own.astype(np.int64)
    )
    return table.reset_index(drop=True)


def _rules_on_the_river(
    rules: InstreamRules | None, channels: Channels, crs: pyproj.CRS, max_snap_m: float
) -> pd.DataFrame:
    """Put the rules on their reaches, and sort them by priority date, then by name."""
    types = {"rule": "str", "priority_date": "datetime64[s]", "reach_id": "str"}
    table = rules.rules if rules else gpd.GeoDataFrame(columns=[*types, "geometry"]).astype(types)
    table = table.sort_values(["priority_date", "rule"], ignore_index=True)
    where = placed(table, table.rule, channels, crs, max_snap_m)
    return pd.DataFrame(table[["rule", "priority_date"]]).join(where)


def _daily_cfs(rules: InstreamRules | None, in_force: pd.DataFrame) -> Floats:
    """Lay out the minimum flows of the rules in force, by rule, month and day."""
    daily_cfs = np.zeros((len(in_force), 12, 31))
    if rules:
        rule = pd.Index(in_force.rule).get_indexer(rules.daily.rule)
        own = rules.daily[rule >= 0]
        daily_cfs[rule[rule >= 0], own.month - 1, own.day - 1] = own.min_cfs
    return daily_cfs


def _label(share: float) -> str:
    """Name the period for a share of mean flow, by its percentage.

    >>> _label(0.4), _label(0.405), _label(1.2)
    ('f040', 'f040.5', 'f120')
    """
    whole, _, rest = f"{100 * share:.10g}".partition(".")
    return f"f{whole:0>3}.{rest}".rstrip(".")


def _mean_af(mean_cfs: Floats, season: Season) -> Floats:
    """Turn rows of twelve monthly mean flows into the volumes of the studied months."""
    per_cfs_af = volumes_af(np.ones((1, 12, 31)), season.months, [None])[0]
    return mean_cfs[:, season.months - 1] * per_cfs_af


def _shares_of_mean(
    shares: list[float],
    streams: Streams,
    weights: Weights,
    kept: Ints,
    season: Season,
    remarks: Remarks,
) -> Floats:
    """Take shares of NHDPlus's monthly means as the flows, by share, kept reach and month."""
    if weights.source != MONTHLY or streams.monthly_from == "qe":
        raise InputError(
            "market.flow_share needs NHDPlus's natural flows by month in inputs.streams: the "
            "columns qc_01 to qc_12, or qa_01 to qa_12. (qe follows gauges, so use is already "
            "taken out of it.) Give such streams, or give inputs.flows."
        )
    remarks.on_all(
        f"The flows are rough: {some_of(map(percent, shares), 10)} of NHDPlus's modelled mean "
        f"flow ({streams.monthly_from}) in every month, checked against no gauge. A real drought "
        "falls unevenly on months and streams.",
        "the flows are rough shares of NHDPlus's means",
    )
    return np.multiply.outer(shares, _mean_af(weights.by_month[kept], season))


def _remark_on_weights(
    weights: Weights, record: GaugeRecord, season: Season, remarks: Remarks
) -> None:
    """Say how the gauges' flows are spread, and check each against its reach's mean flow."""
    gauged, lines = record.gauges.reach.to_numpy(), remarks.channels.reaches
    remarks.notes.append(
        f"The flows of {counted(len(gauged), 'gauge')} in {counted(len(record.years), 'year')} "
        f"are spread over the reaches by {weights.source}."
    )
    if weights.source == MONTHLY:
        mean_cfs = weights.by_month[gauged]
    else:
        mean_cfs = lines.mean_flow_cfs.to_numpy(float)[gauged, None].repeat(12, axis=1)
        remarks.on_rights(
            ~np.isin(remarks.rights.reach, gauged),
            f"flow is spread from the gauges by {weights.source}, the same in every month, since "
            "the streams have no monthly flows. A creek that dries up in summer will not show it.",
        )
    mean_af = _mean_af(np.where(mean_cfs > 0, mean_cfs, np.nan), season).sum(axis=1)
    remarks.on_sizes(record.gauges, record.volume_af.sum(axis=2).mean(axis=0) / mean_af)


def _check_weights(weights: Weights, is_gauged: Bools, season: Season, remarks: Remarks) -> None:
    """Refuse rights whose reaches have no weight, and warn where it is estimated or zero."""
    rights = remarks.rights
    is_estimated = weights.is_estimated[rights.reach]
    is_dry = (weights.by_month[rights.reach][:, season.months - 1] == 0).any(axis=1)
    is_unknown = is_estimated & ~is_gauged & ~weights.by_month[rights.reach].any(axis=1)
    if is_unknown.any():
        raise InputError(
            f"The rights {some_of(rights.right_id[is_unknown])} are on reaches for which "
            f"inputs.streams has no value of {weights.source}, and nothing to estimate one from. "
            "Fill it in, or move or exclude the rights in inputs.corrections."
        )
    remarks.on_rights(
        is_estimated,
        f"the streams have no value of {weights.source}. It is estimated from other reaches, by "
        "drainage area or length upstream.",
    )
    remarks.on_rights(
        is_dry & ~is_gauged,
        f"the streams have 0 for {weights.source} in a month of need, so they get no water in any "
        "year. Check where they divert, or add a gauge on their stream.",
    )


def _season_notes(season: Season) -> list[str]:
    """Say what part of the year's need is studied, unless that is all of it."""
    if season.season_share > 1 - 1e-9:
        return []
    names = ", ".join(MONTH_NAMES[month] for month in season.months)
    return [f"Each need is the {percent(season.season_share)} of the year's that falls in {names}."]
