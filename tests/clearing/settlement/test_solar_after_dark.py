"""A synthetic region after sunset, whose solar error is still stated as 160 MW."""

import pytest
from pytest import approx
from scipy.stats import norm

from nemclear import Case, clear, verify
from nemclear.clearing.causers import sum_forecasts_by_region
from nemclear.clearing.settlement.contribution import Stated, limit_window_errors


def make_case(source="solar", settings=None, **solar_fields):
    gas = {"id": "GAS", "region": "SA1", "offers": [{"prices": [80], "mw": [1450]}], "initial_mw": 1000}
    solar = {"id": "SOLAR", "region": "SA1", "offers": [{"prices": [0], "mw": [900]}], "initial_mw": 0.1}
    solar |= {"forecast_mw": 0.1, "later_availability_mw": 0, "technology": "solar"} | solar_fields
    region = {"largest_risk_mw": 200, "uncertainty": {"load": {"sigma_mw": 50}, source: {"sigma_mw": 160}}}
    return Case.parse(
        {
            "interval_end": "2025-01-15T18:05:00+10:00",
            "regions": [{"id": "SA1", "demand_mw": 1000}],
            "units": [gas, solar],
            "reserve": {"regions": {"SA1": region}, **(settings or {})},
        }
    )


@pytest.mark.parametrize(
    "changes", [{}, {"later_availability_mw": None}, {"technology": ""}, {"source": "semi_scheduled"}]
)
def test_reserve_is_priced_on_load_error_alone(changes):
    case = make_case(**changes)
    result = clear(case)
    (outcome,) = result.reserve
    assert outcome.curve.poll(300) == approx(norm.sf(100 / 50), rel=0.03)
    assert outcome.price < 1
    assert sum(row.amount for row in result.allocations if row.payer == "SOLAR") < 0.05
    assert not verify(case, result)


def test_unit_of_unknown_technology_counts_towards_wind_and_solar():
    gas, solar = make_case(later_availability_mw=30).units
    unknown = solar.replace(technology="", forecast_mw=5, later_availability_mw=None)
    scheduled_wind = gas.replace(technology="Wind", later_availability_mw=100, region="VIC1")
    assert sum_forecasts_by_region(
        [gas.replace(later_availability_mw=9), solar, unknown, scheduled_wind]
    ) == {
        "SA1": (("semi_scheduled", 35), ("solar", 35), ("wind", 5)),
        "VIC1": (("semi_scheduled", 100), ("wind", 100)),
    }


def test_trailing_window_counts_no_more_than_stated_forecast_per_interval():
    stated = [Stated("A", "SOLAR", "SA1", "solar", 0.1), Stated("B", "GAS", "SA1", "scheduled_generation", 0)]
    window_kw, settings = {"SOLAR": 90_000, "GAS": 50_000}, {"contribution_window_minutes": 60}
    assert limit_window_errors(window_kw, stated, make_case(settings=settings)) == {
        "SOLAR": 1200,
        "GAS": 50_000,
    }
    both_directions = make_case(settings=settings | {"contribution_both_directions": True})
    assert limit_window_errors(window_kw, stated, both_directions) == window_kw
