"""How child interpreters start.

They are not forked, which gRPC does not survive, nor started by `multiprocessing`, which would run a
user's script again in each of them.
"""

import os
import sys
from typing import BinaryIO

STARTUP_TIMEOUT_SECONDS = 120
ONE_MATHS_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)


def module_command(module: str) -> list[str]:
    return [sys.executable, "-P", "-m", module]


def child_environment() -> dict[str, str]:
    """One maths thread, and the same places to import from as this process has."""
    paths = os.pathsep.join(path for path in sys.path if path)
    return os.environ | ONE_MATHS_THREAD | {"PYTHONPATH": paths}


def detach_stdin() -> BinaryIO:
    """Return the pipe from the parent on a private descriptor, and point standard input at the null device.

    On Windows, loading a library that inspects standard input deadlocks while another thread is blocked
    reading it (NumPy issue 24290).
    """
    pipe = os.fdopen(os.dup(sys.stdin.fileno()), "rb")
    null_descriptor = os.open(os.devnull, os.O_RDONLY)
    os.dup2(null_descriptor, sys.stdin.fileno())
    os.close(null_descriptor)
    return pipe


def detach_stdout() -> BinaryIO:
    """Return the pipe to the parent on a private descriptor, and send libraries' prints to standard error."""
    pipe = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    return pipe
