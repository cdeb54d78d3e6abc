import shutil

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.signal import lfilter
from typer.testing import CliRunner

from nemclear import InputError, SolveError, forecast_gas_price, margin_values
from nemclear.clients.wem.cli import app
from nemclear.clients.wem.margins import simulation
from nemclear.clients.wem.margins.study import read_margin_study
from tests.paths import ROOT

EXAMPLES = ROOT / "examples" / "wem"
TIMES = pd.date_range("2024-01-01 08:00+08:00", periods=96, freq="30min")


def make_small_study():
    reserves = {"spinning_reserve_mw": 90, "load_rejection_mw": 30, "owner": "P", "forced_outage_rate": 0.03}
    fleet = [
        {"id": "coal", "max_mw": 150, "min_mw": 40, "variable_cost": 25, "must_run": True, "owner": "I"},
        {"id": "<b>steam", "max_mw": 150, "min_mw": 30, "variable_cost": 40, "must_run": True}
        | reserves
        | {"spinning_reserve_mw": 60},
        {
            "id": "turbine",
            "max_mw": 150,
            "min_mw": 20,
            "variable_cost": 80,
            "start_cost": 300,
            "start_minutes": 10,
        }
        | reserves,
    ]
    return {
        "provider": "P",
        "fleet": fleet,
        "series": pd.DataFrame({"time": TIMES, "demand_mw": 190 + 50 * np.sin(np.arange(96) * np.pi / 24)}),
        "requirements": {"load_rejection_mw": 20, "contracts": [{"id": "z", "mw": 10, "discount": 0.01}]},
        "simulation": {"look_ahead_hours": 8, "look_ahead_step_hours": 4, "gap": 0.02, "repeats": 1},
    }


@pytest.fixture(scope="module")
def completed_study(tmp_path_factory):
    out = tmp_path_factory.mktemp("margins")
    actuals = pd.DataFrame({"time": TIMES, "price": 45.0, "coal": 100.0})
    changes = {"dear": {"units": {"turbine": {"variable_cost": 120}}, "outages": {"samples": 1}}}
    study = make_small_study() | {"outages": {"samples": 2}, "actuals": actuals, "sensitivities": changes}
    return margin_values(study, out, progress=False), out


def test_settling_the_simulated_period_pays_the_cost(completed_study):
    _, out = completed_study
    intervals = pd.read_csv(out / "intervals.csv")
    hour = intervals.time.str[11:13].astype(int)
    intervals["period"] = np.where((hour >= 8) & (hour < 22), "peak", "off_peak")
    samples = pd.read_csv(out / "samples.csv")
    assert len(samples) == 2 * 2 * 3
    for row in samples.itertuples():
        run = intervals.query("scenario == 'both' and sample == @row.sample and period == @row.period")
        paid = (
            0.5
            * row.margin
            * run.price.clip(lower=0).sum()
            * (run.spinning_reserve_requirement_mw.mean() - 10)
        )
        assert paid == approx(row.availability_cost, abs=1)
    margins = pd.read_csv(out / "margins.csv")
    assert list(margins.columns[:4]) == ["period", "margin", "availability_cost", "payment"]
    assert list(margins.payment) == approx(list(margins.availability_cost), abs=1)
    assert margins.availability_cost.abs().sum() > 1000


def test_generators_pay_what_is_paid_out(completed_study):
    tables = completed_study[0].tables
    paid = tables["settlement"][["provider_payment", "contract_payment"]].sum().sum()
    assert tables["spinning_recovery"].amount.sum() == approx(paid, abs=0.02)


def test_report_sensitivity_and_backcast(completed_study):
    result, out = completed_study
    page = (out / "report.html").read_text()
    for heading in (
        "Margins",
        "Cost components",
        "Administered against market",
        "Duration curves",
        "Back-cast",
    ):
        assert heading in page
    assert "&lt;b&gt;steam" in page and "<b>steam" not in page
    base, dear = result.tables["sensitivities"].itertuples()
    assert dear.total_cost_change == approx((dear.total_cost - base.total_cost) / abs(base.total_cost))
    prices = result.tables["intervals"].query("scenario == 'both'").price
    assert result.tables["backcast"].mean_absolute_error[0] == approx((prices - 45).abs().mean())


