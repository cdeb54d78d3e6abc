import pytest
from pytest import approx

from nemclear.clearing.dispatch import clear
from tests.clearing.dispatch.markets import market, need, offer, unit, violations

GAS = unit("gas", 50, 500)


def test_raise_is_priced_at_its_offer_plus_the_energy_given_up():
    # The upper slope is (100 − 60) / 20 = 2, so each MW of raise costs 2 MW of energy at a $30 margin.
    coal = unit("coal", 20, 100, offer("raise_6s", 3, 20, (0, 0, 60, 100)))
    result = clear(market(200, coal, GAS, constraints=[need("raise_6s", 10)]))
    assert (result.target_mw("coal"), result.price("A", "raise_6s")) == approx((80, 63))


def test_contingency_services_overlap_each_other_but_not_regulation():
    services = ("raise_1s", "raise_6s", "raise_reg")
    coal = unit("coal", 20, 100, *(offer(name, 1, 50) for name in services))
    needs = [need(name, mw) for name, mw in zip(services, (10, 15, 5), strict=True)]
    assert clear(market(200, coal, GAS, constraints=needs)).target_mw("coal") == approx(80)


@pytest.mark.parametrize("state", [{"initial_mw": 10}, {"initial_mw": 50, "agc_on": False}])
def test_a_stranded_or_uncontrolled_unit_gives_no_regulation(state):
    coal = unit("coal", 20, 100, offer("raise_reg", 1, 20, (40, 40, 80, 100)), **state)
    result = clear(market(60, coal, constraints=[need("raise_reg", 5)]))
    assert violations(result) == {("constraint", "need_raise_reg"): 5}


def test_an_enabled_trapezium_traps_the_unit():
    dear = unit("dear", 900, 100, offer("raise_6s", 1, 20, (40, 40, 80, 100)), initial_mw=45)
    assert clear(market(60, dear, GAS)).target_mw("dear") == approx(40)


def test_regulation_shares_the_telemetered_ramp_with_energy():
    coal = unit("coal", 20, 100, offer("raise_reg", 1, 20), initial_mw=50, scada_ramp_up_mw_per_hour=120)
    result = clear(market(200, coal, GAS, constraints=[need("raise_reg", 4)]))
    assert result.target_mw("coal") == approx(56)


def test_a_load_must_consume_to_give_raise_regulation():
    pump = unit("pump", 10, 80, offer("raise_reg", 2, 30, (0, 30, 80, 80)), kind="load")
    result = clear(market(100, pump, GAS, constraints=[need("raise_reg", 12)]))
    assert (result.target_mw("pump"), result.price("A", "raise_reg")) == approx((12, 2 + 50 - 10))


def test_a_price_adds_up_every_requirement_on_its_region():
    local = need("lower_6s", 4, "B", id="local")
    units = [{"id": r, "region": r, "offers": [offer("lower_6s", p, 50)]} for r, p in (("A", 2), ("B", 7))]
    result = clear(market({"A": 0, "B": 0}, *units, constraints=[need("lower_6s", 10, "AB"), local]))
    assert [result.price(region, "lower_6s") for region in "AB"] == approx([2, 7])
    assert {row.id: row.marginal_value for row in result.bindings} == approx({"need_lower_6s": 2, "local": 5})


def test_a_requirement_of_zero_is_free():
    coal = unit("coal", 20, 100, offer("lower_1s", 3, 20))
    assert clear(market(50, coal, constraints=[need("lower_1s", 0)])).price("A", "lower_1s") == 0
