"""Fits to synthetic errors whose true distribution is known, and to AEMO's data."""

import inspect
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from nemclear.clients.io.reserve_file import read_reserve_settings, write_reserve_settings
from nemclear.clients.studies.calibration.fit import fit_uncertainty
from nemclear.clients.studies.calibration.options import FitOptions
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.build import build_region_curve
from tests.clients.studies.calibration.errors import synthetic


def curve_at(settings, time="2030-01-01T09:00", region="SA1"):
    return build_region_curve(settings, region, 15_500, datetime.fromisoformat(f"{time}+10:00"))


@pytest.fixture(scope="module")
def fitted():
    return fit_uncertainty(synthetic())


def test_each_time_of_day_recovers_its_own_distribution_and_causers(fitted):
    morning, afternoon = (
        curve_at(fitted.settings, "2030-01-01T12:00"),
        curve_at(fitted.settings, "2030-01-01T12:05"),
    )
    assert morning.error.quantile(0.95) == approx(1.645 * 50, rel=0.07)
    assert afternoon.error.quantile(0.95) == approx(1.645 * np.hypot(120, 40), rel=0.07)
    assert morning.causer_shares == approx({"load": 0.36, "wind": 0.64}, abs=0.04)
    assert afternoon.causer_shares == approx({"load": 0.9, "wind": 0.1}, abs=0.04)


def test_margins_hold_on_held_out_data(fitted):
    assert fitted.exceedance["samples"].tolist() == [288 * 8 - 5] * 5
    assert fitted.exceedance["rate"].tolist() == approx([0.5, 0.1, 0.05, 0.01, 0.001], abs=0.015)


def test_a_change_in_the_held_out_days_shows():
    errors = synthetic(10)
    errors.loc[errors["interval_end"] > "2024-01-09 00:30+10:00", "actual_mw"] += 1000 * (
        errors["source"] == "load"
    )
    calibration = fit_uncertainty(errors)
    assert calibration.exceedance["rate"].min() == 1
    assert "100.0% in SA1 at 30 minutes" in calibration.warnings[-1]


def test_a_season_without_data_keeps_the_daily_pattern_widened_with_a_warning(fitted):
    assert fitted.warnings == (
        "There is no data for autumn, winter, spring; the fit to all the data stands in.",
    )
    for time, sigma_mw in (("09:00", 50), ("14:00", np.hypot(120, 40))):
        winter = curve_at(fitted.settings, f"2030-07-01T{time}")
        assert winter.error.quantile(0.9) == approx(1.15 * 1.282 * sigma_mw, rel=0.07)


def test_hours_without_data_are_named():
    errors = synthetic(2)
    made = (errors["interval_end"] - pd.Timedelta(minutes=31)).dt.hour
    warnings = fit_uncertainty(errors[(made >= 8) & (made < 18)]).warnings
    assert any("from 00:00 to 08:00, 18:00 to 24:00." in warning for warning in warnings)


def test_the_settings_carry_the_span_and_the_warnings(fitted):
    assert fitted.settings.fitted_from.isoformat() == "2024-01-01T00:35:00+10:00"
    assert fitted.settings.fit_warnings == fitted.warnings


def test_every_option_is_in_the_signature_with_its_default():
    parameters = list(inspect.signature(fit_uncertainty).parameters.values())[1:]
    assert {each.name: each.default for each in parameters} == FitOptions().model_dump()


def test_a_bin_reports_its_days_and_an_interval_that_holds_the_true_margin(fitted):
    row = fitted.margins.query("season == 'summer' and from_hour == 12 and confidence == 0.99").iloc[0]
    assert (row["days"], row["samples"]) == (40, 40 * 48)
    assert row["margin_mw"] == approx(curve_at(fitted.settings, "2030-01-01T14:00").error.quantile(0.99))
    assert 250 < row["low_mw"] < 2.326 * np.hypot(120, 40) < row["high_mw"] < 340


def test_half_a_year_of_real_errors_holds_out_of_sample(data_dir, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[4] / "benchmarks")
    from calibration import read_errors, score, splits

    errors = read_errors(data_dir / "forecasts" / "day-ahead-demand-2025.parquet")
    for name in ("alternate four weeks", "forward: the second half", "each season unseen"):
        rates, _, losses = score(errors, splits(errors)[name])
        assert 0.005 < rates[0] < 0.015 and rates[1] < 0.003 and max(losses) < 1, name


def test_thin_data_is_pooled_with_a_warning():
    calibration = fit_uncertainty(synthetic(1))
    assert "covers 1 of the 30" in calibration.warnings[0]
    assert "6 of 6 bins have under 100 samples" in calibration.warnings[1]


def test_nothing_after_until_reaches_the_fit():
    errors, until = synthetic(3), datetime.fromisoformat("2024-01-02T12:00+10:00")
    spoilt = errors.assign(actual_mw=errors["actual_mw"].where(errors["interval_end"] <= until, 9999))
    settings = fit_uncertainty(spoilt, until=until).settings
    assert settings == fit_uncertainty(errors[errors["interval_end"] <= until]).settings
    assert settings.fitted_until == until


def test_the_written_file_reads_back_equal(fitted, tmp_path):
    settings = fitted.settings.replace(
        regions={'odd "name"\x7f': fitted.settings.regions["SA1"].replace(steps={"mw": [1], "prices": [2]})},
        active_days=["2025-01-15"],
        net_ramp=True,
    )
    write_reserve_settings(settings, tmp_path / "fitted.toml")
    assert read_reserve_settings(tmp_path / "fitted.toml") == settings


