import pandas as pd
import pytest
from pytest import approx

from nemclear import InputError, cost_load_following

TERMS = {
    "requirement": {"combined_mw": 20, "load_mw": 15, "wind_mw": 10},
    "capacity_price": 0,
    "peak": {"margin": 0.1, "spinning_reserve_mw": 60, "contracted_spinning_reserve_mw": 10},
    "off_peak": {"margin": 0.1, "spinning_reserve_mw": 40},
}


def make_study(coal_cost=20, samples=1):
    """Gas sets the price at $50, so each MW that the provider's coal holds back forgoes $30 an hour."""
    reserves = {"spinning_reserve_mw": 60, "load_following_up_mw": 30, "load_following_down_mw": 30}
    return {
        "provider": "P",
        "fleet": [
            {"id": "coal", "owner": "P", "max_mw": 200, "variable_cost": coal_cost} | reserves,
            {"id": "gas", "owner": "I", "max_mw": 300, "variable_cost": 50},
        ],
        "series": pd.DataFrame(
            {"time": pd.date_range("2024-01-01 08:00", periods=48, freq="30min"), "demand_mw": 280}
        ),
        "requirements": {"ready_fraction": 0, "load_rejection_mw": 0},
        "outages": {"forced": False, "samples": samples},
        "simulation": {"look_ahead_hours": 0, "repeats": 1 if samples > 1 else 2},
    }


@pytest.mark.parametrize("samples", [1, 2])
def test_the_four_runs_are_simulated(samples):
    result = cost_load_following(TERMS | {"study": make_study(samples=samples)}, workers=1, progress=False)
    costs = result.tables["costs"].set_index("method")
    assert costs.availability["dispatch"] == approx(24 * 20 * 30)
    assert costs.availability["existing"] == approx(0.1 * 24 * 50 * 20 / 2)
    # Load following is part of the spinning reserve, so both together cost what that alone does.
    paid = costs.loc["calibrated", ["availability", "spinning_reserve_availability"]].sum()
    assert paid == approx((14 * 50 + 10 * 40) * 30)
    margins = result.tables["availability"].query("method == 'calibrated'")
    assert margins[["load_following_margin", "spinning_reserve_margin"]].to_numpy() == approx(30 / 50)
    assert costs.availability_low.notna().all() == (samples == 1)

    again = cost_load_following(TERMS | {"runs": result.tables["runs"]}).tables["costs"]
    assert list(again.total) == approx(list(costs.total))


def test_runs_that_cannot_be_calibrated_still_give_a_cost():
    """Coal at $60 is spare, so spinning reserve is free. Following load down runs 20 MW at a $10 loss."""
    result = cost_load_following(TERMS | {"study": make_study(coal_cost=60)}, workers=1, progress=False)
    costs = result.tables["costs"].set_index("method").availability
    assert "calibrated" not in costs and "cannot be calibrated" in result.warnings[0]
    assert costs["dispatch"] == approx(24 * 20 * 10)


def test_runs_and_a_study_are_not_both_taken():
    with pytest.raises(InputError, match="not both"):
        cost_load_following(TERMS | {"study": make_study(), "runs": pd.DataFrame()})


def test_calibration_may_leave_out_the_rise_in_prices():
    """Either service costs $100 and 10 MWh in each interval, and raises the price from $40 to $50."""
    runs = {"neither": (1000, 100, 40)} | dict.fromkeys(
        ("load_following", "spinning_reserve", "both"), (1100, 90, 50)
    )
    rows = [
        (time, name, *run) for name, run in runs.items() for time in ("2024-01-01 09:00", "2024-01-01 09:30")
    ]
    terms = TERMS | {"runs": pd.DataFrame(rows, columns=["time", "scenario", "cost", "energy_mwh", "price"])}
    with pytest.raises(InputError, match=r"costs −\$800 .*calibration_prices"):
        cost_load_following(terms)
    margins = cost_load_following(terms | {"calibration_prices": "with_service"}).tables["availability"]
    assert margins.load_following_margin.iloc[-1] == approx((100 + 10 * 50) / (0.5 * 50 * 20))
