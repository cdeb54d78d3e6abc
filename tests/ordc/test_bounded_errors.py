"""Wind and solar errors are bounded by their forecasts. Expected values are closed forms or Monte Carlo."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import norm

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.build import RegionConditions, build_region_curve
from nemclear.ordc.settings import ReserveSettings

CONFIDENCES = [0.7, 0.9, 0.99, 0.999]
FORMS = ("sigma", "lone_margin", "margins", "samples", "net")


def build_curve(uncertainty, forecasts_mw, correlations=(), scale=1):
    region = {"uncertainty": uncertainty, "correlations": correlations}
    settings = ReserveSettings.parse({"regions": {"SA1": region}, "uncertainty_scale": scale})
    conditions = RegionConditions(forecasts_mw=tuple(forecasts_mw.items()))
    return build_region_curve(settings, "SA1", 17_500, conditions=conditions)


def make_uncertainty(form, **sigmas_mw):
    """Return independent zero-mean normal errors, stated in `form`."""
    rng, uncertainty = np.random.default_rng(0), {}
    for source, sigma_mw in sigmas_mw.items():
        if form == "samples":
            quantiles_mw = sigma_mw * norm.ppf(np.arange(1, 20_000) / 20_000)
            uncertainty[source] = {"samples_mw": rng.permutation(quantiles_mw).tolist()}
        elif "margin" in form:
            confidences = [0.9, 0.99] if form == "margins" else [0.9]
            margins_mw = (sigma_mw * norm.ppf(confidences)).tolist()
            uncertainty[source] = {"confidences": confidences, "margins_mw": margins_mw}
        else:
            uncertainty[source] = {"sigma_mw": sigma_mw}
    if form == "net":
        uncertainty["net"] = {"sigma_mw": float(np.linalg.norm(list(sigmas_mw.values())))}
    return uncertainty


@pytest.mark.parametrize("form", FORMS)
def test_zero_forecast_removes_source(form):
    curve = build_curve(make_uncertainty(form, load=50, solar=160), {"solar": 0})
    assert curve.error.quantile(CONFIDENCES) == approx(50 * norm.ppf(CONFIDENCES), abs=0.1)
    assert curve.causer_shares == {"load": 1}
    assert build_curve(make_uncertainty(form, solar=160), {"solar": 0}).mw == ()


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("form", FORMS)
def test_tail_ends_at_forecast_after_scaling(form, scale):
    curve = build_curve(make_uncertainty(form, wind=100), {"wind": 150}, scale=scale)
    assert curve.total_mw == approx(150, abs=0.01)
    assert curve.poll(149) == approx(norm.sf(149 / (100 * scale)), rel=0.07 if form == "samples" else 1e-6)
    assert curve.poll(150.01) == 0


@pytest.mark.parametrize("form", FORMS)
def test_large_forecast_changes_nothing(form):
    uncertainty = make_uncertainty(form, load=50, solar=160)
    assert build_curve(uncertainty, {"solar": 5000}) == build_curve(uncertainty, {})


@pytest.mark.parametrize(
    ("form", "correlation"), [*((form, 0) for form in FORMS), ("sigma", -0.6), ("sigma", 0.6), ("sigma", -1)]
)
def test_quantiles_and_shares_match_monte_carlo(form, correlation):
    load, wind, independent = np.random.default_rng(1).standard_normal((3, 300_000))
    solar = correlation * load + np.sqrt(1 - correlation**2) * independent
    adverse_mw = {"load": 50 * load, "wind": -np.clip(80 * wind, -120, 120)}
    adverse_mw["solar"] = -np.clip(160 * solar, -90, 90)
    net_mw = sum(adverse_mw.values())
    correlations = [{"sources": ["load", "solar"], "value": correlation}] if correlation else []
    uncertainty = make_uncertainty(form, load=50, wind=80, solar=160)
    curve = build_curve(uncertainty, {"wind": 120, "solar": 90}, correlations)
    assert curve.error.quantile(CONFIDENCES) == approx(np.quantile(net_mw, CONFIDENCES), rel=0.03)
    expected = {source: np.cov(mw, net_mw)[0, 1] / net_mw.var() for source, mw in adverse_mw.items()}
    assert curve.causer_shares == approx(expected, abs=0.01)


def test_net_error_keeps_its_shape_without_solar():
    """Load is 3/5 of the sources' standard deviation, so each margin falls to 3/5."""
    net = {"confidences": [0.9, 0.99, 0.999], "margins_mw": [60, 130, 220]}
    curve = build_curve(make_uncertainty("sigma", load=30, solar=40) | {"net": net}, {"solar": 0})
    assert curve.error.quantile(net["confidences"]) == approx([36, 78, 132])


def test_net_variance_that_sources_do_not_explain_remains_and_falls_on_load():
    curve = build_curve({"net": {"sigma_mw": 100}, "solar": {"sigma_mw": 40}}, {"solar": 0.1})
    assert curve.error.at_score(1) == approx(np.sqrt(100**2 - (1.5 * 40) ** 2), rel=0.005)
    assert curve.causer_shares["load"] == approx(1, abs=1e-4)


@pytest.mark.parametrize(
    ("forecasts_mw", "sigma_mw"),
    [({}, 70), ({"solar": 250}, 20), ({"solar": 1500}, np.sqrt(4000)), ({"solar": 9000}, 80)],
)
def test_variance_is_interpolated_by_forecast(forecasts_mw, sigma_mw):
    solar = {"sigma_mw": 70, "forecasts_mw": [1000, 2000], "sigmas_mw": [40, 80]}
    assert build_curve({"solar": solar}, forecasts_mw).error.at_score(1) == approx(sigma_mw)


@pytest.mark.parametrize(
    ("source", "error", "message"),
    [
        ("solar", {"sigma_mw": 1, "forecasts_mw": [1, 2], "sigmas_mw": [1]}, "1 sigmas_mw for 2"),
        ("solar", {"sigma_mw": 1, "forecasts_mw": [2, 2], "sigmas_mw": [1, 1]}, "must rise"),
        ("solar", {"forecasts_mw": [1], "sigmas_mw": [1]}, "also needs sigma_mw"),
        ("load", {"sigma_mw": 1, "forecasts_mw": [1], "sigmas_mw": [1]}, "only wind, solar"),
    ],
)
def test_invalid_sigma_table_is_refused(source, error, message):
    with pytest.raises(InputError, match=message):
        build_curve({source: error}, {})
