"""The problems of the two fast-start passes (AEMO's "Fast-Start Inflexibility Profile")."""

import numpy as np
from numpy.typing import ArrayLike

from nemclear.clearing.formulation.energy import UnitRange
from nemclear.clearing.formulation.fast_start import FastStartPlan, advance_profile
from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.solver import Problem, RowBlock
from nemclear.clearing.lp.vectors import Floats, Mask

# A row is relaxed to this, and not turned off: that keeps the last basis dual feasible.
_RELAXED_MW = 1e7

Plans = dict[int, FastStartPlan]


def build_plans(model: DispatchModel, is_dispatched: Mask, may_stop: bool = True) -> Plans:
    """Return each profiled unit's plan, by its index, given whether the first pass dispatched it."""
    threshold_mw, minutes = model.case.rules.fast_start_threshold_mw, model.case.interval_minutes
    dispatched, can_stop = (
        is_dispatched.tolist(),
        (may_stop & (model.ramps.floor_mw <= threshold_mw)).tolist(),
    )
    return {
        unit: advance_profile(model.units.profiles[unit], dispatched[unit], can_stop[unit], minutes)
        for unit in model.profile.ceiling.indices.tolist()
    }


def find_dispatched_units(model: DispatchModel, target_mw: Floats) -> Mask:
    is_dispatched: Mask = (
        model.offers.compute_position_mw(target_mw) > model.case.rules.fast_start_threshold_mw
    )
    return is_dispatched


def build_first_pass(model: DispatchModel, problem: Problem) -> Problem:
    """Return `problem` with no profiles, and no ramp limits on units that start short of minimum load."""
    is_starting = _find_starting_units(model)
    return _apply_limits(
        model,
        problem,
        *_relax_ramps(problem, model.ramp, is_starting),
        *_relax_ramps(problem, model.joint_ramp, is_starting),
        (model.profile.ceiling, np.inf),
        (model.profile.floor, -np.inf),
    )


def build_second_pass(model: DispatchModel, problem: Problem, plans: Plans) -> Problem:
    """Return `problem` with each unit held to its plan, which replaces ramp limits until minimum load."""
    is_unramped, ceiling_mw = np.zeros(len(model.units), dtype=bool), model.ramps.ceiling_mw.copy()
    for unit, plan in plans.items():
        is_unramped[unit] = plan.mode <= 2
        if plan.minutes_at_min_load is not None:
            # E ≤ minimum load + up rate × the time since reaching it.
            ramp_mw = model.ramps.up_mw_per_hour[unit] * plan.minutes_at_min_load / 60
            ceiling_mw[unit] = model.units.profiles[unit].min_load_mw + ramp_mw
    problem = problem.with_rhs((model.ramp.ceiling, ceiling_mw[model.ramp.ceiling.indices]))
    return _apply_limits(
        model,
        problem,
        *_relax_ramps(problem, model.ramp, is_unramped),
        # Joint ramping starts from initial MW, so it is out of both passes for a unit that starts in modes
        # 0 to 2 ("FCAS Model in NEMDE", table 3).
        *_relax_ramps(problem, model.joint_ramp, is_unramped | _find_starting_units(model)),
        (model.profile.ceiling, [plan.ceiling_mw for plan in plans.values()]),
        (model.profile.floor, [plan.floor_mw for plan in plans.values()]),
    )


def _find_starting_units(model: DispatchModel) -> Mask:
    is_starting = np.zeros(len(model.units), dtype=bool)
    is_starting[[unit for unit, profile in model.units.profiles.items() if profile.state.mode <= 2]] = True
    return is_starting


def _relax_ramps(problem: Problem, ramps: UnitRange, is_relaxed: Mask) -> list[tuple[RowBlock, ArrayLike]]:
    return [
        (block, np.where(is_relaxed[block.indices], infinity, problem.get_rhs(block)))
        for block, infinity in ((ramps.ceiling, np.inf), (ramps.floor, -np.inf))
    ]


def _apply_limits(model: DispatchModel, problem: Problem, *limits: tuple[RowBlock, ArrayLike]) -> Problem:
    relaxed_mw = max(_RELAXED_MW, 2 * model.offers.offered_mw.max(initial=0))
    return problem.with_rhs(
        *((block, np.where(np.isinf(mw), np.sign(mw) * relaxed_mw, mw)) for block, mw in limits)
    )
