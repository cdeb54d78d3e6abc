import random
from itertools import combinations

import pytest
from pytest import approx

from nemclear import clear
from tests.clearing.response.builders import list_plans, make_case, make_generator, make_turbine, run_search

ONE_HOUR_CASES = [make_case(index) for index in range(12)]
SLACK_STEPS = {"mw": [5], "prices": [1000]}


def collect_prices(comparisons):
    return {(round(c.regions[0].energy_price, 6), round(c.regions[0].reserve_price, 6)) for c in comparisons}


def test_turbine_enters_if_profitable_at_post_entry_prices():
    """It earns 10 MW × ($120 − $80) + 50 MW × $100 in the hour, less its start."""
    outcome = run_search(ONE_HOUR_CASES, make_turbine())
    assert list_plans(outcome) == [("GT", "run", 0, 11, 400)] and outcome.is_complete
    assert (collect_prices(outcome.comparisons), collect_prices(outcome.fixed_offers)) == (
        {(120, 100)},
        {(1020, 1000)},
    )
    # It displaces 10 MW of coal at $20 with its own at $80.
    assert sum(comparison.regions[0].resource_cost for comparison in outcome.comparisons) == approx(
        5000 + 10 * 60
    )


def test_turbine_stays_out_if_unprofitable_at_post_entry_prices():
    outcome = run_search(ONE_HOUR_CASES, make_turbine(start_cost=6000))
    assert (list_plans(outcome), collect_prices(outcome.comparisons)) == ([], {(1020, 1000)})


def test_offline_case_unit_enters_like_new_unit():
    offline_unit = {"id": "GT", "region": "R", "offers": [{"prices": [90], "mw": [60], "max_mw": 0}]}
    cases = [make_case(index, units=[make_generator("COAL", 20, 110), offline_unit]) for index in range(12)]
    assert list_plans(run_search(cases, make_turbine())) == [("GT", "run", 0, 11, 400)]
    assert list_plans(run_search(cases, make_turbine(), physical_mw=[{"GT": 0}] * 12)) == []


def test_stopping_unit_stays_on_without_start_cost():
    def make_turbine_unit(mw):
        return {"id": "GT", "region": "R", "offers": [{"prices": [-1000, 80], "mw": [10, 50], "max_mw": mw}]}

    units = [[make_generator("COAL", 20, 110), make_turbine_unit(60 * (index < 6))] for index in range(12)]
    cases = [make_case(index, units=units[index]) for index in range(12)]
    assert list_plans(run_search(cases, make_turbine())) == [("GT", "run", 6, 11, 5400 / 2)]


def test_staying_on_avoids_supply_decline_charge():
    """The turbine's 10 MW would leave after one interval, and pay $1,000/MWh for it. Reserve is then free."""
    offer = {"prices": [-1000, 80], "mw": [10, 0]}
    running = {"id": "GT", "region": "R", "offers": [offer], "later_availability_mw": 0}
    stopped = running | {"offers": [offer | {"max_mw": 0}]}
    cases = [
        make_case(0, units=[make_generator("COAL", 20, 110), running], horizon_minutes=5),
        make_case(1, units=[make_generator("COAL", 20, 110), stopped], steps=SLACK_STEPS, horizon_minutes=5),
    ]
    outcome = run_search(cases, make_turbine(max_mw=10))
    assert list_plans(outcome) == [("GT", "run", 1, 1, approx(10 * (1000 - (80 - 20)) / 12, abs=0.02))]


def test_entrant_counts_as_arriving_capacity_one_horizon_before_it_starts():
    """Reserve is scarce from interval 2. The turbine's 60 MW add to coal's 10 MW from interval 1."""
    cases = [make_case(i, horizon_minutes=5, **({"steps": SLACK_STEPS} if i < 2 else {})) for i in range(4)]
    outcome = run_search(cases, make_turbine(start_cost=0, min_run_minutes=0))
    assert list_plans(outcome) == [("GT", "run", 2, 3, 2 * 5400 / 12)]
    assert [row.regions[0].available_mw for row in outcome.comparisons] == approx([10, 70, 70, 70])


def test_minimum_run_after_last_interval_is_charged():
    """A second hour at 10 MW loses $80 − $20 a MWh."""
    outcome = run_search(ONE_HOUR_CASES, make_turbine(start_cost=1000, min_run_minutes=120))
    assert list_plans(outcome) == [("GT", "run", 0, 11, 5400 - 1000 - 600)]


def test_online_unit_offers_withheld_capacity():
    """Fifty more MW of reserve at $100 for the hour."""
    recall = make_turbine(unit="COAL", max_mw=160, start_cost=1000, running_cost=25)
    assert list_plans(run_search(ONE_HOUR_CASES, recall)) == [("COAL", "run", 0, 11, 4000)]


def test_run_sells_no_reserve_due_after_it_stops():
    cases = [make_case(index, **({} if index < 12 else {"steps": SLACK_STEPS})) for index in range(30)]
    outcome = run_search(cases, make_turbine(start_cost=1000))
    # The last six intervals lose 10 MW × ($80 − $20) for half an hour.
    assert list_plans(outcome) == [("GT", "run", 0, 17, 5400 - 300 - 1000)]
    assert not any(row.refunds for comparison in outcome.comparisons for row in comparison.transfers)


def test_short_notice_unit_sells_reserve_while_offline():
    outcome = run_search(ONE_HOUR_CASES, make_turbine(notice_minutes=10))
    assert list_plans(outcome) == [("GT", "standby", 0, 11, 60 * 100)]
    assert not any(row.refunds for comparison in outcome.comparisons for row in comparison.transfers)


