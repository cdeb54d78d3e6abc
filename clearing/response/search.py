"""Greedy best-response search: try the plan with the highest estimated profit, and accept it if profitable.

Invariant: every accepted plan is profitable at the current dispatch's prices. A trial bounds the unit's later
estimates, so the search converges on a dispatch in which no unit has a profitable plan left.
"""

from collections.abc import Sequence
from operator import attrgetter, itemgetter
from typing import NamedTuple

import numpy as np

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.response.battery import BatteryResponder
from nemclear.clearing.response.entrant import Entrant
from nemclear.clearing.response.inputs import Candidate, PlanningContext
from nemclear.clearing.response.proposal import MIN_PROFIT, Proposal, UnitPosition
from nemclear.clearing.response.trials import ClearedSteps, TrialDispatcher, get_position

Responder = Entrant | BatteryResponder


class AcceptedPlan(NamedTuple):
    """An accepted plan, and its profit in dollars at the final prices."""

    plan: Proposal
    profit: float


class ResponseResult(NamedTuple):
    """The final dispatch and its accepted plans.

    `left_out` are the plans excluded as profitable with no reserve market. `is_complete` is false if the
    search stopped at `max_clears`.
    """

    dispatch: ClearedSteps
    entries: list[AcceptedPlan]
    left_out: list[Proposal]
    is_complete: bool


class _Trial(NamedTuple):
    """`before` is the unit's position without the plan."""

    responder: Responder
    plan: Proposal
    before: UnitPosition


def search_best_responses(
    context: PlanningContext,
    candidates: Sequence[Candidate],
    trials: TrialDispatcher,
    fixed: ClearedSteps,
    max_clears: int,
) -> ResponseResult:
    """Return the result of searching from `fixed`, the dispatch with unchanged offers.

    No trial starts after `max_clears` clears. Every battery whose charge is known responds too.
    """
    battery_ids = [
        name
        for name, unit in sorted(context.units[0].items())
        if unit.kind == "battery" and all(name in units and units[name].storage for units in context.units)
    ]
    candidates = sorted(candidates, key=attrgetter("unit"))
    responders: list[Responder] = [Entrant(candidate, context) for candidate in candidates]
    responders += [BatteryResponder(name, context) for name in battery_ids]
    search = _BestResponseSearch(responders, trials, fixed, context.hours)
    is_complete = search.run(trials.clear_count + max_clears)
    left_out = [plan for responder in responders for plan in responder.left_out]
    return ResponseResult(search.current, search.list_entries(), left_out, is_complete)


class _BestResponseSearch:
    def __init__(
        self, responders: list[Responder], trials: TrialDispatcher, fixed: ClearedSteps, hours: float
    ) -> None:
        self._responders, self._trials, self._hours = responders, trials, hours
        self._accepted: list[_Trial] = []
        self._set_dispatch(fixed)
        self._fixed_positions = self._positions

    def run(self, max_clear_count: int) -> bool:
        """Return whether the search converged. If not, the best profitable trial so far is accepted."""
        # Standby has no cost, so all standby plans are tried together.
        for responder, position in self._positions.items():
            if plan := responder.propose_standby(position):
                self._accepted.append(_Trial(responder, plan, position))
        if self._accepted:
            self._set_dispatch(self._dispatch_plans())
            self._withdraw_unprofitable()
        proposals, profitable = self._collect_proposals(), list[tuple[float, _Trial]]()
        while proposals:
            if self._trials.clear_count >= max_clear_count:
                if profitable:
                    self._accept_trial(max(profitable, key=itemgetter(0))[1])
                return False
            responder = max(proposals, key=lambda proposer: proposals[proposer].expected_profit)
            trial = _Trial(responder, proposals.pop(responder), self._positions[responder])
            profit, next_plan = self._evaluate_trial(trial), self._propose_plan(responder)
            if profit > MIN_PROFIT:
                profitable.append((profit, trial))
                if not (
                    trial.plan.kind == "run" and next_plan and next_plan.expected_profit > profit + MIN_PROFIT
                ):
                    self._accept_trial(trial)
                    proposals, profitable = self._collect_proposals(), []
                    continue
            if next_plan:
                proposals[responder] = next_plan
        return True

    def list_entries(self) -> list[AcceptedPlan]:
        """Return the accepted plans, with profits measured from the dispatch with unchanged offers."""
        trials = [trial._replace(before=self._fixed_positions[trial.responder]) for trial in self._accepted]
        return [AcceptedPlan(trial.plan, self._compute_profit(trial)) for trial in trials]

    def _evaluate_trial(self, trial: _Trial) -> float:
        """Return the trial's profit. Later intervals do not affect it, so they are not cleared again."""
        end = trial.plan.last + 1
        earnings = self._compute_earnings(trial, [*self._dispatch_plans(trial, end=end), *self.current[end:]])
        trial.responder.record_trial(trial.plan, earnings)
        return float(earnings.sum() - trial.plan.start_cost)

    def _accept_trial(self, trial: _Trial) -> None:
        self._accepted.append(trial)
        self._set_dispatch(self._dispatch_plans())
        self._withdraw_unprofitable()

    def _withdraw_unprofitable(self) -> None:
        """Withdraw the least profitable plan and dispatch again, until each earns over `MIN_PROFIT`."""
        while (
            self._accepted
            and self._compute_profit(worst := min(self._accepted, key=self._compute_profit)) <= MIN_PROFIT
        ):
            if worst.plan.kind != "standby":
                worst.responder.record_trial(worst.plan, self._compute_earnings(worst, self.current))
            self._accepted = [trial for trial in self._accepted if trial is not worst]
            self._set_dispatch(self._dispatch_plans())

    def _set_dispatch(self, dispatch: ClearedSteps) -> None:
        self.current = dispatch
        self._positions = {
            responder: get_position(dispatch, responder.unit) for responder in self._responders
        }

    def _dispatch_plans(self, *extra_trials: _Trial, end: int | None = None) -> ClearedSteps:
        plans = [trial.plan for trial in (*self._accepted, *extra_trials)]
        return self._trials.dispatch(plans, self.current, end)

    def _collect_proposals(self) -> dict[Responder, Proposal]:
        return {responder: plan for responder in self._responders if (plan := self._propose_plan(responder))}

    def _propose_plan(self, responder: Responder) -> Proposal | None:
        accepted_plans = [trial.plan for trial in self._accepted if trial.responder is responder]
        return responder.propose_plan(self._positions[responder], accepted_plans)

    def _compute_profit(self, trial: _Trial) -> float:
        return float(self._compute_earnings(trial, self.current).sum() - trial.plan.start_cost)

    def _compute_earnings(self, trial: _Trial, dispatch: ClearedSteps) -> Floats:
        """Return what the plan adds to each interval's sales, less running costs and `supply_decline`."""
        unit = trial.responder.unit
        position = (
            self._positions[trial.responder] if dispatch is self.current else get_position(dispatch, unit)
        )
        earnings = position.subtract(trial.before).compute_earnings(trial.plan.running_cost * self._hours)
        return earnings * self._build_plan_mask(trial)

    def _build_plan_mask(self, trial: _Trial) -> Floats:
        """Return 1 for each interval attributed to the plan. A run overrides standby, and both arrivals."""
        plan, mask = trial.plan, np.zeros(len(self.current))
        mask[[*plan.offers, *plan.arrivals]] = 1
        for other in self._accepted:
            if other.responder is trial.responder and other.plan is not plan:
                mask[list(other.plan.offers)] = 0
        if plan.kind != "standby":
            mask[list(plan.offers)] = 1
        return mask
