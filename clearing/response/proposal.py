"""A unit's candidate plan, its position in a dispatch, and edits to its offers."""

from collections.abc import Iterable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from nemclear.clearing.case import ENERGY, Offer, Unit
from nemclear.clearing.case.offers import MAX_BANDS
from nemclear.clearing.lp.vectors import Floats

PlanKind = Literal["run", "standby", "hold"]

# In dollars. A smaller profit could be rounding error.
MIN_PROFIT = 0.005


class Arrival(NamedTuple):
    """`mw` is available at the horizon. `unit` and `offer` are used if the case has no such unit or offer."""

    unit: Unit
    offer: Offer
    mw: float


class Proposal(NamedTuple):
    """A plan for one unit. `expected_profit` is its estimated profit in dollars.

    By interval index, `offers` has the unit as the plan offers it, and `arrivals` has the capacity that it
    announces in the horizon before it starts. `start_cost` is in $, and `running_cost` in $/MWh.
    """

    unit: str
    kind: PlanKind
    offers: Mapping[int, Unit]
    expected_profit: float
    start_cost: float = 0
    running_cost: float = 0
    arrivals: Mapping[int, Arrival] = {}

    @property
    def first(self) -> int:
        return min(self.offers)

    @property
    def last(self) -> int:
        return max(self.offers)


class UnitPosition(NamedTuple):
    """One unit's MW by service and interval, and the dollars that a MW of each earns there.

    Its decline counts as a service, with a negative price.
    """

    mw: Mapping[str, Floats]
    dollars_per_mw: Mapping[str, Floats]

    def compute_earnings(self, running_dollars_per_mw: float) -> Floats:
        """Return each interval's revenue minus running cost, in dollars."""
        revenue = sum(self.mw[service] * self.dollars_per_mw[service] for service in self.mw)
        return np.asarray(revenue - running_dollars_per_mw * self.mw[ENERGY])

    def subtract(self, before: "UnitPosition") -> "UnitPosition":
        """Return the change in MW from `before`, with this position's prices."""
        return self._replace(mw={service: mw - before.mw[service] for service, mw in self.mw.items()})


def slice_bands(offer: Offer | None, from_mw: float, to_mw: float) -> list[tuple[float, float]]:
    """Return the price and size of each band's part between `from_mw` and `to_mw`."""
    if offer is None:
        return []
    ends_mw = np.cumsum([0.0, *offer.mw]).clip(from_mw, max(from_mw, to_mw))
    return list(zip(offer.prices, np.diff(ends_mw).tolist(), strict=True))


def replace_bands(offer: Offer, stack: Iterable[tuple[float, float]]) -> Offer:
    """Return `offer` with the bands of `stack`, all available. Past ten, the closest in price are merged."""
    bands = sorted((price, mw) for price, mw in stack if mw > 0)
    while len(bands) > MAX_BANDS:
        index = int(np.diff([price for price, _ in bands]).argmin())
        bands[index : index + 2] = [(bands[index + 1][0], bands[index][1] + bands[index + 1][1])]
    return offer.replace(prices=[price for price, _ in bands], mw=[mw for _, mw in bands], max_mw=None)


def replace_offer(unit: Unit, offer: Offer) -> Unit:
    """Return `unit` with `offer` replacing any for the same service and side."""
    others = (other for other in unit.offers if (other.service, other.side) != (offer.service, offer.side))
    return unit.model_copy(update={"offers": (*others, offer)})