def test_standby_is_withdrawn_if_reserve_price_falls_to_zero():
    assert (
        list_plans(run_search(ONE_HOUR_CASES[:2], make_turbine(max_mw=200, start_cost=1e6, notice_minutes=5)))
        == []
    )


def test_entrant_is_withdrawn_once_unprofitable():
    """The large one promises more and enters first. The small one then brings reserve to $10."""
    steps = {"mw": [50, 30, 100], "prices": [1000, 200, 10]}
    cases = [make_case(index, steps=steps) for index in range(12)]
    large, small = make_turbine(min_mw=0), make_turbine(unit="SMALL", max_mw=20, min_mw=0, start_cost=100)
    assert list_plans(run_search(cases, large)) == [("GT", "run", 0, 11, 60 * 200 - 5000)]
    assert [name for name, *_ in list_plans(run_search(cases, large, small))] == ["SMALL"]


@pytest.mark.parametrize(("coal_price", "published"), [(200, None), (20, [{"R": 200}] * 12)])
def test_plan_profitable_without_market_is_excluded(coal_price, published):
    cases = [make_case(index, units=[make_generator("COAL", coal_price, 110)]) for index in range(12)]
    outcome = run_search(cases, make_turbine(), published=published)
    assert list_plans(outcome) == []
    assert [(plan.unit, plan.expected_profit) for plan in outcome.left_out] == [
        ("GT", approx(60 * 120 - 5000))
    ]


def test_search_is_incomplete_at_clear_limit():
    outcome = run_search(ONE_HOUR_CASES, make_turbine(), most_clears=0)
    assert (list_plans(outcome), outcome.is_complete) == ([], False)


def test_incomplete_search_accepts_best_profitable_trial():
    """Its first trial, of the whole hour and a half, pays. It would go on to try a shorter run."""
    steps = {"mw": [50, 100], "prices": [1000, 100]}, {"mw": [20], "prices": [1000]}
    cases = [make_case(index, steps=steps[index >= 12], horizon_minutes=5) for index in range(18)]
    candidates = make_turbine(start_cost=1000), make_turbine(unit="SMALL", max_mw=20, start_cost=2000)
    outcome = run_search(cases, *candidates, most_clears=1)
    # The last half hour loses 10 MW × ($80 − $20).
    assert (list_plans(outcome), outcome.is_complete) == ([("GT", "run", 0, 17, 5400 - 300 - 1000)], False)
    # In its last interval, 10 MW earn $1,020 − $80 and pay $1,000 as supply_decline, in whole cents.
    expected_profit = approx(5400 + 10 * (1020 - 80 - 1000) / 12 - 1000, abs=0.02)
    assert list_plans(run_search(cases, candidates[0])) == [("GT", "run", 0, 12, expected_profit)]


@pytest.mark.parametrize(("obligation", "reserve_mw"), [("ramp", 5), ("offer", 30)])
def test_entrant_reserve_is_limited_by_obligation(obligation, reserve_mw):
    outcome = run_search(
        ONE_HOUR_CASES, make_turbine(ramp_mw_per_minute=1, start_cost=0), obligation=obligation
    )
    (row,) = (row for row in outcome.comparisons[0].units if row.unit == "GT")
    assert row.reserve_revenue == approx(
        reserve_mw * outcome.comparisons[0].regions[0].reserve_price / 12, abs=0.01
    )


def compute_running_earnings(case, candidate, sells_reserve):
    """Return the candidate's earnings in one interval, in dollars, from an independent clear."""
    bands = {
        "prices": [-1000, candidate.running_cost],
        "mw": [candidate.min_mw, candidate.max_mw - candidate.min_mw],
    }
    reserve = {"service": "operating_reserve", "max_mw": candidate.max_mw if sells_reserve else 0}
    unit = {"id": "GT", "region": "R", "offers": [bands, reserve]}
    unit["later_availability_mw"] = candidate.max_mw if sells_reserve else 0
    result = clear(case.replace(units=[*case.units, unit]))
    decline_charge = sum(row.amount for row in result.allocations if row.component == "supply_decline")
    margin = result.target_mw("GT") * (result.price("R") - candidate.running_cost)
    return (
        margin + result.target_mw("GT", "operating_reserve") * result.price("R", "operating_reserve")
    ) / 12 - decline_charge


@pytest.mark.parametrize("seed", range(6))
def test_entry_equals_brute_force_on_random_days(seed):
    rng, count, horizon = random.Random(seed), 10, 2
    units = [make_generator("COAL", 20, 90), make_generator("GAS", 55, 40)]
    steps = {"mw": [rng.uniform(20, 60), rng.uniform(20, 60)], "prices": [900, rng.uniform(60, 400)]}
    rules = {"horizon_minutes": 5 * horizon}
    cases = [make_case(index, rng.uniform(30, 125), units, steps, **rules) for index in range(count)]
    run = rng.randint(1, 4)
    candidate = make_turbine(
        max_mw=rng.uniform(20, 60), start_cost=rng.uniform(0, 2500), min_run_minutes=5 * run
    )
    selling, not_selling = (
        [compute_running_earnings(c, candidate, sells) for c in cases] for sells in (True, False)
    )
    overrun_loss = 10 * (80 - clear(cases[-1].replace(reserve=None)).price("R")) / 12
    max_earnings = max(
        sum(selling[t] if end == count or t + horizon < end else not_selling[t] for t in range(first, end))
        - overrun_loss * max(run - (end - first), 0)
        for first, end in combinations(range(count + 1), 2)
        if end - first >= run or end == count
    )
    profit = sum(entry.profit for entry in run_search(cases, candidate).entries)
    assert profit == approx(max(max_earnings - candidate.start_cost, 0), abs=0.01)
