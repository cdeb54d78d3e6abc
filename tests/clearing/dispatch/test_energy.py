import pytest
from pytest import approx

from nemclear.clearing.dispatch import clear
from tests.clearing.dispatch.markets import CAP, market, unit, violations


@pytest.mark.parametrize(("demand_mw", "price"), [(0, 20), (60, 20), (100, 50), (130, 50), (200, 50)])
def test_the_price_is_the_cost_of_the_next_megawatt_or_else_the_last(demand_mw, price):
    result = clear(market(demand_mw, unit("coal", 20, 100), unit("gas", 50, 100)))
    assert result.price("A") == approx(price)
    assert result.target_mw("coal") == min(demand_mw, 100)
    assert not violations(result)


def test_a_short_market_clears_at_the_cap_and_reports_the_shortfall():
    result = clear(market(130, unit("coal", 20, 100)))
    assert result.prices[0][2:] == approx((CAP, 150 * CAP))
    assert result.balances[0].shortfall_mw == approx(30)
    assert violations(result) == {("balance", "A"): 30}


def test_a_market_with_no_units_is_all_shortfall():
    result = clear(market(10, reserve={"regions": {"A": {"expected_ramp_mw": 5}}}))
    assert (result.price("A"), result.balances[0].shortfall_mw, result.reserve[0].cleared_mw) == (CAP, 10, 0)


def test_a_load_buys_what_it_values_above_the_price():
    pump = unit("pump", 35, 80, kind="load")
    result = clear(market(50, unit("coal", 20, 100), unit("gas", 50, 100), pump))
    assert (result.price("A"), result.target_mw("pump"), result.target_mw("gas")) == approx((35, 50, 0))


@pytest.mark.parametrize(("scada", "target_mw"), [(None, 60), (0, 60), (60, 55), (600, 60)])
def test_the_ramp_rate_is_the_lesser_of_offered_and_telemetered(scada, target_mw):
    rates = {"ramp_up_mw_per_hour": 120}
    coal = unit("coal", 20, 100, energy=rates, initial_mw=50, scada_ramp_up_mw_per_hour=scada)
    case = market(90, coal, unit("gas", 50, 100))
    assert clear(case).target_mw("coal") == approx(target_mw)
    assert clear(case.replace(rules={"ramp_limits": False})).target_mw("coal") == approx(90)


def test_availability_gives_way_to_the_ramp_rate():
    coal = unit("coal", 20, 100, energy={"max_mw": 30, "ramp_down_mw_per_hour": 120}, initial_mw=50)
    result = clear(market(90, coal, unit("gas", 50, 100)))
    assert violations(result) == {("availability", "coal"): 10}


def test_tied_bands_share_in_proportion_to_size_within_their_limits():
    wind = unit("wind", 20, 200, forecast_mw=10)
    result = clear(market(130, unit("small", 20, 100), unit("large", 20, 100), wind))
    assert [result.target_mw(name) for name in ("small", "large", "wind")] == approx([60, 60, 10])
    result = clear(market(100, unit("small", 20, 100), unit("large", 20, 300)))
    assert [result.target_mw(name) for name in ("small", "large")] == approx([25, 75])


def test_many_tied_bands_share_too():
    units = [unit(f"solar{size}", -40, size) for size in range(1, 81)]
    result = clear(market(sum(range(81)) / 4, *units))
    assert [result.target_mw(f"solar{size}") / size for size in range(1, 81)] == approx([0.25] * 80)
