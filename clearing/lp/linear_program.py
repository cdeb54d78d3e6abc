"""A linear program as plain arrays."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from nemclear.clearing.lp.vectors import Floats, Ints
from nemclear.ordc.base.errors import SolveError


class InfeasibleError(SolveError):
    """The hard limits cannot all hold."""


class SolverTimeoutError(SolveError):
    """A solve reached its deadline."""


@dataclass(frozen=True, eq=False)
class LinearProgram:
    """Minimise `cost @ x + offset`, with `matrix @ x` and `x` each between bounds.

    It is a value: a change gives another program, which shares the arrays that did not change.
    """

    cost: Floats
    matrix: sparse.csc_array
    row_lower: Floats
    row_upper: Floats
    lower: Floats
    upper: Floats
    offset: float = 0.0
    rescale: bool = True

    def __post_init__(self) -> None:
        for vector in (self.cost, self.row_lower, self.row_upper, self.lower, self.upper):
            vector.flags.writeable = False

    def with_costs(self, columns: Ints, cost: ArrayLike) -> Self:
        return replace(self, cost=_replace_elements(self.cost, columns, cost))

    def with_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> Self:
        return replace(
            self,
            lower=_replace_elements(self.lower, columns, lower),
            upper=_replace_elements(self.upper, columns, upper),
        )

    def with_upper(self, upper: Floats) -> Self:
        return replace(self, upper=upper)

    def with_row_bounds(self, rows: Ints, lower: ArrayLike, upper: ArrayLike) -> Self:
        row_lower, row_upper = (
            _replace_elements(self.row_lower, rows, lower),
            _replace_elements(self.row_upper, rows, upper),
        )
        return replace(self, row_lower=row_lower, row_upper=row_upper)

    def is_within(self, other: "LinearProgram") -> bool:
        """Return whether this is the other program with no bound loosened, so that nothing can cost less."""
        return bool(
            np.array_equal(self.cost, other.cost)
            and np.all((self.lower >= other.lower) & (self.upper <= other.upper))
            and np.all((self.row_lower >= other.row_lower) & (self.row_upper <= other.row_upper))
        )

    def is_feasible(self, x: Floats, tolerance: float) -> bool:
        """Return whether these values are within every bound and row."""
        activity = self.matrix @ x
        all_violations = (
            self.lower - x,
            x - self.upper,
            self.row_lower - activity,
            activity - self.row_upper,
        )
        return all(violations.max(initial=0) <= tolerance for violations in all_violations)

    def compute_reduced_costs(self, row_duals: Floats) -> Floats:
        reduced: Floats = self.cost - row_duals @ self.matrix
        return reduced

    def compute_dual_bound_change(self, old: "LinearProgram", row_duals: Floats) -> Floats:
        """Return how much higher a bound each set of `row_duals` gives here than in `old`.

        The bound is the least of duals × rows + reduced costs × columns, with each within its own bounds.
        """
        rows = np.flatnonzero((self.row_lower != old.row_lower) | (self.row_upper != old.row_upper))
        columns = np.flatnonzero(
            (self.cost != old.cost) | (self.lower != old.lower) | (self.upper != old.upper)
        )
        column_values = row_duals @ self.matrix[:, columns]
        now, before = (
            _minimize_cost(row_duals[:, rows], lp.row_lower[rows], lp.row_upper[rows])
            + _minimize_cost(lp.cost[columns] - column_values, lp.lower[columns], lp.upper[columns])
            for lp in (self, old)
        )
        is_known = np.isfinite(now) & np.isfinite(before)
        change: Floats = np.subtract(now, before, out=np.full(now.size, -np.inf), where=is_known)
        return change


def _minimize_cost(prices: Floats, lower: Floats, upper: Floats) -> Floats:
    """Return, for each row of `prices`, the least cost of values within these bounds."""
    min_cost: Floats = (prices * np.where(prices > 0, lower, np.where(prices < 0, upper, 0))).sum(axis=1)
    return min_cost


def _replace_elements(vector: Floats, indices: Ints, values: ArrayLike) -> Floats:
    changed = vector.copy()
    changed[indices] = values
    return changed
