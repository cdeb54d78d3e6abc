"""Battery constraints: power limits, state of charge, and the energy needed to sustain each reserve."""

import cvxpy as cp
import numpy as np
from scipy import sparse

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.arrays import UnitGroup
from nemclear.clearing.wem.commitment.horizon import Horizon
from nemclear.clearing.wem.commitment.linear_model import (
    ConstraintBlock,
    MutableModel,
    at_least,
    at_most,
    equal_to,
)
from nemclear.clearing.wem.commitment.reserves import ReserveModel
from nemclear.clearing.wem.commitment.services import FOLLOWING_DOWN, REJECTION


class BatteryUnits:
    """Battery variables. `stored` is the dischargeable MWh at a step's end; losses apply to charging."""

    def __init__(self, group: UnitGroup, horizon: Horizon) -> None:
        self.group, self.horizon = group, horizon
        shape = (len(group), len(horizon))
        self.capacity_mwh = group.get_column(lambda battery: battery.storage_mwh)
        self.efficiency = group.get_column(lambda battery: battery.round_trip_efficiency)
        self.charge, self.discharge = cp.Variable(shape, nonneg=True), cp.Variable(shape, nonneg=True)
        self.stored = cp.Variable(shape, nonneg=True)
        self.output = self.discharge - self.charge
        discharge_cost = group.get_column(lambda battery: battery.variable_cost / battery.loss_factor)
        self.cost = cp.sum(cp.multiply(discharge_cost * horizon.hours, self.discharge))
        inflow = cp.multiply(self.efficiency, self.charge) - self.discharge
        previous_stored = self.stored @ sparse.eye_array(len(horizon), k=1, format="csr")
        self.balance = equal_to(
            "charge", self.stored - previous_stored - cp.multiply(horizon.hours[None, :], inflow), 0
        )
        self._power_constraints: list[ConstraintBlock] = []

    def define_constraints(self, reserves: ReserveModel) -> list[ConstraintBlock]:
        """Return these constraints, our interpretation of the ERA's sustain times (2023, appendix 5).

        stored[t] = stored[t−1] + hours × (efficiency × charge − discharge)
        output + upward reserves ≤ available MW;  downward reserves − output ≤ available MW
        upward reserves × sustain hours ≤ stored ≤ capacity − Σ downward reserve × its sustain hours
        """
        rules, rows = reserves.rules, self.group.rows
        self._power_constraints = [
            at_most("battery_raise", self.output + reserves.up[rows], 0),
            at_most("battery_lower", reserves.down[rows] - self.output, 0),
            at_most("battery_power", self.charge + self.discharge, 0),
        ]
        headroom_mwh = (
            reserves.reserve_mw[REJECTION][rows] * rules.load_rejection_sustain_minutes
            + reserves.reserve_mw[FOLLOWING_DOWN][rows] * rules.load_following_down_sustain_minutes
        ) / 60
        return [
            self.balance,
            *self._power_constraints,
            at_least(
                "raise_sustained", self.stored - reserves.up[rows] * rules.raise_sustain_minutes / 60, 0
            ),
            at_most("lower_sustained", self.stored + headroom_mwh, self.capacity_mwh),
        ]

    def load(self, model: MutableModel, available_mw: Floats, stored_mwh: Floats) -> None:
        """Set the day's `available_mw` (batteries × steps) and initial `stored_mwh` in `model`."""
        initial_mwh = np.zeros(available_mw.shape)
        initial_mwh[:, 0] = stored_mwh
        model.set_rhs(self.balance, initial_mwh)
        for constraint in self._power_constraints:
            model.set_rhs(constraint, available_mw)
