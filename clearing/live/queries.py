"""What can be asked of a market. A `participant` of None is the operator."""

from collections.abc import Callable, Iterable
from datetime import datetime
from itertools import chain

from nemclear.clearing.case import Unit
from nemclear.clearing.live.book import Book, list_units_at
from nemclear.clearing.live.errors import MarketStateError
from nemclear.clearing.live.messages import MarketStatus, Position, Statement
from nemclear.clearing.live.takeover import overlay_unit
from nemclear.clearing.settlement.delivery import Claim
from nemclear.clearing.settlement.ledger import LedgerEntry, sum_entries
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest


def status(book: Book, participant: str | None) -> MarketStatus:
    index = book.open_index()
    return MarketStatus(
        market=book.name,
        settings=book.settings,
        open_interval_end=book.settings.interval_end(index) if book.settings.has_interval(index) else None,
        cleared_intervals=index,
        participants=tuple(name for name in book.participants() if participant in (None, name)),
    )


def position(book: Book, participant: str | None, interval_end: datetime | None) -> Position:
    settings, open_index = book.settings, book.open_index()
    index = open_index if interval_end is None else settings.index(interval_end)
    if index < open_index:
        raise InputError(
            "offers are kept from the open interval on; export a past one as a case", "interval_end"
        )
    ids = [unit for unit, owner in book.owners().items() if participant in (None, owner)]
    carried, history = book.carried(), book.history(open_index)
    real = {unit.id: unit for unit in history.units} if history else {}

    def standing(own: Unit) -> Unit:
        return carried.unit(
            overlay_unit(real.get(own.id), own), real.get(own.id), settings.interval_minutes / 60
        )

    return Position(
        interval_end=interval_end or settings.interval_end(index),
        units=tuple(map(standing, list_units_at(book, ids, index))),
        obligations=tuple(
            row for unit in ids for row in book.obligations(unit) if participant in (None, row.participant)
        ),
    )


def get_cleared_index(book: Book, interval_end: datetime | None, path: str = "interval_end") -> int:
    """Return the index of an interval that has been cleared; by default, the last."""
    settings, count = book.settings, book.open_index()
    if not count:
        raise MarketStateError(f"market {book.name!r} has cleared no interval yet")
    index = count - 1 if interval_end is None else settings.index(interval_end, path)
    if not 0 <= index < count:
        first, last = settings.interval_end(0).isoformat(), settings.interval_end(count - 1).isoformat()
        raise InputError(f"the cleared intervals end from {first} to {last}", path)
    return index


def is_open(book: Book, interval_end: datetime | None) -> bool:
    return interval_end is not None and book.settings.index(interval_end) == book.open_index()


def blank_statement(book: Book, first_end: datetime | None, last_end: datetime | None) -> Statement:
    """Return a statement of a checked span, with nothing added up yet."""
    last = get_cleared_index(book, last_end, "last_interval_end")
    first = get_cleared_index(book, first_end, "first_interval_end") if first_end else 0
    if last < first:
        raise InputError("it is before first_interval_end", "last_interval_end")
    ends = book.settings.interval_end
    return Statement(market=book.name, first_interval_end=ends(first), last_interval_end=ends(last))


def check_participant(book: Book, participant: str | None, has_entries: Callable[[str], bool]) -> None:
    """Raise InputError for an unknown `participant`, which would otherwise get an empty statement."""
    names = book.participants()
    if participant is not None and participant not in names and not has_entries(participant):
        hint = nearest(participant, names) if names else "it has no entries in this market"
        raise InputError(f"unknown participant {participant!r}; {hint}", "participant")


def add_to_statement(
    statement: Statement, entries: Iterable[LedgerEntry], claims: Iterable[Claim], participant: str | None
) -> Statement:
    """Return the statement with the participant's part of some more intervals' entries and claims."""
    own = (row for row in entries if participant in (None, row.participant))
    unmet = (row for claim in claims for row in claim.shortfalls if participant in (None, row.participant))
    changes = {
        "entries": sum_entries(chain(statement.entries, own)),
        "shortfalls": (*statement.shortfalls, *unmet),
    }
    return statement.model_copy(update=changes)
