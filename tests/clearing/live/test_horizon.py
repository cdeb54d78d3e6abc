"""What a live market states for the reserve horizon, and the obligations and charges that follow."""

import pytest
from pytest import approx

from nemclear import Case, Offer, Region, Simulation, Storage, Submission, Unit, clear
from tests.clearing.live.random_markets import list_load_shedding, make_market
from tests.clients.simulation.scenes import battery, simulation
from tests.server.market.scenes import amounts, at, generator, offering, requirement, reserve_offer, state

DUE = 6
GAS = generator("GAS", "gas", 100, 300)
RESERVE = {"regions": {"SA1": {"largest_risk_mw": 150}}}
NO_OFFER = Unit(id="X", region="SA1", participant="x")
COAL = generator("X", "x", 20, 200)
FARM = generator("X", "x", 0, 200, forecast_mw=200)


def rebid_fixed_loading(mw):
    return Submission(
        unit="X", offers=[Offer(prices=[20], mw=[200], fixed_mw=mw)], first_interval_end=at(DUE)
    )


@pytest.mark.parametrize(
    ("unit", "rebids", "forecasts_mw", "later_mw"),
    [
        pytest.param(COAL, [offering("X", 20, 0, first=DUE)], ({}, {}), 0, id="outage"),
        pytest.param(COAL, [offering("X", 20, 0, first=DUE + 1)], ({}, {}), 200, id="outage_after_horizon"),
        pytest.param(COAL, [rebid_fixed_loading(40)], ({}, {}), 40, id="fixed_loading"),
        pytest.param(COAL, [], ({}, {"X": 30}), 30, id="first_forecast"),
        pytest.param(NO_OFFER, [offering("X", 20, 200, last=DUE - 1)], ({}, {}), 0, id="offer_expires"),
        pytest.param(NO_OFFER, [offering("X", 20, 200, first=DUE)], ({}, {}), 200, id="first_offer"),
        pytest.param(FARM, [offering("X", 0, 60, first=DUE)], ({}, {}), 60, id="farm_offer_falls"),
        pytest.param(FARM, [], ({}, {"X": 70}), 70, id="forecast_falls"),
        pytest.param(FARM.replace(forecast_mw=10), [], ({"X": 200}, {}), 10, id="registered_forecast"),
    ],
)
def test_spare_reserve_equals_capacity_less_demand_at_horizon(unit, rebids, forecasts_mw, later_mw):
    states = [state(0, 250, forecast_mw=forecasts_mw[0]), state(DUE, 280, forecast_mw=forecasts_mw[1])]
    market = simulation([GAS, unit], states, reserve=RESERVE, predispatch_intervals=1)
    assert all(answer.accepted for answer in market.submit(rebids))
    for result in (market.predispatch().results[0], market.step().result, clear(market.export_case())):
        (outcome,) = result.reserve
        assert outcome.curve.spare_mw(outcome.available_mw) == approx(300 + later_mw - 280)


def test_arriving_capacity_is_unpaid_and_has_no_obligation():
    market = simulation([GAS, NO_OFFER], [state(0, 250)], reserve=requirement(500, 1200))
    market.submit([offering("X", 20, 200, first=DUE)])
    outcome = market.step()
    assert [(row.unit, row.unpaid_mw) for row in outcome.result.supply_changes] == [("X", approx(200))]
    assert [(row.unit, row.obligation_mw) for row in outcome.obligations] == [("GAS", approx(300))]


def test_later_bid_of_load_on_notice_is_not_supply():
    load = NO_OFFER.replace(kind="load", notice_minutes=0)
    market = simulation([GAS, load], [state(0, 250)], reserve=RESERVE)
    market.submit([offering("X", 500, 200, first=DUE)])
    assert market.step().result.reserve[0].available_mw == approx(50)


@pytest.mark.parametrize(("real_later_mw", "expected_mw"), [(None, 200), (120, 120)])
def test_real_offer_applies_at_horizon_after_takeover_offer_expires(real_later_mw, expected_mw):
    units = [GAS, COAL.replace(later_availability_mw=real_later_mw)]
    case = Case(interval_end=at(0), regions=[Region(id="SA1", demand_mw=100)], units=units, reserve=RESERVE)
    market = Simulation.from_history([case], units=["X"])
    market.submit([offering("X", 20, 10, last=0)])
    assert market.export_case(at(0)).units[1].later_availability_mw == expected_mw


