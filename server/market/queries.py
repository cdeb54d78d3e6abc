"""What is read from a market's book, for a worker to open. A `participant` of None is the operator."""

from collections.abc import Iterator
from datetime import datetime
from itertools import chain
from typing import NamedTuple

from nemclear.clearing.live import queries
from nemclear.clearing.live.engine import compute_window_lengths
from nemclear.clearing.live.messages import Statement
from nemclear.clearing.live.predispatch import is_activated_by_forecast
from nemclear.clearing.live.timeline import MAX_INDEX
from nemclear.server.market.book import StoredBook
from nemclear.server.market.damage import naming_damage
from nemclear.server.market.records import Lodged, load_claims, load_entries

# A statement is added up a page at a time, so that its memory does not grow with its span.
_PAGE_INTERVALS = 48


class Page(NamedTuple):
    """Part of a statement, as stored."""

    ledger: list[bytes]
    claims: list[bytes]


def lodged(book: StoredBook, error_window_minutes: float | None = None, looks_ahead: bool = False) -> Lodged:
    """Return the inputs of the open interval, or else of pre-dispatch. A whole case has its own window."""
    settings, index = book.settings, book.open_index()
    last = index + settings.horizon_intervals
    if looks_ahead or is_activated_by_forecast(settings.reserve):
        last += settings.predispatch_intervals - 1
    if error_window_minutes is None:
        error_window_minutes = settings.reserve.contribution_window_minutes if settings.reserve else 0
    prices, errors = (
        book.past.sample(index - n) for n in compute_window_lengths(settings, error_window_minutes)
    )
    # Only the offer obligation looks at a purchase before it falls due.
    purchases = book.purchases(MAX_INDEX if settings.compliance.obligation == "offer" else index)
    standing = book.stored_states(last), book.all_offers(last), book.exemptions(index)
    return Lodged(book.name, settings, index, book.stored_carried(), purchases, *standing, prices, errors)


def exported(book: StoredBook, interval_end: datetime | None) -> bytes | Lodged:
    """Return a cleared interval's stored case, or what the open one would be cleared from."""
    if queries.is_open(book, interval_end):
        return lodged(book)
    return book.past.case(queries.get_cleared_index(book, interval_end))


def blank_statement(
    book: StoredBook, participant: str | None, first_end: datetime | None, last_end: datetime | None
) -> Statement:
    queries.check_participant(book, participant, book.past.has_entries)
    return queries.blank_statement(book, first_end, last_end)


def pages(book: StoredBook, statement: Statement, participant: str | None) -> Iterator[Page]:
    first, last = map(book.settings.index, (statement.first_interval_end, statement.last_interval_end))
    for start in range(first, last + 1, _PAGE_INTERVALS):
        end = min(start + _PAGE_INTERVALS - 1, last)
        book.open_index()  # Raises if the market has been deleted since the last page.
        yield Page(
            book.past.ledger(start, end, participant), [data for _, data in book.past.claims(start, end)]
        )


@naming_damage()
def add_page(statement: Statement, page: Page, participant: str | None) -> Statement:
    entries = chain.from_iterable(map(load_entries, page.ledger))
    return queries.add_to_statement(
        statement, entries, chain.from_iterable(map(load_claims, page.claims)), participant
    )
