"""One unit's energy bands, availability, ramp rates and fast-start profile."""

from math import inf

from nemclear.clearing.case import ENERGY, Case, LinkOffer, Offer, Unit
from nemclear.clearing.verify.choices import Choices, Key, target
from nemclear.clearing.verify.fast_start import Stage, compute_loading_mw

GENERATING: Key = (ENERGY, "generation")
CHARGING: Key = (ENERGY, "load")


def get_supply_offer(unit: Unit) -> Offer | None:
    """The energy offer that raises the unit's target: a battery's generation, or anyone else's only one."""
    return unit.offer(ENERGY, "generation" if unit.kind == "battery" else None)


def get_max_target_mw(unit: Unit) -> float:
    """Energy availability, with a semi-scheduled unit's forecast."""
    offer = get_supply_offer(unit)
    return min(offer.available_mw, default_to_infinity(unit.forecast_mw)) if offer else 0


def get_min_target_mw(unit: Unit) -> float:
    charging = unit.offer(ENERGY, "load")
    return -charging.available_mw if charging else 0


def get_offered_range_mw(unit: Unit) -> tuple[float, float]:
    """The lowest and highest targets that both availability and the bands allow."""
    supply, charging = get_supply_offer(unit), unit.offer(ENERGY, "load")
    lowest = max(get_min_target_mw(unit), -sum(charging.mw)) if charging else 0
    return lowest, min(get_max_target_mw(unit), sum(supply.mw)) if supply else 0


def default_to_infinity(limit: float | None) -> float:
    return inf if limit is None else limit


def compute_reach_mw(unit: Unit, start_mw: float, hours: float, rising: bool) -> float:
    """How far the target can move. A battery goes to zero at one side's rate, and on at the other's."""
    supply, charging = get_supply_offer(unit), unit.offer(ENERGY, "load")
    scada = (unit.scada_ramp_up_mw_per_hour if rising else unit.scada_ramp_down_mw_per_hour) or inf
    if unit.kind != "battery":
        return hours * min(get_offered_rate(supply, rising), scada)
    leaving, entering, to_zero_mw = (charging, supply, -start_mw) if rising else (supply, charging, start_mw)
    rates = get_offered_rate(leaving, rising=False), get_offered_rate(entering, rising=True)
    return min(compute_crossing_mw(to_zero_mw, *rates, hours), hours * scada)


def compute_crossing_mw(to_zero_mw: float, rate_to_zero: float, rate_beyond: float, hours: float) -> float:
    """The distance covered at one rate as far as zero, and at another from there."""
    if to_zero_mw <= 0:
        return hours * rate_beyond
    if hours * rate_to_zero <= to_zero_mw:
        return hours * rate_to_zero
    return to_zero_mw + (hours - to_zero_mw / rate_to_zero) * rate_beyond


def get_offered_rate(offer: Offer | LinkOffer | None, rising: bool) -> float:
    return (
        default_to_infinity(offer.ramp_up_mw_per_hour if rising else offer.ramp_down_mw_per_hour)
        if offer
        else inf
    )


def add_energy(choices: Choices, case: Case, stage: Stage | None) -> None:
    unit, penalties = choices.unit, case.rules.penalties
    if not unit.offers_energy:
        return
    for offer in unit.offers:
        if offer.service == ENERGY:
            _add_offer(choices, case, offer)
    energy = target()
    choices.at_most("forecast", energy, default_to_infinity(unit.forecast_mw), penalties.forecast)
    if fixed := [(offer.side, offer.fixed_mw) for offer in unit.offers if offer.fixed_mw is not None]:
        fixed_mw = sum(-mw if side == "load" else mw for side, mw in fixed)
        choices.at_most("fixed_loading", energy, fixed_mw, penalties.fixed_loading)
        choices.at_least("fixed_loading", energy, fixed_mw, penalties.fixed_loading)
    if unit.fast_start and stage:
        floor_mw = compute_loading_mw(unit.fast_start, stage)
        choices.at_least("fast_start_min", energy, floor_mw, penalties.fast_start)
        if stage.mode <= 2:
            choices.at_most("fast_start_max", energy, floor_mw, penalties.fast_start)
    if has_ramp_limits(case, stage):
        _add_ramps(choices, case, stage)


def has_ramp_limits(case: Case, stage: Stage | None) -> bool:
    return case.rules.ramp_limits and (stage is None or stage.mode > 2)


def _add_offer(choices: Choices, case: Case, offer: Offer) -> None:
    key, penalties = (ENERGY, offer.side), case.rules.penalties
    sign = -1 if "load" in (offer.side, choices.unit.kind) else 1
    choices.add_bands(key, (sign * price for price in offer.prices), offer.mw)
    choices.add_overflow(key, "offer", penalties.offer)
    choices.at_most("availability", {key: 1}, default_to_infinity(offer.max_mw), penalties.availability)


def _add_ramps(choices: Choices, case: Case, stage: Stage | None) -> None:
    unit, energy, penalty = choices.unit, target(), case.rules.penalties.ramp
    start_mw, hours = unit.initial_mw, case.hours
    choices.at_least(
        "ramp_down", energy, start_mw - compute_reach_mw(unit, start_mw, hours, rising=False), penalty
    )
    if unit.fast_start and stage and stage.since_min_load_minutes is not None:
        start_mw, hours = unit.fast_start.min_load_mw, stage.since_min_load_minutes / 60
    choices.at_most(
        "ramp_up", energy, start_mw + compute_reach_mw(unit, start_mw, hours, rising=True), penalty
    )
