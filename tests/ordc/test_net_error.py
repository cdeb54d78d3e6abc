from statistics import NormalDist

import numpy as np
import pytest
from pytest import approx
from scipy.integrate import quad

from tests.ordc.builders import make_curve, make_curve_from_errors

MARGINS = {"confidences": [0.9, 0.95, 0.99], "margins_mw": [100, 150, 300]}


def test_distribution_interpolates_margins_and_median():
    error = make_curve_from_errors(load=MARGINS).error
    assert error.exceedance([0, 100, 150, 300]) == approx([0.5, 0.1, 0.05, 0.01])
    assert 0 < error.exceedance(600) < 0.001


def test_margins_are_order_independent_and_adverse_for_generation():
    shuffled = {"confidences": [0.99, 0.9, 0.95], "margins_mw": [300, 100, 150]}
    assert make_curve_from_errors(wind=shuffled).prices == make_curve_from_errors(load=MARGINS).prices


def test_single_margin_gives_zero_mean_normal():
    error = make_curve_from_errors(load={"confidences": [0.975], "margins_mw": [1.959964 * 80]}).error
    assert error.exceedance([-80, 0, 160]) == approx([0.8413447, 0.5, 0.0227501], rel=1e-5)


def test_expected_excess_equals_integral_of_exceedance():
    error = make_curve_from_errors(load=MARGINS).error
    for mw in (-200, 0, 120, 150, 400):
        area = quad(error.exceedance, mw, 3000, points=[0, 100, 150, 300])[0]
        assert error.expected_excess(mw) == approx(area)


def test_normals_sum_with_signs_and_correlations():
    sources = {"load": {"sigma_mw": 30, "mean_mw": 10}, "wind": {"sigma_mw": 40, "mean_mw": 4}}
    assert make_curve_from_errors(**sources).error.exceedance(56) == approx(1 - NormalDist().cdf(1))
    assert make_curve_from_errors(**sources).causer_shares == approx({"load": 0.36, "wind": 0.64})
    curve = make_curve(
        {"uncertainty": sources, "correlations": [{"sources": ["load", "wind"], "value": 0.5}]}
    )
    assert curve.error.exceedance(6 + np.sqrt(900 + 1600 - 1200)) == approx(1 - NormalDist().cdf(1))
    assert curve.causer_shares == approx({"load": 300 / 1300, "wind": 1000 / 1300})


def test_negatively_correlated_source_has_no_share():
    sources = {"load": {"sigma_mw": 100}, "solar": {"sigma_mw": 20}}
    curve = make_curve(
        {"uncertainty": sources, "correlations": [{"sources": ["solar", "load"], "value": 0.9}]}
    )
    assert curve.causer_shares == {"load": 1}


def test_samples_are_summed_row_by_row():
    load = np.random.default_rng(1).normal(0, 100, 5000)
    curve = make_curve_from_errors(
        load={"samples_mw": load.tolist()}, wind={"samples_mw": (0.75 * load).tolist()}
    )
    assert curve.error.quantile([0.1, 0.5, 0.95]) == approx(np.quantile(load / 4, [0.1, 0.5, 0.95]), abs=0.5)
    assert curve.causer_shares == {"load": 1}


def test_tail_beyond_last_sample_is_exponential():
    error = make_curve_from_errors(load={"samples_mw": list(range(1, 100))}).error
    # The top nine exceed the tenth by 5 MW on average, so the probability falls by e every 5 MW.
    assert error.exceedance([99, 104, 124]) == approx(0.01 * np.exp([0, -1, -5]), rel=0.02)


def test_mixed_forms_sum_as_independent_errors():
    curve = make_curve_from_errors(load=MARGINS, wind={"sigma_mw": 50})
    load_error, wind = make_curve_from_errors(load=MARGINS).error, NormalDist(0, 50)
    for mw in (0, 150, 400, 700):
        expected = quad(lambda w, mw=mw: wind.pdf(w) * load_error.exceedance(mw - w), -400, 400, limit=200)[0]
        assert curve.error.exceedance(mw) == approx(expected, rel=0.005)


@pytest.mark.parametrize("sigma_mw", [10, 60])
def test_rare_outage_plus_normal_matches_mixture(sigma_mw):
    """A 600 MW unit is lost one time in ten, so the sum is a mixture of two normals."""
    outages = {"samples_mw": [0] * 900 + [-600] * 100}
    error, load = (
        make_curve_from_errors(load={"sigma_mw": sigma_mw}, scheduled_generation=outages).error,
        NormalDist(0, sigma_mw),
    )
    for mw in (2 * sigma_mw, 600 - 2 * sigma_mw, 600, 600 + sigma_mw):
        # The samples' own quantiles are a tenth of a score apart, which blurs the tenth by as much.
        assert error.exceedance(mw) == approx(0.9 * load.cdf(-mw) + 0.1 * load.cdf(600 - mw), rel=0.15)
    assert error.expected_excess(300) == approx(0.1 * 300, rel=0.05)


def test_margins_of_normals_sum_as_normals():
    def make_margins(sigma):
        return {
            "confidences": [0.1, 0.99],
            "margins_mw": [NormalDist(0, sigma).inv_cdf(p) for p in (0.1, 0.99)],
        }

    curve = make_curve_from_errors(load=make_margins(30), solar=make_margins(40))
    assert curve.error.quantile(0.9999) == approx(NormalDist(0, 50).inv_cdf(0.9999))
    assert curve.causer_shares == approx({"load": 0.36, "solar": 0.64})


def test_net_error_sets_curve_and_sources_set_shares():
    curve = make_curve_from_errors(net=MARGINS, load={"sigma_mw": 3}, wind={"sigma_mw": 4})
    assert curve.prices == make_curve_from_errors(load=MARGINS).prices
    assert curve.causer_shares == approx({"load": 0.36, "wind": 0.64})
