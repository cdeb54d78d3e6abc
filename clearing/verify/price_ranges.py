"""A weaker check of prices, for a result that does not list the run that set them.

At the right prices, some mix of the units' and links' best responses meets each region's demand, and
brings each constraint that has a marginal value to its limit.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Interconnector, Unit
from nemclear.clearing.verify.alternatives import Alternatives
from nemclear.clearing.verify.dispatch import CONSTRAINT, Dispatch, get_constraint_factor, get_supply_sign
from nemclear.clearing.verify.fast_start import get_profile, list_possible_stages
from nemclear.clearing.verify.findings import MW_TOLERANCE, FailedCheck, price_tolerance
from nemclear.clearing.verify.network import exports_mw, loss_mw
from nemclear.clearing.verify.objective import penalty
from nemclear.clearing.verify.prices import check_link
from nemclear.clearing.verify.reserve_limits import DECLINE, HORIZON_SERVICES, UNDEPLOYED_DECLINE

# The rerun eases each violated constraint by this much more than its violation.
_TOLERANCE_MW = 0.01 + MW_TOLERANCE


def check_price_ranges(dispatch: Dispatch) -> Iterator[FailedCheck]:
    """`dispatch` has the pricing run's case and prices. Its targets are not read."""
    case, responses_mw = dispatch.case, _compute_responses_mw(dispatch)
    flows_mw = {link.id: _find_supported_flows_mw(dispatch, link) for link in case.interconnectors}
    for region in case.regions:
        parts = [
            _scale_values(responses_mw[u.id, ENERGY], get_supply_sign(u))
            for u in case.units
            if u.region == region.id
        ]
        for link in case.interconnectors:
            if region.id in (ends := (link.from_region, link.to_region)):
                end = ends.index(region.id)
                parts.append([-exports_mw(link, mw, loss_mw(link, mw))[end] for mw in flows_mw[link.id]])
        price = dispatch.prices[region.id, ENERGY]
        if -penalty(case, "surplus") + 1 < price < penalty(case, "shortfall") - 1:
            yield from _check_reaches(region.id, "supply", parts, region.demand_mw)
        elif price > 0:
            yield from _check_reaches(region.id, "supply", [*parts, [0, float("inf")]], region.demand_mw)
    for row in case.constraints:
        value = abs(dispatch.marginal_values[CONSTRAINT, row.id])
        violable = value > (row.violation_price or penalty(case, CONSTRAINT)) - 1
        if value > price_tolerance() and not (violable or dispatch.violations[CONSTRAINT, row.id]):
            parts = [
                _scale_values(mw, get_constraint_factor(row, dispatch.units[name], s))
                for (name, s), mw in responses_mw.items()
            ]
            parts += [_scale_values(flows_mw[name], factor) for name, factor in row.flow_factors.items()]
            yield from _check_reaches(row.id, "its left side", parts, dispatch.rhs[row.id])
    yield from _check_reserve(dispatch, responses_mw)


def _check_reserve(
    dispatch: Dispatch, responses_mw: dict[tuple[str, str], list[float]]
) -> Iterator[FailedCheck]:
    """Where reserve has a price, no more is held than the curves bid for at those prices."""
    prices = {region.id: dispatch.prices[region.id, OPERATING_RESERVE] for region in dispatch.case.regions}
    bid_mw = sum(
        mw
        for region, (curve, _, _, is_buyer) in dispatch.demands.items()
        for mw, price in zip(curve.mw, curve.prices, strict=True)
        if is_buyer and price >= prices[region] - price_tolerance(price)
    )
    # Declines and load shed widen the first steps.
    bid_mw += sum(
        max(mw) for (_, service), mw in responses_mw.items() if service in (DECLINE, UNDEPLOYED_DECLINE)
    )
    bid_mw += sum(row.shortfall_mw for row in dispatch.run.balances)
    priced = [unit for unit in dispatch.case.units if prices[unit.region] > price_tolerance()]
    min_mw = sum(min(responses_mw[unit.id, OPERATING_RESERVE]) for unit in priced)
    if min_mw > bid_mw + _TOLERANCE_MW:
        message = (
            f"at these prices units want to give {min_mw:.4f} MW, but the curves bid for {bid_mw:.4f} MW"
        )
        yield FailedCheck("reserve_price", OPERATING_RESERVE, message)


def _compute_responses_mw(dispatch: Dispatch) -> dict[tuple[str, str], list[float]]:
    """Each target's best responses, in every alternative, to its value nudged down and up."""
    case = dispatch.case
    responses_mw: dict[tuple[str, str], list[float]] = defaultdict(list)
    for unit in case.units:
        profile = get_profile(unit)
        for stage in list_possible_stages(profile, case.interval_minutes) if profile else [None]:
            alternatives = Alternatives(case, unit, stage, dispatch.market_roles.get(unit.id))
            candidates = alternatives.rising
            if alternatives.is_restricted_by_reserve or not candidates:
                candidates += alternatives.without_reserve
            for service, values in _perturb_values(dispatch, unit):
                responses_mw[unit.id, service] += [c.best(values).targets_mw[service] for c in candidates]
    return responses_mw


def _perturb_values(dispatch: Dispatch, unit: Unit) -> Iterator[tuple[str, dict[str, float]]]:
    services = [ENERGY, *HORIZON_SERVICES, *(offer.service for offer in unit.offers)]
    values = {service: dispatch.compute_value_per_mw(unit, service) for service in services}
    for service, value in values.items():
        for sign in (-1, 1):
            yield service, values | {service: value + sign * price_tolerance(*values.values())}


def _find_supported_flows_mw(dispatch: Dispatch, link: Interconnector) -> list[float]:
    """The ends and corners from which no small move pays. A market link may be at any of them."""
    inner = [
        mw for mw in (0, *(link.losses.flow_mw if link.losses else ())) if link.min_mw < mw < link.max_mw
    ]
    corners = [link.min_mw, *inner, link.max_mw]
    return [mw for mw in corners if link.is_market_link or not any(check_link(dispatch, link, mw))] or corners


def _scale_values(values_mw: Iterable[float], factor: float) -> list[float]:
    return [factor * mw for mw in values_mw]


def _check_reaches(
    name: str, what: str, parts: list[list[float]], expected_mw: float
) -> Iterator[FailedCheck]:
    min_mw, max_mw = sum(map(min, parts)), sum(map(max, parts))
    if not min_mw - _TOLERANCE_MW <= expected_mw <= max_mw + _TOLERANCE_MW:
        message = f"at these prices {what} would be {min_mw:.4f} to {max_mw:.4f} MW, not {expected_mw:.4f} MW"
        yield FailedCheck("price", name, message)
