"""Creates, loads and runs HiGHS instances."""

import time
from collections.abc import Sequence
from typing import Any

import highspy
import numpy as np

from nemclear.clearing.lp.linear_program import InfeasibleError, LinearProgram, SolverTimeoutError
from nemclear.clearing.lp.vectors import Floats, Ints
from nemclear.ordc.base.errors import SolveError

_OPTIMAL, _TIME_LIMIT = highspy.HighsModelStatus.kOptimal, highspy.HighsModelStatus.kTimeLimit
_CUT_OFF = highspy.HighsModelStatus.kObjectiveBound
_INFEASIBLE = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible)
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    # Presolve takes longer than it saves on a dispatch, and a warm start skips it anyway.
    "presolve": "off",
    # HiGHS would otherwise treat large costs as infinite, and refuse large coefficients.
    "infinite_cost": np.inf,
    "large_matrix_value": np.inf,
}
# Tried in turn, each from cold, when a basis is too ill-conditioned to go on from.
_FALLBACK_OPTIONS: tuple[dict[str, Any], ...] = (
    {},
    {"presolve": "on"},
    {"simplex_strategy": 4},  # The primal simplex method.
    {"simplex_strategy": 4, "simplex_scale_strategy": 0},
    {"solver": "ipm", "presolve": "on", "ipm_iteration_limit": 300},
)


def create_highs(rescale: bool = True) -> highspy.Highs:
    """Return a quiet, single-threaded HiGHS."""
    highs = highspy.Highs()
    _set_options(highs, _OPTIONS if rescale else _OPTIONS | {"simplex_scale_strategy": 0})
    return highs


def load_program(lp: LinearProgram) -> highspy.Highs:
    highs, (rows, columns) = create_highs(lp.rescale), lp.matrix.shape
    status = highs.passModel(
        *(columns, rows, lp.matrix.nnz, int(highspy.MatrixFormat.kColwise), 1, lp.offset),
        *(lp.cost, lp.lower, lp.upper, lp.row_lower, lp.row_upper),
        *(lp.matrix.indptr.astype(np.int32), lp.matrix.indices.astype(np.int32), lp.matrix.data),
        np.zeros(columns, dtype=np.int32),
    )
    check_status(status)
    return highs


def check_status(status: highspy.HighsStatus) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model: a coefficient or a bound is out of its range")


def run_highs(highs: highspy.Highs, deadline: float = np.inf, cutoff: float = np.inf) -> bool:
    """Return True at an optimum, or False once the dual objective passes `cutoff`. Otherwise raise.

    `deadline` is on the clock of `time.monotonic`.
    """
    highs.setOptionValue("objective_bound", cutoff)
    status = _run_once(highs, deadline)
    for options in _FALLBACK_OPTIONS:
        if status in (_OPTIMAL, _CUT_OFF, _TIME_LIMIT, *_INFEASIBLE):
            break
        previous_options = {option: highs.getOptionValue(option)[1] for option in options}
        highs.clearSolver()
        _set_options(highs, options)
        status = _run_once(highs, deadline)
        _set_options(highs, previous_options)
    if status not in (_OPTIMAL, _CUT_OFF):
        error = InfeasibleError if status in _INFEASIBLE else SolveError
        error = SolverTimeoutError if status == _TIME_LIMIT else error
        raise error(f"the solve did not finish: {highs.modelStatusToString(status).lower()}")
    return status == _OPTIMAL


def _run_once(highs: highspy.Highs, deadline: float) -> highspy.HighsModelStatus:
    if (seconds := deadline - time.monotonic()) <= 0:
        return _TIME_LIMIT
    highs.setOptionValue("time_limit", highs.getRunTime() + seconds)  # Its clock adds up over runs.
    # HiGHS keeps one pool of threads, and refuses any run that asks for another size. So we neither
    # inherit the pool of the caller's own solves nor leave ours for them.
    highspy.Highs.resetGlobalScheduler(True)
    try:
        highs.run()
    finally:
        highspy.Highs.resetGlobalScheduler(True)
    return highs.getModelStatus()


def get_basic_variables(highs: Any) -> Ints:
    """Return the basic column for each row. A basic row r is listed as −1 − r."""
    status, basic = highs.getBasicVariables()
    if status != highspy.HighsStatus.kOk:
        raise SolveError("the solver kept no basis")
    return np.asarray(basic, dtype=np.int64)


def _set_options(highs: highspy.Highs, options: dict[str, Any]) -> None:
    for option, value in options.items():
        highs.setOptionValue(option, value)


def as_array(values: Sequence[float]) -> Floats:
    """Return one of HiGHS's result lists as an array."""
    return np.fromiter(values, float, len(values))
