"""A convex set of things that one unit could do on its own, and its best response to prices within it."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import inf
from typing import NamedTuple

import numpy as np

from nemclear.clearing.case import ENERGY, Unit
from nemclear.clearing.verify.simplex import Array, minimize_cost

# One offer: its service, and its side if it is a battery's.
Key = tuple[str, str | None]
Terms = Mapping[Key, float]

# How far a target may be moved to meet its limits exactly; rounding times a penalty would swamp the check.
SLACK_MW = 1e-4
# Penalties in $/MWh, far above any in a case: for limits that never give, and for missing a target.
HARD_PENALTY = 1e11
_PIN_PENALTY = 1e12


class Band(NamedTuple):
    """`violates` names the family that any MW in this band breaks."""

    key: Key
    cost: float
    mw: float
    violates: str = ""


class Inequality(NamedTuple):
    """Terms ≤ `mw`. `penalty` is in $/MWh."""

    family: str
    terms: Terms
    mw: float
    penalty: float

    def spare_mw(self, offers_mw: Terms) -> float:
        return self.mw - sum(factor * offers_mw.get(key, 0) for key, factor in self.terms.items())


class Response(NamedTuple):
    """MW by service and by offer, profit in $/h net of penalties, and MW by which each family is exceeded."""

    targets_mw: dict[str, float]
    offers_mw: dict[Key, float]
    profit: float
    excess_mw: dict[str, float]


def combine(*parts: tuple[float, Terms]) -> Terms:
    """A weighted sum of terms."""
    total: dict[Key, float] = defaultdict(float)
    for weight, terms in parts:
        for key, factor in terms.items():
            total[key] += weight * factor
    return total


def target(service: str = ENERGY) -> Terms:
    """A service's published target: both sides added, but a battery's charging is negative."""
    return {(service, None): 1, (service, "generation"): 1, (service, "load"): -1 if service == ENERGY else 1}


class Choices:
    """An offer with no band here can only be zero."""

    def __init__(self, unit: Unit, price_cap: float) -> None:
        self.unit, self._price_cap = unit, price_cap
        self.bands: list[Band] = []
        self.inequalities: list[Inequality] = []

    def add_bands(self, key: Key, costs: Iterable[float], sizes_mw: Iterable[float]) -> None:
        self.bands += [Band(key, cost, mw) for cost, mw in zip(costs, sizes_mw, strict=True) if mw > 0]

    def add_overflow(self, key: Key, family: str, multiple: float) -> None:
        """MW beyond an offer's bands, which have no price but the penalty."""
        self.bands.append(Band(key, multiple * self._price_cap, inf, family))

    def copy(self, without: Key | None = None) -> "Choices":
        other = Choices(self.unit, self._price_cap)
        other.bands = [band for band in self.bands if band.key != without]
        other.inequalities = list(self.inequalities)
        return other

    def cap_violations(self, excess_mw: Mapping[str, float]) -> "Choices":
        """Return a copy in which no inequality can be violated by more than its family's `excess_mw`."""
        capped = self.copy()
        for row in self.inequalities:
            if row.penalty < HARD_PENALTY:
                capped.at_most(row.family, row.terms, row.mw + excess_mw.get(row.family, 0))
        return capped

    def uses(self, key: Key) -> bool:
        return any(band.key == key for band in self.bands)

    def sum_bands_mw(self, key: Key) -> float:
        return sum(band.mw for band in self.bands if band.key == key)

    def at_most(self, family: str, terms: Terms, mw: float, multiple: float = inf) -> None:
        """`multiple` is the penalty as a multiple of the price cap."""
        if mw < inf:
            penalty = min(multiple * self._price_cap, HARD_PENALTY)
            self.inequalities.append(Inequality(family, terms, mw, penalty))

    def at_least(self, family: str, terms: Terms, mw: float, multiple: float = inf) -> None:
        self.at_most(family, combine((-1, terms)), -mw, multiple)

    def band_cost(self, key: Key, mw: float) -> float:
        """The cost in $/h of so many MW of an offer, from its cheapest band up, without any penalty."""
        cost = 0.0
        for band in sorted((b for b in self.bands if b.key == key and not b.violates), key=lambda b: b.cost):
            taken_mw = min(band.mw, max(mw, 0))
            cost, mw = cost + band.cost * taken_mw, mw - taken_mw
        return cost

    def row(self, terms: Terms) -> Array:
        """A factor for each band."""
        return np.array([terms.get(band.key, 0) for band in self.bands], dtype=float)

    def rows(self, pinned_mw: Mapping[str, float]) -> list[tuple[Array, float, float]]:
        """Factors, limit and penalty: for each inequality, then each band's size, then each pinned target."""
        rows = [(self.row(each.terms), each.mw, each.penalty) for each in self.inequalities]
        sizes = zip(np.eye(len(self.bands)), self.bands, strict=True)
        rows += [(row, band.mw, inf) for row, band in sizes if band.mw < inf]
        return rows + [
            (sign * self.row(target(service)), sign * mw + SLACK_MW, _PIN_PENALTY)
            for service, mw in pinned_mw.items()
            for sign in (1, -1)
        ]

    def best(self, values: Mapping[str, float], pinned_mw: Mapping[str, float] | None = None) -> Response:
        """The most profitable response to `values` for each MW; or the best way to meet given targets."""
        targets = {service: self.row(target(service)) for service in values}
        gains = sum(values[name] * row for name, row in targets.items()) - np.array(
            [b.cost for b in self.bands]
        )
        rows = self.rows(pinned_mw or {})
        mw = (
            minimize_cost(-gains, *map(np.array, zip(*rows, strict=True)))
            if self.bands and rows
            else 0 * gains
        )
        profit, offers_mw, excess_mw = (
            float(gains @ mw),
            defaultdict[Key, float](float),
            defaultdict[str, float](float),
        )
        for band, band_mw in zip(self.bands, mw.tolist(), strict=True):
            offers_mw[band.key] += band_mw
            if band.violates:
                excess_mw[band.violates] += band_mw
        for each in self.inequalities:
            if (over_mw := -each.spare_mw(offers_mw)) > 1e-9 + 1e-14 * abs(each.mw):
                profit -= each.penalty * over_mw
                excess_mw[each.family] += over_mw
        return Response(
            {name: float(row @ mw) for name, row in targets.items()}, offers_mw, profit, excess_mw
        )
