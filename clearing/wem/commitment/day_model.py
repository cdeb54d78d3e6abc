"""The unit commitment MIP of one trading day and its look-ahead, compiled once and loaded for each day."""

from datetime import timedelta

import cvxpy as cp
import numpy as np

from nemclear.clearing.case.services import SERVICES
from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.arrays import FleetArrays
from nemclear.clearing.wem.commitment.batteries import BatteryUnits
from nemclear.clearing.wem.commitment.calendar import INTERVAL_HOURS
from nemclear.clearing.wem.commitment.cutting_planes import build_load_following_cuts
from nemclear.clearing.wem.commitment.horizon import BoundaryState, Horizon, SystemSeries
from nemclear.clearing.wem.commitment.joint_limits import FuelLimits, define_output_limits
from nemclear.clearing.wem.commitment.linear_model import (
    ConstraintBlock,
    ModelSolution,
    MutableModel,
    at_least,
    at_most,
    equal_to,
)
from nemclear.clearing.wem.commitment.reserves import ReserveModel
from nemclear.clearing.wem.commitment.services import Scenario
from nemclear.clearing.wem.commitment.system import PowerSystem
from nemclear.clearing.wem.commitment.thermal import ThermalUnits, select_rows

# Longer than any minimum up or down time, so that neither binds at the start of a study.
_INITIAL_STATUS_HOURS = 1e6


