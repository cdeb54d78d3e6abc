"""The solver of history's cases, which a simulation and its forks share."""

from collections.abc import Callable
from datetime import datetime

from nemclear.clearing.case import Case
from nemclear.clearing.result import Result

# Two days, so that repeated episodes of up to that length clear history only once.
_MAX_CACHED_RESULTS = 576


def create_history_solver() -> Callable[[Case], Result]:
    """Return a function that clears the cases of one history, in which `interval_end` identifies a case.

    Unlike a bound method, the function is shared by a deep copy too.
    """
    from nemclear.clearing.dispatch import WarmSolver

    solver, results = WarmSolver(), dict[datetime, Result]()

    def clear_history(case: Case) -> Result:
        if case.interval_end not in results:
            if len(results) == _MAX_CACHED_RESULTS:
                del results[next(iter(results))]
            results[case.interval_end] = solver.clear(case)
        return results[case.interval_end]

    return clear_history
