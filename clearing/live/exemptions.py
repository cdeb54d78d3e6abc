"""Waiving shortfalls, before they fall due or after."""

from collections.abc import Iterable, Sequence

from nemclear.clearing.live.book import Book
from nemclear.clearing.live.engine import apply_exemptions
from nemclear.clearing.live.lodging import require
from nemclear.clearing.live.messages import Exemption
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.settlement.delivery import Claim, list_refund_entries
from nemclear.clearing.settlement.ledger import LedgerEntry, sum_entries
from nemclear.ordc.base.errors import InputError


def get_exempt_span(settings: MarketSettings, exemption: Exemption) -> tuple[int, int]:
    """Return the indices of the first and last interval that it covers."""
    first = settings.index(exemption.first_interval_end, "first_interval_end")
    last = settings.index(exemption.last_interval_end or exemption.first_interval_end, "last_interval_end")
    if last < first:
        raise InputError("it is before first_interval_end", "last_interval_end")
    return first, last


def check_exempt_unit(book: Book, unit: str, claims: Iterable[Claim]) -> None:
    """A retired unit is known by what it owes. A market of whole cases has no units to check against."""
    history = book.history(book.open_index())
    known = {*book.owners(), *(real.id for real in (history.units if history else ()))}
    if known and not book.obligations(unit):
        require("unit", [unit], known | {row.unit for claim in claims for row in claim.shortfalls}, "unit")


def waived(
    settings: MarketSettings, claims: Sequence[Claim], exemption: Exemption
) -> tuple[tuple[Claim, ...], tuple[LedgerEntry, ...]]:
    """Return `claims` with `exemption` applied, and the entries that correct their ledger."""
    after = tuple(apply_exemptions(claim, [exemption]) for claim in claims)
    old, new = (
        [r for c in rows for r in list_refund_entries(c, settings.compliance)] for rows in (claims, after)
    )
    return after, sum_entries([*new, *(row._replace(amount=-row.amount) for row in old)])
