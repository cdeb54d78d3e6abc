"""Times one interval with reserve as the market grows, from the real case to ten times its size.

Usage: python benchmarks/scaling.py [--repeats N]
Each figure is the median CPU time of a clear from a cold basis, with its structure already compiled.
"""

import argparse
from statistics import median

from real_case import multiplied, real_case, replicate_market, with_five_curves
from timing import timed

import nemclear
from nemclear.clearing.case import Case


def measure_seconds(case: Case, repeats: int) -> float:
    case = with_five_curves(case)
    nemclear.clear(case)
    return median(timed(lambda: nemclear.clear(case)).cpu_seconds for _ in range(repeats))


def scale_demand(case: Case, factor: float) -> Case:
    return case.replace(
        regions=[region.replace(demand_mw=factor * region.demand_mw) for region in case.regions]
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--repeats", type=int, default=3)
    repeats, real = parser.parse_args().repeats, real_case()
    # At this demand, most prices are negative, so the losses need branch-and-bound.
    low_demand = scale_demand(real, 0.9)
    for label, base, large, target in (
        ("ten times the units and constraints", real, multiplied(real, 10), 25),
        ("ten times the regions too, linked", real, replicate_market(real, 10, link_mw=100), 25),
        ("ten unconnected copies", real, replicate_market(real, 10), 20),
        ("three unconnected copies at negative prices", low_demand, replicate_market(low_demand, 3), 6),
    ):
        base_seconds, seconds = measure_seconds(base, repeats), measure_seconds(large, repeats)
        print(
            f"{label}: {1000 * base_seconds:.0f} to {1000 * seconds:.0f} ms, "
            f"{seconds / base_seconds:.1f} times (target {target})",
            flush=True,
        )


if __name__ == "__main__":
    main()
