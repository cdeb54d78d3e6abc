"""A local worker process: runs each job from its standard input, and writes its progress and its result."""

import importlib
import os
import pickle
import signal
import threading
from queue import SimpleQueue

from nemclear.server.workers.children import detach_stdin, detach_stdout
from nemclear.server.workers.worker import forward_jobs


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    responses = detach_stdout()
    pipe = detach_stdin()
    # NumPy and Arrow are loaded before any thread blocks on the pipe; see `detach_stdin`.
    importlib.import_module("nemclear.clients.batch.runner")
    jobs: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=forward_jobs, args=(pipe, jobs), daemon=True).start()

    def send(message: object) -> None:
        try:
            pickle.dump(message, responses)
            responses.flush()
        except OSError:  # The parent has exited.
            os._exit(0)

    send(None)  # Start-up is complete.
    while True:
        try:
            send(pickle.loads(jobs.get())(lambda *status: send(status)))
        except Exception as error:
            send(RuntimeError(f"a worker process could not run the task: {error!r}"))


if __name__ == "__main__":
    main()
