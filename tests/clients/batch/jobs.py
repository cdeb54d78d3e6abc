"""Work for the runner's tests, in a module that workers can import."""

import os
import pickle
import time
from pathlib import Path

import pandas as pd

from nemclear.clients.batch.parts import Failure, Output
from nemclear.clients.batch.reports import advance_progress, track_step


def square(number, log):
    with Path(log).open("a") as file:
        file.write(f"{number}\n")
    failures = [Failure("interval 13", "unlucky")] if number == 13 else []
    return Output({"squares": pd.DataFrame({"n": [number], "square": [number**2]})}, failures)


def square_after(gate, number, log):
    """Say which process is here, and wait, for two minutes at most, until the gate file exists."""
    Path(f"{gate}.{os.getpid()}").touch()
    wait_until(Path(gate).exists)
    return square(number, log)


def append_number(number, log, checkpoint=b"start"):
    """A link of a chain. It fails while a file named after its number exists."""
    output = square(number, log)
    if Path(log).with_name(f"fail-{number}").exists():
        raise ValueError(number)
    return output._replace(checkpoint=checkpoint + b" %d" % number)


def die_while_sending(marker=None):
    """Make this worker exit half way through writing its result. With `marker`, only the first does."""

    def dump_half(message, pipe):
        data = pickle.dumps(message)
        pipe.write(data[: len(data) // 2])
        pipe.flush()
        os._exit(137)

    if not (marker and marker.exists()):
        pickle.dump = dump_half
    if marker:
        marker.touch()
    return Output({"squares": pd.DataFrame({"square": range(200_000)})})


def read_then_work(gate):
    """Three steps, and then a quarter of a file, until the gate file exists."""
    advance_progress(3)
    with track_step("reading a file", 400) as advance:
        advance(100)
        wait_until(lambda: advance(1e-6) or Path(gate).exists())
    advance_progress(1000)
    return {}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)
    return value
