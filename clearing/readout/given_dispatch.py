"""Measures available reserve for a dispatch that was found under other rules."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from nemclear.clearing.case import OPERATING_RESERVE, Case
from nemclear.clearing.curves import ReserveNeeds
from nemclear.clearing.formulation.fast_start import FastStartPlan
from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.face import PRICE_TOLERANCE
from nemclear.clearing.lp.vectors import Floats, to_floats
from nemclear.clearing.passes.fast_start import Plans
from nemclear.clearing.passes.run import Pass, set_constraint_rhs
from nemclear.clearing.readout.available_reserve import HorizonBalance
from nemclear.clearing.readout.outcome import ModelReader
from nemclear.clearing.result import Result, SupplyChange
from nemclear.clearing.rhs import compute_right_hand_sides


class PassDispatch(NamedTuple):
    """A pass's energy, FCAS and flows. It holds no model, and suits the system under any reserve rules."""

    target_mw: Floats
    flow_mw: Floats
    rhs: Floats
    plans: Plans

    @classmethod
    def from_pass(cls, model: DispatchModel, solved: Pass) -> Self:
        target_mw = solved.solution.x[model.target][~model.offers.is_reserve]
        return cls(target_mw, solved.solution.x[model.network.flow], solved.rhs, solved.plans)


def compute_free_multiple(reader: ModelReader, passes: Sequence[PassDispatch], needs: ReserveNeeds) -> float:
    """Return how many times over every pass fills these curves for nothing. It stops at a pass below one.

    It is zero wherever reserve that costs nothing could still move something else.
    """
    model, multiple = reader.model, np.inf
    if reader.available is None or _is_reserve_coupled(model):
        return 0
    target_mw = np.zeros(len(model.offers))
    for dispatch in passes:
        target_mw[~model.offers.is_reserve] = dispatch.target_mw
        lp = set_constraint_rhs(model, model.linear.problem, dispatch.rhs).program
        x = _build_column_values(model, target_mw, dispatch.flow_mw)
        multiple = min(multiple, reader.available.compute_free_multiple(lp, x, dispatch.plans, needs))
        if multiple < 1:
            break
    return multiple


def measure_reserve(
    reader: ModelReader, case: Case, needs: ReserveNeeds, result: Result
) -> tuple[HorizonBalance, tuple[SupplyChange, ...]]:
    """Return the balance and the declines that a result's energy and FCAS give under the rules of `case`."""
    model, offers, compiled = reader.model, reader.model.offers, reader.model.linear
    assert reader.available and model.reserve
    published_mw = {(row.unit, row.service): row.mw for row in result.targets}
    units, _, services = reader.target_keys
    row_mw = to_floats(published_mw.get(key, 0) for key in zip(units, services, strict=True))
    signed_mw = row_mw[reader.target_row]
    # A battery's sign says which side its energy is on. Only the sum of its two sides' regulation matters.
    is_first = np.diff(reader.target_row, prepend=-1) > 0
    target_mw = np.where(offers.is_energy, (offers.sign * signed_mw).clip(min=0), signed_mw * is_first)
    flow_mw = {row.interconnector: row.mw for row in result.flows}
    x = _build_column_values(model, target_mw, to_floats(flow_mw[name] for name in model.network.ids))
    x[model.shortfall] = [row.shortfall_mw for row in result.balances]
    x[model.surplus] = [row.surplus_mw for row in result.balances]
    x[model.reserve.supply.decline] = model.reserve.compute_decline_mw(target_mw)
    problem = set_constraint_rhs(
        model, compiled.problem, compute_right_hand_sides(case, switched_off=result.switched_off)
    )
    plans = {
        model.units.index[unit]: FastStartPlan(state.mode, state.minutes, 0, 0)
        for unit, state in result.fast_start.items()
    }
    balance = reader.available.measure(problem.program, x, plans, needs)
    return balance, reader.available.list_supply_changes(x)


def _build_column_values(model: DispatchModel, target_mw: Floats, flow_mw: Floats) -> Floats:
    """Return values for the model's columns, with only targets, flows and regional totals filled in."""
    compiled, x = model.linear, np.zeros(model.linear.program.cost.size)
    x[model.target], x[model.network.flow] = target_mw, flow_mw
    x[model.regions.totals] = (compiled.program.matrix @ x)[model.totals.rows]
    return x


def _is_reserve_coupled(model: DispatchModel) -> bool:
    """Return whether reserve competes with FCAS, is in a constraint, or has a band priced at zero."""
    case, offers = model.case, model.offers
    return (
        bool(case.reserve and case.reserve.exclusive_of_fcas)
        or any(
            OPERATING_RESERVE in row.unit_factors or OPERATING_RESERVE in row.region_factors
            for row in case.constraints
        )
        or bool((offers.band_price[offers.is_reserve[offers.band_offer]] <= PRICE_TOLERANCE).any())
    )