class DayModel:
    """Minimises the offered cost of energy, starts and shortages, co-optimising energy and reserves.

    `series` spans every day that will be loaded. Constraints that cannot bind in it are omitted.
    """

    def __init__(
        self, system: PowerSystem, scenario: Scenario, horizon: Horizon, series: SystemSeries
    ) -> None:
        self.horizon, self.arrays = horizon, (arrays := FleetArrays(system))
        self.fuel_prices: Floats = np.zeros(0)
        self._half_full_mwh = arrays.batteries.get_column(lambda battery: battery.storage_mwh / 2)[:, 0]
        self.thermal = ThermalUnits(arrays, horizon)
        self.batteries = BatteryUnits(arrays.batteries, horizon) if len(arrays.batteries) else None
        self.renewable = cp.Variable((len(arrays.renewables), len(horizon)), nonneg=True)
        output, cost = self._define_supply()
        self.reserves = ReserveModel(arrays, horizon, scenario, output, series.available)
        self.cuts = build_load_following_cuts(self.thermal, self.reserves, series)
        self.fuel = FuelLimits(arrays, horizon, self.thermal)
        self.joint_constraints = [*self.fuel.constraints, *define_output_limits(system, horizon, output)]
        unserved_penalty = system.simulation.unserved_price * horizon.hours
        self.balance = equal_to("balance", cp.sum(output, axis=0), 0, unserved_penalty)

        available_mw = series.available
        is_derated = (available_mw > 0) & (available_mw < arrays.all.get_column(lambda unit: unit.max_mw))
        self._derated = np.intersect1d(arrays.thermal.rows, np.flatnonzero(is_derated.any(axis=1)))
        derated_mw = select_rows(output + self.reserves.up, self._derated)
        self._derating = at_most("availability", derated_mw, np.inf)

        constraints = [self.balance, self._derating, *self.thermal.constraints]
        constraints += [*self._define_headroom_constraints(), *self.reserves.constraints]
        constraints += [*self.joint_constraints, *(cut_block.constraint for cut_block in self.cuts)]
        constraints += self.batteries.define_constraints(self.reserves) if self.batteries else []
        self.model = MutableModel(cost + self.reserves.cost, constraints)

    def _define_supply(self) -> tuple[cp.Expression, cp.Expression]:
        """Return output (units × steps) and its cost. Thermal costs are placeholders that `load` sets."""
        arrays = self.arrays
        output = arrays.thermal.scatter @ self.thermal.output
        cost = cp.sum(self.thermal.starts) + cp.sum(self.thermal.bands)
        if self.renewable.size:
            offer = arrays.renewable_cost / arrays.renewables.get_column(lambda farm: farm.loss_factor)
            output += arrays.renewables.scatter @ self.renewable
            cost += cp.sum(cp.multiply(offer * self.horizon.hours, self.renewable))
        if self.batteries:
            output += arrays.batteries.scatter @ self.batteries.output
            cost += self.batteries.cost
        return output, cost

    def _define_headroom_constraints(self) -> list[ConstraintBlock]:
        """Return the constraints that fit reserves between a committed unit's output and its limits.

        above_min + upward reserves ≤ (max − min) × on
        downward reserves ≤ above_min
        reserve ≤ limit × on
        """
        thermal, units, reserves = self.thermal, self.arrays.thermal, self.reserves
        range_mw = self.arrays.range_mw
        upper_mw = thermal.above_min + reserves.up[units.rows]
        constraints = [at_most("capacity", upper_mw - cp.multiply(range_mw, thermal.on), 0)]
        has_downward_reserve = np.zeros(len(units), dtype=bool)
        for service, providers in reserves.providers.items():
            is_provider, limit_mw = np.isin(units.rows, providers.rows), units.get_reserve_limit_mw(service)
            has_downward_reserve |= is_provider & (not SERVICES[service].raises)
            # Bounds already hold each reserve to its limit; these rows tighten the relaxation.
            limited_units = np.flatnonzero(is_provider & ((limit_mw < range_mw) & ~thermal.must_run)[:, 0])
            excess = reserves.reserve_mw[service][units.rows] - cp.multiply(limit_mw, thermal.on)
            constraints.append(at_most(f"{service}_limit", select_rows(excess, limited_units), 0))
        footroom_mw = thermal.above_min - reserves.down[units.rows]
        lowering_units = np.flatnonzero(has_downward_reserve)
        return [*constraints, at_least("minimum_load", select_rows(footroom_mw, lowering_units), 0)]

    def load(self, series: SystemSeries, state: BoundaryState | None, rejection: bool = True) -> None:
        """Load the first day of `series`, from `state`. `rejection=False` disables load rejection reserve."""
        model, horizon, arrays = self.model, self.horizon, self.arrays
        available = horizon.min_by_step(series.available)
        available[arrays.renewables.rows] = horizon.mean_by_step(series.available[arrays.renewables.rows])
        model.set_rhs(self.balance, horizon.mean_by_step(series.demand))
        model.set_rhs(self._derating, available[self._derated])
        model.set_bounds(self.renewable, 0, available[arrays.renewables.rows])
        self.thermal.load(model, available[arrays.thermal.rows], state)
        self.reserves.load(model, series, available, rejection)
        for cut_block in self.cuts:
            cut_block.load(model, series)
        if self.batteries:
            stored_mwh = state.stored_mwh if state else self._half_full_mwh
            self.batteries.load(model, available[arrays.batteries.rows], stored_mwh)
        days = [series.first_day + timedelta(days=day) for day in range(horizon.day_hours.shape[1])]
        self.fuel_prices = arrays.get_fuel_prices(days)
        self.thermal.set_costs(model, self.fuel_prices[:, horizon.days])
        self.fuel.set_costs(model, self.fuel_prices)

    def solve_for_prices(self, incumbent: ModelSolution) -> ModelSolution:
        """Return the LP solution with commitment fixed at `incumbent`'s, whose duals are the prices."""
        on = incumbent.get_value(self.thermal.committed).round()
        self.model.set_bounds(self.thermal.committed, on, on)
        for cut_block in self.cuts:
            cut_block.disable_where_short(incumbent)
        self.reserves.break_ties(self.model)
        return self.model.solve()

    def compute_initial_state(self, series: SystemSeries, rejection: bool) -> BoundaryState:
        """Return a study's initial state: the first step of the LP relaxation with no initial condition."""
        self.load(series, None, rejection)
        solution = self.model.solve()
        share_on = solution.get_value(self.thermal.committed)[:, 0]
        on = (share_on > 1e-6).astype(float)
        above_min = self.arrays.band_incidence @ solution.get_value(self.thermal.bands)[:, 0]
        hours = np.full(len(on), _INITIAL_STATUS_HOURS)
        return BoundaryState(on, hours, above_min.clip(0) * on, self._half_full_mwh)

    def compute_final_state(self, solution: ModelSolution, initial_state: BoundaryState) -> BoundaryState:
        """Return the state at the end of the committed steps of `solution`."""
        last = self.horizon.committed_steps - 1
        on = solution.get_value(self.thermal.committed).round()
        unchanged_steps = np.logical_and.accumulate((on == on[:, -1:])[:, ::-1], axis=1).sum(axis=1)
        never_changed = (unchanged_steps == on.shape[1]) & (initial_state.on == on[:, -1])
        hours = unchanged_steps * INTERVAL_HOURS + np.where(never_changed, initial_state.hours, 0)
        above_min = self.arrays.band_incidence @ solution.get_value(self.thermal.bands)[:, last]
        stored = solution.get_value(self.batteries.stored)[:, last] if self.batteries else np.zeros(0)
        return BoundaryState(on[:, -1], hours, above_min.clip(0) * on[:, -1], stored)

    def compute_production_cost(self, solution: ModelSolution) -> float:
        """Return thermal running and start costs over the horizon, in $, without mark-ups or penalties."""
        thermal, horizon = self.thermal, self.horizon
        minimum, bands = self.arrays.compute_costs(self.fuel_prices[:, horizon.days])
        on = np.hstack([solution.get_value(thermal.committed), solution.get_value(thermal.look_ahead_on)])
        hourly = (minimum * on).sum(axis=0) + (bands * solution.get_value(thermal.bands)).sum(axis=0)
        start_cost = self.arrays.thermal.get_column(lambda unit: unit.start_cost)
        return float(abs(hourly @ horizon.hours + (start_cost * solution.get_value(thermal.starts)).sum()))
