"""Choices that are not convex: solved to the optimum, with little branching."""

import pytest
from pytest import approx

from nemclear.clearing.dispatch import clear
from nemclear.clearing.lp.solver import Problem
from nemclear.clearing.search.disjunction_branching import DisjunctionBranching
from tests.clearing.dispatch.markets import battery, fixed_reserve, market, offer, unit

RESERVE = "operating_reserve"


@pytest.fixture
def splits(monkeypatch):
    calls, branch = [], DisjunctionBranching.branch
    monkeypatch.setattr(
        DisjunctionBranching, "branch", lambda *arguments: calls.append(1) or branch(*arguments)
    )
    return calls


def fleet(stored_mwh, need_mw):
    """Each battery earns $30 a MW over coal, which cannot give reserve, and declines to 0 MW from 100 MW."""
    batteries = [
        battery(f"bat{number:02}", 100, sell=50, buy=-900, storage={"capacity_mwh": 200, "stored_mwh": mwh})
        for number, mwh in enumerate(stored_mwh)
    ]
    coal = unit("coal", 80, 9000, energy={"ramp_up_mw_per_hour": 0}, initial_mw=9000)
    return market(5000, coal, *batteries, reserve=fixed_reserve(need_mw, price=8000))


def test_a_battery_has_one_signed_target():
    sides = [offer("energy", 10, 40, side="generation"), offer("energy", 50, 20, side="load")]
    result = clear(
        market(100, unit("gas", 30, 200), {"id": "bat", "region": "A", "kind": "battery", "offers": sides})
    )
    assert (result.target_mw("bat"), result.price("A")) == approx((40, 30))


def test_an_idle_battery_can_set_the_price():
    assert clear(market(100, unit("coal", 20, 100), battery("bat", 50, sell=300))).price("A") == approx(300)


@pytest.mark.parametrize("need_mw", [30, 75, 130, 200])
def test_the_fullest_batteries_back_off_first_without_branching(splits, need_mw):
    """With s MWh, K = 2s × (1 − E / 100), so each MW of backing off adds 1 + s / 50 MW at the horizon."""
    stored_mwh, short_mw, backed_off_mw = (10, 22, 31, 38, 45), need_mw + 5 * 100, 0
    for gain in sorted((1 + mwh / 50 for mwh in stored_mwh), reverse=True):
        mw = min(100, short_mw / gain)
        short_mw, backed_off_mw = short_mw - mw * gain, backed_off_mw + mw
    assert clear(fleet(stored_mwh, need_mw)).target_mw("coal") == approx(4500 + backed_off_mw)
    assert not splits


def test_forty_identical_batteries_share_without_branching(splits):
    """Each has K − E = 60 − 1.6E, so 25 MW of reserve each leaves E = 21.875, and a MW costs $30 / 1.6."""
    result = clear(fleet([30] * 40, 1000))
    assert (result.target_mw("bat07"), result.price("A", RESERVE), splits) == (approx(21.875), 18.75, [])


def test_ample_reserve_replaces_every_decline_for_free(splits):
    case = fleet([10 + number for number in range(40)], 1000)
    result = clear(case.replace(units=[*case.units, unit("peaker", 300, 6000)]))
    assert (result.price("A", RESERVE), result.target_mw("coal"), splits) == (0, approx(1000), [])
    assert result.target_mw("peaker", RESERVE) == approx(1000 + 4000)


def test_many_tiny_units_that_cannot_hold_their_output_need_no_search(monkeypatch):
    """Solar farms at night, whose forecasts are a residue that falls slightly by the horizon."""
    monkeypatch.setattr("nemclear.clearing.search.branch_and_bound.MAX_NODES", 20)
    farms = [
        unit(f"PV{n}", 0, 50, forecast_mw=(96 + n) * 1e-5, later_availability_mw=(95 + n) * 1e-5)
        for n in range(30)
    ]
    result = clear(market(50, unit("G", 20, 100), *farms, reserve=fixed_reserve(80, price=5)))
    assert result.price("A", "operating_reserve") == approx(5)
    assert result.price("A") == approx(25)


def test_solar_farms_at_dusk_are_charged_for_their_decline_without_branching(monkeypatch, splits):
    """Gas sets $50 for energy, and reserve is short at $60. Each farm has 40 MW now and 30 MW later.

    Each MW of its energy is a MW less at the horizon, so a farm runs only on offers below −$10.
    """
    prices = [*range(-20, -10), *range(-9, 1)]
    fading = {"forecast_mw": 40, "later_availability_mw": 30}
    farms = [unit(f"sun{-p}", 0, 0, energy={"prices": [-1000, p], "mw": [10, 30]}, **fading) for p in prices]
    gas = unit("gas", 50, 1000, offer("operating_reserve", 0, 0))
    reserve = fixed_reserve(1000, price=60)
    solves, solve = [], Problem.solve
    monkeypatch.setattr(Problem, "solve", lambda problem: solves.append(1) or solve(problem))
    result = clear(market(900, gas, *farms, reserve=reserve))
    assert [result.target_mw(f"sun{-p}") for p in prices] == approx([40] * 10 + [10] * 10)
    assert len(solves) < 10 and not splits