def test_recosting_output_reproduces_margins(completed_study):
    result, out = completed_study
    recosted = margin_values(
        {"provider": "P", "intervals": out / "intervals.csv", "dispatch": out / "dispatch.csv"}
    )
    methods = [
        each.tables["methods"].filter(regex="^(?!.*(_low|_high|repeats)$)") for each in (recosted, result)
    ]
    pd.testing.assert_frame_equal(*methods)


def test_a_stopped_run_resumes_to_the_same_result(tmp_path, monkeypatch):
    study = make_small_study() | {"costing": {"methods": ["single_run"]}}
    monkeypatch.setattr(simulation, "_TASK_DAYS", 1)
    whole, solve, days = margin_values(study, progress=False), simulation._simulate, []

    def second_day_fails_once(*arguments):
        days.append(arguments[3][0].day)
        if days == [1, 2]:
            raise SolveError("out of time")
        return solve(*arguments)

    monkeypatch.setattr(simulation, "_simulate", second_day_fails_once)
    monkeypatch.setattr("nemclear.clients.wem.margins.run.is_extra_installed", lambda extra: False)
    with pytest.raises(SolveError, match="from 2024-01-02: out of time"):
        margin_values(study, tmp_path, progress=False)
    assert not (tmp_path / "margins.csv").exists()
    pd.testing.assert_frame_equal(margin_values(study, tmp_path, progress=False).margins, whole.margins)
    assert days == [1, 2, 2]


def make_external_results(**more):
    runs = {"A": (1000, 50, 30), "B": (1100, 48, 35), "C": (1020, 50, 30), "D": (1160, 48, 40)}
    rows = [
        (time, name, *values)
        for name, values in runs.items()
        for time in ("2024-01-01 21:00", "2024-01-01 21:30")
    ]
    frame = pd.DataFrame(rows, columns=["time", "scenario", "running_cost", "energy_mwh", "price"])
    return frame.assign(
        spinning_reserve_requirement_mw=180, load_rejection_requirement_mw=120, contract_mw=80, **more
    )


def test_the_command_costs_another_simulators_csv(tmp_path):
    make_external_results().to_csv(tmp_path / "results.csv", index=False)
    shown = CliRunner().invoke(app, ["margins", str(tmp_path / "results.csv")])
    # 0.4 × (100 + 2 × 35) + 0.6 × (140 + 2 × 40) = $200, against 0.5 × 40 × 100 = $2,000.
    assert "10.00" in shown.output and "400.00" in shown.output


@pytest.mark.parametrize(("unproven", "warned"), [(10, False), (100, True)])
def test_cost_within_optimality_gap_warns_of_noise(unproven, warned):
    result = margin_values({"intervals": make_external_results(unproven_cost=unproven)})
    assert any("A margin may be solver noise" in warning for warning in result.warnings) == warned
    assert list(result.margins.load_rejection_solver_noise) == approx(list(result.margins.solver_noise))
    assert not warned or any("Cost_LR may be solver noise" in warning for warning in result.warnings)


def test_surplus_by_unit_and_single_run_from_another_simulator():
    intervals = make_external_results()
    units = [
        intervals.assign(
            unit="x", mw=2 * intervals.energy_mwh - 60, running_cost=intervals.running_cost - 500
        ),
        intervals.assign(unit="y", mw=60, running_cost=500),
    ]
    dispatch = pd.concat(units)[["time", "scenario", "unit", "mw", "running_cost"]].assign(
        spinning_reserve_mw=10
    )
    offers = [
        {"unit": unit, "mw": 100, "price": price, "min_mw": 20} for unit, price in (("x", 50), ("y", 20))
    ]
    costing = {"surplus_by": "unit", "methods": ["producer_surplus", "single_run"]}
    tables = margin_values(
        {"intervals": intervals, "dispatch": dispatch, "offers": offers, "costing": costing}
    ).tables
    # x's surplus falls from 600 − 520 to 720 − 660; the higher price leaves y and the portfolio better off.
    claims = tables["surplus"].query("service == 'spinning_reserve'").set_index("unit").claim
    assert claims.to_dict() == {"(portfolio)": 0, "x": 40, "y": 0}
    assert list(tables["methods"].availability_cost) == [40, 2 * (100 + 100)]


