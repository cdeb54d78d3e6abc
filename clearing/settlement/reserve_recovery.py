"""Who pays for operating reserve: each part of the curve falls on those who made it necessary."""

from collections.abc import Mapping, Sequence

import numpy as np

from nemclear.clearing.case import OPERATING_RESERVE, Case
from nemclear.clearing.result import Allocation, ReserveOutcome, Result, SupplyChange
from nemclear.clearing.risks import compute_unit_risk_mw
from nemclear.clearing.settlement.causer_groups import share_among_causers
from nemclear.clearing.settlement.fcas_recovery import UNATTRIBUTED
from nemclear.clearing.settlement.payers import MW_DECIMALS, Mask, Payers, Weights, allocate_cost
from nemclear.clearing.settlement.sharing import compute_runway_shares, share_cents

SUPPLY_DECLINE = "supply_decline"
UNCERTAINTY_COMPONENTS = ("uncertainty_measure", "uncertainty_tail")


def allocate_reserve_cost(
    case: Case, result: Result, payers: Payers, paid_cents: Mapping[str, int]
) -> list[Allocation]:
    """Recover `paid_cents`, which are keyed by the providers' region, from the regions that bought."""
    bought_mw = {outcome.region: outcome.cleared_mw for outcome in result.reserve}
    for change in result.supply_changes:
        if change.region in bought_mw:
            bought_mw[change.region] -= change.unpaid_mw
    buyers = [outcome for outcome in result.reserve if round(bought_mw[outcome.region], MW_DECIMALS) > 0]
    buyers.sort(key=lambda outcome: outcome.region)
    values = np.round([max(0.0, buyer.price) * bought_mw[buyer.region] for buyer in buyers], MW_DECIMALS)
    if not values.any():
        return _allocate_to_providers_regions(payers, paid_cents)
    rows = []
    for buyer, cents in zip(buyers, share_cents(sum(paid_cents.values()), values).tolist(), strict=True):
        if cents:
            declines = [row for row in result.supply_changes if row.region == buyer.region and row.decline_mw]
            rows += _allocate_buyer_cost(case, buyer, bought_mw[buyer.region], declines, cents, payers)
    return rows


def _allocate_to_providers_regions(payers: Payers, paid_cents: Mapping[str, int]) -> list[Allocation]:
    """With no priced purchase to follow, each provider's own region's consumers pay."""
    rows: list[Allocation] = []
    for region, cents in sorted(paid_cents.items()):
        consumers = payers.list_sharers(payers.weigh_consumers(payers.region_masks[region]))
        rows += allocate_cost(consumers, OPERATING_RESERVE, UNATTRIBUTED, cents)
    return rows


def _allocate_buyer_cost(
    case: Case,
    buyer: ReserveOutcome,
    bought_mw: float,
    declines: Sequence[SupplyChange],
    cents: int,
    payers: Payers,
) -> list[Allocation]:
    """`bought_mw` fills the curve from its start, so a unit pays the reserve price on its decline."""
    curve, in_region = buyer.curve, payers.region_masks[buyer.region]
    ramp_mw, *later_mw = curve.split_mw(round(bought_mw, MW_DECIMALS))
    decline_mw = np.zeros(payers.ids.size)
    for change in declines:
        decline_mw[payers.ids.searchsorted(change.unit)] = round(change.decline_mw, MW_DECIMALS)
    decline_share = min(1.0, decline_mw.sum() / curve.ramp_mw) if ramp_mw else 0.0
    parts_mw = np.round(
        [ramp_mw * (1 - decline_share), ramp_mw * decline_share, *later_mw], MW_DECIMALS
    ).tolist()
    ramp, decline, risk, tail = share_cents(cents, parts_mw).tolist()
    rows = list(
        allocate_cost(
            payers.list_sharers(payers.weigh_consumers(in_region)), OPERATING_RESERVE, "expected_ramp", ramp
        )
    )
    if decline:
        rows += allocate_cost(payers.list_sharers(decline_mw), OPERATING_RESERVE, SUPPLY_DECLINE, decline)
    measure = risk if curve.risk_set_by == "uncertainty" else 0
    if risk and not measure:
        generators = payers.list_sharers(_compute_risk_weights(case, payers, in_region))
        rows += allocate_cost(generators, OPERATING_RESERVE, "largest_risk", risk)
    if measure or tail:
        uncertainty_mw = parts_mw[-1] + (parts_mw[-2] if measure else 0)
        groups, parts = share_among_causers(curve, uncertainty_mw, payers, in_region)
        for component, cost in zip(UNCERTAINTY_COMPONENTS, (measure, tail), strict=True):
            for sharers, owed in zip(groups, share_cents(cost, parts).tolist(), strict=True):
                rows += allocate_cost(sharers, OPERATING_RESERVE, component, owed) if owed else ()
    return rows


def _compute_risk_weights(case: Case, payers: Payers, in_region: Mask) -> Weights:
    if case.reserve and case.reserve.risk_allocation == "runway":
        # A customer's generation is many small plants, not one risk.
        units = {unit.id: unit for unit in case.units}
        outputs = zip(payers.ids, (payers.generation_mw * in_region).tolist(), strict=True)
        risks_mw = np.array(
            [compute_unit_risk_mw(units[name], mw) if name in units else 0.0 for name, mw in outputs]
        )
        if risks_mw.any():
            return compute_runway_shares(risks_mw)
    return payers.weigh_generators(in_region)
