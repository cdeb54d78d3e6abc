"""Times all load-following metrics on synthetic one-minute data with gaps.

Targets: a year in under 5 s, and ten years in no more than 12 times that. Both the calculation alone and
the whole command (start-up, CSV, tables and report) are held to them.
"""

import argparse
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from timing import timed

from nemclear.clearing.wem.sizing.minutes import MINUTES_A_DAY, MinuteSeries
from nemclear.clearing.wem.sizing.requirements import compute_all_requirements
from nemclear.clients.io.tables.writer import write_table

YEAR_SECONDS, RATIO_PER_YEAR = 5, 1.2


def make_synthetic_series(years: int) -> MinuteSeries:
    count, rng = years * 365 * MINUTES_A_DAY, np.random.default_rng(0)
    load = 2200 + 600 * np.sin(2 * np.pi * np.arange(count) / MINUTES_A_DAY) + rng.normal(0, 10, count)
    wind = np.clip(200 + lfilter([1], [1, -0.999], rng.normal(0, 4, count)), 0, 500)
    for start in rng.integers(0, count, 50 * years):
        load[start : start + 20] = np.nan
    return MinuteSeries(load, wind)


def write_series(minutes: MinuteSeries, path: Path) -> None:
    times = np.datetime_as_string(minutes.start + np.arange(len(minutes.load_mw)))
    write_table(
        path,
        pd.DataFrame(
            {"time": times, "load_mw": minutes.load_mw.round(2), "wind_mw": minutes.wind_mw.round(2)}
        ),
    )


def run_command(path: Path) -> None:
    command = [
        Path(sys.executable).with_name("nemclear"),
        "wem",
        "load-following",
        path,
        "--out",
        path.parent / "out",
    ]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)


def compare(
    name: str, one_year: Callable[[], object], longer: Callable[[], object], years: int, runs: int
) -> bool:
    pairs = [(timed(one_year)[1:], timed(longer)[1:]) for _ in range(runs)]
    (short_wall, short_cpu), (long_wall, long_cpu) = np.median(pairs, axis=0)
    limit = RATIO_PER_YEAR * years
    met = bool(short_wall < YEAR_SECONDS and long_wall <= limit * short_wall)
    print(
        f"{name}: a year {short_wall:.2f} s (CPU {short_cpu:.2f}; target {YEAR_SECONDS}), "
        f"{years} years {long_wall:.2f} s (CPU {long_cpu:.2f}), "
        f"ratio {long_wall / short_wall:.1f} (CPU {long_cpu / short_cpu:.1f}; target {limit:g}):",
        "met" if met else "MISSED",
    )
    return met


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, default=10, help="the length of the longer series")
    parser.add_argument("--runs", type=int, default=3, help="the median of this many is reported")
    options = parser.parse_args()
    short, long = make_synthetic_series(1), make_synthetic_series(options.years)
    met = compare(
        "metrics",
        partial(compute_all_requirements, short),
        partial(compute_all_requirements, long),
        options.years,
        options.runs,
    )
    with tempfile.TemporaryDirectory() as folder:
        short_file, long_file = Path(folder, "short.csv"), Path(folder, "long.csv")
        write_series(short, short_file)
        write_series(long, long_file)
        met &= compare(
            "command",
            partial(run_command, short_file),
            partial(run_command, long_file),
            options.years,
            options.runs,
        )
    sys.exit(not met)


if __name__ == "__main__":
    main()
