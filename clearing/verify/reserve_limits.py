"""The convex alternatives of one unit at the reserve horizon: it rises, or it declines.

E is its supply, K its capability, R its paid reserve, U its unpaid capability and D its decline.
"""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, SERVICES, Case, FastStart, Offer, Unit
from nemclear.clearing.verify.capability import (
    Capability,
    compute_offered_mw,
    get_supply_terms,
    is_offline,
    is_on_notice,
)
from nemclear.clearing.verify.choices import Choices, Key, Terms, combine, target
from nemclear.clearing.verify.energy_limits import CHARGING, GENERATING, get_offered_rate, get_supply_offer
from nemclear.clearing.verify.fast_start import Stage, advance_stage, compute_loading_mw
from nemclear.clearing.verify.fcas_limits import RESIDUE_MW, compute_sides
from nemclear.ordc.settings import ReserveSettings

# The checks treat U and the two parts of D as further services. The deployed rows see only `DECLINE`.
UNPAID, DECLINE, UNDEPLOYED_DECLINE = "unpaid capability", "decline", "undeployed decline"
HORIZON_SERVICES = (OPERATING_RESERVE, UNPAID, DECLINE, UNDEPLOYED_DECLINE)
RESERVE_KEY: Key = (OPERATING_RESERVE, None)
UNPAID_KEY: Key = (UNPAID, None)
DECLINE_KEY: Key = (DECLINE, None)
UNDEPLOYED_DECLINE_KEY: Key = (UNDEPLOYED_DECLINE, None)
RESERVE_LIMIT = "reserve"

_PAID: Terms = {RESERVE_KEY: 1}
_RISE: Terms = {RESERVE_KEY: 1, UNPAID_KEY: 1}
_LATER_SUPPLY: Terms = combine((1, target()), (1, _RISE))
# At such a rate the time to generate is below the precision of the time to stop charging.
_INSTANT_MW_PER_HOUR = 1e11
_DERIVED_OFFER = Offer(service=OPERATING_RESERVE, max_mw=1e12)


class MarketRole(NamedTuple):
    """A unit's part in a run that buys reserve. `is_buyer` is whether its own region buys."""

    offer: Offer | None
    is_buyer: bool
    undeployed_decline_penalty: float


def find_reserve_offers(case: Case) -> dict[str, Offer]:
    """Return each unit's reserve offer, stated or derived."""
    if case.reserve is None:
        return {}
    stated = {unit.id: offer for unit in case.units if (offer := unit.offer(OPERATING_RESERVE))}
    if case.reserve.derive_offers == "never" or (case.reserve.derive_offers == "if_none" and stated):
        return stated
    return {unit.id: _DERIVED_OFFER for unit in case.units if _has_stated_capacity(unit)} | stated


def _has_stated_capacity(unit: Unit) -> bool:
    return unit.offers_energy or None not in (unit.notice_minutes, unit.later_availability_mw)


def add_capability(choices: Choices, capability: Capability) -> Choices:
    """Return a copy of `choices` with E + R + U − D ≤ K."""
    limited = choices.copy()
    change: Terms = {**_RISE, DECLINE_KEY: -1, UNDEPLOYED_DECLINE_KEY: -1}
    for terms, mw in capability.pieces:
        limited.at_most(RESERVE_LIMIT, combine((1, terms), (1, change)), mw)
    return limited


def add_decline(choices: Choices, capability: Capability, max_decline_mw: float, penalty: float) -> Choices:
    """Return a copy of `choices` that can decline, and gives neither R nor U."""
    declining = add_capability(choices, capability)
    declining.add_bands(DECLINE_KEY, [0], [max_decline_mw])
    declining.add_bands(UNDEPLOYED_DECLINE_KEY, [penalty], [inf])
    if max_decline_mw > 0:
        declining.at_most(RESERVE_LIMIT, {DECLINE_KEY: 1, (ENERGY, None): -1, GENERATING: -1}, 0)
    return declining


def add_rise_limits(
    choices: Choices, capability: Capability, settings: ReserveSettings, stage: Stage | None
) -> Iterator[Choices]:
    """Yield a copy of `choices` for each convex piece of the physical limits on R + U, with no band for them.

    A battery in `choices` has one direction.
    """
    unit = choices.unit
    if any(offer.fixed_mw is not None for offer in unit.offers):
        return
    rising, minutes = add_capability(choices, capability), settings.horizon_minutes
    if not is_on_notice(unit):
        _add_headroom(rising, capability.limit_mw - _compute_inflexible_mw(unit, settings, stage), settings)
    if unit.fast_start and stage and stage.mode <= 2 and unit.kind != "load":
        run_up_mw = _compute_run_up_mw(unit.fast_start, stage, _get_rate(unit), minutes)
        rising.at_most(RESERVE_LIMIT, _RISE, run_up_mw)
        yield rising
        return
    if is_on_notice(unit) or is_offline(unit):
        minutes -= unit.notice_minutes or 0
    if minutes < 0:
        return
    if rising.uses(CHARGING):
        yield from _add_battery_travel(rising, minutes)
    else:
        rising.at_most(RESERVE_LIMIT, _RISE, _compute_ramp_mw(_get_rate(unit), minutes))
        yield rising


