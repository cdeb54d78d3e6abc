"""One unit's FCAS offers: who takes part, and the room that each shares with energy."""

from math import inf
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, SERVICES, Case, Offer, Trapezium, Unit
from nemclear.clearing.verify.choices import Choices, Terms, combine, target
from nemclear.clearing.verify.energy_limits import (
    default_to_infinity,
    get_max_target_mw,
    get_min_target_mw,
    get_offered_range_mw,
    has_ramp_limits,
)
from nemclear.clearing.verify.fast_start import Stage

# An offer of no more than this is what rounding left of zero, and takes no part.
RESIDUE_MW = 1e-6


class NarrowedOffer(NamedTuple):
    """An offer's trapezium, narrowed by telemetry, with the slopes that it was offered with."""

    offer: Offer
    available_mw: float
    min_mw: float
    max_mw: float
    lower_slope: float
    upper_slope: float

    @property
    def regulates(self) -> bool:
        return SERVICES[self.offer.service].kind == "regulation"


def lifts_target(unit: Unit, service: str) -> bool:
    """Whether delivering a service moves the energy target up. A load raises frequency by consuming less."""
    return SERVICES[service].raises != (unit.kind == "load")


def add_fcas(choices: Choices, case: Case, stage: Stage | None) -> None:
    """Only the offers that take part gain bands."""
    unit, penalties = choices.unit, case.rules.penalties
    offered = [
        _narrow_trapezium(unit, offer, case.hours)
        for offer in unit.offers
        if SERVICES[offer.service].is_fcas and offer.available_mw > RESIDUE_MW and any(offer.mw)
    ]
    able = [narrowed for narrowed in offered if _is_eligible(unit, narrowed)]
    eligible = [
        narrowed for narrowed in able if not unit.offers_energy or _is_initially_inside(unit, narrowed, able)
    ]
    for narrowed in eligible:
        key = narrowed.offer.service, narrowed.offer.side
        choices.add_bands(key, narrowed.offer.prices, narrowed.offer.mw)
        choices.at_most("fcas_availability", {key: 1}, narrowed.available_mw, penalties.fcas_availability)
    up, down = _sum_regulation(unit, eligible, lifting=True), _sum_regulation(unit, eligible, lifting=False)
    if unit.kind == "battery":
        _add_shared_rates(choices, case, up, down)
    if unit.offers_energy:
        for narrowed in eligible:
            _add_sides(choices, case, narrowed, up, down)
        # A unit that starts below minimum load has no joint ramping (FCAS Model in NEMDE, Table 3).
        if has_ramp_limits(case, stage) and not (
            stage and unit.fast_start and unit.fast_start.state.mode <= 2
        ):
            _add_joint_ramps(choices, case, up, down)


def _sum_regulation(unit: Unit, eligible: list[NarrowedOffer], lifting: bool) -> Terms:
    offers = [narrowed.offer for narrowed in eligible if narrowed.regulates]
    return {(o.service, o.side): 1 for o in offers if lifts_target(unit, o.service) == lifting}


def _narrow_trapezium(unit: Unit, offer: Offer, hours: float) -> NarrowedOffer:
    available_mw, lifts = offer.available_mw, lifts_target(unit, offer.service)
    if offer.trapezium:
        min_mw, max_mw, lower_slope, upper_slope = compute_sides(offer.trapezium, available_mw)
        max_mw = min(max_mw, default_to_infinity(unit.forecast_mw))
    else:
        lowest, highest = get_offered_range_mw(unit)
        min_mw, max_mw = 0 if offer.side == "generation" else lowest, 0 if offer.side == "load" else highest
        min_mw, max_mw = (-inf, max_mw) if lifts else (min_mw, inf)
        lower_slope, upper_slope = float(not lifts), float(lifts)
    if SERVICES[offer.service].kind == "regulation":
        rate = unit.scada_ramp_up_mw_per_hour if lifts else unit.scada_ramp_down_mw_per_hour
        available_mw = min(available_mw, (rate or inf) * hours)
        min_mw, max_mw = max(min_mw, unit.agc_min_mw or -inf), min(max_mw, unit.agc_max_mw or inf)
    return NarrowedOffer(offer, available_mw, min_mw, max_mw, lower_slope, upper_slope)


def compute_sides(trapezium: Trapezium, available_mw: float) -> tuple[float, float, float, float]:
    """The enablement minimum and maximum, and the MW of energy range that each MW enabled takes from them."""
    min_mw, max_mw = trapezium.enablement_min_mw, trapezium.enablement_max_mw
    lower_mw, upper_mw = trapezium.low_breakpoint_mw - min_mw, max_mw - trapezium.high_breakpoint_mw
    return min_mw, max_mw, lower_mw / available_mw, upper_mw / available_mw


def _is_eligible(unit: Unit, narrowed: NarrowedOffer) -> bool:
    if narrowed.regulates and not unit.agc_on:
        return False
    if not unit.offers_energy:
        return True
    floor_mw = 0 if narrowed.offer.side == "generation" else get_min_target_mw(unit)
    ceiling_mw = 0 if narrowed.offer.side == "load" else get_max_target_mw(unit)
    return narrowed.min_mw <= ceiling_mw and narrowed.max_mw >= floor_mw


def _is_initially_inside(unit: Unit, narrowed: NarrowedOffer, able: list[NarrowedOffer]) -> bool:
    """A battery that regulates on both sides may start anywhere across the two."""
    if narrowed.offer.trapezium is None:
        return True
    start_mw = unit.initial_mw if unit.kind == "battery" else max(unit.initial_mw, 0)
    by_side = {other.offer.side: other for other in able if other.offer.service == narrowed.offer.service}
    return by_side.get("load", narrowed).min_mw <= start_mw <= by_side.get("generation", narrowed).max_mw


def _add_sides(choices: Choices, case: Case, narrowed: NarrowedOffer, up: Terms, down: Terms) -> None:
    side, penalties = narrowed.offer.side, case.rules.penalties
    energy: Terms = {(ENERGY, side): -1 if side == "load" else 1} if side else target()
    enabled: Terms = {(narrowed.offer.service, side): 1}
    joint = float(not narrowed.regulates)
    upper = combine((1, energy), (narrowed.upper_slope, enabled), (joint, up))
    lower = combine((1, energy), (-narrowed.lower_slope, enabled), (-joint, down))
    choices.at_most("enablement_max", upper, narrowed.max_mw, penalties.enablement_max)
    choices.at_least("enablement_min", lower, narrowed.min_mw, penalties.enablement_min)


def _add_joint_ramps(choices: Choices, case: Case, up: Terms, down: Terms) -> None:
    unit, penalty = choices.unit, case.rules.penalties.fcas_availability
    for way, sign, enabled, rate in (
        ("up", 1, up, unit.scada_ramp_up_mw_per_hour),
        ("down", -1, down, unit.scada_ramp_down_mw_per_hour),
    ):
        if enabled and rate:
            moved = combine((sign, target()), (1, enabled))
            choices.at_most(f"joint_ramp_{way}", moved, sign * unit.initial_mw + rate * case.hours, penalty)


def _add_shared_rates(choices: Choices, case: Case, up: Terms, down: Terms) -> None:
    """A battery's two sides regulate within one SCADA rate, whatever its energy target."""
    unit, penalty = choices.unit, case.rules.penalties.fcas_availability
    for way, enabled, rate in (
        ("up", up, unit.scada_ramp_up_mw_per_hour),
        ("down", down, unit.scada_ramp_down_mw_per_hour),
    ):
        if enabled and rate:
            choices.at_most(f"regulation_ramp_{way}", enabled, rate * case.hours, penalty)
