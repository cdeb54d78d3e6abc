from itertools import groupby

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from nemclear.clearing.wem.commitment.horizon import SystemSeries
from nemclear.clearing.wem.commitment.outages import Outages, compute_available_mw
from nemclear.clearing.wem.commitment.rolling import simulate
from nemclear.clearing.wem.commitment.system import PowerSystem

BASE = {"id": "base", "max_mw": 200, "variable_cost": 20, "must_run": True}
PEAKER = {"id": "peaker", "max_mw": 200, "variable_cost": 100}
NO_REQUIREMENTS = {"ready_fraction": 0, "cover_load_rise": False, "load_rejection_mw": 0}


def make_series(demand, **columns):
    times = pd.date_range("2024-01-01 08:00+08:00", periods=len(demand), freq="30min")
    return pd.DataFrame({"demand_mw": demand, **columns}, times, dtype=float)


def run_scenario(fleet, frame, scenario="neither", rules=(), dated=(), **settings):
    simulation = {"gap": 1e-4, "look_ahead_step_hours": 4}
    system = PowerSystem.parse(
        {"fleet": fleet, "requirements": NO_REQUIREMENTS | dict(rules), "simulation": simulation} | settings
    )
    available = compute_available_mw(system.fleet, frame, Outages(forced=False, dated=dated), 1)
    system_series = SystemSeries.from_frame(frame, available, system.requirements)
    schedule = simulate(system, [scenario], system_series, len(frame) // 48)[0][scenario]
    return schedule.system, schedule.units


def test_largest_unit_is_co_optimised_with_spinning_reserve():
    system, units = run_scenario(
        [BASE, PEAKER | {"spinning_reserve_mw": 105}], make_series([220] * 48), "both"
    )
    assert units["mw"][:, 0] == approx([150, 70])
    assert system["spinning_reserve_requirement_mw"][0] == approx(105)
    assert system["price"][0] == approx(100)
    assert system["spinning_reserve_price"][0] == approx(80 / 0.7)


@pytest.mark.parametrize(
    ("rules", "expected_mw"),
    [
        ({}, 0.7 * (180 + 50)),
        ({"pv_trip_in_full": True}, 0.7 * 180 + 50),
        ({"network_fraction": 1}, 180 + 0.7 * 50),
        ({"cover_load_rise": True}, 170),
    ],
)
def test_spinning_reserve_covers_network_solar_and_load_rise(rules, expected_mw):
    farms = [
        {"id": name, "kind": "renewable", "max_mw": 100, "trace": "wind", "contingency": "north"}
        for name in "ab"
    ]
    frame = make_series([250] * 48, wind=90, rooftop_pv_mw=500, load_rise_mw=170)
    contracts = {"contracts": [{"id": "z", "mw": 40}]}
    system, units = run_scenario(
        [BASE, PEAKER | {"spinning_reserve_mw": 200}, *farms], frame, "both", rules | contracts
    )
    assert system["spinning_reserve_requirement_mw"][0] == approx(expected_mw)
    assert units["spinning_reserve_mw"][1, 0] == approx(expected_mw - 40)


def test_only_eligible_load_following_counts_and_no_unit_passes_its_share():
    providers = [
        PEAKER | {"id": f"g{n}", "spinning_reserve_mw": 99, "load_rejection_mw": 99} for n in range(3)
    ]
    base = BASE | {"load_following_up_mw": 20, "load_following_down_mw": 20}
    rules = {"load_following": 20, "load_rejection_mw": 30, "unit_share": 0.4}
    for counts, credit in ((True, 20), (False, 0)):
        system, units = run_scenario(
            [base | {"load_following_counts": counts}, *providers], make_series([130] * 48), "both", rules
        )
        rejection = 30 - credit
        expected_mw = 0.7 * (130 - rejection)
        assert units["load_rejection_mw"][:, 0].sum() == approx(rejection)
        assert units["spinning_reserve_mw"][:, 0].sum() == approx(expected_mw - credit)
        assert units["spinning_reserve_mw"].max() == approx(0.4 * expected_mw)
        assert units["load_rejection_mw"].max() <= 12 + 1e-6
        assert system["ineligible_load_following_mw"][0] == approx(20 - credit)


def test_ready_reserve_keeps_fast_plant_free():
    fast = {"id": "fast", "max_mw": 100, "variable_cost": 50, "start_minutes": 10}
    _, units = run_scenario([BASE, fast, PEAKER], make_series([300] * 48), rules={"ready_fraction": 0.3})
    assert units["mw"][:, 0] == approx([200, 40, 60])


def test_fuel_overflow_uses_backup_and_sets_price():
    fuels = {
        "contract": {"price": 2, "daily_limit_gj": 10_000, "backup": "new"},
        "new": {"price": 5, "daily_limit_gj": 10_000, "backup": "oil"},
        "oil": {"price": 15, "later_prices": {"2024-01-02": 20}},
    }
    unit = {"id": "a", "max_mw": 200, "fuel": "contract", "heat_rate": 10, "pipeline": "p"}
    system, units = run_scenario(
        [unit], make_series([100] * 96), fuels=fuels, pipelines={"p": {"variable": 1}}
    )
    assert units["running_cost"][0, :48].sum() == approx(20_000 + 50_000 + 4000 * 15 + 24_000)
    assert system["price"][[0, 48]] == approx([160, 210])


def test_a_heat_curve_sets_the_price_and_markups_do_not_change_the_cost():
    unit = {"id": "a", "max_mw": 150, "min_mw": 50, "fuel": "gas", "loss_factor": 0.8, "markup": 3}
    unit |= {"heat_curve": [(50, 600), (100, 1000), (150, 1500)]}
    system, units = run_scenario([unit], make_series([80, 120] * 24), fuels={"gas": {"price": 4}})
    assert system["price"][:2] == approx([32 / 0.8 + 3, 40 / 0.8 + 3])
    assert units["running_cost"][0, :2] == approx([840 * 2, 1200 * 2])


def test_minimum_times_and_ramps_hold_across_days():
    demand = np.full(96, 150.0)
    demand[[44, 45, 70]] = 260
    slow = PEAKER | {
        "min_mw": 30,
        "min_up_hours": 5,
        "min_down_hours": 3,
        "start_cost": 100,
        "ramp_mw_per_minute": 0.7,
    }
    system, units = run_scenario([BASE, slow], make_series(demand))
    output = units["mw"][1]
    run_lengths = [(on, len(list(steps))) for on, steps in groupby(output > 0)][1:-1]
    assert all(length >= (10 if on else 6) for on, length in run_lengths) and len(run_lengths) == 3
    assert abs(np.diff((output - 30).clip(0))).max() == approx(21)
    assert units["start_cost"].sum() == 200 and not system["unserved_mw"].any()


def test_outages_override_must_run_and_ramps():
    dated = [
        {"unit": "base", "start": "2024-01-01T10:00", "end": "2024-01-01T11:00"},
        {"unit": "base", "start": "2024-01-02T08:00", "end": "2024-01-02T08:30", "mw": 120},
    ]
    _, units = run_scenario(
        [BASE | {"min_mw": 50, "ramp_mw_per_minute": 1}, PEAKER], make_series([190] * 96), dated=dated
    )
    assert units["mw"][0, [3, 4, 5, 6, 7, 47, 48, 49]] == approx([190, 0, 0, 80, 110, 190, 80, 110])


def test_ramps_hold_where_minimum_and_range_do_not_add_up_exactly():
    base = BASE | {"min_mw": 32.3, "max_mw": 200.1, "ramp_mw_per_minute": 1}
    _, units = run_scenario([base, PEAKER], make_series([200] * 24 + [100] * 24))
    assert units["mw"][0, 20:25] == approx([200, 190, 160, 130, 100])


def test_a_battery_keeps_the_charge_to_sustain_its_reserves():
    battery = {"id": "b", "kind": "battery", "max_mw": 80, "storage_mwh": 100, "round_trip_efficiency": 0.8}
    battery |= {"spinning_reserve_mw": 40, "load_rejection_mw": 30}
    rules = {"load_rejection_mw": 30, "contracts": [{"id": "z", "mw": 100}]}
    system, units = run_scenario([BASE, PEAKER, battery], make_series([100] * 24 + [260] * 24), "both", rules)
    stored, mw = units["stored_mwh"][2], units["mw"][2]
    assert (stored.max(), stored[24:].min()) == approx((100 - 30, 40 / 2))
    assert np.diff(stored) == approx(np.where(mw > 0, -mw, -0.8 * mw)[1:] / 2, abs=1e-5)
    assert not system["reserve_shortage_mw"].any()


def test_joint_limits_and_shortages():
    limits = [
        {"units": ["base"], "daily_mwh": 1400, "period": "peak"},
        {"units": ["peaker"], "max_mw": 120},
    ]
    system, units = run_scenario([BASE, PEAKER], make_series([150] * 47 + [400]), limits=limits)
    assert units["mw"][0, :28].sum() / 2 == approx(1400)
    assert (system["unserved_mw"][-1], system["price"][-1]) == approx((80, 1000))


def test_outage_draws_are_seeded_and_have_the_stated_rate():
    fleet = [BASE | {"forced_outage_rate": 0.2, "repair_hours": 5}, PEAKER | {"maintenance_days": 10}]
    fleet, demand = PowerSystem.parse({"fleet": fleet}).fleet, np.full(365 * 48, 300.0)
    demand[100 * 48 : 110 * 48] = 100
    frame, outages = make_series(demand), Outages(seed=4, min_forced_rate=0)
    first = compute_available_mw(fleet, frame, outages, 1)
    assert (first[0] == 0).mean() == approx(0.2, abs=0.03)
    assert (first[0] == compute_available_mw(fleet[:1], frame, outages, 1)[0]).all()
    assert (first[0] != compute_available_mw(fleet, frame, outages, 2)[0]).any()
    assert list(np.flatnonzero(first[1] == 0)) == list(range(100 * 48, 110 * 48))
