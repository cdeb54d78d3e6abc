"""Each case asks for more reserve than exists, at a price too low to move energy, and sees what it gets."""

import pytest
from pytest import approx

from nemclear.clearing.dispatch import clear
from tests.clearing.dispatch.markets import battery, fixed_reserve, market, need, offer, unit, violations

RESERVE = "operating_reserve"
RIGID = unit("rigid", 50, 1000, energy={"ramp_up_mw_per_hour": 0}, initial_mw=1000)


def supplied(plant, price=1, constraints=(), **settings):
    reserve = fixed_reserve(9999, price=price, **settings)
    result = clear(market(500, plant, RIGID, reserve=reserve, constraints=constraints))
    assert result.reserve[0].cleared_mw == approx(result.target_mw(plant["id"], RESERVE))
    return result.target_mw(plant["id"]), result.target_mw(plant["id"], RESERVE)


def held_at(energy_mw):
    """The plant is dearer than the rigid unit, so it runs no higher than it must."""
    return [{"id": "hold", "sense": ">=", "rhs": energy_mw, "unit_factors": {"energy": {"plant": 1}}}]


@pytest.mark.parametrize("energy_mw", [0, 100, 150, 220, 300])
def test_aemos_generator_trapezium(energy_mw):
    """A 300 MW generator that ramps 5 MW a minute, by its own offer and by a derived one."""
    offered = unit("plant", 60, 300, offer(RESERVE, 0, 150, (0, 0, 150, 300)))
    derived = unit("plant", 60, 300, energy={"ramp_up_mw_per_hour": 300}, initial_mw=energy_mw)
    for plant in (offered, derived):
        assert supplied(plant, constraints=held_at(energy_mw)) == approx(
            (energy_mw, min(150, 300 - energy_mw))
        )


@pytest.mark.parametrize("energy_mw", [0, 120, 300])
def test_aemos_battery_trapezium(energy_mw):
    """A 300 MW battery that ramps 60 MW a minute."""
    offered = battery("plant", 300, offer(RESERVE, 0, 300, (0, 0, 0, 300)))
    derived = battery("plant", 300, rates={"ramp_up_mw_per_hour": 3600})
    for plant in (offered, derived):
        assert supplied(plant, constraints=held_at(energy_mw)) == approx((energy_mw, 300 - energy_mw))


def test_a_charging_battery_offers_its_whole_range():
    assert supplied(battery("plant", 100, buy=80)) == approx((-100, 200))


@pytest.mark.parametrize(
    ("stored_mwh", "prices", "expected"),
    [
        (20, {}, (0, 20 * 0.9 / 0.5)),
        (0, {"buy": 80}, (-100, 100)),
        (20, {"buy": 80}, (-100, 100 + (18 + 100 * 0.18 * 0.8 * 0.9) / 0.5)),
        (5, {"sell": 20}, (100, 0)),
    ],
)
def test_a_battery_offers_what_its_charge_can_sustain(stored_mwh, prices, expected):
    storage = {
        "capacity_mwh": 200,
        "stored_mwh": stored_mwh,
        "charge_efficiency": 0.8,
        "discharge_efficiency": 0.9,
    }
    assert supplied(battery("plant", 100, storage=storage, **prices)) == approx(expected)


@pytest.mark.parametrize(
    ("price", "later_mw", "settings", "expected"),
    [
        (90, None, {}, (0, 80)),
        (90, 60, {"forecast_discount": 0.25}, (0, 45)),
        (0, 95, {}, (80, 15)),
        (0, 95, {"net_ramp": True}, (80, 0)),
        (0, 30, {}, (80, 0)),
    ],
)
def test_wind_offers_against_its_later_forecast(price, later_mw, settings, expected):
    wind = unit("plant", price, 100, forecast_mw=80, later_availability_mw=later_mw)
    assert supplied(wind, **settings) == approx(expected)


@pytest.mark.parametrize(("price", "expected"), [(49, (80, 0)), (51, (0, 30))])
def test_wind_with_a_falling_forecast_backs_off_only_if_its_reserve_is_worth_it(price, expected):
    """Each MW less of its energy costs $50, and is a MW less decline or a MW more reserve."""
    wind = unit("plant", 0, 100, forecast_mw=80, later_availability_mw=30)
    assert supplied(wind, price=price) == approx(expected)


@pytest.mark.parametrize(("t1_minutes", "reserve_mw"), [(10, 20 + 2 * 15), (25, 20), (26, 0)])
def test_an_offline_fast_start_unit_offers_what_it_can_reach(t1_minutes, reserve_mw):
    profile = {"min_load_mw": 20, "t1_minutes": t1_minutes, "t2_minutes": 5, "t3_minutes": 5, "t4_minutes": 5}
    peaker = unit("plant", 900, 100, energy={"ramp_up_mw_per_hour": 120}, fast_start=profile)
    assert supplied(peaker) == approx((0, reserve_mw))


@pytest.mark.parametrize(
    ("bid", "rate", "expected"), [(80, None, (100, 70)), (80, 60, (100, 30)), (10, None, (0, 0))]
)
def test_a_load_offers_its_flexible_consumption(bid, rate, expected):
    pump = unit("plant", bid, 100, energy={"ramp_down_mw_per_hour": rate}, kind="load", inflexible_mw=30)
    assert supplied(pump) == approx(expected)


@pytest.mark.parametrize(("notice_minutes", "reserve_mw"), [(30, 40), (31, 0)])
def test_offline_plant_needs_short_enough_notice(notice_minutes, reserve_mw):
    plant = {"id": "plant", "region": "A", "kind": "demand_response", "notice_minutes": notice_minutes}
    assert supplied(plant | {"offers": [{"service": RESERVE, "max_mw": 40}]}) == approx((0, reserve_mw))
    assert supplied(plant | {"later_availability_mw": 40}) == approx((0, reserve_mw))


@pytest.mark.parametrize(("exclusive", "reserve_mw"), [(False, 100), (True, 100 - 30 - 5)])
def test_reserve_can_be_kept_apart_from_fcas(exclusive, reserve_mw):
    plant = unit("plant", 90, 100, *(offer(name, 0, 50) for name in ("raise_6s", "raise_60s", "raise_reg")))
    needs = [need("raise_6s", 20), need("raise_60s", 30), need("raise_reg", 5)]
    assert supplied(plant, constraints=needs, exclusive_of_fcas=exclusive) == approx((0, reserve_mw))


def test_a_unit_forced_past_its_availability_is_left_there():
    plant = unit("plant", 90, 100, energy={"max_mw": 50, "fixed_mw": 70})
    result = clear(market(500, plant, RIGID, reserve=fixed_reserve(100)))
    assert violations(result) == {("availability", "plant"): 20}


def test_a_load_that_its_ramp_keeps_above_its_bid_can_still_shed():
    """It falls a MW a minute: to 45 MW in the interval, and by 30 more at the horizon."""
    pump = unit("plant", 0, 0, kind="load", initial_mw=50, energy={"ramp_down_mw_per_hour": 60})
    assert supplied(pump) == approx((45, 30))
