"""Presolve and the two objectives over a polyhedron, against worked values and CVXPY's solvers."""

import cvxpy as cp
import numpy as np
import pytest
from pytest import approx
from scipy import sparse

from nemclear.clearing.lp.face import fix_determined_columns
from nemclear.clearing.lp.least_deviation import Deviations, build_column_deviations, minimize_deviations
from nemclear.clearing.lp.least_squares import distribute_total, minimize_squares
from nemclear.clearing.lp.polyhedron import Polyhedron

INF = np.inf


def make_polyhedron(lower, upper, matrix, row_lower, row_upper):
    lower, upper, matrix, *row_bounds = (
        np.array(values, dtype=float) for values in (lower, upper, matrix, row_lower, row_upper)
    )
    return Polyhedron(np.arange(lower.size), lower, upper, sparse.coo_array(matrix), *row_bounds)


def make_random_polyhedron(random):
    """Zero is a degenerate vertex, as at a solver's optimum."""
    matrix = random.choice([-1, 0, 0, 0, 0, 0, 0.5, 1], (8, 14))
    return make_polyhedron(
        -random.choice([0, 5, 20], 14),
        random.choice([0, 10, 30], 14),
        matrix,
        -random.choice([0, 4, INF], 8),
        random.choice([0, 6, 50], 8),
    )


def define_constraints(face, step):
    activity, is_finite = face.matrix.tocsr() @ step, np.isfinite(face.row_lower)
    return [
        activity <= np.minimum(face.row_upper, 1e4),
        activity >= np.where(is_finite, face.row_lower, -1e4),
    ]


def test_presolve_cascades_singletons_and_drops_redundant_rows_and_unseeded_components():
    matrix = [
        [2, 0, 0, 0, 0, 0],
        [1, -2, 0, 0, 0, 0],
        [0, 1, 1, 0, 0, 0],
        [0, 0, 1, 1, 0, 0],
        [0, 0, 0, 1, 1, 1],
    ]
    face = make_polyhedron([-5] * 6, [5] * 6, matrix, [0, -2, 0, -10, 0], [0, 4, 0, 10, 0])
    assert face.presolve().columns.tolist() == [1, 2, 3, 4, 5]
    reduced = face.presolve(np.arange(6) == 2)
    assert reduced.columns.tolist() == [1, 2]
    assert (reduced.lower.tolist(), reduced.upper.tolist()) == ([-2, -5], [1, 5])
    assert reduced.matrix.toarray().tolist() == [[1, 1]]
    assert face.presolve(np.arange(6) == 2, keep_redundant=True).columns.size == 5
    assert face.presolve(np.arange(6) == 0).columns.size == 0


def test_equalities_jointly_fix_a_column():
    face = make_polyhedron([-5] * 3, [5] * 3, [[1, 1, 1], [1, 1, 0.9]], [0, 0], [0, 0])
    assert fix_determined_columns(face, np.ones(3, dtype=bool)).presolve().columns.tolist() == [0, 1]


@pytest.mark.parametrize(
    ("total", "expected"), [(0, [0, 0, 0]), (12, [2, 4, 6]), (25, [5, 5, 15]), (75, [10, 5, 60])]
)
def test_total_is_distributed_by_size_within_bounds(total, expected):
    sizes, upper = np.array([1.0, 2, 3]), np.array([10, 5, INF])
    assert distribute_total(total, np.ones(3), np.zeros(3), sizes, np.zeros(3), upper) == approx(expected)


def test_deviations_that_are_zero_on_the_whole_optimal_face_fix_their_columns():
    face = make_polyhedron([-9] * 3, [9] * 3, [[1, 1, 1]], [0], [0])
    deviations = build_column_deviations(face, np.arange(3), np.array([4.0, -1, -3]), np.ones(3))
    step, optimal_face = minimize_deviations(face, deviations, INF)
    assert step == approx([-4, 1, 3])
    assert optimal_face.presolve().columns.size == 0


@pytest.mark.parametrize("seed", range(12))
def test_least_deviation_then_least_squares_equals_a_plain_solve(seed):
    random = np.random.default_rng(seed)
    face, matrix = make_random_polyhedron(random), random.choice([-1.0, 0, 0, 0, 0, 1], (4, 14))
    deviations = Deviations(sparse.coo_array(matrix), random.uniform(-9, 9, 4), random.choice([1.0, 2], 4))
    initial, sizes = random.uniform(-20, 20, 14), random.uniform(1, 50, 14)

    step, optimal_face = minimize_deviations(face, deviations, INF)
    reduced = optimal_face.presolve()
    step[reduced.columns] += minimize_squares(
        reduced, (initial + step)[reduced.columns], sizes[reduced.columns]
    )

    expected = cp.Variable(14, bounds=[face.lower, face.upper])
    deviation = deviations.weights @ cp.abs(deviations.initial + matrix @ expected)
    constraints = define_constraints(face, expected)
    minimum = cp.Problem(cp.Minimize(deviation), constraints).solve(cp.HIGHS)
    squares = cp.sum(cp.square(initial + expected) / sizes)
    cp.Problem(cp.Minimize(squares + 1e3 * (deviation - minimum)), constraints).solve(cp.CLARABEL)
    assert step == approx(expected.value, abs=2e-3)
