"""Today's market, from synthetic case files to prices. Each expected value is derived in its comment.

The generator BIG is marginal at $40 unless a test says otherwise, and fixed demand is 200 MW.
"""

import pytest

from nemclear.clearing.dispatch import clear
from nemclear.clearing.verify import verify
from nemclear.clients.aemo.case_file import read_case_file
from tests.clients.aemo.synthetic_case import (
    SyntheticCase,
    make_element,
    make_region_factor,
    make_term,
    make_trade,
    make_unit_factor,
)


def make_base_case(*other_trades, **header):
    return SyntheticCase(**header).add_trader("BIG", make_trade("ENOF", {40: 1000}), *other_trades, mw=200)


def add_battery(synthetic, *trades, **attributes):
    return synthetic.add_trader("BESS", *trades, TraderType="BIDIRECTIONAL", **attributes)


def clear_and_verify(synthetic, **changes):
    case = read_case_file(synthetic.to_xml()).case.replace(**changes)
    result = clear(case)
    assert verify(case, result) == []
    return result


def approx_values(*values):
    return pytest.approx(values, abs=1e-5)


@pytest.mark.parametrize(("offer_price", "bid_price", "mw"), [(300, 100, -50), (300, 10, 0), (20, 10, 60)])
def test_a_battery_charges_below_its_bid_and_generates_above_its_offer(offer_price, bid_price, mw):
    sides = make_trade("BDOF", {offer_price: 60}, "GEN"), make_trade("BDOF", {bid_price: 50}, "LOAD")
    result = clear_and_verify(add_battery(make_base_case(), *sides, mw=-30))
    assert (result.target_mw("BESS"), result.target_mw("BIG"), result.price("A")) == approx_values(
        mw, 200 - mw, 40
    )


@pytest.mark.parametrize(
    ("initial_mw", "load_down", "scada_up", "mw"),
    [
        (-10, 300, 0, 9),  # Two minutes to reach zero, then three at 3 MW a minute.
        (-40, 120, 0, -30),  # It never reaches zero.
        (-10, 300, 144, 2),  # Telemetry allows 12 MW in all.
        (-10, 0, 0, -10),
        (5, 300, 0, 20),
    ],
)
def test_a_battery_ramps_up_at_each_sides_rate_in_turn(initial_mw, load_down, scada_up, mw):
    sides = (
        make_trade("BDOF", {5: 60}, "GEN", RampUpRate=180),
        make_trade("BDOF", {0: 60}, "LOAD", RampDnRate=load_down),
    )
    result = clear_and_verify(
        add_battery(make_base_case(), *sides, mw=initial_mw, conditions={"SCADARampUpRate": scada_up})
    )
    assert (result.target_mw("BESS"),) == approx_values(mw)


def test_a_battery_ramps_down_at_each_sides_rate_in_turn():
    # Two minutes from 10 MW to zero, then three at 2 MW a minute.
    sides = (
        make_trade("BDOF", {300: 60}, "GEN", RampDnRate=300),
        make_trade("BDOF", {90: 60}, "LOAD", RampUpRate=120),
    )
    assert (
        clear_and_verify(add_battery(make_base_case(), *sides, mw=10)).target_mw("BESS"),
    ) == approx_values(-6)


@pytest.mark.parametrize(
    ("conditions", "enabled_mw"),
    [
        ({}, 110),  # It can stop charging 30 MW, and generate 80.
        ({"HMW": 50, "LMW": -80}, 80),  # AGC stops it at 50 MW.
        ({"SCADARampUpRate": 540}, 45),  # Both sides share one interval's ramp.
        ({"AGCStatus": 0}, 0),
    ],
)
def test_raise_regulation_adds_up_over_a_batterys_two_sides(conditions, enabled_mw):
    synthetic = add_battery(
        make_base_case(make_trade("R5RE", {50: 200}, trapezium=(0, 0, 800, 1000))),
        make_trade("BDOF", {300: 80}, "GEN"),
        make_trade("BDOF", {100: 30}, "LOAD"),
        make_trade("R5RE", {1: 80}, "GEN", (0, 0, 0, 80)),
        make_trade("R5RE", {2: 80}, "LOAD", (-80, -80, -80, 0)),
        mw=-30,
        conditions=conditions,
    )
    result = clear_and_verify(synthetic.add_constraint("REG", "GE", 120, make_region_factor("R5RE")))
    actual = result.target_mw("BESS"), result.target_mw("BESS", "raise_reg"), result.price("A", "raise_reg")
    assert actual == approx_values(-30, enabled_mw, 50)


