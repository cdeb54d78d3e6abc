"""What a unit could deliver. Levels are MW of supply, so a load's and a charging battery's are negative."""

from math import inf

from nemclear.clearing.case import ENERGY, FastStart, Offer, Unit


def supply_sign(unit: Unit) -> int:
    """Return the factor, 1 or −1, that converts the unit's energy target to supply."""
    return -1 if unit.kind == "load" else 1


def offered_mw(unit: Unit) -> float:
    """Return the offered energy availability, within its bands; a battery's is for generation."""
    return _compute_offered_mw(get_energy_offer(unit))


def availability_mw(unit: Unit) -> float:
    """Return the offered availability, held to the forecast of a wind or solar farm."""
    offered, forecast_mw = _compute_offered_mw(get_energy_offer(unit)), unit.forecast_mw
    return offered if forecast_mw is None or offered <= forecast_mw else forecast_mw


def highest_supply_mw(unit: Unit) -> float:
    """Return the most that dispatch could ask of the unit, ramping apart."""
    offer = get_energy_offer(unit)
    fixed_mw, limit_mw = offer.fixed_mw if offer else None, _compute_offered_mw(offer)
    if unit.kind == "load":
        return -min(max(unit.inflexible_mw, fixed_mw or 0), limit_mw)
    if (forecast_mw := unit.forecast_mw) is not None and forecast_mw < limit_mw:
        limit_mw = forecast_mw
    return limit_mw if fixed_mw is None or limit_mw <= fixed_mw else fixed_mw


def ramped_mw(unit: Unit, start_mw: float, hours: float) -> float:
    """Return the supply that ramping alone reaches from `start_mw` in a positive time."""
    offer = get_energy_offer(unit)
    if unit.kind == "load":
        rate = min(_get_ramp_rate(offer, up=False), unit.scada_ramp_down_mw_per_hour or inf)
        return start_mw + hours * rate
    reached_mw = start_mw + hours * _get_ramp_rate(offer, up=True)
    if unit.kind == "battery" and start_mw < 0:
        # It stops charging at the load side's rate, and spends the time left at the generation side's.
        unloading = _get_ramp_rate(unit.offer(ENERGY, "load"), up=False)
        if unloading * hours <= -start_mw:
            reached_mw = start_mw + unloading * hours
        else:
            reached_mw = (hours + start_mw / unloading) * _get_ramp_rate(offer, up=True)
    return min(reached_mw, start_mw + hours * (unit.scada_ramp_up_mw_per_hour or inf))


def reachable_mw(unit: Unit, minutes: float) -> float:
    """Return the supply that the unit can reach in one interval, given its ramp rate and start-up profile."""
    profile = unit.fast_start
    if profile is None or not is_fast_start(profile) or profile.state.mode > 2 or unit.kind == "load":
        return ramped_mw(unit, supply_sign(unit) * unit.initial_mw, minutes / 60)
    spare_minutes = minutes - _compute_minutes_to_min_load(profile)
    if spare_minutes > 0:
        return ramped_mw(unit, profile.min_load_mw, spare_minutes / 60)
    if -spare_minutes > profile.t2_minutes:
        return 0.0
    return profile.min_load_mw * (1 + spare_minutes / profile.t2_minutes if spare_minutes else 1)


def is_fast_start(profile: FastStart) -> bool:
    """Return False for a profile whose four times are zero, which marks a slow-start unit."""
    return bool(profile.t1_minutes or profile.t2_minutes or profile.t3_minutes or profile.t4_minutes)


def _compute_minutes_to_min_load(profile: FastStart) -> float:
    if profile.state.mode == 2:
        return max(profile.t2_minutes - profile.state.minutes, 0)
    spent = profile.state.minutes if profile.state.mode == 1 else 0
    return max(profile.t1_minutes - spent, 0) + profile.t2_minutes


def get_energy_offer(unit: Unit) -> Offer | None:
    """Return the unit's energy offer, which for a battery is that of its generation side."""
    for offer in unit.offers:
        if offer.service == ENERGY and offer.side != "load":
            return offer
    return None


def _compute_offered_mw(offer: Offer | None) -> float:
    if offer is None:
        return 0.0
    bands_mw, max_mw = sum(offer.mw), offer.max_mw
    return bands_mw if max_mw is None or bands_mw < max_mw else max_mw


def _get_ramp_rate(offer: Offer | None, up: bool) -> float:
    if offer is None:
        return inf
    rate = offer.ramp_up_mw_per_hour if up else offer.ramp_down_mw_per_hour
    return inf if rate is None else rate
