"""Small linear programs written as dense rows, and their optimum by a plain CVXPY solve."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from nemclear.clearing.lp.linear_program import LinearProgram
from nemclear.clearing.lp.solver import Model, RowBlock


def build_model(cost, lower, upper, constraints, defined_columns=()):
    """Each constraint is (factors, sense, rhs, penalty or None). The first defines `defined_columns`."""
    column_count, row_count, blocks, slacks = len(cost), 0, [], []
    for factors, sense, _, penalty in constraints:
        indices, columns = np.arange(len(factors)), {}
        for name, sign, unused_sense in (("excess", -1, ">="), ("deficit", 1, "<=")):
            if penalty is not None and sense != unused_sense:
                columns[name] = column_count + len(slacks) + indices
                slacks += zip(row_count + indices, [sign] * len(factors), penalty + 0 * indices, strict=True)
        blocks.append(RowBlock(sense, sense, row_count + indices, indices, indices, **columns))
        row_count += len(factors)
    matrix = np.hstack([np.vstack([row[0] for row in constraints]), np.zeros((row_count, len(slacks)))])
    for offset, (row, sign, _) in enumerate(slacks):
        matrix[row, column_count + offset] = sign
    row_lower, row_upper = np.full(row_count, -np.inf), np.full(row_count, np.inf)
    for block, (_, sense, rhs, _) in zip(blocks, constraints, strict=True):
        row_lower[block.rows] = -np.inf if sense == "<=" else rhs
        row_upper[block.rows] = np.inf if sense == ">=" else rhs
    program = LinearProgram(
        np.array([*cost, *(penalty for *_, penalty in slacks)], dtype=float),
        sparse.csc_array(matrix),
        row_lower,
        row_upper,
        np.append(lower + np.zeros(column_count), np.zeros(len(slacks))),
        np.append(upper + np.zeros(column_count), np.full(len(slacks), np.inf)),
    )
    defined = np.array(defined_columns, dtype=int)
    return Model(program, sparse.csr_array(matrix), blocks, defined, np.arange(defined.size)), blocks


def solve_plainly(lp):
    """Return the optimal cost, with no presolve, working set or warm start of ours."""
    x = cp.Variable(lp.cost.size, bounds=[lp.lower.copy(), lp.upper.copy()])
    rows, has_lower, has_upper = lp.matrix.tocsr(), np.isfinite(lp.row_lower), np.isfinite(lp.row_upper)
    constraints = [
        rows[has_lower] @ x >= lp.row_lower[has_lower],
        rows[has_upper] @ x <= lp.row_upper[has_upper],
    ]
    return cp.Problem(cp.Minimize(lp.cost @ x), constraints).solve(solver=cp.HIGHS) + lp.offset


def compute_dual_cost(solution):
    lp = solution.problem.program
    sides = (solution.row_duals, lp.row_lower, lp.row_upper), (solution.reduced_costs, lp.lower, lp.upper)
    return sum(p[p > 1e-9] @ low[p > 1e-9] + p[p < -1e-9] @ high[p < -1e-9] for p, low, high in sides)
