"""A fit scales solar errors by the forecast. In this synthetic data, solar's sigma is 10% of its forecast."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.stats import norm

from nemclear.clients.aemo.mms.persistence_forecast import compute_errors_and_forecasts
from nemclear.clients.io.reserve_file import read_reserve_settings, write_reserve_settings
from nemclear.clients.studies.calibration.fit import fit_uncertainty
from nemclear.ordc.build import RegionConditions, build_region_curve

LOAD_SIGMA_MW = 40


def make_errors(day_count=60):
    ends = pd.date_range("2024-01-01 00:35", periods=288 * day_count, freq="5min", tz="+10:00")
    rng, hours = np.random.default_rng(0), ends.hour.to_numpy() + ends.minute.to_numpy() / 60
    solar_mw = np.maximum(0, 2000 * np.sin(np.pi * (hours - 6) / 12)).round(3)
    frames = [
        pd.DataFrame({"source": source, "forecast_mw": mw, "actual_mw": rng.normal(mw, sigma_mw)})
        for source, mw, sigma_mw in (
            ("load", np.full(len(ends), 5000), LOAD_SIGMA_MW),
            ("solar", solar_mw, solar_mw / 10),
        )
    ]
    return pd.concat([frame.assign(interval_end=ends, region="SA1") for frame in frames], ignore_index=True)


def build_curve(settings, solar_mw, time="17:00"):
    interval_end = datetime.fromisoformat(f"2024-02-10T{time}+10:00")
    return build_region_curve(
        settings, "SA1", 17_500, interval_end, RegionConditions(forecasts_mw=(("solar", solar_mw),))
    )


@pytest.fixture(scope="module", params=[4, 24])
def fit(request):
    return fit_uncertainty(make_errors(), bin_hours=request.param)


@pytest.mark.parametrize("time", ["02:00", "12:00", "17:00"])
@pytest.mark.parametrize("solar_mw", [0, 600, 1800])
def test_margin_and_shares_follow_forecast_in_every_bin(fit, solar_mw, time):
    curve, sigma_mw = build_curve(fit.settings, solar_mw, time), np.hypot(LOAD_SIGMA_MW, solar_mw / 10)
    assert curve.error.quantile(0.95) == approx(norm.ppf(0.95) * sigma_mw, rel=0.1)
    assert curve.causer_shares["load"] == approx((LOAD_SIGMA_MW / sigma_mw) ** 2, abs=0.05)


def test_margins_hold_on_held_out_errors(fit):
    assert fit.exceedance["rate"].tolist() == approx([0.5, 0.1, 0.05, 0.01, 0.001], rel=0.2, abs=0.004)


def test_fitted_file_round_trips(fit, tmp_path):
    write_reserve_settings(fit.settings, tmp_path / "curve.toml")
    assert read_reserve_settings(tmp_path / "curve.toml") == fit.settings


def test_solar_alone_has_no_tail_at_night():
    fit = fit_uncertainty(make_errors().query("source == 'solar'"))
    assert build_curve(fit.settings, 0).mw == ()
    assert build_curve(fit.settings, 1000).error.quantile(0.95) == approx(norm.ppf(0.95) * 100, rel=0.1)
    assert fit.exceedance["rate"].iloc[3] < 0.01


def test_errors_without_forecasts_are_still_bounded():
    errors = make_errors(8).eval("error_mw = actual_mw - forecast_mw")
    settings = fit_uncertainty(errors.drop(columns=["forecast_mw", "actual_mw"])).settings
    assert "solar" not in build_curve(settings, 0).causer_shares
    errors.loc[errors.index[-1], "forecast_mw"] = np.nan
    assert "1 solar errors lack forecast_mw" in fit_uncertainty(errors).warnings[0]


def test_persistence_forecast_is_never_negative():
    """Solar fell by 100 MW on the first day, and starts the second day's half hour at 30 MW."""
    ends = pd.to_datetime(["2024-01-01 18:00", "2024-01-01 18:30", "2024-01-02 18:00", "2024-01-02 18:30"])
    actuals = pd.DataFrame({"interval_end": ends, "REGIONID": "SA1", "TOTALDEMAND": 1000.0})
    errors_mw, forecasts_mw = compute_errors_and_forecasts(actuals.assign(SS_SOLAR_UIGF=[100, 0, 30, 0]), 30)
    assert errors_mw["solar"].tolist() == [0]
    assert forecasts_mw["solar"]["SA1", ends[-1]] == 0
