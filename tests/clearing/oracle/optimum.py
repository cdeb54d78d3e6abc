"""A small market's least cost, with each unit's reserve and decline read from its forward dispatch.

The present interval's energy and FCAS limits are `verify`'s. Fast-start modes are the result's, since AEMO
sets them by rule and not for least cost.
"""

from collections import defaultdict
from itertools import pairwise
from math import inf

from nemclear.clearing.case import SERVICES
from nemclear.clearing.curves import build_reserve_needs
from nemclear.clearing.verify.choices import Choices
from nemclear.clearing.verify.energy_limits import add_energy
from nemclear.clearing.verify.fast_start import find_reported_stage
from nemclear.clearing.verify.fcas_limits import add_fcas
from nemclear.clearing.verify.network import exports_mw, link_ramps, loss_mw
from nemclear.clearing.verify.objective import penalty
from tests.clearing.oracle import forward
from tests.clearing.oracle.network import (
    SENSE_SIGNS,
    build_deployment,
    build_imports,
    compute_flow_limits_mw,
    compute_link_declines_mw,
    must_hold_deployed,
    sum_lost_imports_mw,
)
from tests.clearing.oracle.search import BranchAndBound, evaluate, sum_weighted
from tests.clearing.oracle.tracing import find_concave_runs, trace_segments

RESERVE = "operating_reserve"
_MET_MW = 1e-7


def find_buying_curves(case, result):
    """Return the base curves of the active regions whose first step has a price."""
    curves = build_reserve_needs(case).base_curves
    return {
        row.region: curves[row.region]
        for row in result.reserve
        if row.active and any(curves[row.region].prices[:1])
    }


