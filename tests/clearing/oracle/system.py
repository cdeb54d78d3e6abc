"""The whole system dispatched at the horizon, from a result's targets, to meet the forecast demand.

It reads no reserve offer, no enablement of reserve, and no curve. Losses stay as they are in the result.
"""

from collections import defaultdict
from contextlib import contextmanager
from math import inf

from nemclear.clearing.verify.dispatch import Dispatch
from nemclear.clearing.verify.fast_start import find_reported_stage
from nemclear.clearing.verify.network import exports_mw
from nemclear.clearing.verify.runs import build_published_run
from tests.clearing.oracle import forward
from tests.clearing.oracle.network import (
    SENSE_SIGNS,
    build_imports,
    compute_flow_limits_mw,
    compute_link_declines_mw,
    get_supply_factor,
    has_transfer,
    must_hold_deployed,
    sum_lost_imports_mw,
)
from tests.clearing.oracle.search import BranchAndBound, evaluate, sum_weighted

_SOLVER_TOLERANCE_MW = 1e-7


class PresentDispatch:
    """A result's targets and flows, and how far each unit can rise from them."""

    def __init__(self, case, result):
        self.case, self.result = case, result
        self.targets_mw = defaultdict(float, {(row.unit, row.service): row.mw for row in result.targets})
        self.flows = {row.interconnector: row for row in result.flows}
        self.link_declines_mw = compute_link_declines_mw(case, result)
        self.above_rhs_mw = Dispatch(
            case.model_copy(update={"reserve": None}), build_published_run(result), {}
        ).above_rhs_mw

    def compute_supply_mw(self, unit):
        return forward.compute_supply_mw(unit, self.targets_mw[unit.id, "energy"])

    def compute_decline_mw(self, unit, is_physical=False):
        return forward.compute_decline_mw(self.case, unit, self.targets_mw[unit.id, "energy"], is_physical)

    def compute_paid_mw(self, unit):
        """Return the most within 1e-7 MW of the target, since a trapezium's edge is a discontinuity."""
        target_mw, state = self.targets_mw[unit.id, "energy"], self._get_state(unit)
        return max(forward.compute_paid_mw(self.case, unit, target_mw + mw, state) for mw in (0, -1e-7, 1e-7))

    def compute_rise_mw(self, unit, is_physical=False):
        settings, state = self.case.reserve, self._get_state(unit)
        mw = forward.compute_rise_mw(self.case, unit, self.targets_mw[unit.id, "energy"], state, is_physical)
        if not settings.exclusive_of_fcas:
            return mw
        contingency_mw = max(
            self.targets_mw[unit.id, f"raise_{time}"] for time in ("1s", "6s", "60s", "5min")
        )
        used_mw = self.compute_supply_mw(unit) + self.targets_mw[unit.id, "raise_reg"] + contingency_mw
        return max(min(mw, forward.compute_ceiling_mw(unit, state, settings, is_physical) - used_mw), 0)

    def compute_later_flow_mw(self, link):
        return self.flows[link.id].mw - self.link_declines_mw[link.id]

    def compute_flow_range_mw(self, link):
        """Return the flows allowed at the horizon. A violation that no ramp rate forces may stay."""
        flow_mw = self.compute_later_flow_mw(link)
        if not self.case.reserve.interconnector_sharing:
            return flow_mw, flow_mw
        lowest_mw, highest_mw = compute_flow_limits_mw(link)
        return min(lowest_mw, flow_mw), max(highest_mw, flow_mw)

    def _get_state(self, unit):
        return find_reported_stage(self.case, unit, self.result.fast_start)


