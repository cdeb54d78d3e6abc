"""Kills a server with SIGKILL, again and again, while two synthetic markets run on it.

Everything that a client was told, and everything that the server holds at the end, must equal a simulation
that was given the same offers. Each server is forked from a process that has done its imports, so that a
restart takes milliseconds. It opens the database as any other would. Run: python benchmarks/kills.py
"""

import argparse
import asyncio
import gc
import os
import random
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import datetime, timedelta
from itertools import count, takewhile
from pathlib import Path
from types import SimpleNamespace

from nemclear import NEM_TIME, FastStart, Offer, Region, Storage, Unit
from nemclear.clients.sdk.market import (
    AsyncMarketClient,
    MarketClient,
    MarketSettings,
    Submission,
    SystemState,
)
from nemclear.clients.simulation.simulation import Simulation
from nemclear.server.workers.children import child_environment

PATIENCE_SECONDS = 600
PRICES = {"GAS": 50, "WIND": 0, "PEAKER": 300, "BATTERY": 120}
RESERVE = {
    "regions": {"SA1": {"largest_risk_mw": 20, "uncertainty": {"wind": {"sigma_mw": 60}}}},
    "horizon_minutes": 10,
    "causer_allocation": "contribution_factors",
    "contribution_window_minutes": 15,
}


def at(index: int) -> datetime:
    return datetime(2022, 11, 1, 16, 40, tzinfo=NEM_TIME) + index * timedelta(minutes=5)


def plant(name: str, owner: str, mw: float, **fields: object) -> Unit:
    offers = [Offer(prices=[PRICES[owner]], mw=[mw])]
    return Unit.parse({"id": name, "region": "SA1", "participant": owner, "offers": offers} | fields)


PROFILE = FastStart(min_load_mw=5, t1_minutes=3, t2_minutes=4, t3_minutes=10, t4_minutes=0)
STORE = Storage(capacity_mwh=5000, stored_mwh=2500, charge_efficiency=0.9)
UNITS = [
    plant("GAS", "GAS", 100),
    plant("STEADY_WIND", "WIND", 10, technology="wind", forecast_mw=10),
    plant("WIND", "WIND", 100, technology="wind", forecast_mw=60),
    plant("PEAKER", "PEAKER", 100, fast_start=PROFILE),
    plant(
        "BATTERY",
        "BATTERY",
        0,
        kind="battery",
        offers=[Offer(side="load", prices=[60], mw=[30])],
        storage=STORE,
    ),
]


def settings(mode: str) -> MarketSettings:
    return MarketSettings(
        first_interval_end=at(0),
        gate={"mode": mode, "timeout_seconds": 1e6, "solve_seconds": 1e6},
        reserve=RESERVE,
    )


def state(index: int) -> SystemState:
    regions = [Region(id="SA1", demand_mw=100 + 37 * index % 90)]
    wind = {"forecast_mw": {"WIND": 20 + 7 * index % 30}, "later_forecast_mw": {"WIND": 50}}
    return SystemState(interval_end=at(index), regions=regions, **wind)


def rebids(unit: str, index: int) -> Iterator[tuple[list[Submission], datetime | None]]:
    """Five requests, of which the last stands: one lost, or applied late, changes the result."""
    side = "generation" if unit == "BATTERY" else None
    for mw in (1, 2, 3, 4, round(random.Random(f"{unit}{index}").uniform(60, 100), 3)):
        offers = [Offer(prices=[PRICES[unit]], mw=[mw], side=side)]
        submission = Submission(unit=unit, offers=offers, first_interval_end=at(index), plant_failure=True)
        yield [submission], at(index) if mw > 4 else None


class Day:
    """Participants stream to one market, while the operator steps the other, until `finish`."""

    def __init__(self, address: str) -> None:
        self.address, self.acknowledged, self.progress = address, 0, threading.Condition()
        self.intervals = sys.maxsize
        self.client = MarketClient(address, reconnect_seconds=PATIENCE_SECONDS)
        self.markets = {mode: self.client.create_market(mode, settings(mode)) for mode in ("step", "ready")}
        for market in self.markets.values():
            self.tokens = {unit: market.register_participant(unit) for unit in PRICES}
            market.register_units(UNITS)
        self.threads = ThreadPoolExecutor(4)
        self.runs = [self.threads.submit(self.bid, unit) for unit in ("GAS", "WIND")]
        self.runs += [
            self.threads.submit(asyncio.run, self.bid_in_a_loop(unit)) for unit in ("PEAKER", "BATTERY")
        ]
        self.stepping = ThreadPoolExecutor(1).submit(self.operate)

    def indices(self) -> Iterator[int]:
        return takewhile(lambda index: index < self.intervals, count())

    def wait_for(self, acknowledgements: int) -> None:
        with self.progress:
            reached = self.progress.wait_for(lambda: self.acknowledged >= acknowledgements, PATIENCE_SECONDS)
        assert reached, [run.exception() for run in (*self.runs, self.stepping) if run.done()]

    def count(self, answers: list) -> None:
        assert [answer.cause for answer in answers] == [""], answers
        with self.progress:
            self.acknowledged += 1
            self.progress.notify_all()

    def bid(self, unit: str) -> list:
        with MarketClient(
            self.address, token=self.tokens[unit], reconnect_seconds=PATIENCE_SECONDS
        ) as client:
            market, told = client.market("ready"), []
            outcomes = market.subscribe(at(0))
            for index in self.indices():
                for request in rebids(unit, index):
                    self.count(market.submit(*request))
                told.append(next(outcomes))
            return told

    async def bid_in_a_loop(self, unit: str) -> list:
        token = self.tokens[unit]
        async with AsyncMarketClient(self.address, token=token, reconnect_seconds=PATIENCE_SECONDS) as client:
            market, told = client.market("ready"), []
            outcomes = market.subscribe(at(0))
            for index in self.indices():
                for request in rebids(unit, index):
                    self.count(await market.submit(*request))
                told.append(await anext(outcomes))
            return told

    def operate(self) -> list:
        told = []
        for index in self.indices():
            self.wait_for(20 * index + 1)
            for market in self.markets.values():
                market.send_states([state(index)])
            told.append(self.markets["step"].step())
        return told

    def finish(self) -> None:
        """Run a few intervals more, and compare everything with simulations."""
        self.intervals = self.acknowledged // 20 + 4
        stepped, *streamed = (run.result(PATIENCE_SECONDS) for run in (self.stepping, *self.runs))
        with self.client:
            expected = {mode: self.check(mode) for mode in self.markets}
        assert stepped == expected["step"]
        for unit, told in zip(PRICES, streamed, strict=True):
            seen = [(each.result.prices, each.result.target_mw(unit)) for each in told]
            assert seen == [(each.result.prices, each.result.target_mw(unit)) for each in expected["ready"]]

    def check(self, mode: str) -> list:
        served, simulation = self.markets[mode], Simulation(settings(mode), name=mode)
        for name in PRICES:
            simulation.register_participant(name)
        simulation.register_units(UNITS)
        held, outcomes = served.subscribe(at(0)), []
        for index in self.indices():
            simulation.send_states([state(index)])
            for unit in PRICES if mode == "ready" else ():
                for request in rebids(unit, index):
                    simulation.submit(*request)
            outcomes.append(simulation.step())
            assert next(held) == outcomes[-1], (mode, index)
            assert served.export_case(at(index)) == simulation.export_case(), (mode, index)
        assert served.status().cleared_intervals == self.intervals
        assert served.statement() == simulation.statement() and served.statement().total() == 0
        return outcomes


