"""History through a real server, against AEMO's published prices and against arithmetic."""

import subprocess
import sys
from dataclasses import replace
from datetime import date
from functools import partial
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from nemclear.clients.sdk import local_server
from nemclear.clients.sdk.market import Compliance, MarketClient
from nemclear.clients.studies.replay import chain
from nemclear.clients.studies.replay.clearing import IN_SAMPLE
from nemclear.clients.studies.replay.plan import plan_history, read_history
from nemclear.clients.studies.replay.result import reserve_summary
from nemclear.clients.studies.replay.run import replay
from nemclear.clients.studies.replay.summaries import reserve_summaries
from nemclear.ordc.base.errors import FailureWarning, InputError
from nemclear.ordc.settings import ReserveSettings
from tests.clients.aemo.mms.reports import at, report, zipped
from tests.clients.aemo.mms_cases.market import NOON, STEP, Market

FIXED = {"NSW1": {"steps": {"mw": [500], "prices": [70]}}}


@pytest.fixture(scope="module")
def server():
    with local_server() as local:
        yield local.address


@pytest.fixture
def market(tmp_path):
    market = Market(tmp_path, 9)
    for time in market.times:
        market.add("DISPATCH,PRICE", SETTLEMENTDATE=time, REGIONID="NSW1", ROP=47)
    return market


def command(*arguments):
    program = Path(sys.executable).with_name("nemclear")
    return subprocess.run([program, "replay", *map(str, arguments)], capture_output=True, text=True)


def test_the_case_file_gives_aemos_45_prices(data_dir, tmp_path):
    run = command(data_dir / "nemde", "--out", tmp_path)
    assert run.returncode == 0, run.stderr
    compared = pd.read_csv(tmp_path / "comparison.csv")
    assert (compared["service"] == "energy").value_counts().to_dict() == {True: 5, False: 40}
    assert compared["error"].abs().max() < 0.001
    prices = pd.read_csv(tmp_path / "prices.csv").set_index(["region", "service"])
    assert prices.loc[("NSW1", "energy"), "raw_price"] == approx(94.71511, abs=0.001)
    assert set(prices["interval_end"]) == {"2019-01-10T12:05:00+10:00"}
    quantities = pd.read_csv(tmp_path / "quantity_errors.csv").set_index("quantity")["max_abs_error_mw"]
    assert quantities[["target", "flow", "loss"]].max() < 0.01
    assert "within a cent of AEMO" in (tmp_path / "report.html").read_text()


def test_the_same_interval_from_tables(data_dir, server):
    compared = replay(data_dir / "mms" / "2019-01-10", server=server).tables["comparison"]
    assert len(compared) == 45
    assert compared["error"].abs().max() < 0.001


def test_an_evening_hour_from_rebids_and_regional_totals(data_dir, server):
    start, end = at("2019-05-16T20:05"), at("2019-05-16T21:00")
    errors = replay(data_dir / "mms" / "2019-05-16", start=start, end=end, server=server).errors
    overall = errors.set_index(["service", "region"]).loc["energy", "all"]
    assert overall["prices"] == 60
    assert overall["median_abs_error"] < 5


def test_a_cut_case_in_a_daily_zip_fails_alone_with_status_2(nemde_path, server, tmp_path):
    whole, day = nemde_path.read_bytes(), tmp_path / "NemSpdOutputs_20190110_loaded.zip"
    day.write_bytes(zipped({nemde_path.name: whole, "NEMSPDOutputs_2019011009800.loaded": whole[:5000]}))
    run = command(day, "--computed-rhs", "--server", server)
    assert run.returncode == 2
    assert "Cleared 1 interval." in run.stdout
    assert "1 did not clear" in run.stderr
    assert "2019011009800.loaded" in run.stderr
    assert "Traceback" not in run.stderr
    assert [partition.count for partition in plan_history(day, end=at("2019-01-10T12:05"))] == [1]
    with pytest.raises(InputError, match="no case file lies between"):
        plan_history(day, start=date(2019, 1, 11))


