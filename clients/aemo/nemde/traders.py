"""Units, from Trader and TraderPeriod elements."""

from collections.abc import Mapping
from datetime import datetime
from typing import NamedTuple

from nemclear.clearing.case import FastStartState, Unit
from nemclear.clients.aemo.nemde.elements import Element, index_by_id, read_initial_conditions
from nemclear.clients.aemo.nemde.offers import read_offers
from nemclear.clients.aemo.rule_changes import max_avail_caps_semi_scheduled

_MODE_DURATION_ATTRIBUTES = {f"t{mode}_minutes": f"T{mode}" for mode in range(1, 5)}


class Trader(NamedTuple):
    """A unit, and its initial output and fast-start state in an intervention's pricing run."""

    unit: Unit
    what_if_mw: float
    what_if_state: FastStartState | None


def read_traders(
    inputs: Element, period: Element, regions: Mapping[str, Element], interval_end: datetime, notes: list[str]
) -> list[Trader]:
    """Return each trader that has a TraderPeriod, and append to `notes` any offers that were skipped."""
    definitions = index_by_id(inputs.find_all("TraderCollection/Trader"), "TraderID")
    trader_periods = index_by_id(period.find_all("TraderPeriodCollection/TraderPeriod"), "TraderID")
    traders = []
    for trader_period in trader_periods.values():
        trader_period.resolve_reference("RegionID", regions, "region")
        trader = trader_period.resolve_reference("TraderID", definitions, "trader")
        traders.append(_read_trader(trader, trader_period, interval_end, notes))
    return traders


def _read_trader(trader: Element, trader_period: Element, interval_end: datetime, notes: list[str]) -> Trader:
    conditions = read_initial_conditions(trader, required_id="InitialMW")
    is_semi_scheduled = trader.get_boolean("SemiDispatch")
    has_energy_availability = not is_semi_scheduled or max_avail_caps_semi_scheduled(interval_end)
    kind, offers, unknown_trade_types = read_offers(trader, trader_period, has_energy_availability)
    notes += [f"Offers of the unknown trade type {name!r:.40} were left out." for name in unknown_trade_types]
    fields = {
        "id": trader.get_text("TraderID"),
        "region": trader_period.get_text("RegionID"),
        "kind": kind,
        "offers": offers,
        "initial_mw": conditions["InitialMW"],
        "forecast_mw": max(trader_period.get_number("UIGF"), 0) if is_semi_scheduled else None,
        "agc_on": bool(conditions.get("AGCStatus")),
        "agc_min_mw": conditions.get("LMW") or None,
        "agc_max_mw": conditions.get("HMW") or None,
        "scada_ramp_up_mw_per_hour": max(conditions.get("SCADARampUpRate", 0), 0) or None,
        "scada_ramp_down_mw_per_hour": max(conditions.get("SCADARampDnRate", 0), 0) or None,
        "fast_start": _read_fast_start(trader),
        "storage": _read_storage(trader, trader_period, conditions) if kind == "battery" else None,
    }
    unit = trader_period.build_model(Unit, fields)
    has_what_if_state = unit.fast_start and trader.get_optional_text("WhatIfCurrentMode")
    what_if_state = _read_fast_start_state(trader, "WhatIfCurrentMode") if has_what_if_state else None
    return Trader(unit, conditions.get("WhatIfInitialMW", unit.initial_mw), what_if_state)


def _read_fast_start(trader: Element) -> dict[str, object] | None:
    """Return the fields of a `FastStart`, or None if FastStart is false or every mode's duration is zero."""
    minutes = {
        field: trader.get_optional_number(name) or 0 for field, name in _MODE_DURATION_ATTRIBUTES.items()
    }
    if not any(minutes.values()):
        return None
    if trader.get_optional_text("FastStart") and not trader.get_boolean("FastStart"):
        return None
    min_load_mw = trader.get_optional_number("MinLoadingMW") or 0
    return {**minutes, "min_load_mw": min_load_mw, "state": _read_fast_start_state(trader, "CurrentMode")}


def _read_fast_start_state(trader: Element, mode_attribute: str) -> FastStartState:
    fields = {
        "mode": trader.get_optional_number(mode_attribute) or 0,
        "minutes": trader.get_optional_number(f"{mode_attribute}Time") or 0,
    }
    return trader.build_model(FastStartState, fields)


def _read_storage(
    trader: Element, trader_period: Element, conditions: Mapping[str, float]
) -> dict[str, float] | None:
    """Return the fields of a `Storage`, or None without both a capacity and an initial charge."""
    elements = (trader_period, trader, *trader_period.find_all(".//Trade"))

    def get_first_nonzero(name: str) -> float:
        return next(filter(None, (element.get_optional_number(name) for element in elements)), 0)

    capacity_mwh = get_first_nonzero("MaxEnergyLimit") or get_first_nonzero("MaxStorageCapacity")
    if "InitialEnergyStorage" not in conditions or capacity_mwh <= 0:
        return None
    return {
        "capacity_mwh": capacity_mwh,
        "stored_mwh": max(conditions["InitialEnergyStorage"], 0),
        "min_mwh": max(get_first_nonzero("MinEnergyLimit"), 0),
        "charge_efficiency": min(get_first_nonzero("ImportEfficiencyFactor") or 1, 1),
        "discharge_efficiency": min(get_first_nonzero("ExportEfficiencyFactor") or 1, 1),
    }
