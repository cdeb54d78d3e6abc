"""A physical system's dispatch without a reserve market, and the comparison of variants with it."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import groupby
from threading import get_ident
from typing import TYPE_CHECKING, NamedTuple

from nemclear.clearing.case import Case
from nemclear.clearing.curves import build_reserve_needs
from nemclear.clearing.model_inputs import remove_curve_settings
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.interval import settle_interval
from nemclear.clearing.sweep.accounts import Accounts
from nemclear.clearing.sweep.adequacy import Adequacy
from nemclear.clearing.sweep.changes import Reach, apply_changes, select_changes, select_setting
from nemclear.clearing.sweep.comparison import Comparison, MoneyComparison, build_comparison
from nemclear.clearing.sweep.free_reserve import FreeReserve
from nemclear.clearing.sweep.grid import Changes, format_setting_value
from nemclear.clearing.sweep.keys import build_dispatch_key, build_settlement_key
from nemclear.clearing.sweep.resource_cost import CostRange, OfferCosts
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.curve import DemandCurve, compute_net_ramp_mw, replace_net_ramp
from nemclear.ordc.settings import RegionReserve, ReserveSettings

if TYPE_CHECKING:
    from nemclear.clearing.dispatch import WarmSolver
    from nemclear.clearing.passes.same_dispatch import DispatchRecord

PHYSICAL, MARKET = (Reach.SYSTEM, Reach.DEMAND), (Reach.SUPPLY_RULES, Reach.VALUATION)


class MeasuredReserve(NamedTuple):
    available_mw: float
    net_ramp_mw: float


# Pairs of a region and the MW of reserve that it holds outside the market.
Shifts = tuple[tuple[str, float], ...]


def sort_variants(variants: Mapping[int, Changes]) -> list[int]:
    """Return the variants' numbers, grouped by baseline and then by model.

    The incentive price rises fastest, since a higher one often leaves a dispatch as it is. Otherwise the
    grid's order is kept.
    """
    first_numbers: dict[tuple[str, ...], int] = {}

    def get_sort_key(number: int) -> tuple[list[Sequence[str]], int, float]:
        changes = variants[number]
        prices = {
            name: value for name, value in changes.items() if select_setting({name: value}, "incentive_price")
        }
        rest = {name: value for name, value in changes.items() if name not in prices}
        price = next((value for value in prices.values() if isinstance(value, int | float)), 0)
        first = first_numbers.setdefault(tuple(_build_group_key(rest, *Reach)), number)
        return [_build_group_key(rest, each) for each in (*PHYSICAL, Reach.SUPPLY_RULES)], first, price

    return sorted(variants, key=get_sort_key)


def group_by_system(variants: Mapping[int, Changes]) -> list[list[int]]:
    """Return the variants' numbers in solving order, in a list for each physical system."""
    runs = groupby(sort_variants(variants), lambda n: _build_group_key(variants[n], *PHYSICAL))
    return [list(numbers) for _, numbers in runs]


def require_reserve_regions(variant: Case) -> ReserveSettings:
    if not (variant.reserve and variant.reserve.regions):
        raise InputError("a sweep needs reserve settings that list at least one region", "reserve")
    return variant.reserve


def remove_market(case: Case, changes: Changes) -> Case:
    """Return a variant's baseline, which buys no reserve and keeps only the settings that measure it.

    That counts interconnector support, as AEMO does, whatever the market's own rules.
    """
    system = apply_changes(case, select_changes(changes, *PHYSICAL))
    listed = require_reserve_regions(apply_changes(system, select_changes(changes, Reach.VALUATION)))
    regions = {name: RegionReserve(expected_ramp_mw=r.expected_ramp_mw) for name, r in listed.regions.items()}
    measuring = {
        "regions": regions,
        "activation": "never",
        "interconnector_sharing": True,
        "exclusive_of_fcas": False,
    }
    return system.model_copy(update={"reserve": (system.reserve or listed).model_copy(update=measuring)})


