"""Contribution factors: the cost of uncertainty falls on the units whose availability fell short.

A unit's error is known only when the reserve falls due. So an interval's result charges by MW, and the
ledger moves those charges within each causer group a horizon later.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import ceil, inf
from operator import itemgetter
from typing import NamedTuple

from nemclear.clearing.case import OPERATING_RESERVE, Case, Unit
from nemclear.clearing.causers import get_causer_group, get_member_groups
from nemclear.clearing.horizon import compute_capability, compute_later_availability_mw
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.capability import availability_mw, highest_supply_mw
from nemclear.clearing.settlement.columns import as_rows
from nemclear.clearing.settlement.ledger import cents, map_account_holders
from nemclear.clearing.settlement.payers import get_energy_targets_mw
from nemclear.clearing.settlement.reserve_recovery import UNCERTAINTY_COMPONENTS
from nemclear.clearing.settlement.sharing import share_cents
from nemclear.ordc.base.described import described
from nemclear.ordc.settings import ReserveSettings
from nemclear.ordc.uncertainty import WEATHER_SOURCES


class Charge(NamedTuple):
    """Cents that a payer owes for reserve. Only a charge for uncertainty has a causer `group`."""

    participant: str
    payer: str
    region: str
    group: str
    cents: int


class Stated(NamedTuple):
    """The availability, or the wind or solar forecast, that was stated for the reserve horizon."""

    participant: str
    unit: str
    region: str
    group: str
    mw: float


@described
class ContributionFactor(NamedTuple):
    """A unit's share of what its causer group pays in its region."""

    participant: str
    """The unit's participant."""
    unit: str
    """The unit's id (DUID)."""
    region: str
    """The id of its region."""
    group: str
    """Its causer group."""
    error_mw: float
    """How far it fell short of what it had stated, summed over the window."""
    factor: float
    """Its share, from 0 to 1."""


def list_reserve_charges(case: Case, result: Result) -> tuple[Charge, ...]:
    """Return the result's allocations for reserve."""
    totals: dict[tuple[str, str, str], int] = defaultdict(int)
    for region, service, component, group, payer, amount in result.allocations:
        if service == OPERATING_RESERVE:
            totals[payer, region, group if component in UNCERTAINTY_COMPONENTS else ""] += cents(amount)
    holders = map_account_holders(case) if totals else {}
    return tuple(as_rows(Charge, [(holders[key[0]], *key, totals[key]) for key in sorted(totals)]))


def list_stated_availability(case: Case, reserve: ReserveSettings, result: Result) -> tuple[Stated, ...]:
    """Return what each unit that offers energy expects to have at the horizon, in order of id.

    A battery states no more than its charge sustains. The market has already counted the rest as absent.
    """
    target_mw, rows = get_energy_targets_mw(result), []
    for unit in case.units:
        if unit.offers_energy:
            mw = compute_later_availability_mw(unit)
            if unit.storage and unit.kind == "battery":
                capability = compute_capability(unit, reserve)
                mw = max(0.0, capability.compute_mw(target_mw.get(unit.id, 0.0)))
            rows.append((unit.participant or unit.id, unit.id, unit.region, get_causer_group(unit), mw))
    return tuple(as_rows(Stated, sorted(rows, key=itemgetter(1))))


def compute_errors_kw(stated: Iterable[Stated], case: Case, both_directions: bool) -> dict[str, int]:
    """Return how far each unit's availability in `case` is below `stated`, or away from it.

    Errors are whole kW, so that a rolling sum of them does not drift.
    """
    units, errors_kw = {unit.id: unit for unit in case.units}, {}
    for row in stated:
        unit = units.get(row.unit)
        error_mw = row.mw - (availability_mw(unit) if unit else 0.0)
        if unit and error_mw < 0:
            error_mw = _compute_firm_mw(unit, case) - row.mw if both_directions else 0.0
        if (error_kw := round(1000 * error_mw)) > 0:
            errors_kw[row.unit] = error_kw
    return errors_kw


def limit_window_errors(
    window_kw: Mapping[str, int], stated: Iterable[Stated], case: Case
) -> Mapping[str, int]:
    """Return `window_kw`, with each wind or solar farm's mean shortfall limited to its `stated` forecast.

    Otherwise a trailing window would charge a solar farm at night for its errors of the afternoon. An error
    in both directions has no such limit.
    """
    if case.reserve is None or case.reserve.contribution_both_directions:
        return window_kw
    interval_count = max(1, ceil(case.reserve.contribution_window_minutes / case.interval_minutes))
    return {
        row.unit: min(kw, interval_count * round(1000 * row.mw)) if row.group in WEATHER_SOURCES else kw
        for row in stated
        if (kw := window_kw.get(row.unit))
    }


def reallocate(
    charges: Iterable[Charge], stated: Iterable[Stated], window_kw: Mapping[str, int]
) -> tuple[list[Charge], list[ContributionFactor]]:
    """Return the charges shared by error, and the factors. A group without errors keeps its charges."""
    charges_by_group: dict[tuple[str, str], list[Charge]] = defaultdict(list)
    for charge in charges:
        charges_by_group[charge.region, charge.group].append(charge)
    with_errors = [row for row in stated if window_kw.get(row.unit)]
    final, factors = [], []
    for (region, group), group_charges in charges_by_group.items():
        members = [
            row for row in with_errors if row.region == region and row.group in get_member_groups(group)
        ]
        if not members:
            final += group_charges
            continue
        weights = [window_kw[row.unit] for row in members]
        shares, total_kw = (
            share_cents(sum(charge.cents for charge in group_charges), weights).tolist(),
            sum(weights),
        )
        for row, kw, share in zip(members, weights, shares, strict=True):
            final.append(Charge(row.participant, row.unit, region, group, share))
            factors.append(
                ContributionFactor(row.participant, row.unit, region, group, kw / 1000, kw / total_kw)
            )
    return final, factors


def _compute_firm_mw(unit: Unit, case: Case) -> float:
    """Return the unit's availability within any fixed loading, and within what its charge sustains."""
    if unit.kind == "load":
        return availability_mw(unit)
    stored_mw = compute_capability(unit, case.reserve).stored_mw if case.reserve else inf
    return min(highest_supply_mw(unit), stored_mw)
