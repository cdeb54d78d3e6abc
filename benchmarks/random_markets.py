"""Clears seeded synthetic markets, and holds each to `verify` and to the reserve oracle.

    nice -n 19 python benchmarks/random_markets.py --start 0 --stop 20000

A seed always gives the same market, so a stopped run goes on from the last seed that it printed.
"""

import argparse
import json
import sys
import time
from collections import Counter
from pathlib import Path
from random import Random

sys.path.insert(0, str(Path(__file__).parents[1]))

from tests.clearing.oracle.checks import find_faults
from tests.clearing.oracle.markets import seeded_market
from tests.clearing.oracle.shrink import shrink


def run_seeds(seeds: range, reorder_every: int) -> int:
    """Return the number of markets that fail."""
    failure_count, kinds, start_seconds = 0, Counter[str](), time.process_time()
    for count, seed in enumerate(seeds, start=1):
        if faults := dict(
            reversed(find_faults(seeded_market(seed), None if seed % reorder_every else Random(seed)))
        ):
            failure_count += 1
            kinds.update(faults.keys())
            print(
                *(f"seed {seed}: {kind}: {detail}" for kind, detail in faults.items()), sep="\n", flush=True
            )
        if count % 250 == 0 or count == len(seeds):
            cpu_ms = 1000 * (time.process_time() - start_seconds) / count
            print(
                f"seeds {seeds.start} to {seed}: {failure_count} failed {dict(kinds)}, "
                f"{cpu_ms:.0f} ms CPU each",
                flush=True,
            )
    return failure_count


def print_smallest(seed: int) -> None:
    case = seeded_market(seed)
    if not (faults := find_faults(case, Random(seed))):
        sys.exit(f"seed {seed} passes")
    kind = faults[0][0]

    def find_case_faults(smaller):
        return find_faults(smaller, Random(seed) if kind in ("order", "clear_many") else None)

    data = shrink(case, lambda smaller: kind in dict(find_case_faults(smaller)))
    print(json.dumps(data), *find_case_faults(case.parse(data)), sep="\n")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--start", type=int, default=0, help="the first seed")
    parser.add_argument("--stop", type=int, default=20_000, help="one past the last seed")
    parser.add_argument(
        "--reorder-every",
        type=int,
        default=10,
        metavar="N",
        help="also clear every Nth market with its units shuffled, and after another case",
    )
    parser.add_argument(
        "--shrink", type=int, metavar="SEED", help="print the smallest case with this seed's fault"
    )
    options = parser.parse_args()
    if options.shrink is not None:
        print_smallest(options.shrink)
    else:
        sys.exit(run_seeds(range(options.start, options.stop), options.reorder_every) > 0)
