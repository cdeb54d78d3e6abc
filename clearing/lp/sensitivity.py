"""How an optimum responds to one more unit on a right-hand side, independently of the solver's basis."""

import numpy as np
from scipy import sparse

from nemclear.clearing.lp.directions import ACTIVE_TOLERANCE, Bounds, DirectionSolver, find_active_bounds
from nemclear.clearing.lp.face import PRICE_TOLERANCE
from nemclear.clearing.lp.linear_program import InfeasibleError
from nemclear.clearing.lp.polyhedron import Polyhedron, convert_to_entries
from nemclear.clearing.lp.solver import Solution
from nemclear.clearing.lp.vectors import Floats, Ints, build_selector


def compute_responses(solution: Solution, perturbation: Floats, rows: Ints, weights: Floats) -> Floats:
    """Return, for each equality in `rows`, the change in every column per unit of its right-hand side.

    `solution.row_duals` must be basic, and optimal with `perturbation` added to the right-hand sides. Each
    response costs its row's dual and, among those that do, has the least sum of `weights` × |change|.
    """
    try:
        return _solve_responses(solution, perturbation, rows, weights, respect_bounds=True)
    except InfeasibleError:
        # The perturbation was infeasible, or crossed a whole band. The basis still gives a response.
        return _solve_responses(solution, np.zeros(perturbation.size), rows, weights, respect_bounds=False)


def _solve_responses(
    solution: Solution, perturbation: Floats, rows: Ints, weights: Floats, respect_bounds: bool
) -> Floats:
    lp, column_count = solution.problem.program, solution.x.size
    is_fixed = np.abs(np.append(solution.reduced_costs, solution.row_duals)) > PRICE_TOLERANCE
    is_fixed[column_count + rows] = True
    lower, upper = (
        np.where(is_fixed | (is_active & respect_bounds), 0, infinity)
        for is_active, infinity in zip(find_active_bounds(lp, solution.x), (-np.inf, np.inf), strict=True)
    )
    # Each right-hand side that changes is one more column, with its change as its value.
    changed = np.union1d(np.flatnonzero(perturbation), rows)
    matrix = sparse.hstack([lp.matrix, -build_selector(changed, perturbation.size).T], format="csc")
    columns, infinite = np.arange(matrix.shape[1]), np.full(changed.size, np.inf)
    cone = Polyhedron(
        columns,
        np.append(lower[:column_count], -infinite),
        np.append(upper[:column_count], infinite),
        convert_to_entries(matrix),
        lower[column_count:],
        upper[column_count:],
    ).presolve(columns >= column_count, keep_redundant=True)
    count, rhs = cone.columns.size, np.flatnonzero(cone.columns >= column_count)
    shift = perturbation[changed] / (np.abs(perturbation).max() or 1)
    if rhs.size < changed.size or np.any((shift < cone.lower[rhs]) | (shift > cone.upper[rhs])):
        raise InfeasibleError("no column can respond to a change in a right-hand side")

    # Each column is split into its increase and its decrease, which makes |change| linear.
    solver = DirectionSolver(
        sparse.hstack([cone.matrix, -cone.matrix], format="csc"),
        Bounds(np.zeros(2 * count), np.append(cone.upper, -cone.lower)),
        Bounds(cone.row_lower, cone.row_upper),
        solution.model.deadline,
    )
    solver.set_cost(np.tile(np.pad(weights, (0, changed.size))[cone.columns], 2))
    zeros = np.zeros(rhs.size)
    solver.set_bounds(count + rhs, zeros, zeros)
    solver.set_bounds(rhs, shift, shift)
    has_moved = np.abs(solver.solve().values) > ACTIVE_TOLERANCE
    # The responses start from the perturbed optimum, so each bound that it has left no longer applies.
    moved = np.flatnonzero((has_moved[:count] | has_moved[count : 2 * count])[: rhs[0]])
    solver.set_bounds(
        np.append(moved, count + moved), np.zeros(2 * moved.size), np.full(2 * moved.size, np.inf)
    )
    moved = 2 * count + np.flatnonzero(has_moved[2 * count :])
    solver.set_bounds(moved, np.full(moved.size, -np.inf), np.full(moved.size, np.inf))
    solver.set_bounds(rhs, zeros, zeros)
    responses = np.zeros((rows.size, columns.size))
    for response, index in zip(responses, rhs[changed.searchsorted(rows), None], strict=True):
        solver.set_bounds(index, np.ones(1), np.ones(1))
        values = solver.solve().values
        response[cone.columns] = values[:count] - values[count : 2 * count]
        solver.set_bounds(index, np.zeros(1), np.zeros(1))
    return responses[:, :column_count]
