"""Selects one of a linear program's optimal dual solutions by rule, independently of the solver's basis."""

import numpy as np
from scipy import sparse

from nemclear.clearing.lp.directions import Bounds, DirectionSolver, find_active_bounds
from nemclear.clearing.lp.face import PRICE_TOLERANCE
from nemclear.clearing.lp.polyhedron import Polyhedron, convert_to_entries
from nemclear.clearing.lp.solver import Model, Solution
from nemclear.clearing.lp.vectors import Floats, Ints, Mask

_ZERO_TOLERANCE = 1e-9


def select_row_duals(solution: Solution, is_fixed: Mask, is_selected: Mask, is_deferred: Mask) -> Floats:
    """Return optimal row duals that equal `solution`'s on `is_fixed` rows, and are unique on `is_selected`.

    Over the absolute duals of the selected rows, minimise in turn the sum of the `is_deferred` ones, the sum
    of all, and then each alone, in descending order of limit name and id. Other rows' duals are not unique.
    """
    lp, duals = solution.problem.program, solution.row_duals
    is_selected = is_selected & ~is_fixed
    # A component whose selected duals are all zero is already at its minimum.
    if not (is_seed := is_selected & (np.abs(duals) > _ZERO_TOLERANCE)).any():
        return duals
    lower, upper = _compute_dual_step_bounds(solution)
    column_count = lp.cost.size
    free = np.flatnonzero((lower < upper)[column_count:] & ~is_fixed)
    # A step s in the row duals changes the reduced costs by -A.T @ s.
    face = Polyhedron(
        free,
        lower[column_count + free],
        upper[column_count + free],
        convert_to_entries(solution.model.matrix_by_row[free].T),
        -upper[:column_count],
        -lower[:column_count],
    ).presolve(is_seed)
    if not face.columns.size:
        return duals
    selected = np.flatnonzero(is_selected[face.columns])
    selected = selected[_sort_by_name(solution.model, face.columns[selected])]
    rows, duals = face.columns[selected], duals.copy()
    duals[face.columns] += _minimize_magnitudes(
        face, selected, duals[rows], is_deferred[rows], solution.model.deadline
    )
    return duals


def _sort_by_name(model: Model, rows: Ints) -> list[int]:
    """Return the indices that sort `rows` by limit name and then id."""
    starts = np.array([limit.rows[0] for limit in model.limits])
    keys = [
        (model.limits[index].name, model.limits[index].ids[row - starts[index]])
        for row, index in zip(rows, starts.searchsorted(rows, side="right") - 1, strict=True)
    ]
    return sorted(range(rows.size), key=keys.__getitem__)


def _compute_dual_step_bounds(solution: Solution) -> Bounds:
    """Return how far each reduced cost, and then each row dual, can move under complementary slackness."""
    duals = np.append(solution.reduced_costs, solution.row_duals)
    is_at_lower, is_at_upper = find_active_bounds(solution.problem.program, solution.x)
    # The duals come from a perturbed problem, in which a nearly active bound can be active.
    is_at_lower |= duals > PRICE_TOLERANCE
    is_at_upper |= duals < -PRICE_TOLERANCE
    return Bounds(
        np.where(is_at_upper, -np.inf, np.minimum(-duals, 0) * is_at_lower),
        np.where(is_at_lower, np.inf, np.maximum(-duals, 0) * is_at_upper),
    )


def _minimize_magnitudes(
    face: Polyhedron, selected: Ints, duals: Floats, is_deferred: Mask, deadline: float
) -> Floats:
    """Return the step in `face` that applies the rule of `select_row_duals` to `duals + step[selected]`."""
    solver, components = _build_solver(face, selected, duals, deadline), face.components[selected]
    step_count, count = face.columns.size, selected.size
    magnitudes, is_open = step_count + np.arange(count), np.ones(count, dtype=bool)

    def minimize(indices: Ints) -> Floats:
        solver.set_cost(np.bincount(indices, minlength=step_count + count).astype(float))
        values, has_dual = solver.solve()
        # Fixing each bound that has a dual restricts later solves to this solve's optimal face.
        solver.set_bounds(np.flatnonzero(has_dual), values[has_dual], values[has_dual])
        return values

    if is_deferred.any():
        minimize(magnitudes[is_deferred])
    values = minimize(magnitudes)
    while True:
        # Components are independent, so one solve minimises the last open nonzero magnitude of each.
        last = np.full(components.max() + 1, -1)
        nonzero = np.flatnonzero(is_open & (values[magnitudes] > _ZERO_TOLERANCE))
        np.maximum.at(last, components[nonzero], nonzero)
        # The open magnitudes after it are zero, which is their minimum.
        zeros = magnitudes[is_open & (np.arange(count) > last[components])]
        is_open &= np.arange(count) < last[components]
        if not is_open.any():  # Each component's sum is fixed, which determines its first magnitude.
            return values[:step_count]
        solver.set_bounds(zeros, values[zeros], values[zeros])
        values = minimize(magnitudes[last[last >= 0]])


def _build_solver(face: Polyhedron, selected: Ints, duals: Floats, deadline: float) -> DirectionSolver:
    """Extend `face` with a magnitude m for each selected dual: m + step ≥ -dual, and m - step ≥ dual."""
    (row_count, step_count), count, entries = face.matrix.shape, selected.size, face.matrix
    magnitudes, infinite = step_count + np.arange(count), np.full(count, np.inf)
    rows = np.concatenate([entries.coords[0], np.tile(row_count + np.arange(2 * count), 2)], dtype=np.int64)
    columns = np.concatenate([entries.coords[1], magnitudes, magnitudes, selected, selected], dtype=np.int64)
    values = np.append(entries.data, np.repeat([1, 1, 1, -1], count))
    return DirectionSolver(
        sparse.csc_array((values, (rows, columns)), shape=(row_count + 2 * count, step_count + count)),
        Bounds(np.append(face.lower, np.zeros(count)), np.append(face.upper, infinite)),
        Bounds(
            np.concatenate([face.row_lower, -duals, duals]),
            np.concatenate([face.row_upper, infinite, infinite]),
        ),
        deadline,
    )
