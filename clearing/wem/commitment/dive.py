"""A diving heuristic: fixes one fractional unit's commitment at a time, re-solving the LP after each.

A profile is one unit's on/off status in each committed step.
"""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import NamedTuple

import numpy as np

from nemclear.clearing.lp.linear_program import InfeasibleError
from nemclear.clearing.lp.vectors import Floats, Mask
from nemclear.clearing.wem.commitment.calendar import INTERVAL_HOURS
from nemclear.clearing.wem.commitment.day_model import DayModel
from nemclear.clearing.wem.commitment.horizon import BoundaryState
from nemclear.clearing.wem.commitment.linear_model import ModelSolution, MutableModel

INTEGRALITY_TOLERANCE = 1e-6
# Rounding thresholds, in the order tried: a relaxed commitment at or above the threshold rounds to 1.
_THRESHOLDS = (0.3, INTEGRALITY_TOLERANCE, 1 - INTEGRALITY_TOLERANCE)
# Fractions of the tolerance: the objective degradation accepted for one unit without trying other
# thresholds, and the estimated cost below which all remaining units are rounded up at once.
_UNIT_TOLERANCE, _REMAINDER_TOLERANCE = 0.1, 0.15


class RoundingEstimate(NamedTuple):
    """An LP `solution`, each unit's profile rounded up, and the estimated $ cost of each rounding.

    A unit's element of `costs` is zero if and only if its commitment is already integral.
    """

    solution: ModelSolution
    profiles: Floats
    costs: Floats

    @property
    def score(self) -> float:
        """An estimate of the objective once every unit is rounded."""
        # Rounding a unit down often only moves the fraction to the next unit, which the objective hides.
        return self.solution.objective + float(self.costs.sum()) / 2


def solve_if_feasible(model: MutableModel) -> ModelSolution | None:
    """Return the optimum of `model`'s LP relaxation, or None if it is infeasible."""
    try:
        return model.solve()
    except InfeasibleError:
        return None