def test_a_source_that_is_always_zero_does_no_harm():
    errors = synthetic(1).query("source == 'load'").assign(actual_mw=500.0, source="Solar")
    assert curve_at(fit_uncertainty(errors).settings).mw == ()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda f: f.drop(columns="actual_mw"), {}, "forecast_mw and actual_mw, or error_mw"),
        (lambda f: f.drop(columns="region"), {}, "region is not stated"),
        (lambda f: f.drop(columns="source"), {}, "repeats an earlier row"),
        (lambda f: f.replace({"wind": "wnd"}), {}, "column source: .*did you mean 'wind'"),
        (lambda f: f.head(5), {}, "only 5 intervals"),
        (lambda f: f.head(0), {}, "no rows"),
        (
            lambda f: f.assign(horizon_minutes=60),
            {},
            "no forecast was made 30 minutes ahead; the data has 60",
        ),
        (lambda f: f.assign(**{"Hours ahead": 2}), {}, "looks like the horizon"),
        (lambda f: f["actual_mw"], {}, "expected a path or a pandas dataframe, not Series"),
        (lambda f: f, {"regions": ["SA"]}, "did you mean 'SA1'"),
        (lambda f: f, {"until": "2020-01-01T00:00Z"}, "until: the data starts later"),
    ],
)
def test_bad_tables_are_refused(change, options, message):
    with pytest.raises(InputError, match=message):
        fit_uncertainty(change(synthetic(1)), **options)


PERCENTILES = pd.DataFrame(
    {"Lead (hours)": [0.5, 1.0], "p5": [-100, -200], "p50": [0, 10], "p90": [40, 60], "note": "any"}
)


def test_percentiles_become_margins_in_the_adverse_direction():
    def error(source):
        options = {"regions": ["SA1"], "sources": [source], "horizons_minutes": [45]}
        return curve_at(fit_uncertainty(PERCENTILES, **options).settings).error

    assert error("load").quantile([0.05, 0.5, 0.9]) == approx([-150, 5, 50])
    assert error("wind").quantile([0.1, 0.5, 0.95]) == approx([-50, -5, 150])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (PERCENTILES.assign(p90=[40, 0]), "must not fall"),
        (PERCENTILES.rename(columns={"Lead (hours)": "lead"}), "names its unit"),
        (PERCENTILES.tail(1), "covers 60 to 60 minutes ahead, not 30"),
    ],
)
def test_bad_percentiles_are_refused(table, message):
    with pytest.raises(InputError, match=message):
        fit_uncertainty(table, regions=["SA1"])


def test_half_hourly_pre_dispatch_with_wind_and_solar_apart(tmp_path):
    columns = "REGIONID,TOTALDEMAND,AVAILABLEGENERATION,SS_WIND_UIGF,SS_SOLAR_UIGF"
    forecasts = [f"C,SYNTHETIC\nI,PREDISPATCH,REGION_SOLUTION,8,PREDISPATCHSEQNO,DATETIME,{columns}"]
    actuals = [f"I,DISPATCH,REGIONSUM,8,SETTLEMENTDATE,{columns}"]
    for run in range(1, 21):
        # Run 01 is made at 04:00, so it sees 05:00 an hour ahead.
        end = f"{pd.Timestamp('2024-03-05 04:30') + pd.Timedelta(minutes=30 * run):%Y/%m/%d %H:%M:%S}"
        forecasts.append(f'D,PREDISPATCH,REGION_SOLUTION,8,20240305{run:02},"{end}",SA1,1000,2000,300,200')
        actuals.append(f'D,DISPATCH,REGIONSUM,8,"{end}",SA1,{1000 + run},1980,295,198')
    (tmp_path / "report.csv").write_text("\n".join([*forecasts, *actuals, 'C,"END OF REPORT",44\n']))
    history = fit_uncertainty(tmp_path / "report.csv", horizons_minutes=[60]).histories["SA1", 60]
    means = {source: mw.mean() for source, mw in history.errors_mw.items()}
    assert means == {"load": 10.5, "wind": -5, "solar": -2, "scheduled_generation": -13}
    assert {source: mw.mean() for source, mw in history.forecasts_mw.items()} == {"wind": 300, "solar": 200}


def test_a_real_day_of_five_minute_pre_dispatch(data_dir):
    calibration = fit_uncertainty(data_dir / "mms" / "2019-05-16")
    # Standard deviations of the demand and UIGF errors, worked out apart from this code.
    known = {"NSW1": (65, 33), "QLD1": (50, 52), "SA1": (28, 36), "TAS1": (23, 7), "VIC1": (66, 23)}
    for region, sigmas_mw in known.items():
        assert len(calibration.histories[region, 30].net_mw) == 282
        sources = calibration.settings.regions[region].uncertainty_bins[-1].uncertainty
        assert (sources["load"].sigma_mw, sources["semi_scheduled"].sigma_mw) == approx(sigmas_mw, abs=0.6)


def test_a_real_percentile_table(data_dir):
    settings = fit_uncertainty(
        data_dir / "uncertainty" / "pd_error_SA1_2021_aheadtime_percentile.csv"
    ).settings
    assert curve_at(settings).error.exceedance([-137.2, 104.01, 177.06]) == approx([0.99, 0.05, 0.01])


def test_a_fit_shows_itself(fitted):
    assert repr(fitted).startswith("FitResult: SA1; outcomes from ") and len(repr(fitted)) < 800
    assert "99.9%" in fitted._repr_html_() and "<td>SA1</td>" in fitted._repr_html_()
    assert list(fitted.tables) == ["margins", "exceedance", "uncertainty"]
    assert len(fitted.plot("SA1").axes) == 3


def test_a_summary_names_eight_regions(fitted):
    regions = dict.fromkeys("ABCDEFGHI", fitted.settings.regions["SA1"])
    many = type(fitted)(fitted.settings.replace(regions=regions), ())
    assert repr(many).startswith("FitResult: A, B, C, D, E, F, G, H and 1 more; ")
