"""Branches on which of a disjunction's two rows holds."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from nemclear.clearing.formulation.disjunctions import NO_UNIT, TOLERANCE_MW
from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.formulation.reserve_supply import NO_DECLINE
from nemclear.clearing.lp.solver import Problem, Solution
from nemclear.clearing.lp.vectors import Floats, Ints, join_indices

# For each disjunction, the row that must hold.
Sides = NDArray[np.int8]
FIRST, OPEN, SECOND = 1, 0, -1
# In $/MWh: what a MW outside both rows counts for where it gains nothing.
_MIN_GAIN = 1e-6
_LABEL_FIELDS: dict[str, Any] = {"id": "", "participant": "", "technology": ""}


class DisjunctionBranching:
    def __init__(self, model: DispatchModel) -> None:
        self._model, self._disjunctions = model, model.disjunctions
        self.all_open: Sides = np.full(len(model.disjunctions), OPEN, dtype=np.int8)
        self._identical_units: dict[int, list[int]] = {}

    def restrict(self, problem: Problem, sides: Sides) -> Problem:
        if not sides.any():
            return problem
        disjunctions = self._disjunctions
        return problem.with_rhs(
            (
                disjunctions.first,
                np.where(sides == FIRST, disjunctions.first_rhs_mw, problem.get_rhs(disjunctions.first)),
            ),
            (
                disjunctions.second,
                np.where(sides == SECOND, disjunctions.second_rhs_mw, problem.get_rhs(disjunctions.second)),
            ),
        )

    def compute_violations_mw(self, solution: Solution, sides: Sides) -> Floats:
        """Return each open disjunction's distance from its nearer row: positive where neither holds."""
        violations_mw = -np.maximum(*self._disjunctions.compute_slacks_mw(solution.x))
        return np.where((sides == OPEN) & (violations_mw > TOLERANCE_MW), violations_mw, 0)

    def estimate_gains(self, solution: Solution, sides: Sides) -> Floats:
        """Return roughly what each open disjunction gains, in $/h, by keeping to its hull alone."""
        return self.compute_violations_mw(solution, sides) * np.abs(
            solution.get_duals(self._disjunctions.hull)
        )

    def find_nearer_sides(self, solution: Solution) -> Sides:
        """Return the row with more slack, or OPEN where they have the same."""
        lead_mw = np.subtract(*self._disjunctions.compute_slacks_mw(solution.x))
        sides: Sides = (np.sign(lead_mw) * (np.abs(lead_mw) > TOLERANCE_MW)).astype(np.int8)
        return sides

    def find_pricing_sides(self, solution: Solution) -> Sides:
        """Return the sides that the energy and FCAS targets decide, whichever reserve the solver chose.

        A unit that declines when it need not, and every region, is left open.
        """
        sides, model, disjunctions = self.find_nearer_sides(solution), self._model, self._disjunctions
        if model.reserve:
            indices = np.flatnonzero(disjunctions.names == NO_DECLINE)
            position_mw = model.offers.compute_position_mw(solution.x[model.target])
            headroom_mw = model.reserve.reach.compute_headroom_mw(position_mw)[disjunctions.unit[indices]]
            is_declining = disjunctions.compute_slacks_mw(solution.x)[0][indices] < -TOLERANCE_MW
            can_rise = (headroom_mw > TOLERANCE_MW) & ~is_declining
            sides[indices] = np.where(headroom_mw < -TOLERANCE_MW, SECOND, np.where(can_rise, FIRST, OPEN))
            sides[disjunctions.unit == NO_UNIT] = OPEN
        return sides

    def find_satisfied_sides(self, solution: Solution) -> Sides:
        """Return a row of each disjunction that a feasible `solution` satisfies: the second, if both.

        A unit that can have no forced decline takes `NO_DECLINE` instead, which leaves it free to rise.
        """
        disjunctions, reserve = self._disjunctions, self._model.reserve
        is_first_met, is_second_met = np.array(disjunctions.compute_slacks_mw(solution.x)) >= -TOLERANCE_MW
        if reserve:
            indices = np.flatnonzero((disjunctions.names == NO_DECLINE) & is_first_met)
            is_second_met[indices] &= reserve.reach.max_decline_mw[disjunctions.unit[indices]] > 0
        return np.where(is_second_met, np.int8(SECOND), np.int8(FIRST))

    def round_sides(self, solution: Solution, sides: Sides) -> Sides:
        """Give each open disjunction its nearer row. A violated one with no nearer row takes its second."""
        nearer = self.find_nearer_sides(solution)
        nearer[(nearer == OPEN) & (self.compute_violations_mw(solution, sides) > 0)] = SECOND
        return np.where(sides == OPEN, nearer, sides)

    def branch(self, solution: Solution, sides: Sides, rounded: Solution | None) -> list[Sides]:
        """Split on the violated disjunction that seems to cost most to satisfy, by the duals after rounding.

        Identical units are interchangeable, so to fix one would only move the violation to the next. They are
        split by count: the first m take the first row, or else all but the first m − 1 take the second.
        """
        disjunctions = self._disjunctions
        prices = np.abs(solution.get_duals(disjunctions.hull)) + _MIN_GAIN
        if rounded is not None:
            prices += np.abs(rounded.get_duals(disjunctions.first)) + np.abs(
                rounded.get_duals(disjunctions.second)
            )
        orbit = self._find_orbit(int(np.argmax(self.compute_violations_mw(solution, sides) * prices)), sides)
        count = max(1, int(np.sum(disjunctions.compute_slacks_mw(solution.x)[1][orbit] < -TOLERANCE_MW)))
        first, second = sides.copy(), sides.copy()
        first[orbit[:count]], second[orbit[count - 1 :]] = FIRST, SECOND
        return [first, second]

    def _find_orbit(self, index: int, sides: Sides) -> Ints:
        """Return the same disjunction of each identical unit that has the same sides so far."""
        units = self._disjunctions.unit
        if (unit := int(units[index])) == NO_UNIT:
            return np.array([index])
        indices = np.flatnonzero(units == unit)
        candidates = (np.flatnonzero(units == other) for other in self._find_identical_units(unit))
        position = indices.searchsorted(index)
        return np.array(
            [other[position] for other in candidates if np.array_equal(sides[other], sides[indices])]
        )

    def _find_identical_units(self, unit: int) -> list[int]:
        """Return the units with the same offers, state and constraint factors as `unit`, itself included."""
        if unit not in self._identical_units:
            model, units = self._model, self._model.units
            factors = model.linear.matrix_by_row[join_indices(block.rows for block in model.constraints)]

            def describe(index: int) -> object:
                columns = model.target[model.offers.unit == index]
                return vars(units.units[index]) | _LABEL_FIELDS, factors[:, columns].toarray().tobytes()

            offered_mw = np.bincount(model.offers.unit, model.offers.offered_mw)
            is_similar = (units.region == units.region[unit]) & (units.initial_mw == units.initial_mw[unit])
            candidates = np.flatnonzero(
                is_similar[: offered_mw.size] & (offered_mw == offered_mw[unit])
            ).tolist()
            description = describe(unit) if len(candidates) > 1 else None
            self._identical_units[unit] = [
                other for other in candidates if other == unit or describe(other) == description
            ]
        return self._identical_units[unit]
