"""Reserve beside shed load, storage and plant that cannot move. Each value is worked out on paper."""

import pytest
from pytest import approx

from nemclear.clearing.dispatch import WarmSolver, clear
from tests.clearing.dispatch.markets import battery, fixed_reserve, link, market, offer, unit

RESERVE = "operating_reserve"
COAL = unit("coal", 20, 110, initial_mw=100)


def rates(mw_per_hour):
    return {"ramp_up_mw_per_hour": mw_per_hour, "ramp_down_mw_per_hour": mw_per_hour}


def profile(min_load_mw, t1, t2, t3=10, t4=5, mode=0, minutes=0):
    times = {"t1_minutes": t1, "t2_minutes": t2, "t3_minutes": t3, "t4_minutes": t4}
    return {"min_load_mw": min_load_mw, "state": {"mode": mode, "minutes": minutes}} | times


def reserve_from(plant, demand_mw=100, need_mw=999, **fields):
    fields = {"reserve": fixed_reserve(need_mw, price=1)} | fields
    return clear(market(demand_mw, COAL, plant, **fields)).target_mw(plant["id"], RESERVE)


def shedding_50_mw(**region):
    coal = unit("coal", 20, 400, energy=rates(600), initial_mw=100)
    return market(
        200, coal, reserve={"regions": {"A": {"largest_risk_mw": 40, "second_risk_mw": 30} | region}}
    )


def test_shed_load_counts_against_reserve():
    outcome = clear(shedding_50_mw(expected_ramp_mw=170)).reserve[0]
    assert (outcome.curve.ramp_mw, outcome.available_mw, outcome.price) == approx((220, 250, 8000))
    assert (outcome.lack_of_reserve, outcome.alert) == (2, "orange")


@pytest.mark.parametrize(("later_demand_mw", "ramp_mw"), [(230, 80), (180, 30), (100, 0)])
def test_the_ramp_runs_from_the_demand_that_is_met(later_demand_mw, ramp_mw):
    case = shedding_50_mw().replace(
        regions=[{"id": "A", "demand_mw": 200, "later_demand_mw": later_demand_mw}]
    )
    assert clear(case).reserve[0].curve.ramp_mw == approx(ramp_mw)


def test_shed_load_widens_a_table_and_can_activate_the_market():
    assert clear(shedding_50_mw(steps={"mw": [220], "prices": [900]})).price("A", RESERVE) == approx(900)
    case = shedding_50_mw(expected_ramp_mw=170)
    assert clear(case.replace(reserve=case.reserve.replace(activation="lack_of_reserve"))).reserve[0].active


def test_a_battery_backs_off_to_what_its_charge_allows():
    """2E + R ≤ 100, so each MW of reserve costs half a MW of energy at $80 − $50."""
    coal = unit("coal", 80, 300, energy={"ramp_up_mw_per_hour": 120}, initial_mw=125)
    stored = battery("bat", 100, sell=50, buy=5, storage={"capacity_mwh": 200, "stored_mwh": 50})
    result = clear(market(160, coal, stored, reserve=fixed_reserve(90, price=8000)))
    assert (result.price("A", RESERVE), result.target_mw("bat"), result.target_mw("bat", RESERVE)) == approx(
        (15, 35, 30)
    )


def test_ceasing_to_charge_needs_no_stored_energy():
    empty = battery("bat", 10, buy=80, storage={"capacity_mwh": 100, "stored_mwh": 0, "min_mwh": 20})
    assert reserve_from(empty, demand_mw=50) == approx(10)


