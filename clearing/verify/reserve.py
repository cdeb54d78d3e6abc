"""Each region's balance at the horizon in a run: the reserve is there, and its price is on the curve."""

from collections.abc import Iterator
from math import inf

from nemclear.clearing.case import OPERATING_RESERVE
from nemclear.clearing.verify.demands import HorizonBalance, widen_first_step
from nemclear.clearing.verify.dispatch import RESERVE_EXPORT, RESERVE_FLOOR, RESERVE_OWN_RAMP, Dispatch
from nemclear.clearing.verify.findings import MW_TOLERANCE, FailedCheck, price_tolerance


def check_reserve(dispatch: Dispatch) -> Iterator[FailedCheck]:
    for name, flow in dispatch.flows.items():
        if abs(flow.reserve_transfer_mw) > MW_TOLERANCE and not dispatch.shares_reserve:
            yield FailedCheck(
                "reserve", name, f"carries {flow.reserve_transfer_mw:.4f} MW of reserve, but none is shared"
            )
    for region, balance in dispatch.horizon_balances.items():
        for message in _find_quantity_errors(balance, dispatch.run.cleared_mw.get(region, 0)):
            yield FailedCheck("reserve", region, message)
        if dispatch.has_own_prices:
            yield from _check_price(dispatch, region, balance)
        if dispatch.has_own_prices and dispatch.buys_reserve:
            for message in _find_marginal_value_errors(dispatch, region, balance):
                yield FailedCheck("marginal_value", region, message)


def _find_quantity_errors(balance: HorizonBalance, cleared_mw: float) -> Iterator[str]:
    if (excess_export_mw := -balance.imported_mw - balance.paid_mw) > MW_TOLERANCE:
        yield f"exports {excess_export_mw:.4f} MW more than its paid reserve"
    min_mw = max_mw = 0.0
    if balance.demand.is_buyer:
        held_mw, bid_mw = balance.held_mw - balance.demand.base_curve.shift_mw, balance.build_result_steps()
        # Reserve that replaces a decline that is not forced is no part of the curve.
        unforced_mw = balance.decline_mw - balance.forced_decline_mw
        min_mw, max_mw = (min(max(mw, 0), bid_mw.total_mw) for mw in (held_mw - unforced_mw, held_mw))
    elif max(balance.imported_mw, balance.own_ramp_slack_mw) < -MW_TOLERANCE:
        yield f"exports reserve, but {-balance.own_ramp_slack_mw:.4f} MW of its own ramp is not met"
    if not min_mw - MW_TOLERANCE <= cleared_mw <= max_mw + MW_TOLERANCE:
        yield f"cleared_mw is {cleared_mw:.4f}, but it holds {max_mw:.4f} MW on its curve"


def _check_price(dispatch: Dispatch, region: str, balance: HorizonBalance) -> Iterator[FailedCheck]:
    """The price, less `reserve_export`, is on the curve. With nothing held it can be anywhere above."""
    price = dispatch.prices[region, OPERATING_RESERVE] - dispatch.marginal_values[RESERVE_EXPORT, region]
    min_price, max_price, held_mw = 0.0, 0.0, balance.held_mw
    if balance.demand.is_buyer:
        curve = widen_first_step(balance.demand.base_curve, max(balance.signed_added_ramp_mw, 0))
        min_price = curve.price_at(held_mw + MW_TOLERANCE)
        max_price = curve.price_at(held_mw - MW_TOLERANCE) if held_mw > MW_TOLERANCE else inf
    if not min_price - price_tolerance(price) <= price <= max_price + price_tolerance(price):
        message = (
            f"reserve is worth {price:.4f} to it, "
            f"but at {held_mw:.4f} MW its curve is {min_price:.4f} to {max_price:.4f}"
        )
        yield FailedCheck("reserve_price", region, message)


def _find_marginal_value_errors(dispatch: Dispatch, region: str, balance: HorizonBalance) -> Iterator[str]:
    """Each regional row has a value of the right sign, and only while it binds."""
    demand, added_mw = balance.demand, balance.signed_added_ramp_mw
    tolerance = price_tolerance(dispatch.prices[region, OPERATING_RESERVE])
    balance_value = dispatch.get_balance_value(region)
    first_price = demand.base_curve.prices[0] if demand.is_buyer else 0
    is_uncovered = added_mw > MW_TOLERANCE and balance_value >= first_price - tolerance
    for family, value, is_binding in (
        (RESERVE_EXPORT, None, balance.paid_mw + balance.imported_mw <= MW_TOLERANCE),
        (RESERVE_OWN_RAMP, None, not demand.is_buyer and abs(balance.own_ramp_slack_mw) <= MW_TOLERANCE),
        (RESERVE_FLOOR, None, demand.is_buyer and (added_mw <= MW_TOLERANCE or is_uncovered)),
        ("reserve_balance", balance_value, demand.is_buyer and added_mw >= -MW_TOLERANCE),
    ):
        value = dispatch.marginal_values[family, region] if value is None else value
        if value < -tolerance or (value > tolerance and not is_binding):
            yield f"{family} is valued at {value:.4f} $/MWh, which is negative or the row does not bind"
    if balance_value > first_price + tolerance:
        yield f"a decline costs {balance_value:.4f} $/MWh, above the {first_price:.4f} of an uncovered ramp"
