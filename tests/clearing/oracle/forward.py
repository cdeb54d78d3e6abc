"""A unit's supply at the horizon, found by dispatching it upwards at its maximum rate.

Nothing here is an inequality of a programme: plant is stepped through time from its energy target. Supply is
signed, so a load's and a charging battery's is negative. The target may be a float or a `tracing.Line`.
"""

from math import inf

STEP_MINUTES = 5
# No synthetic market comes near these, so anything beyond them is as good as unlimited.
MAX_MW = 20_000
MAX_MW_PER_HOUR = 1e8


def compute_supply_mw(unit, target_mw):
    return -target_mw if unit.kind == "load" else target_mw


def compute_paid_mw(case, unit, target_mw, state):
    """Return the most reserve that the unit can be paid for. `state` is its ending fast-start state."""
    if (offer := get_reserve_offer(case, unit)) is None:
        return 0
    offered_mw = compute_offered_reserve_mw(offer, target_mw if unit.offers_energy else None)
    if unit.kind != "load" and not is_on_notice(unit):
        offered_mw = min(offered_mw, compute_offered_energy_mw(unit) - target_mw)
    return max(min(compute_rise_mw(case, unit, target_mw, state), offered_mw), 0)


def compute_arriving_mw(case, unit):
    """Return the capability at the horizon that is not offered as energy now."""
    if unit.kind == "load" or is_on_notice(unit):
        return 0
    return max(compute_ceiling_mw(unit, None, case.reserve) - compute_offered_energy_mw(unit), 0)


def compute_rise_mw(case, unit, target_mw, state, is_physical=False):
    """Return the supply that the unit can add. A unit at a fixed loading cannot be dispatched any higher."""
    if any(offer.fixed_mw is not None for offer in unit.offers):
        return 0
    supply_mw, settings = compute_supply_mw(unit, target_mw), case.reserve
    later_mw = min(
        simulate_ramp_mw(unit, supply_mw, state, settings),
        compute_ceiling_mw(unit, state, settings, is_physical),
        compute_capability_mw(unit, supply_mw, settings, is_physical),
    )
    return max(later_mw - supply_mw, 0)


def compute_decline_mw(case, unit, target_mw, is_physical=False):
    """Return the supply that is gone by the horizon."""
    supply_mw = compute_supply_mw(unit, target_mw)
    return max(supply_mw - compute_capability_mw(unit, supply_mw, case.reserve, is_physical), 0)


def compute_max_decline_mw(case, unit):
    """Return the decline at the unit's availability, or where fixed loading or its ramp rate holds it."""
    if unit.kind == "load" or (offer := get_supply_offer(unit)) is None:
        return 0
    rate = min(get_limit(offer.ramp_down_mw_per_hour), unit.scada_ramp_down_mw_per_hour or inf)
    floor_mw = unit.initial_mw - rate * case.hours if case.rules.ramp_limits else 0
    return compute_decline_mw(case, unit, max(compute_availability_mw(unit), offer.fixed_mw or 0, floor_mw))


def compute_later_demand_mw(case, region):
    """Return the forecast demand. A stated ramp with `net_ramp` has wind and solar's change taken out."""
    listed, settings = case.reserve.regions.get(region.id), case.reserve
    if listed is None or listed.expected_ramp_mw is None:
        return region.demand_mw if region.later_demand_mw is None else region.later_demand_mw
    later_mw = region.demand_mw + listed.expected_ramp_mw
    for unit in case.units if settings.net_ramp else ():
        if unit.region == region.id:
            later_mw += min(compute_forecast_change_mw(unit), 0) + compute_netted_rise_mw(unit, settings)
    return later_mw


def compute_forecast_change_mw(unit):
    if None in (unit.forecast_mw, unit.later_availability_mw) or unit.kind == "load" or is_on_notice(unit):
        return 0
    return min(compute_offered_energy_mw(unit), unit.later_availability_mw) - compute_availability_mw(unit)


def compute_netted_rise_mw(unit, settings):
    """Return the forecast rise that comes off the ramp, and so is not in the market."""
    return settings.net_ramp * max(compute_forecast_change_mw(unit), 0) * (1 - settings.forecast_discount)