@pytest.mark.parametrize(
    ("buy", "up", "down", "reserve_mw"),
    [
        (5, 60, 6000, 30),
        (80, 60, 160, 40 + 15),
        (80, 120, 160, 40 + 30),
        (80, 160, 120, 40 + 160 / 6),
        (80, 600, 60, 30),
    ],
)
def test_a_battery_travels_at_each_sides_own_rate(buy, up, down, reserve_mw):
    sides = [
        offer("energy", 9000, 100, side="generation", ramp_up_mw_per_hour=up),
        offer("energy", buy, 40, side="load", ramp_down_mw_per_hour=down),
    ]
    plant = {"id": "bat", "region": "A", "kind": "battery", "offers": sides, "initial_mw": -40 * (buy > 20)}
    assert reserve_from(plant, demand_mw=50, reserve=fixed_reserve(999, price=0.01)) == approx(reserve_mw)


@pytest.mark.parametrize("kind", ["generator", "load"])
def test_fixed_loading_gives_no_reserve(kind):
    hydro = unit("hydro", 10, 200, energy={"fixed_mw": 50}, initial_mw=50, kind=kind)
    result = clear(
        market(150 if kind == "generator" else 50, COAL, hydro, reserve=fixed_reserve(100, price=8000))
    )
    assert (result.price("A", RESERVE), result.target_mw("hydro", RESERVE)) == approx((8000, 0))


@pytest.mark.parametrize("sharing", [True, False])
@pytest.mark.parametrize(("coal_factor", "rhs", "reserve_mw"), [(0, 50, 0), (-0.5, 0, 5)])
def test_an_equality_holds_with_reserve_deployed(sharing, coal_factor, rhs, reserve_mw):
    row = {"id": "tie", "sense": "=", "rhs": rhs, "unit_factors": {"energy": {"gas": 1, "coal": coal_factor}}}
    reserve = fixed_reserve(999, price=1, interconnector_sharing=sharing)
    assert reserve_from(unit("gas", 90, 200), 150, constraints=[row], reserve=reserve) == approx(reserve_mw)


@pytest.mark.parametrize(
    ("fast_start", "rate", "initial_mw", "reserve_mw"),
    [
        (profile(20, 25, 4, mode=4, minutes=5), 600, 5, 20 + 10),  # It stops in this interval.
        (profile(100, 5, 5), 60, 0, 100 + 20),  # Its run-up ignores ramp rates.
        (profile(100, 20, 5, mode=1, minutes=5), 60, 0, 100 + 15),
        (profile(100, 0, 20, mode=2, minutes=5), 60, 25, 50 + 20),
        (profile(100, 0, 50, mode=2, minutes=5), 60, 10, 60),
        (profile(100, 0, 0, 0, 0), 60, 0, 30),  # With no times, it is slow-start.
    ],
)
def test_a_fast_start_unit_offers_from_its_ending_mode(fast_start, rate, initial_mw, reserve_mw):
    turbine = unit("gt", 300, 150, energy=rates(rate), fast_start=fast_start, initial_mw=initial_mw)
    assert reserve_from(turbine) == approx(reserve_mw)


def test_a_fast_start_load_keeps_to_its_profile_at_the_horizon():
    pump = unit("pump", 80, 50, kind="load", initial_mw=50, fast_start=profile(30, 1, 1, t3=60, mode=3))
    assert reserve_from(pump, demand_mw=10) == approx(20)


@pytest.mark.parametrize(("rules", "price"), [({}, 600), ({"administered_reserve_cap": False}, 8000)])
def test_administered_prices_cap_reserve(rules, price):
    case = market(100, COAL, reserve=fixed_reserve(50, price=8000), rules=rules)
    result = clear(case.replace(regions=[case.regions[0].replace(administered="fcas")]))
    assert (result.price("A", RESERVE), result.reserve[0].price) == approx((price, price))


def test_a_dispatch_can_be_measured_under_other_rules():
    plant = unit("far", 20, 500), unit("near", 90, 100, region="B")
    case = market({"A": 0, "B": 60}, *plant, interconnectors=[link()], reserve=fixed_reserve(10, "B"))
    alone = clear(case.replace(reserve=case.reserve.replace(interconnector_sharing=False)))
    balance, _ = WarmSolver().measure_reserve(case, alone)
    assert (alone.reserve[0].available_mw, balance.available_mw) == (100, {"B": 140})
