"""Where tasks run: in this process, in worker processes, or on a Dask cluster."""

import pickle
import socket
import subprocess
import threading
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress

import loky

from nemclear.clients.batch.reports import Report
from nemclear.clients.extras import require_extra
from nemclear.ordc.base.errors import InputError, NemclearError
from nemclear.server.workers.children import STARTUP_TIMEOUT_SECONDS, child_environment, module_command
from nemclear.server.workers.worker import encode_frame

Job = Callable[[Report], bytes]
# Given a description of the worker, raises if the job's inputs there differ from the client's.
VerifyInputs = Callable[[str], None]

CONNECT_TIMEOUT_SECONDS = 10
WORKER_TIMEOUT_SECONDS = 120
_MAX_ATTEMPTS = 2
_REPORTS_TOPIC = "nemclear-progress"
# Arrow's own allocator keeps about 80 MB more in a worker that reads tables.
_WORKER_ENVIRONMENT = {"ARROW_DEFAULT_MEMORY_POOL": "system"}

# CVXPY is not thread-safe, and a Dask worker may have been started with several threads.
_JOB_LOCK = threading.Lock()


def count_cores() -> int:
    """Return the number of cores that this process may use, within its affinity and container quota."""
    return int(loky.cpu_count())


class Executor:
    """Runs each job in this process, when it is submitted."""

    def get_capacity(self) -> int:
        """Return how many jobs to keep submitted: enough to occupy every worker, and no more."""
        return 1

    def submit(self, job: Job, report: Report, verify_inputs: VerifyInputs) -> Future[bytes]:
        """The job's progress reaches `report` in some thread of this process.

        `verify_inputs` is called on a worker that may have a different file system.
        """
        future: Future[bytes] = Future()
        future.set_result(job(report))
        return future

    def check_health(self) -> None:
        """Raise if no more jobs can ever finish."""

    def close(self) -> None:
        """Stop the jobs that are running."""


class ProcessExecutor(Executor):
    """Each thread drives one worker process, which does not import the user's script.

    A library's pool hangs if a worker is killed while it writes its result. Here only the worker holds the
    write end of its pipe, so its thread reads end-of-file.
    """

    def __init__(self, worker_count: int) -> None:
        self._worker_count, self._threads = worker_count, ThreadPoolExecutor(worker_count)
        self._process_by_thread: dict[int, subprocess.Popen[bytes]] = {}
        self._lock, self._is_closed = threading.Lock(), False

    def get_capacity(self) -> int:
        return self._worker_count + 1

    def submit(self, job: Job, report: Report, verify_inputs: VerifyInputs) -> Future[bytes]:
        return self._threads.submit(self._run_job, job, report)

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for process in self._process_by_thread.values():
                process.kill()
        self._threads.shutdown(cancel_futures=True)
        for process in self._process_by_thread.values():
            _stop_process(process)

    def _run_job(self, job: Job, report: Report) -> bytes:
        for _ in range(_MAX_ATTEMPTS):
            process, is_new = self._get_process()
            assert process.stdin and process.stdout
            try:
                if is_new:
                    _wait_for_startup(process)
                process.stdin.write(encode_frame(job))
                process.stdin.flush()
                while isinstance(message := pickle.load(process.stdout), tuple):
                    report(*message)
            except (OSError, EOFError, pickle.UnpicklingError):
                _stop_process(process)
                continue
            except BaseException:
                _stop_process(process)  # Otherwise the next job would read this job's result.
                raise
            if isinstance(message, Exception):
                raise message
            return bytes(message)
        raise NemclearError(
            f"{_MAX_ATTEMPTS} workers died on this task, the last with exit status {process.returncode}; "
            "if memory ran out, run again with fewer workers"
        )

    def _get_process(self) -> "tuple[subprocess.Popen[bytes], bool]":
        """Return this thread's worker process, and whether this call started it."""
        with self._lock:
            if self._is_closed:
                raise NemclearError("the run was stopped")
            process = self._process_by_thread.get(threading.get_ident())
            if process is not None and process.returncode is None:
                return process, False
            process = self._process_by_thread[threading.get_ident()] = subprocess.Popen(
                module_command("nemclear.clients.batch.worker"),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=child_environment() | _WORKER_ENVIRONMENT,
            )
            return process, True


def _wait_for_startup(process: "subprocess.Popen[bytes]") -> None:
    """Read the worker's first message. After `STARTUP_TIMEOUT_SECONDS`, kill `process` and raise."""
    assert process.stdout
    with ThreadPoolExecutor(1) as reader:
        try:
            reader.submit(pickle.load, process.stdout).result(STARTUP_TIMEOUT_SECONDS)
        except TimeoutError:
            process.kill()
            raise NemclearError(
                f"a worker was not ready within {STARTUP_TIMEOUT_SECONDS:g} seconds; try workers=1"
            ) from None


def _stop_process(process: "subprocess.Popen[bytes]") -> None:
    """Kill `process`, close its pipes and wait for it."""
    with suppress(OSError), process:
        process.kill()


class DaskExecutor(Executor):
    """Dask itself runs a job again when its worker dies."""

    def __init__(self, address: str) -> None:
        require_extra("cluster")
        from distributed import Client

        try:
            self._client = Client(address, timeout=CONNECT_TIMEOUT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            cause = f"no Dask scheduler answers at {address} ({error}); start one with `dask scheduler`"
            raise InputError(cause, "scheduler") from None
        self._address = address
        self._executor = self._client.get_executor(pure=False)
        self._report_by_job: dict[str, Report] = {}
        self._client.subscribe_topic(_REPORTS_TOPIC, self._on_event)

    def get_capacity(self) -> int:
        with self._require_connection():
            return 2 * max(1, len(self._client.nthreads()))

    def submit(self, job: Job, report: Report, verify_inputs: VerifyInputs) -> Future[bytes]:
        job_id = uuid.uuid4().hex
        self._report_by_job[job_id] = report
        with self._require_connection():
            future: Future[bytes] = self._executor.submit(_run_on_worker, job, job_id, verify_inputs)
        future.add_done_callback(lambda _: self._report_by_job.pop(job_id))
        return future

    def _on_event(self, event: tuple[float, tuple[str, float, str]]) -> None:
        _, (job_id, done, activity) = event
        if report := self._report_by_job.get(job_id):  # Other runs may share the cluster.
            report(done, activity)

    def check_health(self) -> None:
        with self._require_connection():
            self._client.wait_for_workers(1, timeout=WORKER_TIMEOUT_SECONDS)

    @contextmanager
    def _require_connection(self) -> Iterator[None]:
        try:
            if self._client.status != "running":
                raise ConnectionError("the scheduler has gone")
            yield
        except OSError as error:
            cause = f"the cluster at {self._address} cannot work ({error}); run again to resume"
            raise NemclearError(cause) from None

    def close(self) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()


def _run_on_worker(job: Job, job_id: str, verify_inputs: VerifyInputs) -> bytes:
    from distributed import get_worker

    worker = get_worker()
    description = f"the Dask worker {worker.name!r} ({worker.address} on {socket.gethostname()})"
    with _JOB_LOCK:
        verify_inputs(description)
        output = job(lambda *status: worker.log_event(_REPORTS_TOPIC, (job_id, *status)))
        verify_inputs(description)  # A file may have been replaced while the job read it.
        return output
