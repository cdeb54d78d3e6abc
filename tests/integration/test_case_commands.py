"""The commands for one case, against `nemclear serve` in another process."""

import csv
import json
import signal
import subprocess
import sys
from decimal import Decimal
from pathlib import Path

import pytest

from nemclear import demo_case, read_case, result_tables
from nemclear.clients.cli import main
from nemclear.clients.io.output import read_result
from nemclear.clients.io.result_writer import ResultWriter
from nemclear.clients.sdk.tokens import issue_token
from tests.server.markets import BAD_CASES, two_units, two_units_data

CONTRACT = {
    "prices": "interval_end region service price raw_price",
    "targets": "interval_end unit region service mw",
    "reserve": "interval_end region cleared_mw local_mw imported_mw",
    "payments": "interval_end unit service amount",
    "allocations": "interval_end region service component payer amount",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    """Yield the options that connect to a server, which must afterwards drain cleanly on SIGTERM."""
    directory = tmp_path_factory.mktemp("server")
    token = issue_token(directory / "tokens.json", "ops")
    command = [
        Path(sys.executable).with_name("nemclear"),
        "serve",
        "--listen=127.0.0.1:0",
        "--workers=1",
        "--tokens=tokens.json",
    ]
    with (
        (directory / "log").open("w") as log,
        subprocess.Popen(command, cwd=directory, stdout=subprocess.PIPE, stderr=log, text=True) as process,
    ):
        yield "--server", process.stdout.readline().split()[-1], "--token", token
        process.send_signal(signal.SIGTERM)
    text = (directory / "log").read_text()
    assert process.returncode == 0
    assert [json.loads(line)["event"] for line in text.splitlines()][-2:] == ["draining", "stopped"]
    assert token not in text


@pytest.fixture
def run_cli(monkeypatch, capsys, tmp_path):
    """Return a function that runs a command in an empty directory, and returns its status and output."""
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["nemclear", *map(str, arguments)])
        with pytest.raises(SystemExit) as raised:
            main.run()
        return raised.value.code, "".join(capsys.readouterr())

    return command


def write_case_json(data):
    Path("case.json").write_text(json.dumps(data))
    return "case.json"


def read_rows(table):
    with Path("out", f"{table}.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_demo_prints_tables_and_writes_contract_files(run_cli, server):
    status, output = run_cli("demo", "--out", "out", *server)
    assert status == 0
    assert "synthetic" in output
    assert "What the front does to South Australia" in output
    for table, columns in CONTRACT.items():
        assert set(columns.split()) <= set(read_rows(table)[0])
    assert {row["interval_end"] for row in read_rows("prices")} == {"2026-01-15T16:40:00+10:00"}
    paid, recovered = (
        sum(Decimal(row["amount"]) for row in read_rows(t)) for t in ("payments", "allocations")
    )
    assert paid == recovered > 0
    assert [float(row["price"]) for row in read_rows("prices")] == [
        row.price for row in read_result("out/result.json").prices
    ]
    assert read_case("out/case.json") == demo_case()


def test_real_case_converts_and_clears_to_aemo_price(run_cli, server, nemde_path):
    assert run_cli("convert", nemde_path, "-o", "case.json")[0] == 0
    assert read_case("case.json") == read_case(nemde_path)
    assert run_cli("clear", "case.json", "--out", "out", *server)[0] == 0
    prices = {(row["region"], row["service"]): float(row["price"]) for row in read_rows("prices")}
    assert prices["SA1", "energy"] == pytest.approx(88.25, abs=0.005)
    assert read_rows("reserve") == []


@pytest.mark.parametrize("name", ["tables", "book.xlsx", "again.json"])
def test_convert_round_trips(run_cli, name):
    assert run_cli("convert", write_case_json(two_units_data()), "-o", name)[0] == 0
    assert read_case(name) == two_units()


@pytest.mark.parametrize("path", BAD_CASES)
def test_invalid_case_prints_one_line_with_file_and_path(run_cli, server, path):
    status, output = run_cli("clear", write_case_json(BAD_CASES[path]), "--out", "out", *server)
    assert status == 2
    assert output.startswith(f"error: case.json: {path}: ")
    assert output.count("\n") == 1
    assert not Path("out").exists()


def test_truncated_and_missing_files_exit_with_status_2(run_cli, server, nemde_path):
    Path("cut.json").write_text(json.dumps(two_units_data())[:-9])
    Path("cut").write_bytes(nemde_path.read_bytes()[:100_000])
    for name, cause in (("cut.json", "JSON"), ("cut", "XML"), ("missing.json", "no such file")):
        status, output = run_cli("clear", name, *server)
        assert (status, name in output, cause in output) == (2, True, True)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("[regions.SA]", "regions: unknown region 'SA'; did you mean 'SA1'?"),
        (
            "value_of_customer_reliability = 5\n[regions.SA1]",
            "value_of_customer_reliability: 5 must be above",
        ),
    ],
)
def test_reserve_settings_error_names_settings_file(run_cli, server, settings, message):
    Path("ordc.toml").write_text(settings)
    status, output = run_cli("clear", write_case_json(two_units_data()), "--ordc", "ordc.toml", *server)
    assert status == 2
    assert output.startswith(f"error: ordc.toml: {message}")


def test_supply_shortfall_clears_and_is_reported(run_cli, server):
    status, output = run_cli("clear", write_case_json(two_units_data(230)), "--out", "out", *server)
    assert status == 0
    assert "SA1 has a shortfall of 30.00 MW" in output
    assert float(read_rows("prices")[0]["price"]) == 20_300


def test_server_error_exits_with_status_1(run_cli, server):
    status, output = run_cli("clear", write_case_json(two_units_data()), *server[:2])
    assert (status, output) == (1, "error: this server needs a bearer token (UNAUTHENTICATED)\n")


def test_names_are_escaped_in_terminal_and_files(run_cli, server):
    data = two_units_data()
    data["units"][1]["id"] = "=[/red]\x1b[2J"
    status, output = run_cli("clear", write_case_json(data), "--explain", "--out", "out", *server)
    assert status == 0
    assert "=[/red]\\x1b[2J" in output
    assert {row["unit"] for row in read_rows("targets")} == {"WIND", "'=[/red]\x1b[2J"}


def test_verify_passes_valid_result_and_fails_edited_result(run_cli, server):
    assert run_cli("verify", write_case_json(two_units_data()), *server) == (
        0,
        "The result passes every check.\n",
    )
    run_cli("clear", "case.json", "--out", "out", *server)
    result = json.loads(Path("out/result.json").read_text())
    result["targets"][0]["mw"] += 5
    Path("out/result.json").write_text(json.dumps(result))
    status, output = run_cli("verify", "case.json", "--result", "out/result.json")
    assert status == 1
    assert "SA1" in output


def test_result_writer_streams_and_failed_run_keeps_old_files(run_cli, server):
    run_cli("clear", write_case_json(two_units_data()), "--out", "out", *server)
    result = read_result("out/result.json")
    with ResultWriter("out") as writer:
        writer.write(result)
        writer.write(result)
    with pytest.raises(KeyboardInterrupt), ResultWriter("out"):
        raise KeyboardInterrupt
    frame = result_tables([result, result])["targets"]
    assert [float(row["mw"]) for row in read_rows("targets")] == list(frame["mw"])
    assert frame.groupby("unit")["mw"].sum().to_dict() == pytest.approx({"WIND": 200, "GAS": 40})
