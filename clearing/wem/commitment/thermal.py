"""Thermal units: starts, minimum load, offer bands, minimum up and down times, and ramps."""

from collections.abc import Sequence

import cvxpy as cp
import numpy as np
from scipy import sparse

from nemclear.clearing.lp.vectors import Floats, Ints
from nemclear.clearing.wem.commitment.arrays import FleetArrays
from nemclear.clearing.wem.commitment.calendar import INTERVAL_HOURS
from nemclear.clearing.wem.commitment.horizon import BoundaryState, Horizon
from nemclear.clearing.wem.commitment.linear_model import (
    ConstraintBlock,
    MutableModel,
    at_least,
    at_most,
    equal_to,
)


class ThermalUnits:
    """Thermal unit variables and constraints. Limits are multiplied by `on`, to tighten the relaxation.

    `on` is `committed` (binary) followed by `look_ahead_on` (continuous), as units × steps.
    """

    def __init__(self, arrays: FleetArrays, horizon: Horizon) -> None:
        self.arrays, self.horizon = arrays, horizon
        units, steps = arrays.thermal, len(horizon)
        self.committed = cp.Variable((len(units), horizon.committed_steps), boolean=True)
        self.look_ahead_on = cp.Variable((len(units), steps - horizon.committed_steps), bounds=[0, 1])
        self.on = (
            cp.hstack([self.committed, self.look_ahead_on]) if self.look_ahead_on.size else self.committed
        )
        self.starts = cp.Variable((len(units), steps), bounds=[0, 1])
        self.bands = cp.Variable((len(arrays.band_unit), steps), bounds=[0, arrays.band_mw * np.ones(steps)])
        self.above_min = arrays.band_incidence @ self.bands
        self.output = cp.multiply(arrays.min_mw, self.on) + self.above_min

        # A must-run unit is on whenever it is available, so start-up constraints do not apply to it.
        self.must_run = units.get_column(lambda unit: unit.is_always_on).astype(bool)
        self.min_up_hours = units.get_column(lambda unit: unit.min_up_hours) * ~self.must_run
        self.min_down_hours = units.get_column(lambda unit: unit.min_down_hours) * ~self.must_run
        ramp_mw = units.get_column(lambda unit: 60 * (unit.ramp_mw_per_minute or np.inf)) * horizon.hours
        self.ramp_mw = np.where(ramp_mw < arrays.range_mw, ramp_mw, np.inf)

        self._lag = sparse.eye_array(steps, k=1, format="csr")
        self._committable = np.flatnonzero(~self.must_run)
        # start[t] ≥ on[t] − on[t−1]
        self._start = at_least(
            "start", select_rows(self.starts - self.on + self.on @ self._lag, self._committable), 0
        )
        # Branching on a day's starts moves the bound far more than branching on one interval does.
        self.start_count = cp.Variable(len(units), integer=True, bounds=[0, horizon.committed_steps])
        start_count_definition = equal_to(
            "start_count", cp.sum(self.starts[:, : horizon.committed_steps], axis=1) - self.start_count, 0
        )
        self._min_down_units = np.flatnonzero(self.min_down_hours > INTERVAL_HOURS)
        self._min_down = self._define_min_down_constraints(self._min_down_units)
        self._is_ramp_limited = np.isfinite(self.ramp_mw)
        self._ramp_up, self._ramp_down = self._define_ramp_constraints()
        self.constraints = [self._start, self._min_down, self._ramp_up, self._ramp_down]
        self.constraints += [
            start_count_definition,
            self._define_min_up_constraints(),
            self._define_band_constraints(),
        ]

    def _define_band_constraints(self) -> ConstraintBlock:
        """Return band[t] ≤ width × on[t]. The capacity constraint implies it for a unit's last band."""
        unit = self.arrays.band_unit
        inner_bands = np.flatnonzero((unit[:-1] == unit[1:]) & ~self.must_run[unit[1:], 0])
        band_widths = sparse.diags_array(self.arrays.band_mw[:, 0]) @ self.arrays.band_incidence.T
        return at_most("band", select_rows(self.bands - band_widths @ self.on, inner_bands), 0)

    def _build_window_matrix(self, hours: float) -> Floats:
        """Return a steps × steps matrix whose [t, s] is 1 if 0 ≤ start of t − start of s < `hours`."""
        elapsed = self.horizon.start_hours[:, None] - self.horizon.start_hours
        windows: Floats = ((elapsed >= 0) & (elapsed < hours)).astype(float)
        return windows

    def _define_min_up_constraints(self) -> ConstraintBlock:
        """Return the turn-on inequalities of Rajan and Takriti (2005).

        Σ start[s], over the steps s that began within the minimum up time before t  ≤  on[t]
        """
        units = np.flatnonzero(self.min_up_hours > INTERVAL_HOURS)
        windows = [self._build_window_matrix(self.min_up_hours[unit, 0]) for unit in units]
        return at_most("min_up", _multiply_rows(windows, self.starts, units) - select_rows(self.on, units), 0)

    def _define_min_down_constraints(self, units: Ints) -> ConstraintBlock:
        """Return the turn-off inequalities of Rajan and Takriti (2005), for thermal indices `units`.

        Σ start[s], over steps s within the minimum down time before t  +  on[step before them]  ≤  1
        """
        windows = [self._build_window_matrix(self.min_down_hours[unit, 0]) for unit in units]
        preceding_steps = [np.diff(window, axis=1, append=0).clip(0) for window in windows]
        recent_starts = _multiply_rows(windows, self.starts, units)
        return at_most("min_down", recent_starts + _multiply_rows(preceding_steps, self.on, units), 1)

    def _define_ramp_constraints(self) -> tuple[ConstraintBlock, ConstraintBlock]:
        """Return the ramp-up and ramp-down constraints, which apply to output above minimum load.

        −ramp × on[t−1]  ≤  above_min[t] − above_min[t−1]  ≤  ramp × on[t]
        """
        indices = np.flatnonzero(self._is_ramp_limited)
        ramp_mw = np.where(self._is_ramp_limited, self.ramp_mw, 0)
        rise = self.above_min - self.above_min @ self._lag
        up = rise - cp.multiply(ramp_mw, self.on)
        down = -rise - cp.multiply(ramp_mw, self.on @ self._lag)
        return (
            at_most("ramp_up", up.flatten(order="C")[indices], 0),
            at_most("ramp_down", down.flatten(order="C")[indices], 0),
        )

    def load(self, model: MutableModel, available_mw: Floats, state: BoundaryState | None) -> None:
        """Set `available_mw` (units × steps) and the initial `state`, which is free if None."""
        shape, is_first_step = available_mw.shape, np.arange(len(self.horizon)) == 0
        upper = available_mw > 0
        lower = upper & self.must_run
        # The ramp-down limit does not apply during a full or partial outage.
        capacity = self.arrays.thermal.get_column(lambda unit: unit.max_mw)
        ramp_down = np.where(available_mw < capacity, np.inf, 0.0)
        # The first step's terms in t−1 are constants, so they move to the right-hand sides.
        start, ramp_up, min_down = np.zeros(shape), np.zeros(shape), np.ones(shape)
        if state is None:
            start[:, 0], ramp_up[:, 0] = -np.inf, np.inf
        else:
            was_on, elapsed = state.on[:, None] > 0, state.hours[:, None] + self.horizon.start_hours
            lower |= was_on & (elapsed < self.min_up_hours) & np.logical_and.accumulate(upper, axis=1)
            upper &= was_on | (elapsed >= self.min_down_hours)
            start -= was_on & is_first_step
            ramp_up[:, 0] = state.above_min_mw
            ramp_down[:, 0] += self.ramp_mw[:, 0] - state.above_min_mw
            min_down -= was_on & (self.horizon.start_hours < self.min_down_hours)
        committed_steps = self.horizon.committed_steps
        model.set_bounds(self.committed, lower[:, :committed_steps], upper[:, :committed_steps])
        model.set_bounds(self.look_ahead_on, lower[:, committed_steps:], upper[:, committed_steps:])
        model.set_bounds(self.start_count, 0, committed_steps)
        model.set_rhs(self._start, start[self._committable])
        model.set_rhs(self._min_down, min_down[self._min_down_units])
        model.set_rhs(self._ramp_up, ramp_up[self._is_ramp_limited])
        model.set_rhs(self._ramp_down, ramp_down[self._is_ramp_limited])

    def set_costs(self, model: MutableModel, fuel_prices: Floats) -> None:
        """Set the objective coefficients from `fuel_prices` (fuels × steps, in $/GJ)."""
        min_load_cost, band_prices = self.arrays.compute_offers(fuel_prices)
        commitment_cost, committed_steps = min_load_cost * self.horizon.hours, self.horizon.committed_steps
        # Every start is followed by a stop, except for a unit that is on at the end.
        shutdown_cost = self.arrays.thermal.get_column(lambda unit: unit.shutdown_cost)
        commitment_cost[:, -1:] -= shutdown_cost * ~self.must_run
        model.set_cost(
            self.starts, self.arrays.thermal.get_column(lambda unit: unit.start_cost) + shutdown_cost
        )
        model.set_cost(self.committed, commitment_cost[:, :committed_steps])
        model.set_cost(self.look_ahead_on, commitment_cost[:, committed_steps:])
        model.set_cost(self.bands, band_prices * self.horizon.hours)


def select_rows(matrix: cp.Expression, rows: Ints) -> cp.Expression:
    """Return `matrix[rows]` flattened in row-major order. `rows` may be empty."""
    indices = (rows[:, None] * matrix.shape[1] + np.arange(matrix.shape[1])).ravel()
    selected: cp.Expression = matrix.flatten(order="C")[indices]
    return selected


def _multiply_rows(blocks: Sequence[Floats], matrix: cp.Expression, rows: Ints) -> cp.Expression:
    """Return the concatenation of `blocks[i] @ matrix[rows[i]]` over i."""
    if not blocks:
        return select_rows(matrix, rows)
    product: cp.Expression = sparse.block_diag([sparse.csr_array(b) for b in blocks], "csr") @ select_rows(
        matrix, rows
    )
    return product
