"""What a change of dispatch costs to run, with offers standing in for costs."""

from collections import defaultdict
from collections.abc import Container, Iterable
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, Case, Offer, Unit
from nemclear.clearing.result import Result

_TOLERANCE_MW = 1e-6
# A price, and a size in MW.
Band = tuple[float, float]


class CostRange(NamedTuple):
    """Offers near the floor or the cap are strategic and not costs, so prices are clipped to this range."""

    lowest: float = 0
    highest: float = 300


class OfferCosts:
    """Prices changes from one result, by the offers of a case."""

    def __init__(self, case: Case, result: Result, cost_range: CostRange) -> None:
        self._units = {unit.id: unit for unit in case.units}
        self._mw = {(unit, service): mw for unit, _, service, mw in result.targets}
        self._hours, self._range = case.hours, cost_range
        self._stacks: dict[tuple[str, str, bool], list[Band]] = {}

    def compute_change(self, result: Result, excluded_units: Container[str] = ()) -> dict[str, float]:
        """Return the change in dollars by region, over all services and all but `excluded_units`."""
        dollars: dict[str, float] = defaultdict(float)
        for name, region, service, mw in result.targets:
            before_mw = self._mw.get((name, service), 0.0)
            if abs(mw - before_mw) > _TOLERANCE_MW and name in self._units and name not in excluded_units:
                added_cost = self._compute_cost(name, service, mw) - self._compute_cost(
                    name, service, before_mw
                )
                dollars[region] += self._hours * added_cost
        return dollars

    def _compute_cost(self, name: str, service: str, mw: float) -> float:
        """Return the cost in $/h of `mw`, which is negative for a battery that charges."""
        if (stack := self._stacks.get(key := (name, service, mw < 0))) is None:
            stack = self._stacks[key] = self._build_stack(self._units[name], service, mw < 0)
        cost, remaining_mw = 0.0, abs(mw)
        for price, size_mw in stack:
            if remaining_mw <= size_mw:
                return cost + price * remaining_mw
            cost, remaining_mw = cost + price * size_mw, remaining_mw - size_mw
        return cost

    def _build_stack(self, unit: Unit, service: str, is_charging: bool) -> list[Band]:
        """Return the bands in dispatch order. Consumption has negative costs, highest bid first."""
        offers = [offer for offer in unit.offers if offer.service == service]
        if service != ENERGY:
            return sorted(self._clip_bands(offers))
        consumes = unit.kind == "load" or is_charging
        bands = self._clip_bands(
            each for each in offers if unit.kind == "load" or (each.side == "load") == consumes
        )
        return [(-price, mw) for price, mw in reversed(bands)] if consumes else bands

    def _clip_bands(self, offers: Iterable[Offer]) -> list[Band]:
        lowest, highest = self._range
        return [
            (min(max(price, lowest), highest), mw)
            for offer in offers
            for price, mw in zip(offer.prices, offer.mw, strict=True)
            if mw
        ]
