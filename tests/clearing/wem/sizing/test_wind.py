import numpy as np
import pytest

from nemclear import InputError
from nemclear.clearing.wem.sizing.minutes import MinuteSeries
from nemclear.clearing.wem.sizing.wind import (
    PowerCurve,
    WindFarm,
    compute_correlation,
    compute_wind_trace,
    interpolate_hourly_factors,
    limit_ramp,
    smooth_output,
)
from nemclear.clearing.wem.sizing.wind_impact import add_farms, apply_ramp_limits, scale_wind

CURVE = PowerCurve(speed_m_per_s=(3, 13, 25), power=(0, 2000, 2000))
FLAT = np.full(3000, 1000.0)
# Ten hours at 100 MW, then ten of calm, and so on.
SQUARE = 100.0 * (np.arange(3000) // 600 % 2 == 0)


@pytest.mark.parametrize(("speed", "mw"), [(2, 0), (8, 40), (20, 80), (26, 0)])
def test_the_power_curve(speed, mw):
    assert compute_wind_trace(np.full(30, speed), WindFarm(farm="a", capacity_mw=80), CURVE)[
        25
    ] == pytest.approx(mw)


def test_speed_is_scaled_to_the_site_and_reduced_for_park_losses():
    farm = WindFarm(farm="a", capacity_mw=80, mean_speed_m_per_s=10, park_loss=0.1)
    assert compute_wind_trace(np.full(30, 4.0), farm, CURVE)[25] == pytest.approx(80 * 0.6)
    assert compute_wind_trace(np.full(30, 4.0), farm, CURVE, correction=2)[25] == pytest.approx(80)


def test_the_daily_correction_slopes_across_midnight():
    factors = interpolate_hourly_factors([1] * 23 + [2], np.datetime64("2024-01-01T23:00"), 61)
    assert factors[[0, 30, 60]] == pytest.approx([2, 1.5, 1])


def test_smoothing_spreads_a_gust():
    gust = np.zeros(60)
    gust[30] = 600
    assert smooth_output(gust)[28:53] == pytest.approx([0, 140, 140, 149, *[9] * 19, 0, 0])
    assert np.isnan(smooth_output(gust)[[19, 59]]).all()


def test_bad_curves_and_speeds_are_refused():
    with pytest.raises(InputError, match="speeds must rise"):
        PowerCurve.parse({"speed_m_per_s": [3, 3], "power": [0, 1]})
    with pytest.raises(InputError, match="-999 is negative"):
        compute_wind_trace(np.array([5, -999]), WindFarm(farm="a", capacity_mw=1), CURVE)


def test_the_ramp_limit_matches_its_recursion():
    available = np.random.default_rng(0).uniform(0, 100, 2000)
    expected = [available[0]]
    for mw in available[1:]:
        expected.append(min(mw, expected[-1] + 7))
    assert limit_ramp(available, 7) == pytest.approx(expected)
    assert limit_ramp(np.array([0] + [1460] * 30), 14.6)[30] == pytest.approx(438)
    np.testing.assert_equal(limit_ramp(np.array([0, np.nan, 50, 0]), 10), [0, np.nan, 20, 0])


def test_a_ramp_limit_loses_energy_and_saves_only_downward_requirement():
    farm = WindFarm(farm="a", capacity_mw=100, ramp_limit=0.01)
    outcome = apply_ramp_limits(FLAT, [farm], {"a": SQUARE})
    assert outcome.energy_lost_mwh == pytest.approx(2 * sum(range(100)) / 60)
    assert outcome.energy_lost_share == pytest.approx(2 * sum(range(100)) / (1800 * 100))
    assert (outcome.up_saved_mw, outcome.down_saved_mw) == pytest.approx((0, 100 - 30))


def test_extra_requirement_for_each_new_mw():
    steps = scale_wind(MinuteSeries(FLAT, SQUARE), 400, (1, 2))
    assert [step[1:] for step in steps[1:]] == [(400, -100, 100, 0.25), (800, -200, 200, 0.25)]


def test_a_farm_that_moves_against_another_lowers_the_requirement():
    farms = [WindFarm(farm="a", capacity_mw=100), WindFarm(farm="b", capacity_mw=200)]
    output = {"a": SQUARE, "b": 50 - SQUARE / 2}
    assert [step.extra_per_mw for step in add_farms(FLAT, farms, output)[1:]] == pytest.approx([1, -0.25])
    assert compute_correlation(
        output["a"], np.where(np.arange(3000) < 9, np.nan, output["b"])
    ) == pytest.approx(-1)
    assert np.isnan(compute_correlation(SQUARE, FLAT))
