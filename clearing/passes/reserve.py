"""What the reserve market adds to a pass: steps to buy, caps on units, and never paying for a violation."""

import numpy as np

from nemclear.clearing.curves import ReserveNeeds
from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.formulation.reserve_demand import Steps
from nemclear.clearing.lp.solver import Problem, Solution
from nemclear.clearing.lp.vectors import Floats, Ints, join_indices, to_floats
from nemclear.clearing.passes.fast_start import Plans
from nemclear.clearing.passes.optimizer import EnergyDispatch, Optimizer
from nemclear.clearing.search.branch_and_bound import SearchResult

# The cost of a decline that the deployed rows do not see, as a multiple of the highest price on any curve.
UNDEPLOYED_DECLINE_PENALTY = 2
_TOLERANCE_MW = 1e-6
_MAX_CACHED_VIOLATIONS = 8
# Violating one of these costs far more than any reserve that one unit's target could free.
_UNIT_ENERGY_FAMILIES = (
    "offer",
    "availability",
    "forecast",
    "ramp_up",
    "ramp_down",
    "fast_start_max",
    "fast_start_min",
)


def add_reserve_market(
    model: DispatchModel, problem: Problem, needs: ReserveNeeds, steps: Steps, plans: Plans
) -> Problem:
    """Return `problem` with the market buying on `steps`. If no region buys, reserve constrains nothing."""
    if (reserve := model.reserve) is None:
        return problem
    demand, supply, reach, regions = reserve.demand, reserve.supply, reserve.reach, model.regions.ids
    if not steps.curves:
        return _remove_reserve_market(model, problem)
    is_buying = np.array([region in steps.curves for region in regions])
    first_prices = to_floats(
        steps.curves[region].prices[0] if region in steps.curves else 0 for region in regions
    )
    change_mw = to_floats(needs.demand_change_mw[region] for region in regions)
    shift_mw, reach_mw = to_floats(map(needs.get_shift_mw, regions)), reach.compute_reach_mw(plans)
    costs: tuple[tuple[Ints, Floats], ...] = (
        (demand.steps, -steps.prices),
        (demand.uncovered, first_prices),
        (supply.undeployed_decline, np.full(reach_mw.size, UNDEPLOYED_DECLINE_PENALTY * first_prices.max())),
    )
    upper_bounds: tuple[tuple[Ints, Floats], ...] = (
        (demand.steps, steps.mw),
        (demand.uncovered, np.where(is_buying, np.inf, 0)),
        (demand.waived, np.where(is_buying, 0, np.inf)),
        (
            model.target[reserve.offers],
            np.minimum(reach_mw, reach.offered_reserve_mw)[model.offers.unit[reserve.offers]],
        ),
        # A region that buys nothing meets its own ramp from any headroom, without payment.
        (
            supply.unpaid,
            np.where(is_buying[model.units.region], np.minimum(reach_mw, reach.arriving_mw), reach_mw),
        ),
    )
    problem = problem.with_costs(*_join_columns(costs))
    columns, upper_mw = _join_columns(upper_bounds)
    problem = problem.with_bounds(columns, 0, upper_mw)
    return problem.with_rhs(
        (reserve.reach_limit, reach_mw[reserve.reach_limit.indices]),
        # A buyer's rise in demand is the first of its steps.
        (demand.balance, np.where(is_buying, np.minimum(change_mw, 0) - shift_mw, -np.inf)),
        (demand.floor, np.where(is_buying, -shift_mw, -np.inf)),
        (demand.own_ramp, np.where(is_buying, -np.inf, change_mw - shift_mw)),
    )


def _join_columns(pairs: tuple[tuple[Ints, Floats], ...]) -> tuple[Ints, Floats]:
    return join_indices(columns for columns, _ in pairs), np.concatenate([values for _, values in pairs])


def _remove_reserve_market(model: DispatchModel, problem: Problem) -> Problem:
    assert model.reserve
    reserve, demand, supply = model.reserve, model.reserve.demand, model.reserve.supply
    unit_columns = model.target[reserve.offers], supply.unpaid, supply.decline, supply.undeployed_decline
    problem = problem.with_bounds(
        np.concatenate([*unit_columns, demand.steps, demand.uncovered, demand.waived]), 0, 0
    )
    return problem.with_rhs(
        *((block, np.inf) for block in reserve.capability),
        *((block, -np.inf) for block in (demand.balance, demand.floor, demand.own_ramp)),
    )


def dispatch_without_new_violations(
    optimizer: Optimizer, problem: Problem, earlier: SearchResult | None
) -> list[EnergyDispatch]:
    """Return successive dispatches. The last holds each violation to its size with no reserve bought."""
    model, dispatch = optimizer.model, optimizer.dispatch_energy(problem, earlier)
    is_buying = model.reserve and np.isfinite(problem.get_rhs(model.reserve.demand.balance)).any()
    if not is_buying or not _might_pay_for_violation(dispatch.solution):
        return [dispatch]
    slacks, dispatches = model.linear.slack_columns, [dispatch]
    unavoidable_mw = _compute_unavoidable_violations_mw(optimizer, _remove_reserve_market(model, problem))
    while (is_added := dispatch.solution.x[slacks] > unavoidable_mw + _TOLERANCE_MW).any():
        is_added &= problem.program.upper[slacks] > unavoidable_mw * (1 + 1e-13)
        if not is_added.any():
            break
        # Past a million MW, double precision cannot meet the solver's tolerance exactly.
        problem = problem.with_bounds(slacks[is_added], 0, unavoidable_mw[is_added] * (1 + 1e-14))
        dispatch = optimizer.dispatch_energy(problem, dispatch.search)
        dispatches.append(dispatch)
    return dispatches


def _compute_unavoidable_violations_mw(optimizer: Optimizer, problem: Problem) -> Floats:
    """Return the slacks of a `problem` that buys no reserve. It is the same for any curves."""
    lp, cache = problem.program, optimizer.violations_cache
    vectors = np.where(lp.lower < lp.upper, lp.cost, 0), lp.lower, lp.upper, lp.row_lower, lp.row_upper
    if (key := np.concatenate(vectors).tobytes()) not in cache:
        if len(cache) >= _MAX_CACHED_VIOLATIONS:
            cache.clear()
        x = optimizer.dispatch_energy(problem).solution.x
        cache[key] = x[optimizer.model.linear.slack_columns].clip(min=0)
    return cache[key]


def _might_pay_for_violation(solution: Solution) -> bool:
    return any(
        solution.x[columns].max() > _TOLERANCE_MW
        for block in solution.model.limits
        if block.name not in _UNIT_ENERGY_FAMILIES
        for columns in block.slacks
    )
