"""A long run's progress on standard error: a bar on a terminal, and a line now and then in a log."""

import threading
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from typing import Self

from rich import progress
from rich.console import Console

from nemclear.clients.batch.estimator import DISPLAY_DELAY_SECONDS, ProgressEstimator
from nemclear.clients.batch.reports import report_progress_to

_LOG_SECONDS = 15
_TICK_SECONDS = 0.25


class Progress:
    """A thread of its own shows it, so that it goes on while the work is busy. Any thread may advance it."""

    def __init__(self, label: str, total: int | None, shown: bool) -> None:
        self._console = Console(stderr=True, quiet=not shown, markup=False, highlight=False)
        has_cursor = self._console.is_terminal and not self._console.is_dumb_terminal
        self._shown, self._is_live = shown, shown and (has_cursor or self._console.is_jupyter)
        self._bar = progress.Progress(
            progress.BarColumn(bar_width=20),
            progress.TextColumn("{task.description}", markup=False),
            console=self._console,
            auto_refresh=False,
            transient=total is None,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task(label, total=total)
        self._label, self._estimator, self._failed = label, ProgressEstimator(total), 0
        self._lock, self._stop_event = threading.Lock(), threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)
        self._log_due_seconds: float = min(DISPLAY_DELAY_SECONDS, _LOG_SECONDS)
        self._logged: int | None = None
        self._has_logged_estimate = self._has_logged_activity = False
        self._activities: dict[Hashable, str] = {}

    def __enter__(self) -> Self:
        if self._is_live:
            self._bar.start()
        if self._shown:
            self._ticker.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stop_event.set()
        if self._shown:
            self._ticker.join()
        if self._is_live:
            self._draw()
            self._bar.stop()
        elif self._logged not in (None, self._estimator.done):  # Log the final count.
            self.print_message(self._format_line())

    def print_message(self, message: str) -> None:
        self._console.print(message, soft_wrap=True)

    def skip(self, size: int) -> None:
        """Count work that an earlier run did, without letting it flatter the estimate of time left."""
        with self._lock:
            self._estimator.skip(size)

    def advance(self, size: float, failed: int = 0) -> None:
        with self._lock:
            self._estimator.advance(size)
            self._failed += failed
            if not self._is_live:
                self._log_if_due()

    def set_activity(self, worker: Hashable, activity: str) -> None:
        """Show a worker's long step, which does not move the count. An empty `activity` clears it."""
        with self._lock:
            if activity:
                self._activities[worker] = activity
            else:
                self._activities.pop(worker, None)

    def _tick(self) -> None:
        while not self._stop_event.wait(_TICK_SECONDS):
            if self._is_live:
                self._draw()
            else:
                self.advance(0)

    def _draw(self) -> None:
        self._bar.update(
            self._task, completed=self._estimator.done, description=self._format_line(), refresh=True
        )

    def _log_if_due(self) -> None:
        """Log every `_LOG_SECONDS`, and also at the first estimate and the first activity."""
        seconds, can_estimate = (
            self._estimator.elapsed_seconds,
            self._estimator.estimate_remaining_seconds() is not None,
        )
        has_update = not self._has_logged_estimate and (
            can_estimate or (self._activities and not self._has_logged_activity)
        )
        if (has_update and seconds >= DISPLAY_DELAY_SECONDS) or seconds >= self._log_due_seconds:
            self._log_due_seconds, self._has_logged_estimate = seconds + _LOG_SECONDS, can_estimate
            self._logged = self._estimator.done
            self._has_logged_activity |= bool(self._activities)
            self.print_message(self._format_line())

    def _format_line(self) -> str:
        count = f"{self._label}{f' ({self._failed} failed)' if self._failed else ''}: {self._estimator}"
        return "; ".join([count, *list(self._activities.values())[:1]])


@contextmanager
def show_stage(label: str, shown: bool) -> Iterator[None]:
    """Show that work of unknown size, such as planning, is going on."""
    with (
        Progress(label, None, shown) as bar,
        report_progress_to(lambda _, activity: bar.set_activity(label, activity)),
    ):
        yield
