"""Changes that are relative to what an interval holds, and so suit every interval of a study."""

from math import inf
from typing import Any

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Case, Offer, Region, Unit
from nemclear.clearing.horizon import is_on_notice
from nemclear.ordc.base.frozen import Frozen, NonNegative, Number


class DemandAdjustment(Frozen):
    """Demand is scaled and then added to, now and at the reserve horizon alike."""

    demand_scale: NonNegative = 1
    extra_demand_mw: Number = 0

    def apply_to(self, region: Region) -> Region:
        levels = {"demand_mw": region.demand_mw, "later_demand_mw": region.later_demand_mw}
        known = {name: mw for name, mw in levels.items() if mw is not None}
        return region.replace(**{n: mw * self.demand_scale + self.extra_demand_mw for n, mw in known.items()})


class UnitAdjustment(Frozen):
    """`size_scale` multiplies every MW and MWh of a unit, so zero takes it out. `max_mw` replaces its
    energy availability, and `price_scale` multiplies its energy prices; for a battery, when generating.
    """

    size_scale: NonNegative = 1
    max_mw: NonNegative | None = None
    price_scale: NonNegative = 1

    def apply_to(self, unit: Unit) -> Unit:
        if self.size_scale != 1:
            unit = Unit.parse(_scale_sizes(unit.model_dump(), self.size_scale))
        if self.max_mw is None and self.price_scale == 1:
            return unit
        later_mw = unit.later_availability_mw
        if self.max_mw is not None and unit.forecast_mw is None:
            later_mw = None  # A scheduled unit's new availability holds at the horizon too.
        return unit.replace(
            offers=[self._adjust_offer(offer) for offer in unit.offers], later_availability_mw=later_mw
        )

    def adjust_capacity_mw(self, mw: float) -> float:
        """Return `mw` scaled and capped. The unit does not state it, as with withheld capacity."""
        return min(mw * self.size_scale, inf if self.max_mw is None else self.max_mw)

    def _adjust_offer(self, offer: Offer) -> Offer:
        if offer.service != ENERGY or offer.side == "load":
            return offer
        prices = [price * self.price_scale for price in offer.prices]
        return offer.replace(prices=prices, max_mw=offer.max_mw if self.max_mw is None else self.max_mw)


class ReserveOfferPrice(Frozen):
    """The price, in $/MWh, of all reserve that has none of its own."""

    reserve_offer_price: NonNegative = 0


def resolve_offer_derivation(case: Case) -> Case:
    """Return `case` with `derive_offers = "if_none"` resolved, so that an added offer removes no other."""
    if case.reserve is None or case.reserve.derive_offers != "if_none":
        return case
    rule = "never" if any(unit.offer(OPERATING_RESERVE) for unit in case.units) else "missing"
    return case.model_copy(update={"reserve": case.reserve.model_copy(update={"derive_offers": rule})})


def price_reserve_offers(case: Case, price: float) -> Case:
    """Return `case` with one band at `price` on each derived or quantity-only reserve offer."""
    if not price or (reserve := (case := resolve_offer_derivation(case)).reserve) is None:
        return case
    units = tuple(_price_unit_reserve(unit, price, reserve.derive_offers == "missing") for unit in case.units)
    return case.model_copy(update={"units": units})


def _price_unit_reserve(unit: Unit, price: float, derives: bool) -> Unit:
    offer = unit.offer(OPERATING_RESERVE)
    notice_mw = (unit.later_availability_mw or 0) if is_on_notice(unit) else 0
    if offer.mw if offer else not (derives and (unit.offers_energy or notice_mw)):
        return unit
    range_mw = sum(sum(other.mw) for other in unit.offers if other.service == ENERGY)
    band = {"prices": (price,), "mw": (offer.available_mw if offer else max(range_mw, notice_mw),)}
    priced = offer.replace(**band) if offer else Offer.parse({"service": OPERATING_RESERVE, **band})
    return unit.model_copy(update={"offers": (*(other for other in unit.offers if other != offer), priced)})


def _scale_sizes(data: Any, scale: float, name: str = "") -> Any:
    """Return `data` with every field that has mw or mwh in its name multiplied by `scale`."""
    if isinstance(data, dict):
        return {field: _scale_sizes(value, scale, field) for field, value in data.items()}
    if isinstance(data, tuple | list):
        return [_scale_sizes(value, scale, name) for value in data]
    is_size = not {"mw", "mwh"}.isdisjoint(name.split("_"))
    return data * scale if is_size and data is not None else data
