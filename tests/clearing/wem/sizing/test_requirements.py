from datetime import UTC, datetime, time

import numpy as np
import pandas as pd
import pytest

from nemclear import InputError
from nemclear.clearing.wem.sizing.metrics import SERIES, compute_deviations
from nemclear.clearing.wem.sizing.minutes import MinuteSeries, compute_minute_offsets, fill_gaps, find_gaps
from nemclear.clearing.wem.sizing.periods import RequirementPeriod, get_period_at
from nemclear.clearing.wem.sizing.requirements import (
    compute_all_requirements,
    compute_requirement,
    compute_time_of_day_requirements,
)

RISING, FLAT = np.arange(3000.0), np.full(3000, 500.0)


def make_noisy_series(count, gaps=0):
    rng = np.random.default_rng(1)
    load = 2000 + rng.normal(0, 15, count) + rng.normal(0, 2, count).cumsum()
    wind = 300 + rng.normal(0, 3, count).cumsum()
    load[rng.integers(0, count, gaps)] = wind[rng.integers(0, count, gaps)] = np.nan
    return MinuteSeries(load, wind)


@pytest.mark.parametrize(
    ("load", "wind", "moving", "expected"),
    [
        (2 * RISING, FLAT, "load", [(0, 0), (0, 0), (2, 2), (2, 2), (-58, 60)]),
        (FLAT, RISING, "wind", [(-30, -30), (-15.5, -15.5), (-1, -1), (-1, -1), (-60, -1)]),
    ],
)
def test_steady_ramps(load, wind, moving, expected):
    by_metric = dict(zip(("existing", "regulation", "fast", "ramp", "slow"), expected, strict=True))
    rows = compute_all_requirements(MinuteSeries(load, wind))
    assert len(rows) == 15
    for row in rows:
        wanted = by_metric[row.metric] if row.series in ("combined", moving) else (0, 0)
        assert (row.min_mw, row.max_mw) == pytest.approx(wanted, abs=1e-9)


def compute_reference_deviations(load, wind):
    def mean(values, first, last):
        return values.rolling(last - first + 1).mean().shift(-last)

    load_mean, wind_mean, net = mean(load, -15, 15), mean(wind, -30, -1), load - wind
    hour = pd.concat([(load_mean - wind_mean).shift(-j) for j in range(1, 61)], axis=1)
    hour = hour.sub(load_mean.shift(-30) - wind_mean, axis=0)
    return {
        "existing": (2 * [load - load_mean - wind + mean(wind, -45, -15)], 0.05),
        "regulation": (2 * [load - load_mean - wind + wind_mean], 0.05),
        "fast": (2 * [net.diff()], 0.5),
        "ramp": (2 * [net.diff(5) / 5], 0.5),
        "slow": ([hour.min(axis=1, skipna=False), hour.max(axis=1, skipna=False)], 0.05),
    }


@pytest.mark.parametrize("series", SERIES)
def test_a_long_series_with_gaps_matches_a_plain_calculation(series):
    minutes = make_noisy_series(40_000, gaps=30)
    load, wind = (
        pd.Series(values).reindex(range(-99, 40_099)) for values in (minutes.load_mw, minutes.wind_mw)
    )
    constant = pd.Series(7.0, index=load.index)
    expected = compute_reference_deviations(
        constant if series == "wind" else load, constant if series == "load" else wind
    )
    for metric, (sides, tail) in expected.items():
        low, high = (side.loc[0:39_999] for side in sides)
        np.testing.assert_allclose(compute_deviations(minutes, metric, series), [low, high], atol=1e-7)
        row = compute_requirement(minutes, metric, series)
        assert row.minutes == high.count()
        assert row.min_mw == pytest.approx(np.nanpercentile(low, tail))
        assert row.max_mw == pytest.approx(np.nanpercentile(high, 100 - tail))


