"""Shares the cost of uncertainty among causer groups, and within each group."""

from collections import defaultdict

import numpy as np

from nemclear.clearing.causers import get_member_groups
from nemclear.clearing.settlement.payers import CostSharers, Mask, Payers, Weights
from nemclear.ordc.curve import DemandCurve
from nemclear.ordc.distribution import MAX_SCORE
from nemclear.ordc.uncertainty import WEATHER_SOURCES

# A farm without output has this weight per MW of forecast, so it pays only what the others' limits leave.
_IDLE_WEIGHT = 1e-12


def share_among_causers(
    curve: DemandCurve, reserve_mw: float, payers: Payers, in_region: Mask
) -> tuple[list[CostSharers], list[float]]:
    """Return the sharers in each group that pays, and each group's fraction of the cost.

    `reserve_mw` is the reserve bought for uncertainty. A wind or solar farm pays for no more of it than its
    forecast at the horizon, or than its forecast's proportion of the group's MW if that is larger.
    """
    group_shares: dict[str, float] = defaultdict(float)
    for source, share in sorted((curve.causer_shares or {"load": 1.0}).items()):
        group_shares[_select_group(source, payers, in_region)] += share
    weights_by_group: dict[str, Weights] = {}
    consumer_share = group_shares.pop("load", 0.0)
    for group, share in group_shares.items():
        is_member = in_region & payers.select_groups(get_member_groups(group))
        weights = payers.absolute_mw * is_member
        if group in WEATHER_SOURCES:
            forecasts_mw = payers.forecasts_mw * is_member
            # An uncertainty measure or a step table can buy more than the bounded error can ever need.
            max_error_mw = min(reserve_mw, float(curve.error.at_score(MAX_SCORE)))
            limits = forecasts_mw / reserve_mw * max(1.0, share * max_error_mw / forecasts_mw.sum())
            weights_by_group[group] = _share_within_limits(share, weights + _IDLE_WEIGHT * limits, limits)
            consumer_share += max(0.0, round(share - limits.sum(), 12))
        else:
            weights_by_group[group] = weights * (share / weights.sum())
    if consumer_share:
        is_load = in_region & payers.select_groups(["load"])
        weights = payers.absolute_mw * is_load
        weights = weights if weights.any() else payers.weigh_consumers(in_region)
        weights_by_group["load"] = weights * (consumer_share / weights.sum())
    groups = [payers.list_sharers(weights, group) for group, weights in sorted(weights_by_group.items())]
    return groups, [sum(sharers.weights) for sharers in groups]


def _select_group(source: str, payers: Payers, in_region: Mask) -> str:
    """Return the group that is charged for `source`, which is load if no other has a member that can err."""
    is_weather = source in WEATHER_SOURCES
    can_err = in_region & ((payers.forecasts_mw if is_weather else payers.absolute_mw) > 0)
    if (can_err & payers.select_groups(get_member_groups(source))).any():
        return source
    # AEMO's case files do not say which semi-scheduled units are wind and which are solar.
    if is_weather and (can_err & payers.select_groups(["semi_scheduled"])).any():
        return "semi_scheduled"
    return "load"


def _share_within_limits(total: float, weights: Weights, limits: Weights) -> Weights:
    """Return min(`limits`, factor × `weights`), with the factor that makes the sum `total` if one does."""
    is_capped = limits == 0
    while not is_capped.all():
        factor = (total - limits[is_capped].sum()) / weights[~is_capped].sum()
        shares = np.where(is_capped, limits, factor * weights)
        if (shares <= limits).all():
            return shares
        is_capped |= shares > limits
    return limits
