"""The reserves that units hold, and the requirements that they meet (ERA 2023, appendix 5).

spinning + eligible following up + contracts ≥ 0.7 × (contingency + 0.1 × PV), for each contingency
load rejection + eligible following down ≥ the load rejection requirement
Σ over fast units (available − output − upward reserves) ≥ 0.3 × (largest unit + 0.1 × PV)
"""

import cvxpy as cp
import numpy as np

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.arrays import FleetArrays, UnitGroup
from nemclear.clearing.wem.commitment.horizon import Horizon, SystemSeries
from nemclear.clearing.wem.commitment.linear_model import (
    ConstraintBlock,
    MutableModel,
    at_least,
    at_most,
    equal_to,
)
from nemclear.clearing.wem.commitment.requirements import build_contingencies
from nemclear.clearing.wem.commitment.services import (
    FOLLOWING_DOWN,
    FOLLOWING_UP,
    REJECTION,
    SPINNING,
    WEM_SERVICES,
    Scenario,
)
from nemclear.clearing.wem.commitment.thermal import select_rows

READY = "ready_reserve"
# In $/MWh. Headroom is free, so at zero cost the solver could enable more reserve than is required.
_TIE_BREAK_PRICE = 0.001


class ReserveModel:
    """Reserve variables and constraints, keyed by service.

    `enabled` has a row for each of the service's `providers`, and `reserve_mw` a row for each unit of the
    fleet. The dual of `requirements[service]` is the service's price.
    """

    def __init__(
        self,
        arrays: FleetArrays,
        horizon: Horizon,
        scenario: Scenario,
        output: cp.Expression,
        available_mw: Floats,
    ) -> None:
        self.arrays, self.horizon, self.rules = arrays, horizon, arrays.system.requirements
        has_following = any(step.up_mw or step.down_mw for step in self.rules.load_following)
        is_procured = dict(zip(WEM_SERVICES, (*scenario, has_following, has_following), strict=True))
        self.providers: dict[str, UnitGroup] = {}
        self.enabled: dict[str, cp.Variable] = {}
        self.reserve_mw: dict[str, cp.Expression] = {}
        for service in WEM_SERVICES:
            self._add_service(service, is_procured[service])
        self.up = self.reserve_mw[SPINNING] + self.reserve_mw[FOLLOWING_UP]
        self.down = self.reserve_mw[REJECTION] + self.reserve_mw[FOLLOWING_DOWN]
        self.cost = _TIE_BREAK_PRICE * cp.sum((self.up + self.down) @ horizon.hours)
        self._needs_tie_break = False

        self._penalty = self.rules.shortage_price * horizon.hours
        self.following_eligibility = arrays.all.get_column(lambda unit: unit.load_following_counts)[:, 0]
        self.contingencies = build_contingencies(arrays.system.fleet, self.rules)
        self._largest_unit = cp.Variable(len(horizon), nonneg=True)
        self._spinning_requirement = cp.Variable(len(horizon), nonneg=True)
        self._contingency_rows: ConstraintBlock | None = None
        self.requirements: dict[str, ConstraintBlock] = {}
        self.constraints: list[ConstraintBlock] = []
        must_run_mw = arrays.all.get_column(lambda unit: unit.min_mw * unit.must_run) * (available_mw > 0)
        self._min_largest_unit_mw = (self.contingencies.gross_per_mw[:, None] * must_run_mw).max(axis=0).min()
        if scenario.spinning or self.rules.ready_fraction:
            self._define_largest_unit_constraints(output, available_mw)
        if scenario.spinning:
            self._define_spinning_constraints(output)
        if scenario.rejection:
            supply = self._sum_supply(REJECTION, FOLLOWING_DOWN)
            self.requirements[REJECTION] = at_least(REJECTION, supply, 0, self._penalty)
        for service in (FOLLOWING_UP, FOLLOWING_DOWN) if has_following else ():
            # An equality, or spare load following would substitute for contingency reserve.
            supply = cp.sum(self.reserve_mw[service], axis=0)
            self.requirements[service] = equal_to(service, supply, 0, 2 * self._penalty)
        self._fast_start_units = arrays.select_units(lambda unit: unit.is_fast_start)
        if self.rules.ready_fraction:
            used_mw = self._fast_start_units.scatter.sum(axis=1) @ (output + self.up)
            used_mw += self.rules.ready_fraction * self._largest_unit
            self.requirements[READY] = at_most(READY, used_mw, 0, self._penalty)
        self.constraints += self.requirements.values()

    def _add_service(self, service: str, is_procured: bool) -> None:
        group = self.arrays.select_units(lambda unit: is_procured and unit.get_reserve_limit_mw(service))
        shape = (len(group), len(self.horizon))
        self.providers[service], self.enabled[service] = group, cp.Variable(shape, nonneg=True)
        zeros = cp.Constant(np.zeros((len(self.arrays.all), len(self.horizon))))
        self.reserve_mw[service] = group.scatter @ self.enabled[service] if len(group) else zeros

    def _sum_supply(self, service: str, following_service: str) -> cp.Expression:
        """Return the MW of `service` by step, plus the eligible MW of `following_service`."""
        eligible_mw = self.following_eligibility @ self.reserve_mw[following_service]
        supply: cp.Expression = cp.sum(self.reserve_mw[service], axis=0) + eligible_mw
        return supply

    def _define_largest_unit_constraints(self, output: cp.Expression, available_mw: Floats) -> None:
        """Bound `_largest_unit` below by the gross output of each unit that can be the largest.

        A unit whose capacity is below a must-run unit's minimum load never is, and gets no constraint.
        """
        gross = self.contingencies.gross_per_mw[:, None]
        candidates = np.flatnonzero((gross * available_mw).max(axis=1) >= self._min_largest_unit_mw)
        excess = cp.multiply(gross, output)[candidates] - self._largest_unit[None, :]
        self.constraints.append(at_most("largest_unit", excess, 0))

    def _define_spinning_constraints(self, output: cp.Expression) -> None:
        """Add the spinning reserve constraints.

        The requirement is a variable bounded below by every contingency, so it is co-optimised with output.
        """
        requirement, cover_per_mw = self._spinning_requirement, self.contingencies.cover_per_mw
        events = [self._largest_unit, *(weights @ output for weights in self.contingencies.networks)]
        margins = [requirement - factor * event for factor, event in zip(cover_per_mw, events, strict=True)]
        self._contingency_rows = at_least("contingency", cp.vstack(margins), 0)
        surplus = self._sum_supply(SPINNING, FOLLOWING_UP) - requirement
        self.requirements[SPINNING] = at_least(SPINNING, surplus, -self.rules.contract_mw, self._penalty)
        self.constraints.append(self._contingency_rows)
        if share := self.rules.spinning_share:
            min_cap_mw = share * self.rules.spinning_fraction * self._min_largest_unit_mw
            capped_units = np.flatnonzero(self.arrays.all.get_reserve_limit_mw(SPINNING) > min_cap_mw)
            excess = select_rows(self.reserve_mw[SPINNING] - share * requirement[None, :], capped_units)
            self.constraints.append(at_most("unit_share", excess, 0))

    def load(self, model: MutableModel, series: SystemSeries, available_mw: Floats, rejection: bool) -> None:
        """Set the day's requirements and reserve bounds. `rejection=False` disables load rejection's."""
        mean, rules = self.horizon.mean_by_step, self.rules
        pv, rejection_mw = mean(series.tripping_pv), mean(series.load_rejection)
        self._needs_tie_break = rejection and {SPINNING, REJECTION} <= self.requirements.keys()
        self._set_tie_break_prices(model, max_multiple=1)
        for service, group in self.providers.items():
            limit = group.get_reserve_limit_mw(service) * (available_mw[group.rows] > 0)
            if service == REJECTION and rules.unit_share:
                limit = np.minimum(limit, rules.unit_share * rejection_mw)
            model.set_bounds(self.enabled[service], 0, limit)
        if self._contingency_rows:
            model.set_rhs(self._contingency_rows, self.contingencies.cover_per_pv_mw[:, None] * pv)
            model.set_bounds(self._spinning_requirement, mean(series.load_rise), np.inf)
        rhs_by_service = {
            REJECTION: rejection_mw if rejection else np.full(len(self.horizon), -np.inf),
            FOLLOWING_UP: mean(series.following_up),
            FOLLOWING_DOWN: mean(series.following_down),
            READY: available_mw[self._fast_start_units.rows].sum(axis=0)
            - rules.ready_fraction * rules.pv_trip_fraction * pv,
        }
        for name in rhs_by_service.keys() & self.requirements.keys():
            model.set_rhs(self.requirements[name], rhs_by_service[name])

    def break_ties(self, model: MutableModel) -> None:
        """Perturb reserve costs so that, among equal-cost solutions, earlier units hold the reserve.

        The perturbation slows a search by a quarter, so it applies only to the pricing solve of the scenario
        with both reserves, whose allocation the single-run method costs.
        """
        if self._needs_tie_break:
            self._set_tie_break_prices(model, max_multiple=2)

    def _set_tie_break_prices(self, model: MutableModel, max_multiple: float) -> None:
        prices = _TIE_BREAK_PRICE * np.linspace(1, max_multiple, len(self.arrays.all))
        for service, group in self.providers.items():
            model.set_cost(self.enabled[service], prices[group.rows, None] * self.horizon.hours)
