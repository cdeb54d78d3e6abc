"""Expected frequencies are from ROAM Consulting's 2010 report on frequency control in the SWIS."""

import numpy as np
import pytest
from scipy import optimize, signal

from nemclear import InputError
from nemclear.clearing.wem.sizing.frequency import (
    CONTINGENCY_BAND_HZ,
    NORMAL_BAND_HZ,
    Disturbance,
    OnlineSystem,
    OnlineUnit,
    simulate_frequency,
)
from nemclear.clearing.wem.sizing.remedies import find_extra_governor_mw, find_extra_inertia_mws

# Load and inertia at minimum, intermediate and maximum load; gas output and capacity; the fast
# metric's Max and Min; then the low and high frequency at each load.
# fmt: off
RAMPS = {
    "S1 2009-10": ((1306, 2727, 4148), (7004, 12392, 16647), (155, 239), (24, -22),
                   (49.83, 50.17, 49.88, 50.13, 49.90, 50.10)),
    "S1 2014-15": ((1804, 3593, 5381), (6435, 17592, 21764), (460, 718), (49, -49),
                   (49.85, 50.15, 49.87, 50.13, 49.89, 50.11)),
    "S1 2019-20": ((1974, 4101, 6229), (5968, 20588, 25922), (477, 747), (56, -55),
                   (49.84, 50.16, 49.87, 50.13, 49.88, 50.12)),
    "S1 2024-25": ((2153, 4561, 6969), (5475, 22802, 29382), (486, 766), (64, -63),
                   (49.82, 50.18, 49.85, 50.15, 49.88, 50.13)),
    "S1 2029-30": ((2348, 5028, 7709), (5929, 26080, 30385), (580, 913), (75, -73),
                   (49.82, 50.18, 49.85, 50.15, 49.88, 50.13)),
    "S2 2009-10": ((1306, 2753, 4200), (7004, 12392, 17725), (155, 239), (23, -22),
                   (49.84, 50.18, 49.88, 50.13, 49.90, 50.10)),
    "S2 2014-15": ((1804, 3661, 5518), (8404, 15728, 23878), (282, 423), (37, -36),
                   (49.83, 50.17, 49.82, 50.14, 49.89, 50.11)),
    "S2 2019-20": ((1974, 4185, 6396), (8404, 17080, 28811), (307, 483), (46, -43),
                   (49.82, 50.18, 49.84, 50.17, 49.89, 50.12)),
    "S2 2024-25": ((2153, 4684, 7216), (7935, 20628, 32247), (307, 483), (55, -53),
                   (49.79, 50.22, 49.84, 50.17, 49.87, 50.13)),
    "S2 2029-30": ((2348, 5192, 8036), (7731, 24499, 35356), (446, 703), (65, -61),
                   (49.82, 50.19, 49.86, 50.15, 49.88, 50.12)),
    "S3 2009-10": ((1306, 2727, 4148), (7004, 12392, 16647), (155, 239), (24, -22),
                   (49.83, 50.18, 49.88, 50.13, 49.90, 50.10)),
    "S3 2014-15": ((1804, 3593, 5381), (7756, 15619, 22905), (285, 448), (38, -36),
                   (49.84, 50.16, 49.87, 50.13, 49.89, 50.11)),
    "S3 2019-20": ((1974, 4101, 6229), (6444, 18505, 25015), (386, 608), (49, -47),
                   (49.84, 50.15, 49.87, 50.13, 49.89, 50.11)),
    "S3 2024-25": ((2153, 4561, 6969), (5608, 20785, 27435), (377, 593), (60, -57),
                   (49.80, 50.20, 49.84, 50.16, 49.87, 50.13)),
    "S3 2029-30": ((2348, 5028, 7709), (4955, 24262, 28567), (440, 693), (71, -67),
                   (49.80, 50.21, 49.84, 50.17, 49.87, 50.14)),
    "S4 2009-10": ((1306, 2795, 4283), (7004, 12392, 17725), (155, 239), (24, -22),
                   (49.83, 50.18, 49.88, 50.13, 49.90, 50.10)),
    "S4 2014-15": ((1804, 3761, 5718), (8404, 15728, 25367), (282, 439), (37, -35),
                   (49.84, 50.16, 49.87, 50.13, 49.90, 50.11)),
    "S4 2019-20": ((1974, 4361, 6749), (7784, 17881, 31202), (282, 439), (44, -41),
                   (49.82, 50.19, 49.86, 50.14, 49.89, 50.11)),
    "S4 2024-25": ((2153, 4943, 7734), (7518, 20797, 35721), (357, 555), (52, -49),
                   (49.82, 50.18, 49.86, 50.14, 49.88, 50.12)),
    "S4 2029-30": ((2348, 5533, 8719), (7057, 23078, 39800), (381, 593), (59, -57),
                   (49.81, 50.20, 49.86, 50.15, 49.89, 50.12)),
}
# fmt: on
MISPRINTS = {"S2 2014-15": [2], "S2 2019-20": [2, 3]}


