"""Results that are consistent in themselves, but rest on a wrong reading of one rule."""

import pytest

from nemclear.clearing.dispatch import clear
from nemclear.clearing.verify import verify
from tests.clearing.oracle.checks import find_oracle_faults
from tests.clearing.verify.worked import RESERVE, claimed, market, offer, unit


def coal(mw, **fields):
    return unit("COAL", offer(20, mw, **fields), initial_mw=100)


def profile(min_load_mw, t1, t2, mode=0, minutes=0):
    times = {"t1_minutes": t1, "t2_minutes": t2, "t3_minutes": 10, "t4_minutes": 5}
    return {"min_load_mw": min_load_mw, "state": {"mode": mode, "minutes": minutes}, **times}


def load_shed_is_not_counted():
    settings = {"regions": {"R": {"expected_ramp_mw": 170, "largest_risk_mw": 40, "second_risk_mw": 30}}}
    case = market(200, coal(400, ramp_up_mw_per_hour=600), reserve=settings)
    prices = {"energy": 2_625_000, RESERVE: 0}
    return case, claimed(case, 127_958_000, prices, {"COAL": (150, 210)}, available_mw=250)


def a_unit_stays_outside_its_trapezium():
    corners = {
        "enablement_min_mw": 0,
        "low_breakpoint_mw": 0,
        "high_breakpoint_mw": 20,
        "enablement_max_mw": 60,
    }
    hydro = unit("HYDRO", offer(20, 100), offer(0, 40, service=RESERVE, trapezium=corners))
    gas = unit("GAS", offer(80, 300, ramp_up_mw_per_hour=120), initial_mw=125)
    case, targets = market(160, gas, hydro, reserve_mw=90), {"HYDRO": (100, 0), "GAS": (60, 60)}
    return case, claimed(case, -473_200, {"energy": 80, RESERVE: 8000}, targets, (2, "orange"))


def a_sunset_is_not_counted():
    solar = unit("SOLAR", offer(0, 200), forecast_mw=200, later_availability_mw=0)
    case, targets = market(300, coal(250), solar, reserve_mw=20), {"COAL": (100, 20), "SOLAR": (200, 0)}
    return case, claimed(case, -158_000, {"energy": 20, RESERVE: 0}, targets, available_mw=150)


def withheld_energy_is_paid_as_reserve():
    peaker = unit("PEAK", offer(300, 100, max_mw=0), later_availability_mw=100)
    case, targets = market(100, coal(100), peaker, reserve_mw=200), {"COAL": (100, 0), "PEAK": (0, 100)}
    return case, claimed(case, -798_000, {"energy": 8020, RESERVE: 8000}, targets)


def an_empty_battery_gives_reserve():
    offers = offer(500, 100, side="generation"), offer(5, 100, side="load")
    battery = unit("BAT", *offers, kind="battery", storage={"capacity_mwh": 200, "stored_mwh": 5})
    case = market(100, coal(110), battery, reserve_mw=60)
    return case, claimed(case, -478_000, {"energy": 20, RESERVE: 0}, {"COAL": (100, 10), "BAT": (0, 50)})


def fixed_loading_gives_reserve():
    case = market(150, coal(120), unit("HYDRO", offer(10, 200, fixed_mw=50), initial_mw=50), reserve_mw=100)
    return case, claimed(case, -797_500, {"energy": 20, RESERVE: 0}, {"COAL": (100, 0), "HYDRO": (50, 100)})


def a_unit_held_by_an_equality_gives_reserve():
    held = {"id": "HELD", "sense": "=", "rhs": 50, "unit_factors": {"energy": {"HYDRO": 1}}}
    case = market(150, coal(120), unit("HYDRO", offer(20, 200)), reserve_mw=100, constraints=[held])
    case = case.replace(reserve=case.reserve.replace(interconnector_sharing=False))
    return case, claimed(case, -797_000, {"energy": 20, RESERVE: 0}, {"COAL": (100, 0), "HYDRO": (50, 100)})


def a_stopped_unit_ramps_as_if_running():
    stopping = profile(20, 25, 4, mode=4, minutes=5)
    turbine = unit("GT", offer(300, 100, ramp_up_mw_per_hour=600), initial_mw=5, fast_start=stopping)
    case, targets = market(100, coal(120), turbine, reserve_mw=80), {"COAL": (100, 20), "GT": (0, 60)}
    return case, claimed(case, -638_000, {"energy": 20, RESERVE: 0}, targets, fast_start={"GT": {}})


def a_run_up_is_held_to_the_ramp_rate():
    turbine = unit("GT", offer(300, 150, ramp_up_mw_per_hour=60), fast_start=profile(100, 5, 5))
    case, targets = market(100, coal(110), turbine, reserve_mw=80), {"COAL": (100, 10), "GT": (0, 30)}
    ending = {"GT": {"mode": 1, "minutes": 5}}
    return case, claimed(
        case, -318_000, {"energy": 8020, RESERVE: 8000}, targets, (2, "orange"), fast_start=ending
    )