class SmallMarket:
    """`curves` are the base curves of the regions that buy. With none, the horizon constrains nothing."""

    def __init__(self, case, result, curves):
        self.case, self.result, self.curves, self.search = case, result, curves, BranchAndBound()
        self.targets = defaultdict(dict)  # by unit and service
        self.supply = defaultdict(list)  # by region, as weighted expressions
        self.flows, self.transfers = {}, defaultdict(dict)
        # By unit. The network's limits see `deployed_declines`, which are part of `declines`.
        self.paid, self.unpaid, self.declines, self.deployed_declines = (defaultdict(dict) for _ in range(4))
        self.slacks = defaultdict(dict)  # by family and id
        self.cost_offset, self.link_declines_mw = 0, compute_link_declines_mw(case, result)
        for unit in case.units:
            self._add_unit(unit)
        for link in case.interconnectors:
            self._add_link(link)
        for row in case.constraints:
            self._add_constraint(row)
        for region in case.regions:
            self._add_region(region)
        self.violations = {key: self.search.column() for key in self.slacks}
        for key, column in self.violations.items():
            self.search.row(self.slacks[key] | {column: -1}, 0, 0)

    def compute_least_cost(self, min_mw=None, max_mw=None):
        """`min_mw` and `max_mw` bound the violations, by family and id."""
        for key, column in self.violations.items():
            self.search.lower[column] = max((min_mw or {}).get(key, 0) - 1e-8, 0)
            self.search.upper[column] = inf if max_mw is None else max_mw.get(key, 0) + 1e-7
        return self.search.minimize() + self.cost_offset

    def _add_slack(self, family, name, price=None):
        column = self.search.column(price or penalty(self.case, family))
        self.slacks[family, name][column] = 1
        return column

    def _add_unit(self, unit):
        case, search, by_offer = self.case, self.search, defaultdict(dict)
        limits, stage = Choices(unit, case.price_cap), find_reported_stage(case, unit, self.result.fast_start)
        add_energy(limits, case, stage)
        add_fcas(limits, case, stage)
        for band in limits.bands:
            column = (
                self._add_slack(band.violates, unit.id)
                if band.violates
                else search.column(band.cost, band.mw)
            )
            by_offer[band.key][column] = 1
            self.targets[unit.id, band.key[0]][column] = -1 if band.key == ("energy", "load") else 1
        for each in limits.inequalities:
            used = sum_weighted(*((factor, by_offer[key]) for key, factor in each.terms.items()))
            search.row(used | {self._add_slack(each.family, unit.id, each.penalty): -1}, upper=each.mw)
        self._exclude_both(by_offer["energy", "generation"], by_offer["energy", "load"])
        self.supply[unit.region].append((-1 if unit.kind == "load" else 1, self.targets[unit.id, "energy"]))
        if self.curves:
            self._add_rise(unit, stage)
            self._add_decline(unit, by_offer["energy", "generation" if unit.kind == "battery" else None])
            self._exclude_both(self.paid[unit.id] | self.unpaid[unit.id], self.declines[unit.id])

    def _exclude_both(self, first, second):
        if first and second:
            self.search.choice(
                [first, second], lambda x: min(evaluate(first, x), evaluate(second, x)) < _MET_MW
            )

    def _add_rise(self, unit, state):
        case, search = self.case, self.search
        if offer := forward.get_reserve_offer(case, unit):
            paid = {search.column(price, mw): 1 for price, mw in offer["bands"]}
            self.paid[unit.id] = self.targets[unit.id, RESERVE] = paid
            self._limit_by_graph(unit, paid, lambda mw: forward.compute_paid_mw(case, unit, mw, state))
        max_unpaid_mw = forward.compute_arriving_mw(case, unit) if unit.region in self.curves else inf
        if max_unpaid_mw > 0:
            self.unpaid[unit.id] = {search.column(upper=max_unpaid_mw): 1}
        if rise := self.paid[unit.id] | self.unpaid[unit.id]:
            self._limit_by_fcas(unit, rise, state)
        if max_unpaid_mw > 0:
            self._limit_by_graph(unit, rise, lambda mw: forward.compute_rise_mw(case, unit, mw, state))

    def _limit_by_graph(self, unit, expression, compute_max_mw):
        """The target is a blend of points on the graph of `compute_max_mw`, within one concave stretch."""
        search, energy = self.search, self.targets[unit.id, "energy"]
        lowest_mw, highest_mw = self._compute_range_mw(unit)
        runs = [
            [(lowest_mw, 0), (highest_mw, 0)],
            *find_concave_runs(trace_segments(compute_max_mw, lowest_mw, highest_mw)),
        ]
        options = [{search.column(): point for point in run} for run in runs]
        points = {column: point for option in options for column, point in option.items()}
        search.row(dict.fromkeys(points, 1), 1, 1)
        search.row(energy | {column: -mw for column, (mw, _) in points.items()}, 0, 0)
        search.row(expression | {column: -mw for column, (_, mw) in points.items()}, upper=0)

        def is_met(x):
            return (mw := evaluate(expression, x)) < _MET_MW or mw < compute_max_mw(
                evaluate(energy, x)
            ) + _MET_MW

        search.choice(options, is_met)

    def _add_decline(self, unit, generation):
        """The forced decline is convex in the target, so it is above the line of each of its segments."""
        case, search, energy = self.case, self.search, self.targets[unit.id, "energy"]
        max_price = max(curve.prices[0] for curve in self.curves.values())
        deployed = {search.column(upper=forward.compute_max_decline_mw(case, unit)): 1}
        decline = deployed | {search.column(2 * max_price): 1}
        self.deployed_declines[unit.id], self.declines[unit.id] = deployed, decline
        search.row(sum_weighted((1, deployed), (-1, generation)), upper=0)
        graph = trace_segments(
            lambda mw: forward.compute_decline_mw(case, unit, mw), *self._compute_range_mw(unit)
        )
        for (start_mw, start_decline_mw), (end_mw, end_decline_mw) in graph:
            if energy and end_decline_mw > 0 and end_mw > start_mw + 1e-6:
                slope = (end_decline_mw - start_decline_mw) / (end_mw - start_mw)
                search.row(sum_weighted((1, decline), (-slope, energy)), start_decline_mw - slope * start_mw)

    def _compute_range_mw(self, unit):
        """Return a range past both the bands and the result's target, which can violate them."""
        sizes_mw = {offer.side: sum(offer.mw) for offer in unit.offers if offer.service == "energy"}
        target_mw = sum(row.mw for row in self.result.targets if row[::2] == (unit.id, "energy"))
        highest_mw = min(sizes_mw.get(None, 0) + sizes_mw.get("generation", 0), forward.MAX_MW)
        return min(-sizes_mw.get("load", 0), target_mw) - 1, max(highest_mw, target_mw) + 1

    def _limit_by_fcas(self, unit, rise, state):
        """With `exclusive_of_fcas`, regulation and any one contingency service fit above any `rise`."""
        if not self.case.reserve.exclusive_of_fcas or forward.is_on_notice(unit):
            return
        raising = {"regulation": [], "contingency": [(1, {})]}
        for service in sorted({offer.service for offer in unit.offers}):
            if SERVICES[service].is_fcas and SERVICES[service].raises:
                raising[SERVICES[service].kind].append((1, self.targets[unit.id, service]))
        supply = (forward.compute_supply_mw(unit, 1), self.targets[unit.id, "energy"])
        excess = {self.search.column(): 1}
        for contingency in raising["contingency"]:
            used = sum_weighted(supply, (1, rise), *raising["regulation"], contingency, (-1, excess))
            self.search.row(used, upper=forward.compute_ceiling_mw(unit, state, self.case.reserve))
        self._exclude_both(rise, excess)

    def _add_link(self, link):
        search = self.search
        flow = self.flows[link.id] = self._add_losses(link)
        if self.curves and self.case.reserve.interconnector_sharing:
            self.transfers[link.id] = {search.column(lower=-inf): 1}
            if abs(decline_mw := self.link_declines_mw[link.id]) > _MET_MW:
                lowest_mw, highest_mw = compute_flow_limits_mw(link)
                later_mw = highest_mw if decline_mw > 0 else lowest_mw
                search.row(self.transfers[link.id], lowest_mw - later_mw, highest_mw - later_mw)
        limits = [("flow_max", 1, link.max_mw, None), ("flow_min", -1, -link.min_mw, None)]
        if link.is_market_link:
            directions = []
            for sign, offer in ((1, link.forward_offer), (-1, link.reverse_offer)):
                bands = list(zip(offer.prices, offer.mw, strict=True)) if offer else []
                overflow = self._add_slack("link_offer", link.id)
                directions.append({search.column(price, mw): 1 for price, mw in bands} | {overflow: 1})
                limits.append(("link_offer", sign, sum(mw for _, mw in bands), overflow))
                available_mw = min(offer.available_mw, sum(offer.mw)) if offer else 0
                limits.append(("link_availability", sign, available_mw, None))
            search.row(sum_weighted((1, directions[0]), (-1, directions[1]), (-1, flow)), 0, 0)
            self._exclude_both(*directions)
            for family, sign, limit_mw in (
                link_ramps(link, self.case.hours) if self.case.rules.ramp_limits else ()
            ):
                search.row(
                    sum_weighted((sign, flow)) | {self._add_slack(family, link.id): -1}, upper=limit_mw
                )
        for family, sign, limit_mw, column in limits:
            slack = {column or self._add_slack(family, link.id, penalty(self.case, family)): -1}
            for moved in ({}, self.transfers[link.id]):
                search.row(sum_weighted((sign, flow), (sign, moved), (1, slack)), upper=limit_mw)

    def _add_losses(self, link):
        """The flow, as a blend of two neighbouring corners of the loss curve."""
        result_mw = next(row.mw for row in self.result.flows if row.interconnector == link.id)
        ends_mw = (
            min(max(link.min_mw, -forward.MAX_MW), result_mw),
            max(min(link.max_mw, forward.MAX_MW), result_mw),
        )
        inner_mw = {
            mw for mw in (0, *(link.losses.flow_mw if link.losses else ())) if ends_mw[0] < mw < ends_mw[1]
        }
        flow = {self.search.column(): mw for mw in (ends_mw[0], *sorted(inner_mw), ends_mw[1])}
        self.search.row(dict.fromkeys(flow, 1), 1, 1)
        sent = [
            {column: exports_mw(link, mw, loss_mw(link, mw))[end] for column, mw in flow.items()}
            for end in (0, 1)
        ]
        self.supply[link.from_region].append((-1, sent[0]))
        self.supply[link.to_region].append((-1, sent[1]))

        def is_met(x):
            expected_mw = exports_mw(link, mw := evaluate(flow, x), loss_mw(link, mw))
            return all(abs(evaluate(sent[end], x) - expected_mw[end]) < _MET_MW for end in (0, 1))

        self.search.choice(list(pairwise(flow)), is_met)
        return flow

    def _add_constraint(self, row):
        parts = [(factor, self.flows[name]) for name, factor in row.flow_factors.items()]
        for service, factors in row.unit_factors.items():
            parts += [(factor, self.targets[name, service]) for name, factor in factors.items()]
        for service, factors in row.region_factors.items():
            for unit in self.case.units:
                sign = -1 if (unit.kind, service) == ("load", "energy") else 1
                parts.append((sign * factors.get(unit.region, 0), self.targets[unit.id, service]))
        rises = {unit.id: self.paid[unit.id] | self.unpaid[unit.id] for unit in self.case.units}
        for sign in SENSE_SIGNS[row.sense]:
            states = [sum_weighted(*parts)]
            if self.curves and must_hold_deployed(self.case, row):
                deployment = build_deployment(
                    self.case, row, sign, rises, self.deployed_declines, self.transfers
                )
                states.append(sum_weighted(*parts, (1, deployment)))
            slack = {self._add_slack("constraint", row.id, row.violation_price): -1}
            for left in states:
                self.search.row(sum_weighted((sign, left), (1, slack)), upper=sign * row.rhs)

    def _add_region(self, region):
        load_shed = {self._add_slack("shortfall", region.id): 1}
        supply = sum_weighted(
            *self.supply[region.id], (1, load_shed), (-1, {self._add_slack("surplus", region.id): 1})
        )
        self.search.row(supply, region.demand_mw, region.demand_mw)
        if self.curves:
            self._add_horizon_balance(region, load_shed)

    def _add_horizon_balance(self, region, load_shed):
        case, search, listed = self.case, self.search, self.case.reserve.regions.get(region.id)
        units = [unit for unit in case.units if unit.region == region.id]
        paid, unpaid, declines = (
            sum_weighted(*((1, by_unit[unit.id]) for unit in units))
            for by_unit in (self.paid, self.unpaid, self.declines)
        )
        imports = build_imports(case, region.id, self.transfers)
        shift_mw = listed.rert_mw + listed.contracted_mw if listed else 0
        change_mw = forward.compute_later_demand_mw(case, region) - region.demand_mw
        change_mw -= sum(forward.compute_netted_rise_mw(unit, case.reserve) for unit in units)
        change_mw += sum_lost_imports_mw(case, region.id, self.link_declines_mw)
        search.row(sum_weighted((1, paid), (1, imports)), lower=0)
        if (curve := self.curves.get(region.id)) is None:
            unmet, net_export = {search.column(): 1}, {search.column(): 1}
            spare = sum_weighted((1, unpaid), (1, unmet), (-1, declines), (-1, load_shed))
            search.row(spare, lower=change_mw - shift_mw)
            search.row(sum_weighted((1, net_export), (1, imports)), lower=0)
            self._exclude_both(unmet, net_export)
            return
        steps = {search.column(-price, mw): 1 for price, mw in zip(curve.prices, curve.mw, strict=True)}
        added_ramp, uncovered = {search.column(): 1}, {search.column(curve.prices[0]): 1}
        search.row(sum_weighted((1, added_ramp), (-1, declines), (-1, load_shed)), lower=min(change_mw, 0))
        search.row(sum_weighted((1, added_ramp), (-1, uncovered)), lower=0)
        held = sum_weighted((1, paid), (1, unpaid), (1, imports), (1, uncovered))
        search.row(sum_weighted((1, held), (-1, steps), (-1, added_ramp)), lower=-shift_mw)
        for price, mw in zip(
            curve.prices, curve.mw, strict=True
        ):  # The objective leaves out the shift's value.
            self.cost_offset += price * min(mw, shift_mw)
            shift_mw -= min(mw, shift_mw)
