import numpy as np
import pytest
from pytest import approx

from nemclear.clearing.lp.linear_program import InfeasibleError
from tests.clearing.lp.programs import build_model, compute_dual_cost, solve_plainly

SUMS, BANDS = 5, 3
EACH = np.eye(SUMS)


def build_stacks(prices, constraints, lower=0, upper=np.inf):
    """The first columns are sums of three bands of 10, and `constraints` are on those."""
    definition = np.hstack([EACH, -np.kron(EACH, np.ones(BANDS))]), "=", 0, 500
    padded = [(np.pad(factors, ((0, 0), (0, SUMS * BANDS))), *rest) for factors, *rest in constraints]
    bounds = (np.repeat([each, band], [SUMS, SUMS * BANDS]) for each, band in ((lower, 0), (upper, 10)))
    model, blocks = build_model([0] * SUMS + [*np.ravel(prices)], *bounds, [definition, *padded], range(SUMS))
    return model, blocks[1:]


def test_a_row_on_one_sum_is_worth_what_its_next_band_would_save():
    constraints = [(2 * EACH[:1], "<=", 30, 200), (EACH[1:2], ">=", 25, 200), ([[1] * SUMS], "=", 45, None)]
    model, blocks = build_stacks([[30, 10, 20], *[[70, 80, 90]] * 4], constraints)
    solution = model.problem.solve()
    assert solution.x[:2] == approx([15, 25])
    assert [solution.get_duals(block)[0] for block in blocks] == approx([(20 - 70) / 2, 90 - 70, 70])


def test_a_sum_keeps_its_own_bounds():
    model, _ = build_stacks([[-5, -2, 3], *[[1, 2, 3]] * 4], [], lower=4, upper=15)
    assert model.problem.solve().x[:SUMS] == approx([15, 4, 4, 4, 4])


def test_a_soft_row_yields_to_a_hard_row_and_a_hard_row_does_not():
    need, prices = ([[1, 1, 0, 0, 0]], ">=", 12, None), [[1, 2, 3]] * SUMS
    model, (soft, _) = build_stacks(prices, [(EACH, "<=", 5, np.array([100, 200, 100, 100, 100])), need])
    assert model.problem.solve().get_violations(soft) == approx([2, 0, 0, 0, 0])
    with pytest.raises(InfeasibleError):
        build_stacks(prices, [(EACH, "<=", 5, None), need])[0].problem.solve()


@pytest.mark.parametrize("seed", range(4))
def test_values_and_duals_are_optimal_for_the_whole_program(seed):
    """Penalties are low and bounds may cross, so that sums' rows are often restored."""
    random = np.random.default_rng(seed)
    constraints = [
        (factor * EACH, sense, 0, random.uniform(20, 400, SUMS))
        for factor, sense in ((1, "<="), (-0.5, ">="), (1, ">="))
    ]
    demand = random.uniform(0.5, 1, (2, SUMS)), "=", 0, 150
    model, blocks = build_stacks(random.integers(-50, 100, (SUMS, BANDS)), [*constraints, demand])
    for _ in range(5):
        ranges = (5, 40, SUMS), (-20, -5, SUMS), (-20, 12, SUMS), (30, 90, 2)
        problem = model.problem.with_rhs(
            *zip(blocks, (random.uniform(*ends) for ends in ranges), strict=True)
        )
        solution = problem.solve()
        assert problem.program.is_feasible(solution.x, 1e-7)
        assert solution.objective == approx(solve_plainly(problem.program))
        assert solution.objective == approx(compute_dual_cost(solution))
        model.restart_from(model.get_basis())
