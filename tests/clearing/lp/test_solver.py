import numpy as np
import pytest
from pytest import approx

from nemclear.clearing.lp import working_set
from nemclear.clearing.lp.highs import run_highs
from nemclear.clearing.lp.linear_program import InfeasibleError
from tests.clearing.lp.programs import build_model, compute_dual_cost, solve_plainly


def test_duals_are_the_change_in_cost_for_every_sense():
    constraints = [([[1, 0, 0]], "<=", 10, None), ([[0, 0, 1]], ">=", 3, None), ([[1, 1, 1]], "=", 20, None)]
    model, blocks = build_model([10, 20, 50], 0, np.inf, constraints)
    solution = model.problem.solve()
    assert (*solution.x, solution.objective) == approx((10, 7, 3, 100 + 140 + 150))
    assert [solution.get_duals(block)[0] for block in blocks] == approx([-10, 30, 20])


def test_a_soft_constraint_reports_its_violation():
    model, (need,) = build_model([1, 1], 0, 4, [(np.eye(2), ">=", [3, 9], 100)])
    solution = model.problem.solve()
    assert solution.get_violations(need) == approx([0, 5])
    assert solution.get_duals(need) == approx([1, 100])


def test_an_infeasible_hard_constraint_raises():
    with pytest.raises(InfeasibleError):
        build_model([1], 0, 4, [([[1]], ">=", 9, None)])[0].problem.solve()


@pytest.mark.parametrize("restarts", [False, True])
def test_warm_solves_equal_plain_solves(monkeypatch, restarts):
    """With so few columns near the margin, most are fixed and must be priced back in."""
    monkeypatch.setattr(working_set, "_NEAR_MARGIN_COUNT", 2)
    random = np.random.default_rng(1)
    constraints = [(random.normal(size=(3, 30)), sense, 0, 20) for sense in ("<=", ">=", "=")]
    model, blocks = build_model(random.normal(size=30), 0, 10, constraints)
    for _ in range(8):
        sides = [np.append(random.normal(size=2) * 30, off) for off in (np.inf, -np.inf, 1)]
        problem = model.problem.with_rhs(*zip(blocks, sides, strict=True))
        problem = problem.with_costs(np.arange(5), random.normal(size=5))
        solution = problem.solve()
        assert solution.objective == approx(solve_plainly(problem.program))
        assert solution.objective == approx(compute_dual_cost(solution))
        if restarts:
            model.restart_from(model.get_basis())


def test_a_new_rhs_needs_a_solve_only_if_its_row_was_or_is_binding(monkeypatch):
    model, (cap, _) = build_model([1, 2], 0, 10, [([[1, 0]], "<=", 50, None), ([[1, 1]], "=", 8, None)])
    model.problem.solve()
    runs = []
    monkeypatch.setattr(working_set, "run_highs", lambda *arguments: runs.append(1) or run_highs(*arguments))
    for cap_mw, cost, solves in [(20, 8, 0), (8, 8, 0), (5, 11, 1), (7, 9, 2), (9, 8, 3), (30, 8, 3)]:
        assert (model.problem.with_rhs((cap, cap_mw)).solve().objective, len(runs)) == (approx(cost), solves)
