"""Seeded synthetic markets against the oracle. `benchmarks/random_markets.py` runs many more."""

from collections import Counter
from random import Random

import pytest

from nemclear.clearing.case import FastStartState
from nemclear.clearing.dispatch import clear
from nemclear.clearing.verify.link_declines import compute_link_decline_mw
from tests.clearing.oracle.checks import find_faults, find_oracle_faults
from tests.clearing.oracle.forward import compute_arriving_mw, compute_later_demand_mw, compute_paid_mw
from tests.clearing.oracle.markets import seeded_market
from tests.clearing.oracle.shrink import shrink
from tests.clearing.oracle.tracing import find_concave_runs, trace_segments
from tests.clearing.verify.worked import market, offer, unit

SEED_COUNT, BATCH_SIZE = 200, 20


@pytest.mark.parametrize("first_seed", range(0, SEED_COUNT, BATCH_SIZE))
def test_seeded_markets_pass_verify_and_the_oracle(first_seed):
    faults_by_seed = {
        seed: find_faults(seeded_market(seed), None if seed % 10 else Random(seed))
        for seed in range(first_seed, first_seed + BATCH_SIZE)
    }
    assert {seed: faults for seed, faults in faults_by_seed.items() if faults} == {}


def detect_features(case):
    changing = [unit for unit in case.units if unit.later_availability_mw is not None]
    scheduled = [unit for unit in changing if unit.forecast_mw is None]
    return {
        "sunset": any(unit.later_availability_mw < (unit.forecast_mw or 0) for unit in changing),
        "outage": any(unit.later_availability_mw < unit.initial_mw for unit in scheduled),
        "arrival": any(compute_arriving_mw(case, unit) > 0 for unit in scheduled),
        "falling demand": any(compute_later_demand_mw(case, r) < r.demand_mw for r in case.regions),
        "near-empty battery": any(u.storage and u.storage.stored_mwh < u.initial_mw / 4 for u in case.units),
        "market link": any(link.is_market_link for link in case.interconnectors),
        "link decline": any(compute_link_decline_mw(case, link) for link in case.interconnectors),
        "set size": any(unit.risk_mw for unit in case.units),
        "region without a curve": len(case.reserve.regions) < len(case.regions),
        "no initial outputs": not any(unit.initial_mw for unit in case.units),
    }


def test_seeded_markets_cover_each_change_by_the_horizon():
    counts = Counter()
    for seed in range(SEED_COUNT):
        counts.update(detect_features(seeded_market(seed)))
    assert {feature: count for feature, count in counts.items() if count < 15} == {}


@pytest.mark.parametrize("lost", ["COAL", "LINK"])
def test_oracle_rejects_a_level_that_does_not_survive_a_contingency(lost):
    """R has 50 MW spare. That covers neither a set of 120 MW nor the 100 MW that the link imports."""
    coal = unit("COAL", offer(50, 250), initial_mw=200, risk_mw=120 if lost == "COAL" else 10)
    hydro = unit("HYDRO", offer(5, 500), region="S", initial_mw=100)
    link = {"id": "LINK", "from_region": "S", "to_region": "R", "min_mw": 0, "max_mw": 100}
    case = market(
        0,
        coal,
        hydro,
        reserve_mw=10,
        regions=[{"id": "R", "demand_mw": 300}, {"id": "S", "demand_mw": 0}],
        interconnectors=[link | {"forward_offer": offer(0, 100)} if lost == "LINK" else link],
    )
    result = clear(case)
    assert (result.reserve[0].lack_of_reserve, list(find_oracle_faults(case, result))) == (2, [])
    understated = result.replace(reserve=[result.reserve[0].replace(lack_of_reserve=1)])
    shed_mw = {"COAL": 70, "LINK": 50}[lost]
    detail = f"the level is below LOR2, but losing {lost} sheds {shed_mw:.4f} MW"
    assert list(find_oracle_faults(case, understated)) == [("insecure", detail)]


RARE = {
    "a load held above its bid": 2260,
    "a neighbour that shed load": 2480,
    "regulation on both sides without energy": 4577,
    "bands a rounding error apart": 7104,
    "a battery held to charge above its bid": 7491,
    "a flow held on a corner of its losses": 12109,
    "a limit broken by less than a watt": 18247,
    "one side of a battery that ramps at once": 16219,
    "capped prices round a loop": 19716,
}


@pytest.mark.parametrize("seed", RARE.values(), ids=RARE)
def test_rare_markets(seed):
    assert find_faults(seeded_market(seed, has_events=False), Random(seed)) == []


def test_verify_accepts_a_forecast_violation_that_is_held_to_its_size_without_reserve():
    assert find_faults(seeded_market(7234)) == []


def test_prices_leave_an_idle_load_free_to_consume_and_give_reserve():
    assert find_faults(seeded_market(14314)) == []


def test_the_graph_of_a_batterys_reserve():
    """It unloads at 60 MW/h and rises at 120 MW/h, so from −30 MW it just reaches zero in half an hour.

    From zero, 50 MWh allows 2E + R ≤ 100, which passes under the ramp's 60 MW at E = 20.
    """
    generation = offer(50, 100, side="generation", ramp_up_mw_per_hour=120)
    load = offer(5, 100, side="load", ramp_down_mw_per_hour=60)
    battery = unit("BAT", generation, load, kind="battery", storage={"capacity_mwh": 200, "stored_mwh": 50})
    case = market(0, battery, reserve_mw=10)
    runs = find_concave_runs(
        trace_segments(lambda mw: compute_paid_mw(case, case.units[0], mw, None), -100, 100)
    )
    rounded = [[(round(x, 6), round(y, 6)) for x, y in run] for run in runs]
    assert rounded == [[(-100, 30), (-30, 30)], [(-30, 30), (0, 60), (20, 60), (50, 0)]]


@pytest.mark.parametrize(("minutes", "mw"), [(5, 0), (10, 5), (15, 45)])
def test_aemos_fast_start_example(minutes, mw):
    """A 45 MW unit takes 10 minutes to reach 5 MW, and then adds 8 MW a minute."""
    times = {"t1_minutes": 6, "t2_minutes": 4, "t3_minutes": 10, "t4_minutes": 0}
    case = market(
        0, unit("GT", offer(0, 45, ramp_up_mw_per_hour=480), fast_start={"min_load_mw": 5, **times})
    )
    case = case.replace(reserve={"horizon_minutes": minutes})
    assert compute_paid_mw(case, case.units[0], 0, FastStartState()) == pytest.approx(mw)


def test_a_case_shrinks_to_what_its_fault_needs():
    case = market(
        50, unit("A", offer(10, 40)), unit("B", offer(20, 60, fixed_mw=5), initial_mw=9), reserve_mw=10
    )
    data = shrink(case, lambda smaller: any(o.fixed_mw for each in smaller.units for o in each.offers))
    kept = {"id": "B", "region": "R", "offers": [offer(20, 60, fixed_mw=5)]}
    assert ("reserve" in data, data["units"]) == (False, [kept])
