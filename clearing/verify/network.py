"""Regional balance, flows and their losses, and generic constraints, now and with reserve deployed."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from nemclear.clearing.case import ENERGY, Constraint, Interconnector, LinkOffer
from nemclear.clearing.verify.dispatch import CONSTRAINT, DEPLOYED_CONSTRAINT, SENSE_SIGNS, Dispatch
from nemclear.clearing.verify.energy_limits import compute_crossing_mw, get_offered_rate
from nemclear.clearing.verify.findings import MW_TOLERANCE, FailedCheck, price_tolerance
from nemclear.clearing.verify.link_declines import compute_link_decline_mw

_NO_OFFER = LinkOffer()


def check_balances(dispatch: Dispatch) -> Iterator[FailedCheck]:
    exported_mw: dict[str, float] = defaultdict(float)
    for link in dispatch.case.interconnectors:
        flow = dispatch.flows[link.id]
        from_mw, to_mw = exports_mw(link, flow.mw, flow.loss_mw)
        exported_mw[link.from_region] += from_mw
        exported_mw[link.to_region] += to_mw
    balances = {row.region: row for row in dispatch.run.balances}
    for region in dispatch.case.regions:
        row, net_mw = balances[region.id], dispatch.totals[region.id, ENERGY]
        supplied_mw = net_mw - exported_mw[region.id] + row.shortfall_mw - row.surplus_mw
        for what, actual_mw, expected_mw in (
            ("supply, with any reported shortfall or surplus,", supplied_mw, region.demand_mw),
            ("the reported demand", row.demand_mw, region.demand_mw),
            ("the reported generation less load", row.generation_mw - row.load_mw, net_mw),
            ("the reported net export", row.net_export_mw, exported_mw[region.id]),
        ):
            if abs(actual_mw - expected_mw) > MW_TOLERANCE:
                yield FailedCheck(
                    "balance", region.id, f"{what} is {actual_mw:.4f} MW, not {expected_mw:.4f} MW"
                )


def exports_mw(link: Interconnector, flow_mw: float, lost_mw: float) -> tuple[float, float]:
    """What the link takes out of its from region and its to region."""
    if not link.is_market_link:
        share = link.losses.from_share if link.losses else 0
        return flow_mw + share * lost_mw, -flow_mw + (1 - share) * lost_mw
    offer = (link.forward_offer if flow_mw >= 0 else link.reverse_offer) or _NO_OFFER
    sent_mw = (abs(flow_mw) + lost_mw) * offer.sending_loss_factor
    received_mw = abs(flow_mw) * offer.receiving_loss_factor
    return (sent_mw, -received_mw) if flow_mw >= 0 else (-received_mw, sent_mw)


def loss_mw(link: Interconnector, flow_mw: float) -> float:
    """Past either end, the curve runs on at its last slope."""
    if link.losses is None:
        return 0.0
    flows, losses = link.losses.flow_mw, link.losses.loss_mw
    end = int(np.clip(np.searchsorted(flows, flow_mw), 1, len(flows) - 1))
    slope = (losses[end] - losses[end - 1]) / (flows[end] - flows[end - 1])
    return losses[end] + slope * (flow_mw - flows[end])


def check_flows(dispatch: Dispatch) -> Iterator[FailedCheck]:
    for link in dispatch.case.interconnectors:
        flow = dispatch.flows[link.id]
        expected_mw = loss_mw(link, flow.mw)
        if abs(flow.loss_mw - expected_mw) > MW_TOLERANCE:
            message = (
                f"loses {flow.loss_mw:.4f} MW, but its curve gives {expected_mw:.4f} MW at {flow.mw:.4f} MW"
            )
            yield FailedCheck("losses", link.id, message)
        later_mw = flow.mw - compute_link_decline_mw(dispatch.case, link)
        later, deployed = (excesses_mw(link, mw) for mw in (later_mw, later_mw + flow.reserve_transfer_mw))
        for family, excess_mw in excesses_mw(link, flow.mw).items():
            yield from dispatch.check_limit(family, link.id, excess_mw)
            yield from _check_deliverability(link.id, family, later[family], deployed[family])
        if link.is_market_link and dispatch.case.rules.ramp_limits:
            for family, sign, limit_mw in link_ramps(link, dispatch.case.hours):
                yield from dispatch.check_limit(family, link.id, sign * flow.mw - limit_mw)


def excesses_mw(link: Interconnector, flow_mw: float) -> dict[str, float]:
    excesses = {"flow_max": flow_mw - link.max_mw, "flow_min": link.min_mw - flow_mw}
    if link.is_market_link:
        offer = (link.forward_offer if flow_mw >= 0 else link.reverse_offer) or _NO_OFFER
        excesses["link_offer"] = abs(flow_mw) - sum(offer.mw)
        excesses["link_availability"] = abs(flow_mw) - min(offer.available_mw, sum(offer.mw))
    return excesses


def link_ramps(link: Interconnector, hours: float) -> Iterator[tuple[str, int, float]]:
    """Each family, with the sign and limit of sign × flow ≤ limit. Flow crosses zero as a battery does."""
    for family, sign, leaving, entering in (
        ("link_ramp_up", 1, link.reverse_offer, link.forward_offer),
        ("link_ramp_down", -1, link.forward_offer, link.reverse_offer),
    ):
        rates = get_offered_rate(leaving, rising=False), get_offered_rate(entering, rising=True)
        yield (
            family,
            sign,
            sign * link.initial_mw + compute_crossing_mw(-sign * link.initial_mw, *rates, hours),
        )


def check_constraints(dispatch: Dispatch) -> Iterator[FailedCheck]:
    for row in dispatch.case.constraints:
        above_mw = dispatch.above_rhs_mw[row.id]
        excess_mw = _compute_excess_mw(row, above_mw)
        yield from dispatch.check_limit(CONSTRAINT, row.id, excess_mw)
        yield from _check_value(
            dispatch, CONSTRAINT, row, dispatch.marginal_values[CONSTRAINT, row.id], excess_mw
        )
        deployed_signs = SENSE_SIGNS[row.sense] if dispatch.limits_deployment(row) else ()
        for sign in (1, -1):
            value = dispatch.deployed_values[row.id, sign]
            if sign in deployed_signs:
                deployed_mw = dispatch.compute_deployed_excess_mw(row, sign)
                yield from _check_deliverability(row.id, CONSTRAINT, sign * above_mw, deployed_mw)
                yield from _check_value(dispatch, DEPLOYED_CONSTRAINT, row, value, deployed_mw)
            elif abs(value) > price_tolerance():
                message = f"has a deployed value of {value:.4f} $/MWh, but no deployed row of that sign"
                yield FailedCheck("marginal_value", row.id, message)


def _compute_excess_mw(row: Constraint, above_mw: float) -> float:
    return {"<=": above_mw, ">=": -above_mw, "=": abs(above_mw)}[row.sense]


def _check_deliverability(
    name: str, family: str, excess_mw: float, deployed_excess_mw: float
) -> Iterator[FailedCheck]:
    if deployed_excess_mw > max(excess_mw, 0) + MW_TOLERANCE:
        message = f"with all reserve deployed, {family} is exceeded by {deployed_excess_mw:.4f} MW"
        yield FailedCheck("deliverability", name, message)


def _check_value(
    dispatch: Dispatch, family: str, row: Constraint, value: float, excess_mw: float
) -> Iterator[FailedCheck]:
    """A constraint can explain a unit's target only if it binds, and pushes the way that its sense does."""
    if not dispatch.has_own_prices or abs(value) <= price_tolerance():
        return
    if excess_mw < -MW_TOLERANCE:
        message = f"{family} is valued at {value:.4f} $/MWh with {-excess_mw:.4f} MW to spare"
        yield FailedCheck("marginal_value", row.id, message)
    elif row.sense != "=" and (value > 0) == (row.sense == "<="):
        yield FailedCheck("marginal_value", row.id, f"{value:.4f} $/MWh has the wrong sign for {row.sense}")
