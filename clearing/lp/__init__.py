"""From CVXPY to HiGHS: a compiled linear program and its warm solver. It knows nothing of markets."""