def test_lower_regulation_adds_up_over_a_batterys_two_sides():
    # Generating 25 MW, it can stop and then charge at 80 MW.
    synthetic = add_battery(
        make_base_case(make_trade("L5RE", {50: 100}, trapezium=(0, 100, 1000, 1000))),
        make_trade("BDOF", {10: 25}, "GEN"),
        make_trade("BDOF", {-90: 80}, "LOAD"),
        make_trade("L5RE", {1: 80}, "GEN", (0, 80, 80, 80)),
        make_trade("L5RE", {2: 80}, "LOAD", (-80, 0, 0, 0)),
        mw=25,
    )
    result = clear_and_verify(synthetic.add_constraint("REG", "GE", 120, make_region_factor("L5RE")))
    assert (result.target_mw("BESS", "lower_reg"), result.price("A", "lower_reg")) == approx_values(105, 50)


def test_a_constraint_holds_a_batterys_signed_output():
    synthetic = add_battery(
        make_base_case(), make_trade("BDOF", {300: 60}, "GEN"), make_trade("BDOF", {100: 50}, "LOAD")
    )
    result = clear_and_verify(synthetic.add_constraint("FLOOR", "GE", -20, make_unit_factor("BESS", "BDOF")))
    assert (result.target_mw("BESS"), result.bindings[0].marginal_value) == approx_values(-20, 100 - 40)


@pytest.mark.parametrize(
    ("storage", "reserve_mw"),
    [
        ({}, 110),  # From -50 MW to 60 MW.
        ({"InitialEnergyStorage": 0}, 50),  # An empty battery can only stop charging.
    ],
)
def test_a_charging_battery_offers_reserve_across_its_whole_range(storage, reserve_mw):
    synthetic = SyntheticCase().add_trader("BIG", make_trade("ENOF", {40: 1000}, RampUpRate=60), mw=250)
    sides = make_trade("BDOF", {300: 60}, "GEN"), make_trade("BDOF", {100: 50}, "LOAD")
    add_battery(
        synthetic, *sides, mw=-50, conditions=storage, MaxStorageCapacity=100, ImportEfficiencyFactor=0.8
    )
    result = clear_and_verify(synthetic, reserve={"regions": {"A": {"steps": {"mw": [500], "prices": [20]}}}})
    actual = (
        result.target_mw("BESS"),
        result.target_mw("BESS", "operating_reserve"),
        result.reserve[0].cleared_mw,
    )
    assert actual == approx_values(-50, reserve_mw, reserve_mw + 30)


def test_one_second_raise_is_priced_at_its_offer_plus_the_energy_that_it_displaces():
    # 60 MW of raise holds the battery to 150 - 60 = 90 MW, giving up $40 - $10 on each.
    sides = make_trade("BDOF", {10: 100}, "GEN", MaxAvail=150), make_trade("BDOF", {0: 120}, "LOAD")
    synthetic = add_battery(
        make_base_case(), *sides, make_trade("R1SE", {3: 85}, trapezium=(-120, -120, 65, 150)), mw=100
    )
    result = clear_and_verify(synthetic.add_constraint("R1", "GE", 60, make_region_factor("R1SE")))
    assert (result.target_mw("BESS"), result.price("A", "raise_1s")) == approx_values(90, 33)


def test_one_second_lower_stops_a_battery_charging_in_full():
    # 30 MW of lower holds it above -120 + 30 MW, giving up $55 - $40 on each.
    sides = make_trade("BDOF", {300: 150}, "GEN"), make_trade("BDOF", {55: 120}, "LOAD")
    synthetic = add_battery(
        make_base_case(), *sides, make_trade("L1SE", {2: 85}, trapezium=(-120, -35, 150, 150)), mw=-100
    )
    result = clear_and_verify(synthetic.add_constraint("L1", "GE", 30, make_region_factor("L1SE")))
    assert (result.target_mw("BESS"), result.price("A", "lower_1s")) == approx_values(-90, 17)


