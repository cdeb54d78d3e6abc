"""Holds the arrays that we read from a compiled problem to CVXPY's documented behaviour."""

import cvxpy as cp
import numpy as np
from pytest import approx

from nemclear.clearing.lp.compiler import CompiledProblem


def test_the_arrays_give_what_the_expressions_do_for_any_parameter_values():
    grid, integers = cp.Variable((2, 3), bounds=[-1, 4]), cp.Variable(2, boolean=True)
    factors, rhs = cp.Parameter(2), cp.Parameter(2)
    cost = cp.sum(np.arange(6).reshape(2, 3) @ grid.T) - factors @ integers + 7
    lhs = grid @ [1, 2, 3] + cp.multiply(factors, integers)
    slacks = [(lhs <= rhs, rhs - lhs), (lhs >= rhs, lhs - rhs), (lhs == rhs, rhs - lhs)]
    compiled = CompiledProblem(cp.Problem(cp.Minimize(cost), [constraint for constraint, _ in slacks]))
    grid.value, integers.value, x = np.arange(6).reshape(2, 3) / 2, np.array([0, 1]), np.zeros(8)
    columns = {each.id: compiled.first_column[each.id] + np.arange(each.size) for each in (grid, integers)}
    x[columns[grid.id]], x[columns[integers.id]] = grid.value.ravel(order="F"), integers.value
    for factors.value, rhs.value in np.random.default_rng(0).normal(size=(2, 2, 2)):
        arrays = compiled.evaluate({factors.id: factors.value, rhs.id: rhs.value})
        assert arrays.cost @ x + arrays.offset == approx(cost.value)
        for constraint, slack in slacks:
            rows = compiled.first_row[constraint.id] + np.arange(2)
            assert (arrays.matrix @ x + arrays.constant)[rows] == approx(slack.value)
    assert compiled.integer_columns.tolist() == columns[integers.id].tolist()
    assert sorted(zip(compiled.lower, compiled.upper, strict=True)) == [(-1, 4)] * 6 + [(0, 1)] * 2
