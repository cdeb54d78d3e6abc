"""Small linear programs over the directions in which an optimal primal or dual solution can move."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from nemclear.clearing.lp.highs import as_array, load_program, run_highs
from nemclear.clearing.lp.linear_program import LinearProgram
from nemclear.clearing.lp.vectors import Floats, Ints, Mask

# In MW. A value this close to a bound is at the bound: tie-breaking leaves rounding errors up to this size.
ACTIVE_TOLERANCE = 1e-6
_ZERO_DUAL_TOLERANCE = 1e-7


class Bounds(NamedTuple):
    lower: Floats
    upper: Floats


def find_active_bounds(lp: LinearProgram, x: Floats) -> tuple[Mask, Mask]:
    """Return whether each column of `x`, and then each row, is at its lower bound and at its upper bound."""
    values = np.append(x, lp.matrix @ x)
    return (
        values <= np.append(lp.lower, lp.row_lower) + ACTIVE_TOLERANCE,
        values >= np.append(lp.upper, lp.row_upper) - ACTIVE_TOLERANCE,
    )


class Vertex(NamedTuple):
    """An optimal solution. Each array has an element for each column, and then one for each row."""

    values: Floats
    has_dual: Mask


class DirectionSolver:
    """One warm-started HiGHS instance. An index counts the columns first, and then the rows."""

    def __init__(self, matrix: sparse.csc_array, bounds: Bounds, row_bounds: Bounds, deadline: float) -> None:
        self._column_count, self._deadline = matrix.shape[1], deadline
        # Its type stubs lack `changeRowsBounds`.
        self._highs: Any = load_program(
            LinearProgram(np.zeros(self._column_count), matrix, *row_bounds, *bounds)
        )

    def set_cost(self, cost: Floats) -> None:
        self._highs.changeColsCost(cost.size, np.arange(cost.size, dtype=np.int32), cost)

    def set_bounds(self, indices: Ints, lower: Floats, upper: Floats) -> None:
        is_row = indices >= self._column_count
        for change_bounds, mask, offset in (
            (self._highs.changeColsBounds, ~is_row, 0),
            (self._highs.changeRowsBounds, is_row, self._column_count),
        ):
            change_bounds(
                int(mask.sum()), (indices[mask] - offset).astype(np.int32), lower[mask], upper[mask]
            )

    def solve(self) -> Vertex:
        run_highs(self._highs, self._deadline)
        solution = self._highs.getSolution()
        duals = as_array([*solution.col_dual, *solution.row_dual])
        return Vertex(
            as_array([*solution.col_value, *solution.row_value]), np.abs(duals) > _ZERO_DUAL_TOLERANCE
        )