def test_forecasts_beside_a_case_file_give_it_a_ramp(nemde_path, tmp_path):
    now = at("2019-01-10T12:05")
    rows = [
        {"RUN_DATETIME": now, "INTERVAL_DATETIME": time, "REGIONID": "NSW1", "TOTALDEMAND": mw}
        for time, mw in ((now, 8540), (now + 6 * STEP, 8640))
    ]
    (tmp_path / "forecast.csv").write_text(report({"P5MIN,REGIONSOLUTION": rows}))
    (interval,) = read_history([nemde_path, tmp_path])
    assert interval.case.regions[0].later_demand_mw == approx(8640.33, abs=0.01)


def test_errors_reserve_and_the_in_sample_warning(market, server):
    reserve = ReserveSettings.parse({"regions": FIXED, "fitted_until": NOON})
    found = replay(market.save(), reserve, end=NOON + STEP, server=server)
    # Coal's 90 MW of ramp is short of the curve; it has headroom to spare, so energy stays at its $50 band.
    assert found.tables["reserve"][["cleared_mw", "price"]].to_numpy().tolist() == [[90, 70]] * 2
    assert reserve_summary(found)["cost"].tolist() == [approx(2 * 90 * 70 / 12)]
    assert found.errors.iloc[0].tolist() == ["energy", "NSW1", 2, approx(3), approx(3), approx(3), approx(3)]
    assert found.approximations.set_index("approximation").loc[IN_SAMPLE, "intervals"] == 1


def test_settings_that_fit_no_interval_stop_the_run(market, server):
    with pytest.raises(InputError, match="unknown region 'NSW2'"):
        replay(market.save(), ReserveSettings.parse({"regions": {"NSW2": {}}}), server=server)


def test_workers_agree_and_a_second_run_redoes_only_what_is_missing(tmp_path, server, monkeypatch):
    monkeypatch.setattr("nemclear.clients.studies.replay.run.is_extra_installed", lambda extra: False)
    market = Market(tmp_path)
    for heading, column in (
        ("DISPATCH,REGIONSUM", "SETTLEMENTDATE"),
        ("BID,BIDPEROFFER_D", "INTERVAL_DATETIME"),
    ):
        market.tables[heading] += [row | {column: NOON - STEP} for row in market.tables[heading]]
    market.save()
    replay(tmp_path, out=tmp_path, server=server, workers=2)
    whole = (tmp_path / "prices.csv").read_text()
    lost, kept = tmp_path.glob(".parts/*/*.zip")
    lost.unlink()
    written = kept.stat().st_mtime_ns
    assert replay(tmp_path, out=tmp_path, server=server, workers=1).cleared_intervals == 2
    assert (kept.stat().st_mtime_ns, (tmp_path / "prices.csv").read_text()) == (written, whole)


def test_a_chain_carries_obligations_and_starts_again_after_a_failure(market, server):
    market.tables["BID,BIDPEROFFER_D"][7]["BANDAVAIL1"] = -1
    with pytest.warns(FailureWarning, match=r"leave out what failed \(1\)"):
        found = replay(market.save(), ReserveSettings.parse({"regions": FIXED}), chained=True, server=server)
    first = found.tables["obligations"].iloc[0]
    assert (first["due"], first["reserve_mw"]) == (NOON + 6 * STEP, 90)
    (shortfall,) = found.tables["shortfalls"].itertuples()
    # Coal followed demand up by 50 MW in five intervals, and can ramp 15 MW in the last one.
    assert shortfall.shortfall_mw == approx(90 - 50 - 15)
    assert (found.cleared_intervals, found.failures["name"].tolist()) == (8, ["2024-09-10T12:40:00+10:00"])
    assert any("began again" in note for note in found.approximations["approximation"])
    assert any("fall short of 1 reserve obligation, by up to 25.0 MW" in note for note in found.warnings)
    assert reserve_summaries(found)[1].table.to_numpy()[0, :3].tolist() == ["BIGCO", 1, approx(25)]


