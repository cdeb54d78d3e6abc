"""The unique step in a face with the least sum of value² / size, which shares in proportion to size."""

import logging
from bisect import bisect_left
from contextlib import AbstractContextManager
from functools import cache

import numpy as np
from scipy.optimize import nnls
from threadpoolctl import ThreadpoolController

from nemclear.clearing.lp.polyhedron import Polyhedron
from nemclear.clearing.lp.vectors import Floats

_FEASIBILITY_TOLERANCE = 1e-8
_MAX_ROUNDING_ERROR = 1e-6
_MAX_NEW_ROWS = 40
_PRECISION_WARNING = (
    "A tie between %d quantities, of sizes from %g to %g, is past the reach of double precision. "
    "They stand as the solver left them, at the least cost but not shared in proportion."
)
_get_thread_controller = cache(ThreadpoolController)


def limit_blas_threads() -> AbstractContextManager[object]:
    """Return a context with one BLAS thread. On a busy machine, more make a 1 ms factorisation take 600."""
    context: AbstractContextManager[object] = _get_thread_controller().limit(limits=1, user_api="blas")
    return context


def minimize_squares(face: Polyhedron, initial: Floats, sizes: Floats) -> Floats:
    """Return the step that minimises the sum of (initial + step)² / sizes.

    Inequalities are added lazily. Those added split into small components, which are solved separately.
    """
    step, is_added = np.clip(-initial, face.lower, face.upper), np.zeros(face.row_lower.size, dtype=bool)
    while True:
        activity = face.matrix @ step
        violations = np.maximum(face.row_lower - activity, activity - face.row_upper)
        if not (is_new := (violations > _FEASIBILITY_TOLERANCE) & ~is_added).any():
            return step
        is_added |= is_new
        is_active = is_added | face.is_equality
        active, is_seed = face.select_rows(is_active), np.append(np.zeros(step.size, bool), is_new[is_active])
        with limit_blas_threads():
            for rows, columns, block in active.iterate_blocks(is_seed):
                lower = np.append(active.row_lower[rows], face.lower[columns])
                upper = np.append(active.row_upper[rows], face.upper[columns])
                step[columns] = _solve_block(block, lower, upper, initial[columns], sizes[columns])


def distribute_total(
    total: float, factors: Floats, start: Floats, sizes: Floats, lower: Floats, upper: Floats
) -> Floats:
    """Return x = clip(start + t × sizes × factors, lower, upper), with t such that factors @ x = total."""
    rates = sizes * factors
    first, last = np.sort([(lower - start) / rates, (upper - start) / rates], axis=0)
    breakpoints = np.sort(np.append(first, last))

    def evaluate(t: float) -> Floats:
        return np.minimum(np.maximum(start + t * rates, lower), upper)

    # The total is linear in t between adjacent breakpoints.
    index = bisect_left(
        breakpoints, total, 1, breakpoints.size - 1, key=lambda t: float(factors @ evaluate(t))
    )
    left, right = breakpoints[index - 1 : index + 1]
    t, slope = min(max(0, left), right), factors @ (rates * ((first <= left) & (last >= right)))
    return evaluate(t + (total - factors @ evaluate(t)) / slope if slope else t)


def _solve_block(matrix: Floats, lower: Floats, upper: Floats, initial: Floats, sizes: Floats) -> Floats:
    """Solve one component. `lower` and `upper` bound its rows, and then its columns."""
    row_count, step, scale = matrix.shape[0], -initial, np.sqrt(sizes)
    if row_count == 1:
        total = min(max(matrix[0] @ step.clip(lower[1:], upper[1:]), lower[0]), upper[0])
        return distribute_total(total, matrix[0], step, sizes, lower[1:], upper[1:])
    # Each side of a row or a bound reads: sign × row @ step ≥ floor. Sides are added lazily.
    floors, is_added = np.append(lower, -upper), np.zeros(2 * lower.size, dtype=bool)
    while True:
        activity = np.append(matrix @ step, step)
        violations = floors - np.append(activity, -activity)
        if not (violated := np.flatnonzero((violations > _FEASIBILITY_TOLERANCE) & ~is_added)).size:
            break
        is_bound = violated % lower.size >= row_count
        rows = violated[~is_bound]
        is_added[violated[is_bound]] = is_added[rows[np.argsort(-violations[rows])[:_MAX_NEW_ROWS]]] = True
        is_upper, indices = np.divmod(np.flatnonzero(is_added), lower.size)
        sides, is_row = np.equal.outer(indices - row_count, np.arange(step.size)) * 1.0, indices < row_count
        sides[is_row] = matrix[indices[is_row]]
        sides *= 1 - 2 * is_upper[:, None]
        step = scale * _minimize_norm(sides * scale, floors[is_added] + sides @ initial) - initial
    if np.all(violations <= _MAX_ROUNDING_ERROR):
        return step
    logging.getLogger(__name__).warning(_PRECISION_WARNING, step.size, sizes.min(), sizes.max())
    return np.zeros(step.size)


def _minimize_norm(matrix: Floats, floors: Floats) -> Floats:
    """Return the shortest z with `matrix` @ z ≥ `floors`.

    Non-negative least squares finds the active rows (Lawson and Hanson, Solving Least Squares
    Problems, chapter 23), and z is the shortest solution of those as equalities.
    """
    norms = np.linalg.norm(matrix, axis=1)
    matrix, floors = matrix / norms[:, None], floors / norms
    # A little slack keeps the two sides of an equality from contradicting each other by rounding.
    stacked = np.vstack([matrix.T, floors / floors.max() - 1e-12])
    target = np.append(np.zeros(matrix.shape[1]), 1)
    is_active = nnls(stacked, target, maxiter=50 * floors.size + 100)[0] > 0
    return np.asarray(np.linalg.lstsq(matrix[is_active], floors[is_active], rcond=1e-12)[0], dtype=float)
