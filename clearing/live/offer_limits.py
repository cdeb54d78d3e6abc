"""The prices and sizes that a unit may offer."""

from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, FastStart, Offer, Trapezium, Unit
from nemclear.clearing.case.rules import get_market_price_cap
from nemclear.clearing.live.settings import MarketSettings
from nemclear.ordc.base.errors import InputError

# Far above any real plant, and low enough that no one offer can make the problem unsolvable.
MAX_OFFER_MW = 1e6
_MAX_SLOPE = 10_000
_PRICE_TOLERANCE = 0.01
_SIZE_TOLERANCE_MW = 1e-6
_price_cap = lru_cache(maxsize=64)(get_market_price_cap)


class PriceLimits(NamedTuple):
    """The market floor price and price cap, in $/MWh."""

    floor: float
    cap: float


def get_price_limits(settings: MarketSettings, index: int) -> PriceLimits:
    rules = settings.rules
    return PriceLimits(rules.price_floor, rules.price_cap or _price_cap(settings.interval_end(index)))


def check_unit(limits: PriceLimits, unit: Unit, offers: Iterable[Offer], profile: FastStart | None) -> None:
    """Raise InputError unless prices are within `limits`, at the node or at `unit`, and sizes fit it."""
    energy_floor, cap = limits
    for index, offer in enumerate(offers):
        floor, scale = (energy_floor, min(unit.loss_factor, 1)) if offer.service == ENERGY else (0, 1)
        if (prices := offer.prices) and not (
            floor / scale - _PRICE_TOLERANCE <= prices[0] and prices[-1] <= cap / scale + _PRICE_TOLERANCE
        ):
            cause = f"{offer.service} prices must lie from {floor / scale:g} to {cap / scale:g} $/MWh"
            raise InputError(cause, f"offers[{index}].prices")
        if max(sum(offer.mw), offer.max_mw or 0, offer.fixed_mw or 0) > MAX_OFFER_MW:
            raise InputError(f"an offer is limited to {MAX_OFFER_MW:,.0f} MW", f"offers[{index}]")
        if offer.trapezium:
            _check_trapezium(offer.trapezium, offer.available_mw, f"offers[{index}].trapezium")
        if unit.registered_mw:
            # A battery can swing from full charging to full generation.
            swings = 2 if unit.kind == "battery" and offer.side is None else 1
            _check_capacity(unit, max(offer.available_mw / swings, offer.fixed_mw or 0), f"offers[{index}]")
    if profile:
        if profile.min_load_mw > MAX_OFFER_MW:
            raise InputError(f"it is limited to {MAX_OFFER_MW:,.0f} MW", "fast_start.min_load_mw")
        _check_capacity(unit, profile.min_load_mw, "fast_start.min_load_mw")


def _check_capacity(unit: Unit, mw: float, path: str) -> None:
    if unit.registered_mw and mw > unit.registered_mw + _SIZE_TOLERANCE_MW:
        cause = f"it needs {mw:g} MW of plant, and {unit.id} is registered for {unit.registered_mw:g} MW"
        raise InputError(cause, path)


def _check_trapezium(trapezium: Trapezium, available_mw: float, path: str) -> None:
    lowest, low = trapezium.enablement_min_mw, trapezium.low_breakpoint_mw
    high, highest = trapezium.high_breakpoint_mw, trapezium.enablement_max_mw
    if max(map(abs, (lowest, low, high, highest))) > MAX_OFFER_MW:
        raise InputError(f"its points are limited to {MAX_OFFER_MW:,.0f} MW", path)
    if available_mw and max(abs(low - lowest), abs(highest - high)) > _MAX_SLOPE * available_mw:
        raise InputError(f"a side may be at most {_MAX_SLOPE:,} times as wide as the availability", path)
