"""How a task says, from inside, how far it has got."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from nemclear.clients.batch.estimator import ProgressEstimator, format_duration

REPORT_SECONDS = 0.25

# Takes all that a task has done so far, so that a lost report or a second attempt miscounts nothing,
# and the long step that it is in, if any.
Report = Callable[[float, str], None]


class _TaskCounter:
    def __init__(self, report: Report) -> None:
        self._report = report
        self._done = self._due = 0.0
        self._activity = ""

    def add(self, size: float) -> None:
        self._done += size
        if (now := time.monotonic()) >= self._due:
            self._due = now + REPORT_SECONDS
            self._report(self._done, self._activity)

    def set_activity(self, activity: str) -> None:
        if activity != self._activity:
            self._activity = activity
            self._report(self._done, activity)


_COUNTER: ContextVar[_TaskCounter | None] = ContextVar("count", default=None)


def advance_progress(size: float = 1) -> None:
    """Move the run's progress on, in the units of the task's `size`. Outside a task it does nothing."""
    if count := _COUNTER.get():
        count.add(size)


@contextmanager
def track_step(label: str, total: int) -> Iterator[Callable[[float], None]]:
    """Shows a step that holds up the work, such as parsing a large file, once it has lasted a second.

    It gives a function to call with the size of each part of `total` that is done.
    """
    count, estimator = _COUNTER.get(), ProgressEstimator(total)

    def advance(size: float) -> None:
        estimator.advance(size)
        if count and (left := estimator.estimate_remaining_seconds()):
            count.set_activity(
                f"{label}: {100 * estimator.done // total}%, about {format_duration(left)} more"
            )

    try:
        yield advance
    finally:
        if count:
            count.set_activity("")


@contextmanager
def report_progress_to(report: Report) -> Iterator[None]:
    token = _COUNTER.set(_TaskCounter(report))
    try:
        yield
    finally:
        _COUNTER.reset(token)
