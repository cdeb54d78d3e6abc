"""One variant of one interval beside its baseline: the same interval with no reserve market.

Prices are in $/MWh, and costs and revenues in dollars for the interval.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import NamedTuple

from pydantic import AwareDatetime

from nemclear.clearing.case import Case
from nemclear.clearing.curves import compute_outlook
from nemclear.clearing.result import Allocation, ReserveOutcome, Result
from nemclear.clearing.risks import Risk
from nemclear.clearing.sweep.accounts import Accounts, Transfer, compute_transfers, get_technology
from nemclear.clearing.sweep.adequacy import Adequacy
from nemclear.clearing.sweep.resource_cost import OfferCosts
from nemclear.ordc.base.frozen import Frozen
from nemclear.ordc.curve import DemandCurve


class RegionComparison(NamedTuple):
    """`consumer_cost` is fixed demand's energy plus its share of FCAS and reserve.

    `reserve_cost` is what all the region's payers owe for reserve, and `resource_cost` the change in what
    its plant costs to run. The fields from `reserve_price` on are None for a region without a curve.
    `spare_mw` is the reserve left after the net ramp, with any held outside the market.
    """

    region: str
    demand_mw: float
    energy_price: float
    baseline_energy_price: float
    consumer_cost: float
    baseline_consumer_cost: float
    reserve_cost: float
    resource_cost: float = 0
    reserve_price: float | None = None
    cleared_mw: float | None = None
    available_mw: float | None = None
    baseline_available_mw: float | None = None
    lack_of_reserve: int | None = None
    baseline_lack_of_reserve: int | None = None
    expected_unserved_mwh: float | None = None
    baseline_expected_unserved_mwh: float | None = None
    emergency_reserve_mwh: float | None = None
    baseline_emergency_reserve_mwh: float | None = None
    price_adder: float | None = None
    price_adder_cost: float | None = None
    ramp_mw: float | None = None
    largest_risk_mw: float | None = None
    largest_risk_source: str | None = None
    spare_mw: float | None = None
    baseline_spare_mw: float | None = None


class UnitComparison(NamedTuple):
    """A load's energy revenue is negative, as is a charging battery's."""

    unit: str
    region: str
    technology: str
    energy_revenue: float
    fcas_revenue: float
    reserve_revenue: float
    baseline_energy_revenue: float
    baseline_fcas_revenue: float


class Comparison(Frozen):
    """`allocations` are those of the cost of operating reserve. `transfers` sum to zero."""

    interval_end: AwareDatetime
    variant: int
    objective: float
    baseline_objective: float
    regions: tuple[RegionComparison, ...] = ()
    units: tuple[UnitComparison, ...] = ()
    allocations: tuple[Allocation, ...] = ()
    transfers: tuple[Transfer, ...] = ()


class MoneyComparison:
    """A variant's accounts beside its baseline's. Variants with one `SettlementKey` share an instance."""

    def __init__(self, market: Accounts, baseline: Accounts, costs: OfferCosts) -> None:
        self.market, self.baseline, self._costs = market, baseline, costs

    @cached_property
    def resource_cost(self) -> dict[str, float]:
        return self._costs.compute_change(self.market.result)

    @cached_property
    def transfers(self) -> tuple[Transfer, ...]:
        return compute_transfers(self.market, self.baseline)

    @cached_property
    def units(self) -> tuple[UnitComparison, ...]:
        market, baseline = self.market, self.baseline
        return tuple(
            UnitComparison(
                unit.id,
                unit.region,
                get_technology(unit),
                market.energy_revenue[unit.id],
                market.fcas_revenue[unit.id],
                market.reserve_revenue[unit.id],
                baseline.energy_revenue.get(unit.id, 0.0),
                baseline.fcas_revenue[unit.id],
            )
            for unit in market.case.units
        )


def build_comparison(
    variant: int,
    case: Case,
    result: Result,
    money: MoneyComparison,
    adequacy: Mapping[str, tuple[Adequacy, Adequacy]],
    resource_cost: Mapping[str, float],
) -> Comparison:
    """Compare a variant's `result`. `adequacy` has each listed region's with the market, and then without."""
    market, baseline = money.market, money.baseline
    rows = {
        region.id: RegionComparison(
            region.id,
            region.demand_mw,
            market.price[region.id],
            baseline.price[region.id],
            market.consumer_cost[region.id],
            baseline.consumer_cost[region.id],
            market.reserve_cost[region.id],
            resource_cost.get(region.id, 0.0),
        )
        for region in case.regions
    }
    risks = compute_outlook(case).risks
    for outcome in result.reserve:
        region = outcome.region
        rows[region] = _add_reserve(rows[region], outcome, risks[region][0], case.hours, *adequacy[region])
    return Comparison.model_construct(
        interval_end=case.interval_end,
        variant=variant,
        objective=result.objective,
        baseline_objective=baseline.result.objective,
        regions=tuple(rows.values()),
        units=money.units,
        allocations=market.reserve_allocations,
        transfers=money.transfers,
    )


def _compute_price_adder(curve: DemandCurve, available_mw: float, energy_price: float) -> float:
    """Return ERCOT's scarcity adder: (cap − price) × the probability of falling below the minimum reserve.

    That minimum is the curve's tail origin, at which the probability is one.
    """
    available_mw += curve.negative_ramp_mw
    is_short = available_mw + curve.shift_mw <= curve.tail_origin_mw
    return max(0.0, curve.price_cap - energy_price) * (1 if is_short else curve.poll(available_mw))


def _add_reserve(
    row: RegionComparison,
    outcome: ReserveOutcome,
    risk: Risk,
    hours: float,
    after: Adequacy,
    before: Adequacy,
) -> RegionComparison:
    curve, adder = (
        after.curve,
        _compute_price_adder(before.curve, before.available_mw, row.baseline_energy_price),
    )
    return row._replace(
        reserve_price=outcome.price,
        cleared_mw=outcome.cleared_mw,
        available_mw=after.available_mw,
        baseline_available_mw=before.available_mw,
        lack_of_reserve=after.level,
        baseline_lack_of_reserve=before.level,
        expected_unserved_mwh=hours * after.unserved_mw,
        baseline_expected_unserved_mwh=hours * before.unserved_mw,
        emergency_reserve_mwh=hours * curve.emergency_reserve_mw(after.available_mw),
        baseline_emergency_reserve_mwh=hours * before.curve.emergency_reserve_mw(before.available_mw),
        price_adder=adder,
        price_adder_cost=adder * row.demand_mw * hours,
        ramp_mw=curve.ramp_mw,
        largest_risk_mw=curve.largest_risk_mw,
        largest_risk_source=risk.source if risk.mw == curve.largest_risk_mw else "settings",
        spare_mw=curve.spare_mw(after.available_mw),
        baseline_spare_mw=before.curve.spare_mw(before.available_mw),
    )