def get_reserve_offer(case, unit):
    """Return the stated or derived offer as a dict, or None."""
    if stated := unit.offer("operating_reserve"):
        bands = list(zip(stated.prices, stated.mw, strict=True)) or [(0, stated.max_mw)]
        return {"bands": bands, "max_mw": stated.available_mw, "trapezium": stated.trapezium}
    anyone_offers = any(other.offer("operating_reserve") for other in case.units)
    derived = {"missing": True, "if_none": not anyone_offers, "never": False}[case.reserve.derive_offers]
    standing_by = unit.notice_minutes is not None and unit.later_availability_mw is not None
    if derived and (unit.offers_energy or standing_by):
        return {"bands": [(0, MAX_MW)], "max_mw": MAX_MW, "trapezium": None}
    return None


def compute_offered_reserve_mw(offer, target_mw):
    """Return the offer's availability, read off its trapezium at the target."""
    mw, shape = min(offer["max_mw"], sum(mw for _, mw in offer["bands"]), MAX_MW), offer["trapezium"]
    if shape is None or target_mw is None:
        return mw
    if target_mw < shape.enablement_min_mw or target_mw > shape.enablement_max_mw:
        return 0
    for inside_mw, side_mw in (
        (target_mw - shape.enablement_min_mw, shape.low_breakpoint_mw - shape.enablement_min_mw),
        (shape.enablement_max_mw - target_mw, shape.enablement_max_mw - shape.high_breakpoint_mw),
    ):
        if side_mw > 0:
            mw = min(mw, inside_mw * (offer["max_mw"] / side_mw))
    return mw


def simulate_ramp_mw(unit, supply_mw, state, settings):
    """Return supply at the horizon, if only ramp rates, notice and the start-up profile limited it."""
    minutes = settings.horizon_minutes
    if state and state.mode <= 2 and unit.kind != "load":
        later = run_profile(unit.fast_start, state, minutes)
        if later["since_min_load"] is not None:
            later_mw = apply_ramp(unit.fast_start.min_load_mw, get_rate(unit), later["since_min_load"])
        else:  # Offline plant counts only if it can finish starting.
            later_mw = later["floor_mw"] if state.mode == 2 else 0
        return supply_mw + later_mw - run_profile(unit.fast_start, state, 0)["floor_mw"]
    if is_on_notice(unit) or abs(unit.initial_mw) < 1:
        minutes -= unit.notice_minutes or 0
    if unit.kind != "battery" or minutes < 0:
        return apply_ramp(supply_mw, get_rate(unit), minutes)
    scada_limit_mw = apply_ramp(supply_mw, unit.scada_ramp_up_mw_per_hour or inf, minutes)
    while True:
        supply_mw = step_battery(unit, supply_mw, min(minutes, STEP_MINUTES))
        if (minutes := minutes - STEP_MINUTES) <= 0:
            return min(supply_mw, scada_limit_mw)


def step_battery(unit, supply_mw, minutes):
    generation, load = unit.offer("energy", "generation"), unit.offer("energy", "load")
    if supply_mw < 0:
        unloading = get_limit(load and load.ramp_down_mw_per_hour)
        if unloading < MAX_MW_PER_HOUR:
            if supply_mw + unloading * minutes / 60 < 0:
                return supply_mw + unloading * minutes / 60
            minutes = minutes + supply_mw * (60 / unloading)
        supply_mw = 0
    return apply_ramp(supply_mw, get_limit(generation and generation.ramp_up_mw_per_hour), minutes)


def run_profile(profile, state, minutes):
    """Return the unit's state after `minutes`, if it is told to start now or has been already."""
    mode, clock, since_min_load = max(state.mode, 1), (state.minutes if state.mode else 0) + minutes, None
    lengths = {1: profile.t1_minutes, 2: profile.t2_minutes, 3: profile.t3_minutes, 4: inf}
    while True:
        if mode == 2 and clock >= lengths[2]:
            since_min_load = clock - lengths[2]
        if mode == 1 and clock == lengths[1] and not lengths[2]:
            since_min_load = 0
        if clock <= lengths[mode]:
            break
        mode, clock = mode + 1, clock - lengths[mode]
    share = {
        1: 0,
        2: clock / profile.t2_minutes if profile.t2_minutes else 1,
        3: 1,
        4: max(1 - clock / profile.t4_minutes, 0) if profile.t4_minutes else 0,
    }[mode]
    return {"since_min_load": since_min_load, "floor_mw": share * profile.min_load_mw}


