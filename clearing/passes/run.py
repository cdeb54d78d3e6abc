"""One run of an interval: the switch run around the two fast-start passes, and the over-constrained rerun."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nemclear.clearing.case import Case
from nemclear.clearing.curves import ReserveNeeds
from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.formulation.regions import read_demand_mw
from nemclear.clearing.formulation.reserve_demand import Steps
from nemclear.clearing.lp.solver import Problem, Solution
from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.passes import fast_start
from nemclear.clearing.passes.next_megawatt import Pricing
from nemclear.clearing.passes.optimizer import Optimizer
from nemclear.clearing.passes.reserve import add_reserve_market, dispatch_without_new_violations
from nemclear.clearing.rhs import compute_right_hand_sides, has_switch_run
from nemclear.clearing.search.branch_and_bound import SearchResult
from nemclear.clearing.search.tolerances import compute_cost_tolerance
from nemclear.ordc.build import compute_shift_value

VIOLATION_TOLERANCE_MW = 1e-6
_RERUN_MARGIN_MW = 0.01


class Pass(NamedTuple):
    """The optimum that a pass went by. `is_root_optimal` is as in `SearchResult`."""

    solution: Solution
    rhs: Floats
    plans: fast_start.Plans
    is_root_optimal: bool


@dataclass(frozen=True)
class Run:
    """A finished run. `solution` has its ties shared and its duals selected, starting from `pricing`.

    `problem` is the second pass's. `passes` are all the optima that decided the run.
    """

    model: DispatchModel
    case: Case
    needs: ReserveNeeds
    steps: Steps
    rhs: Floats
    plans: fast_start.Plans
    problem: Problem
    solution: Solution
    pricing: Pricing
    passes: tuple[Pass, ...]
    switched_off: bool = False

    @property
    def objective_offset(self) -> float:
        """The value in $/h of the steps that reserve from outside the market fills."""
        return sum(compute_shift_value(curve) for curve in self.steps.curves.values())


def run_interval(optimizer: Optimizer, case: Case, needs: ReserveNeeds, steps: Steps) -> Run:
    """Run with the frequency controller as it is and, where that moves any limit, off. Return the cheaper."""
    rhs = compute_right_hand_sides(case)
    run = _run_passes(optimizer, case, needs, steps, rhs)
    if not has_switch_run(case) or np.array_equal(
        rhs, rhs_off := compute_right_hand_sides(case, switched_off=True)
    ):
        return run
    off, cost = _run_passes(optimizer, case, needs, steps, rhs_off), run.solution.objective
    passes = run.passes + off.passes
    if off.solution.objective < cost - compute_cost_tolerance(cost):
        run = replace(off, switched_off=True)
    return replace(run, passes=passes)


def compute_constraint_violations_mw(run: Run) -> Floats:
    """Return how far each constraint's left-hand side is above (positive) or below what it allows."""
    violations_mw = np.zeros(run.rhs.size)
    for block in run.model.constraints:
        for columns, sign in ((block.excess, 1), (block.deficit, -1)):
            if columns is not None:
                violations_mw[block.indices] += sign * run.solution.x[columns]
    return np.where(np.abs(violations_mw) > VIOLATION_TOLERANCE_MW, violations_mw, 0)


def rerun_relaxed(optimizer: Optimizer, run: Run) -> Run:
    """Solve again with every violated constraint relaxed just enough, and the same commitments."""
    violations_mw = compute_constraint_violations_mw(run)
    rhs = run.rhs + violations_mw + _RERUN_MARGIN_MW * np.sign(violations_mw)
    problem = set_constraint_rhs(run.model, run.problem, rhs)
    solution, pricing, passes = _run_final_pass(optimizer, problem, None, rhs, run.plans)
    return replace(run, rhs=rhs, problem=problem, solution=solution, pricing=pricing, passes=passes)


def set_constraint_rhs(model: DispatchModel, problem: Problem, rhs: Floats) -> Problem:
    """Return `problem` with these right-hand sides on the generic constraints and their deployed rows."""
    blocks = model.constraints + (model.reserve.deployed_constraints if model.reserve else [])
    return problem.with_rhs(*((block, rhs[block.indices]) for block in blocks))


def _run_passes(optimizer: Optimizer, case: Case, needs: ReserveNeeds, steps: Steps, rhs: Floats) -> Run:
    model = optimizer.model
    base = model.linear.problem.with_rhs(
        (model.balance, read_demand_mw(case) + model.network.idle_exports_mw)
    )
    base = set_constraint_rhs(model, base, rhs)
    plans, first, passes = _commit_fast_start_units(optimizer, base, needs, steps, rhs)
    problem = add_reserve_market(model, fast_start.build_second_pass(model, base, plans), needs, steps, plans)
    solution, pricing, final_passes = _run_final_pass(optimizer, problem, first, rhs, plans)
    return Run(model, case, needs, steps, rhs, plans, problem, solution, pricing, passes + final_passes)


def _run_final_pass(
    optimizer: Optimizer, problem: Problem, earlier: SearchResult | None, rhs: Floats, plans: fast_start.Plans
) -> tuple[Solution, Pricing, tuple[Pass, ...]]:
    """Return the priced solution of `problem`, and a pass for each dispatch on the way to it."""
    *rejected, final = dispatch_without_new_violations(optimizer, problem, earlier)
    solution, pricing = optimizer.price_dispatch(final)
    dispatches = (*rejected, final._replace(solution=solution))
    passes = tuple(Pass(each.solution, rhs, plans, each.search.is_root_optimal) for each in dispatches)
    return solution, pricing, passes


def _commit_fast_start_units(
    optimizer: Optimizer, base: Problem, needs: ReserveNeeds, steps: Steps, rhs: Floats
) -> tuple[fast_start.Plans, SearchResult | None, tuple[Pass, ...]]:
    """Run the first pass, if any unit's plan depends on it. Tied units share its dispatch, so all start."""
    model, no_unit = optimizer.model, np.zeros(len(optimizer.model.units), dtype=bool)
    if_idle, if_dispatched = fast_start.build_plans(model, no_unit), fast_start.build_plans(model, ~no_unit)
    if not (undecided := [unit for unit in if_idle if if_idle[unit] != if_dispatched[unit]]):
        return if_idle, None, ()
    unchanged = fast_start.build_plans(model, no_unit, may_stop=False)
    search = optimizer.search(
        add_reserve_market(model, fast_start.build_first_pass(model, base), needs, steps, unchanged)
    )
    is_undecided = no_unit.copy()
    is_undecided[undecided] = True
    columns = model.bands.columns[
        (model.offers.is_energy & is_undecided[model.offers.unit])[model.bands.offer]
    ]
    tie_break = optimizer.create_tie_break(search)
    solution = tie_break.share_energy() if tie_break.could_differ(columns) else search.solution
    is_dispatched = fast_start.find_dispatched_units(model, solution.x[model.target])
    plans = {unit: (if_dispatched if is_dispatched[unit] else if_idle)[unit] for unit in if_idle}
    return plans, search, (Pass(solution, rhs, unchanged, search.is_root_optimal),)
