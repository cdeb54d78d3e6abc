"""A candidate's plans: to run for a block of intervals, or to give reserve while it is offline."""

from collections.abc import Sequence
from math import ceil, inf

import numpy as np

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Offer, Unit
from nemclear.clearing.horizon import OFFLINE_MW
from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.response.blocks import RunBlock, RunConstraints, find_best_block
from nemclear.clearing.response.inputs import Candidate, PlanningContext
from nemclear.clearing.response.proposal import (
    MIN_PROFIT,
    Arrival,
    Proposal,
    UnitPosition,
    replace_bands,
    replace_offer,
    slice_bands,
)
from nemclear.clearing.settlement.capability import offered_mw, ramped_mw
from nemclear.clearing.settlement.reserve_recovery import SUPPLY_DECLINE

_IDENTITY_FIELDS = (
    "id",
    "region",
    "kind",
    "technology",
    "participant",
    "loss_factor",
    "regulation_factor",
    "risk_mw",
)


class Entrant:
    """Plans a candidate's entry. A plan replaces an offline unit's offers, and adds to an online unit's."""

    def __init__(self, candidate: Candidate, context: PlanningContext) -> None:
        self._candidate, self._context, name = candidate, context, candidate.unit
        self._baseline_units = [units.get(name) for units in context.units]
        self.unit = next(filter(None, self._baseline_units), None) or Unit(
            id=name, region=candidate.region, technology=candidate.technology or "entrant"
        )
        self._is_offline = np.array([targets.get(name, 0) < OFFLINE_MW for targets in context.baseline_mw])
        self._offered_mw = np.array([offered_mw(unit) if unit else 0.0 for unit in self._baseline_units])
        self._capacity_mw = np.array([min(candidate.max_mw, mw.get(name, inf)) for mw in context.physical_mw])
        retained_mw = np.where(self._is_offline, 0, self._offered_mw)
        self._extra_mw = (self._capacity_mw - retained_mw).clip(0)
        self._min_mw = np.where(self._is_offline, candidate.min_mw, 0)
        interval_count = len(context.cases)
        self._due_index = (np.arange(interval_count) + context.horizon_intervals).clip(max=interval_count - 1)
        # The added output that the baseline's offer at the horizon covers, and that is thus no decline.
        self._lasting_mw = (self._offered_mw[self._due_index] - retained_mw).clip(0)
        self._can_run = ~self._is_offline | (self._capacity_mw >= max(candidate.min_mw, OFFLINE_MW))
        self._constraints = self._build_constraints()
        # Upper bounds on each interval's earnings, from trials. The rows are with reserve and without.
        self._max_earnings = np.full((2, interval_count), np.inf)
        self.left_out = self._exclude_baseline_profitable_blocks()

    def propose_standby(self, position: UnitPosition) -> Proposal | None:
        """Return a plan to offer reserve while offline, if `notice_minutes` is within the horizon."""
        candidate = self._candidate
        spare_minutes = self._context.reserve.horizon_minutes - candidate.notice_minutes
        if spare_minutes < 0:
            return None
        reserve_mw = self._capacity_mw.clip(max=self._compute_started_mw(spare_minutes))
        is_idle = self._is_offline & (self._offered_mw == 0) & (reserve_mw > 0)
        revenue = position.dollars_per_mw[OPERATING_RESERVE] * reserve_mw * is_idle
        offers = {
            index: self._build_unit(index, [self._build_reserve_offer(reserve_mw[index])]).model_copy(
                update={"notice_minutes": candidate.notice_minutes}
            )
            for index in np.flatnonzero(revenue > 0).tolist()
        }
        return Proposal(self.unit.id, "standby", offers, float(revenue.sum())) if offers else None

    def propose_plan(self, position: UnitPosition, accepted: Sequence[Proposal]) -> Proposal | None:
        """Return the best block at `position`'s prices that is at least its notice from `accepted` runs."""
        can_run = self._can_run.copy()
        notice_intervals = ceil(self._candidate.notice_minutes / self._context.interval_minutes)
        for plan in accepted:
            if plan.kind == "run":
                can_run[max(plan.first - notice_intervals, 0) : plan.last + 1 + notice_intervals] = False
        forgone = np.where(self._is_offline, position.compute_earnings(self._running_dollars_per_mw), 0)
        earnings = self._estimate_earnings(position) - forgone.clip(0)
        # Running in an interval avoids the charge for declining by then, which falls a horizon earlier.
        decline_charges = -position.mw[SUPPLY_DECLINE] * position.dollars_per_mw[SUPPLY_DECLINE]
        earnings += np.append(np.zeros(self._constraints.horizon), decline_charges)[: len(can_run)]
        with_reserve, without_reserve = np.minimum(earnings, self._max_earnings)
        block = find_best_block(with_reserve, without_reserve, can_run, self._constraints)
        if block is None or block.profit <= MIN_PROFIT:
            return None
        offers = {index: self._build_running_unit(index, block) for index in range(block.first, block.end)}
        costs = block.fixed_cost, self._candidate.running_cost
        return Proposal(self.unit.id, "run", offers, block.profit, *costs, self._list_arrivals(block))

    def record_trial(self, plan: Proposal, earnings: Floats) -> None:
        """Bound later estimates by `earnings`, since the unit's own entry lowers prices."""
        earnings, interval_count, end = earnings.copy(), len(earnings), plan.last + 1
        for index in plan.arrivals:
            earnings[index + self._constraints.horizon] += earnings[index]
        reserve_end = end if end == interval_count else max(plan.first, end - self._constraints.horizon)
        self._max_earnings[0, plan.first : reserve_end] = earnings[plan.first : reserve_end]
        self._max_earnings[1, reserve_end:end] = earnings[reserve_end:end]

    def _build_constraints(self) -> RunConstraints:
        """Return the constraints. After the last interval, the price is assumed to stay the baseline's."""
        candidate, context = self._candidate, self._context
        last_dollars_per_mw = context.compute_no_market_prices(self.unit)[0][-1]
        return RunConstraints(
            min_run=ceil(candidate.min_run_minutes / context.interval_minutes - 1e-9),
            horizon=context.horizon_intervals,
            start_cost=candidate.start_cost,
            overrun_loss=candidate.min_mw * max(self._running_dollars_per_mw - last_dollars_per_mw, 0),
            stays_on=self._is_offline & np.append(False, ~self._is_offline[:-1]),
        )

    @property
    def _running_dollars_per_mw(self) -> float:
        return self._candidate.running_cost * self._context.hours

    @property
    def _deliverable_mw(self) -> float:
        """The maximum reserve that the unit can sell and still meet its obligation."""
        context, rate = self._context, self._candidate.ramp_mw_per_minute
        must_ramp = context.compliance.obligation == "ramp"
        return (rate or inf) * (context.interval_minutes if must_ramp else context.reserve.horizon_minutes)

    def _compute_started_mw(self, minutes: float) -> float:
        """Return the output that it can ramp to in `minutes` from minimum load."""
        rate = self._candidate.ramp_mw_per_minute
        return inf if rate is None else self._candidate.min_mw + rate * minutes

    def _compute_max_reserve_mw(self, position: UnitPosition) -> Floats:
        """Return the reserve that the unit can add in each interval. If online, that is its unused ramp."""
        hours = self._context.reserve.horizon_minutes / 60
        ramp_mw = np.array([ramped_mw(unit, 0, hours) if unit else 0 for unit in self._baseline_units])
        unused_mw = (ramp_mw - position.mw[OPERATING_RESERVE]).clip(0)
        return np.where(self._is_offline, self._deliverable_mw, unused_mw)

    def _estimate_earnings(self, position: UnitPosition) -> Floats:
        """Return each interval's earnings as a price taker: if it runs at the horizon, and if it does not."""
        prices, min_mw, max_mw = position.dollars_per_mw, self._min_mw, self._extra_mw
        margin = prices[ENERGY] - self._running_dollars_per_mw
        reserve_mw = np.minimum(self._compute_max_reserve_mw(position), max_mw - min_mw).clip(0)
        with_reserve = np.maximum(margin * min_mw, margin * (max_mw - reserve_mw))
        with_reserve += prices[OPERATING_RESERVE] * reserve_mw
        output_mw = np.array([min_mw, self._lasting_mw.clip(min_mw, max_mw), max_mw])
        stopping = margin * output_mw + prices[SUPPLY_DECLINE] * (output_mw - self._lasting_mw).clip(0)
        return np.array([np.maximum((margin * output_mw).max(axis=0), with_reserve), stopping.max(axis=0)])

    def _exclude_baseline_profitable_blocks(self) -> list[Proposal]:
        """Exclude and return the blocks that were profitable with no reserve market.

        The unit did not run them in history, so they are assumed to be infeasible.
        """
        excluded = []
        for dollars_per_mw in self._context.compute_no_market_prices(self.unit):
            margin = dollars_per_mw - self._running_dollars_per_mw
            earnings = np.maximum(margin * self._min_mw, margin * self._extra_mw)
            while (block := find_best_block(earnings, earnings, self._can_run, self._constraints)) and (
                block.profit > MIN_PROFIT
            ):
                self._can_run[block.first : block.end] = False
                span = dict.fromkeys((block.first, block.end - 1), self.unit)
                excluded.append(Proposal(self.unit.id, "run", span, block.profit))
        return excluded

    def _list_arrivals(self, block: RunBlock) -> dict[int, Arrival]:
        """Return, for each interval before `block` whose horizon is in it, what the unit will have then."""
        horizon, arrivals = self._constraints.horizon, {}
        is_starting = self._is_offline[block.first] and not self._constraints.stays_on[block.first]
        for due in range(max(block.first, horizon), min(block.end, block.first + horizon)):
            minutes = (due - block.first + 1) * self._context.interval_minutes
            mw = min(self._capacity_mw[due], self._compute_started_mw(minutes) if is_starting else inf)
            arrivals[due - horizon] = Arrival(
                self._build_unit(due, []), self._build_energy_offer(due), float(mw)
            )
        return arrivals

    def _build_running_unit(self, index: int, block: RunBlock) -> Unit:
        candidate, baseline_unit = self._candidate, self._baseline_units[index]
        if baseline_unit and not self._is_offline[index]:
            offer = baseline_unit.offer() or Offer()
            bands = [*slice_bands(offer, 0, self._offered_mw[index]), self._build_cost_band(index)]
            unit = replace_offer(baseline_unit, replace_bands(offer, bands))
        else:
            reserve_offer = self._build_reserve_offer(min(self._deliverable_mw, self._capacity_mw[index]))
            unit = self._build_unit(index, [self._build_energy_offer(index), reserve_offer])
            if index == block.first:
                # Unless it is still running, it has used its notice to reach minimum load.
                running_mw = (
                    baseline_unit.initial_mw if baseline_unit and self._constraints.stays_on[index] else 0
                )
                unit = unit.model_copy(update={"initial_mw": max(candidate.min_mw, running_mw)})
        due = self._due_index[index]
        later_mw = max(self._offered_mw[due], self._capacity_mw[due] if index < block.reserve_end else 0)
        return unit.model_copy(update={"later_availability_mw": float(later_mw)})

    def _build_energy_offer(self, index: int) -> Offer:
        """Return an offer of minimum load at the price floor, and the rest at the running cost."""
        candidate = self._candidate
        rate = candidate.ramp_mw_per_minute and 60 * candidate.ramp_mw_per_minute
        offer = Offer(ramp_up_mw_per_hour=rate, ramp_down_mw_per_hour=rate)
        floor_band = (self._context.cases[index].rules.price_floor, candidate.min_mw)
        return replace_bands(offer, [floor_band, self._build_cost_band(index)])

    def _build_cost_band(self, index: int) -> tuple[float, float]:
        price = self._candidate.running_cost / self.unit.loss_factor
        return price, self._extra_mw[index] - self._min_mw[index]

    def _build_unit(self, index: int, offers: Sequence[Offer]) -> Unit:
        """Return the unit with only `offers`, and without the telemetry that it had while offline."""
        source = self._baseline_units[index] or self.unit
        fields = {name: getattr(source, name) for name in _IDENTITY_FIELDS}
        return Unit.model_construct(**fields, offers=tuple(offers))

    def _build_reserve_offer(self, mw: float) -> Offer:
        return Offer(service=OPERATING_RESERVE, prices=(self._context.reserve_offer_price,), mw=(float(mw),))
