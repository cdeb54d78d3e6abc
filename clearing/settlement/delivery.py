"""Reserve from the interval that buys it to the one in which it falls due, and the money that moves then."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from typing import NamedTuple

from pydantic import Field

from nemclear.clearing.case import OPERATING_RESERVE, Case
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.contribution import (
    Charge,
    ContributionFactor,
    Stated,
    limit_window_errors,
    list_reserve_charges,
    list_stated_availability,
    reallocate,
)
from nemclear.clearing.settlement.ledger import LedgerEntry, PlainEntry, cents, sum_entries
from nemclear.clearing.settlement.obligations import (
    Compliance,
    Obligation,
    Shortfall,
    assess,
    create_obligations,
    horizon,
)
from nemclear.clearing.settlement.sharing import share_cents
from nemclear.ordc.base.frozen import Frozen
from nemclear.ordc.settings import ReserveSettings


class Purchase(Frozen):
    """One interval's reserve, waiting to fall due. `lead_up_mw` records offers too low on the way there."""

    interval_end: datetime
    due: datetime
    obligations: tuple[Obligation, ...]
    charges: tuple[Charge, ...]
    stated: tuple[Stated, ...]
    lead_up_mw: dict[str, float] = Field(default_factory=dict)


class Claim(NamedTuple):
    """A purchase's shortfalls, and the charges of those whom their refunds go back to."""

    shortfalls: tuple[Shortfall, ...]
    charges: tuple[Charge, ...]


class Delivery(NamedTuple):
    """A purchase that has fallen due."""

    claim: Claim
    factors: list[ContributionFactor]
    entries: tuple[LedgerEntry, ...]


def purchase(case: Case, reserve: ReserveSettings, result: Result) -> Purchase:
    """Return the obligations and charges that `result` creates."""
    due = case.interval_end + horizon(reserve, case.interval_minutes)
    uses_factors = reserve.causer_allocation == "contribution_factors"
    stated = list_stated_availability(case, reserve, result) if uses_factors else ()
    obligations, charges = create_obligations(case, result, due), list_reserve_charges(case, result)
    return Purchase.model_construct(
        interval_end=case.interval_end, due=due, obligations=obligations, charges=charges, stated=stated
    )


def deliver(
    bought: Purchase, case: Case, result: Result, compliance: Compliance, window_kw: Mapping[str, int]
) -> Delivery:
    """Assess a purchase that is due in this case, and move its charges by contribution factors."""
    window_kw = limit_window_errors(window_kw, bought.stated, case)
    charges, factors = reallocate(bought.charges, bought.stated, window_kw)
    moved = _list_reallocations(bought.charges, 1) + _list_reallocations(charges, -1) if factors else []
    shortfalls = assess(bought.obligations, bought.lead_up_mw, case, result, compliance)
    return Delivery(Claim(shortfalls, tuple(charges)), factors, sum_entries(moved))


def list_refund_entries(claim: Claim, compliance: Compliance) -> tuple[LedgerEntry, ...]:
    """Take each refund that is not exempt, and give the total back in proportion to what was paid."""
    category = "refund" if compliance.settlement == "penalties" else "withheld"
    owing = [row for row in claim.shortfalls if not row.exemption]
    taken = [(row.participant, row.unit, category, OPERATING_RESERVE, -row.refund) for row in owing]
    shares = share_cents(sum(cents(row.refund) for row in owing), [row.cents for row in claim.charges])
    rebates = [
        (row.participant, row.payer, "rebate", OPERATING_RESERVE, share / 100)
        for row, share in zip(claim.charges, shares.tolist(), strict=True)
    ]
    return sum_entries(taken + rebates)


def _list_reallocations(charges: Iterable[Charge], sign: int) -> list[PlainEntry]:
    return [
        (participant, payer, "reallocation", OPERATING_RESERVE, sign * owed / 100)
        for participant, payer, _, _, owed in charges
    ]
