"""A battery's plan: to withhold energy while the reserve price is high, and to sell it afterwards."""

from collections.abc import Iterator, Sequence
from itertools import combinations_with_replacement
from math import inf
from typing import NamedTuple

import numpy as np

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Offer, Unit
from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.response.inputs import PlanningContext
from nemclear.clearing.response.proposal import (
    MIN_PROFIT,
    Proposal,
    UnitPosition,
    replace_bands,
    replace_offer,
    slice_bands,
)
from nemclear.clearing.settlement.capability import offered_mw
from nemclear.clearing.settlement.reserve_recovery import SUPPLY_DECLINE

# A hold begins and ends at one of this many of the intervals in which the battery generates.
_BREAKPOINT_COUNT = 8
_MAX_ATTEMPTS = 3
_TOLERANCE_MW = 1e-3


class _Hold(NamedTuple):
    """`change_mw` is the change in energy target by interval: negative to withhold, and positive to sell."""

    profit: float
    change_mw: Floats

    @property
    def held_mw(self) -> float:
        return float(-self.change_mw.clip(max=0).sum())


class BatteryResponder:
    """A battery whose charge is known in every interval. It follows at most one plan."""

    def __init__(self, name: str, context: PlanningContext) -> None:
        self._baseline_units = [units[name] for units in context.units]
        self.unit, self._context = self._baseline_units[0], context
        self._offered_mw = np.array([offered_mw(unit) for unit in self._baseline_units])
        self._no_market_prices = context.compute_no_market_prices(self.unit)
        self._attempt_count, self._max_held_mw, self._proposed_mw = 0, inf, inf
        self.left_out: list[Proposal] = []

    def propose_standby(self, position: UnitPosition) -> Proposal | None:
        return None

    def propose_plan(self, position: UnitPosition, accepted: Sequence[Proposal]) -> Proposal | None:
        """Return the most profitable hold at the prices of `position`, unless one is already `accepted`."""
        if (
            accepted
            or self._attempt_count >= _MAX_ATTEMPTS
            or not position.dollars_per_mw[OPERATING_RESERVE].any()
        ):
            return None
        for hold in sorted(self._iter_holds(position), key=lambda hold: -hold.profit):
            if hold.profit <= MIN_PROFIT:
                break
            baseline_profit = max(float(prices @ hold.change_mw) for prices in self._no_market_prices)
            if baseline_profit > MIN_PROFIT:
                self.left_out = self.left_out or [
                    self._build_proposal(hold._replace(profit=baseline_profit), position)
                ]
            elif hold.held_mw <= self._max_held_mw:
                return self._build_proposal(hold, position)
        return None

    def record_trial(self, plan: Proposal, earnings: Floats) -> None:
        """Halve the limit on withheld energy if `earnings` show that the plan was unprofitable."""
        if earnings.sum() <= MIN_PROFIT:
            self._attempt_count, self._max_held_mw = self._attempt_count + 1, self._proposed_mw / 2

    def _iter_holds(self, position: UnitPosition) -> Iterator[_Hold]:
        generating = np.flatnonzero(position.mw[ENERGY] > _TOLERANCE_MW)
        if generating.size:
            points = np.unique(generating[np.linspace(0, generating.size - 1, _BREAKPOINT_COUNT).astype(int)])
            for first, last in combinations_with_replacement(points.tolist(), 2):
                yield self._find_best_sale(position, first, last + 1)

    def _find_best_sale(self, position: UnitPosition, first: int, end: int) -> _Hold:
        """Return the hold over intervals [`first`, `end`) whose later sale is the most profitable.

        Each MWh held adds 1 / (hours to sustain) MW of capability, as reserve or as a smaller decline.
        """
        energy_mw, prices = position.mw[ENERGY], position.dollars_per_mw
        indices = np.arange(len(energy_mw))
        held_mw = np.where((indices >= first) & (indices < end), energy_mw.clip(0), 0)
        sustained_mw = (
            held_mw.cumsum() * self._context.interval_minutes / self._context.reserve.battery_sustain_minutes
        )
        headroom_mw = (self._offered_mw - energy_mw - position.mw[OPERATING_RESERVE]).clip(0)
        headroom_mw += position.mw[SUPPLY_DECLINE]
        gain = np.append(
            0, np.cumsum(prices[OPERATING_RESERVE] * (held_mw + np.minimum(headroom_mw, sustained_mw)))
        )
        # The sale uses all spare power, from interval `start` until the withheld energy is exhausted.
        spare_mw = np.where(energy_mw < -_TOLERANCE_MW, 0, self._offered_mw - energy_mw).clip(0)
        # Each MW sold is a MW less of reserve, or a MW more of decline.
        margin = prices[ENERGY] - prices[OPERATING_RESERVE]
        sold_mw, revenue = (np.append(0, np.cumsum(values)) for values in (spare_mw, spare_mw * margin))
        sales = np.interp(sold_mw + held_mw.sum(), sold_mw, revenue) - revenue
        start = end + int((gain + sales)[end:].argmax())
        selling_mw = np.diff((sold_mw - sold_mw[start]).clip(0, held_mw.sum()))
        return _Hold(float(gain[start] + sales[start] - prices[ENERGY] @ held_mw), selling_mw - held_mw)

    def _build_proposal(self, hold: _Hold, position: UnitPosition) -> Proposal:
        """Return `hold` as a plan that lasts to the end of its sale, or else to the last interval."""
        changed = np.flatnonzero(np.abs(hold.change_mw) > _TOLERANCE_MW)
        end = changed[-1] + 1 if hold.change_mw[changed[-1]] > 0 else len(self._baseline_units)
        offers = {
            index: self._build_unit(index, position.mw[ENERGY][index], hold.change_mw[index])
            for index in range(changed[0], end)
        }
        self._proposed_mw = hold.held_mw
        return Proposal(self.unit.id, "hold", offers, hold.profit)

    def _build_unit(self, index: int, energy_mw: float, change_mw: float) -> Unit:
        """Return the unit with withheld energy offered at the price cap, and sold energy at the floor."""
        unit, case, offered_mw = (
            self._baseline_units[index],
            self._context.cases[index],
            self._offered_mw[index],
        )
        offer = unit.offer(ENERGY, "generation") or Offer(side="generation")
        if change_mw < -_TOLERANCE_MW:
            return replace_offer(unit, replace_bands(offer, [(case.price_cap, offered_mw)]))
        if change_mw > _TOLERANCE_MW:
            sold_mw = max(energy_mw, 0) + change_mw
            stack = [(case.rules.price_floor, sold_mw), *slice_bands(offer, sold_mw, offered_mw)]
            return replace_offer(unit, replace_bands(offer, stack))
        return unit
