"""Dispatches jobs to worker processes, replaces dead workers, and starts spares while a job is slow."""

import asyncio
import logging
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import grpc

from nemclear.ordc.base.errors import SolveError
from nemclear.server.logs import log
from nemclear.server.wire.errors import ServerError
from nemclear.server.workers import worker
from nemclear.server.workers.children import STARTUP_TIMEOUT_SECONDS
from nemclear.server.workers.queue import Job, JobQueue
from nemclear.server.workers.worker_process import LOST, WorkerProcess

# Starting a worker takes longer than most solves, so a cancelled job gets this long to finish.
CANCEL_GRACE_SECONDS = 1.0
_RESTART_DELAY_SECONDS = 1.0
# A market's job that has run this long starts a spare worker, so that it blocks no other job.
SLOW_JOB_SECONDS = 1.0
MAX_SPARE_WORKERS = 4
_SPARE_IDLE_TIMEOUT_SECONDS = 60


class OverrunError(SolveError):
    """A job that was stopped at its deadline."""


class WorkerSupervisor:
    """`size` workers, each of which first runs `warm_up`, and the `jobs` that wait for them."""

    def __init__(self, size: int, warm_up: Callable[[], object]) -> None:
        self.size = size
        self.busy = 0
        self.restarts = 0
        self._serving_workers: set[WorkerProcess] = set()
        self._warm_up_request = worker.encode_frame((warm_up, ()))
        self.jobs = JobQueue()
        self._job_waiting = asyncio.Event()
        self._slots: list[asyncio.Task[None]] = []
        self._spares: set[asyncio.Task[None]] = set()
        self._slow_jobs: set[Job] = set()
        self._spares_expire_at = 0.0

    async def start(self) -> None:
        """Start the workers without waiting for them; jobs queue until one is warm."""
        workers = [await WorkerProcess.start() for _ in range(self.size)]
        self._slots = [asyncio.create_task(self._supervise_slot(first)) for first in workers]
        await asyncio.sleep(0)

    async def stop(self) -> None:
        slots = [*self._slots, *self._spares]
        for slot in slots:
            slot.cancel()
        await asyncio.gather(*slots, return_exceptions=True)
        self._fail_waiting_jobs(ServerError(grpc.StatusCode.UNAVAILABLE, "the server is stopping"))

    def enqueue(self, job: Job) -> None:
        self.jobs.add(job)
        self._job_waiting.set()
        self._start_spare_if_needed()

    def _fail_waiting_jobs(self, error: Exception) -> None:
        while self.jobs:
            self.jobs.pop().settle(None, error)

    async def _supervise_slot(self, worker_process: WorkerProcess) -> None:
        """Serve jobs, and replace the worker whenever it stops."""
        while True:
            try:
                if await self._warm_up_worker(worker_process):
                    await self._serve_jobs(worker_process)
            finally:
                await worker_process.stop()
            self.restarts += 1
            log(
                "worker_replaced",
                logging.WARNING,
                pid=worker_process.process.pid,
                status=worker_process.process.returncode,
            )
            worker_process = await self._start_worker()

    async def _start_worker(self) -> WorkerProcess:
        while True:
            try:
                return await WorkerProcess.start()
            except OSError as error:
                await self._handle_startup_failure(error)

    async def _warm_up_worker(self, worker_process: WorkerProcess) -> bool:
        try:
            _, error = await asyncio.wait_for(
                worker_process.call(self._warm_up_request), STARTUP_TIMEOUT_SECONDS
            )
        except TimeoutError:
            cause = f"a worker was not ready within {STARTUP_TIMEOUT_SECONDS:g} seconds"
            await self._handle_startup_failure(TimeoutError(cause))
            return False
        except LOST as disconnection:
            # A signal, unlike an exit status, does not imply that the next worker will fail.
            if await asyncio.shield(worker_process.exited) >= 0:
                await self._handle_startup_failure(disconnection)
            return False
        if error:
            log("warm_up_failed", logging.ERROR, error)
        log("worker_ready", pid=worker_process.process.pid)
        return True

    async def _handle_startup_failure(self, error: Exception) -> None:
        log("worker_failed_to_start", logging.ERROR, error)
        # A worker that is already serving will run the queued jobs.
        if not self._serving_workers:
            self._fail_waiting_jobs(
                ServerError(grpc.StatusCode.INTERNAL, "no worker starts; see the server's log")
            )
        await asyncio.sleep(_RESTART_DELAY_SECONDS)

    def _start_spare_if_needed(self) -> None:
        is_below_limit = len(self._spares) < min(len(self._slow_jobs), MAX_SPARE_WORKERS)
        if is_below_limit and self.jobs and self.busy >= self.size + len(self._spares):
            self._spares.add(spare := asyncio.create_task(self._run_spare_worker()))
            spare.add_done_callback(self._spares.discard)

    async def _run_spare_worker(self) -> None:
        """Serve jobs with a spare worker, until no job has been slow for the idle timeout."""
        worker_process = await self._start_worker()
        try:
            if await self._warm_up_worker(worker_process):
                await self._serve_jobs(worker_process, is_spare=True)
        finally:
            await worker_process.stop()

    async def _serve_jobs(self, worker_process: WorkerProcess, is_spare: bool = False) -> None:
        """Take jobs until the worker dies or has to be stopped."""
        self._serving_workers.add(worker_process)
        worker_process.exited.add_done_callback(lambda _: self._serving_workers.discard(worker_process))
        worker_process.exited.add_done_callback(lambda _: self._job_waiting.set())
        is_usable = True
        while is_usable and not worker_process.exited.done():
            if is_spare and not self._slow_jobs and time.monotonic() > self._spares_expire_at:
                return
            if not self.jobs:
                self._job_waiting.clear()
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._job_waiting.wait(), SLOW_JOB_SECONDS if is_spare else None)
                continue
            self.busy += 1
            try:
                is_usable = await self._run_job(worker_process, self.jobs.pop())
            finally:
                self.busy -= 1

    async def _run_job(self, worker_process: WorkerProcess, job: Job) -> bool:
        """Run `job`, and return whether the worker can be reused."""
        call = asyncio.create_task(worker_process.call(job.request))
        try:
            with self._enforce_deadline(job):
                await asyncio.wait([call, job.outcome], return_when=asyncio.FIRST_COMPLETED)
            job.settle(*await asyncio.wait_for(call, CANCEL_GRACE_SECONDS))
        except TimeoutError:
            return False
        except LOST:
            self._retry_job(job)
            return False
        except asyncio.CancelledError:
            call.cancel()
            job.settle(None, ServerError(grpc.StatusCode.UNAVAILABLE, "the server is stopping"))
            raise
        return True

    @contextmanager
    def _enforce_deadline(self, job: Job) -> Iterator[None]:
        """Mark a timed job as slow after SLOW_JOB_SECONDS, and fail it after `job.seconds`."""
        if job.seconds is None:
            yield
            return

        def mark_slow() -> None:
            self._slow_jobs.add(job)
            self._start_spare_if_needed()

        call_later, overrun = (
            asyncio.get_running_loop().call_later,
            f"did not clear within {job.seconds:g} seconds",
        )
        timers = (
            call_later(SLOW_JOB_SECONDS, mark_slow),
            call_later(job.seconds, job.settle, None, OverrunError(overrun)),
        )
        try:
            yield
        finally:
            for timer in timers:
                timer.cancel()
            if job in self._slow_jobs:
                self._slow_jobs.remove(job)
                self._spares_expire_at = time.monotonic() + _SPARE_IDLE_TIMEOUT_SECONDS

    def _retry_job(self, job: Job) -> None:
        if job.retried:
            job.settle(None, ServerError(grpc.StatusCode.INTERNAL, "two workers died on this job"))
        elif not job.outcome.done():
            job.retried = True
            self.enqueue(job)
