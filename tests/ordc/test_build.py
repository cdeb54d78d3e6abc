from itertools import pairwise
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.integrate import quad

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.build import RegionConditions, build_region_curve
from tests.ordc.builders import CAP, make_curve, make_settings


def test_curve_matches_aemo_example():
    curve = make_curve()
    assert (curve.mw[:2], curve.prices[:2]) == ((200, 220), (15_500, 8000))
    for mw, price in [(420, 7750), (500, 2459.16), (580, 352.63)]:
        assert CAP * curve.poll(mw) == approx(price, abs=0.005)
        assert curve.price_at(mw) == approx(price, rel=0.02)
    assert [curve.price_at(mw) for mw in (0, 199.9, 200, 419.9, 2000)] == [15_500, 15_500, 8000, 8000, 0]


def test_tail_steps_preserve_area():
    curve, error = make_curve(), NormalDist(420, 80)
    for (start, end), price in zip(pairwise(np.cumsum(curve.mw)[1:]), curve.prices[2:], strict=True):
        assert price * (end - start) == approx(quad(lambda x: CAP * (1 - error.cdf(x)), start, end)[0])


@st.composite
def draw_error(draw):
    mw = st.floats(-500, 500).map(lambda value: round(value, 2))
    form = draw(st.sampled_from(["normal", "margins", "samples"]))
    if form == "normal":
        return {"sigma_mw": abs(draw(mw)), "mean_mw": draw(mw)}
    if form == "samples":
        return {"samples_mw": draw(st.lists(mw, min_size=8, max_size=8))}
    margins = sorted(draw(st.sets(mw, min_size=2, max_size=5)))
    percents = draw(st.sets(st.integers(1, 99), min_size=len(margins), max_size=len(margins)))
    return {"margins_mw": margins, "confidences": [percent / 100 for percent in sorted(percents)]}


@settings(max_examples=150, deadline=None, derandomize=True)
@given(
    uncertainty=st.dictionaries(st.sampled_from(["load", "wind", "solar"]), draw_error()),
    incentive=st.sampled_from([0, 300, 8000, 20_000]),
    origin=st.sampled_from(["ramp", "ramp_and_risk"]),
    tolerance=st.sampled_from([0.002, 0.02, 0.5]),
)
def test_steps_decrease_and_stay_within_tolerance(uncertainty, incentive, origin, tolerance):
    curve = make_curve(
        {"uncertainty": uncertainty}, incentive_price=incentive, tail_origin=origin, step_tolerance=tolerance
    )
    assert list(curve.prices) == sorted(curve.prices, reverse=True)
    assert min(curve.mw) > 0
    assert sum(curve.causer_shares.values()) == approx(1) or not curve.causer_shares
    ends, prices = np.cumsum(curve.mw), np.array(curve.prices[2:])
    is_wide = np.array(curve.mw[2:]) > 1e-2
    for edges in (ends[1:-1] + 1e-3, ends[2:] - 1e-3):
        smooth = np.minimum(incentive, CAP * curve.error.exceedance(edges - curve.tail_origin_mw))
        assert (np.abs(prices - smooth) <= np.maximum(tolerance * np.minimum(prices, smooth), 1) + 1e-6)[
            is_wide
        ].all()


def test_tail_origin_ramp_prices_lost_load():
    curve = make_curve(tail_origin="ramp")
    assert curve.price_at(419) == 8000
    assert curve.price_at(420) == approx(CAP * (1 - NormalDist(0, 80).cdf(220)), abs=1)


def test_tail_is_capped_at_incentive_price():
    curve = make_curve(incentive_price=2459.16)
    assert curve.price_at(499.9) == 2459.16
    assert curve.price_at(500.1) < 2459.16


@pytest.mark.parametrize(
    ("overrides", "prices"),
    [
        ({"value_of_customer_reliability": 31_440}, (15_940, 8000)),
        ({"price_cap": 9000}, (9000, 8000)),
        ({"price_cap": 5000}, (5000, 5000)),
    ],
)
def test_price_cap_follows_settings(overrides, prices):
    assert make_curve(**overrides).prices[:2] == prices


def test_reliability_value_below_market_cap_raises():
    with pytest.raises(InputError, match="value_of_customer_reliability: 15000 must be above"):
        make_curve(value_of_customer_reliability=15_000)


@pytest.mark.parametrize(
    ("overrides", "end_mw"),
    [
        ({"poll_floor": 0.025}, 420 + 1.959964 * 80),
        ({"ample_risk_multiple": 2.5}, 550),
        ({"ample_risk_multiple": 1}, 420),
    ],
)
def test_tail_ends_at_poll_floor_or_risk_multiple(overrides, end_mw):
    assert make_curve(**overrides).total_mw == approx(end_mw)


def test_curve_without_uncertainty_has_two_steps():
    assert make_curve({"uncertainty": {}}).mw == make_curve(uncertainty_scale=0).mw == (200, 220)


def test_uncertainty_scale_widens_tail():
    assert CAP * make_curve(uncertainty_scale=3).poll(420 + 240) == approx(2459.16, abs=0.005)


def test_larger_uncertainty_measure_widens_lor2_step():
    assert make_curve({"uncertainty_measure_mw": 100}).risk_set_by == "largest_risk"
    assert make_curve({"uncertainty_measure_mw": 300}).mw[1] == 300
    curve = make_curve(uncertainty_measure_confidence=0.999)
    assert (curve.mw[1], curve.risk_set_by) == (approx(3.090232 * 80), "uncertainty")


def test_out_of_market_reserve_shifts_curve_left():
    base, shifted = make_curve(), make_curve({"rert_mw": 200, "contracted_mw": 50})
    assert (shifted.mw[0], shifted.prices[0]) == (170, 8000)
    assert [shifted.price_at(mw) for mw in range(0, 600, 7)] == [
        base.price_at(mw + 250) for mw in range(0, 600, 7)
    ]
    assert shifted.poll(250) == base.poll(500)
    assert shifted.split_mw(270) == (0, 170, 100)
    assert make_curve({"rert_mw": 5000}).mw == ()


def test_step_table_replaces_curve():
    curve = make_curve({"steps": {"mw": [300, 355, 300], "prices": [750, 200, 0]}, "rert_mw": 100})
    assert (curve.mw, curve.prices) == ((200, 355), (750, 200))


def test_unserved_and_emergency_reserve():
    curve = make_curve()
    assert curve.expected_unserved_mw(200) == approx(80 / np.sqrt(2 * np.pi))
    assert make_curve({"uncertainty": {}}).expected_unserved_mw(150) == 50
    assert [curve.emergency_reserve_mw(mw) for mw in (100, 420, 500)] == [320, 0, 0]


def test_unlisted_region_error_suggests_name():
    with pytest.raises(InputError, match="did you mean 'SA1'"):
        build_region_curve(make_settings(), "SA", CAP)


def test_settings_override_case_uncertainty_measure():
    def compute_risk_mw(region=None, **settings):
        conditions = RegionConditions(uncertainty_measure_mw=400)
        return build_region_curve(
            make_settings(region, **settings), "SA1", CAP, conditions=conditions
        ).risk_mw

    assert compute_risk_mw() == 400
    assert compute_risk_mw({"uncertainty_measure_mw": 300}) == 300
    assert compute_risk_mw(uncertainty_measure_confidence=0.999) == approx(80 * 3.0902, abs=0.01)
