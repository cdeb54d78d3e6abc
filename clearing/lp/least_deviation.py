"""Restricts a face to the steps with the least weighted sum of absolute deviations."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nemclear.clearing.lp.face import compute_step_bounds
from nemclear.clearing.lp.highs import as_array, load_program, run_highs
from nemclear.clearing.lp.linear_program import LinearProgram
from nemclear.clearing.lp.polyhedron import Polyhedron
from nemclear.clearing.lp.vectors import Floats, Ints, Mask, build_matrix

# Weights are scaled to this, which keeps the small ones well above the solver's tolerance.
_MAX_WEIGHT = 1e4
_DUAL_TOLERANCE = 1e-6
_ZERO_TOLERANCE = 1e-7
_WEIGHT_REDUCTION = 1e-3


class Deviations(NamedTuple):
    """After a step in a face's columns, the deviations are `initial + matrix @ step`."""

    matrix: sparse.coo_array
    initial: Floats
    weights: Floats

    def find_nonzero(self, step: Floats) -> Mask:
        is_nonzero: Mask = np.abs(self.initial + self.matrix @ step) > _ZERO_TOLERANCE
        return is_nonzero


def build_column_deviations(face: Polyhedron, indices: Ints, initial: Floats, weights: Floats) -> Deviations:
    """Return one deviation for each of the columns of `face` at `indices`."""
    entries = np.ones(indices.size), (np.arange(indices.size), indices)
    return Deviations(sparse.coo_array(entries, shape=(indices.size, face.columns.size)), initial, weights)


def minimize_deviations(
    face: Polyhedron, deviations: Deviations, deadline: float
) -> tuple[Floats, Polyhedron]:
    """Return one optimal step, and the optimal face around it before presolve.

    HiGHS solves the dual program, in which a deviation is one bounded column and the row duals are the
    step. Its basis then does not grow with the number of deviations, and it starts from the zero step.
    """
    count, column_count = deviations.matrix.shape
    weights = deviations.weights * (_MAX_WEIGHT / deviations.weights.max())
    # The constraints are the deviations, the face's rows, and then its bounds.
    first_bound, diagonal = count + face.row_lower.size, np.arange(column_count)
    rows = np.concatenate([deviations.matrix.row, count + face.matrix.row, first_bound + diagonal])
    columns = np.concatenate([deviations.matrix.col, face.matrix.col, diagonal])
    values = np.concatenate([deviations.matrix.data, face.matrix.data, np.ones(column_count)])
    constraints = build_matrix(rows, columns, values, (first_bound + column_count, column_count))
    # A multiplier for each deviation, then for each finite upper bound (≥ 0) and lower bound (≤ 0).
    lower, upper = np.append(face.row_lower, face.lower), np.append(face.row_upper, face.upper)
    has_upper, has_lower = np.flatnonzero(np.isfinite(upper)), np.flatnonzero(np.isfinite(lower))
    owners = np.concatenate([np.arange(count), count + has_upper, count + has_lower])
    side_counts, reduced = [has_upper.size, has_lower.size], (1 - _WEIGHT_REDUCTION) * weights
    highs = load_program(
        LinearProgram(
            cost=np.concatenate([-deviations.initial, upper[has_upper], lower[has_lower]]),
            matrix=constraints[owners].T,
            row_lower=np.zeros(column_count),
            row_upper=np.zeros(column_count),
            lower=np.append(-reduced, np.repeat([0, -np.inf], side_counts)),
            upper=np.append(reduced, np.repeat([np.inf, 0], side_counts)),
        )
    )
    # A deviation that stays zero at a reduced weight is zero on the whole optimal face. Stating it as an
    # equality lets presolve fix its columns.
    is_reduced = np.ones(count, dtype=bool)
    while True:
        run_highs(highs, deadline)
        solution = highs.getSolution()
        step = as_array(solution.row_dual)
        if not (restored := np.flatnonzero(is_reduced & deviations.find_nonzero(step))).size:
            break
        is_reduced[restored] = False
        highs.changeColsBounds(
            restored.size, restored.astype(np.int32), -weights[restored], weights[restored]
        )
    multipliers = np.bincount(owners, as_array(solution.col_value), constraints.shape[0])
    # On the optimal face, a deviation is zero unless its multiplier is at a bound, which gives its sign.
    lower = np.append(
        np.where(multipliers[:count] <= _DUAL_TOLERANCE - weights, -np.inf, -deviations.initial), lower
    )
    upper = np.append(
        np.where(multipliers[:count] >= weights - _DUAL_TOLERANCE, np.inf, -deviations.initial), upper
    )
    is_free = lower < upper
    is_free[count:] &= np.abs(multipliers[count:]) <= _DUAL_TOLERANCE
    lower, upper = compute_step_bounds(lower, upper, constraints @ step, is_free)
    entries = slice(-column_count)
    matrix = sparse.coo_array(
        (values[entries], (rows[entries], columns[entries])), shape=(first_bound, column_count)
    )
    row_bounds = lower[:first_bound], upper[:first_bound]
    return step, Polyhedron(face.columns, lower[first_bound:], upper[first_bound:], matrix, *row_bounds)
