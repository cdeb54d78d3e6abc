"""Constraints on several units together: daily fuel limits, and caps on joint output."""

import cvxpy as cp
import numpy as np

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.arrays import FleetArrays
from nemclear.clearing.wem.commitment.horizon import Horizon
from nemclear.clearing.wem.commitment.linear_model import (
    ConstraintBlock,
    ModelSolution,
    MutableModel,
    at_most,
)
from nemclear.clearing.wem.commitment.system import PowerSystem
from nemclear.clearing.wem.commitment.thermal import ThermalUnits


class FuelLimits:
    """Daily fuel limits. `overflow` is the GJ a day that a limited fuel's users draw from its backup.

    heat used in a day − its own overflow + the overflow that it backs up ≤ daily limit
    """

    def __init__(self, arrays: FleetArrays, horizon: Horizon, thermal: ThermalUnits) -> None:
        fuels, names = list(arrays.system.fuels.values()), arrays.fuel_names
        self._limited = np.flatnonzero([fuel.daily_limit_gj is not None for fuel in fuels])
        self._overflowing = np.array([row for row in self._limited if fuels[row].backup], dtype=int)
        # Fuels × overflowing fuels: −1 for the limited fuel, and +1 for its backup.
        self._transfers = np.zeros((len(fuels), len(self._overflowing)))
        for column, row in enumerate(self._overflowing):
            self._transfers[[row, names.index(fuels[row].backup or "")], column] = -1, 1
        self._day_count = horizon.day_hours.shape[1]
        self.overflow = cp.Variable((len(self._overflowing), self._day_count), nonneg=True)
        self.constraints: list[ConstraintBlock] = []
        if self._limited.size:
            heat = cp.multiply(arrays.min_gj_per_hour, thermal.on)
            heat += arrays.band_incidence @ cp.multiply(arrays.band_heat_rate, thermal.bands)
            used_gj = arrays.fuel_incidence[self._limited] @ heat @ horizon.day_hours
            if self.overflow.size:
                used_gj += self._transfers[self._limited] @ self.overflow
            daily_gj = np.array([[fuels[row].daily_limit_gj] for row in self._limited], dtype=float)
            allowed_gj = daily_gj * horizon.day_hours.sum(axis=0) / 24
            self.constraints = [at_most("fuel", used_gj, allowed_gj, arrays.system.simulation.unserved_price)]

    def set_costs(self, model: MutableModel, fuel_prices: Floats) -> None:
        model.set_cost(self.overflow, self._transfers.T @ fuel_prices)

    def compute_marginal_prices(self, solution: ModelSolution, prices: Floats) -> Floats:
        """Return each fuel's marginal $/GJ on the first day: `prices` plus its limit's shadow price."""
        marginal = prices.copy()
        for constraint in self.constraints:
            marginal[self._limited] -= solution.get_dual(constraint)[:: self._day_count]
        return marginal

    def compute_average_prices(self, solution: ModelSolution, prices: Floats, burnt_gj: Floats) -> Floats:
        """Return the first day's mean $/GJ paid by each fuel's users, who share its overflow pro rata."""
        overflow_gj = solution.get_value(self.overflow)[:, 0]
        backup_incidence = self._transfers.clip(0)
        demand_gj = burnt_gj + backup_incidence @ overflow_gj
        shares = np.zeros((len(prices), len(prices)))
        overflow_demand_gj = np.maximum(demand_gj[self._overflowing], 1e-9)
        shares[self._overflowing] = (backup_incidence * overflow_gj / overflow_demand_gj).T
        # average = (1 − overflow share) × price + overflow share × the backup's average
        return np.linalg.solve(np.eye(len(prices)) - shares, (1 - shares.sum(axis=1)) * prices)


def define_output_limits(
    system: PowerSystem, horizon: Horizon, output: cp.Expression
) -> list[ConstraintBlock]:
    """Return the constraints of `system.limits` on `output` (units × steps).

    They are elastic, since must-run units can make them infeasible. The penalty is above unserved demand's.
    """
    penalty, constraints = 2 * system.simulation.unserved_price, []
    for limit in system.limits:
        joint_output = np.array([unit.id in limit.units for unit in system.fleet], dtype=float) @ output
        if limit.max_mw is not None:
            constraints.append(at_most("joint_output", joint_output, limit.max_mw, penalty * horizon.hours))
        elif limit.daily_mwh is not None:
            hours = horizon.day_hours * horizon.compute_period_share(limit.period)[:, None]
            max_mwh = limit.daily_mwh * (hours.sum(axis=0) / max(hours[:, 0].sum(), 1e-9))
            constraints.append(at_most("daily_energy", joint_output @ hours, max_mwh, penalty))
    return constraints
