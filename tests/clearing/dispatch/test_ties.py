"""Equal offers share by rule, so one case has one result."""

from random import Random

import pytest
from pytest import approx

from nemclear.clearing.dispatch import WarmSolver, clear
from tests.clearing.dispatch.markets import fixed_reserve, link, market, need, offer, unit
from tests.clearing.random_markets import random_market

RESERVE = "operating_reserve"


def test_aemos_split_behind_a_limit():
    winds = {"a": 168, "b": 46, "c": 122}
    plant = [unit(name, -1000, mw) for name, mw in (winds | {f"full{n}": 100 for n in range(8)}).items()]
    limit = {"id": "line", "sense": "<=", "rhs": 168, "unit_factors": {"energy": dict.fromkeys(winds, 1)}}
    result = clear(market(5000, *plant, unit("marginal", -2.29, 9000), constraints=[limit]))
    assert [result.target_mw(name) for name in winds] == approx([84, 23, 61])


def test_tied_fcas_shares_by_band_size_as_far_as_headroom_allows():
    plant = [
        unit(name, 90, mw, offer("raise_6s", 0, band))
        for name, mw, band in (("a", 99, 10), ("b", 99, 30), ("c", 4, 40))
    ]
    result = clear(market(0, *plant, constraints=[need("raise_6s", 24)]))
    assert [result.target_mw(name, "raise_6s") for name in "abc"] == approx([5, 15, 4])


def test_tied_reserve_is_local_first_and_shares_by_what_each_could_give():
    plant = unit("a", 20, 150), unit("b", 90, 300), unit("far", 90, 500, region="B")
    result = clear(market({"A": 50, "B": 0}, *plant, interconnectors=[link()], reserve=fixed_reserve(80)))
    assert [result.target_mw(name, RESERVE) for name in ("a", "b", "far")] == approx([20, 60, 0])


def test_regions_at_one_price_trade_no_more_than_they_must():
    plant = unit("a", 50, 200), unit("b", 50, 30, region="B")
    assert clear(market({"A": 10, "B": 50}, *plant, interconnectors=[link()])).flows[0].mw == approx(20)


def test_reserve_that_is_free_leaves_tied_wind_in_proportion():
    winds = [
        unit(name, 0, mw, forecast_mw=mw, later_availability_mw=mw / 4) for name, mw in (("a", 80), ("b", 40))
    ]
    result = clear(market(60, *winds, unit("gas", 90, 100), reserve=fixed_reserve(50)))
    assert [result.target_mw(name) for name in "ab"] == approx([40, 20])


@pytest.mark.parametrize("seed", range(8))
def test_a_result_does_not_depend_on_what_was_cleared_before(seed):
    case, solver = random_market(random := Random(seed)), WarmSolver()
    shuffled = case.replace(units=random.sample(case.units, len(case.units)))
    solver.clear(
        shuffled.replace(regions=[each.replace(demand_mw=each.demand_mw - 60) for each in case.regions])
    )
    warm, cold = solver.clear(shuffled), clear(case)
    assert [row.mw for row in warm.targets] == approx([row.mw for row in cold.targets], abs=1e-5)
    assert [row.price for row in warm.prices] == approx([row.price for row in cold.prices], abs=1e-5)


@pytest.mark.parametrize(("shared_limit_mw", "first_two_mw"), [(1000, 45), (40, 20)])
def test_many_tied_bands_come_as_near_to_one_fraction_as_their_limits_allow(shared_limit_mw, first_two_mw):
    """Twenty units of 100 MW, one of them held to 10 MW, and two behind one constraint."""
    units = [unit(f"U{n:02}", -1000, 100, energy={"max_mw": 10 if n == 19 else 100}) for n in range(20)]
    factors = {"energy": {"U00": 1, "U01": 1}}
    limit = {"id": "C", "sense": "<=", "rhs": shared_limit_mw, "unit_factors": factors}
    result = clear(market(865, *units, constraints=[limit]))
    others_mw = (865 - 10 - 2 * first_two_mw) / 17
    assert [row.mw for row in result.targets] == approx([first_two_mw] * 2 + [others_mw] * 17 + [10])


@pytest.mark.parametrize("earlier_demand_mw", [None, 95, 140])
def test_a_setting_farms_tie_does_not_depend_on_the_solvers_first_vertex(earlier_demand_mw):
    """Charging from the farm's spare output costs nothing, and is not needed."""
    pump = {
        "id": "pump",
        "region": "B",
        "kind": "battery",
        "offers": [offer("energy", -50, 100, side="load")],
    }
    farm = unit("sun", -50, 150, region="B", later_availability_mw=0)
    coal = unit("coal", -1000, 600, energy={"ramp_up_mw_per_hour": 600}, initial_mw=100)
    fields = {"interconnectors": [link(mw=1000)], "reserve": fixed_reserve(210, price=25)}
    solver = WarmSolver()
    for demand_mw in filter(None, (earlier_demand_mw, 135)):
        result = solver.clear(market({"A": 133, "B": demand_mw}, coal, farm, pump, **fields))
    assert [result.target_mw(name) for name in ("coal", "sun", "pump")] == approx([150, 118, 0])


def test_parallel_flows_stay_shared_when_reserve_is_repaired():
    """B's ramp makes the shared relaxation violate a disjunction. The market link needs a branch."""
    bands = {"prices": [0, 0, 3], "mw": [40, 80, 80], "ramp_up_mw_per_hour": 300}
    offers = {
        "forward_offer": bands,
        "reverse_offer": {"prices": [0], "mw": [40], "receiving_loss_factor": 0.97},
    }
    links = [
        link("L1", "B", "C"),
        link("L2", "B", "C", 50, min_mw=-30),
        link("L3", "C", "A", min_mw=0, **offers),
    ]
    plant = [
        unit("a", 0, 0, energy={"prices": [0, 90], "mw": [200, 200]}),
        unit("b1", -400, 200, region="B", initial_mw=100),
        unit("b2", 0, 0, region="B", energy={"prices": [-1000, -50, -10], "mw": [100, 200, 100]}),
    ]

    def build_case(*demands_mw):
        regions = [{"id": name, "demand_mw": mw} for name, mw in zip("ABC", demands_mw, strict=True)]
        regions[1]["later_demand_mw"] = 290
        return market(0, *plant, regions=regions, interconnectors=links, reserve={"regions": {"A": {}}})

    solver, case = WarmSolver(), build_case(135, 190, 110)
    solver.clear(build_case(95, 250, 170))
    assert [row.mw for row in solver.clear(case).flows] == approx([row.mw for row in clear(case).flows])
