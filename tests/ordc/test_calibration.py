"""Fits to synthetic errors, against their true distributions."""

from math import inf

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from nemclear.ordc.calibration.history import ErrorHistory
from nemclear.ordc.calibration.region_fit import RegionFit
from nemclear.ordc.calibration.shrinkage import compute_pinball_loss

# Midnight that starts 1 December 2023, in NEM time.
SUMMER_START_SECONDS = 1_701_352_800


def fit_region(mw_by_day):
    """Return the fit to errors by [day, interval of the day]."""
    mw = np.ravel(mw_by_day)
    forecast_seconds = SUMMER_START_SECONDS + np.arange(1, len(mw) + 1) * 86_400 / np.shape(mw_by_day)[1]
    return RegionFit(ErrorHistory.from_arrays(30, forecast_seconds + 1800, {"load": mw}), 4, 100)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_pinball_loss_weights_shortfall_by_confidence():
    loss = compute_pinball_loss(np.array([110.0, 90.0]), np.array([100.0]), np.array([0.99]))
    assert loss.ravel() == approx([9.9, 0.1])


def test_identically_distributed_bins_are_pooled(rng):
    fit = fit_region(np.repeat(rng.normal(0, 100, (60, 6)), 48, axis=1))
    assert fit.shrinkage == (inf, inf)
    assert np.ptp(fit.compute_margins_mw([0.99])[:6]) == approx(0)


def test_fit_recovers_heavy_tail(rng):
    distribution = stats.t(3, scale=50)
    margins_mw = fit_region(distribution.rvs((90, 288), random_state=rng)).compute_margins_mw([0.99, 0.999])[
        0
    ]
    assert distribution.sf(margins_mw) == approx([0.01, 0.001], rel=0.35)


def test_rare_unit_trips_set_tail_margin(rng):
    mw = rng.normal(0, 30, (60, 288)) + 600 * (rng.random((60, 288)) < 0.004)
    ordinary_mw, rare_mw = fit_region(mw).compute_margins_mw([0.95, 0.999])[0]
    assert ordinary_mw == approx(1.68 * 30, rel=0.1) and 550 < rare_mw < 750


def test_zero_errors_at_night_do_not_reduce_daytime_margin(rng):
    mw = rng.normal(0, 100, (60, 288))
    mw[:, :96] = mw[:, 192:] = 0
    night_mw, _, day_mw = fit_region(mw).compute_margins_mw([0.99])[:3, 0]
    assert night_mw == approx(0, abs=1) and day_mw == approx(232.6, rel=0.07)


def test_repeated_rows_do_not_narrow_confidence_interval(rng):
    days = rng.normal(0, 100, (60, 1))
    few_rows_mw, many_rows_mw, independent_mw = (
        np.ptp(fit_region(mw).compute_intervals_mw([0.95])[:, 0, 0])
        for mw in (days.repeat(48, axis=1), days.repeat(288, axis=1), rng.normal(0, 100, (60, 288)))
    )
    assert many_rows_mw == approx(few_rows_mw, rel=0.2) and many_rows_mw > 5 * independent_mw


@pytest.mark.parametrize("days", [1, 2, 3, 7])
def test_short_history_gives_conservative_bounded_margins(rng, days):
    fit = fit_region(rng.normal(0, 100, (days, 288)))
    margin_mw, last_mw = fit.compute_margins_mw([0.99, 0.99999])[0]
    assert 232.6 < margin_mw < 340 and 426.5 < last_mw < 1200
    assert np.isnan(fit.compute_intervals_mw([0.99])).all() == (days < 5)
