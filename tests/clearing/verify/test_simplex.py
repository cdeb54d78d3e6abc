import numpy as np
import pytest
from scipy.optimize import linprog

from nemclear.clearing.verify.simplex import minimize_cost


@pytest.mark.parametrize("seed", range(30))
def test_it_finds_scipys_optimum_on_degenerate_problems(seed):
    random = np.random.default_rng(seed)
    costs, sizes = random.integers(-5, 6, 8) * 10.0, random.integers(0, 4, 8) * 10.0
    soft, limits = random.integers(-1, 2, (6, 8)) * 1.0, random.integers(-2, 3, 6) * 10.0
    penalties = random.choice([20, 1e3, 1e7], 6)
    x = minimize_cost(
        costs, np.vstack([soft, np.eye(8)]), np.r_[limits, sizes], np.r_[penalties, np.full(8, np.inf)]
    )
    bounds = [(0, size) for size in sizes] + [(0, None)] * 6
    reference = linprog(np.r_[costs, penalties], np.hstack([soft, -np.eye(6)]), limits, bounds=bounds)
    assert costs @ x + penalties @ np.maximum(soft @ x - limits, 0) == pytest.approx(reference.fun, abs=1e-4)
    assert ((x > -1e-9) & (x < sizes + 1e-9)).all()
