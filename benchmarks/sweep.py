"""Curve variants of the real case, swept on a warm basis and cleared one by one. Target: 8 times faster.

python benchmarks/sweep.py [--variants 200] [--no-sharing] [--new-tails] [--profile]
"""

import argparse
import cProfile
import pstats
import time
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from real_case import real_case
from timing import timed

from nemclear.clearing.case import Case
from nemclear.clearing.dispatch import clear
from nemclear.clearing.result import Result
from nemclear.clearing.sweep.changes import apply_changes
from nemclear.clearing.sweep.comparison import Comparison
from nemclear.clearing.sweep.grid import expand_grid, parse_grid
from nemclear.clearing.sweep.interval import sweep_interval

T = TypeVar("T")

SIGMAS_MW = {"NSW1": 150, "QLD1": 110, "SA1": 120, "TAS1": 40, "VIC1": 130}
PRICE_TOLERANCE = 1e-4
NUDGE_MW = 1e-3


def measured(label: str, count: int, work: Callable[[], T]) -> tuple[T, float]:
    value, wall, cpu = timed(work)
    print(f"{label}: {wall:.2f} s wall, {cpu:.2f} s CPU, {1000 * cpu / count:.1f} ms CPU a variant")
    return value, cpu


def case_with_curves(sharing: bool) -> Case:
    regions = {
        name: {"expected_ramp_mw": 2 * sigma_mw, "uncertainty": {"load": {"sigma_mw": sigma_mw}}}
        for name, sigma_mw in SIGMAS_MW.items()
    }
    case = real_case()
    return case.replace(reserve={"regions": regions, "interconnector_sharing": sharing})


def cleared_alone(case: Case) -> Result:
    """Only what is compared is kept: holding every row would slow the garbage collector, unfairly."""
    result = clear(case)
    return Result(
        interval_end=case.interval_end, objective=result.objective, prices=result.prices, targets=()
    )


def price_gaps(swept: Comparison, alone: Result) -> list[tuple[str, str, float]]:
    """Each energy or reserve price of the sweep that the separate clear does not match."""
    prices = [(r.region, "energy", r.energy_price) for r in swept.regions]
    prices += [(r.region, "operating_reserve", r.reserve_price or 0) for r in swept.regions]
    return [each for each in prices if abs(each[2] - alone.price(*each[:2])) > PRICE_TOLERANCE]


def is_also_a_price(case: Case, region: str, service: str, price: float) -> bool:
    """At a kink, any value between the prices just below and just above it is a marginal cost."""
    assert case.reserve
    ramp_mw = case.reserve.regions[region].expected_ramp_mw or 0
    name, level_mw = ("extra_demand_mw", 0.0) if service == "energy" else ("expected_ramp_mw", ramp_mw)
    nudged = (
        apply_changes(case, {f"regions.{region}.{name}": level_mw + mw}) for mw in (-NUDGE_MW, NUDGE_MW)
    )
    low, high = sorted(clear(each).price(region, service) for each in nudged)
    return low - PRICE_TOLERANCE <= price <= high + PRICE_TOLERANCE


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--variants", type=int, default=200, help="a multiple of 20")
    parser.add_argument("--no-sharing", action="store_true")
    parser.add_argument("--new-tails", action="store_true", help="change every step of every curve each time")
    parser.add_argument("--profile", action="store_true", help="show where the sweep's time goes")
    options = parser.parse_args()
    case = case_with_curves(not options.no_sharing)
    mixed = {
        "uncertainty_scale": [0.5, 1, 1.5, 2, 3],
        "regions.SA1.expected_ramp_mw": [200, 600, 1000, 1400],
        "incentive_price": np.linspace(1000, 10_000, options.variants // 20),
    }
    grid = {"uncertainty_scale": np.linspace(0.5, 3, options.variants)} if options.new_tails else mixed
    variants = dict(enumerate(expand_grid(parse_grid(grid))))
    cases = [apply_changes(case, changes) for changes in variants.values()]
    clear(case)
    if options.profile:
        with cProfile.Profile(time.process_time) as profile:
            list(sweep_interval(case, variants))
        pstats.Stats(profile).sort_stats("cumulative").print_stats(60)
        return
    outcomes, swept_cpu = measured(
        "Sweep, with baselines", len(cases), lambda: list(sweep_interval(case, variants))
    )
    separate, separate_cpu = measured("Separate clears", len(cases), lambda: list(map(cleared_alone, cases)))
    print(f"Speed-up: {separate_cpu / swept_cpu:.1f} times (target 8)")

    swept = [each for each in outcomes if isinstance(each, Comparison)]
    worst = max(abs(each.objective - separate[each.variant].objective) for each in swept)
    gaps = [(each.variant, gap) for each in swept for gap in price_gaps(each, separate[each.variant])]
    wrong = [(variant, gap) for variant, gap in gaps if not is_also_a_price(cases[variant], *gap)]
    priced = sum(any(row.reserve_price for row in each.regions) for each in swept)
    print(f"{len(swept)} of {len(cases)} variants cleared, {priced} with a reserve price above zero")
    print(f"Largest difference in objective: ${worst:.2g}/h")
    print(f"Prices that differ: {len(gaps)}; of those, where the price is unique: {len(wrong)}", *wrong[:5])
    raise SystemExit(bool(wrong) or worst > 0.01 or len(swept) < len(cases))


if __name__ == "__main__":
    main()
