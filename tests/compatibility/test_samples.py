"""Files that release 1 stored must open whole, and mean what they meant. Never regenerate them."""

import json
import sqlite3
import tomllib
from contextlib import closing
from datetime import datetime
from hashlib import sha256

import pytest
from pytest import approx

import nemclear
from nemclear.clients.io.output import read_result
from nemclear.clients.sdk.tokens import read_operators
from nemclear.server.market import jobs, queries
from nemclear.server.market.book import all_books
from nemclear.server.market.offline import StoredMarket
from nemclear.server.market.schema import open_database
from tests.compatibility.runs import SAMPLES, sample_margins, sample_sweep


def assert_holds(value, stored, path=""):
    """Everything stored is in the value that was read. Fields that were added since may be there too."""
    if isinstance(stored, dict):
        for name, item in stored.items():
            inner = value[name] if isinstance(value, dict) else getattr(value, name)
            assert_holds(inner, item, f"{path}.{name}")
    elif isinstance(stored, list):
        for index, (inner, item) in enumerate(zip(value, stored, strict=True)):
            assert_holds(inner, item, f"{path}[{index}]")
    else:
        is_time_as_text = isinstance(stored, str) and hasattr(value, "isoformat")
        assert (value.isoformat() if is_time_as_text else value) == stored, path


def stored(name):
    return (json if name.endswith(".json") else tomllib).loads((SAMPLES / name).read_text("utf-8"))


@pytest.mark.parametrize("name", ["case.json", "case_tables", "case.xlsx"])
def test_a_case_with_every_field_opens_whole(name):
    assert_holds(nemclear.read_case(SAMPLES / name), stored("case.json"))


def assert_merit_order(result):
    """The link is too dear to use. Wind gives 50 of SA1's 200 MW, so gas at $80 gives the rest."""
    assert (result.price("SA1"), result.price("VIC1")) == approx((80, 30))
    assert [result.target_mw(unit) for unit in ("WIND", "GAS", "COAL")] == approx([50, 150, 100])
    assert (result.price("SA1", "raise_6s"), result.target_mw("GAS", "raise_6s")) == approx((3, 20))


def test_the_case_still_clears_in_merit_order():
    assert_merit_order(nemclear.clear(nemclear.read_case(SAMPLES / "case.json")))


def test_a_result_opens_whole_and_fails_only_where_it_ignores_the_decline_of_wind():
    result = read_result(SAMPLES / "result.json")
    assert_holds(result, stored("result.json"))
    assert_merit_order(result)
    failures = nemclear.verify(nemclear.read_case(SAMPLES / "case.json"), result)
    assert {failure.check for failure in failures} == {"decline", "objective", "reserve", "lack_of_reserve"}


def test_fitted_uncertainty_opens_whole():
    assert_holds(nemclear.read_reserve_settings(SAMPLES / "uncertainty.toml"), stored("uncertainty.toml"))


def test_reserve_settings_open_whole_and_follow_their_fitted_file():
    settings, written = nemclear.read_reserve_settings(SAMPLES / "reserve.toml"), stored("reserve.toml")
    del written["uncertainty_file"]
    assert_holds(settings, written)
    curve = nemclear.build_curve(nemclear.read_case(SAMPLES / "case.json").replace(reserve=settings))["SA1"]
    # The cap is 40,000 less 15,000, contracted reserve takes 10 MW off the ramp, and wind declines by 3.
    assert (curve.mw[:2], curve.prices[:2]) == ((93, 220), (25_000, 6000))
    # The errors that were fitted are spread evenly from -100 to 100 MW.
    assert curve.alert_margin_mw == approx(90, abs=1)


def test_a_sweep_study_runs():
    result = sample_sweep()
    assert result.failures.empty
    assert result.summary["units.GAS.price_scale"].tolist() == [1, 1.5]
    rows = result.intervals.query("region == 'SA1'")
    assert rows["demand_mw"].tolist() == [180, 180, 220, 220]
    assert rows["energy_price"].tolist() == approx([80, 120, 80, 120])


def test_a_margin_study_runs():
    """To cover half its own output, the provider holds a third of 100 MW back, and forgoes $30 of $50."""
    margins = sample_margins()["margins"].set_index("period")
    assert margins["margin"].tolist() == approx([0.6, 0.6])
    assert margins["availability_cost"].to_dict() == approx({"peak": 14 * 1000, "off_peak": 10 * 1000})


def test_a_margin_studys_other_tables_are_read():
    tables = sample_margins()
    # Gas sets the price, at 10 GJ/MWh and $5/GJ.
    assert tables["backcast"]["mean_absolute_error"].tolist() == approx([(2.5 + 4.5) / 2, 70 - 200 / 3])
    assert tables["sensitivities"]["peak_margin"].tolist() == approx([30 / 50, 20 / 50])
    restart = tables["cost_lr_recovery"].query("component == 'restart'")
    assert restart["amount"].tolist() == approx([1000 / 12 / 4, 1000 / 12 * 3 / 4], abs=0.01)


def test_another_simulators_results_are_costed():
    """Minimum load loses $30 and then $10 a MWh, and 40 MW held back at $60 forgo $10 a MWh."""
    (row,) = nemclear.margin_values(SAMPLES / "margins" / "costing.toml").margins.itertuples()
    cost = (20 * (30 + 10) + 40 * 10) / 2
    assert (row.availability_cost, row.margin) == approx((cost, cost / ((40 + 60) * 80 / 2)))
    assert row.load_rejection_cost == approx(30 * 10 / 2)


def test_load_following_costs_run():
    """Four peak half-hours at $40/MWh, for 60 MW."""
    costs = nemclear.cost_load_following(SAMPLES / "load_following" / "costs.toml").tables["costs"]
    existing = costs.set_index("method").loc["existing"]
    assert existing["capacity"] == approx(87_600 * 60 * 2 / 8760)
    assert existing["availability"] == approx(0.2 * (40 * 2) * 60 / 2)


def test_a_tokens_file_still_knows_its_operator():
    assert read_operators(SAMPLES / "tokens.json") == {"ops": sha256(b"a synthetic token").hexdigest()}


def test_a_market_database_still_reads_and_runs(tmp_path):
    """It has two intervals. In each, 120 MW earn $1,250/MWh and 5 MW of reserve earn $1,200/MWh."""
    with closing(sqlite3.connect(tmp_path / "old.db")) as old:
        old.executescript((SAMPLES / "markets.sql").read_text("utf-8"))
    with closing(open_database(tmp_path / "old.db")) as database:
        book = all_books(database)["sample"]
        book.commit_interval(jobs.clear_interval(queries.lodged(book), None))
        statement = StoredMarket(book).statement("a", None, None)
        case = StoredMarket(book).export_case(datetime.fromisoformat("2022-11-01T16:45+10:00"))
    assert (statement.total(category="energy"), statement.total(category="reserve")) == (37_500, 1500)
    assert case.units[0].offer().mw == (125,)
