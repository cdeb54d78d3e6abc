"""One run of an interval, indexed for the checks."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cached_property

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Case, Constraint, Unit
from nemclear.clearing.result import RunOutcome
from nemclear.clearing.rhs import compute_right_hand_sides
from nemclear.clearing.verify.alternatives import Alternatives, UnitDispatch
from nemclear.clearing.verify.capability import Capability
from nemclear.clearing.verify.demands import HorizonBalance, ReserveDemand
from nemclear.clearing.verify.fast_start import find_reported_stage
from nemclear.clearing.verify.findings import MW_TOLERANCE, FailedCheck
from nemclear.clearing.verify.reserve_limits import (
    DECLINE,
    HORIZON_SERVICES,
    UNDEPLOYED_DECLINE,
    UNPAID,
    MarketRole,
    find_reserve_offers,
)

CONSTRAINT = "constraint"
DEPLOYED_CONSTRAINT = "deployed_constraint"
RESERVE_FLOOR, RESERVE_EXPORT, RESERVE_OWN_RAMP = "reserve_floor", "reserve_export", "reserve_own_ramp"
# By sense, each sign for which sign × left side ≤ sign × right side.
SENSE_SIGNS = {"<=": (1,), ">=": (-1,), "=": (1, -1)}
# A multiple of the highest first-step price.
_UNDEPLOYED_DECLINE_PENALTY = 2


def get_supply_sign(unit: Unit, service: str = ENERGY) -> int:
    """A load's energy target is consumption; every other target supplies its service."""
    return -1 if unit.kind == "load" and service == ENERGY else 1


def get_constraint_factor(row: Constraint, unit: Unit, service: str) -> float:
    """How far a MW of a unit's target moves a constraint's left side."""
    regional = row.region_factors.get(service, {}).get(unit.region, 0) * get_supply_sign(unit, service)
    return row.unit_factors.get(service, {}).get(unit.id, 0) + regional


