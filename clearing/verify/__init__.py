"""A check of a result against its case, written apart from the formulation and with a solver of its own.

It shares with clearing the case and result types, and the code that builds the base demand curves
(`build_reserve_needs`), activates them (`is_active`) and computes right-hand sides (`clearing.rhs`). A fault
in those passes unseen.
"""

from collections.abc import Iterator, Mapping

from nemclear.clearing.case import Case
from nemclear.clearing.result import Result
from nemclear.clearing.verify import runs
from nemclear.clearing.verify.demands import ReserveDemand, build_demands
from nemclear.clearing.verify.dispatch import Dispatch
from nemclear.clearing.verify.final_prices import check_final_prices
from nemclear.clearing.verify.findings import FailedCheck
from nemclear.clearing.verify.money import check_money
from nemclear.clearing.verify.network import check_balances, check_constraints, check_flows
from nemclear.clearing.verify.objective import check_objective
from nemclear.clearing.verify.outcomes import check_outcomes
from nemclear.clearing.verify.price_ranges import check_price_ranges
from nemclear.clearing.verify.prices import check_fcas_prices, check_prices
from nemclear.clearing.verify.reserve import check_reserve
from nemclear.clearing.verify.shape import check_shape
from nemclear.clearing.verify.ties import check_ties
from nemclear.clearing.verify.units import check_units

__all__ = ["FailedCheck", "verify"]

_RUN_CHECKS = (
    check_balances,
    check_flows,
    check_constraints,
    check_units,
    check_reserve,
    check_prices,
    check_objective,
)


def verify(case: Case, result: Result) -> list[FailedCheck]:
    """Everything in `result` that does not follow from `case`. An empty list is a pass.

    Args:
        case: The interval that was cleared.
        result: What clearing it gave, here or on a server.
    """
    if findings := list(check_shape(case, result)):
        return findings
    demands = build_demands(case, [outcome.region for outcome in result.reserve if outcome.active])
    check = _check_listed_runs if result.runs else _check_published_run
    return [*check(case, result, demands), *check_money(case, result)]


def _check_published_run(
    case: Case, result: Result, demands: Mapping[str, ReserveDemand]
) -> Iterator[FailedCheck]:
    """The result lists no runs: one run set everything, or the others were not kept."""
    run = runs.build_published_run(result)
    dispatch = Dispatch(case, run, demands)
    intervention = runs.has_intervention(case)
    if intervention:  # Only the pricing run could show whether it violated a constraint.
        rerun = result.over_constrained and case.rules.over_constrained_rerun and bool(case.constraints)
    else:
        rerun = runs.can_rerun(dispatch) if result.over_constrained else runs.needs_rerun(dispatch)
    dispatch.has_own_prices = not (intervention or (rerun and result.over_constrained))
    yield from runs.check_flags(case, result, rerun)
    yield from _check_run(dispatch)
    yield from check_outcomes(dispatch, result)
    yield from check_ties(dispatch)
    if not dispatch.has_own_prices:
        dispatch = Dispatch(runs.remove_intervention(case), dispatch.run, demands, has_own_prices=False)
        yield from check_fcas_prices(dispatch)
        yield from check_price_ranges(dispatch)
    yield from check_final_prices(dispatch)


def _check_listed_runs(
    case: Case, result: Result, demands: Mapping[str, ReserveDemand]
) -> Iterator[FailedCheck]:
    """Published targets must follow from the first run's prices, and published prices be the last's."""
    first, *later = result.runs
    run = runs.build_published_run(result).model_copy(
        update={"prices": first.prices, "bindings": first.bindings}
    )
    physical = dispatch = Dispatch(case, run, demands)
    yield from _check_run(physical)
    yield from check_outcomes(physical, result)
    yield from check_ties(physical)
    if runs.has_intervention(case) and later:
        run = later.pop(0)
        dispatch = Dispatch(runs.remove_intervention(case), run, demands)
        yield from _check_run(dispatch, "in the pricing run, ")
    if (rerun := runs.needs_rerun(dispatch)) and later:
        dispatch = Dispatch(runs.relaxed(dispatch), later.pop(0), demands)
        yield from _check_run(dispatch, "in the over-constrained rerun, ")
    yield from runs.check_flags(case, result, rerun)
    yield from runs.check_published(
        result, physical, dispatch, expected=1 + runs.has_intervention(case) + rerun
    )
    yield from check_final_prices(dispatch)


def _check_run(dispatch: Dispatch, prefix: str = "") -> Iterator[FailedCheck]:
    for check in _RUN_CHECKS:
        yield from (finding._replace(message=prefix + finding.message) for finding in check(dispatch))
