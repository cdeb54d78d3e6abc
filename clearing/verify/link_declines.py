"""The flow that a market link's ramp rate holds past its limit, and that is gone by the reserve horizon."""

from nemclear.clearing.case import Case, Interconnector


def compute_link_decline_mw(case: Case, link: Interconnector) -> float:
    """Return the decline, with the sign of the flow."""
    sign = 1 if link.initial_mw > 0 else -1
    offer = link.forward_offer if sign > 0 else link.reverse_offer
    if offer is None or offer.ramp_down_mw_per_hour is None or not case.rules.ramp_limits:
        return 0.0
    min_mw, rating_mw = sorted((sign * link.min_mw, sign * link.max_mw))
    penalties, available_mw = case.rules.penalties, min(offer.available_mw, sum(offer.mw))
    limits = (
        (rating_mw, penalties.interconnector),
        (sum(offer.mw), penalties.link_offer),
        (available_mw, penalties.link_availability),
    )
    floor_mw = sign * link.initial_mw - offer.ramp_down_mw_per_hour * case.hours
    # The highest flow, up to the ramp floor, whose last MW costs less than a violation of the ramp rate.
    flows_mw = (
        flow_mw
        for flow_mw in (floor_mw, *(min(limit_mw, floor_mw) for limit_mw, _ in limits))
        if sum(penalty for limit_mw, penalty in limits if flow_mw > limit_mw) < penalties.link_ramp
    )
    return sign * max(max(flows_mw, default=0) - max(min(rating_mw, available_mw), min_mw, 0), 0.0)
