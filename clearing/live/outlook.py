"""Sets a unit's `later_availability_mw` from its offer and forecast for the reserve horizon."""

from nemclear.clearing.case import Offer, Unit
from nemclear.clearing.horizon import is_on_notice
from nemclear.clearing.live.takeover import overlay_unit
from nemclear.clearing.settlement.capability import get_energy_offer, highest_supply_mw, offered_mw


def apply_outlook(unit: Unit, later_unit: Unit, later_forecast_mw: float | None) -> Unit:
    """Return `unit` with the availability that `later_unit`'s offer and `later_forecast_mw` allow."""
    if not later_unit.offers_energy:
        if unit.offers_energy and not is_on_notice(unit):
            return unit.model_copy(update={"later_availability_mw": 0.0})
        return unit
    if unit.kind == "load":
        # For a load on notice the field is the reduction that it can give, which a later bid is not.
        if is_on_notice(unit):
            return unit
        return unit.model_copy(update={"later_availability_mw": offered_mw(later_unit)})
    later_mw = highest_supply_mw(later_unit.model_copy(update={"forecast_mw": later_forecast_mw}))
    return set_later_availability(unit, later_mw, get_energy_offer(later_unit))


def apply_history_outlook(real_unit: Unit | None, own_unit: Unit, later_own_unit: Unit) -> Unit:
    """Return `own_unit` laid over `real_unit`. History's outlook applies where it has no later offer."""
    unit = overlay_unit(real_unit, own_unit)
    if real_unit is None:
        return apply_outlook(unit, later_own_unit, unit.forecast_mw)
    real_later_mw = real_unit.later_availability_mw
    later_forecast_mw = unit.forecast_mw
    if later_forecast_mw is not None and real_later_mw is not None:
        later_forecast_mw = real_later_mw
    if get_energy_offer(later_own_unit):
        return apply_outlook(unit, overlay_unit(real_unit, later_own_unit), later_forecast_mw)
    if get_energy_offer(own_unit) and (real_later_mw is None or unit.forecast_mw is not None):
        return apply_outlook(unit, real_unit, later_forecast_mw)
    return unit


def set_later_availability(unit: Unit, later_mw: float, later_offer: Offer | None) -> Unit:
    """Return `unit` with `later_mw` at the horizon.

    Dispatch counts only units that offer energy or are on notice. So a unit whose first offer is
    `later_offer` gets that offer now, with an availability of zero.
    """
    changes: dict[str, object] = {"later_availability_mw": later_mw}
    if later_offer and later_mw > 0 and not unit.offers and not is_on_notice(unit):
        unavailable = {"max_mw": 0.0, "fixed_mw": None, "ramp_down_mw_per_hour": None}
        changes |= {
            "offers": (later_offer.model_copy(update=unavailable),),
            "scada_ramp_down_mw_per_hour": None,
        }
    return unit.model_copy(update=changes)
