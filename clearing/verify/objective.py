"""The objective is the cost of the dispatched bands and the violations, less the value of reserve bought."""

from collections.abc import Iterator

from nemclear.clearing.case import Case
from nemclear.clearing.verify.demands import compute_area
from nemclear.clearing.verify.dispatch import CONSTRAINT, Dispatch
from nemclear.clearing.verify.findings import FailedCheck

# The field of `Penalties` for each family of violation that goes by another name.
_PENALTY_NAMES = {
    **dict.fromkeys(("ramp_up", "ramp_down"), "ramp"),
    **dict.fromkeys(("link_ramp_up", "link_ramp_down"), "link_ramp"),
    **dict.fromkeys(("flow_max", "flow_min"), "interconnector"),
    **dict.fromkeys(("fast_start_max", "fast_start_min"), "fast_start"),
    **dict.fromkeys(("joint_ramp_up", "joint_ramp_down"), "fcas_availability"),
    **dict.fromkeys(("regulation_ramp_up", "regulation_ramp_down"), "fcas_availability"),
}
# In $/h. A violation too small to be listed still costs millions of dollars a MW.
_TOLERANCE = 1.0


def check_objective(dispatch: Dispatch) -> Iterator[FailedCheck]:
    costs = [
        *(unit_dispatch.cost for unit_dispatch in dispatch.unit_dispatches),
        *_list_link_costs(dispatch),
        *_list_penalty_costs(dispatch),
    ]
    costs += [-balance.compute_benefit() for balance in dispatch.horizon_balances.values()]
    actual, expected = dispatch.run.objective, sum(costs)
    if not abs(actual - expected) <= _TOLERANCE + 1e-8 * sum(map(abs, costs)):
        yield FailedCheck(
            "objective", "objective", f"is {actual:,.2f} $/h, but the dispatch costs {expected:,.2f} $/h"
        )


def penalty(case: Case, family: str) -> float:
    """In $/MWh. Zero for a family that shares another's violation, as a deployed row does."""
    return case.price_cap * float(getattr(case.rules.penalties, _PENALTY_NAMES.get(family, family), 0))


def _list_link_costs(dispatch: Dispatch) -> Iterator[float]:
    for link in dispatch.case.interconnectors:
        mw = dispatch.flows[link.id].mw
        if offer := link.forward_offer if mw >= 0 else link.reverse_offer:
            yield compute_area(offer.prices, offer.mw, abs(mw))


def _list_penalty_costs(dispatch: Dispatch) -> Iterator[float]:
    case = dispatch.case
    own_prices = {row.id: row.violation_price for row in case.constraints}
    for family, name, _, _, mw in dispatch.run.bindings:
        yield mw * ((own_prices.get(name) if family == CONSTRAINT else None) or penalty(case, family))
    for row in dispatch.run.balances:
        yield row.shortfall_mw * penalty(case, "shortfall") + row.surplus_mw * penalty(case, "surplus")
