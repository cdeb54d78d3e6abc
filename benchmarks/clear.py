"""Times one interval: stage by stage, against a bare solve, and at ten times the size.

Usage: python benchmarks/clear.py [--repeats N]
Every figure is a median of CPU time, on one core, in a warm process.
"""

import argparse
import gc
import multiprocessing
import os
import time
from collections import defaultdict
from contextlib import ExitStack, contextmanager
from statistics import median
from unittest.mock import patch

import highspy
import psutil
from real_case import multiplied, real_case, with_five_curves

from nemclear.clearing import dispatch
from nemclear.clearing.case import Case
from nemclear.clearing.lp.highs import load_program, run_highs

STAGES = {
    "demand curves": (dispatch, "build_reserve_needs"),
    "arrays and parameters": (dispatch, "DispatchModel"),
    "preparing the passes": (dispatch, "Optimizer"),
    "passes and ties": (dispatch, "run_interval"),
    "settlement": (dispatch, "settle_interval"),
}


def seconds(function, *arguments):
    start = time.process_time()
    function(*arguments)
    return time.process_time() - start


@contextmanager
def timing(stages):
    """Add up the time spent in some functions."""
    spent = defaultdict(float)

    def timed(name, function):
        def call(*arguments):
            start = time.process_time()
            value = function(*arguments)
            spent[name] += time.process_time() - start
            return value

        return call

    with ExitStack() as patches:
        for name, (owner, attribute) in stages.items():
            patches.enter_context(patch.object(owner, attribute, timed(name, getattr(owner, attribute))))
        yield spent


def print_stages(repeats):
    cases = {"reserve off": real_case(), "five curves": with_five_curves(real_case())}
    runs = defaultdict(list)
    for _ in range(repeats):
        for label, case in cases.items():
            with timing(STAGES) as spent:
                total = seconds(dispatch.clear, case)
            rest = {
                "available reserve and result": total - sum(spent.values()),
                "case to result": total,
            }
            for stage, value in ({"read the file": seconds(real_case)} | spent | rest).items():
                runs[stage, label].append(value)
    print(f"{'stage, ms':36}" + "".join(f"{label:>14}" for label in cases))
    for stage in dict.fromkeys(stage for stage, _ in runs):
        print(f"{stage:36}" + "".join(f"{1000 * median(runs[stage, label]):14.1f}" for label in cases))


def print_against_bare_solve(repeats):
    case = with_five_curves(real_case())
    programme = dispatch.WarmSolver().run_physical(case).run.solution.problem.program
    pairs = [
        (seconds(dispatch.clear, case), seconds(run_highs, load_program(programme))) for _ in range(repeats)
    ]
    whole, bare = map(median, zip(*pairs, strict=True))
    print(
        f"five curves, case to result: {1000 * whole:.0f} ms; a bare cold solve of its "
        f"{' by '.join(map(str, programme.matrix.shape))} programme: {1000 * bare:.0f} ms; "
        f"{whole / bare:.2f} times (target 3)"
    )


def outside_solver_and_memory(case_json, repeats):
    """Runs in a new process, so that the memory measured is this case's alone."""
    import resource

    dispatch.clear(Case(interval_end="2026-01-01T00:05+10:00", regions=[{"id": "A", "demand_mw": 1}]))
    gc.collect()
    gc.freeze()
    before_bytes = psutil.Process().memory_info().rss
    case, outside = Case.model_validate_json(case_json), []
    for _ in range(repeats):
        with timing({"solver": (highspy.Highs, "run")}) as spent:
            outside.append(seconds(dispatch.clear, case) - spent["solver"])
    peak_bytes = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return median(outside), spent["solver"], (peak_bytes - before_bytes) / 1e6


def print_scaling():
    figures = []
    for times in (1, 10):
        case = with_five_curves(multiplied(real_case(), times))
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            figures.append(pool.apply(outside_solver_and_memory, (case.model_dump_json(), 5)))
        outside, solving, megabytes = figures[-1]
        print(
            f"{len(case.units)} units, {len(case.constraints)} constraints: {1000 * outside:.0f} ms outside "
            f"the solver, {1000 * solving:.0f} ms in it, {megabytes:.0f} MB above the libraries"
        )
    time_growth, _, memory_growth = (large / small for small, large in zip(*figures, strict=True))
    print(f"growth: time outside the solver {time_growth:.1f} times, memory {memory_growth:.1f} (target 12)")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--no-scaling", action="store_true", help="skip the slow run at ten times the size")
    parser.add_argument("--repeats", type=int, default=21)
    options = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    dispatch.clear(with_five_curves(real_case()))
    print_stages(options.repeats)
    print_against_bare_solve(options.repeats)
    if not options.no_scaling:
        print_scaling()


if __name__ == "__main__":
    main()