def test_load_alone_is_the_same_under_the_existing_and_regulation_metrics():
    existing, regulation = (
        compute_requirement(make_noisy_series(5000), metric, "load") for metric in ("existing", "regulation")
    )
    assert (existing.min_mw, existing.max_mw) == (regulation.min_mw, regulation.max_mw)


def test_the_floor_lifts_only_the_existing_rule():
    minutes = MinuteSeries(FLAT, 2 * RISING)
    assert compute_requirement(minutes)[2:6] == pytest.approx((-60, -60, 30, 60))
    assert compute_requirement(minutes, floor_mw=0).up_mw == 0
    assert compute_requirement(minutes, "regulation")[4:6] == pytest.approx((0, 31))


@pytest.mark.parametrize("count", [0, 1, 10, 2059])
def test_a_short_series_is_refused(count):
    with pytest.raises(InputError, match=r"too short for the 99\.95th percentile"):
        compute_all_requirements(MinuteSeries(FLAT[:count], FLAT[:count]))


def test_minimum_length_series_is_accepted():
    assert compute_requirement(MinuteSeries(FLAT[:2060], FLAT[:2060])).minutes == 2000


def test_time_of_day_finds_the_noisy_hours():
    clock = (np.arange(20 * 1440) + 18 * 60) % 1440
    swing = np.where((clock >= 6 * 60 + 20) & (clock < 19 * 60), 62.0, 0) * (-1) ** clock
    minutes = MinuteSeries(1000 + swing, 0 * swing, np.datetime64("2024-01-01T18:00"))
    day, night = compute_time_of_day_requirements(minutes, [time(19, 30), time(6)])
    # Over 31 minutes, swings of ±62 average 2 on the other side.
    assert (day.start, day.up_mw, day.down_mw) == (time(6), pytest.approx(64), pytest.approx(64))
    assert night == RequirementPeriod(start=time(19, 30), up_mw=30, down_mw=30)
    assert [period.start.hour for period in compute_time_of_day_requirements(minutes)] == list(
        range(0, 24, 2)
    )
    with pytest.raises(InputError, match="the period from 06:00: the series is too short"):
        compute_time_of_day_requirements(minutes, [time(6), time(7)])


@pytest.mark.parametrize(("utc_hour", "mw"), [(21, 65), (22, 110), (11, 110), (12, 65), (17, 65)])
def test_periods_are_in_wem_time_and_run_past_midnight(utc_hour, mw):
    periods = [RequirementPeriod(start=s, up_mw=up, down_mw=0) for s, up in (("19:30", 65), ("06:00", 110))]
    assert get_period_at(periods, datetime(2024, 1, 1, utc_hour, tzinfo=UTC)).up_mw == mw


@pytest.mark.parametrize(
    ("seconds", "message"),
    [
        ([0, 60, 60, 120], "duplicate time 1970-01-01 00:01:00"),
        ([0, 60, 120, 0], "duplicate time"),
        ([0, 120, 60, 180], "out of order: 1970-01-01 00:01:00 follows"),
        ([0, 300, 600, 660], "5 minutes apart"),
        ([0, 4, 8], "4 seconds apart"),
        ([0, 60, 120, 180, 250], "00:04:10 is off the one-minute"),
        ([0, 60, 120, 6e9], "more than 50 years"),
        ([0], "too short"),
    ],
)
def test_bad_times_are_refused(seconds, message):
    with pytest.raises(InputError, match=message):
        compute_minute_offsets(np.array(seconds, dtype=int).astype("datetime64[s]"))


def test_only_short_inner_gaps_are_filled():
    values = np.array([np.nan, 1, np.nan, np.nan, 4, np.nan, np.nan, np.nan, 8, np.nan])
    assert [part.tolist() for part in find_gaps(values)] == [[0, 2, 5, 9], [1, 2, 3, 1]]
    np.testing.assert_equal(fill_gaps(values, 2), [np.nan, 1, 2, 3, 4, np.nan, np.nan, np.nan, 8, np.nan])
