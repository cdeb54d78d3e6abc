"""Keys that are equal, by value, where two variants can share a measurement or a settlement."""

from typing import NamedTuple

from nemclear.clearing.case import OPERATING_RESERVE, Case, FastStartState
from nemclear.clearing.result import Balance, Binding, Flow, Price, Result, Target


class DispatchKey(NamedTuple):
    """A physical outcome of `system`, which is a case without its reserve settings."""

    targets: tuple[Target, ...]
    flows: tuple[Flow, ...]
    balances: tuple[Balance, ...]
    fast_start: dict[str, FastStartState]
    switched_off: bool
    system: Case


class SettlementKey(NamedTuple):
    """Everything that payments and allocations depend on. `reserve_terms` is None if reserve is free."""

    prices: tuple[Price, ...]
    dispatch: DispatchKey
    bindings: tuple[Binding, ...]
    reserve_terms: object


def build_dispatch_key(case: Case, result: Result) -> DispatchKey:
    system = case.model_copy(update={"reserve": None})
    return DispatchKey(
        result.targets, result.flows, result.balances, result.fast_start, result.switched_off, system
    )


def build_settlement_key(case: Case, result: Result) -> SettlementKey:
    reserve_terms = None
    if case.reserve and any(row.price for row in result.prices if row.service == OPERATING_RESERVE):
        # Who pays for reserve depends on the sizes of a curve's parts, and not on their prices.
        settings = vars(case.reserve) | {"incentive_price": None, "price_cap": None}
        reserve_terms = settings, result.supply_changes, [outcome.cleared_mw for outcome in result.reserve]
    return SettlementKey(result.prices, build_dispatch_key(case, result), result.bindings, reserve_terms)
