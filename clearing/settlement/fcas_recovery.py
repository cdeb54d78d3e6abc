"""Who pays for FCAS: each requirement's cost falls on the regions that it covers."""

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

from nemclear.clearing.case import SERVICES, Case
from nemclear.clearing.case.services import ServiceRule
from nemclear.clearing.result import Allocation, Result
from nemclear.clearing.settlement.payers import CostSharers, Mask, Payers, Weights, allocate_cost
from nemclear.clearing.settlement.sharing import share_cents

# The component for a cost that no binding requirement explains. It stays in the providers' region.
UNATTRIBUTED = "unattributed"


class _Requirement(NamedTuple):
    id: str
    regions: tuple[str, ...]


# How much each requirement adds to the price, by service and region.
_PriceParts = dict[tuple[str, str], dict[_Requirement, float]]


def allocate_fcas_costs(
    case: Case, result: Result, payers: Payers, paid_cents: Mapping[str, Mapping[str, int]]
) -> list[Allocation]:
    """Recover `paid_cents`, which are keyed by service and then by the providers' region."""
    price_parts = _compute_price_parts(case, result)
    sharers: dict[tuple[ServiceRule, tuple[str, ...]], CostSharers] = {}
    rows: list[Allocation] = []
    for service, rule in SERVICES.items():
        if rule.is_fcas and service in paid_cents:
            for (name, regions), cents in _split_by_requirement(service, paid_cents[service], price_parts):
                if (rule, regions) not in sharers:
                    sharers[rule, regions] = payers.list_sharers(
                        _compute_weights(rule, payers, payers.select_regions(regions))
                    )
                rows += allocate_cost(sharers[rule, regions], service, name, cents)
    return rows


def _compute_price_parts(case: Case, result: Result) -> _PriceParts:
    values = {row.id: row.marginal_value for row in result.bindings if row.family == "constraint"}
    parts: _PriceParts = defaultdict(dict)
    for constraint in sorted((row for row in case.constraints if row.id in values), key=lambda row: row.id):
        for service, factors in constraint.region_factors.items():
            adding = {
                r: part for r, factor in factors.items() if (part := factor * values[constraint.id]) > 0
            }
            requirement = _Requirement(constraint.id, tuple(sorted(adding)))
            for region, part in adding.items():
                parts[service, region][requirement] = part
    return parts


def _split_by_requirement(
    service: str, paid_cents: Mapping[str, int], price_parts: _PriceParts
) -> list[tuple[_Requirement, int]]:
    """Split each region's payments among the requirements that made its price."""
    costs: dict[_Requirement, float] = defaultdict(float)
    for region, cents in sorted(paid_cents.items()):
        parts = price_parts.get((service, region)) or {_Requirement(UNATTRIBUTED, (region,)): 1.0}
        price = sum(parts.values())
        for requirement, part in parts.items():
            costs[requirement] += abs(cents) * part / price
    # Rounded, so that a solver's last digits never move a cent.
    shares = share_cents(sum(paid_cents.values()), [round(cost, 4) for cost in costs.values()])
    return sorted(zip(costs, shares.tolist(), strict=True))


def _compute_weights(rule: ServiceRule, payers: Payers, in_regions: Mask) -> Weights:
    if rule.kind == "contingency":
        return payers.weigh_generators(in_regions) if rule.raises else payers.weigh_consumers(in_regions)
    # Each payer bears its regulation factor of the cost, and consumers share what the factors leave.
    factors, consumers = payers.regulation_factors * in_regions, payers.weigh_consumers(in_regions)
    return factors + max(0.0, 1 - float(factors.sum())) * consumers / float(consumers.sum())