class Dispatch:
    """Whatever the run does not list is zero. `targets` also holds each unit's U and D.

    Without `has_own_prices`, the run's prices and marginal values were set by another run.
    """

    def __init__(
        self, case: Case, run: RunOutcome, demands: Mapping[str, ReserveDemand], has_own_prices: bool = True
    ) -> None:
        self.case, self.run, self.demands, self.has_own_prices = case, run, demands, has_own_prices
        self.units = {unit.id: unit for unit in case.units}
        self.flows = {flow.interconnector: flow for flow in run.flows}
        self.targets = defaultdict(float, {(row.unit, row.service): row.mw for row in run.targets})
        self.prices = defaultdict(float, {(row.region, row.service): row.raw_price for row in run.prices})
        self.violations: dict[tuple[str, str], float] = defaultdict(float)
        self.marginal_values: dict[tuple[str, str], float] = defaultdict(float)
        for binding in run.bindings:
            self.violations[binding.family, binding.id] += binding.violation_mw
            self.marginal_values[binding.family, binding.id] += binding.marginal_value
        self.max_curve_price = max(
            (demand.base_curve.prices[0] for demand in demands.values() if demand.is_buyer), default=0
        )
        for change in run.supply_changes:
            self.targets[change.unit, UNPAID] = change.unpaid_mw
            self.targets[change.unit, DECLINE] = change.deployed_decline_mw
        self.forced_declines_mw = {
            unit.id: Capability(unit, case.reserve).compute_decline_mw(self.targets[unit.id, ENERGY])
            for unit in case.units
            if case.reserve
        }
        for name, mw in self.forced_declines_mw.items() if self.buys_reserve else ():
            self.targets[name, UNDEPLOYED_DECLINE] = max(mw - self.targets[name, DECLINE], 0)
        self.totals: dict[tuple[str, str], float] = defaultdict(float)
        for (name, service), mw in self.targets.items():
            self.totals[self.units[name].region, service] += get_supply_sign(self.units[name], service) * mw

    @property
    def buys_reserve(self) -> bool:
        return self.max_curve_price > 0

    @property
    def shares_reserve(self) -> bool:
        return (
            self.buys_reserve and self.case.reserve is not None and self.case.reserve.interconnector_sharing
        )

    def limits_deployment(self, row: Constraint) -> bool:
        """Whether a constraint must also hold with all reserve deployed.

        An equality always must. An inequality must if it is over energy and flows alone, and sharing is on.
        """
        if row.sense == "=":
            return self.buys_reserve
        return self.shares_reserve and self.is_energy_only(row)

    @staticmethod
    def is_energy_only(row: Constraint) -> bool:
        groups = (row.unit_factors, row.region_factors)
        return all(service == ENERGY for group in groups for service in group if group[service])

    @cached_property
    def horizon_balances(self) -> dict[str, HorizonBalance]:
        """Every region's balance, or none if the case has no reserve settings."""
        imported_mw: dict[str, float] = defaultdict(float)
        for link in self.case.interconnectors:
            imported_mw[link.to_region] += self.flows[link.id].reserve_transfer_mw
            imported_mw[link.from_region] -= self.flows[link.id].reserve_transfer_mw
        forced_mw: dict[str, float] = defaultdict(float)
        for name, mw in self.forced_declines_mw.items():
            forced_mw[self.units[name].region] += mw
        load_shed_mw = {row.region: row.shortfall_mw for row in self.run.balances}
        return {
            region: HorizonBalance(
                demand,
                paid_mw=self.totals[region, OPERATING_RESERVE],
                imported_mw=imported_mw[region],
                unpaid_mw=self.totals[region, UNPAID],
                decline_mw=self.totals[region, DECLINE] + self.totals[region, UNDEPLOYED_DECLINE],
                forced_decline_mw=forced_mw[region],
                load_shed_mw=load_shed_mw[region],
            )
            for region, demand in self.demands.items()
        }

    def get_balance_value(self, region: str) -> float:
        """Return the dual of a buyer's balance row: the reserve price, less the floor and export duals."""
        other_values = sum(self.marginal_values[family, region] for family in (RESERVE_FLOOR, RESERVE_EXPORT))
        return self.prices[region, OPERATING_RESERVE] - other_values

    @cached_property
    def market_roles(self) -> dict[str, MarketRole]:
        """Each unit's role, or none if the run buys no reserve."""
        offers, penalty = find_reserve_offers(self.case), _UNDEPLOYED_DECLINE_PENALTY * self.max_curve_price
        return {
            unit.id: MarketRole(offers.get(unit.id), self.demands[unit.region].is_buyer, penalty)
            for unit in self.case.units
            if self.buys_reserve
        }

    @cached_property
    def rhs(self) -> dict[str, float]:
        values = compute_right_hand_sides(self.case, self.run.switched_off).tolist()
        return {row.id: value for row, value in zip(self.case.constraints, values, strict=True)}

    @cached_property
    def above_rhs_mw(self) -> dict[str, float]:
        """Each constraint's left side less its right."""
        above_mw = {}
        for row in self.case.constraints:
            total = sum(factor * self.flows[name].mw for name, factor in row.flow_factors.items())
            for terms, mw in ((row.unit_factors, self.targets), (row.region_factors, self.totals)):
                for service, factors in terms.items():
                    total += sum(factor * mw[name, service] for name, factor in factors.items())
            above_mw[row.id] = total - self.rhs[row.id]
        return above_mw

    def compute_deployed_factors(self, row: Constraint, sign: int) -> dict[tuple[str, str], float]:
        """Return the factor of each unit's R, U and D in the deployed row sign × left ≤ sign × right.

        A decline that tightens the row counts only if a transfer can make room for it.
        """
        names = self.units if row.region_factors.get(ENERGY) else row.unit_factors.get(ENERGY, {})
        has_transfer, factors = self.shares_reserve and any(row.flow_factors.values()), {}
        for name in names:
            factor = get_constraint_factor(row, self.units[name], ENERGY) * get_supply_sign(self.units[name])
            factors[name, OPERATING_RESERVE] = factors[name, UNPAID] = factor
            if has_transfer or sign * factor > 0:
                factors[name, DECLINE] = -factor
        return factors

    def compute_deployed_excess_mw(self, row: Constraint, sign: int) -> float:
        """Return sign × (left side − right side), with all reserve deployed."""
        moved_mw = sum(
            factor * self.flows[name].reserve_transfer_mw for name, factor in row.flow_factors.items()
        )
        moved_mw += sum(f * self.targets[key] for key, f in self.compute_deployed_factors(row, sign).items())
        return sign * (self.above_rhs_mw[row.id] + moved_mw)

    @cached_property
    def deployed_values(self) -> dict[tuple[str, int], float]:
        """The marginal values of the deployed constraints, by id and sign. An equality can have both."""
        values: dict[tuple[str, int], float] = defaultdict(float)
        for family, name, _, value, _ in self.run.bindings:
            if family == DEPLOYED_CONSTRAINT:
                values[name, 1 if value < 0 else -1] += value
        return values

    @cached_property
    def unit_dispatches(self) -> list[UnitDispatch]:
        case = self.case
        services = {u.id: [ENERGY, *HORIZON_SERVICES, *(o.service for o in u.offers)] for u in case.units}
        for row in self.run.targets:
            services[row.unit].append(row.service)
        return [
            UnitDispatch(
                Alternatives(
                    case,
                    unit,
                    find_reported_stage(case, unit, self.run.fast_start),
                    self.market_roles.get(unit.id),
                ),
                {service: self.targets[unit.id, service] for service in services[unit.id]},
                {service: self.compute_value_per_mw(unit, service) for service in services[unit.id]},
            )
            for unit in case.units
        ]

    def check_limit(self, family: str, name: str, excess_mw: float) -> Iterator[FailedCheck]:
        """A limit is exceeded by just what the run owns up to."""
        reported_mw = self.violations[family, name]
        if abs(max(excess_mw, 0) - reported_mw) > MW_TOLERANCE:
            actual = f"is exceeded by {excess_mw:.4f} MW" if excess_mw > 0 else "holds"
            yield FailedCheck(
                "limit", name, f"{family} {actual}, but the result reports {reported_mw:.4f} MW over"
            )

    def compute_value_per_mw(self, unit: Unit, service: str) -> float:
        """What a MW more of a target is worth: the region's price, less what named constraints charge."""
        region = unit.region
        if service in (UNPAID, DECLINE, UNDEPLOYED_DECLINE):
            ramp_value = self.get_balance_value(region) + self.marginal_values[RESERVE_OWN_RAMP, region]
            regional = (
                ramp_value + self.marginal_values[RESERVE_FLOOR, region] if service == UNPAID else -ramp_value
            )
        else:
            regional = self.prices[region, service] * get_supply_sign(unit, service)
        return regional + self._constraint_values[unit.id, service]

    @cached_property
    def _constraint_values(self) -> dict[tuple[str, str], float]:
        """Marginal value times factor, by unit and service. A regional FCAS term is in its price already."""
        values: dict[tuple[str, str], float] = defaultdict(float)
        for row in self.case.constraints:
            value = sum(self.marginal_values[family, row.id] for family in (CONSTRAINT, DEPLOYED_CONSTRAINT))
            for name, service, factor in self._list_unit_terms(row) if value else ():
                values[name, service] += value * factor
            for sign in (1, -1):
                if deployed_value := self.deployed_values[row.id, sign]:
                    for key, factor in self.compute_deployed_factors(row, sign).items():
                        values[key] += deployed_value * factor
        return values

    def _list_unit_terms(self, row: Constraint) -> Iterator[tuple[str, str, float]]:
        for service, factors in row.unit_factors.items():
            yield from ((name, service, factor) for name, factor in factors.items())
        for service in (ENERGY, OPERATING_RESERVE):
            if factors := row.region_factors.get(service, {}):
                for unit in self.case.units:
                    yield unit.id, service, factors.get(unit.region, 0) * get_supply_sign(unit, service)
