"""Killed servers, killed workers and full disks. benchmarks/kills.py is the long form of the first test."""

import os
import resource
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import grpc
import psutil
import pytest

from benchmarks.kills import UNITS, Day, kill_repeatedly
from nemclear.clients.demo import demo_case
from nemclear.clients.sdk import ServerError, local_server
from nemclear.clients.sdk.market import AsyncMarketClient, MarketClient
from nemclear.server.market.offline import open_stored_market
from tests.server.market.scenes import OPERATOR_TOKEN, at, generator, offering, settings, state
from tests.server.waiting import in_a_loop

PATIENCE = 120


def test_a_server_killed_at_seeded_moments_ends_as_a_simulation_does(tmp_path):
    with ExitStack() as servers:
        running = [servers.enter_context(local_server(database=tmp_path / "markets.db"))]
        day = Day(running[0].address)

        def restart():
            os.kill(running[-1].pid, signal.SIGKILL)
            servers.close()
            running.append(
                servers.enter_context(local_server(database=tmp_path / "markets.db", listen=day.address))
            )

        kill_repeatedly(day, 3, restart, seed=4)
        day.finish()


@in_a_loop
async def test_a_write_that_a_dying_server_cuts_short_is_sent_again(market_server, new_market, monkeypatch):
    """gRPC's asyncio client reports it as INTERNAL, and the kills above only sometimes land on one."""
    market, write, failures = new_market(UNITS), grpc.aio._call.StreamStreamCall.write, [1]

    async def write_or_fail(stream, request):
        if failures and failures.pop():
            stream._cython_call.set_internal_error("Internal error from Core")
            await stream._raise_for_status()
        await write(stream, request)

    monkeypatch.setattr(grpc.aio._call.StreamStreamCall, "write", write_or_fail)
    async with AsyncMarketClient(market_server.address, token=OPERATOR_TOKEN) as client:
        await client.market(market.name).submit([offering("GAS", 50, 77)])
    assert not failures
    assert {unit.id: unit.offers[0].mw for unit in market.position().units}["GAS"] == (77,)


def cpu_seconds(processes):
    return sum(process.cpu_times().user for process in processes)


def test_a_worker_killed_in_mid_solve_costs_only_time(market_server, operator):
    case = demo_case()
    (expected,) = operator.run_cases([case])
    workers = psutil.Process(market_server.pid).children()  # An earlier slow solve may have left a spare.
    market = operator.create_market("interrupted", settings(first_interval_end=case.interval_end))
    with ThreadPoolExecutor(1) as threads:
        idle_seconds = cpu_seconds(workers)
        step = threads.submit(market.step, case)
        while cpu_seconds(workers) < idle_seconds + 0.015 and not step.done():
            time.sleep(0.001)
        assert not step.done()
        for worker in workers:
            worker.kill()
        assert step.result(PATIENCE) == expected
    assert market.status().cleared_intervals == 1


def test_a_full_disk_gives_an_error_and_no_false_acknowledgement(tmp_path):
    """A limit on the size of the server's files stands in for the end of the disk."""
    database = tmp_path / "markets.db"
    with (
        local_server(database=database) as server,
        MarketClient(server.address, reconnect_seconds=0) as client,
    ):
        market = client.create_market("m", settings())
        market.register_participant("a")
        market.register_units([generator("A", "a", 50, 100)])
        market.send_states([state(0, 1)])
        _, highest = resource.prlimit(server.pid, resource.RLIMIT_FSIZE)
        room = (tmp_path / "markets.db-wal").stat().st_size + 100_000
        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (room, highest))
        acknowledged = []
        with pytest.raises(ServerError, match="not stored") as caught:
            for mw in range(1, 1000):
                acknowledged += [mw for answer in market.submit([offering("A", 50, mw)]) if answer.accepted]
        assert caught.value.code == grpc.StatusCode.RESOURCE_EXHAUSTED
        # A gate empties the log into the file, which would make room under a limit on each file alone.
        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (4096, highest))
        with pytest.raises(ServerError, match="not stored"):
            market.step()
        assert market.position().units[0].offer().mw == (acknowledged[-1],)
        assert market.status().cleared_intervals == 0

        resource.prlimit(server.pid, resource.RLIMIT_FSIZE, (highest, highest))
        outcomes = market.subscribe()
        assert market.step() == next(outcomes)
        os.kill(server.pid, signal.SIGTERM)
        with pytest.raises(ServerError, match="the server is stopping"):
            next(outcomes)
    with open_stored_market(database, "m") as stored:
        assert stored.export_case(at(0)).units[0].offer().mw == (acknowledged[-1],)
