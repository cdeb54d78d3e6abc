"""A model's linear programs, solved one after another from a warm basis."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from nemclear.clearing.lp.linear_program import InfeasibleError, LinearProgram
from nemclear.clearing.lp.presolve import BoundPresolver, PostsolveResult
from nemclear.clearing.lp.vectors import Floats, Ints, join_indices
from nemclear.clearing.lp.working_set import Basis, WorkingSet

Sense = Literal["<=", ">=", "="]
Labels = NDArray[Any]


@dataclass(frozen=True, eq=False)
class RowBlock:
    """The `rows` of one constraint family, for the units, offers or other elements at `indices`.

    Each row has an id, and perhaps a detail such as a service.

    A soft family has slack columns for each row: `excess` above the right-hand side, `deficit` below it.
    Unless it `owns_slacks`, they are another family's.
    """

    name: str
    sense: Sense
    rows: Ints
    indices: Ints
    ids: Labels
    details: Labels | None = None
    excess: Ints | None = None
    deficit: Ints | None = None
    owns_slacks: bool = True

    @property
    def slacks(self) -> list[Ints]:
        """The slack columns that it pays penalties on."""
        return [
            columns for columns in (self.excess, self.deficit) if columns is not None and self.owns_slacks
        ]


class Model:
    """A matrix, and one HiGHS instance that keeps its basis through programs that share that matrix.

    Each of `defining_rows` is an equality that gives the value of one of `defined_columns`. No solve goes on
    past `deadline`, on the clock of `time.monotonic`.
    """

    def __init__(
        self,
        program: LinearProgram,
        matrix_by_row: sparse.csr_array,
        limits: Sequence[RowBlock],
        defined_columns: Ints,
        defining_rows: Ints,
    ) -> None:
        self.program, self.matrix_by_row, self.deadline = program, matrix_by_row, np.inf
        self.limits = [block for block in limits if block.rows.size]
        self.defined_columns, self.defining_rows = defined_columns, defining_rows
        self.slack_columns = join_indices(columns for block in self.limits for columns in block.slacks)
        self.last_program = program
        self._working_set: WorkingSet | None = None
        self._initial_basis: Basis | None = None

    @cached_property
    def presolver(self) -> BoundPresolver:
        return BoundPresolver(
            self.program, self.matrix_by_row, self.defined_columns, self.defining_rows, self.slack_columns
        )

    @property
    def problem(self) -> "Problem":
        return Problem(self, self.program)

    def get_basis(self) -> Basis | None:
        """Return the last solve's basis, or None if no solve has finished."""
        return self._working_set.get_basis() if self._working_set else self._initial_basis

    def restart_from(self, basis: Basis | None) -> None:
        """Start the next solve from `basis`, with only the rows and columns that matter near it."""
        self._working_set, self._initial_basis = None, basis

    def shrink(self) -> None:
        """Prepare for many more solves like the last, if HiGHS holds much that they will not need."""
        if self._working_set and self._working_set.is_oversized and (basis := self.get_basis()):
            self.restart_from(basis)

    def solve(self, program: LinearProgram) -> PostsolveResult:
        self.last_program, presolver = program, self.presolver
        while True:
            presolved = presolver.presolve(program)
            if self._working_set is None:
                self._working_set = WorkingSet(
                    presolved.reduced,
                    presolver.matrix,
                    presolver.substitution,
                    self.slack_columns,
                    self._initial_basis,
                )
            try:
                optimum = self._working_set.solve(presolved.reduced, self.deadline)
            except InfeasibleError:
                if not presolver.restore_sums(presolved, self._working_set.find_conflicting_columns()):
                    raise
                continue
            if result := presolver.postsolve(presolved, optimum):
                return result

    def compute_response(self, rhs_change: Floats) -> Floats:
        """Return each column's change at the last basis. No inequality on one sum alone may change."""
        assert self._working_set
        return self._working_set.compute_response(rhs_change)


@dataclass(frozen=True, eq=False)
class Problem:
    """A model with one set of right-hand sides, bounds and costs. A change gives another problem."""

    model: Model
    program: LinearProgram

    def get_rhs(self, block: RowBlock) -> Floats:
        bounds = self.program.row_lower if block.sense == ">=" else self.program.row_upper
        return bounds[block.rows]

    def with_rhs(self, *changes: tuple[RowBlock, ArrayLike]) -> "Problem":
        """Return the problem with these blocks' right-hand sides. An infinite one turns its row off."""
        lower, upper = self.program.row_lower.copy(), self.program.row_upper.copy()
        for block, rhs in changes:
            if block.sense != ">=":
                upper[block.rows] = rhs
            if block.sense != "<=":
                lower[block.rows] = rhs
        return Problem(self.model, replace(self.program, row_lower=lower, row_upper=upper))

    def with_bounds(self, columns: Ints, lower: ArrayLike, upper: ArrayLike) -> "Problem":
        return Problem(self.model, self.program.with_bounds(columns, lower, upper))

    def with_costs(self, columns: Ints, cost: ArrayLike) -> "Problem":
        return Problem(self.model, self.program.with_costs(columns, cost))

    def shift_rhs(self, change: Floats) -> "Problem":
        """Return the problem with `change` added to every right-hand side."""
        lp = self.program
        return Problem(
            self.model, replace(lp, row_lower=lp.row_lower + change, row_upper=lp.row_upper + change)
        )

    def solve(self) -> "Solution":
        result = self.model.solve(self.program)
        return Solution(self, result.optimum.x, result.row_duals, result.optimum.objective, result)


@dataclass(frozen=True, eq=False)
class Solution:
    """One finished solve, which later solves leave as it is.

    `postsolve` is what the solver found, before ties were shared or duals selected.
    """

    problem: Problem
    x: Floats
    row_duals: Floats
    objective: float
    postsolve: PostsolveResult

    @property
    def model(self) -> Model:
        return self.problem.model

    @cached_property
    def reduced_costs(self) -> Floats:
        return self.problem.program.compute_reduced_costs(self.row_duals)

    def get_duals(self, block: RowBlock) -> Floats:
        """Return the change in cost for one more unit on each right-hand side."""
        return self.row_duals[block.rows]

    def get_violations(self, block: RowBlock) -> Floats:
        return sum((self.x[columns] for columns in block.slacks), np.zeros(block.rows.size))
