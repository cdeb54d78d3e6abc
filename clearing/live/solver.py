"""A warm solver that clears no case of a market's pre-dispatch window twice."""

from collections import defaultdict
from datetime import datetime, timedelta
from typing import Self

from nemclear.clearing.case import Case
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.result import Result

# Where lack of reserve activates the market, pre-dispatch clears each interval with and without it.
_MAX_RESULTS_PER_INTERVAL = 2


class CachingSolver:
    """A result depends on its case alone, so a cached one is returned for any equal case."""

    def __init__(self) -> None:
        from nemclear.clearing.dispatch import WarmSolver  # Neither a server nor its client loads CVXPY.

        self._solver = WarmSolver()
        # Equal times can differ in their UTC offset, which a result repeats.
        self._results: dict[tuple[datetime, timedelta | None], list[tuple[Case, Result]]] = defaultdict(list)

    def clear(self, case: Case, timeout_seconds: float | None = None) -> Result:
        """As `WarmSolver.clear`."""
        entries = self._results[case.interval_end, case.interval_end.utcoffset()]
        result = next((result for cached_case, result in entries if cached_case == case), None)
        if result is None:
            result = self._solver.clear(case, timeout_seconds=timeout_seconds)
            entries[:] = [(case, result), *entries][:_MAX_RESULTS_PER_INTERVAL]
        return result

    def retain_window(self, settings: MarketSettings, open_index: int) -> None:
        """Evict every result outside the pre-dispatch window that starts at interval `open_index`."""
        start = settings.interval_end(open_index)
        stop = start + settings.predispatch_intervals * settings.length
        for key in [key for key in self._results if not start <= key[0] < stop]:
            del self._results[key]

    def __deepcopy__(self, memo: object) -> Self:
        """HiGHS cannot be copied, and sharing changes no result."""
        return self
