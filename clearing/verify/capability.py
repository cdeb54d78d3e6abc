"""A unit's capability K at the reserve horizon, and its forced decline.

Supply is signed: a load's target and a battery's charging are negative.
"""

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Case, Storage, Unit
from nemclear.clearing.verify.choices import Terms, combine, target
from nemclear.clearing.verify.energy_limits import (
    CHARGING,
    GENERATING,
    compute_reach_mw,
    get_offered_range_mw,
    get_supply_offer,
)
from nemclear.ordc.settings import ReserveSettings

_RUNNING_MW = 1


def is_offline(unit: Unit) -> bool:
    return abs(unit.initial_mw) < _RUNNING_MW


def is_on_notice(unit: Unit) -> bool:
    """Return whether the unit states a notice, has no energy available now, and is not still generating."""
    is_running = unit.kind in ("generator", "battery") and unit.offers_energy and not is_offline(unit)
    return unit.notice_minutes is not None and get_offered_range_mw(unit)[1] <= 0 and not is_running


def compute_offered_mw(unit: Unit) -> float:
    """Return the lesser of the energy offer's availability and its bands, without any forecast."""
    offer = get_supply_offer(unit)
    return min(offer.available_mw, sum(offer.mw)) if offer else 0


def compute_forecast_change_mw(unit: Unit) -> float:
    """Return the change in a wind or solar unit's availability by the horizon, and 0 for any other unit."""
    later_mw = unit.later_availability_mw
    if unit.forecast_mw is None or later_mw is None or unit.kind == "load" or is_on_notice(unit):
        return 0
    offered_mw = compute_offered_mw(unit)
    return min(offered_mw, later_mw) - min(offered_mw, unit.forecast_mw)


def compute_netted_rise_mw(unit: Unit, settings: ReserveSettings) -> float:
    """Return the forecast rise that `net_ramp` subtracts from both the ramp and K."""
    return settings.net_ramp * max(compute_forecast_change_mw(unit), 0) * (1 - settings.forecast_discount)


def get_supply_terms(unit: Unit) -> Terms:
    return combine((-1 if unit.kind == "load" else 1, target()))


class Capability:
    """K as linear `pieces`: for each (terms, mw), terms + R + U − D ≤ mw.

    `limit_mw` is K apart from the present charge. With `is_physical`, K keeps any netted forecast rise.
    """

    def __init__(self, unit: Unit, settings: ReserveSettings, is_physical: bool = False) -> None:
        self._unit = unit
        self.limit_mw = _compute_later_availability_mw(unit, settings)
        charge_pieces = []
        if unit.kind == "battery" and (storage := unit.storage):
            mw_per_mwh = storage.discharge_efficiency * 60 / settings.battery_sustain_minutes
            self.limit_mw = min(self.limit_mw, mw_per_mwh * max(storage.capacity_mwh - storage.min_mwh, 0))
            usable_mwh = max(storage.stored_mwh - storage.min_mwh, 0)
            hold_hours = _compute_hold_hours(unit, storage, usable_mwh, settings.horizon_minutes / 60)
            drawn_mwh = {
                GENERATING: hold_hours / storage.discharge_efficiency,
                CHARGING: -hold_hours * storage.charge_efficiency,
            }
            charge_pieces.append((combine((1, target()), (mw_per_mwh, drawn_mwh)), mw_per_mwh * usable_mwh))
        if not is_physical:
            self.limit_mw -= compute_netted_rise_mw(unit, settings)
        self.pieces: list[tuple[Terms, float]] = [(get_supply_terms(unit), self.limit_mw), *charge_pieces]

    def compute_headroom_mw(self, target_mw: float) -> float:
        """Return K − supply at an energy target. A negative value is a forced decline."""
        key = (ENERGY, None) if self._unit.kind != "battery" else GENERATING if target_mw >= 0 else CHARGING
        offer_mw = -target_mw if key == CHARGING else target_mw
        return min(mw - terms.get(key, 0) * offer_mw for terms, mw in self.pieces)

    def compute_decline_mw(self, target_mw: float) -> float:
        return max(-self.compute_headroom_mw(target_mw), 0)

    def compute_max_decline_mw(self, case: Case) -> float:
        """Return the decline at the highest of the unit's availability, fixed loading and ramp floor."""
        unit, offer = self._unit, get_supply_offer(self._unit)
        if unit.kind == "load" or not unit.offers_energy:
            return 0
        floor_mw = unit.initial_mw - compute_reach_mw(unit, unit.initial_mw, case.hours, rising=False)
        fixed_mw = (offer.fixed_mw if offer else None) or 0
        highest_mw = max(get_offered_range_mw(unit)[1], fixed_mw, floor_mw if case.rules.ramp_limits else 0)
        return self.compute_decline_mw(highest_mw)


def _compute_later_availability_mw(unit: Unit, settings: ReserveSettings) -> float:
    later_mw, offered_mw = unit.later_availability_mw, compute_offered_mw(unit)
    if is_on_notice(unit):
        reserve_offer = unit.offer(OPERATING_RESERVE)
        return later_mw if later_mw is not None else reserve_offer.available_mw if reserve_offer else 0
    if unit.kind == "load" or not unit.offers_energy:
        return 0
    if unit.forecast_mw is None:
        return offered_mw if later_mw is None else later_mw
    forecast_mw = unit.forecast_mw if later_mw is None else later_mw
    return min(offered_mw, forecast_mw) * (1 - settings.forecast_discount)


def _compute_hold_hours(unit: Unit, storage: Storage, usable_mwh: float, horizon_hours: float) -> float:
    """Return the time for which a battery holds its target: while its charge lasts at its highest output."""
    offer = get_supply_offer(unit)
    highest_mw = max(compute_offered_mw(unit), unit.initial_mw, (offer.fixed_mw if offer else None) or 0)
    deliverable_mwh = usable_mwh * storage.discharge_efficiency
    if deliverable_mwh > horizon_hours * highest_mw:
        return horizon_hours
    return deliverable_mwh / highest_mw if deliverable_mwh else 0