class DivingHeuristic:
    """Dives on the day that is loaded in `day`. Every public method restores the commitment bounds.

    `root` is the root LP relaxation, and `tolerance` is the absolute optimality gap in $.
    """

    def __init__(self, day: DayModel, state: BoundaryState, root: ModelSolution, tolerance: float) -> None:
        self._thermal, self._model, self._tolerance = day.thermal, day.model, tolerance
        self._was_on, lp = state.on, day.model.program
        self._columns = day.model.get_columns(day.thermal.committed)
        self._lower: Mask = lp.lower[self._columns] > 0
        self._upper: Mask = lp.upper[self._columns] > 0
        self.start_cost = lp.cost[day.model.get_columns(day.thermal.starts)[:, 0]]
        # The loss from one interval at minimum load at the root relaxation's prices, floored at $1.
        revenue = day.arrays.min_mw * root.get_dual(day.balance)[: day.horizon.committed_steps]
        self.idling_cost = (lp.cost[self._columns] - revenue).clip(1)

    def run(self, relaxation: ModelSolution) -> ModelSolution | None:
        """Return an integer-feasible solution reached from `relaxation`, or None if the dive fails."""
        try:
            estimate: RoundingEstimate | None = self.round_up(relaxation)
            while estimate and estimate.costs.any():
                if estimate.costs.sum() < _REMAINDER_TOLERANCE * self._tolerance:
                    self._model.set_column_bounds(self._columns, estimate.profiles, estimate.profiles)
                    return solve_if_feasible(self._model)
                estimate = self._fix_best_profile(int(estimate.costs.argmax()), estimate)
            return estimate.solution if estimate else None
        finally:
            self._model.set_column_bounds(self._columns, self._lower, self._upper)

    def reoptimize(self, incumbent: ModelSolution, neighbourhood: Mask) -> ModelSolution | None:
        """Return the result of a dive with commitment fixed at `incumbent`'s outside `neighbourhood`.

        Return None if the restricted relaxation shows that the possible improvement is negligible.
        """
        on = self.get_commitment(incumbent) > 0.5
        lower, upper = np.where(neighbourhood, self._lower, on), np.where(neighbourhood, self._upper, on)
        with self._restrict_bounds(lower, upper):
            relaxation = self.solve_relaxation()
            if relaxation and incumbent.objective - relaxation.objective > _UNIT_TOLERANCE * self._tolerance:
                return self.run(relaxation)
            return None

    def solve_fixed(self, on: Mask) -> ModelSolution | None:
        """Return the solution with commitment fixed at `on`, clipped to its bounds, or None if infeasible."""
        allowed = (on | self._lower) & self._upper
        with self._restrict_bounds(allowed, allowed):
            return self.solve_relaxation()

    def solve_relaxation(self) -> ModelSolution | None:
        return solve_if_feasible(self._model)

    def fix_unit(self, unit: int, profile: Mask) -> AbstractContextManager[None]:
        """Return a context manager within which `unit`'s commitment is fixed at `profile`."""
        lower, upper = self._lower.copy(), self._upper.copy()
        lower[unit] = upper[unit] = profile
        return self._restrict_bounds(lower, upper)

    @contextmanager
    def _restrict_bounds(self, lower: Mask, upper: Mask) -> Iterator[None]:
        previous_bounds, (self._lower, self._upper) = (self._lower, self._upper), (lower, upper)
        self._model.set_column_bounds(self._columns, lower, upper)
        try:
            yield
        finally:
            self._lower, self._upper = previous_bounds
            self._model.set_column_bounds(self._columns, *previous_bounds)

    def get_commitment(self, solution: ModelSolution) -> Floats:
        """Return the commitment in `solution`, as units × committed steps, between 0 and 1."""
        return solution.x[self._columns]

    def build_profiles(self, unit: int, relaxation: ModelSolution, thresholds: Sequence[float]) -> list[Mask]:
        """Return the distinct repaired profiles from rounding `unit`'s commitment at each threshold."""
        on = self.get_commitment(relaxation)[unit]
        rounded = (self._repair_profile(unit, on >= threshold) for threshold in thresholds)
        return list({profile.tobytes(): profile for profile in rounded}.values())

    def build_unchanged_profile(self, unit: int) -> Mask:
        """Return `unit`'s profile if it keeps its initial status except where its bounds force a change."""
        requested = np.logical_and.accumulate(self._upper[unit]) & bool(self._was_on[unit])
        return self._repair_profile(unit, requested)

    def round_up(self, solution: ModelSolution) -> RoundingEstimate:
        on = solution.get_value(self._thermal.committed)
        profiles, costs = on.round(), np.zeros(len(on))
        for unit in np.flatnonzero((abs(on - profiles) > INTEGRALITY_TOLERANCE).any(axis=1)).tolist():
            profiles[unit] = self._repair_profile(unit, on[unit] >= INTEGRALITY_TOLERANCE)
            # cost ≈ Σ added share of an interval × its loss at minimum load + added starts × start cost
            starts = np.diff([profiles[unit], on[unit]], prepend=self._was_on[unit]).clip(0).sum(axis=1)
            idling = (profiles[unit] - on[unit]) @ self.idling_cost[unit]
            costs[unit] = max(1, idling + self.start_cost[unit] * (starts[0] - starts[1]))
        return RoundingEstimate(solution, profiles, costs)

    def _fix_best_profile(self, unit: int, current: RoundingEstimate) -> RoundingEstimate | None:
        """Fix `unit` at the profile with the lowest score, and return the new estimate.

        Return None if every profile is infeasible.
        """
        model, columns = self._model, self._columns[unit]
        trials = []
        for profile in self.build_profiles(unit, current.solution, _THRESHOLDS):
            model.set_column_bounds(columns, profile, profile)
            if solution := solve_if_feasible(model):
                trials.append((estimate := self.round_up(solution), profile))
                degradation = solution.objective - current.solution.objective
                if degradation < _UNIT_TOLERANCE * self._tolerance and estimate.score < current.score:
                    break
        if not trials:
            return None
        best_estimate, profile = min(trials, key=lambda trial: trial[0].score)
        model.set_column_bounds(columns, profile, profile)
        return best_estimate

    def _repair_profile(self, unit: int, requested: Mask) -> Mask:
        """Return `requested`, clipped to `unit`'s bounds and extended to meet its minimum up time.

        An off period is filled if it is shorter than the minimum down time, or if idling through it costs
        less than a start.
        """
        on, upper = (requested | self._lower[unit]) & self._upper[unit], self._upper[unit]
        min_up_steps = int(np.ceil(self._thermal.min_up_hours[unit, 0] / INTERVAL_HOURS))
        min_down_hours = self._thermal.min_down_hours[unit, 0]
        was_on = bool(self._was_on[unit])
        for step in range(len(on)):
            if on[step] and not was_on:
                on[step : step + min_up_steps] = True
            elif was_on and not on[step] and on[step:].any():
                off_period = slice(step, step + int(on[step:].argmax()))
                is_too_short = (off_period.stop - step) * INTERVAL_HOURS < min_down_hours
                is_uneconomic = self.idling_cost[unit, off_period].sum() < self.start_cost[unit]
                if (is_too_short or is_uneconomic) and upper[off_period].all():
                    on[off_period] = True
            was_on = on[step]
        return np.where(upper, on, False)