def test_declining_unit_pays_in_ledger_and_shares_refunds():
    """X's 200 MW of must-run output leave. GAS sells 250 MW at $1,200 for $25,000, then fails to 200 MW."""
    must_run = generator("X", "x", -1000, 200)
    curve = {"regions": {"SA1": {"largest_risk_mw": 150}}, "incentive_price": 1200, "horizon_minutes": 5}
    market = simulation([GAS, must_run], [state(0, 250)], reserve=curve | {"risk_allocation": "runway"})
    market.submit([offering("X", -1000, 0, first=1)])
    allocations = market.step().result.allocations
    assert [(row.payer, row.amount) for row in allocations if row.component == "supply_decline"] == [
        ("X", 200 * 1200 / 12)
    ]
    market.submit([offering("GAS", 100, 200, plant_failure=True)])
    (shortfall,) = market.step().shortfalls
    assert shortfall.refund == 2 * 100 * 1200 / 12
    statement = market.statement()
    assert (amounts(statement)["X", "charge"], amounts(statement)["X", "rebate"]) == (-20_000, 20_000 * 0.8)
    assert statement.total() == 0


@pytest.mark.parametrize(
    ("offers", "required_mw", "refusal"),
    [([], 10, None), ([], 500, "obligation"), ([reserve_offer(100)], 10, "obligation")],
)
def test_only_paid_or_offered_reserve_blocks_rebid(offers, required_mw, refusal):
    gas = generator("GAS", "gas", 100, 300, *offers)
    market = simulation([gas], [state(0, 250)], reserve=requirement(required_mw, 1200, horizon_minutes=5))
    assert bool(market.step().obligations) == bool(refusal)
    assert market.submit([offering("GAS", 100, 0)])[0].refusal == refusal
    assert not market.step().shortfalls


def test_one_reserve_offer_leaves_other_units_derived_offers():
    small = generator("X", "x", 500, 1, Offer(service="operating_reserve", prices=[5], mw=[1]))
    market = simulation([GAS, small], [state(0, 100)], reserve=RESERVE)
    assert market.step().result.reserve[0].price == 0


def test_battery_that_holds_its_target_meets_its_obligation():
    """20 MWh last 20 minutes at 60 MW. After 12 MW for that long, 16 MWh sustain 32 MW for 30 minutes."""
    offers = [Offer(side="generation", prices=[-1000, 5000], mw=[12, 48])]
    unit = battery(0, participant="x", offers=offers, storage=Storage(capacity_mwh=40, stored_mwh=20))
    reserve = requirement(1000, 100, causer_allocation="contribution_factors")
    market = simulation([GAS, unit], [state(0, 250)], reserve=reserve)
    (obligation,) = (row for row in market.step().obligations if row.unit == "MINE")
    assert (obligation.reserve_mw, obligation.obligation_mw) == approx((20, 32))
    assert not [row for _ in range(DUE) for row in market.step().shortfalls]


@pytest.mark.parametrize("both_directions", [False, True])
def test_known_declines_are_not_forecast_errors(both_directions):
    """The battery runs empty, and X goes to fixed loading, as stated. Only GAS fails unannounced."""
    region = {"largest_risk_mw": 0, "uncertainty": {"scheduled_generation": {"sigma_mw": 1000}}}
    reserve = {"regions": {"SA1": region}, "causer_allocation": "contribution_factors"}
    must_run = battery(5, participant="b", offers=[Offer(side="generation", prices=[-1000], mw=[60])], id="B")
    reserve |= {"contribution_both_directions": both_directions, "incentive_price": 100}
    market = simulation([GAS, COAL, must_run], [state(0, 250)], reserve=reserve)
    market.submit([rebid_fixed_loading(40)])
    market.step()
    market.submit([offering("GAS", 100, 290, plant_failure=True)])
    factors = [market.step() for _ in range(DUE)][-1].contribution_factors
    assert [(row.unit, row.error_mw) for row in factors] == [("GAS", 10)]


@pytest.mark.parametrize("seed", [0, 3, 5, 9])
def test_load_shedding_follows_lor3_by_one_horizon(seed):
    levels = [level for _, _, level in list_load_shedding(make_market(seed))]
    assert set(levels) == {3}
