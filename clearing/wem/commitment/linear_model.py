"""A CVXPY model that is compiled once, and whose right-hand sides, bounds and costs are then set in place.

The commitment search re-solves one LP many times with different column bounds, warm-starting each solve, so
it works on the compiled LP instead of on CVXPY parameters.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import cvxpy as cp
import numpy as np
from numpy.typing import ArrayLike

from nemclear.clearing.lp.compiler import CompiledProblem
from nemclear.clearing.lp.highs import as_array, load_program, run_highs
from nemclear.clearing.lp.linear_program import LinearProgram
from nemclear.clearing.lp.solver import Sense
from nemclear.clearing.lp.vectors import Floats, Ints
from nemclear.clearing.lp.working_set import WorkingSet


class ConstraintBlock:
    """One linear constraint per element of `lhs`, in row-major order. An infinite `rhs` disables its row.

    With a `penalty` the constraints are elastic, with slack variables `excess` (above `rhs`) and `deficit`
    (below it) that cost `penalty` per unit.
    """

    def __init__(
        self, sense: Sense, name: str, lhs: cp.Expression, rhs: ArrayLike, penalty: ArrayLike | None = None
    ) -> None:
        self.name, self.sense, self.rhs = name, sense, np.full(lhs.shape, rhs, dtype=float).ravel()
        is_elastic = penalty is not None and lhs.size > 0
        self.excess = cp.Variable(lhs.size, nonneg=True) if is_elastic and sense != ">=" else None
        self.deficit = cp.Variable(lhs.size, nonneg=True) if is_elastic and sense != "<=" else None
        self.slacks = [slack for slack in (self.excess, self.deficit) if slack is not None]
        self.penalty = np.full(lhs.shape, penalty if is_elastic else 0, dtype=float).ravel()
        self.lhs = lhs.flatten(order="C") if lhs.size else lhs
        if self.excess is not None:
            self.lhs = self.lhs - self.excess
        if self.deficit is not None:
            self.lhs = self.lhs + self.deficit


at_most = partial(ConstraintBlock, "<=")
at_least = partial(ConstraintBlock, ">=")
equal_to = partial(ConstraintBlock, "=")


class MutableModel:
    """Minimises `cost` plus the penalties of `blocks`."""

    def __init__(self, cost: cp.Expression, blocks: Sequence[ConstraintBlock]) -> None:
        blocks = [block for block in blocks if block.rhs.size]
        # Senses and right-hand sides are set below, so that they can be infinite and can change.
        constraints = {block: block.lhs >= 0 for block in blocks}
        penalties = (block.penalty @ slack for block in blocks for slack in block.slacks)
        self._compiled = compiled = CompiledProblem(
            cp.Problem(cp.Minimize(sum(penalties, cost)), [*constraints.values()])
        )
        costs, offset, matrix, self._constant = compiled.evaluate({})
        self._rows = {
            block: compiled.first_row[constraint.id] + np.arange(constraint.size)
            for block, constraint in constraints.items()
        }
        # The coefficients are all MW or hours, and rescaling them slows each solve by a quarter.
        infinite = np.full(compiled.row_count, np.inf)
        self.program = LinearProgram(
            costs, matrix, -infinite, infinite, compiled.lower, compiled.upper, offset, rescale=False
        )
        for block in blocks:
            self.set_rhs(block, block.rhs)

    def get_rows(self, block: ConstraintBlock) -> Ints:
        return self._rows[block] if block.rhs.size else np.arange(0)

    def get_columns(self, variable: cp.Variable) -> Ints:
        """Return the LP column index of each element of `variable`, in the variable's shape."""
        first = self._compiled.first_column[variable.id] if variable.size else 0
        return np.arange(first, first + variable.size).reshape(variable.shape, order="F")

    def get_rhs(self, block: ConstraintBlock) -> Floats:
        rows = self.get_rows(block)
        bounds = self.program.row_lower if block.sense == ">=" else self.program.row_upper
        return bounds[rows] + self._constant[rows]

    def set_rhs(self, block: ConstraintBlock, rhs: ArrayLike) -> None:
        bounds = np.ravel(rhs) - self._constant[self.get_rows(block)]
        lower = np.where(np.isfinite(bounds) & (block.sense != "<="), bounds, -np.inf)
        self.program = self.program.with_row_bounds(
            self.get_rows(block), lower, np.inf if block.sense == ">=" else bounds
        )

    def set_bounds(self, variable: cp.Variable, lower: ArrayLike, upper: ArrayLike) -> None:
        self.set_column_bounds(self.get_columns(variable), lower, upper)

    def set_column_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> None:
        self.program = self.program.with_bounds(columns, lower, upper)

    def set_cost(self, variable: cp.Variable, cost: ArrayLike) -> None:
        self.program = self.program.with_costs(self.get_columns(variable), cost)

    def solve(self) -> "ModelSolution":
        """Return the optimum of the LP relaxation, warm-started from the previous basis."""
        x, row_duals, _, objective = self._working_set.solve(self.program, np.inf)
        return ModelSolution(self, self.program, x, row_duals, objective, objective)

    def solve_integer(
        self, gap: float = 0, timeout_seconds: float = np.inf, start: "ModelSolution | None" = None
    ) -> "ModelSolution":
        """Return HiGHS's MIP solution within relative `gap`, with `start` as its initial incumbent.

        Its duals are NaN. For duals, fix the integer variables with `set_bounds` and call `solve`.
        """
        highs, integers = load_program(self.program), self._compiled.integer_columns.astype(np.int32)
        highs.changeColsIntegrality(integers.size, integers, np.ones(integers.size, dtype=np.uint8))
        highs.setOptionValue("presolve", "on")
        highs.setOptionValue("mip_rel_gap", float(gap))
        if start is not None:
            highs.setSolution(start.x.size, np.arange(start.x.size, dtype=np.int32), start.x)
        run_highs(highs, time.monotonic() + timeout_seconds)
        objective = highs.getObjectiveValue()
        bound = highs.getInfo().mip_dual_bound if integers.size else objective
        x, no_duals = as_array(highs.getSolution().col_value), np.full(self._constant.size, np.nan)
        return ModelSolution(self, self.program, x, no_duals, objective, bound)

    @cached_property
    def _working_set(self) -> WorkingSet:
        return WorkingSet.hold_all(self.program)


@dataclass(frozen=True, eq=False)
class ModelSolution:
    """A completed solve of `program`. `bound` is a lower bound on its optimal objective."""

    model: MutableModel
    program: LinearProgram
    x: Floats
    row_duals: Floats
    objective: float
    bound: float

    def get_value(self, variable: cp.Variable) -> Floats:
        return self.x[self.model.get_columns(variable)]

    def get_dual(self, block: ConstraintBlock) -> Floats:
        """Return the derivative of the objective with respect to each right-hand side of `block`."""
        return self.row_duals[self.model.get_rows(block)]

    def get_violation(self, block: ConstraintBlock) -> Floats:
        return sum((self.get_value(slack) for slack in block.slacks), np.zeros(block.rhs.size))
