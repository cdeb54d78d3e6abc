"""The optimal face of a linear program: the steps from one optimum that cost nothing."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from nemclear.clearing.lp.least_squares import limit_blas_threads
from nemclear.clearing.lp.polyhedron import FIXED_TOLERANCE, Polyhedron, convert_to_entries
from nemclear.clearing.lp.solver import Model, Solution
from nemclear.clearing.lp.vectors import Floats, Mask, build_selector, get_entry_rows

# Prices this close are tied, as in NEMDE.
PRICE_TOLERANCE = 1.001e-6
_ZERO_TOLERANCE = 1e-11


class FaceBuilder:
    """Builds one model's faces. Each defined column is substituted out, and its bounds become a row."""

    def __init__(self, model: Model) -> None:
        self._defined, matrix = model.defined_columns, model.program.matrix
        count, definitions = matrix.shape[1], model.matrix_by_row[model.defining_rows]
        # A defining row reads: pivot × defined column + other terms = constant.
        rows = self._defined[get_entry_rows(definitions)]
        is_pivot, pivots = definitions.indices == rows, np.ones(count)
        pivots[rows[is_pivot]] = definitions.data[is_pivot]
        coordinates = rows[~is_pivot].astype(np.int32), definitions.indices[~is_pivot]
        factors = (-definitions.data / pivots[rows])[~is_pivot]
        power = dependence = sparse.csc_array((factors, coordinates), shape=(count, count))
        self._substitution = build_selector(np.arange(count), count).T + dependence
        while (power := dependence @ power).nnz:
            self._substitution += power
        self._matrix = sparse.vstack([matrix, build_selector(self._defined, count).tocsc()], format="csc")

    def apply_step(self, x: Floats, face: Polyhedron, step: Floats) -> Floats:
        """Return `x` plus a `step` in the columns of `face`, with the defined columns updated."""
        updated: Floats = x + self._substitution @ np.bincount(face.columns, step, x.size)
        return updated

    def build(self, solution: Solution, is_fixed: Mask | None = None) -> Polyhedron:
        """Return the steps that keep complementary slackness and the `is_fixed` columns, before presolve."""
        lp, x, defined = solution.problem.program, solution.x, self._defined
        is_free = find_free_columns(solution) if is_fixed is None else find_free_columns(solution) & ~is_fixed
        lower, upper = compute_step_bounds(lp.lower, lp.upper, x, is_free)
        is_row_free = (np.abs(solution.row_duals) <= PRICE_TOLERANCE) & (lp.row_lower < lp.row_upper)
        row_lower, row_upper = compute_step_bounds(lp.row_lower, lp.row_upper, lp.matrix @ x, is_row_free)
        is_free[defined] = False
        columns = np.flatnonzero(is_free)
        matrix = convert_to_entries(self._matrix @ self._substitution[:, columns], _ZERO_TOLERANCE)
        row_bounds = np.append(row_lower, lower[defined]), np.append(row_upper, upper[defined])
        return Polyhedron(columns, lower[columns], upper[columns], matrix, *row_bounds)


def find_free_columns(solution: Solution) -> Mask:
    """Return whether each column has no reduced cost and is not fixed by its bounds."""
    lp = solution.problem.program
    return (np.abs(solution.reduced_costs) <= PRICE_TOLERANCE) & (lp.upper - lp.lower > FIXED_TOLERANCE)


def compute_step_bounds(lower: Floats, upper: Floats, x: Floats, is_free: Mask) -> tuple[Floats, Floats]:
    """Return how far each value can fall and rise. Zero stays feasible despite the solver's rounding."""
    return np.where(is_free, np.minimum(lower - x, 0), 0), np.where(is_free, np.maximum(upper - x, 0), 0)


def fix_determined_columns(face: Polyhedron, is_seed: Mask) -> Polyhedron:
    """Fix the columns that the equalities jointly determine, in each of their components with a seed."""
    if not (is_own_seed := is_seed[face.columns]).any() or not face.is_equality.any():
        return face
    is_free = np.ones(face.columns.size, dtype=bool)
    with limit_blas_threads():
        for _, columns, block in face.select_rows(face.is_equality).iterate_blocks(is_own_seed):
            scaled = block / np.abs(block).max(axis=1, keepdims=True)
            _, singular_values, basis = np.linalg.svd(scaled, full_matrices=False)
            # A column is determined exactly when its unit vector lies in the row space.
            is_free[columns] = np.square(basis[singular_values > 1e-9]).sum(axis=0) <= 1 - 1e-12
    if is_free.all():
        return face
    return replace(face, lower=np.where(is_free, face.lower, 0), upper=np.where(is_free, face.upper, 0))