def make_out_of_merit_study(**changes):
    """At $40/MWh, with 20 MW of minimum load offered at $70 and the next 80 MW at $50."""
    intervals = make_external_results().query("scenario == 'D'")
    dispatch = intervals[["time"]].assign(unit="x", mw=50, load_rejection_mw=30)
    offers = [{"unit": "x", "mw": mw, "price": price, "min_mw": 20} for mw, price in ((20, 70), (80, 50))]
    return {"intervals": intervals, "dispatch": dispatch.assign(**changes), "offers": offers}


def test_the_single_run_method_costs_load_rejection():
    tables = margin_values(make_out_of_merit_study()).tables
    costs = tables["costs"].query("service == 'load_rejection'").set_index("component").amount
    assert costs.to_dict() == {"minimum_load_cost": 20 * 30, "band_cost": 30 * 10}
    assert list(tables["margins"].load_rejection_cost) == [900]
    assert list(tables["cost_lr"].load_rejection) == approx([900 * 8760])


def test_reserve_above_a_units_last_band_is_refused():
    with pytest.raises(InputError, match="x has more output and upward reserve than its bands"):
        margin_values(make_out_of_merit_study(spinning_reserve_mw=60))


def test_letter_case_does_not_split_a_unit_or_its_owner():
    study = make_out_of_merit_study(unit=["x", "X"], owner=["Synergy", "SYNERGY"]) | {"provider": "synergy"}
    study["offers"][0]["unit"] = "X"
    assert list(margin_values(study).margins.load_rejection_cost) == [900]


def test_letter_case_does_not_split_a_fleets_groups():
    study = make_small_study()
    study["fleet"][0] |= {"contingency": "north"}
    study["fleet"][2] |= {"contingency": "North", "owner": "p"}
    fleet = read_margin_study(study).cases[0].inputs.system.fleet
    assert [(unit.owner, unit.contingency) for unit in fleet] == [("P", ""), ("I", "North"), ("P", "North")]


def test_offers_for_a_unit_that_never_runs_bring_a_warning():
    study = make_out_of_merit_study()
    study["offers"][0]["unit"] = "xx"
    assert any("not in the dispatch: xx" in warning for warning in margin_values(study).warnings)


def test_partial_band_costs_still_require_offers():
    study = make_out_of_merit_study(spinning_reserve_minimum_load_cost=5) | {"offers": None}
    with pytest.raises(InputError, match="needs the dispatch and offers tables"):
        margin_values(study | {"costing": {"methods": ["single_run"]}})


def test_actuals_that_are_not_half_hourly_are_refused():
    actuals = pd.DataFrame({"time": pd.date_range(TIMES[0], periods=12, freq="5min"), "price": 40})
    with pytest.raises(InputError, match="08:05 is not the start of a half-hour"):
        read_margin_study(make_small_study() | {"actuals": actuals})


@pytest.mark.parametrize("month", ["2023-07", "Jul-23", "July 2023", "7/2023", "15/07/2023"])
def test_a_month_may_be_spelt_as_a_spreadsheet_does(month):
    consumption = [{"month": month, "customer": "a", "energy_mwh": 1}]
    study = read_margin_study(make_small_study() | {"cost_lr": {"consumption": consumption}})
    assert list(study.consumption.month) == ["2023-07"]


def test_fuel_price_overrides_history():
    history = EXAMPLES / "gas_prices.csv"
    study = read_margin_study(make_small_study() | {"fuels": {"gas": {"history": history, "price": 7.2}}})
    assert study.cases[0].inputs.system.fuels["gas"].get_price(TIMES[0].date()) == 7.2
    assert any("history is not used" in note for note in study.notes)
    with pytest.raises(InputError, match="later_prices or history, not both"):
        read_margin_study(make_small_study() | {"fuels": {"gas": {"history": history, "later_prices": {}}}})


