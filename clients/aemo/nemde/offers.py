"""A trader's offers, from the Trade elements of its period and their price structures."""

from collections.abc import Collection
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, SERVICES, Offer
from nemclear.clients.aemo.nemde.elements import Element, compute_cached, select_referenced
from nemclear.clients.aemo.nemde.trade_types import (
    ENERGY_TRADE_TYPE_BY_KIND,
    SERVICE_BY_TRADE_TYPE,
    get_trade_type,
)

_BAND_PRICE_ATTRIBUTES = tuple(f"PriceBand{band}" for band in range(1, 11))
_BAND_SIZE_ATTRIBUTES = tuple(f"BandAvail{band}" for band in range(1, 11))
_TRAPEZIUM_ATTRIBUTES = {
    "enablement_min_mw": "EnablementMin",
    "low_breakpoint_mw": "LowBreakpoint",
    "high_breakpoint_mw": "HighBreakpoint",
    "enablement_max_mw": "EnablementMax",
}
_SIDE_BY_DIRECTION = {"GEN": "generation", "LOAD": "load"}
_KIND_BY_TRADER_TYPE = {
    "GENERATOR": "generator",
    "LOAD": "load",
    "NORMALLY_ON_LOAD": "load",
    "BIDIRECTIONAL": "battery",
    "WDR": "demand_response",
}


class TraderOffers(NamedTuple):
    """A trader's offers, the kind of unit that they imply, and the trade types that were skipped."""

    kind: str
    offers: tuple[Offer, ...]
    unknown_trade_types: tuple[str, ...]


def read_offers(trader: Element, trader_period: Element, has_energy_availability: bool) -> TraderOffers:
    """Return a trader's offers. An energy offer's MaxAvail is ignored unless `has_energy_availability`."""
    structures = select_referenced(
        trader.find_all("TradePriceStructureCollection/TradePriceStructure"),
        "TradePriceStructureID",
        trader_period,
    )
    # The key omits TradePriceStructureID, which differs in every file.
    cache_key = (
        *(structure.serialize("*") for structure in structures),
        trader_period.serialize("*"),
        trader.get_optional_text("TraderType"),
        has_energy_availability,
    )
    return compute_cached(
        cache_key, lambda: _build_offers(trader, trader_period, structures, has_energy_availability)
    )


def read_bands(price_structure: Element, trade: Element) -> dict[str, object]:
    """Return the `prices` and `mw` fields of a unit's or a market link's offer."""
    price_structure.require_unique_attributes()
    trade.require_unique_attributes()
    return {
        "prices": price_structure.get_numbers(_BAND_PRICE_ATTRIBUTES),
        "mw": trade.get_numbers(_BAND_SIZE_ATTRIBUTES),
    }


def _build_offers(
    trader: Element, trader_period: Element, structures: list[Element], has_energy_availability: bool
) -> TraderOffers:
    trades = trader_period.find_all(".//Trade")
    trade_types = list(map(get_trade_type, trades))
    kind = _infer_unit_kind(trader, trade_types)
    price_structures = {
        _get_service_and_side(price_structure, kind): price_structure
        for structure in structures
        for price_structure in structure.find_all(".//TradeTypePriceStructure")
    }
    offers = []
    for trade in trades:
        service, side = _get_service_and_side(trade, kind)
        if not service:
            continue
        if (service, side) not in price_structures:
            raise trade.create_error("has no band prices; add its TradeTypePriceStructure to the Trader")
        fields = read_bands(price_structures[service, side], trade)
        fields |= _read_limits(trade, service, has_energy_availability)
        offers.append(trade.build_model(Offer, fields | {"service": service, "side": side}))
    unknown_trade_types = tuple(name for name in trade_types if name not in SERVICE_BY_TRADE_TYPE)
    return TraderOffers(kind, tuple(offers), unknown_trade_types)


def _infer_unit_kind(trader: Element, trade_types: Collection[str]) -> str:
    """Prefer the energy trade type, since demand response is registered as load but dispatched as supply."""
    kinds = [kind for kind, trade_type in ENERGY_TRADE_TYPE_BY_KIND.items() if trade_type in trade_types]
    if len(kinds) > 1:
        raise trader.create_error(f"offers energy as a {kinds[0]} and as a {kinds[1]}; keep one")
    return kinds[0] if kinds else trader.get_choice("TraderType", _KIND_BY_TRADER_TYPE)


def _get_service_and_side(element: Element, unit_kind: str) -> tuple[str, str | None]:
    """The service is "" for an unknown trade type. Only a battery's energy and regulation have a side."""
    service = SERVICE_BY_TRADE_TYPE.get(get_trade_type(element), "")
    if unit_kind != "battery" or not service or SERVICES[service].kind == "contingency":
        return service, None
    return service, element.get_choice("Direction", _SIDE_BY_DIRECTION)


def _read_limits(trade: Element, service: str, has_energy_availability: bool) -> dict[str, object]:
    if service != ENERGY:
        trapezium = {field: trade.get_number(name) for field, name in _TRAPEZIUM_ATTRIBUTES.items()}
        return {"max_mw": trade.get_number("MaxAvail"), "trapezium": trapezium}
    return {
        "max_mw": trade.get_number("MaxAvail") if has_energy_availability else None,
        "ramp_up_mw_per_hour": trade.get_optional_number("RampUpRate"),
        "ramp_down_mw_per_hour": trade.get_optional_number("RampDnRate"),
        "fixed_mw": trade.get_optional_number("FixedLoad") or None,  # AEMO writes 0 for no fixed loading.
    }
