"""A result's money by region, by unit and by participant, in dollars for the interval."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Case, Unit
from nemclear.clearing.causers import get_causer_group
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.capability import supply_sign
from nemclear.clearing.settlement.ledger import RESIDUE, LedgerEntry, cents, plain_entries
from nemclear.clearing.settlement.payers import get_demand_payer, get_energy_targets_mw

CONSUMERS, RESIDUES = "consumers", "residues"


class Transfer(NamedTuple):
    """How the market changes what a participant receives. Each part is negative for a loss."""

    participant: str
    technology: str
    energy: float = 0
    services: float = 0
    charges: float = 0
    refunds: float = 0


_PART_BY_CATEGORY = {
    ENERGY: "energy",
    RESIDUE: "energy",
    "fcas": "services",
    "reserve": "services",
    "charge": "charges",
    "reallocation": "charges",
    "rebate": "charges",
    "refund": "refunds",
    "withheld": "refunds",
}


def get_technology(unit: Unit) -> str:
    """Return the unit's technology, or else its kind or causer group."""
    return unit.technology or (get_causer_group(unit) if unit.kind == "generator" else unit.kind)


class Accounts:
    """The money in a settled `result`. `adjustments` settle earlier intervals' reserve."""

    def __init__(self, case: Case, result: Result, adjustments: Sequence[LedgerEntry] = ()) -> None:
        self.case, self.result, self._adjustments = case, result, adjustments
        self.price = {row.region: row.price for row in result.prices if row.service == ENERGY}
        self.reserve_allocations = tuple(
            row for row in result.allocations if row.service == OPERATING_RESERVE
        )
        self.reserve_cost = dict.fromkeys(self.price, 0.0)
        for row in self.reserve_allocations:
            self.reserve_cost[row.region] += row.amount
        self.consumer_cost = self._compute_consumer_cost()
        self.fcas_revenue: dict[str, float] = defaultdict(float)
        self.reserve_revenue: dict[str, float] = defaultdict(float)
        for unit, service, amount in result.payments:
            (self.reserve_revenue if service == OPERATING_RESERVE else self.fcas_revenue)[unit] += amount
        self.energy_mw = get_energy_targets_mw(result)
        dollars_per_mw = {region: price * case.hours for region, price in self.price.items()}
        self.energy_revenue = {
            u.id: supply_sign(u) * self.energy_mw.get(u.id, 0) * u.loss_factor * dollars_per_mw[u.region]
            for u in case.units
        }

    @cached_property
    def ledger_cents(self) -> dict[tuple[str, str, str], int]:
        """The interval's ledger by participant, technology and part of a transfer."""
        case, totals = self.case, defaultdict[tuple[str, str, str], int](int)
        kinds = {unit.id: get_technology(unit) for unit in case.units}
        kinds |= {each.id: "non_scheduled_generation" for each in case.customers if each.kind == "generation"}
        for name, account, category, _, amount in (*plain_entries(case, self.result), *self._adjustments):
            if category == RESIDUE:
                totals[RESIDUES, RESIDUES, _PART_BY_CATEGORY[category]] += cents(amount)
            else:
                totals[name, kinds.get(account, CONSUMERS), _PART_BY_CATEGORY[category]] += cents(amount)
        return totals

    def _compute_consumer_cost(self) -> dict[str, float]:
        case = self.case
        cost = {region.id: self.price[region.id] * region.demand_mw * case.hours for region in case.regions}
        for row in self.result.allocations:
            if row.group == "load":
                cost[row.region] += row.amount
        if self._adjustments:
            regions = {get_demand_payer(region): region for region in cost}
            regions |= {each.id: each.region for each in case.customers if each.kind == "load"}
            for entry in self._adjustments:
                if entry.account in regions:
                    cost[regions[entry.account]] -= entry.amount
        return cost


def compute_transfers(market: Accounts, baseline: Accounts) -> tuple[Transfer, ...]:
    """Return the difference between two ledgers, each of which sums to zero."""
    change_cents = dict(market.ledger_cents)
    for key, amount in baseline.ledger_cents.items():
        change_cents[key] = change_cents.get(key, 0) - amount
    parts: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for (participant, kind, part), amount in change_cents.items():
        if amount:
            parts[participant, kind][part] = amount / 100
    return tuple(Transfer(name, kind, **amounts) for (name, kind), amounts in parts.items())
