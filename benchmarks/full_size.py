"""Times the full-size market, in CPU time on one core: January 2025 with FCAS, constraints and reserve.

Each span's consecutive intervals go from AEMO's tables to results. The first interval of the process,
which loads the libraries and compiles the model, is reported apart.
"""

import argparse
import resource
import time
from datetime import datetime, timedelta
from statistics import mean
from unittest.mock import patch

import highspy
from real_case import DATA
from sides import use_one_core

import nemclear

TABLES = [DATA / "mms" / name for name in ("2025-01", "2025-01-extra", "2025-01-network")]
SETTINGS = DATA.parent / "cases" / "study" / "uncertainty.toml"
STARTS = ("2025-01-22T02:05", "2025-01-22T11:05", "2025-01-22T17:05")


def time_intervals(start, interval_count):
    """Yield each interval's CPU seconds: in all, and within HiGHS."""
    settings, run, highs_seconds = nemclear.read_reserve_settings(SETTINGS), highspy.Highs.run, []

    def run_timed(highs):
        started = time.process_time()
        status = run(highs)
        highs_seconds.append(time.process_time() - started)
        return status

    history = nemclear.read_history(TABLES, start, start + timedelta(minutes=5 * (interval_count - 1)))
    with patch.object(highspy.Highs, "run", run_timed):
        started = time.process_time()
        for _ in nemclear.clear_many(interval.case.replace(reserve=settings) for interval in history):
            yield time.process_time() - started, sum(highs_seconds)
            highs_seconds.clear()
            started = time.process_time()


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "starts", nargs="*", default=STARTS, help="each span's first interval end, in NEM time"
    )
    parser.add_argument("--intervals", type=int, default=25, help="the number of intervals in a span")
    options = parser.parse_args()
    use_one_core()
    print(f"{'CPU ms from':18}{'first':>8}{'mean':>8}{'slowest':>8}{'HiGHS':>8}")
    for start in options.starts:
        first, *rest = time_intervals(datetime.fromisoformat(f"{start}+10:00"), options.intervals)
        totals, highs = zip(*rest, strict=True)
        figures = first[0], mean(totals), max(totals), mean(highs)
        print(f"{start:18}" + "".join(f"{1000 * seconds:8.0f}" for seconds in figures), flush=True)
    print(f"Peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


if __name__ == "__main__":
    main()
