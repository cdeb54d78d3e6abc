"""Compiles a CVXPY problem once, and evaluates its arrays for any values of its parameters."""

from collections.abc import Mapping
from itertools import accumulate
from threading import Lock
from typing import NamedTuple

import cvxpy as cp
import numpy as np
from scipy import sparse

from nemclear.clearing.lp.vectors import Floats, Ints

# CVXPY's compiler keeps global state.
_COMPILER_LOCK = Lock()


class ProblemArrays(NamedTuple):
    """The objective is `cost @ x + offset`. Each row of `matrix @ x + constant` is a constraint's slack.

    That slack is rhs − lhs for `lhs <= rhs` and `lhs == rhs`, and lhs − rhs for `lhs >= rhs`.
    """

    cost: Floats
    offset: float
    matrix: sparse.csc_array
    constant: Floats


class CompiledProblem:
    """A linear or mixed-integer problem that follows CVXPY's rules for parameters (DPP).

    `first_row` is keyed by a constraint's id, and `first_column` by a variable's. A matrix's elements follow
    column by column. `lower`, `upper` and `integer_columns` come from the variables' attributes.
    """

    def __init__(self, problem: cp.Problem) -> None:
        with _COMPILER_LOCK:
            data = problem.get_problem_data(cp.HIGHS, enforce_dpp=True, canon_backend=cp.COO_CANON_BACKEND)[0]
        self.problem, self._program = problem, data[cp.settings.PARAM_PROB]
        constraints = self._program.constraints
        *first_rows, self.row_count = accumulate((constraint.size for constraint in constraints), initial=0)
        self.first_row = {constraint.id: row for constraint, row in zip(constraints, first_rows, strict=True)}
        self.first_column: dict[int, int] = self._program.var_id_to_col
        self.column_count: int = self._program.x.size
        infinite, booleans = np.full(self.column_count, np.inf), data["bool_vars_idx"]
        self.lower: Floats = -infinite if data["lower_bounds"] is None else np.array(data["lower_bounds"])
        self.upper: Floats = infinite if data["upper_bounds"] is None else np.array(data["upper_bounds"])
        self.lower[booleans], self.upper[booleans] = 0, 1
        self.integer_columns: Ints = np.array(sorted(booleans + data["int_vars_idx"]), dtype=np.int64)

    def evaluate(self, values: Mapping[int, Floats]) -> ProblemArrays:
        """Return the arrays for `values`, which are keyed by parameter id. Threads may share one problem.

        Assigning `Parameter.value` would validate each array, which takes as long as this whole call.
        """
        cost, offset, matrix, constant = self._program.apply_parameters(values)
        return ProblemArrays(cost, float(offset), matrix, constant)
