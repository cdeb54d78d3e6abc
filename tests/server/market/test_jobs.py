from contextlib import closing

import pytest

from nemclear.server.market import jobs, lodging, queries
from nemclear.server.market.book import new_book
from nemclear.server.market.schema import open_database
from nemclear.server.market.unit_records import dump_unit
from tests.server.market.scenes import generator, requirement, settings, state


@pytest.fixture
def book():
    """A unit that offers 100 MW in the first interval, and 1 MW more in each that follows."""
    with closing(open_database(None)) as database:
        book = new_book(database, "m", "", settings(reserve=requirement(10, 100), predispatch_intervals=12))
        book.put_participant("a", "hash")
        lodging.register_units(book, [generator("A", "a", 50, 100)])
        book.put_offers(
            [("A", index, dump_unit(generator("A", "a", 50, 100 + index))) for index in range(30)]
        )
        lodging.put_states(book, [state(0, 55)])
        yield book


def test_a_gate_reads_to_the_reserve_horizon_and_predispatch_to_that_of_its_last_interval(book):
    assert [queries.lodged(book, looks_ahead=ahead).units["A"][-1][0] for ahead in (False, True)] == [6, 17]


def test_a_gate_parses_only_the_offers_for_its_interval_and_its_horizon(book):
    book.put_offers([("A", index, b"unreadable") for index in range(1, 6)])
    (unit,) = jobs.exported_case(queries.lodged(book)).units
    assert (unit.offer().mw, unit.later_availability_mw) == ((100,), 106)
