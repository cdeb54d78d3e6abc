"""A worker process: reads pickled jobs from its input, and answers each on its output."""

import gc
import os
import pickle
import signal
import struct
import threading
import traceback
from itertools import count
from queue import SimpleQueue
from typing import BinaryIO

from nemclear.ordc.base.errors import NemclearError
from nemclear.server.logs import leave_case_warnings_to_callers
from nemclear.server.workers.children import detach_stdin, detach_stdout
from nemclear.server.workers.spent import free_now

LENGTH = struct.Struct("!Q")
_JOBS_BETWEEN_FULL_COLLECTIONS = 20


def encode_frame(value: object) -> bytes:
    """Return `value` pickled, after its length in bytes."""
    data = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(data)) + data


def _read_job_or_exit(pipe: BinaryIO) -> bytes:
    """Return the next pickled job. The pipe closes however the server ends, and the worker then exits."""
    header = pipe.read(LENGTH.size)
    if len(header) < LENGTH.size:
        os._exit(0)
    return pipe.read(*LENGTH.unpack(header))


def forward_jobs(pipe: BinaryIO, jobs: SimpleQueue[bytes]) -> None:
    """Read on a separate thread, so that the worker exits with the server even during a solve."""
    while True:
        jobs.put(_read_job_or_exit(pipe))


def _run_job(job: bytes) -> bytes:
    """Return a frame of the job's value and its exception, of which at least one is None."""
    try:
        function, arguments = pickle.loads(job)
        return encode_frame((function(*arguments), None))
    except NemclearError as error:
        return encode_frame((None, error))
    except Exception:
        return encode_frame((None, RuntimeError(f"a job failed in its worker:\n{traceback.format_exc()}")))


def main() -> None:
    # A signal to the whole process group must leave the server its workers to drain with.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    leave_case_warnings_to_callers()
    responses = detach_stdout()
    pipe = detach_stdin()
    jobs: SimpleQueue[bytes] = SimpleQueue()
    # The first job imports the native libraries, so it runs before any thread blocks on the pipe.
    jobs.put(_read_job_or_exit(pipe))
    for job_index in count():
        try:
            responses.write(_run_job(jobs.get()))
            responses.flush()
        except OSError:
            os._exit(0)
        # Memory is freed after the response is sent, so that no caller waits for it.
        free_now()
        if job_index % _JOBS_BETWEEN_FULL_COLLECTIONS == 0:
            gc.collect()
        if job_index == 0:
            # Imported objects are permanent, so later collections can skip them.
            gc.freeze()
            threading.Thread(target=forward_jobs, args=(pipe, jobs), daemon=True).start()


if __name__ == "__main__":
    main()
