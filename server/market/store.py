"""Group commit: waiting writes share one transaction, and none is answered before it is on disk."""

import asyncio
import logging
import sqlite3
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar

import grpc

from nemclear.server.logs import log
from nemclear.server.market.damage import build_corruption_error, is_corruption, naming_damage
from nemclear.server.wire.errors import ServerError

T = TypeVar("T")


class _Task(NamedTuple):
    work: Callable[[], object]
    answer: asyncio.Future[Any]


class _TaskResult(NamedTuple):
    value: object = None
    error: Exception | None = None


class Store:
    """Runs all work on one connection in turn. Statements run on the event loop; only the flush leaves it.

    A thread for the statements would wait for the interpreter's lock after every one of them.
    """

    def __init__(self, database: sqlite3.Connection) -> None:
        self.database = database
        self._writes: list[_Task] = []
        self._reads: list[_Task] = []
        self._runner: asyncio.Task[None] | None = None
        self._wants_checkpoint = False

    def write(self, work: Callable[[], T]) -> asyncio.Future[T]:
        """Queue a change, which happens whole or not at all. Cancelling the answer does not withdraw it."""
        return self._queue(self._writes, work)

    def read(self, work: Callable[[], T]) -> asyncio.Future[T]:
        """Queue a query. It follows every write queued before it, and sees only what is on disk."""
        return self._queue(self._reads, work)

    def checkpoint(self) -> None:
        """Empty the log into the file at a quiet moment, which spares a later commit from doing it."""
        self._wants_checkpoint = True
        self._start()

    async def close(self) -> None:
        if self._runner:
            await self._runner
        self.database.close()

    def _queue(self, tasks: list[_Task], work: Callable[[], T]) -> asyncio.Future[T]:
        answer: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        tasks.append(_Task(work, answer))
        self._start()
        return answer

    def _start(self) -> None:
        if self._runner is None or self._runner.done():
            self._runner = asyncio.create_task(self._run())

    async def _run(self) -> None:
        while self._writes or self._reads or self._wants_checkpoint:
            if self._wants_checkpoint:
                self._wants_checkpoint = False
                # If the disk is full, the log still holds everything, and the next commit says so.
                with suppress(sqlite3.Error):
                    await asyncio.to_thread(self.database.executescript, "PRAGMA wal_checkpoint(PASSIVE)")
            writes, reads, self._writes, self._reads = self._writes, self._reads, [], []
            if writes:
                for task, result in zip(writes, await self._commit(writes), strict=True):
                    _answer(task, result)
            for task in reads:
                _answer(task, _attempt(task))

    async def _commit(self, writes: list[_Task]) -> list[_TaskResult]:
        try:
            self.database.execute("BEGIN")
            results = [self._apply(task) for task in writes]
            await asyncio.to_thread(self.database.execute, "COMMIT")
        except sqlite3.Error as error:
            log("commit_failed", logging.ERROR, cause=str(error), writes=len(writes))
            # After a full disk, SQLite may already have rolled back.
            with suppress(sqlite3.Error):
                self.database.execute("ROLLBACK")
            return [_TaskResult(error=_convert_write_error(error)) for _ in writes]
        return results

    def _apply(self, task: _Task) -> _TaskResult:
        self.database.execute("SAVEPOINT task")
        result = _attempt(task)
        if isinstance(result.error, sqlite3.OperationalError):
            raise result.error
        if result.error:
            self.database.execute("ROLLBACK TO task")
        self.database.execute("RELEASE task")
        return result


def _attempt(task: _Task) -> _TaskResult:
    try:
        with naming_damage():
            return _TaskResult(task.work())
    except Exception as error:
        return _TaskResult(error=error)


def _answer(task: _Task, result: _TaskResult) -> None:
    if task.answer.done():
        return
    if result.error:
        task.answer.set_exception(result.error)
    else:
        task.answer.set_result(result.value)


def _convert_write_error(error: sqlite3.Error) -> ServerError:
    if is_corruption(error):
        return build_corruption_error(str(error))
    cause = f"the request was not stored ({error}); free space on the server's disk, and send it again"
    return ServerError(grpc.StatusCode.RESOURCE_EXHAUSTED, cause)
