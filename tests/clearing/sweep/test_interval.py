from statistics import NormalDist

import pytest
from pytest import approx

from nemclear.clearing.dispatch import clear
from nemclear.clearing.sweep.baseline import group_by_system
from nemclear.clearing.sweep.changes import apply_changes
from nemclear.clearing.sweep.grid import expand_grid, parse_grid
from nemclear.clearing.sweep.interval import FailedVariant, sweep_interval
from nemclear.clearing.sweep.offer_stack import offer_stack
from nemclear.clients.demo import demo_case
from nemclear.clients.io.case_io import read_case
from tests.clearing.sweep.markets import three_units


def run_sweep(case, **grid):
    variants = dict(enumerate(expand_grid(parse_grid(grid))))
    return sorted(sweep_interval(case, variants), key=lambda each: each.variant), variants


def test_every_measure_of_aemos_worked_example():
    """Holding 25 MW moves 5 MW of energy from A to B: energy goes from $5 to $20, and reserve costs $15."""
    (outcome,), _ = run_sweep(three_units())
    assert outcome.regions[0]._asdict() == approx(
        {
            "region": "R",
            "demand_mw": 15,
            "energy_price": 20,
            "baseline_energy_price": 5,
            "consumer_cost": 15 * 20 + 10 * 15,
            "baseline_consumer_cost": 15 * 5,
            "reserve_cost": 25 * 15,
            "resource_cost": 5 * (20 - 5),
            "reserve_price": 15,
            "cleared_mw": 25,
            "available_mw": 25,
            "baseline_available_mw": 20,
            "lack_of_reserve": 0,
            "baseline_lack_of_reserve": 2,
            "expected_unserved_mwh": 0,
            "baseline_expected_unserved_mwh": 0,
            "emergency_reserve_mwh": 0,
            "baseline_emergency_reserve_mwh": 5,
            "price_adder": 15_000 - 5,
            "price_adder_cost": 15 * (15_000 - 5),
            "ramp_mw": 10,
            "largest_risk_mw": 15,
            "largest_risk_source": "settings",
            "spare_mw": 15,
            "baseline_spare_mw": 10,
        },
        abs=1e-6,
    )
    revenue = {
        row.unit: (row.energy_revenue, row.reserve_revenue, row.baseline_energy_revenue)
        for row in outcome.units
    }
    assert revenue == {"A": approx((200, 150, 75)), "B": approx((100, 150, 0)), "C": approx((0, 75, 0))}
    assert {row.payer: row.amount for row in outcome.allocations} == {"R_demand": 150, "A": 150, "B": 75}


def test_transfers_are_the_change_in_the_ledger():
    (outcome,), _ = run_sweep(three_units())
    assert sorted(outcome.transfers) == [
        ("A", "coal", 200 - 75, 150, -150, 0),
        ("B", "coal", 100, 150, -75, 0),
        ("C", "gas", 0, 75, 0, 0),
        ("R_demand", "consumers", -15 * (20 - 5), 0, -150, 0),
    ]


def test_no_rule_of_the_market_moves_the_baseline_or_how_safety_is_measured():
    """R can import 30 MW. Without sharing it buys none of that, but can still count on it."""
    case = three_units()
    case = case.replace(
        regions=[*case.regions, {"id": "S", "demand_mw": 0}],
        units=[*case.units, {"id": "D", "region": "S", "offers": [{"prices": [50], "mw": [100]}]}],
        interconnectors=[{"id": "S-R", "from_region": "S", "to_region": "R", "min_mw": 0, "max_mw": 30}],
    )
    outcomes, _ = run_sweep(case, interconnector_sharing=[True, False], derive_offers=["missing", "never"])
    rows = [each.regions[0] for each in outcomes]
    assert [row.baseline_available_mw for row in rows] == approx([20 + 30] * 4)
    assert [row.available_mw for row in rows] == approx([50, 50, 25 + 30, 50])
    assert [row.reserve_price for row in rows[::2]] == approx([0, 15])


def test_a_neighbours_emergency_reserve_counts_with_and_without_the_market():
    """S has 40 MW spare. Its ramp of 30 MW leaves R 10 MW of that, or 35 MW if S holds 25 MW of RERT."""
    case = three_units()
    case = case.replace(
        regions=[*case.regions, {"id": "S", "demand_mw": 0}],
        units=[*case.units, {"id": "D", "region": "S", "offers": [{"prices": [50], "mw": [40]}]}],
        interconnectors=[{"id": "S-R", "from_region": "S", "to_region": "R", "min_mw": 0, "max_mw": 99}],
        reserve={
            "incentive_price": 1,
            "regions": {"R": {"largest_risk_mw": 1}, "S": {"expected_ramp_mw": 30, "largest_risk_mw": 0}},
        },
    )
    outcomes, _ = run_sweep(case, **{"regions.S.rert_mw": [0, 25]}, interconnector_sharing=[True, False])
    rows = [each.regions[0] for each in outcomes]
    assert [row.available_mw for row in rows] == approx([20 + 10] * 2 + [20 + 35] * 2)
    assert [row.baseline_available_mw for row in rows] == approx([20 + 10] * 2 + [20 + 35] * 2)


