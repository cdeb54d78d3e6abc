"""A count of work done, and the estimate of time left that follows from its pace."""

import time
from collections.abc import Callable

DISPLAY_DELAY_SECONDS = 2


class ProgressEstimator:
    """How much is done, and how long the rest should take."""

    def __init__(self, total: int | None, clock: Callable[[], float] = time.monotonic) -> None:
        self.total, self._clock = total, clock
        self._start_time = clock()
        self._skipped = self._worked = 0.0
        self._first: tuple[float, float] | None = None

    @property
    def done(self) -> int:
        return int(self._skipped + self._worked + 1e-6)  # Fractions that should make a whole.

    @property
    def elapsed_seconds(self) -> float:
        return self._clock() - self._start_time

    def skip(self, size: float) -> None:
        self._skipped += size

    def advance(self, size: float) -> None:
        self._worked += size
        if self._first is None and self._worked > 0:
            self._first = self.elapsed_seconds, self._worked

    def estimate_remaining_seconds(self) -> float | None:
        """The pace is taken from the first work done, since starting workers takes seconds only once."""
        if not self.total or self._first is None:
            return None
        first_seconds, first_worked = self._first
        seconds, worked = self.elapsed_seconds - first_seconds, self._worked - first_worked
        if seconds < 1:
            return None
        if worked <= 0:
            if seconds < DISPLAY_DELAY_SECONDS:
                return None
            seconds, worked = self.elapsed_seconds, first_worked
        return max(self.total - self._skipped - self._worked, 0) * seconds / worked

    def __str__(self) -> str:
        parts = []
        if self.total or self.done:
            parts.append(f"{self.done:,} of {self.total:,}" if self.total else f"{self.done:,}")
        if self.elapsed_seconds >= DISPLAY_DELAY_SECONDS or not parts:
            parts.append(f"{format_duration(self.elapsed_seconds)} so far")
        if left := self.estimate_remaining_seconds():
            parts.append(f"about {format_duration(left)} left")
        return ", ".join(parts)


def format_duration(seconds: float) -> str:
    if seconds < 99.5:
        return f"{max(seconds, 1):.0f} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours:,} h {minutes} min" if hours else f"{minutes} min"
