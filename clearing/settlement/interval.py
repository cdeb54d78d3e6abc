"""Settle one cleared interval."""

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Case
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.fcas_recovery import allocate_fcas_costs
from nemclear.clearing.settlement.payers import Payers
from nemclear.clearing.settlement.payments import compute_earnings
from nemclear.clearing.settlement.reserve_recovery import allocate_reserve_cost


def settle_interval(case: Case, result: Result) -> Result:
    """Return the result with its payments, and allocations that equal them to the cent for each service."""
    if all(row.service == ENERGY for row in result.targets):
        return result.model_copy(update={"payments": (), "allocations": ()})
    payments, paid_cents = compute_earnings(result, case.hours)
    payers = Payers.from_result(case, result)
    allocations = allocate_fcas_costs(case, result, payers, paid_cents)
    if case.reserve is not None and OPERATING_RESERVE in paid_cents:
        reserve_cents = paid_cents[OPERATING_RESERVE]
        allocations += allocate_reserve_cost(case, result, payers, reserve_cents)
    return result.model_copy(update={"payments": payments, "allocations": tuple(allocations)})