class HorizonDispatch:
    """Each unit's supply and each flow at the horizon is a column.

    In order, it minimises the violation of the rows that declines have tightened, and then the load shed.
    `ramps_mw` are each region's later demand, less what serves it now and is still there.
    """

    def __init__(self, present):
        self._present, self._case, self._search = present, present.case, BranchAndBound()
        self._supplies, self._flows, self.ramps_mw = {}, {}, {}
        self._outside, self._shed, self._extra_demand = {}, {}, {}
        for unit in self._case.units:
            self._add_unit(unit)
        for link in self._case.interconnectors:
            lowest_mw, highest_mw = present.compute_flow_range_mw(link)
            self._flows[link.id] = self._search.column(lower=lowest_mw, upper=highest_mw)
        for region in self._case.regions:
            self._add_region(region)
        violations = [column for row in self._case.constraints for column in self._add_constraint(row)]
        self._total_violation, self._total_shed = map(self._add_total, (violations, self._shed.values()))
        self._search.upper[self._total_violation] = (
            self._minimize(self._total_violation) + _SOLVER_TOLERANCE_MW
        )

    def compute_spare_mw(self, region_id):
        """Return the most extra demand that the region can serve once the others shed as little as they can.

        A negative value is the load that it sheds.
        """
        shift_mw, extra = self._get_shift_mw(region_id), self._extra_demand[region_id]
        bounds = {self._shed[region_id]: (0, 0), self._outside[region_id]: (shift_mw, shift_mw)}
        with self._bound(bounds | {extra: (shift_mw - max(self.ramps_mw[region_id], 0), inf)}):
            others_shed_mw = self._minimize(self._total_shed)
            with self._bound({self._total_shed: (0, others_shed_mw + _SOLVER_TOLERANCE_MW)}):
                return -self._minimize(extra, sign=-1)

    def compute_shed_mw(self):
        return self._minimize(self._total_shed)

    def compute_shed_without_set_mw(self, unit):
        """Return the total load shed after `unit` loses one set of `risk_mw`."""
        column = self._supplies[unit.id]
        highest_mw = self._search.upper[column]
        highest_mw -= min(unit.risk_mw, max(highest_mw, 0))
        return self._compute_shed_after_mw(
            {column: (min(self._search.lower[column], highest_mw), highest_mw)}, [unit.region]
        )

    def compute_shed_without_link_mw(self, link, region_ids):
        """Return the total load shed when `link` can carry nothing into `region_ids`."""
        column = self._flows[link.id]
        bounds_mw = self._search.lower[column], self._search.upper[column]
        if link.to_region in region_ids:
            bounds_mw = [min(mw, 0) for mw in bounds_mw]
        if link.from_region in region_ids:
            bounds_mw = [max(mw, 0) for mw in bounds_mw]
        return self._compute_shed_after_mw({column: bounds_mw}, region_ids)

    def _compute_shed_after_mw(self, bounds, region_ids):
        for name in region_ids:
            bounds |= {self._outside[name]: (0, self._get_shift_mw(name)), self._shed[name]: (0, inf)}
        with self._bound(bounds):
            return self.compute_shed_mw()

    def _add_unit(self, unit):
        """A unit may fall as far as its highest target would force it to."""
        present, supply_mw = self._present, self._present.compute_supply_mw(unit)
        max_fall_mw = min(forward.compute_max_decline_mw(self._case, unit), max(supply_mw, 0))
        highest_mw = supply_mw - present.compute_decline_mw(unit, True) + present.compute_rise_mw(unit, True)
        lowest_mw = supply_mw - max(max_fall_mw, present.compute_decline_mw(unit))
        self._supplies[unit.id] = self._search.column(lower=min(lowest_mw, highest_mw), upper=highest_mw)

    def _add_region(self, region):
        """Supply may be spilled. A region never gives away supply that serves it now."""
        case, present, search = self._case, self._present, self._search
        units, demand_mw = (
            [u for u in case.units if u.region == region.id],
            forward.compute_later_demand_mw(case, region),
        )
        present_flows_mw = {column: present.flows[name].mw for name, column in self._flows.items()}
        imports = build_imports(case, region.id, {name: {column: 1} for name, column in self._flows.items()})
        for link in case.interconnectors:
            flow = present.flows[link.id]
            sent_mw = dict(
                zip((link.from_region, link.to_region), exports_mw(link, flow.mw, flow.loss_mw), strict=True)
            )
            demand_mw += sent_mw.get(region.id, 0)
        remaining_mw = sum(
            present.compute_supply_mw(unit) - present.compute_decline_mw(unit) for unit in units
        )
        remaining_mw -= sum_lost_imports_mw(case, region.id, present.link_declines_mw)
        self.ramps_mw[region.id] = ramp_mw = demand_mw - remaining_mw
        outside_mw = min(self._get_shift_mw(region.id), max(ramp_mw, 0))
        self._outside[region.id] = outside = search.column(upper=outside_mw)
        self._shed[region.id] = shed = search.column(upper=max(ramp_mw, 0) - outside_mw)
        self._extra_demand[region.id] = extra = search.column(upper=0)
        supply = {self._supplies[unit.id]: 1 for unit in units} | imports | {outside: 1, shed: 1, extra: -1}
        search.row(supply, lower=demand_mw + evaluate(imports, present_flows_mw))

    def _add_constraint(self, row):
        """Yield a violation column for each side that declines tighten, and that a transfer can relieve."""
        case, present = self._case, self._present
        if not must_hold_deployed(case, row):
            return
        factors = [(unit, get_supply_factor(row, unit)) for unit in case.units]
        left = {self._supplies[unit.id]: factor for unit, factor in factors}
        left |= {self._flows[name]: factor for name, factor in row.flow_factors.items()}
        present_mw = sum(factor * present.compute_supply_mw(unit) for unit, factor in factors)
        present_mw += sum(factor * present.flows[name].mw for name, factor in row.flow_factors.items())
        decline_mw = sum(factor * present.compute_decline_mw(unit) for unit, factor in factors)
        decline_mw += sum(
            factor * present.link_declines_mw[name] for name, factor in row.flow_factors.items()
        )
        for sign in SENSE_SIGNS[row.sense]:
            slack_mw = max(-sign * present.above_rhs_mw[row.id], 0)
            violation = self._search.column(
                upper=max(-sign * decline_mw - slack_mw, 0) + _SOLVER_TOLERANCE_MW
            )
            self._search.row(
                sum_weighted((sign, left), (-1, {violation: 1})), upper=sign * present_mw + slack_mw
            )
            if has_transfer(case, row):
                yield violation

    def _add_total(self, columns):
        total = self._search.column()
        self._search.row(dict.fromkeys(columns, 1) | {total: -1}, 0, 0)
        return total

    def _get_shift_mw(self, region_id):
        listed = self._case.reserve.regions.get(region_id)
        return listed.rert_mw + listed.contracted_mw if listed else 0

    def _minimize(self, column, sign=1):
        self._search.costs = [sign * (index == column) for index in range(len(self._search.costs))]
        return self._search.minimize()

    @contextmanager
    def _bound(self, bounds):
        search = self._search
        saved = list(search.lower), list(search.upper)
        for column, (lower, upper) in bounds.items():
            search.lower[column], search.upper[column] = lower, upper
        yield
        search.lower, search.upper = saved
