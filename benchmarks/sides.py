"""The two sides of a comparison: each in a process of its own, taking turns on one core."""

import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from nemclear.server.workers.children import ONE_MATHS_THREAD


def use_one_core():
    """Processes that start later inherit it."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})


class Side:
    def __init__(self, process):
        self.process = process

    def __call__(self, job, **arguments):
        """Run a function of the side's script, and return its answer."""
        print(json.dumps([job, arguments], default=str), file=self.process.stdin, flush=True)
        for line in self.process.stdout:
            if line.startswith("{"):  # Solvers print too.
                return json.loads(line)
        sys.exit(f"{self.process.args[0]} stopped during {job}; its error is above")


@contextmanager
def side(python=sys.executable, script="nemclear_side.py"):
    command = [python, Path(__file__).with_name(script)]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=os.environ | ONE_MATHS_THREAD, **pipes) as process:
        try:
            yield Side(process)
        finally:
            process.kill()


def spread(items, count):
    """The middle one of each of `count` equal shares."""
    count = min(count, len(items))
    return [items[(2 * share + 1) * len(items) // (2 * count)] for share in range(count)]


def largest_gap(prices, others):
    if prices.keys() != others.keys():
        sys.exit(f"only one side has prices for {sorted(prices.keys() ^ others.keys())}")
    return max(abs(prices[key] - others[key]) for key in prices)
