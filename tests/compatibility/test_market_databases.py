"""Market databases of every released schema open whole, and commands that read them change nothing."""

import json
import shutil
import sqlite3
from contextlib import closing
from datetime import datetime

import pytest
from typer.testing import CliRunner

import nemclear
from nemclear.clients.cli.main import app
from nemclear.server.market.offline import open_stored_market
from nemclear.server.market.schema import open_database
from tests.compatibility.runs import SAMPLES
from tests.compatibility.test_samples import assert_holds

SAMPLE_DIRECTORIES = {1: SAMPLES, 2: SAMPLES.with_name("markets_schema_2")}
EXPECTED = json.loads((SAMPLE_DIRECTORIES[2] / "expected.json").read_text("utf-8"))


def restore_sample(schema_version, directory):
    path = directory / "markets #1.db"
    with closing(sqlite3.connect(path)) as database:
        database.executescript((SAMPLE_DIRECTORIES[schema_version] / "markets.sql").read_text("utf-8"))
        database.execute("PRAGMA journal_mode = WAL")
    return path


def read_directory(directory):
    return {file.name: (file.read_bytes(), file.stat().st_mtime_ns) for file in directory.iterdir()}


def open_sample(path):
    return open_stored_market(path, "sample")


def assert_schema_2_records(market):
    """Each of four intervals buys 45 MW and 10 MW at $1,200/MWh. 15 MW of shortfall is repaid twice."""
    statement = market.statement(None, None, None)
    assert statement.total("peaker", "reserve") == 4 * 45 * 1200 / 12
    assert statement.total("peaker", "refund") == -2 * 15 * 1200 / 12
    assert_holds(statement, EXPECTED["statement"])
    assert_holds(market.statement("peaker", None, None), EXPECTED["peaker_statement"])
    for expected in EXPECTED["interval_statements"]:
        interval_end = datetime.fromisoformat(expected["first_interval_end"])
        assert_holds(market.statement(None, interval_end, interval_end), expected)
    assert_holds(market.export_case(None), EXPECTED["last_case"])


def test_schema_2_file_has_unchanged_statements(tmp_path):
    with open_sample(restore_sample(2, tmp_path)) as market:
        assert_schema_2_records(market)


def test_schema_2_market_is_served_and_assesses_stored_obligations(tmp_path):
    path = restore_sample(2, tmp_path)
    with nemclear.local_server(database=path) as server, nemclear.MarketClient(server.address) as client:
        market = client.market("sample")
        assert_schema_2_records(market)
        assert_holds(market.position(), EXPECTED["position"])
        assert_holds(next(market.subscribe("2022-11-01T16:55+10:00")), EXPECTED["last_outcome"])
        assert market.status().paused
        offer = nemclear.Offer(prices=[5000], mw=[45], max_mw=40)
        market.submit([nemclear.Submission(unit="PEAKER", offers=[offer], plant_failure=True)])
        (shortfall,) = market.step().shortfalls
        assert (shortfall.shortfall_mw, shortfall.refund) == pytest.approx((5, 2 * 5 * 1200 / 12))
        assert_holds(market.statement(None, None, "2022-11-01T16:55+10:00"), EXPECTED["statement"])
        with pytest.raises(nemclear.InputError, match="a running server holds"), open_sample(path):
            pass


@pytest.mark.parametrize("schema_version", SAMPLE_DIRECTORIES)
@pytest.mark.parametrize("command", ["settle", "export"])
def test_reading_command_does_not_modify_database(schema_version, command, tmp_path, tmp_path_factory):
    path = restore_sample(schema_version, tmp_path)
    before = read_directory(tmp_path)
    options = ["-o", str(tmp_path_factory.mktemp("output") / "case.json")] if command == "export" else []
    result = CliRunner().invoke(app, [command, "sample", "--database", str(path), *options])
    assert result.exit_code == 0, result.exception
    assert read_directory(tmp_path) == before


def test_reading_includes_write_ahead_log_without_recovering_it_in_place(tmp_path, tmp_path_factory):
    source = restore_sample(2, tmp_path_factory.mktemp("source"))
    with closing(open_database(source)) as database:
        database.execute("DELETE FROM ledger WHERE interval > 0")
        # The files as a killed server leaves them: the last commit is only in the log.
        shutil.copytree(source.parent, tmp_path, dirs_exist_ok=True)
    before = read_directory(tmp_path)
    with open_sample(tmp_path / source.name) as market:
        assert market.statement(None, None, None).total("peaker") == 45 * 1200 / 12
    assert read_directory(tmp_path) == before


def test_reading_fails_if_database_is_modified_concurrently(tmp_path):
    path = restore_sample(2, tmp_path)
    with (
        pytest.raises(nemclear.InputError, match="changed while it was read"),
        open_sample(path),
        closing(open_database(path)) as database,
    ):
        database.execute("DELETE FROM ledger")