def make_system(load_mw, inertia_mws, **classes):
    units = [
        OnlineUnit(unit=n, governor=n, output_mw=mw, capacity_mw=top) for n, (mw, top) in classes.items()
    ]
    return OnlineSystem(load_mw=load_mw, units=(*units, OnlineUnit(unit="all", inertia_mws=inertia_mws)))


def reported_ramp(mw):
    """The report adds the metric to generation, so its sign is flipped to the physical one."""
    return Disturbance(mw=-mw, ramp_seconds=60)


@pytest.mark.parametrize(
    ("loss", "load", "inertia", "steam", "gas", "nadir", "tolerance"),
    [
        (150, 1720, 12529, (699.1, 1295), (225.7, 351), 49.57, 0.01),
        (211, 2500, 14345, (1081.1, 1231), (289.6, 475.4), 49.46, 0.05),
    ],
)
def test_recorded_trips(loss, load, inertia, steam, gas, nadir, tolerance):
    trace = simulate_frequency(
        make_system(load, inertia, steam_slow=steam, gas_turbine=gas), Disturbance(mw=loss)
    )
    assert trace.extreme_hz == pytest.approx(nadir, abs=tolerance)
    assert 2 < trace.extreme_seconds < 8


@pytest.mark.parametrize("case", RAMPS)
def test_fast_ramp_table(case):
    loads, inertias, gas, (most, least), published = RAMPS[case]
    computed = [
        simulate_frequency(make_system(load, inertia, gas_turbine=gas), reported_ramp(mw)).extreme_hz
        for load, inertia in zip(loads, inertias, strict=True)
        for mw in (least, most)
    ]
    errors = np.delete(np.subtract(computed, published), MISPRINTS.get(case, []))
    assert abs(errors).max() <= 0.02


@pytest.mark.parametrize(
    ("load", "inertia", "gas", "mw", "published"),
    [(2153, 7935, (307, 483), 55, 60), (2348, 4955, (440, 693), 71, 40)],
)
def test_extra_governor_response_matches_the_reported_remedies(load, inertia, gas, mw, published):
    short = make_system(load, inertia, gas_turbine=gas)
    extra = find_extra_governor_mw(short, reported_ramp(mw))
    assert extra == pytest.approx(published, abs=10)  # the report went in steps of ten or more
    added = OnlineUnit(unit="new", governor="gas_turbine", capacity_mw=extra, output_mw=extra / 2)
    trace = simulate_frequency(short.replace(units=(*short.units, added)), reported_ramp(mw))
    assert 0 <= trace.margin_hz(NORMAL_BAND_HZ) < 1e-4


def test_extra_response_is_zero_in_band_and_none_if_unattainable():
    assert find_extra_governor_mw(make_system(1306, 7004, gas_turbine=(155, 239)), reported_ramp(24)) == 0
    assert find_extra_governor_mw(make_system(1000, 500), Disturbance(mw=300)) is None


