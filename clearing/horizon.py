"""A unit's capability K at the reserve horizon, as a concave function of its energy target.

Supply is signed: a load's target and a battery's charging count as negative. Ramp rates are applied in
`formulation/reserve_reach.py`, because they limit a rise and never force a decline.
A market link's decline is the flow that its ramp rate holds above its limit. It is known before dispatch.
"""

from collections import defaultdict
from math import inf
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Case, Interconnector, Unit
from nemclear.clearing.settlement.capability import availability_mw, offered_mw
from nemclear.ordc.settings import ReserveSettings

# A unit whose initial output is within this of zero is offline.
OFFLINE_MW = 1.0


class Capability(NamedTuple):
    """K = min(`limit_mw`, `stored_mw` − `drain` × generation + `gain` × charging).

    `limit_mw` is the availability at the horizon, and for a battery no more than a full store can sustain.
    `stored_mw` is what the present charge can sustain, and is infinite for a unit without storage.
    """

    limit_mw: float
    stored_mw: float = inf
    drain: float = 0
    gain: float = 0

    def compute_mw(self, supply_mw: float) -> float:
        """Return K at an energy target of `supply_mw`."""
        return min(self.limit_mw, self.stored_mw - supply_mw * (self.drain if supply_mw > 0 else self.gain))

    def compute_decline_mw(self, supply_mw: float) -> float:
        """Return the part of `supply_mw` that is gone by the horizon."""
        return max(0.0, supply_mw - self.compute_mw(supply_mw))


def is_on_notice(unit: Unit) -> bool:
    """Return whether the unit offers no energy now, and stands by with a stated notice.

    A running generator or battery that withdraws its energy offer is not standing by.
    """
    if unit.notice_minutes is None or availability_mw(unit) > 0:
        return False
    return (
        abs(unit.initial_mw) < OFFLINE_MW
        or not unit.offers_energy
        or unit.kind in ("load", "demand_response")
    )


def compute_later_availability_mw(unit: Unit) -> float:
    """Return the output that the unit states it can give at the horizon, whatever its charge."""
    stated_mw = unit.later_availability_mw
    if unit.forecast_mw is not None:
        return min(offered_mw(unit), unit.forecast_mw if stated_mw is None else stated_mw)
    return offered_mw(unit) if stated_mw is None or not unit.offers_energy else stated_mw


def compute_forecast_change_mw(unit: Unit) -> float:
    """Return the change in a wind or solar unit's availability by the horizon, and 0 for any other unit."""
    if unit.forecast_mw is None or unit.kind == "load" or is_on_notice(unit):
        return 0.0
    return compute_later_availability_mw(unit) - availability_mw(unit)


def compute_forecast_rise_mw(unit: Unit, settings: ReserveSettings) -> float:
    """Return the part of the unit's capability that `net_ramp` takes off the ramp, and that is not sold."""
    if not settings.net_ramp or (change_mw := compute_forecast_change_mw(unit)) <= 0:
        return 0.0
    return change_mw * (1 - settings.forecast_discount)


def compute_capability(unit: Unit, settings: ReserveSettings) -> Capability:
    """Return the unit's physical capability, before `compute_forecast_rise_mw` is taken off."""
    if is_on_notice(unit):
        offer, stated_mw = unit.offer(OPERATING_RESERVE), unit.later_availability_mw
        limit_mw = stated_mw if stated_mw is not None else offer.available_mw if offer else 0.0
    elif unit.kind == "load":
        limit_mw = 0.0
    else:
        limit_mw = compute_later_availability_mw(unit)
        if unit.forecast_mw is not None:
            limit_mw *= 1 - settings.forecast_discount
    if (storage := unit.storage) is None or unit.kind != "battery":
        return Capability(limit_mw)
    sustain_hours, efficiency = settings.battery_sustain_minutes / 60, storage.discharge_efficiency
    usable_mwh = efficiency * max(storage.stored_mwh - storage.min_mwh, 0)
    full_mwh = efficiency * max(storage.capacity_mwh - storage.min_mwh, 0)
    # The target is held until the horizon, or for as long as the charge would last at full output.
    # Its ramp rate or fixed loading can hold the target above its availability.
    fixed_mw = (offer.fixed_mw if (offer := unit.offer(ENERGY, "generation")) else None) or 0
    horizon_hours = settings.horizon_minutes / 60
    full_output_mw = max(offered_mw(unit), unit.initial_mw, fixed_mw)
    hold_hours = horizon_hours if usable_mwh > horizon_hours * full_output_mw else 0.0
    if 0 < usable_mwh <= horizon_hours * full_output_mw:
        hold_hours = usable_mwh / full_output_mw
    drain = hold_hours / sustain_hours
    return Capability(
        limit_mw=min(limit_mw, full_mwh / sustain_hours),
        stored_mw=usable_mwh / sustain_hours,
        drain=drain,
        gain=drain * storage.charge_efficiency * efficiency,
    )


def compute_link_limits_mw(link: Interconnector) -> tuple[float, float]:
    """Return the most forward flow and the most reverse flow that the rating and any offers allow."""
    if not link.is_market_link:
        return link.max_mw, -link.min_mw
    forward_mw, reverse_mw = (
        min(offer.available_mw, sum(offer.mw)) if offer else 0.0
        for offer in (link.forward_offer, link.reverse_offer)
    )
    return min(link.max_mw, forward_mw), min(-link.min_mw, reverse_mw)


def compute_link_decline_mw(case: Case, link: Interconnector) -> float:
    """Return the signed flow that a market link's ramp rate holds above its limit in this interval."""
    forward_mw, reverse_mw = compute_link_limits_mw(link)
    sign, offer, rating_mw, limit_mw = (
        (1, link.forward_offer, link.max_mw, max(forward_mw, -reverse_mw))
        if link.initial_mw > 0
        else (-1, link.reverse_offer, -link.min_mw, max(reverse_mw, -forward_mw))
    )
    if not case.rules.ramp_limits or offer is None or offer.ramp_down_mw_per_hour is None:
        return 0.0
    flow_mw, penalties = abs(link.initial_mw) - case.hours * offer.ramp_down_mw_per_hour, case.rules.penalties
    total_penalty = 0.0
    # Dispatch violates the ramp rate instead, once the limits below the flow have a higher total penalty.
    for bound_mw, penalty in sorted(
        [
            (min(offer.available_mw, sum(offer.mw)), penalties.link_availability),
            (sum(offer.mw), penalties.link_offer),
            (rating_mw, penalties.interconnector),
        ]
    ):
        total_penalty += penalty
        if total_penalty >= penalties.link_ramp:
            flow_mw = min(flow_mw, bound_mw)
    return sign * max(flow_mw - max(limit_mw, 0), 0.0)


def sum_link_declines_mw(case: Case) -> dict[str, float]:
    """Return the net import that each region loses by the horizon, which is negative for an exporter."""
    lost_mw: dict[str, float] = defaultdict(float)
    for link in case.interconnectors:
        decline_mw = compute_link_decline_mw(case, link)
        lost_mw[link.to_region] += decline_mw
        lost_mw[link.from_region] -= decline_mw
    return lost_mw


def compute_transfer_bounds_mw(case: Case, link: Interconnector) -> tuple[float, float]:
    """Return bounds on the reserve transfer. After a decline, it starts from the link's limit."""
    if not (decline_mw := compute_link_decline_mw(case, link)):
        return -inf, inf
    range_mw = max(sum(compute_link_limits_mw(link)), 0)
    return (-range_mw, 0) if decline_mw > 0 else (0, range_mw)
