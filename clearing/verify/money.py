"""Payments follow from prices and enablements, and allocations equal them to the cent."""

from collections import defaultdict
from collections.abc import Iterator
from math import isfinite

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Case
from nemclear.clearing.result import Result
from nemclear.clearing.verify.findings import FailedCheck

_CENT = 0.01


def check_money(case: Case, result: Result) -> Iterator[FailedCheck]:
    prices = {(row.region, row.service): row.price for row in result.prices}
    paid: dict[tuple[str, str], float] = defaultdict(float)
    unrecovered: dict[str, float] = defaultdict(float)
    for unit, service, amount in result.payments:
        paid[unit, service] += amount
        unrecovered[service] += amount
    earned = {
        (unit, service): mw * prices.get((region, service), 0) * case.hours
        for unit, region, service, mw in result.targets
        if service != ENERGY
    }
    for unit, service in earned | paid:
        amount, expected = paid[unit, service], earned.get((unit, service), 0)
        if not abs(amount - expected) < _CENT:
            yield FailedCheck(
                "payment", unit, f"is paid ${amount:.2f} for {service}, but earned ${expected:.2f}"
            )
    for row in result.allocations:
        unrecovered[row.service] -= row.amount
        if not (isfinite(row.amount) and row.amount >= 0 and abs(row.amount - round(row.amount, 2)) < 1e-6):
            message = f"is allocated ${row.amount} of {row.service}, which is negative or not whole cents"
            yield FailedCheck("allocation", row.payer, message)
    for service, amount in unrecovered.items():
        if not abs(amount) < _CENT / 2:
            yield FailedCheck("allocation", service, f"payments less allocations come to ${amount:.2f}")
    yield from _check_decline_charges(result)


def _check_decline_charges(result: Result) -> Iterator[FailedCheck]:
    """A unit pays for its decline's part of what its region bought on the ramp step."""
    charges: dict[str, float] = defaultdict(float)
    for row in result.allocations:
        if (row.service, row.component) == (OPERATING_RESERVE, "supply_decline"):
            charges[row.payer] += row.amount
    expected_charges = _compute_decline_charges(result)
    for unit in expected_charges | charges:
        # The total is rounded to cents by region, by component and by unit.
        if not abs(charges[unit] - (expected := expected_charges.get(unit, 0))) < 3 * _CENT + 1e-8 * expected:
            message = f"is charged ${charges[unit]:.2f} for supply_decline, but owes ${expected:.2f}"
            yield FailedCheck("allocation", unit, message)


def _compute_decline_charges(result: Result) -> dict[str, float]:
    """Return dollars by unit. The other checks confirm the declines, ramps and cleared MW that this reads."""
    bought_mw = {outcome.region: outcome.cleared_mw for outcome in result.reserve}
    declines_mw: dict[str, dict[str, float]] = defaultdict(dict)
    for unit, region, decline_mw, unpaid_mw, _ in result.supply_changes:
        declines_mw[region][unit] = decline_mw
        bought_mw[region] = max(bought_mw.get(region, 0) - unpaid_mw, 0)
    total_value = sum(outcome.price * bought_mw[outcome.region] for outcome in result.reserve)
    total_paid = sum(row.amount for row in result.payments if row.service == OPERATING_RESERVE)
    charges: dict[str, float] = {}
    for outcome in result.reserve if total_value > 0 else ():
        region, curve = outcome.region, outcome.curve
        on_ramp_mw = min(bought_mw[region], max(curve.ramp_mw - curve.shift_mw, 0))
        ramp_cost = total_paid * outcome.price * on_ramp_mw / total_value
        # Where demand falls, the declines exceed the ramp, and share all of its cost.
        if (divisor_mw := max(curve.ramp_mw, sum(declines_mw[region].values()))) > 0:
            charges |= {unit: ramp_cost * mw / divisor_mw for unit, mw in declines_mw[region].items()}
    return charges
