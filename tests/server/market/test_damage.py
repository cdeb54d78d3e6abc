"""A database with a damaged page says so, and never advises freeing disk space."""

import random
from contextlib import closing, suppress

import grpc
import pytest

from nemclear.clearing.live import queries as rules
from nemclear.ordc.base.errors import InputError
from nemclear.server.market import jobs, lodging, queries
from nemclear.server.market.book import all_books, new_book
from nemclear.server.market.offline import StoredMarket, open_stored_books
from nemclear.server.market.schema import open_database
from nemclear.server.market.store import Store
from nemclear.server.wire.errors import ServerError
from tests.server.market.scenes import at, generator, requirement, settings, state
from tests.server.waiting import in_a_loop

PAGE_BYTES = 4096


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "markets.db"
    with closing(open_database(path)) as database:
        book = new_book(database, "m", "", settings(reserve=requirement(10, 100)))
        book.put_participant("a", "hash")
        lodging.register_units(book, [generator(f"U{n}", "a", n, 10) for n in range(40)])
        lodging.put_states(book, [state(0, 55)])
        for _ in range(2):
            book.commit_interval(jobs.clear_interval(queries.lodged(book), None))
    return path.read_bytes()


def damaged_copies(whole, folder):
    """Each page in turn: blank, all noise, and with noise over its last rows."""
    rng = random.Random(1)
    for end in range(PAGE_BYTES, len(whole) + 1, PAGE_BYTES):
        for number, noise in enumerate((bytes(PAGE_BYTES), rng.randbytes(PAGE_BYTES), rng.randbytes(300))):
            path = folder / f"{end}-{number}.db"
            path.write_bytes(whole[: end - len(noise)] + noise + whole[end:])
            yield path


def test_reading_a_stopped_servers_file(whole, tmp_path):
    causes = []
    for path in damaged_copies(whole, tmp_path):
        try:
            with open_stored_books(path) as books:
                for book in books.values():
                    StoredMarket(book).statement(None, None, None)
                    for index in range(3):
                        StoredMarket(book).export_case(at(index))
        except InputError as error:
            causes.append(str(error))
    assert len(causes) > 20
    assert [cause for cause in causes if "is damaged" not in cause and "not a database" not in cause] == []


@in_a_loop
async def test_serving(whole, tmp_path):
    codes = set()
    for path in damaged_copies(whole, tmp_path):
        with suppress(InputError):
            store = Store(open_database(path))
            try:
                for book in (await store.read(lambda store=store: all_books(store.database))).values():
                    await store.read(lambda book=book: rules.position(book, None, None))
                    await store.write(lambda book=book: book.past.prune(2))
                    await store.write(book.delete)
            except ServerError as error:
                codes.add(error.code)
            await store.close()
    assert codes == {grpc.StatusCode.DATA_LOSS}
