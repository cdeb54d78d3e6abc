"""Pausing, changing gates, retiring, pruning and backing up, by call and by command."""

import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta

import grpc
import pytest
from typer.testing import CliRunner

from nemclear.clearing.case import Constraint
from nemclear.clients.cli.operator import app
from nemclear.clients.sdk import ServerError, local_server
from nemclear.clients.sdk.market import Exemption, GateSettings, MarketClient
from nemclear.ordc.base.errors import InputError
from nemclear.server.market.offline import open_stored_books
from tests.compatibility.runs import SAMPLES
from tests.server.market.scenes import OPERATOR_TOKEN, at, generator, offering, requirement, state

UNITS = [generator("A", "a", 50, 100), generator("B", "b", 500, 1000)]


@pytest.fixture
def command(market_server):
    def run(*words):
        words = [*map(str, words), "--server", market_server.address, "--token", OPERATOR_TOKEN]
        return CliRunner().invoke(app, words, catch_exceptions=False).output

    return run


def test_a_paused_market_takes_offers_and_steps_and_then_runs_on_its_new_gate(new_market, command):
    market = new_market(UNITS, [state(0, 120)], last_interval_end=at(2))
    assert "paused" in command("pause", market.name)
    assert "clock" in command("gate", market.name, "--mode", "clock", "--speed", 1e6)
    assert market.seen_by["a"].submit([offering("A", 50, 130)])[0].accepted
    assert market.step().result.interval_end == at(0)
    assert [line.split()[1:3] for line in command("list").splitlines() if market.name in line] == [
        ["clock", "1"]
    ]
    command("resume", market.name)
    assert [o.result.price("SA1") for o in market.subscribe(at(1))] == pytest.approx([50, 50])


def test_watching_gives_a_line_for_each_interval(new_market, command):
    market = new_market(UNITS, [state(0, 120)], gate=GateSettings(mode="ready", timeout_seconds=0.3))
    lines = command("watch", market.name, "--intervals", 2).splitlines()
    assert [line.split(" | ")[1].split() for line in lines[:2]] == [["energy", "$/MWh:", "SA1", "500.00"]] * 2


def test_clock_markets_that_are_behind_say_so_and_starve_nobody(new_market):
    gate = GateSettings(mode="clock", starts_at=datetime.now(UTC) - timedelta(days=365))
    calm = new_market(UNITS, [state(0, 120)])
    calm.step()
    behind = [new_market(UNITS, [state(0, 120)], gate=gate) for _ in range(2)]
    assert calm.statement("a").total() == 4166.67 and calm.export_case().interval_end == at(0)
    for market in behind:
        next(market.subscribe(at(0)))
        assert market.status().late_seconds > 300 * 86_400


def test_those_who_retire_leave_the_dispatch_and_keep_their_ledger_and_obligations(new_market, command):
    limit = Constraint(id="C", sense="<=", rhs=60, unit_factors={"energy": {"A": 1}})
    units = [*UNITS[:1], generator("B", "b", 500, 60), generator("C", "b", 900, 0)]
    states = [state(0, 70, constraints=[limit], forecast_mw={"A": 90})]
    market = new_market(units, states, reserve=requirement(500, 120, horizon_minutes=5))
    owed = {row.unit for row in market.step().obligations}
    with pytest.raises(InputError, match="unknown unit 'D'"):
        market.retire("D")
    command("retire", market.name, "--participant", "b")
    with pytest.raises(ServerError) as refusal:
        market.seen_by["b"].status()
    assert refusal.value.code == grpc.StatusCode.UNAUTHENTICATED
    assert "B" in owed and [row.unit for row in market.step().shortfalls] == ["B"]
    market.exempt(Exemption(unit="B", reason="retired", first_interval_end=at(1)))
    assert (
        market.statement("b").total(category="refund") == 0 < market.statement("b").total(category="energy")
    )
    market.register_units([generator("NEW", "a", 70, 100)])
    market.retire("A")
    assert market.step().result.target_mw("NEW") == pytest.approx(70)


def test_pruning_drops_cases_and_outcomes_and_keeps_the_ledger(new_market, command):
    market = new_market(UNITS, [state(0, 120)])
    outcomes = [market.step() for _ in range(3)]
    statement = market.statement()
    assert "so far: 2" in command("prune", market.name, "--before", "2022-11-01T16:48")
    for read in (market.export_case, lambda end: next(market.seen_by["a"].subscribe(end))):
        with pytest.raises(InputError, match="first 2 intervals have been pruned"):
            read(at(1))
    assert (market.statement(), next(market.subscribe(at(2)))) == (statement, outcomes[2])
    assert (market.prune(at(-9)), market.prune(at(99))) == (2, 3)
    assert market.step().cumulative_prices[0].energy == 2000


def test_a_backup_made_among_writes_holds_all_that_was_acknowledged_before_it(new_market, command, tmp_path):
    market, sent = new_market(UNITS, [state(0, 120)]), [1]
    market.pause()
    market.submit(offering("B", 500, index, index, index) for index in range(1000))
    with ThreadPoolExecutor(1) as threads:
        market.submit([offering("A", 50, 1)])
        backup = threads.submit(command, "backup", tmp_path / "copy.db")
        while not backup.done():
            sent.append(len(sent) + 1)
            market.submit([offering("A", 50, sent[-1])])
    assert "Wrote" in backup.result() and [path.name for path in tmp_path.iterdir()] == ["copy.db"]
    with open_stored_books(tmp_path / "copy.db") as books:
        book = books[market.name]
        timelines = book.offers({"A": (0, 0), "B": (0, 999)})
        assert timelines["A"][0][1].offer().mw[0] in sent
        assert (len(timelines["B"]), book.gate_state()[1]) == (1000, True)
    with pytest.raises(InputError, match="replaces nothing"):
        command("backup", tmp_path / "copy.db")


def test_a_database_of_schema_1_is_migrated_and_goes_on(tmp_path):
    """It has two intervals, in each of which 120 MW earn $1,250/MWh."""
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((SAMPLES / "markets.sql").read_text("utf-8"))
    with local_server(database=tmp_path / "old.db") as server, MarketClient(server.address) as client:
        market = client.market("sample")
        assert (market.status().paused, market.position().units[0].initial_mw) == (False, 120)
        assert market.step().cumulative_prices[0].energy == 3750
        assert market.prune(at(2)) == 2
        assert market.statement("a").total(category="energy") == 37_500
