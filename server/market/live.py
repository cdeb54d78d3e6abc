"""A running market: orders its changes around each gate closure, and wakes those who wait on it."""

import asyncio
import logging
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, nullcontext

from nemclear.clearing.live import queries as rules
from nemclear.clearing.live.messages import MarketStatus
from nemclear.ordc.base.errors import SolveError
from nemclear.server.logs import log
from nemclear.server.market import jobs, queries
from nemclear.server.market.book import StoredBook
from nemclear.server.market.metrics import MarketMetrics
from nemclear.server.market.records import IntervalRecord, Lodged, Published
from nemclear.server.market.replies import RequestKey
from nemclear.server.market.store import Store
from nemclear.server.market.turn import InterruptedSolveError, IntervalLock, Signal
from nemclear.server.workers.pool import Pool
from nemclear.server.workers.supervisor import OverrunError
from nemclear.v1 import case_pb2


class LiveMarket:
    """`due_at` is when an automatic gate should close, on the monotonic clock."""

    def __init__(self, book: StoredBook, store: Store, pool: Pool, metrics: MarketMetrics) -> None:
        self.book, self.store, self._pool, self.metrics = book, store, pool, metrics
        self.changed, self._cleared, self.turn = Signal(), Signal(), IntervalLock()
        self.paused, self.fault = False, ""
        self.due_at: float | None = None
        # A participant's statements queue behind each other, and not before everyone else's jobs.
        self.statement_turns: dict[str, asyncio.Lock] = defaultdict(asyncio.Lock)
        self._predispatching = asyncio.Lock()
        self._predispatch: tuple[Lodged, Published | OverrunError] | None = None

    @property
    def late_seconds(self) -> float:
        return 0 if self.due_at is None or self.paused else max(time.monotonic() - self.due_at, 0)

    async def change(
        self,
        key: RequestKey,
        work: Callable[[], bytes | None],
        turn: AbstractAsyncContextManager[None] | None = None,
    ) -> bytes:
        """Apply a request once, and give its first reply. One that bears on a solve takes a turn."""

        def apply_once() -> bytes:
            self.book.open_index()
            reply = self.book.replies.to(key)
            if reply is None:
                reply = work() or b""
                self.book.replies.remember(key, reply)
            return reply

        async with turn or nullcontext():
            answer = self.store.write(apply_once)
        try:
            return await answer
        finally:
            self.changed.fire()

    async def step(self, key: RequestKey, case: case_pb2.Case | None) -> bytes:
        """Clear the open interval for the operator, and give its outcome."""
        index = None
        while index is None:
            async with self.turn.wait():
                earlier = await self.store.read(lambda: self.book.replies.to(key))
                index = int(earlier) if earlier else await self._close_gate(key, case)
        return await self.store.read(lambda: self.book.past.outcome(index, None))

    async def close_gate(self, index: int) -> None:
        """Clear this interval, unless the operator has stepped past it or changes it meanwhile."""
        async with self.turn.wait():
            if await self.store.read(self.book.open_index) == index and not self.paused:
                await self._close_gate(RequestKey("", "", b""), None)

    async def delete(self) -> None:
        async with self.turn.take():
            await self.store.write(self.book.delete)
        self._cleared.fire()

    async def status(self, participant: str | None) -> MarketStatus:
        book = self.book
        status, unready, operator_inputs = await self.store.read(
            lambda: (rules.status(book, participant), book.waiting_for(), book.list_missing_operator_inputs())
        )
        waiting_for = (*operator_inputs, *(name for name in unready if participant in (None, name)))
        changes = {
            "waiting_for": waiting_for if status.open_interval_end else (),
            "fault": self.fault if participant is None else "",
            "paused": self.paused,
            "clearing_seconds": self.turn.solving_seconds,
            "late_seconds": self.late_seconds,
        }
        return status.model_copy(update=changes)

    async def outcomes(self, index: int, participant: str | None) -> AsyncIterator[bytes]:
        """Each is read from the database when its reader is ready, so a slow reader costs no memory."""

        def read_outcome() -> tuple[bytes | None, int]:
            open_index = self.book.open_index()
            return self.book.past.outcome(index, participant) if index < open_index else None, open_index

        while self.book.settings.has_interval(index):
            cleared = self._cleared.next
            outcome, open_index = await self.store.read(read_outcome)
            if outcome is not None:
                yield outcome
                index += 1
            if index >= open_index and self.book.settings.has_interval(index):
                await cleared.wait()

    async def predispatch(self, participant: str | None) -> bytes:
        """Participants share one run an interval. With runs on demand, they could map each other's offers."""
        async with self._predispatching:
            index = await self.store.read(self.book.open_index)
            if participant is None or self._predispatch is None or self._predispatch[0].interval != index:
                lodged = await self.store.read(lambda: queries.lodged(self.book, looks_ahead=True))
                self._predispatch = lodged, await self._run_predispatch(lodged)
            run = self._predispatch[1]
        if isinstance(run, Exception):
            raise SolveError(f"pre-dispatch {run}")
        return run.whole if participant is None else run.private.get(participant, run.public)

    async def _run_predispatch(self, lodged: Lodged) -> Published | OverrunError:
        """Reuse the last run if it finished and its inputs were `lodged`."""
        last_lodged, last_run = self._predispatch or (None, None)
        if isinstance(last_run, Published) and last_lodged == lodged:
            return last_run
        try:
            return await self._pool.run_timed(
                lodged.settings.gate.solve_seconds, jobs.clear_predispatch, lodged
            )
        except OverrunError as error:
            return error

    async def _close_gate(self, key: RequestKey, case: case_pb2.Case | None) -> int | None:
        """Return the index of the interval that cleared, or None if the operator interrupted it."""
        started = time.perf_counter()
        window_minutes = None if case is None else case.reserve.contribution_window_minutes
        lodged = await self.store.read(lambda: queries.lodged(self.book, window_minutes))
        self.store.checkpoint()
        try:
            whole_case = None if case is None else case.SerializeToString()
            record = await self.turn.solve(lodged.interval, self._solve(lodged, whole_case))
        except InterruptedSolveError:
            return None
        except OverrunError as error:
            raise await self._pause(lodged, error) from None
        try:
            await self.store.write(lambda: self._commit(key, record))
        finally:
            self._cleared.fire()
            self.changed.fire()
        self.fault, seconds = "", time.perf_counter() - started
        self.metrics.gate_seconds.observe(seconds)
        log("interval_cleared", market=self.book.name, index=record.interval, seconds=round(seconds, 6))
        return record.interval

    async def _solve(self, lodged: Lodged, whole_case: bytes | None) -> IntervalRecord:
        gate, run = lodged.settings.gate, self._pool.run_urgent
        try:
            return await run(jobs.clear_interval, lodged, whole_case, False, seconds=gate.solve_seconds)
        except OverrunError as error:
            self.metrics.gate_overruns.inc()
            log("gate_overran", logging.WARNING, market=self.book.name, index=lodged.interval)
            if gate.overrun == "pause":
                raise
            self.fault = f"the open interval {error}, and is being cleared without cheapest_losses"
            return await run(jobs.clear_interval, lodged, whole_case, True, seconds=gate.solve_seconds)

    async def _pause(self, lodged: Lodged, error: OverrunError) -> SolveError:
        """The pause is stored, so that a restart does not begin the same solve again."""
        interval_end = lodged.settings.interval_end(lodged.interval).isoformat()
        pauses = lodged.settings.gate.mode != "step"
        fault = (
            f"the interval ending {interval_end} {error}, and stays open; export it to see why, "
            f"change it or the gate's solve_seconds, and {'resume the market' if pauses else 'step again'}"
        )
        await self.store.write(lambda: self.book.set_paused(pauses or self.paused, fault))
        self.paused, self.fault = pauses or self.paused, fault
        return SolveError(fault)

    def _commit(self, key: RequestKey, record: IntervalRecord) -> None:
        self.book.commit_interval(record)
        self.book.replies.remember(key, b"%d" % record.interval)
