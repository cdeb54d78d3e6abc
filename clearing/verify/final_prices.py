"""A final price is the raw one, clipped to its limits and scaled towards a neighbour that met one."""

from collections import defaultdict
from collections.abc import Iterator

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE
from nemclear.clearing.result import Price
from nemclear.clearing.verify.dispatch import Dispatch
from nemclear.clearing.verify.findings import MW_TOLERANCE, FailedCheck, price_tolerance
from nemclear.clearing.verify.network import exports_mw


def check_final_prices(dispatch: Dispatch) -> Iterator[FailedCheck]:
    for price in dispatch.run.prices:
        lowest, highest = _limits(dispatch, price.region, price.service)
        clipped = min(max(price.raw_price, lowest), highest)
        if abs(price.price - clipped) <= price_tolerance():
            continue
        within = lowest - price_tolerance() <= price.price <= highest + price_tolerance()
        if not (price.service == ENERGY and within and _is_scaled(dispatch, price, clipped)):
            message = f"{price.service} is {price.price:.4f}, but its raw price and limits give {clipped:.4f}"
            yield FailedCheck("price", price.region, message)


def _limits(dispatch: Dispatch, region: str, service: str) -> tuple[float, float]:
    case = dispatch.case
    trigger = next(row.administered for row in case.regions if row.id == region)
    administered = trigger == "energy" or (trigger == "fcas" and service != ENERGY)
    cap = case.price_cap
    if service == OPERATING_RESERVE:
        cap = dispatch.max_curve_price
        administered &= case.rules.administered_reserve_cap
    cap = min(cap, case.rules.administered_price_cap) if administered else cap
    floor = (
        max(case.rules.price_floor, -case.rules.administered_price_cap)
        if administered
        else case.rules.price_floor
    )
    return floor if service == ENERGY else 0, cap


def _is_scaled(dispatch: Dispatch, price: Price, clipped: float) -> bool:
    """A sender is held to its receiver's price ÷ the loss factor, and a receiver to its sender's × that."""
    case, lowered = dispatch.case, price.price < clipped
    final = {row.region: row.price for row in dispatch.run.prices if row.service == ENERGY}
    limited = [
        name
        for name, each in final.items()
        if (dispatch.prices[name, ENERGY] - each) * (1 if lowered else -1) > 0
    ]
    if not case.rules.price_scaling or not any(
        abs(final[name] - _limits(dispatch, name, ENERGY)[lowered]) <= price_tolerance() for name in limited
    ):
        return False
    if not dispatch.has_own_prices:
        return True  # The flows that scaled it are not in the result.
    if lowered and any(
        row.region == price.region and row.shortfall_mw > MW_TOLERANCE for row in dispatch.run.balances
    ):
        return False  # A region that sheds load stays at its cap.
    floor, cap = _limits(dispatch, price.region, ENERGY)
    sent_mw = _compute_sent_mw(dispatch)
    for other in limited:
        out_mw, back_mw = sent_mw[price.region, other], sent_mw[other, price.region]
        if out_mw * back_mw < 0 and (out_mw > 0) == lowered:
            expected = min(max(final[other] * -back_mw / out_mw, floor), cap)
            if abs(price.price - expected) <= price_tolerance() + 1e-6 * abs(expected):
                return True
    return False


def _compute_sent_mw(dispatch: Dispatch) -> dict[tuple[str, str], float]:
    """What each region sends towards each other one over regulated links, with its share of losses."""
    sent_mw: dict[tuple[str, str], float] = defaultdict(float)
    for link in dispatch.case.interconnectors:
        if not link.is_market_link:
            flow = dispatch.flows[link.id]
            from_mw, to_mw = exports_mw(link, flow.mw, flow.loss_mw)
            sent_mw[link.from_region, link.to_region] += from_mw
            sent_mw[link.to_region, link.from_region] += to_mw
    return sent_mw
