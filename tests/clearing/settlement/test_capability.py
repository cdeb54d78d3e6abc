import pytest

from nemclear.clearing.case import FastStart, Offer, Unit
from nemclear.clearing.settlement.capability import highest_supply_mw, reachable_mw


def unit(offer=None, **fields):
    return Unit.parse(
        {"id": "U", "region": "R", "offers": [{"prices": [1], "mw": [100]} | (offer or {})]} | fields
    )


@pytest.mark.parametrize(
    ("plant", "expected_mw"),
    [
        (unit({"max_mw": 150}), 100),
        (unit({"max_mw": 70}, forecast_mw=40), 40),
        (unit({"fixed_mw": 25}), 25),
        (unit(kind="load", inflexible_mw=30), -30),
        (unit({"max_mw": 10}, kind="load", inflexible_mw=30), -10),
        (unit({"side": "load"}, kind="battery"), 0),
        (unit(offers=[]), 0),
    ],
)
def test_highest_supply(plant, expected_mw):
    assert highest_supply_mw(plant) == expected_mw


def test_the_lesser_of_the_offered_and_the_telemetered_rate_applies():
    rates = {"ramp_up_mw_per_hour": 120, "ramp_down_mw_per_hour": 240}
    assert reachable_mw(unit(rates, initial_mw=50, scada_ramp_up_mw_per_hour=0), 5) == 60
    assert reachable_mw(unit(rates, initial_mw=50, scada_ramp_up_mw_per_hour=60), 5) == 55
    assert reachable_mw(unit(rates, initial_mw=50, kind="load"), 5) == -30


@pytest.mark.parametrize(
    ("initial_mw", "unloading", "expected_mw"), [(-10, 300, 9), (-40, 300, -15), (-10, 0, -10)]
)
def test_a_charging_battery_ramps_at_each_sides_rate(initial_mw, unloading, expected_mw):
    offers = [
        Offer(side="generation", ramp_up_mw_per_hour=180),
        Offer(side="load", ramp_down_mw_per_hour=unloading),
    ]
    assert reachable_mw(unit(kind="battery", offers=offers, initial_mw=initial_mw), 5) == pytest.approx(
        expected_mw
    )


@pytest.mark.parametrize(
    ("mode", "minutes", "expected_mw"), [(0, 0, 0), (1, 3, 5), (2, 3, 20), (2, 6, 26), (3, 0, 30), (4, 9, 30)]
)
def test_a_start_up_profile(mode, minutes, expected_mw):
    """Six minutes to synchronise, eight more to 20 MW, and then 2 MW a minute."""
    times = {"t1_minutes": 6, "t2_minutes": 8, "t3_minutes": 10, "t4_minutes": 0}
    profile = FastStart(min_load_mw=20, state={"mode": mode, "minutes": minutes}, **times)
    plant = unit({"ramp_up_mw_per_hour": 120}, fast_start=profile, initial_mw=20 * (mode > 2))
    assert reachable_mw(plant, 5) == pytest.approx(expected_mw)