def test_inertia_and_load_relief_alone():
    trace = simulate_frequency(make_system(2000, 5000), Disturbance(mw=30))
    assert (trace.hz[1] - 50) / trace.seconds[1] == pytest.approx(-50 * 30 / (2 * 5000), rel=0.01)
    assert trace.hz[-1] == pytest.approx(50 * (1 - 30 / 2000) ** (1 / 1.5), abs=1e-4)


@pytest.mark.parametrize(
    ("governor", "numerator", "lags"),
    [
        ("combined_cycle_steam", [22], [0.15, 0.4]),
        ("steam_fast", 20 * np.polymul([0.3, 1], [0.72 * 0.15, 1]), [0.46, 0.23, 0.21, 0.15]),
    ],
)
def test_small_steps_follow_the_transfer_function(governor, numerator, lags):
    denominator = np.poly([-1 / lag for lag in lags]) * np.prod(lags)
    loop = np.polyadd(np.polymul([2 * 8000, 1.5 * 2000], denominator), 600 * np.asarray(numerator))
    trace = simulate_frequency(make_system(2000, 8000, **{governor: (300, 600)}), Disturbance(mw=10))
    _, speed = signal.step((-10 * denominator, loop), T=trace.seconds)
    assert trace.hz == pytest.approx(50 * (1 + speed), abs=1e-4)


def test_each_unit_stops_at_its_own_limit():
    full = OnlineUnit(unit="full", governor="steam_fast", capacity_mw=900, output_mw=900, inertia_mws=5000)
    held = OnlineUnit(unit="held", governor="steam_fast", capacity_mw=900, output_mw=100, reserve_mw=40)
    trace = simulate_frequency(OnlineSystem(load_mw=2000, units=(full, held)), Disturbance(mw=100))
    assert trace.hz[-1] == pytest.approx(50 * (1 - 60 / 2000) ** (1 / 1.5), abs=1e-4)


def test_a_collapse_ends_the_trace():
    trace = simulate_frequency(make_system(1000, 2000), Disturbance(mw=600))
    assert trace.extreme_hz == pytest.approx(45)
    assert trace.seconds[-1] < 2
    assert trace.margin_hz(CONTINGENCY_BAND_HZ) == pytest.approx(-3.75)


def test_bad_systems_are_refused():
    with pytest.raises(InputError, match="no inertia"):
        OnlineSystem.parse({"load_mw": 1000, "units": [{"unit": "a", "inertia_mws": 5}]})
    with pytest.raises(InputError, match="'gas_turbine'"):
        OnlineUnit.parse({"unit": "a", "capacity_mw": 5, "governor": "gas turbine"})
    with pytest.raises(InputError, match="above capacity_mw"):
        OnlineUnit.parse({"unit": "a", "capacity_mw": 5, "output_mw": 6})


def test_the_extra_inertia_is_the_least_that_holds_the_band():
    """With load relief alone, a ramp of R MW a second takes off (R / D)(t − τ(1 − e^(−t/τ))), τ = 2H / D."""
    system = OnlineSystem(load_mw=2000, load_relief=1, units=[OnlineUnit(unit="a", inertia_mws=5000)])

    def fall_hz(inertia_mws):
        lag = 2 * inertia_mws / 2000
        return 50 * (12 / 60) / 2000 * (60 - lag * (1 - np.exp(-60 / lag)))

    needed_mws = optimize.brentq(lambda mws: fall_hz(mws) - 0.2, 5000, 1e6)
    assert find_extra_inertia_mws(system, Disturbance(mw=12, ramp_seconds=60)) == pytest.approx(
        needed_mws - 5000, rel=1e-3
    )
    assert find_extra_inertia_mws(system, Disturbance(mw=6, ramp_seconds=60)) == 0
    assert find_extra_inertia_mws(system, Disturbance(mw=1000, ramp_seconds=60)) is None
