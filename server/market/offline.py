"""Reads markets from a stopped server's database. Starting a server on it would start their clocks."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path

from nemclear.clearing.case import Case
from nemclear.clearing.live.messages import Statement
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest
from nemclear.server.market import jobs, queries
from nemclear.server.market.book import StoredBook, all_books
from nemclear.server.market.damage import naming_damage
from nemclear.server.market.schema import read_database
from nemclear.server.wire.errors import ServerError


class StoredMarket:
    """The SDK's `Market.statement` and `Market.export_case`, for a market in a database file."""

    def __init__(self, book: StoredBook) -> None:
        self._book = book

    def statement(self, participant: str | None, first: datetime | None, last: datetime | None) -> Statement:
        statement = queries.blank_statement(self._book, participant, first, last)
        for page in queries.pages(self._book, statement, participant):
            statement = queries.add_page(statement, page, participant)
        return statement

    def export_case(self, interval_end: datetime | None) -> Case:
        return jobs.exported_case(queries.exported(self._book, interval_end))


@contextmanager
def open_stored_books(database: Path) -> Iterator[dict[str, StoredBook]]:
    """Yield the markets in `database` by name. Corruption found in the block raises InputError."""
    if not (database.is_file() and database.stat().st_size):
        cause = "there is no such database; give the file that `serve --database` kept"
        raise InputError(cause, source=str(database))
    try:
        with read_database(database) as connection, naming_damage():
            yield all_books(connection)
    except ServerError as error:
        raise InputError(error.cause, source=str(database)) from None


@contextmanager
def open_stored_market(database: Path, market: str) -> Iterator[StoredMarket]:
    with open_stored_books(database) as books:
        if market not in books:
            hint = nearest(market, books) if books else "it holds none"
            raise InputError(f"there is no market {market!r}; {hint}", source=str(database))
        yield StoredMarket(books[market])
