"""Time to build a demand curve, and to settle the real case."""

import argparse
import time
from collections.abc import Callable

import numpy as np
from real_case import real_case

from nemclear.clearing.curves import build_curve
from nemclear.clearing.dispatch import clear
from nemclear.clearing.settlement.interval import settle_interval
from nemclear.clearing.settlement.payers import charge
from nemclear.ordc.build import RegionConditions, build_region_curve
from nemclear.ordc.settings import ReserveSettings

FORMS = {
    "normal": {"load": {"sigma_mw": 200}, "wind": {"sigma_mw": 130}},
    "margins": {"load": {"confidences": [0.9, 0.95, 0.99], "margins_mw": [100, 150, 300]}},
    "1,000 samples": {"load": {"samples_mw": np.random.default_rng(0).laplace(0, 60, 1000).tolist()}},
}


def measure(name: str, job: Callable[[int], object], repeats: int) -> None:
    job(-1)
    start, cpu_ms = time.perf_counter(), []
    for repeat in range(repeats):
        before = time.thread_time()
        job(repeat)
        cpu_ms.append(1000 * (time.thread_time() - before))
    wall_ms = 1000 * (time.perf_counter() - start) / repeats
    print(f"{name:<46}{wall_ms:7.2f} ms wall{np.mean(cpu_ms):7.2f} ms CPU{min(cpu_ms):7.2f} ms CPU at best")


def time_curves(form: str, repeats: int) -> None:
    settings = ReserveSettings.parse({"regions": {"SA1": {"uncertainty": FORMS[form]}}})
    measure(
        f"curve from {form}, new ramp and risk",
        lambda n: build_region_curve(settings, "SA1", 15_500, conditions=RegionConditions(200 + n, 220 + n)),
        repeats,
    )
    measure(f"curve from {form}, new cap", lambda n: build_region_curve(settings, "SA1", 16_000 + n), repeats)


def time_real_case(repeats: int) -> None:
    case = real_case()
    regions = {
        region.id: {"expected_ramp_mw": 600, "uncertainty": FORMS["normal"]} for region in case.regions
    }
    case = case.replace(reserve={"regions": regions, "interconnector_sharing": False})
    result = clear(case)
    measure("five curves for the real case", lambda _: build_curve(case), repeats)

    def settle_afresh(_: int) -> None:
        charge.cache_clear()
        settle_interval(case, result)

    measure(f"settle the real case, {len(result.allocations)} allocations", settle_afresh, repeats)
    measure("settle it again, as in a sweep", lambda _: settle_interval(case, result), repeats)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=300)
    count = parser.parse_args().repeats
    for name in FORMS:
        time_curves(name, count)
    time_real_case(count)