def add_offers(
    rising: Choices, capability: Capability, role: MarketRole, settings: ReserveSettings, stage: Stage | None
) -> tuple[Choices | None, Choices | None]:
    """Return `rising` with bands for R and U, and with a band for U alone where that allows anything more."""
    unit, offer = rising.unit, role.offer
    arriving_mw, offered_mw = 0.0, compute_offered_mw(unit)
    if unit.kind != "load" and not is_on_notice(unit):
        arriving_mw = capability.limit_mw - _compute_inflexible_mw(unit, settings, stage) - offered_mw
    unpaid = rising.copy()
    unpaid.add_bands(UNPAID_KEY, [0], [arriving_mw if role.is_buyer else inf])
    paid = None
    if offer and offer.available_mw > RESIDUE_MW:
        paid = unpaid.copy()
        paid.add_bands(RESERVE_KEY, offer.prices or (0,), offer.mw or (offer.available_mw,))
        paid.at_most(RESERVE_LIMIT, _PAID, offer.available_mw)
        has_trapezium = offer.trapezium is not None and unit.offers_energy
        if arriving_mw > 0:
            paid.at_most(RESERVE_LIMIT, combine((1, target()), (1, _PAID)), offered_mw)
        elif not has_trapezium:
            return paid, None
        if offer.trapezium and has_trapezium:
            min_mw, max_mw, lower_slope, upper_slope = compute_sides(offer.trapezium, offer.available_mw)
            paid.at_most(RESERVE_LIMIT, combine((1, target()), (upper_slope, _PAID)), max_mw)
            paid.at_least(RESERVE_LIMIT, combine((1, target()), (-lower_slope, _PAID)), min_mw)
    return paid, unpaid if unpaid.uses(UNPAID_KEY) else None


def _get_rate(unit: Unit) -> float:
    """Return the rate in MW/h at which the unit adds supply. A load does so by consuming less."""
    is_rising = unit.kind != "load"
    scada_rate = unit.scada_ramp_up_mw_per_hour if is_rising else unit.scada_ramp_down_mw_per_hour
    return min(get_offered_rate(get_supply_offer(unit), is_rising), scada_rate or inf)


def _compute_ramp_mw(mw_per_hour: float, minutes: float) -> float:
    return inf if mw_per_hour == inf else mw_per_hour * minutes / 60


def _compute_run_up_mw(profile: FastStart, stage: Stage, mw_per_hour: float, minutes: float) -> float:
    """Return what a unit in modes 0 to 2 adds: by its profile to minimum load, then at `mw_per_hour`."""
    elapsed_minutes = stage.minutes + (profile.t1_minutes if stage.mode == 2 else 0)
    ramp_minutes = minutes + elapsed_minutes - profile.t1_minutes - profile.t2_minutes
    if ramp_minutes >= 0:
        return (
            profile.min_load_mw
            + _compute_ramp_mw(mw_per_hour, ramp_minutes)
            - compute_loading_mw(profile, stage)
        )
    if stage.mode < 2:
        return 0  # It is offline, and cannot finish its start in time.
    return compute_loading_mw(profile, advance_stage(profile, stage, minutes)) - compute_loading_mw(
        profile, stage
    )


def _add_battery_travel(choices: Choices, minutes: float) -> Iterator[Choices]:
    """A battery that charges L MW either only charges less, or has time to pass zero and generate."""
    unit = choices.unit
    unloading_rate = get_offered_rate(unit.offer(ENERGY, "load"), rising=False)
    generation_rate = get_offered_rate(get_supply_offer(unit), rising=True)
    choices.at_most(RESERVE_LIMIT, _RISE, _compute_ramp_mw(unit.scada_ramp_up_mw_per_hour or inf, minutes))

    still_charging = choices.copy()  # R + U ≤ L, and R + U ≤ H × unloading_rate
    still_charging.at_most(RESERVE_LIMIT, _LATER_SUPPLY, 0)
    still_charging.at_most(RESERVE_LIMIT, _RISE, _compute_ramp_mw(unloading_rate, minutes))
    yield still_charging

    if unloading_rate > 0:  # L / unloading_rate + (R + U − L) / generation_rate ≤ H
        choices.at_most(RESERVE_LIMIT, {CHARGING: 1}, _compute_ramp_mw(unloading_rate, minutes))
        if generation_rate < _INSTANT_MW_PER_HOUR:
            travel = combine((1, _LATER_SUPPLY), (generation_rate / unloading_rate, {CHARGING: 1}))
            choices.at_most(RESERVE_LIMIT, travel, _compute_ramp_mw(generation_rate, minutes))
        yield choices


def _compute_inflexible_mw(unit: Unit, settings: ReserveSettings, stage: Stage | None) -> float:
    """Return the MW of a load, or of demand response, that cannot be shed at the horizon."""
    if unit.kind == "load" and unit.fast_start and stage and stage.mode:
        later_stage = advance_stage(unit.fast_start, stage, settings.horizon_minutes)
        return max(unit.inflexible_mw, compute_loading_mw(unit.fast_start, later_stage))
    return unit.inflexible_mw if unit.kind in ("load", "demand_response") else 0


def _add_headroom(choices: Choices, limit_mw: float, settings: ReserveSettings) -> None:
    """Add E + R + U ≤ `limit_mw`, with raise FCAS on the left if reserve is exclusive of it."""
    later_supply = combine((1, get_supply_terms(choices.unit)), (1, _RISE))
    choices.at_most(RESERVE_LIMIT, later_supply, limit_mw)
    if settings.exclusive_of_fcas:
        keys = {band.key for band in choices.bands}
        raising = {key for key in keys if SERVICES[key[0]].is_fcas and SERVICES[key[0]].raises}
        regulation = {key: 1.0 for key in raising if SERVICES[key[0]].kind == "regulation"}
        for contingency in [{}, *({key: 1.0} for key in sorted(raising - regulation.keys()))]:
            terms = combine((1, later_supply), (1, regulation), (1, contingency))
            choices.at_most(RESERVE_LIMIT, terms, limit_mw)