def an_idle_battery_rises_at_its_load_sides_rate():
    generation = offer(9000, 100, side="generation", ramp_up_mw_per_hour=60)
    battery = unit("BAT", generation, offer(5, 100, side="load", ramp_down_mw_per_hour=6000), kind="battery")
    case = market(100, coal(110), battery, reserve_mw=90)
    return case, claimed(case, -718_000, {"energy": 20, RESERVE: 0}, {"COAL": (100, 0), "BAT": (0, 90)})


def a_battery_goes_both_ways():
    battery = unit("BAT", offer(10, 40, side="generation"), offer(50, 20, side="load"), kind="battery")
    case = market(100, unit("G", offer(30, 200)), battery)
    return case, claimed(case, 1800, {"energy": 30}, {"G": (80,), "BAT": (20,)})


def a_starting_unit_has_joint_ramping():
    offers = offer(0, 200, ramp_up_mw_per_hour=780), offer(1, 50, service="raise_reg")
    fast = unit("FAST", *offers, fast_start=profile(20, 10, 2, 1, 10), scada_ramp_up_mw_per_hour=780)
    needed = {"id": "REG", "sense": ">=", "rhs": 40, "region_factors": {"raise_reg": {"R": 1}}}
    case = market(500, fast, unit("SLOW", offer(100, 900)), constraints=[needed])
    fields = {
        "bindings": [("constraint", "REG", 40, 101, 0)],
        "fast_start": {"FAST": {"mode": 3, "minutes": 3}},
    }
    targets = {"FAST": (25, 40), "SLOW": (475, 0)}
    return case, claimed(case, 47_540, {"energy": 100, "raise_reg": 101}, targets, **fields)


def a_tie_behind_a_limit_is_uneven():
    farms = [unit(f"WIND_{n}", offer(-1000, mw)) for n, mw in enumerate((168, 46, 122), start=1)]
    line = {"id": "LINE", "sense": "<=", "rhs": 168, "unit_factors": {"energy": {u["id"]: 1 for u in farms}}}
    case = market(500, *farms, unit("GAS", offer(0, 900)), constraints=[line])
    targets = {"WIND_1": (0,), "WIND_2": (46,), "WIND_3": (122,), "GAS": (332,)}
    return case, claimed(
        case, -168_000, {"energy": 0}, targets, bindings=[("constraint", "LINE", 168, -1000, 0)]
    )


# What `verify` and the oracle must each report. Sharing a tie costs nothing, so the oracle does not judge it.
CAUGHT = {
    load_shed_is_not_counted: (("lack_of_reserve", "R"), "spare overstated"),
    a_unit_stays_outside_its_trapezium: (("choice", "HYDRO"), "not optimal"),
    a_sunset_is_not_counted: (("decline", "SOLAR"), "spare overstated"),
    withheld_energy_is_paid_as_reserve: (("limit", "PEAK"), "undeliverable"),
    an_empty_battery_gives_reserve: (("limit", "BAT"), "undeliverable"),
    fixed_loading_gives_reserve: (("limit", "HYDRO"), "undeliverable"),
    a_unit_held_by_an_equality_gives_reserve: (("deliverability", "HELD"), "undeliverable"),
    a_stopped_unit_ramps_as_if_running: (("limit", "GT"), "undeliverable"),
    a_run_up_is_held_to_the_ramp_rate: (("preference", "GT"), "spare understated"),
    an_idle_battery_rises_at_its_load_sides_rate: (("limit", "BAT"), "undeliverable"),
    a_battery_goes_both_ways: (("preference", "BAT"), "cheaper than is possible"),
    a_starting_unit_has_joint_ramping: (("preference", "FAST"), "not optimal"),
    a_tie_behind_a_limit_is_uneven: (("tie", "WIND_2"), None),
}


@pytest.mark.parametrize("wrong", CAUGHT)
def test_the_wrong_result_is_caught_and_the_cleared_one_passes(wrong):
    (case, result), (finding, fault) = wrong(), CAUGHT[wrong]
    assert finding in [each[:2] for each in verify(case, result)]
    assert fault is None or fault in dict(find_oracle_faults(case, result))
    assert verify(case, clear(case)) == []


def test_an_administered_region_caps_its_reserve_price():
    case = market(100, coal(110), reserve_mw=50)
    capped = case.replace(regions=[case.regions[0].replace(administered="fcas")])
    exempt = capped.replace(rules={"administered_reserve_cap": False})
    result = claimed(case, -78_000, {"energy": 8020, RESERVE: 8000}, {"COAL": (100, 10)}, (2, "orange"))
    assert verify(exempt, result) == []
    assert [finding[:2] for finding in verify(capped, result)] == [("price", "R")]
