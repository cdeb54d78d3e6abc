"""`nemclear settle`, `nemclear export`, and the Python examples, on the shared server."""

import asyncio
import csv
import subprocess
import sys

import pytest
from typer.testing import CliRunner

from examples.market import agents, cloud_front
from nemclear.clearing.case import Customer
from nemclear.clients.cli.main import app
from nemclear.clients.io.case_io import read_case
from nemclear.clients.sdk import Endpoint
from nemclear.clients.sdk.market import MarketClient
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.settings import ReserveSettings
from tests.server.market.scenes import OPERATOR_TOKEN, at, generator, state


@pytest.fixture
def market(new_market):
    customers = [Customer(id="SHOP", region="SA1", mw=120, participant="=cmd()")]
    market = new_market([generator("A", "a", 50, 200)], [state(0, 120, customers=customers)])
    for _ in range(3):
        market.step()
    return market


def run(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False).output


def test_settle(market, market_server, tmp_path):
    command = ["settle", market.name, "--server", market_server.address, "--token"]
    screen = run(*command, OPERATOR_TOKEN, "--start", "2022-11-01T16:45", "--out", tmp_path)
    assert "Participants 0.00 + residues 0.00 = 0.00" in screen
    with (tmp_path / "statements.csv").open() as file:
        assert {row["participant"]: float(row["total"]) for row in csv.DictReader(file)} == {
            "'=cmd()": -1000,
            "a": 1000,
        }
    own = run(*command, market.tokens["a"])
    assert "1,500.00" in own and "cmd" not in own


def test_export(market, market_server, tmp_path):
    where = ["--server", market_server.address, "--token", OPERATOR_TOKEN]
    run("export", market.name, "--interval-end", "2022-11-01T06:45Z", "-o", tmp_path / "case.json", *where)
    assert read_case(tmp_path / "case.json") == market.export_case(at(1))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--end", "1/11/2022"], "--end: '1/11/2022' is not a time"),
        (["--end", "2022-11-02T00:00"], "cleared intervals end from"),
        (["--database", "markets.db"], "either --server"),
    ],
)
def test_bad_options(market, market_server, options, message):
    with pytest.raises(InputError, match=message):
        run("settle", market.name, "--server", market_server.address, "--token", OPERATOR_TOKEN, *options)


def test_the_sdk_loads_no_solver():
    code = "import sys, nemclear.clients.sdk.market; sys.exit('cvxpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_reserve_saves_most_of_the_load_in_the_cloud_front(market_server, capsys):
    with MarketClient(market_server.address, token=OPERATOR_TOKEN) as client:
        without = cloud_front.run(client, "without", None)
        with_reserve = cloud_front.run(client, "with", ReserveSettings(net_ramp=True))
        assert not client.market("with").statement("generators").shortfalls
    # The system is 33.3 MW short at 17:05 and 100 MW at 17:10. The peakers' first 15 MW come at 17:10
    # without a reserve market, and at 17:05 with one.
    assert (without, with_reserve) == pytest.approx(((100 / 3 + 100 - 15) / 12, (100 / 3 - 15) / 12))


def test_the_agents_meet_their_obligations(market_server, operator, capsys):
    asyncio.run(agents.operate(Endpoint(market_server.address, OPERATOR_TOKEN)))
    statement = operator.market("evening").statement()
    assert "refused" not in capsys.readouterr().out and not statement.shortfalls
    assert statement.total("peaker", "reserve") > 0 and statement.total("battery", "energy") > 0