def compute_ceiling_mw(unit, state, settings, is_physical=False):
    """Return the highest supply that dispatch could request at the horizon, apart from ramping and charge."""
    if is_on_notice(unit):
        return inf
    if unit.kind == "load":
        is_running = state and state.mode
        later = run_profile(unit.fast_start, state, settings.horizon_minutes) if is_running else {}
        return -max(unit.inflexible_mw, later.get("floor_mw", 0))
    limit_mw = compute_later_availability_mw(unit, settings, is_physical)
    if unit.kind == "battery" and unit.storage:
        limit_mw = min(limit_mw, compute_sustainable_mw(unit, unit.storage.capacity_mwh, settings))
    return limit_mw - (unit.inflexible_mw if unit.kind == "demand_response" else 0)


def compute_later_availability_mw(unit, settings, is_physical):
    later_mw = unit.later_availability_mw
    if is_on_notice(unit):
        offer = unit.offer("operating_reserve")
        return (offer.available_mw if offer else 0) if later_mw is None else later_mw
    if unit.kind == "load" or not unit.offers_energy:
        return 0
    if unit.forecast_mw is None:
        return compute_offered_energy_mw(unit) if later_mw is None else later_mw
    counted_mw = compute_availability_mw(unit) + compute_forecast_change_mw(unit)
    counted_mw *= 1 - settings.forecast_discount
    return counted_mw if is_physical else counted_mw - compute_netted_rise_mw(unit, settings)


def compute_capability_mw(unit, supply_mw, settings, is_physical):
    """Return the availability at the horizon, and for a battery no more than its charge can then sustain.

    A battery holds its target until the horizon, or for as long as its charge lasts at its highest output.
    """
    limit_mw = compute_later_availability_mw(unit, settings, is_physical)
    if unit.kind != "battery" or (storage := unit.storage) is None:
        return limit_mw
    stored_mwh, offer = max(storage.stored_mwh, storage.min_mwh), get_supply_offer(unit)
    deliverable_mwh = (stored_mwh - storage.min_mwh) * storage.discharge_efficiency
    highest_mw = max(compute_offered_energy_mw(unit), unit.initial_mw, (offer and offer.fixed_mw) or 0)
    hours = min(settings.horizon_minutes / 60, deliverable_mwh / max(highest_mw, 1e-300))
    mwh_per_mwh = 1 / storage.discharge_efficiency if supply_mw > 0 else storage.charge_efficiency
    later_mwh = min(
        stored_mwh - supply_mw * (mwh_per_mwh * hours), max(storage.capacity_mwh, storage.min_mwh)
    )
    return min(limit_mw, compute_sustainable_mw(unit, later_mwh, settings))


def compute_sustainable_mw(unit, stored_mwh, settings):
    mw_per_mwh = unit.storage.discharge_efficiency * 60 / settings.battery_sustain_minutes
    return (stored_mwh - unit.storage.min_mwh) * mw_per_mwh


def is_on_notice(unit):
    is_generating = unit.kind in ("generator", "battery") and unit.offers_energy and abs(unit.initial_mw) >= 1
    return unit.notice_minutes is not None and compute_availability_mw(unit) <= 0 and not is_generating


def compute_offered_energy_mw(unit):
    offer = get_supply_offer(unit)
    return min(offer.available_mw, sum(offer.mw)) if offer else 0


def compute_availability_mw(unit):
    return min(compute_offered_energy_mw(unit), get_limit(unit.forecast_mw))


def get_supply_offer(unit):
    return unit.offer("energy", "generation" if unit.kind == "battery" else None)


def get_rate(unit):
    offer = get_supply_offer(unit)
    if unit.kind == "load":
        return min(get_limit(offer and offer.ramp_down_mw_per_hour), unit.scada_ramp_down_mw_per_hour or inf)
    return min(get_limit(offer and offer.ramp_up_mw_per_hour), unit.scada_ramp_up_mw_per_hour or inf)


def apply_ramp(supply_mw, mw_per_hour, minutes):
    if minutes < 0:
        return supply_mw
    return 3 * MAX_MW if mw_per_hour >= MAX_MW_PER_HOUR else supply_mw + minutes * (mw_per_hour / 60)


def get_limit(limit):
    return inf if limit is None else limit