@pytest.mark.parametrize("obligation", ["ramp", "offer"])
def test_resumed_chain_equals_uninterrupted_chain_and_live_market(
    obligation, market, server, tmp_path_factory, monkeypatch
):
    monkeypatch.setattr("nemclear.clients.studies.replay.run.is_extra_installed", lambda extra: False)
    directory, reserve = market.save(), ReserveSettings.parse({"regions": FIXED})
    compliance, resumed, whole = Compliance(obligation=obligation), *map(tmp_path_factory.mktemp, "ab")
    run = partial(replay, directory, reserve, chained=True, compliance=compliance)
    expected = run(whole, server=server)
    # The same intervals in three tasks, with obligations pending at both checkpoints.
    (partition,) = plan_history(directory)
    partitions = [replace(partition, times=partition.times[index : index + 3]) for index in (0, 3, 6)]
    monkeypatch.setattr("nemclear.clients.studies.replay.run.plan_history", lambda *_: partitions)
    started = []

    def clear_or_interrupt(partition, *arguments):
        started.append(partitions.index(partition))
        if started == [0, 1, 2]:
            raise KeyboardInterrupt
        return chain.clear_chained_partition(partition, *arguments)

    monkeypatch.setattr("nemclear.clients.studies.replay.run.clear_chained_partition", clear_or_interrupt)
    with pytest.raises(KeyboardInterrupt):
        run(resumed)
    assert not list(resumed.glob("*.csv"))
    run(resumed)
    assert started == [0, 1, 2, 2]
    assert {path.name: path.read_text() for path in resumed.glob("*.csv")} == {
        path.name: path.read_text() for path in whole.glob("*.csv")
    }
    cases = [interval.case.replace(reserve=reserve) for interval in read_history(directory)]
    with MarketClient(server) as client:
        outcomes = list(client.run_cases(cases, compliance))
    for name in chain.MARKET_TABLES:
        rows = [tuple(row) for outcome in outcomes for row in getattr(outcome, name)]
        assert [row[1:] for row in expected.tables[name].itertuples(index=False)] == rows
    assert len(expected.tables["obligations"]) == 9


def test_resumed_replay_reports_missing_intervals_of_new_end(tmp_path):
    path = Market(tmp_path).save()
    for end, expected in (("12:10", "1 of the 2 intervals"), ("13:00", "1 of the 12 intervals")):
        result = replay(path, out=tmp_path / "out", end=f"2024-09-10T{end}", progress=False)
        assert expected in result.approximations["approximation"].iloc[0]


def test_unchained_replay_removes_only_unmodified_tables_of_chained_replay(tmp_path):
    path, output_directory = Market(tmp_path).save(), tmp_path / "out"
    replay(path, out=output_directory, chained=True, progress=False)
    assert (output_directory / "adjustments.csv").exists()
    (output_directory / "obligations.csv").write_text("edited")
    replay(path, out=output_directory, progress=False)
    assert not (output_directory / "adjustments.csv").exists()
    assert (output_directory / "obligations.csv").read_text() == "edited"


def test_replay_without_server_starts_no_process(market, server, monkeypatch):
    expected = replay(market.save(), server=server)
    monkeypatch.setattr(subprocess, "Popen", None)
    actual = replay(market.save())
    for name, table in expected.tables.items():
        pd.testing.assert_frame_equal(actual.tables[name], table, check_exact=True)


def test_settings_may_be_a_file_and_the_result_shows_itself(market, server, tmp_path_factory):
    curve = tmp_path_factory.mktemp("settings") / "curve.toml"
    curve.write_text("[regions.NSW1]\nsteps = { mw = [500], prices = [70] }\n")
    found = replay(market.save(), str(curve), end=NOON + STEP, server=server)
    assert set(found.tables["reserve"]["price"]) == {70}
    assert repr(found).startswith("ReplayResult: 2 intervals cleared\n")
    assert "Operating reserve" in found._repr_html_()
    assert all(found.plot(table).axes for table in (None, "reserve", "allocations"))
