"""Who may touch a market's open interval, and how those who wait on it are woken."""

import asyncio
import time
from collections.abc import AsyncIterator, Coroutine
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from typing import Any, NamedTuple, TypeVar

T = TypeVar("T")
# Most solves end within this, and an operator's call then follows the interval as a rebid does.
PATIENCE_SECONDS = 0.75


class InterruptedSolveError(Exception):
    """The operator changed the interval while it was clearing. Nothing of that solve is kept."""


class Signal:
    """Wakes everyone who is waiting. Take `next` before looking, so that no change is missed."""

    def __init__(self) -> None:
        self.next = asyncio.Event()

    def fire(self) -> None:
        fired, self.next = self.next, asyncio.Event()
        fired.set()


class _Solve(NamedTuple):
    interval: int
    started: float
    task: asyncio.Task[Any]


class IntervalLock:
    """Held while an interval clears. A rebid waits for it, and so meets the obligations that it creates."""

    def __init__(self) -> None:
        self._lock = asyncio.Lock()
        self._solve: _Solve | None = None

    @property
    def solving_seconds(self) -> float:
        return time.monotonic() - self._solve.started if self._solve else 0

    def wait(self) -> AbstractAsyncContextManager[None]:
        return self._lock

    @asynccontextmanager
    async def take(self) -> AsyncIterator[None]:
        """Acquire the lock for the operator, interrupting a solve that delays it."""
        interrupter = asyncio.create_task(self._interrupt())
        try:
            await self._lock.acquire()
        finally:
            interrupter.cancel()
        try:
            yield
        finally:
            self._lock.release()

    def take_from(self, index: int) -> AbstractAsyncContextManager[None]:
        """Acquire the lock to change intervals from `index` on. Later ones need not wait for a solve."""
        return nullcontext() if self._solve and index > self._solve.interval else self.take()

    async def solve(self, index: int, work: Coroutine[Any, Any, T]) -> T:
        """Run an interval's solve, in the caller's turn."""
        task = asyncio.create_task(work)
        self._solve = _Solve(index, time.monotonic(), task)
        try:
            await asyncio.wait([task])
        finally:
            self._solve = None
            task.cancel()
        if task.cancelled():
            raise InterruptedSolveError
        return task.result()

    async def _interrupt(self) -> None:
        while True:
            await asyncio.sleep(PATIENCE_SECONDS)
            if self._solve:
                self._solve.task.cancel()