class Baseline:
    """`case` comes from `remove_market`. It needs no solve if `previous` has the same offers and demand."""

    def __init__(self, case: Case, cost_range: CostRange, previous: "Baseline | None" = None) -> None:
        self._solver = solver = _get_solver(get_ident())
        needs = solver.build_active_needs(case)
        if previous and (result := previous._free.derive_result(case, needs)):
            passes = previous._free.passes
        else:
            record = solver.dispatch(case, needs)
            result, passes = settle_interval(case, record.result), record.passes
        self.case, self.result = case, result
        self._free: FreeReserve = FreeReserve(solver, case, result, passes)
        self.accounts, self.costs = Accounts(case, result), OfferCosts(case, result, cost_range)
        self._rules = remove_curve_settings(case).reserve
        # Each cache holds the baseline's own entry, and then the latest other.
        money = MoneyComparison(self.accounts, self.accounts, self.costs)
        self._money = [(build_settlement_key(case, result), money)]
        self._measured: dict[Shifts, list[tuple[object, dict[str, MeasuredReserve]]]] = {
            (): [(build_dispatch_key(case, result), _read_reserve(result))]
        }

    def dispatch_variant(
        self, case: Case, records: "Iterable[DispatchRecord]"
    ) -> "tuple[Result, DispatchRecord | None]":
        """Return a variant's result, to be settled, and its record, which is None if its reserve is free.

        Nothing is solved if its reserve is free, or if one of `records` proves its result.
        """
        needs = self._solver.build_active_needs(case)
        if result := self._free.derive_result(case, needs):
            return result, None
        for record in records:
            if result := record.derive_result(case, needs):
                return result, record
        record = self._solver.dispatch(case, needs)
        return record.result, record

    def settle_variant(self, case: Case, result: Result) -> MoneyComparison:
        key = build_settlement_key(case, result)
        if (money := next((money for cached, money in self._money if cached == key), None)) is None:
            money = MoneyComparison(Accounts(case, settle_interval(case, result)), self.accounts, self.costs)
            self._money[1:] = [(key, money)]
        return money

    def compare_variant(
        self,
        number: int,
        case: Case,
        result: Result,
        money: MoneyComparison,
        resource_cost: Mapping[str, float],
        baseline_curves: Mapping[str, DemandCurve] | None = None,
    ) -> Comparison:
        """Assess both dispatches by the variant's curves, or give `baseline_curves` if their risks differ."""
        shifts = tuple((each.region, each.curve.shift_mw) for each in result.reserve if each.curve.shift_mw)
        before = self._measure_reserve(self.case, self.result, shifts)
        has_same_rules = remove_curve_settings(case).reserve == self._rules
        after = _read_reserve(result) if has_same_rules else self._measure_reserve(case, result, shifts)
        adequacy = {
            outcome.region: (
                _assess_adequacy(outcome.region, outcome.curve, after, result),
                _assess_adequacy(
                    outcome.region,
                    baseline_curves[outcome.region] if baseline_curves else outcome.curve,
                    before,
                    self.result,
                ),
            )
            for outcome in result.reserve
        }
        return build_comparison(number, case, result, money, adequacy, resource_cost)

    def _measure_reserve(self, case: Case, result: Result, shifts: Shifts) -> dict[str, MeasuredReserve]:
        """Return the reserve and net ramp of `result` under the baseline's rules.

        A region's `shifts` meet some of its own ramp, and so leave more for its neighbours.
        """
        key, cache = build_dispatch_key(case, result), self._measured.setdefault(shifts, [])
        if measured := next((measured for cached, measured in cache if cached == key), None):
            return measured
        changes = {f"regions.{region}.rert_mw": mw for region, mw in shifts}
        measuring = apply_changes(case.model_copy(update={"reserve": self.case.reserve}), changes)
        horizon, _ = self._solver.measure_reserve(measuring, result)
        changes_mw = build_reserve_needs(measuring).demand_change_mw
        measured = {
            region: MeasuredReserve(available_mw, changes_mw[region] + horizon.added_ramp_mw[region])
            for region, available_mw in horizon.available_mw.items()
        }
        cache[1:] = [(key, measured)]
        return measured


@lru_cache(maxsize=1)
def _get_solver(thread_id: int) -> "WarmSolver":
    """Return a solver that stays warm from one interval's variants to the next's, for one thread only."""
    from nemclear.clearing.dispatch import WarmSolver  # A client of a remote server loads no solver.

    return WarmSolver()


def _assess_adequacy(
    region: str, curve: DemandCurve, measured: Mapping[str, MeasuredReserve], result: Result
) -> Adequacy:
    shed_mw = next(row.shortfall_mw for row in result.balances if row.region == region)
    available_mw, net_ramp_mw = measured[region]
    return Adequacy(replace_net_ramp(curve, net_ramp_mw), available_mw, shed_mw)


def _read_reserve(result: Result) -> dict[str, MeasuredReserve]:
    return {
        outcome.region: MeasuredReserve(outcome.available_mw, compute_net_ramp_mw(outcome.curve))
        for outcome in result.reserve
    }


def _build_group_key(changes: Changes, *reaches: Reach) -> Sequence[str]:
    return [
        f"{setting}={format_setting_value(value)}"
        for setting, value in select_changes(changes, *reaches).items()
    ]
