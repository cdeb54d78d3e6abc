"""Whether a result speaks of this case at all. The other checks rely on it."""

from collections import Counter
from collections.abc import Collection, Iterator
from math import isfinite

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, SERVICES, Case
from nemclear.clearing.result import Result, RunOutcome
from nemclear.clearing.verify.findings import FailedCheck


def check_shape(case: Case, result: Result) -> Iterator[FailedCheck]:
    if result.interval_end != case.interval_end:
        result_end, case_end = result.interval_end.isoformat(), case.interval_end.isoformat()
        yield FailedCheck("shape", "interval_end", f"the result ends at {result_end}, the case at {case_end}")
    listed = case.reserve.regions if case.reserve else ()
    yield from _check_one_each("reserve outcome", [outcome.region for outcome in result.reserve], listed)
    yield from _check_rows(case, result)
    for run in result.runs:
        yield from _check_rows(case, run)


def _check_rows(case: Case, result: Result | RunOutcome) -> Iterator[FailedCheck]:
    regions = [region.id for region in case.regions]
    yield from _check_one_each(
        "energy price", [p.region for p in result.prices if p.service == ENERGY], regions
    )
    yield from _check_one_each("balance", [row.region for row in result.balances], regions)
    yield from _check_one_each(
        "flow", [f.interconnector for f in result.flows], [i.id for i in case.interconnectors]
    )
    yield from _check_targets(case, result)
    yield from _check_supply_changes(case, result)
    for price in result.prices:
        if price.region not in regions or price.service not in SERVICES:
            yield FailedCheck(
                "shape", price.region, f"has a {price.service} price but the case has no such market"
            )
    tables = (result.prices, result.targets, result.flows, result.balances, result.bindings)
    for rows in (*tables, result.supply_changes):
        for row in rows:
            if not all(isfinite(value) for value in row if isinstance(value, float)):
                yield FailedCheck("shape", row[0], f"a number is not finite in {row}")


def _check_targets(case: Case, result: Result | RunOutcome) -> Iterator[FailedCheck]:
    region_of = {unit.id: unit.region for unit in case.units}
    counts = Counter((target.unit, target.service) for target in result.targets)
    for unit, region, service, mw in result.targets:
        if region_of.get(unit) != region or service not in SERVICES:
            yield FailedCheck(
                "shape", unit, f"the case has no such unit in {region}, or no service {service}"
            )
        elif counts[unit, service] > 1:
            yield FailedCheck("shape", unit, f"has more than one {service} target")
        elif service == OPERATING_RESERVE and case.reserve is None and mw:
            yield FailedCheck("shape", unit, "holds reserve, but the case has no reserve market")


def _check_supply_changes(case: Case, result: Result | RunOutcome) -> Iterator[FailedCheck]:
    region_of = {unit.id: unit.region for unit in case.units if case.reserve}
    counts = Counter(change.unit for change in result.supply_changes)
    for unit, region, *_ in result.supply_changes:
        if region_of.get(unit) != region:
            message = f"has a supply change, but the case has no such unit in {region}, or no reserve market"
            yield FailedCheck("shape", unit, message)
        elif counts[unit] > 1:
            yield FailedCheck("shape", unit, "has more than one supply change")


def _check_one_each(noun: str, actual: Collection[str], expected: Collection[str]) -> Iterator[FailedCheck]:
    counts = Counter(actual)
    for name in dict.fromkeys([*expected, *actual]):
        if counts[name] != (name in expected):
            yield FailedCheck(
                "shape",
                name,
                f"has {counts[name]} {noun}s in the result; the case implies {int(name in expected)}",
            )
