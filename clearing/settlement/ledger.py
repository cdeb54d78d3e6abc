"""Who receives and who pays in an interval. The entries, with the residues, sum to zero."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Case
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.capability import supply_sign
from nemclear.clearing.settlement.columns import as_rows
from nemclear.clearing.settlement.payers import (
    compute_unnamed_demand_mw,
    get_demand_payer,
    get_energy_targets_mw,
)
from nemclear.clearing.settlement.sharing import to_cents
from nemclear.ordc.base.described import described

RESIDUE = "residue"
# The fields of a `LedgerEntry`. A plain tuple is made, written and collected several times faster.
PlainEntry = tuple[str, str, str, str, float]


@described
class LedgerEntry(NamedTuple):
    """Money that a participant receives or pays."""

    participant: str
    """The participant. A residue has none."""
    account: str
    """A unit or a customer; for a residue, an interconnector or a region."""
    category: str
    """One of energy, fcas, reserve, charge, reallocation, withheld, refund, rebate and residue."""
    service: str
    """The service; for a residue, how it arose."""
    amount: float
    """Dollars received, in whole cents; negative when paid."""


def cents(dollars: float) -> int:
    """Return an amount that is already in whole cents, as an integer."""
    return round(dollars * 100)


def sum_entries(entries: Iterable[PlainEntry]) -> tuple[LedgerEntry, ...]:
    """Return one entry for each account, category and service, in order, without those that come to zero."""
    totals: dict[tuple[str, str, str, str], int] = {}
    for participant, account, category, service, amount in entries:
        key = participant, account, category, service
        totals[key] = totals.get(key, 0) + round(amount * 100)
    rows = sorted([(*key, total / 100) for key, total in totals.items() if total])
    return tuple(as_rows(LedgerEntry, rows))


def map_account_holders(case: Case) -> dict[str, str]:
    """Return the participant of each unit, customer and region's demand, by default its own id."""
    holders = {get_demand_payer(region.id): get_demand_payer(region.id) for region in case.regions}
    holders |= {customer.id: customer.participant or customer.id for customer in case.customers}
    return holders | {unit.id: unit.participant or unit.id for unit in case.units}


def interval_entries(case: Case, result: Result) -> list[LedgerEntry]:
    """Return the entries for energy at regional prices, payments, allocations and residues."""
    return list(as_rows(LedgerEntry, plain_entries(case, result)))


def plain_entries(case: Case, result: Result) -> list[PlainEntry]:
    """As `interval_entries`."""
    holders, supply_mw = map_account_holders(case), _list_supply_mw(case, result)
    prices = {row.region: row.price * case.hours for row in result.prices if row.service == ENERGY}
    unrounded = [
        (holders[account], account, ENERGY, ENERGY, amount)
        for account, amount in _iter_energy_amounts(case, result, supply_mw, prices)
    ]
    unrounded += [
        ("", account, RESIDUE, kind, amount)
        for account, kind, amount in _iter_residues(case, result, supply_mw, prices)
    ]
    whole_cents = to_cents([row[4] for row in unrounded]).tolist()
    entries = [
        (participant, account, category, service, whole / 100)
        for (participant, account, category, service, _), whole in zip(unrounded, whole_cents, strict=True)
        if whole
    ]
    if unbalanced_cents := sum(whole_cents):
        entries.append(("", "", RESIDUE, "rounding", -unbalanced_cents / 100))
    entries += [
        (holders[unit], unit, "reserve" if service == OPERATING_RESERVE else "fcas", service, paid)
        for unit, service, paid in result.payments
        if paid
    ]
    entries += [
        (holders[payer], payer, "charge", service, -amount)
        for _, service, _, _, payer, amount in result.allocations
        if amount
    ]
    return entries


def _iter_energy_amounts(
    case: Case, result: Result, supply_mw: Sequence[float], prices: Mapping[str, float]
) -> Iterator[tuple[str, float]]:
    for unit, mw in zip(case.units, supply_mw, strict=True):
        yield unit.id, mw * unit.loss_factor * prices[unit.region]
    for customer in case.customers:
        mw = customer.mw if customer.kind == "generation" else -customer.mw
        yield customer.id, mw * prices[customer.region]
    for region, mw in compute_unnamed_demand_mw(case, result).items():
        yield get_demand_payer(region), -mw * prices[region]


def _iter_residues(
    case: Case, result: Result, supply_mw: Sequence[float], prices: Mapping[str, float]
) -> Iterator[tuple[str, str, float]]:
    """Yield the residues, which arise since buyers and sellers face different prices and quantities."""
    flows_mw = {row.interconnector: row.mw for row in result.flows}
    lost_mw = {row.region: row.net_export_mw for row in result.balances}
    for link in case.interconnectors:
        mw = flows_mw[link.id]
        lost_mw[link.from_region] -= mw
        lost_mw[link.to_region] += mw
        yield link.id, "price_difference", mw * (prices[link.to_region] - prices[link.from_region])
    for region, mw in lost_mw.items():
        yield region, "interconnector_losses", -mw * prices[region]
    unpaid_mw = dict.fromkeys(prices, 0.0)
    for unit, mw in zip(case.units, supply_mw, strict=True):
        if mw:
            unpaid_mw[unit.region] += mw * (1 - unit.loss_factor)
    for region, mw in unpaid_mw.items():
        yield region, "loss_factors", mw * prices[region]


def _list_supply_mw(case: Case, result: Result) -> list[float]:
    """Return each unit's supply, in the order of `case.units`."""
    target_mw = get_energy_targets_mw(result)
    return [supply_sign(unit) * target_mw.get(unit.id, 0.0) for unit in case.units]