def test_demand_response_is_supply_and_can_set_the_price():
    synthetic = SyntheticCase().add_trader("BIG", make_trade("ENOF", {40: 190, 900: 100}), mw=190)
    result = clear_and_verify(
        synthetic.add_trader("SMELTER", make_trade("DROF", {300: 25}), TraderType="WDR")
    )
    assert (result.target_mw("SMELTER"), result.price("A")) == approx_values(10, 300)


def test_fixed_loading_overrides_the_merit_order_without_setting_the_price():
    by_attribute = make_base_case().add_trader("GAS", make_trade("ENOF", {300: 80}, FixedLoad=30))
    by_constraint = (
        make_base_case()
        .add_trader("GAS", make_trade("ENOF", {300: 80}))
        .add("EnteredValuePeriod", SpdID="$GAS", Value=30)
    )
    by_constraint.add_constraint("$GAS", "EQ", 0, make_unit_factor("GAS"), terms=[make_term(1, "E", "$GAS")])
    for result in map(clear_and_verify, (by_attribute, by_constraint)):
        assert (result.target_mw("GAS"), result.target_mw("BIG"), result.price("A")) == approx_values(
            30, 170, 40
        )


def test_a_batterys_fixed_loading_fixes_its_net_output():
    sides = make_trade("BDOF", {5: 60}, "GEN"), make_trade("BDOF", {0: 50}, "LOAD", FixedLoad=2)
    assert (clear_and_verify(add_battery(make_base_case(), *sides)).target_mw("BESS"),) == approx_values(-2)


def test_an_intervention_takes_targets_from_the_run_physical_and_prices_from_the_what_if():
    # Directed to 50 MW, GAS leaves the $20 unit marginal. Undirected it would be off, and BIG marginal;
    # had the pricing run started from 50 MW, it could only have fallen to 40.
    synthetic = make_base_case(Intervention="True").add_trader("CHEAP", make_trade("ENOF", {20: 180}), mw=150)
    synthetic.add_trader(
        "GAS", make_trade("ENOF", {300: 80}, RampDnRate=120), mw=50, conditions={"WhatIfInitialMW": 0}
    )
    result = clear_and_verify(
        synthetic.add_constraint("DIRECTION", "GE", 50, make_unit_factor("GAS"), intervention=1)
    )
    assert (result.target_mw("GAS"), result.target_mw("CHEAP"), result.price("A")) == approx_values(
        50, 150, 40
    )
    assert result.intervention


@pytest.mark.parametrize(("effect_mw", "switched_off", "mw"), [(-30, True, 100), (30, False, 130)])
def test_the_cheaper_switch_run_is_selected(effect_mw, switched_off, mw):
    synthetic = (
        make_base_case().add_trader("CHEAP", make_trade("ENOF", {20: 180})).add_telemetry("W", {"STATUS": 1})
    )
    terms = [make_term(1, "C", multiplier=100), make_term(2, "W", "STATUS", effect_mw)]
    result = clear_and_verify(
        synthetic.add_constraint("LIMIT", "LE", 0, make_unit_factor("CHEAP"), terms=terms)
    )
    assert (result.switched_off, result.target_mw("CHEAP")) == (switched_off, pytest.approx(mw))


def test_a_loop_clears_with_losses_on_each_link():
    # B and C each draw 19 MW direct. A link loses a tenth, half at each end, so it carries 19 / 0.95 MW.
    synthetic = (
        make_base_case()
        .add_region("B", 19)
        .add_region("C", 19)
        .add_link("AB")
        .add_link("BC", "BC")
        .add_link("CA", "CA")
    )
    result = clear_and_verify(synthetic)
    assert tuple(flow.mw for flow in result.flows) == approx_values(20, 0, -20)
    assert (result.price("B"), result.price("C")) == approx_values(40 * 1.05 / 0.95, 40 * 1.05 / 0.95)


def test_an_administered_region_is_capped_and_keeps_its_raw_price():
    synthetic = make_base_case().add_region("B", 50, make_element("APEvent_Region_Item", EnergyAPFlag=1))
    result = clear_and_verify(synthetic.add_trader("PEAK", make_trade("ENOF", {9000: 80}), region="B"))
    assert next(row[2:] for row in result.prices if row[:2] == ("B", "energy")) == approx_values(600, 9000)
