"""Limits at the horizon that the oracle's seeded markets found wrong, each on a case worked out by hand."""

from pytest import approx

from nemclear.clearing.dispatch import clear
from tests.clearing.dispatch.markets import battery, fixed_reserve, market, offer, unit, violations


def get_spare_mw(result):
    (outcome,) = result.reserve
    return outcome.curve.spare_mw(outcome.available_mw)


def test_net_ramp_counts_a_discounted_rising_forecast_once():
    """80% of 150 MW is 120 MW at the horizon, which is 20 MW above demand."""
    wind = unit("wind", 0, 200, forecast_mw=100, later_availability_mw=150)
    case = market(100, wind, reserve=fixed_reserve(10, price=100, net_ramp=True, forecast_discount=0.2))
    assert get_spare_mw(clear(case)) == approx(20)


def test_battery_held_above_availability_declines_by_no_more_than_its_output():
    """It cannot ramp below 95 MW. Its 20 MWh last 12 minutes at its initial 100 MW, which leaves 1 MWh."""
    rates = {"max_mw": 50, "ramp_down_mw_per_hour": 60}
    store = battery("store", 100, rates=rates, initial_mw=100, storage={"capacity_mwh": 50, "stored_mwh": 20})
    result = clear(market(200, store, unit("coal", 20, 500), reserve=fixed_reserve(10)))
    assert [(row.unit, row.decline_mw) for row in result.supply_changes] == [("store", approx(95 - 2))]


def test_notice_shortens_an_offline_batterys_travel():
    """It has 30 − 20 minutes at its generation side's 60 MW/h."""
    generation = offer("energy", 300, 100, side="generation", ramp_up_mw_per_hour=60)
    offers = [generation, offer("energy", -1000, 100, side="load")]
    store = {"id": "store", "region": "A", "kind": "battery", "offers": offers, "notice_minutes": 20}
    result = clear(market(100, store, unit("coal", 20, 100), reserve=fixed_reserve(50, price=100)))
    assert (result.target_mw("store", "operating_reserve"), get_spare_mw(result)) == approx((10, 10))


def test_joint_ramping_is_off_with_ramp_limits():
    coal = unit("coal", 20, 100, offer("raise_reg", 1, 15), scada_ramp_up_mw_per_hour=180)
    result = clear(market(80, coal, rules={"ramp_limits": False}))
    assert (result.target_mw("coal"), violations(result)) == (approx(80), {})
