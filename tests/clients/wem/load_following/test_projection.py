import numpy as np
import pandas as pd
import pytest
from pytest import approx

from nemclear import InputError, project_load_following

MINUTES = 2 * 1440


def make_settings(**changes):
    """Load is flat. Each farm makes 40 MW, but nothing for one minute in every 120."""
    wind = np.where(np.arange(MINUTES) % 120 == 0, 0, 40.0)
    times = pd.date_range("2025-01-13", periods=MINUTES, freq="min")
    unit = {"fuel": "gas", "inertia_mws": 3000, "owner": "P", "governor": "gas_turbine"}
    turbine = unit | {
        "role": "peaking",
        "min_mw": 20,
        "max_mw": 120,
        "heat_rate": 12,
        "emissions_t_per_mwh": 0.6,
    }
    coal = unit | {"role": "baseload", "max_mw": 2000, "fuel": "coal", "heat_rate": 10, "owner": "I"}
    return {
        "series": pd.DataFrame({"time": times, "load_mw": 1000.0, "old": wind, "new": wind}),
        "farms": [
            {"farm": "old", "capacity_mw": 100},
            {"farm": "new", "capacity_mw": 100, "first_year": 2026},
        ],
        "years": [
            {"year": year, "carbon_price": carbon, "coal_price": 2, "gas_price": 5}
            for year, carbon in (("2027-28", 50), ("2025-26", 0), ("2026-27", 0))
        ],
        "fleet": [
            coal | {"unit": "coal", "emissions_t_per_mwh": 1},
            turbine | {"unit": "first", "load_following_order": 1},
            turbine | {"unit": "second", "load_following_order": 2, "owner": "p", "fuel": "GAS"},
        ],
        "provider": "P",
        "capacity_price": 1000,
    } | changes


@pytest.fixture(scope="module")
def projected():
    return project_load_following(make_settings())


def test_the_requirement_and_its_plant_grow_with_the_wind(projected):
    years = projected.tables["projection"]
    assert list(years.year) == ["2025-26", "2026-27", "2027-28"]
    assert list(years.installed_wind_mw) == [100, 200, 200]
    assert list(years.up_mw) == list(years.fast_up_mw) == approx([40, 80, 80])
    assert list(projected.tables["projection_plant"].units) == ["first", "first, second", "first, second"]


def test_a_carbon_price_lowers_the_cost_where_coal_sets_the_price(projected):
    """Each turbine makes 70 MW at $60 + 0.6 × carbon, and sells it at coal's $20 + carbon."""
    costs = projected.tables["projection_costs"].query("method == 'dispatch'")
    assert list(costs.availability) == approx([8760 * 70 * 40, 8760 * 140 * 40, 8760 * 140 * 20])
    assert list(costs.mean_price) == approx([20, 20, 70])
    assert list(costs.capacity) == approx([40_000, 80_000, 80_000])
    # Load alone would need only the floor of 30 MW.
    assert list(costs.wind_share) == approx([10 / 40, 50 / 80, 50 / 80])
    assert costs.wind_per_mwh.iloc[0] == approx(costs.total.iloc[0] / 4 / (8760 * 40 * 119 / 120))


def test_the_base_year_is_scaled(projected):
    costs = projected.tables["projection_costs"].query("method == 'projected'")
    assert list(costs.availability) == approx([3_381_721 * mw / 60 for mw in (40, 80, 80)])


def test_only_the_following_units_hold_frequency(projected):
    row = projected.tables["projection_frequency"].iloc[0]
    assert row.extreme_hz == approx(50 - 50 * 40 / (20 * 120 + 1.5 * 1000), abs=0.03)
    assert row.extra_governor_mw > 0 and row.extra_inertia_mws > 0
    assert "outside 49.8 to 50.2 Hz in 2025-26, 2026-27, 2027-28" in projected.warnings[0]
    assert any("2 days multiplied by 182" in warning for warning in projected.warnings)


def test_carbon_price_without_fleet_warns():
    result = project_load_following(make_settings(fleet=None, provider=""))
    assert list(result.tables) == ["projection", "projection_wind_output", "projection_costs"]
    assert any("carbon price changes nothing" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"years": [{"year": "Oct-09", "coal_price": 2, "gas_price": 5}]}, "'Oct-09' is not a year"),
        ({"years": [{"year": 2025, "coal_price": 2, "gas_price": 5}] * 2}, "2025 appears twice"),
        ({"years": [{"year": 2025, "coal_price": 2}]}, "gas_price"),
        (
            {"years": [{"year": 2025, "coal_price": 2, "gas_price": 5, "load_scale": 9}]},
            "year 2025: the fleet",
        ),
        ({"provider": "Q"}, "'Q' owns no unit"),
        ({"fleet": None}, "fleet: missing"),
        ({"farms": [{"farm": "old", "capacity_mw": 9, "first_year": 2030, "last_year": 2020}]}, "is before"),
    ],
)
def test_bad_settings_are_refused(changes, message):
    with pytest.raises(InputError, match=message):
        project_load_following(make_settings(**changes))
