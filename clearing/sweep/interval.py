"""Clears one interval's variants in the order that shares the most work."""

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from nemclear.clearing.case import Case
from nemclear.clearing.sweep.baseline import MARKET, PHYSICAL, Baseline, group_by_system, remove_market
from nemclear.clearing.sweep.changes import apply_changes, select_changes
from nemclear.clearing.sweep.comparison import Comparison
from nemclear.clearing.sweep.grid import Changes
from nemclear.clearing.sweep.resource_cost import CostRange
from nemclear.ordc.base.errors import InputError, SolveError

if TYPE_CHECKING:
    from nemclear.clearing.passes.same_dispatch import DispatchRecord


class FailedVariant(NamedTuple):
    variant: int
    error: InputError | SolveError


def sweep_interval(
    case: Case, variants: Mapping[int, Changes], cost_range: CostRange | None = None
) -> Iterator[Comparison | FailedVariant]:
    """Yield one outcome for each numbered variant, in solving order. A variant that fails stops no other."""
    previous: Baseline | None = None
    for numbers in group_by_system(variants):
        system: Case | None = None
        baseline: Baseline | None = None
        records: list[DispatchRecord] = []
        for number in numbers:
            try:
                system = system or apply_changes(case, select_changes(variants[number], *PHYSICAL))
                market_changes = select_changes(variants[number], *MARKET)
                baseline = previous = baseline or Baseline(
                    remove_market(system, market_changes), cost_range or CostRange(), previous
                )
                variant = apply_changes(system, market_changes)
                result, record = baseline.dispatch_variant(variant, records)
                records = [record] if record else records
                money = baseline.settle_variant(variant, result)
                yield baseline.compare_variant(number, variant, result, money, money.resource_cost)
            except (InputError, SolveError) as error:
                yield FailedVariant(number, error)
