"""January 2025 through `nemclear replay`: its error in each region, its time and its peak memory.

python benchmarks/replay.py [--days 31] [--first-day 1] [--no-reserve] [--out DIR]

`--real-size` adds synthetic DISPATCHLOAD, DISPATCHCONSTRAINT and definitions at the size of AEMO's own.
Its prices mean nothing. `--read-only` builds every case in one process, and clears none.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import NamedTuple

import pandas as pd
import psutil
from real_case import DATA
from replay_tables import LISTED_BYTES, write_tables

MONTH = [DATA / "mms" / "2025-01", DATA / "mms" / "2025-01-extra"]
MONTH_INTERVALS = 8928
# The spread of 30-minute errors in demand, and in wind and solar, on 16 May 2019.
SIGMAS_MW = {"NSW1": (65, 33), "QLD1": (50, 52), "SA1": (28, 36), "TAS1": (23, 7), "VIC1": (66, 23)}
READ_ONLY = """
import sys
from nemclear.clients.studies.replay.plan import merge_partitions, plan_history
for partition in merge_partitions(plan_history(sys.argv[3:], *sys.argv[1:3])):
    cases = (interval.case for interval in partition.read())
    sizes = [(len(case.units), len(case.constraints)) for case in cases]
    print(partition.name, len(sizes), "cases, up to %d units and %d constraints" % max(sizes), flush=True)
"""


class Usage(NamedTuple):
    wall_seconds: float
    cpu_seconds: float
    peak_mb: float


def settings_text() -> str:
    return "".join(
        f"[regions.{region}.uncertainty]\nload.sigma_mw = {load}\nsemi_scheduled.sigma_mw = {weather}\n"
        for region, (load, weather) in SIGMAS_MW.items()
    )


def resident_mb(root: psutil.Process) -> float:
    """Summed over every process, so that pages they share count more than once."""
    total = 0
    with suppress(psutil.Error):
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.Error):
                total += process.memory_info().rss
    return total / 2**20


def measure(command: list[object], cache: Path) -> Usage:
    started, peak_mb = time.perf_counter(), 0.0
    with subprocess.Popen(
        list(map(str, command)), env=os.environ | {"NEMCLEAR_CACHE": str(cache)}
    ) as process:
        root = psutil.Process(process.pid)
        while process.poll() is None:
            peak_mb = max(peak_mb, resident_mb(root))
            time.sleep(0.5)
    return Usage(
        time.perf_counter() - started, os.times().children_user + os.times().children_system, peak_mb
    )


def synthetic_tables(folder: Path) -> Path:
    """A folder that already has them is used as it is."""
    if not folder.exists():
        folder.mkdir(parents=True)
        write_tables(MONTH[0], folder)
    for table, listed_bytes in LISTED_BYTES.items():
        (file,) = folder.glob(f"*#{table}#*")
        print(f"Synthetic {table}: {file.stat().st_size / 1e6:.0f} MB; AEMO's, {listed_bytes / 1e6:.0f} MB")
    return folder


def print_errors(out: Path) -> None:
    errors = pd.read_csv(out / "errors.csv").query("service == 'energy'").set_index("region")
    verdicts = pd.read_csv(out / "verdicts.csv")
    counts = pd.crosstab(verdicts["region"], verdicts["verdict"], margins=True, margins_name="all")
    print("\nEnergy prices less AEMO's, $/MWh, and how many have each verdict")
    print(errors.drop(columns="service").join(counts.drop(columns="all")).round(2).to_string())


def print_usage(usage: Usage, count: int) -> None:
    wall, cpu, peak_mb = usage
    print(f"{wall / 60:.1f} min wall, {cpu / 60:.1f} min CPU, {1000 * cpu / count:.0f} ms CPU an interval")
    print(f"Peak memory of all processes: {peak_mb:,.0f} MB")
    print(f"At this rate, {MONTH_INTERVALS:,} intervals take {wall / count * MONTH_INTERVALS / 60:.1f} min")


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=31)
    parser.add_argument("--first-day", type=int, default=1)
    parser.add_argument("--no-reserve", action="store_true")
    parser.add_argument("--real-size", action="store_true")
    parser.add_argument("--read-only", action="store_true")
    parser.add_argument("--out", type=Path, help="keep the tables in this folder, which must be new")
    parser.add_argument("--keep", type=Path, help="keep the synthetic tables and their cache in this folder")
    return parser.parse_args()


def main() -> None:
    options = arguments()
    first = date(2025, 1, options.first_day)
    last = first + timedelta(days=options.days - 1)
    with tempfile.TemporaryDirectory() as scratch:
        kept = options.keep or Path(scratch)
        paths = [*MONTH, synthetic_tables(kept / "tables")] if options.real_size else MONTH
        if options.read_only:
            usage = measure([sys.executable, "-c", READ_ONLY, first, last, *paths], kept / "cache")
            print_usage(usage, 288 * options.days)
            return
        out, settings = options.out or Path(scratch, "out"), Path(scratch, "reserve.toml")
        out.mkdir()
        settings.write_text(settings_text())
        command = [Path(sys.executable).with_name("nemclear"), "replay", *paths, "--out", out]
        command += ["--start", first, "--end", last, *([] if options.no_reserve else ["--ordc", settings])]
        usage = measure(command, kept / "cache")
        count, failed = len(pd.read_csv(out / "intervals.csv")), len(pd.read_csv(out / "failures.csv"))
        if not options.real_size:
            print_errors(out)
    print(f"\n{count:,} intervals cleared and {failed} failed, on {os.cpu_count()} cores")
    print_usage(usage, count)


if __name__ == "__main__":
    main()
