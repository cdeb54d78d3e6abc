"""Worker processes behind one bounded queue. Processes solve, since CVXPY is not thread-safe."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterable, Callable
from typing import Self, TypeVar, TypeVarTuple

import grpc

from nemclear.server.wire.errors import ServerError
from nemclear.server.workers import worker
from nemclear.server.workers.queue import Job
from nemclear.server.workers.supervisor import WorkerSupervisor

S = TypeVar("S")
T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


class Pool:
    """Runs module-level functions in workers, each of which first runs `warm_up`."""

    def __init__(self, size: int, max_queue: int, warm_up: Callable[[], object]) -> None:
        self.size, self._supervisor = size, WorkerSupervisor(size, warm_up)
        self._capacity, self._unfinished = size + max_queue, 0

    async def __aenter__(self) -> Self:
        await self._supervisor.start()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._supervisor.stop()

    @property
    def busy(self) -> int:
        return self._supervisor.busy

    @property
    def restarts(self) -> int:
        return self._supervisor.restarts

    @property
    def queued(self) -> int:
        return len(self._supervisor.jobs)

    async def run(self, function: Callable[[*Arguments], T], *arguments: *Arguments) -> T:
        """Run a job in its turn, or refuse it if the queue is full. Cancelling it frees its worker."""
        self._admit()
        return await self._submit(function, arguments)

    async def run_timed(
        self, seconds: float, function: Callable[[*Arguments], T], *arguments: *Arguments
    ) -> T:
        """Run a job in its turn, and stop it with an `OverrunError` once it has had a worker this long."""
        self._admit()
        return await self._submit(function, arguments, seconds=seconds)

    async def run_urgent(
        self, function: Callable[[*Arguments], T], *arguments: *Arguments, seconds: float | None = None
    ) -> T:
        """Run a job ahead of the queue, however full that is. With `seconds`, it is timed."""
        return await self._submit(function, arguments, True, seconds)

    async def map(self, function: Callable[[S], T], items: AsyncIterable[S]) -> AsyncGenerator[T, None]:
        """Run a job for each item, on all workers at once, and give the values in order.

        Only the start can be refused: a stream that is under way waits for its turns instead.
        """
        self._admit()
        started: asyncio.Queue[asyncio.Task[T] | None] = asyncio.Queue()
        room = asyncio.Semaphore(self.size + 1)

        async def start_jobs() -> None:
            try:
                async for item in items:
                    await room.acquire()
                    started.put_nowait(asyncio.create_task(self._submit(function, (item,))))
            finally:
                started.put_nowait(None)

        reader = asyncio.create_task(start_jobs())
        try:
            while job := await started.get():
                yield await job
                room.release()
            await reader
        finally:
            reader.cancel()
            while not started.empty():
                if job := started.get_nowait():
                    job.cancel()

    def _admit(self) -> None:
        if self._unfinished >= self._capacity:
            raise ServerError(grpc.StatusCode.RESOURCE_EXHAUSTED, "the queue is full; try again shortly")

    async def _submit(
        self,
        function: Callable[..., T],
        arguments: tuple[object, ...],
        urgent: bool = False,
        seconds: float | None = None,
    ) -> T:
        outcome: asyncio.Future[T] = asyncio.get_running_loop().create_future()
        job = Job(worker.encode_frame((function, arguments)), outcome, urgent, seconds)
        self._supervisor.enqueue(job)
        self._unfinished += 1
        try:
            return await outcome
        finally:
            self._unfinished -= 1
            self._supervisor.jobs.discard(job)
