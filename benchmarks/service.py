"""What going through gRPC adds to clearing the real case with five curves, and what a worker holds.

Run: python benchmarks/service.py [--rounds 100] [--clears 1000]
"""

import argparse
import os
import time
from collections.abc import Callable, Iterable
from statistics import mean, median

import psutil
from real_case import real_case

from nemclear import Case, Client, Offer, clear, local_server

MEGABYTE = 1e6


def case_with_curves() -> Case:
    case = real_case()
    curve = {"expected_ramp_mw": 600, "uncertainty": {"load": {"sigma_mw": 240}}}
    return case.replace(reserve={"regions": {region.id: curve for region in case.regions}})


def next_interval(case: Case, number: int) -> Case:
    """Offers stand, while demand, outputs and right-hand sides all move."""
    nudge = 1e-6 * number
    return case.replace(
        regions=[region.replace(demand_mw=region.demand_mw + nudge) for region in case.regions],
        units=[unit.replace(initial_mw=unit.initial_mw * (1 + 1e-3 * nudge)) for unit in case.units],
        constraints=[row.replace(rhs=row.rhs * (1 + 1e-3 * nudge)) for row in case.constraints],
    )


def all_rebid(case: Case, number: int) -> Case:
    """Every price is new, so nothing that a worker remembers can help."""

    def rebid(offer: Offer) -> Offer:
        return offer.replace(prices=[price + 1e-9 * number for price in offer.prices])

    return case.replace(units=[unit.replace(offers=list(map(rebid, unit.offers))) for unit in case.units])


def cpu_seconds(processes: list[psutil.Process]) -> float:
    return time.process_time() + sum(sum(process.cpu_times()[:2]) for process in processes)


def compare(title: str, cases: Iterable[Case], client: Client, processes: list[psutil.Process]) -> None:
    """The two ways take turns on each case, so that both meet the same noise."""
    ways: dict[str, Callable[[Case], object]] = {"in process": clear, "through gRPC": client.clear}
    wall: dict[str, list[float]] = {name: [] for name in ways}
    cpu: dict[str, list[float]] = {name: [] for name in ways}
    for case in cases:
        for name, way in ways.items():
            used, started = cpu_seconds(processes), time.perf_counter()
            way(case)
            wall[name].append(1e3 * (time.perf_counter() - started))
            # A worker collects its garbage after answering, which counts as CPU and must not slow the next.
            time.sleep(0.02)
            cpu[name].append(1e3 * (cpu_seconds(processes) - used))
    print(title)
    for name in ways:
        print(f"  {name:>12}: median {median(wall[name]):.1f} ms, mean CPU {mean(cpu[name]):.1f} ms")
    direct, served = ways
    added, added_cpu = (
        median(wall[served]) / median(wall[direct]) - 1,
        mean(cpu[served]) / mean(cpu[direct]) - 1,
    )
    print(f"  gRPC adds {added:.0%} (target: at most 25%), and {added_cpu:.0%} in CPU over three processes")


def watch_memory(case: Case, client: Client, worker: psutil.Process, clears: int) -> None:
    cases = (all_rebid(case, number) for number in range(clears))
    sizes = [worker.memory_info().rss / MEGABYTE for _ in client.clear_many(cases)]
    tenth = max(1, clears // 10)
    print(
        f"worker over {clears} clears: {median(sizes[:tenth]):.1f} MB in the first tenth, "
        f"{median(sizes[-tenth:]):.1f} MB in the last, {max(sizes):.1f} MB at most (target: flat, under 400)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=100)
    parser.add_argument("--clears", type=int, default=1000)
    arguments = parser.parse_args()
    # The server inherits the one core, so that both ways run at the same speed.
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    case = case_with_curves()
    with local_server() as server, Client(server.address) as client:
        if client.clear(case) != clear(case):
            raise SystemExit("the server's result differs from the one in process")
        host = psutil.Process(server.pid)
        (worker,) = host.children()
        for title, vary in (("Standing offers", next_interval), ("Every offer new", all_rebid)):
            cases = (vary(case, number) for number in range(1, arguments.rounds + 1))
            compare(title, cases, client, [host, worker])
        if arguments.clears:
            watch_memory(case, client, worker, arguments.clears)


if __name__ == "__main__":
    main()