def test_a_fleet_wide_offer_price_adds_to_the_reserve_price():
    outcomes, _ = run_sweep(three_units(), reserve_offer_price=[0, 7])
    assert [each.regions[0].reserve_price for each in outcomes] == approx([15, 15 + 7])


def test_demand_that_is_shed_is_unserved_once():
    (outcome,), _ = run_sweep(three_units(expected_ramp_mw=0), **{"regions.R.demand_mw": 70})
    row = outcome.regions[0]
    assert (row.expected_unserved_mwh, row.baseline_expected_unserved_mwh) == approx((10, 10))


def test_each_variant_judges_the_shared_baseline_by_its_own_uncertainty():
    case = three_units(largest_risk_mw=4, uncertainty={"load": {"sigma_mw": 4}})
    outcomes, _ = run_sweep(case, uncertainty_scale=[1, 2])
    unit = NormalDist()
    for outcome, sigma in zip(outcomes, (4, 8), strict=True):
        row, z = outcome.regions[0], (20 - 10) / sigma
        assert row.baseline_expected_unserved_mwh == approx(sigma * (unit.pdf(z) - z * unit.cdf(-z)))
        assert row.price_adder == approx((15_000 - 5) * unit.cdf(-(20 - 14) / sigma))


def assert_equal_to_separate_clears(case, **grid):
    outcomes, variants = run_sweep(case, **grid)
    assert len(outcomes) == len(variants)
    for outcome in outcomes:
        variant = apply_changes(case, variants[outcome.variant])
        expected, baseline = clear(variant), clear(apply_changes(variant, {"activation": "never"}))
        assert (outcome.objective, outcome.baseline_objective) == approx(
            (expected.objective, baseline.objective), rel=1e-9
        )
        rows = {row.region: row for row in outcome.regions}
        for market, before in zip(expected.reserve, baseline.reserve, strict=True):
            row = rows[market.region]
            assert (row.energy_price, row.reserve_price) == approx(
                (expected.price(row.region), market.price), abs=1e-4
            )
            assert row.baseline_available_mw == approx(before.available_mw, abs=1e-3)
            assert row.baseline_lack_of_reserve == before.lack_of_reserve
    return outcomes


def test_variants_of_every_kind_equal_separate_clears():
    grid = {
        "largest_risk_mw": [100, 700],
        "regions.SA1.extra_demand_mw": [0, 40],
        "horizon_minutes": [15],
    }
    assert_equal_to_separate_clears(demo_case(), **grid)


def test_curve_variants_of_the_real_case_equal_separate_clears(nemde_path):
    reserve = {"regions": {"SA1": {"expected_ramp_mw": 900, "uncertainty": {"load": {"sigma_mw": 240}}}}}
    outcomes = assert_equal_to_separate_clears(
        read_case(nemde_path).replace(reserve=reserve), uncertainty_scale=[3, 1]
    )
    assert any(row.reserve_price for row in outcomes[0].regions)


def test_variants_that_share_a_system_are_grouped():
    grid = {"incentive_price": [10, 20], "interconnector_sharing": [True, False], "demand_scale": [1, 1.1]}
    assert group_by_system(dict(enumerate(expand_grid(parse_grid(grid))))) == [[2, 6, 0, 4], [3, 7, 1, 5]]


def test_a_variant_that_fails_stops_no_other():
    outcomes, _ = run_sweep(three_units(), value_of_customer_reliability=[30_000, 100, 40_000])
    assert [isinstance(each, FailedVariant) for each in outcomes] == [False, True, False]
    assert "above the market price cap" in str(outcomes[1].error)


@pytest.mark.parametrize("rert_mw", [0, 3])
def test_the_offer_stack_is_aemos_table(rert_mw):
    stack = offer_stack(three_units(rert_mw=rert_mw), "R", up_to_mw=42)
    assert stack.prices == approx([0, 15, 35, 15_000])
    assert stack.mw == approx([20, 10, 5, 0], abs=0.1)


def test_baselines_that_share_a_dispatch_each_keep_their_own_ramp():
    assert_equal_to_separate_clears(demo_case(), expected_ramp_mw=[0, 400], incentive_price=[50, 5000])


def test_variants_with_one_dispatch_are_each_charged_by_their_own_rule():
    """A's 10 MW and B's 5 share $225: by output, or 5 MW between them and 5 MW on A expected."""
    outcomes, _ = run_sweep(three_units(), risk_allocation=["output", "runway"], incentive_price=[1000, 2000])
    charges_to_a = [next(row.amount for row in each.allocations if row.payer == "A") for each in outcomes]
    assert charges_to_a == [150, 150, 168.75, 168.75]