def kill_repeatedly(day: Day, kills: int, restart: Callable[[], None], seed: int) -> None:
    """Short waits land among offers and commits, and long ones in solves. A tenth land in recovery."""
    rng = random.Random(seed)
    for _ in range(kills):
        if rng.random() < 0.9:
            day.wait_for(day.acknowledged + rng.randint(1, 6))
        time.sleep(rng.choice([0.003, 0.02, 0.1]) * rng.random())
        restart()


def fork_servers(database: str) -> None:
    """Fork a server and its worker, and for each line of input kill that server and fork another."""
    from nemclear.server import process
    from nemclear.server.market import service  # noqa: F401
    from nemclear.server.settings import ServerSettings
    from nemclear.server.workers import supervisor, warm_up, worker, worker_process

    def forked(work: Callable[[], None]) -> int:
        if pid := os.fork():
            return pid
        try:
            work()
        finally:
            os._exit(1)

    def work() -> None:
        threading.excepthook = lambda _: os._exit(0)  # A socket is reset, where a pipe would just end.
        near.close()
        for stream in (sys.stdin, sys.stdout):
            os.dup2(far.fileno(), stream.fileno())
        worker.main()

    async def connect_worker() -> worker_process.WorkerProcess:
        reader, writer = await asyncio.open_connection(sock=near)
        ends = {"stdin": writer, "stdout": reader, "wait": asyncio.Event().wait, "kill": writer.close}
        return worker_process.WorkerProcess(SimpleNamespace(pid=worker_pid, **ends))

    def serve() -> None:
        process.serve(ServerSettings(listen=address, database=database), lambda _: None)

    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    warm_up.warm_up()
    gc.freeze()
    # There is one forked worker, and so no spare.
    worker_process.WorkerProcess.start, supervisor.MAX_SPARE_WORKERS = connect_worker, 0
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    while True:
        near, far = socket.socketpair()
        worker_pid = forked(work)
        far.close()
        server_pid = forked(serve)
        near.close()
        try:
            print(address, flush=True)
            if not sys.stdin.readline():
                return
        finally:
            for pid in (server_pid, worker_pid):
                os.kill(pid, signal.SIGKILL)
                os.waitpid(pid, 0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--folder", help="where the database goes; choose a real disk")
    parser.add_argument("--fork-servers", metavar="DATABASE", help=argparse.SUPPRESS)
    options, started, done = parser.parse_args(), time.perf_counter(), count(1)
    if options.fork_servers:
        return fork_servers(options.fork_servers)

    def restart() -> None:
        print(file=servers.stdin, flush=True)
        assert servers.stdout.readline()
        if (kills := next(done)) % 100 == 0:
            print(
                f"{kills} kills, {day.acknowledged:,} offers, {time.perf_counter() - started:.0f} s",
                flush=True,
            )

    with tempfile.TemporaryDirectory(dir=options.folder) as folder:
        database, pipe = Path(folder, "markets.db"), subprocess.PIPE
        command = [sys.executable, __file__, "--fork-servers", database]
        with subprocess.Popen(
            command, stdin=pipe, stdout=pipe, text=True, env=child_environment()
        ) as servers:
            day = Day(servers.stdout.readline().strip())
            kill_repeatedly(day, options.kills, restart, options.seed)
            day.finish()
        with closing(sqlite3.connect(database)) as left:
            assert left.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    print(f"{options.kills:,} kills lost nothing: {day.acknowledged:,} offers, {day.intervals:,} intervals")
    print(f"{time.perf_counter() - started:.0f} s, and {sum(os.times()[:4]):.0f} s of CPU")
    return None


if __name__ == "__main__":
    main()
