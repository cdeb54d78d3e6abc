"""Solves that do not end."""

import asyncio
import os
import signal

import psutil
import pytest
from prometheus_client import CollectorRegistry

from nemclear.clearing.case import Case
from nemclear.clients.sdk import local_server
from nemclear.clients.sdk.market import GateSettings, MarketClient
from nemclear.ordc.base.errors import SolveError
from nemclear.server.market import lodging
from nemclear.server.market.book import new_book
from nemclear.server.market.live import LiveMarket
from nemclear.server.market.metrics import MarketMetrics
from nemclear.server.market.offline import open_stored_books
from nemclear.server.market.replies import RequestKey
from nemclear.server.market.schema import open_database
from nemclear.server.market.store import Store
from nemclear.server.workers.supervisor import OverrunError
from nemclear.v1.market_pb2 import MarketOutcome
from tests.server.market.scenes import at, generator, settings, state
from tests.server.waiting import in_a_loop, until

UNITS = [generator("A", "a", 50, 100), generator("B", "b", 500, 1000)]


def wait_until(condition):
    asyncio.run(asyncio.wait_for(until(condition), 120))


def test_an_interval_that_overruns_pauses_its_market_and_can_be_exported(new_market, operator, tmp_path):
    gate = GateSettings(mode="clock", speed=1e6, solve_seconds=1e-9)
    market = new_market(UNITS, [state(0, 120)], gate=gate, last_interval_end=at(0))
    wait_until(lambda: market.status().paused)
    assert "did not clear within 1e-09 seconds" in market.status().fault
    assert market.export_case(at(0)).regions[0].demand_mw == 120
    with pytest.raises(SolveError, match="pre-dispatch did not clear"):
        market.seen_by["a"].predispatch()
    operator.back_up(tmp_path / "copy.db")
    with open_stored_books(tmp_path / "copy.db") as books:
        assert books[market.name].gate_state() == (gate, True, market.status().fault)
    market.change_gate(gate.replace(solve_seconds=600))
    market.resume()
    assert next(market.subscribe(at(0))).result.price("SA1") == pytest.approx(500)
    assert market.status().fault == ""


def test_a_solve_that_hangs_holds_up_neither_the_operator_nor_another_market():
    """A stopped worker stands in for the solve."""
    with local_server() as server, MarketClient(server.address) as operator:
        market, other = (operator.create_market(name, settings(last_interval_end=at(1))) for name in "ab")
        for each in (market, other):
            each.register_participant("a")
            each.register_units(UNITS[:1])
            each.send_states([state(0, 90)])
        other.step()
        (worker,) = psutil.Process(server.pid).children()
        os.kill(worker.pid, signal.SIGSTOP)
        market.change_gate(GateSettings(mode="clock", speed=1e6, solve_seconds=600))
        wait_until(lambda: market.status().clearing_seconds > 0.1)
        market.send_states([state(1, 10)])
        assert other.step().result.price("SA1") == pytest.approx(50)
        assert market.status().cleared_intervals == 0
        market.send_states([state(0, 30)])
        assert [o.result.target_mw("A") for o in market.subscribe(at(0))] == pytest.approx([30, 10])


@in_a_loop
async def test_an_interval_that_overruns_once_clears_with_local_losses_and_says_so():
    class SlowOnce:
        async def run_urgent(self, job, lodged, case, overran, seconds):
            if not overran:
                raise OverrunError("too slow")
            return job(lodged, case, overran)

    store = Store(open_database(None))
    book = new_book(store.database, "m", "", settings())
    book.put_participant("a", "hash")
    lodging.register_units(book, UNITS[:1])
    lodging.put_states(book, [state(0, 50)])
    market = LiveMarket(book, store, SlowOnce(), MarketMetrics(CollectorRegistry()))
    assert MarketOutcome.FromString(await market.step(RequestKey("", "", b""), None)).overran
    assert not Case.model_validate_json(book.past.case(0)).rules.cheapest_losses
    await store.close()
