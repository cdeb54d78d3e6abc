"""Clears planned intervals: one at a gate, or the coming ones in turn as pre-dispatch, which binds nobody."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from nemclear.clearing.case import Case
from nemclear.clearing.live.carried import Carried, Cleared, Plan
from nemclear.clearing.live.messages import Predispatch
from nemclear.clearing.live.regulation import regulated_mw
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.result import Result
from nemclear.ordc.settings import ReserveSettings


class Solvers(NamedTuple):
    """The functions that clear the market's cases, and history's unchanged ones."""

    clear_market: Callable[[Case], Result]
    clear_history: Callable[[Case], Result]


def clear_gate(
    settings: MarketSettings, carried: Carried, plans: Iterator[Plan], solvers: Solvers
) -> Cleared:
    """Clear the first of `plans`. The rest are read only if a forecast has to activate the market."""
    plan = next(plans)
    if _needs_forecast(plan.case):
        inactive_plans = [_apply_forecast(later_plan, {}) for later_plan in (plan, *plans)]
        plan = _apply_forecast(
            plan, _find_max_levels(_clear_plans(settings, carried, inactive_plans, solvers))
        )
    return _clear_plan(carried, plan, solvers)


def run_predispatch(
    settings: MarketSettings, carried: Carried, plans: Sequence[Plan], solvers: Solvers
) -> tuple[Predispatch, list[Case]]:
    """Return the prices, reserve and lack-of-reserve levels of consecutive `plans`, and their cases.

    Where lack of reserve activates the market, levels come from a run without it, as they do at the gate.
    Prices then come from a second run, in which each interval sees the levels from itself onwards.
    """
    run = _clear_plans(settings, carried, [_apply_forecast(plan, {}) for plan in plans], solvers)
    levels = _find_max_levels(run)
    if _needs_forecast(plans[0].case) and any(levels.values()):
        active_plans = [_apply_forecast(plan, _find_max_levels(run[i:])) for i, plan in enumerate(plans)]
        run = _clear_plans(settings, carried, active_plans, solvers)
    results = tuple(cleared.result for cleared in run)
    return Predispatch(results=results, forecast_lack_of_reserve=levels), [cleared.case for cleared in run]


def disable_cheapest_losses(plan: Plan) -> Plan:
    """Return `plan` with `cheapest_losses` off, in its history too."""

    def disable(case: Case) -> Case:
        return case.model_copy(update={"rules": case.rules.model_copy(update={"cheapest_losses": False})})

    return plan._replace(case=disable(plan.case), history=plan.history and disable(plan.history))


def is_activated_by_forecast(reserve: ReserveSettings | None) -> bool:
    """Return whether a gate can need more than its own interval's plan."""
    return reserve is not None and reserve.activation == "lack_of_reserve"


def _needs_forecast(case: Case) -> bool:
    """Return whether some region's activation depends on a forecast that the operator has not made."""
    if case.reserve is None or not is_activated_by_forecast(case.reserve):
        return False
    return any(r.forecast_lack_of_reserve is None and r.id in case.reserve.regions for r in case.regions)


def _apply_forecast(plan: Plan, levels: Mapping[str, int]) -> Plan:
    """Return `plan` with `levels`, by default 0, in each region for which the operator gave no forecast."""
    if not _needs_forecast(plan.case):
        return plan
    regions = tuple(
        region.model_copy(update={"forecast_lack_of_reserve": levels.get(region.id, 0)})
        if region.forecast_lack_of_reserve is None
        else region
        for region in plan.case.regions
    )
    return plan._replace(case=plan.case.model_copy(update={"regions": regions}))


def _clear_plan(carried: Carried, plan: Plan, solvers: Solvers) -> Cleared:
    case = carried.into(plan)
    if case == plan.history:
        result = solvers.clear_history(case)
        return Cleared(plan, case, result, result)
    # The market's case usually adds units or reserve to history's, so what it compiles serves both.
    result = solvers.clear_market(case)
    return Cleared(plan, case, result, solvers.clear_history(plan.history) if plan.history else None)


def _clear_plans(
    settings: MarketSettings, carried: Carried, plans: Iterable[Plan], solvers: Solvers
) -> list[Cleared]:
    run = []
    for plan in plans:
        run.append(cleared := _clear_plan(carried, plan, solvers))
        moved_mw = regulated_mw(cleared.case, cleared.result, plan.bidders, settings.regulation_use)
        carried = carried.moved(cleared, moved_mw)
    return run


def _find_max_levels(run: Iterable[Cleared]) -> dict[str, int]:
    levels: dict[str, int] = {}
    for outcome in (outcome for cleared in run for outcome in cleared.result.reserve):
        levels[outcome.region] = max(levels.get(outcome.region, 0), outcome.lack_of_reserve)
    return levels
