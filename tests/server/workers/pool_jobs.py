"""Jobs for the pool's tests, in a module that a worker can import cheaply."""

import os
import threading
import time
from pathlib import Path

from nemclear.ordc.base.errors import InputError


def stall_once(marker):
    """The first worker to run this writes its id and stalls. The next returns its own."""
    if not marker.exists():
        scratch = marker.with_suffix(".partial")
        scratch.write_text(str(os.getpid()))
        scratch.replace(marker)
        time.sleep(60)
    return os.getpid()


def pause(seconds):
    time.sleep(seconds)
    return seconds


def refuse(cause=b"too large"):
    print("noise from a library")
    raise InputError(cause.decode(), "units[3]")


def echo_after_one_stall(marker, request):
    stall_once(marker)
    return request


def echo_when_removed(gate, request):
    gate.touch()
    for _ in range(6000):
        if not gate.exists():
            break
        time.sleep(0.01)
    return request


def record_thread_count():
    os.environ["WARM_UP_THREAD_COUNT"] = str(threading.active_count())


def is_stdin_null():
    return os.path.samestat(os.fstat(0), Path(os.devnull).stat())
