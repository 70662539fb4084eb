"""Natural flow from the records of gauges."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyproj

from wrgeo.arrays import Bools, Floats, Ints
from wrgeo.errors import InputError, some_of
from wrgeo.river import Tree
from wrgeo.river.gains import flow_gained, holding_gauges, spread_by_gain
from wrgeo.sources.tidy import Flows
from wrgeo.text import counted
from wrgeo.water.channels import Channels
from wrgeo.water.gauge_records import GaugeRecord, nearest_gauges, whole_record
from wrgeo.water.remarks import Remarks
from wrgeo.water.season import Season, day_numbers


def chosen_record(
    flows: Flows,
    gauges: pd.DataFrame,
    is_here: Bools,
    months: Ints,
    years: Sequence[int] | None,
    crs: pyproj.CRS,
    remarks: Remarks,
) -> GaugeRecord:
    """Choose the gauges and years to use, and remark on those that are left out.

    The gauges are those on the basin's rivers, or the nearest if there are none. Those that add
    to the flow further down are used too, unless their gaps would cost a year.
    """
    channels, reach = remarks.channels, remarks.rights.reach.to_numpy()
    usable = gauges[gauges.reach >= 0]
    if usable.empty:
        faults = some_of(gauges.gauge + " (" + gauges.fault + ")", 5)
        problem = (
            f"No gauge with flows lies on the streams: {faults}. Give each gauge its lon and lat, "
            "or its reach_id, in inputs.gauges."
        )
        # The reader's warnings say why a gauge that is on the streams has no flows.
        raise InputError(" ".join([problem, *flows.warnings.values()]))
    gauged = usable.reach.to_numpy()
    is_needed = is_here[gauged]
    if not is_needed.any():
        is_needed = np.isin(gauged, gauged[nearest_gauges(channels, reach, gauged, crs)])
    is_shared = usable.reach.duplicated(keep=False).to_numpy()
    for at, own in usable[is_needed & is_shared].groupby("reach").gauge:
        raise InputError(
            f"The gauges {some_of(own)} are on one reach, {channels.describe(at)}. Keep one in "
            "inputs.gauges, or give each its own reach_id."
        )
    is_wanted = is_needed | (
        np.isin(channels.outlets(gauged), channels.outlets(reach)) & ~is_shared
    )
    record = whole_record(flows, usable[is_wanted], is_needed[is_wanted], months, years)
    if record.years_left_out:
        remarks.on_all(record.years_left_out)
    is_incomplete = gauges.gauge.isin(record.gauges_left_out).to_numpy()
    if is_incomplete.any():
        remarks.notes.append(
            "Left out so that their gaps cost no year, since other gauges hold every right and "
            f"rule: {some_of(record.gauges_left_out, 10)}."
        )
    is_used = gauges.gauge.isin(record.gauges.gauge).to_numpy()
    remarks.on_stations("gauge", gauges[~is_incomplete], is_used[~is_incomplete], is_here)
    return record


def with_use_added_back(
    record: GaugeRecord, rules: pd.DataFrame, season: Season, remarks: Remarks
) -> GaugeRecord:
    """Estimate natural flow by adding use back to observed flow.

    That use is the need of the rights above each gauge that no rule on their path can shut off.
    """
    tree, rights = remarks.channels.tree, remarks.rights
    is_senior, days = np.ones(len(rights), dtype=bool), day_numbers(rights.priority_date)
    for reach, day in zip(rules.reach, day_numbers(rules.priority_date), strict=True):
        is_senior &= (days <= day) | ~tree.at_or_above(np.array([reach]))[rights.reach]
    need_af = np.bincount(rights.reach, rights.need_af * is_senior, len(tree.below))
    gauged = record.gauges.reach.to_numpy()
    remarks.on_all(
        "The flows are observed, so natural flow is an estimate: the whole need of "
        f"{counted((is_senior & tree.at_or_above(gauged)[rights.reach]).sum(), 'right')} above "
        "the gauges and senior to the instream rules is added back. It cannot show a call among "
        "those rights.",
        "natural flow is estimated from observed flow",
    )
    added_af = tree.sum_above(need_af)[gauged, None] * season.need_share
    return record._replace(volume_af=record.volume_af + added_af)


def spread_record(
    record: GaugeRecord, gain: Floats, kept: Ints, crs: pyproj.CRS, remarks: Remarks
) -> tuple[Floats, Bools]:
    """Spread the gauges' flows over the kept reaches.

    It returns their flow by year, reach and month, and whether each has no gauge below it.
    """
    channels, reach = remarks.channels, remarks.rights.reach.to_numpy()
    gauged = record.gauges.reach.to_numpy()
    holder = holding_gauges(channels.tree, gauged)
    # The streams may be a whole state's.
    is_used = channels.tree.at_or_above(np.append(kept, gauged))
    like = np.zeros(len(gain), dtype=np.int64)
    if len(unheld := np.flatnonzero(is_used & (holder < 0))):
        like[unheld] = _models(channels, unheld, record.gauges, gain, crs)
    # A used reach's position among the used ones: [True, False, True] gives [0, 0, 1].
    position = np.cumsum(is_used) - 1
    natural_af = spread_by_gain(
        channels.tree.part(is_used),
        gain[is_used],
        position[gauged],
        record.volume_af,
        like[is_used],
        position[kept],
    )
    models = record.gauges.gauge[np.unique(like[reach[holder[reach] < 0]])]
    remarks.on_rights(
        holder[reach] < 0,
        "no gauge lies downstream. The water that their reaches gain is scaled from the nearest "
        f"gauge ({some_of(models)}).",
        "" if (holder[reach] >= 0).any() else "no gauge lies below any right, so flows are scaled",
    )
    _remark_on_losses(channels.tree, record, holder[reach], remarks)
    return natural_af, holder[kept] < 0


def _models(
    channels: Channels, reaches: Ints, gauges: pd.DataFrame, gain: Floats, crs: pyproj.CRS
) -> Ints:
    """Choose for each reach the nearest gauge that has a weight to scale by in every month."""
    gauged = gauges.reach.to_numpy()
    is_scalable = (channels.tree.sum_above(gain)[gauged] > 0) | ~gain[reaches].any(axis=0)
    if not len(fit := np.flatnonzero(is_scalable.all(axis=1))):
        raise InputError(
            f"The streams give no flow to the reach of gauge {some_of(gauges.gauge)} in some "
            "month, so reaches that are above no gauge cannot be scaled from it. Check its "
            "position in inputs.gauges, or add a gauge further down."
        )
    return fit[nearest_gauges(channels, reaches, gauged[fit], crs)]


def _remark_on_losses(
    tree: Tree, record: GaugeRecord, holder_of_right: Ints, remarks: Remarks
) -> None:
    """Warn of tributaries that count as dry where a gauge has less than the gauges above it."""
    gauged = record.gauges.reach.to_numpy()
    losing_months = (flow_gained(tree, gauged, record.volume_af) < 0).sum(axis=(0, 2))
    is_on_tributary = ~tree.at_or_below(gauged)[remarks.rights.reach]
    for at in np.flatnonzero(losing_months):
        remarks.on_rights(
            is_on_tributary & (holder_of_right == at),
            f"the stream counts as dry in {counted(losing_months[at], 'month')} of the record, "
            f"because gauge {record.gauges.gauge[at]} below them then has less than the gauges "
            "above it. A gauge on their own stream would settle it.",
        )
