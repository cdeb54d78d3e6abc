"""Raw prices against the requirements that make them, against imbalances, and across links."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, SERVICES, Interconnector
from nemclear.clearing.verify.dispatch import CONSTRAINT, DEPLOYED_CONSTRAINT, Dispatch
from nemclear.clearing.verify.findings import MW_TOLERANCE, FailedCheck, price_tolerance
from nemclear.clearing.verify.link_declines import compute_link_decline_mw
from nemclear.clearing.verify.network import excesses_mw, loss_mw
from nemclear.clearing.verify.objective import penalty


def check_prices(dispatch: Dispatch) -> Iterator[FailedCheck]:
    if not dispatch.has_own_prices:
        return
    yield from check_fcas_prices(dispatch)
    yield from _check_imbalances(dispatch)
    yield from _check_violations(dispatch)
    for link in dispatch.case.interconnectors:
        if not link.is_market_link:
            yield from check_link(dispatch, link, dispatch.flows[link.id].mw)
        if dispatch.shares_reserve:
            yield from _check_transfer(dispatch, link)


def check_fcas_prices(dispatch: Dispatch) -> Iterator[FailedCheck]:
    expected: dict[tuple[str, str], float] = defaultdict(float, dict.fromkeys(dispatch.prices, 0))
    for row in dispatch.case.constraints:
        value = sum(dispatch.marginal_values[family, row.id] for family in (CONSTRAINT, DEPLOYED_CONSTRAINT))
        for service, factors in row.region_factors.items():
            for region, factor in factors.items():
                expected[region, service] += factor * value
    for (region, service), value in expected.items():
        price = dispatch.prices[region, service]
        if SERVICES[service].is_fcas and abs(price - value) > price_tolerance(price):
            message = f"{service} has a raw price of {price:.4f}, but its requirements are worth {value:.4f}"
            yield FailedCheck("price", region, message)


def _check_imbalances(dispatch: Dispatch) -> Iterator[FailedCheck]:
    """Load is shed, or supply spilled, only when the next MW would cost the penalty for it."""
    ceiling, floor = penalty(dispatch.case, "shortfall"), -penalty(dispatch.case, "surplus")
    for row in dispatch.run.balances:
        price = dispatch.prices[row.region, ENERGY]
        for what, mw, expected in (
            ("shortfall", row.shortfall_mw, ceiling),
            ("surplus", row.surplus_mw, floor),
        ):
            beyond = (price - expected) * (1 if expected > 0 else -1)
            # A violation may not grow for reserve's sake, so the value of reserve can come on top.
            too_far = beyond > price_tolerance(expected) and not dispatch.buys_reserve
            if abs(mw) > MW_TOLERANCE and (mw < 0 or beyond < -price_tolerance(expected) or too_far):
                yield FailedCheck(
                    "price", row.region, f"has a {what} of {mw:.4f} MW at a raw price of {price:.4f}"
                )


def _check_violations(dispatch: Dispatch) -> Iterator[FailedCheck]:
    """A constraint is broken only when keeping it would cost its penalty, and never kept at more."""
    for row in dispatch.case.constraints:
        expected = row.violation_price or penalty(dispatch.case, CONSTRAINT)
        now, deployed = (
            dispatch.marginal_values[family, row.id] for family in (CONSTRAINT, DEPLOYED_CONSTRAINT)
        )
        # Deployment can press on the other side of an equality, which takes nothing from this side's value.
        value = max(abs(now), abs(now + deployed))
        too_low = (
            value < expected - price_tolerance(expected)
            and dispatch.violations[CONSTRAINT, row.id] > MW_TOLERANCE
        )
        if too_low or (value > expected + price_tolerance(expected) and not dispatch.buys_reserve):
            yield FailedCheck(
                "marginal_value",
                row.id,
                f"is valued at {value:.4f} $/MWh against a penalty of {expected:.4f}",
            )


def check_link(dispatch: Dispatch, link: Interconnector, flow_mw: float) -> Iterator[FailedCheck]:
    """Within its limits, a little more or less flow must not pay, after losses and named constraints."""
    share = link.losses.from_share if link.losses else 0
    from_price, to_price = (dispatch.prices[region, ENERGY] for region in (link.from_region, link.to_region))
    loss_price = share * from_price + (1 - share) * to_price
    if loss_price < 0 and link.losses and any(abs(mw - flow_mw) < MW_TOLERANCE for mw in link.losses.flow_mw):
        return  # Where losses pay, a corner of the curve is not convex: no price can hold both of its sides.
    value = to_price - from_price + _compute_constraint_value(dispatch, link, CONSTRAINT)
    if dispatch.shares_reserve:  # With the deployed flow held, more energy is less reserve.
        min_value, max_value = (
            value - rise for rise in reversed(_compute_transfer_value_range(dispatch, link))
        )
    else:
        min_value = max_value = value + _compute_constraint_value(dispatch, link, DEPLOYED_CONSTRAINT)
    gains = []
    for step_mw, value in ((-MW_TOLERANCE, max_value), (MW_TOLERANCE, min_value)):
        near_mw, far_mw = flow_mw + step_mw, flow_mw + 2 * step_mw
        if not link.min_mw <= far_mw <= link.max_mw:
            gains.append(0.0)
            continue
        lost_mw = loss_mw(link, far_mw) - loss_mw(link, near_mw)
        gains.append((value * step_mw - loss_price * lost_mw) / MW_TOLERANCE)
    if max(gains) > price_tolerance(10 * from_price, 10 * to_price):
        way = "less" if gains[0] > gains[1] else "more"
        message = f"{way} flow would gain {max(gains):.4f} $/MWh, and no named constraint holds it"
        yield FailedCheck("preference", link.id, message)


def _check_transfer(dispatch: Dispatch, link: Interconnector) -> Iterator[FailedCheck]:
    """Reserve goes to where it is worth more, until a limit on the deployed flow stops it."""
    flow = dispatch.flows[link.id]
    constraint_value = _compute_constraint_value(dispatch, link, DEPLOYED_CONSTRAINT)
    min_value, max_value = (rise + constraint_value for rise in _compute_transfer_value_range(dispatch, link))
    value = min(max(0, min_value), max_value)
    later_mw = flow.mw - compute_link_decline_mw(dispatch.case, link)
    further_mw = later_mw + flow.reserve_transfer_mw + (2 if value > 0 else -2) * MW_TOLERANCE
    now, further = excesses_mw(link, later_mw), excesses_mw(link, further_mw)
    prices = (dispatch.prices[region, OPERATING_RESERVE] for region in (link.from_region, link.to_region))
    if abs(value) > price_tolerance(*prices) and all(
        further[family] <= max(now[family], 0) for family in now
    ):
        yield FailedCheck(
            "preference", link.id, f"moving its reserve transfer would gain {abs(value):.4f} $/MWh"
        )


def _compute_transfer_value_range(dispatch: Dispatch, link: Interconnector) -> tuple[float, float]:
    """Return the least and the most that a MW of reserve can be worth more in `to_region` than `from_region`.

    A region that buys nothing can choose to have no net export. That choice's dual adds to its price, and
    is not published.
    """
    ranges = []
    for region in (link.from_region, link.to_region):
        price, balance = dispatch.prices[region, OPERATING_RESERVE], dispatch.horizon_balances[region]
        has_no_export = not balance.demand.is_buyer and abs(balance.imported_mw) <= MW_TOLERANCE
        ranges.append((price, inf if has_no_export and balance.own_ramp_slack_mw <= MW_TOLERANCE else price))
    (min_from_price, max_from_price), (min_to_price, max_to_price) = ranges
    return min_to_price - max_from_price, max_to_price - min_from_price


def _compute_constraint_value(dispatch: Dispatch, link: Interconnector, family: str) -> float:
    return sum(
        row.flow_factors.get(link.id, 0) * dispatch.marginal_values[family, row.id]
        for row in dispatch.case.constraints
    )