def test_a_row_missing_from_one_run_is_refused():
    with pytest.raises(InputError, match="scenario both, sample 1 has no row for 2024-01-01 21:30"):
        margin_values({"intervals": make_external_results().iloc[:-1]})


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("fleet.csv", "Provider,320,130", "Provider,320,430", "line 2, column min_mw: 430 is above max_mw"),
        ("fleet.csv", "130,coal", "130,cole", "line 2, column fuel: unknown fuel 'cole'.*'coal'"),
        ("fleet.csv", "340,9.0", "340,n/a", "line 2, column heat_rate"),
        ("fleet.csv", "coal_2", "coal_1", "line 3, column id: coal_1 appears twice"),
        ("fleet.csv", "start_cost", "start_costs", "did you mean 'start_cost'"),
        ("fleet.csv", ",0.04,", ",4,", "line 2, column forced_outage_rate"),
        ("series.csv", "2024-03-04 09:00", "2024-03-04 08:30", "line 4, column time: .* appears twice"),
        ("series.csv", "2024-03-04 09:00", "2024-03-01 09:00", "follows a gap"),
        ("series.csv", "2024-03-04 09:00", "2024-03-04 09:05", "not the start of a half-hour"),
        ("series.csv", "09:00,", "09:00,-", "line 4, column demand_mw: .* is negative"),
        ("series.csv", "north_wind", "northern", "north_wind"),
        ("margins.toml", 'provider = "Provider"', 'provider = "Provder"', "did you mean 'Provider'"),
        ("margins.toml", "unit_share", "unit_shar", "did you mean 'unit_share'"),
        ("margins.toml", 'backup = "new_gas"', 'backup = "coal"', "a backup must cost no less"),
        ("margins.toml", "demand.rooftop", "demnd.rooftop", r"sensitivities\.high_solar\.demnd"),
    ],
)
def test_bad_files_are_refused_before_solving(tmp_path, name, old, new, message):
    for each in ("margins.toml", "fleet.csv", "series.csv"):
        shutil.copy(EXAMPLES / each, tmp_path)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message) as refusal:
        read_margin_study(tmp_path / "margins.toml")
    assert refusal.value.source.endswith(name)


def test_a_fleet_that_cannot_give_ready_reserve_is_refused():
    with pytest.raises(InputError, match="ready_fraction: no unit starts within 15 minutes"):
        read_margin_study(make_small_study() | {"units": {"turbine": {"start_minutes": 30}}})


def test_a_series_shorter_than_the_study_is_refused():
    with pytest.raises(InputError, match="to 2024-01-03 08:00, but the study needs 3 whole trading day"):
        read_margin_study(make_small_study() | {"days": 3})


def test_a_computed_load_following_requirement_feeds_a_study(tmp_path):
    (tmp_path / "load_following.csv").write_text("start,up_mw,down_mw\n05:30,11,12\n19:30,6,7\n")
    study = make_small_study()
    study["fleet"][1] |= {"load_following_up_mw": 20, "load_following_down_mw": 20}
    study["requirements"]["load_following"] = tmp_path / "load_following.csv"
    up, down = read_margin_study(study).cases[0].inputs.system.requirements.get_load_following_mw(TIMES)
    assert (list(up[[22, 23, 42, 43]]), down[0]) == ([11, 6, 6, 11], 12)


def test_gas_forecast_extrapolates_trend_and_sets_fuel_price():
    months = pd.period_range("2015-01", periods=96, freq="M").astype(str)
    changes = 0.05 + lfilter([1, 0.4], [1, -0.5], np.random.default_rng(1).normal(0, 0.02, 96))
    history = pd.DataFrame({"month": months, "price": 3 + np.cumsum(changes)})
    forecast = forecast_gas_price(history, 24)
    assert forecast.month[0] == "2023-01"
    assert forecast.price.iloc[-1] == approx(history.price.iloc[-1] + 24 * 0.05, abs=0.2)
    assert (forecast.upper - forecast.lower).is_monotonic_increasing
    system = (
        read_margin_study(make_small_study() | {"fuels": {"gas": {"history": history}}})
        .cases[0]
        .inputs.system
    )
    assert system.fuels["gas"].get_price(TIMES[0].date()) == approx(forecast.price[12])
