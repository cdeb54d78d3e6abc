"""The available reserve that a dispatch leaves each region: exact unless a generic constraint limits it."""

from math import inf

import numpy as np

from nemclear.clearing.case import Interconnector
from nemclear.clearing.verify.dispatch import Dispatch
from nemclear.clearing.verify.link_declines import compute_link_decline_mw
from nemclear.clearing.verify.simplex import Array, minimize_cost


def compute_available_ranges_mw(dispatch: Dispatch) -> dict[str, tuple[float, float]]:
    """Return the least and the most available reserve that each region can have."""
    case, balances = dispatch.case, dispatch.horizon_balances
    is_sharing = bool(case.reserve and case.reserve.interconnector_sharing)
    surplus_mw = {row.region: row.surplus_mw for row in dispatch.run.balances}
    ramps_mw = np.array(
        [
            balance.net_ramp_mw + balance.demand.netted_rise_mw - surplus_mw[region]
            for region, balance in balances.items()
        ]
    )
    indices, supply_mw = {region: index for index, region in enumerate(balances)}, np.maximum(-ramps_mw, 0)
    for unit_dispatch in dispatch.unit_dispatches:
        supply_mw[indices[unit_dispatch.unit.region]] += unit_dispatch.compute_physical_rise_mw()
    needs_mw = np.maximum(ramps_mw - [balance.demand.base_curve.shift_mw for balance in balances.values()], 0)
    arcs = [
        (indices[sender], indices[receiver], capacity_mw)
        for link in (case.interconnectors if is_sharing else ())
        for sender, receiver, capacity_mw in _list_arcs(
            link, dispatch.flows[link.id].mw - compute_link_decline_mw(case, link)
        )
    ]
    is_constrained = any(
        row.sense == "=" or (is_sharing and dispatch.is_energy_only(row)) for row in case.constraints
    )
    ranges_mw = {}
    for region, index in indices.items():
        offset_mw = balances[region].net_ramp_mw - max(ramps_mw[index], 0)
        # A constraint can stop the other regions from drawing on this one.
        max_mw = offset_mw + _compute_max_inflow_mw(index, supply_mw, needs_mw * (not is_constrained), arcs)
        ranges_mw[region] = (offset_mw if is_constrained else max_mw, max_mw)
    return ranges_mw


def _list_arcs(link: Interconnector, flow_mw: float) -> list[tuple[str, str, float]]:
    """Return the sender, the receiver and the further MW that the link can carry, for each direction."""
    arcs = []
    for sender, receiver, sign, limit_mw, offer in (
        (link.from_region, link.to_region, 1, link.max_mw, link.forward_offer),
        (link.to_region, link.from_region, -1, -link.min_mw, link.reverse_offer),
    ):
        if link.is_market_link:
            limit_mw = min(limit_mw, offer.available_mw, sum(offer.mw)) if offer else min(limit_mw, 0)
        arcs.append((sender, receiver, max(limit_mw - sign * flow_mw, 0)))
    return arcs


def _compute_max_inflow_mw(
    region_index: int, supply_mw: Array, needs_mw: Array, arcs: list[tuple[int, int, float]]
) -> float:
    """Return the most supply that can reach one region, once the others have all of `needs_mw` that they can.

    The columns are the MW that each region keeps, and then the flow on each arc.
    """
    region_count = supply_mw.size
    identity = np.eye(region_count + len(arcs))
    conservation = identity[:region_count].copy()
    for column, (sender, receiver, _) in enumerate(arcs, start=region_count):
        conservation[[sender, receiver], column] = 1, -1
    upper_mw = np.append(needs_mw, [capacity_mw for _, _, capacity_mw in arcs])
    is_bounded = np.arange(upper_mw.size) != region_index
    costs = np.append(-1.0 - is_bounded[:region_count], np.zeros(len(arcs)))
    limits_mw = np.append(supply_mw, upper_mw[is_bounded])
    rows = np.vstack([conservation, identity[is_bounded]])
    return float(minimize_cost(costs, rows, limits_mw, np.full(limits_mw.size, inf))[region_index])
