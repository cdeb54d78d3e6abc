"""What one interval hands to the next, and what is exported of it."""

from datetime import timedelta

import pytest

from nemclear.clearing.case import Constraint, FastStart, Offer, Storage, Unit
from nemclear.clients.demo import demo_case
from nemclear.clients.sdk import Client
from nemclear.clients.sdk.market import Submission
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.settings import RegionReserve, ReserveSettings
from tests.server.market.scenes import OPERATOR_TOKEN, amounts, at, generator, offering, requirement, state

BACKSTOP = generator("BACKSTOP", "b", 500, 1000)
PROFILE = FastStart(min_load_mw=20, t1_minutes=5, t2_minutes=10, t3_minutes=10, t4_minutes=0)


def targets(market, unit, intervals):
    return pytest.approx([market.step().result.target_mw(unit) for _ in range(intervals)], abs=1e-6)


def test_output_ramps_from_the_last_target_or_from_the_meter(new_market):
    slow = Unit(
        id="A", region="SA1", participant="a", offers=[Offer(prices=[5], mw=[99], ramp_up_mw_per_hour=120)]
    )
    market = new_market([slow, BACKSTOP], [state(0, 200), state(2, 200, metered_mw={"A": 3})])
    assert targets(market, "A", 5) == [10, 20, 13, 23, 33]


def test_a_fast_start_unit_works_through_its_profile(new_market):
    market = new_market([generator("A", "a", 5, 50, fast_start=PROFILE), BACKSTOP], [state(0, 200)])
    assert targets(market, "A", 4) == [0, 10, 20, 50]


def test_the_fast_start_resets(new_market):
    market = new_market(
        [generator("ON", "a", 5, 50), generator("OFF", "a", 900, 50), BACKSTOP], [state(0, 200)]
    )
    market.step()
    market.submit(Submission(unit=unit, fast_start=PROFILE) for unit in ("ON", "OFF"))
    assert targets(market, "ON", 1) == [50]
    assert {u.id: u.fast_start.state.mode for u in market.export_case().units if u.fast_start} == {
        "ON": 4,
        "OFF": 0,
    }

    starting = new_market([generator("A", "a", 5, 50, fast_start=PROFILE), BACKSTOP], [state(0, 200)])
    starting.submit([offering("A", 5, 0, first=2)])
    assert targets(starting, "A", 3) == [0, 10, 0]
    assert starting.export_case().units[0].fast_start.state.mode == 4


def test_a_battery_charges_and_empties_with_its_efficiencies(new_market):
    battery = Unit(
        id="BAT",
        region="SA1",
        participant="a",
        kind="battery",
        offers=[Offer(side="generation", prices=[100], mw=[60]), Offer(side="load", prices=[60], mw=[60])],
        storage=Storage(
            capacity_mwh=10, stored_mwh=4, min_mwh=2, charge_efficiency=0.8, discharge_efficiency=0.9
        ),
    )
    market = new_market([battery, generator("CHEAP", "b", 10, 200), BACKSTOP], [state(0, 100), state(3, 400)])
    outcomes = [market.step() for _ in range(6)]
    # 60 MW is 5 MWh: 4 go in when charging, and 5 / 0.9 come out when discharging. 8 MWh can give 7.2.
    assert [o.result.target_mw("BAT") for o in outcomes] == pytest.approx(
        [-60, -30, 0, 60, 26.4, 0], abs=1e-6
    )
    assert [o.stored_mwh["BAT"] for o in outcomes] == pytest.approx([8, 10, 10, 10 - 5 / 0.9, 2, 2])
    market.send_states([state(6, 400, metered_stored_mwh={"BAT": 3})])
    assert targets(market, "BAT", 1) == [10.8]


def test_administered_pricing_starts_next_interval_and_lasts_the_trading_day(new_market):
    """The sum passes 30,000 at 03:50 and is back under it at 04:00, when the trading day ends."""
    first = 132
    units = [generator("A", "a", -1000, 10), generator("B", "b", 10_400, 100)]
    demands = [50, 50, 50, 5, 5, 50]
    states = [state(first + step, mw) for step, mw in enumerate(demands)]
    market = new_market(units, states, first_interval_end=at(first), cumulative_price_threshold=30_000)
    outcomes = [market.step() for _ in demands]
    assert f"{outcomes[4].result.interval_end:%H:%M}" == "04:00"
    assert [o.result.price("SA1") for o in outcomes] == pytest.approx([10_400] * 3 + [-600, -600, 10_400])
    assert [o.cumulative_prices[0].energy for o in outcomes] == [
        10_400,
        20_800,
        31_200,
        30_200,
        29_200,
        39_600,
    ]


def test_an_fcas_trigger_caps_only_fcas(new_market):
    unit = generator("A", "a", 900, 100, Offer(service="raise_6s", prices=[5000], mw=[20]))
    need = Constraint(id="R6", sense=">=", rhs=10, region_factors={"raise_6s": {"SA1": 1}})
    market = new_market([unit], [state(0, 50, constraints=[need])], cumulative_price_threshold=4000)
    assert market.step().cumulative_prices[0].administered == "fcas"
    result = market.step().result
    assert (result.price("SA1"), result.price("SA1", "raise_6s")) == pytest.approx((900, 600))


def test_predispatch_looks_ahead_binds_nobody_and_activates_the_market(new_market):
    """With 200 MW of plant and a 50 MW risk, demand of 170 MW is level 2. It is first seen at 16:45."""
    reserve = ReserveSettings(
        regions={"SA1": RegionReserve(largest_risk_mw=50, second_risk_mw=0, expected_ramp_mw=0)}
    )
    market = new_market(
        [generator("A", "a", 10, 120), generator("B", "b", 80, 80)],
        [state(0, 100), state(3, 170), state(4, 100)],
        reserve=reserve.replace(activation="lack_of_reserve"),
        predispatch_intervals=3,
    )
    assert market.predispatch().forecast_lack_of_reserve == {"SA1": 0}
    assert not market.step().result.reserve[0].active
    ahead = market.predispatch()
    assert ahead.forecast_lack_of_reserve == {"SA1": 2}
    assert [result.price("SA1") for result in ahead.results] == pytest.approx([10, 10, 8080])
    assert (market.status().cleared_intervals, market.position().obligations) == (1, ())
    assert [market.step().result.reserve[0].active for _ in range(4)] == [True, True, True, False]


def test_the_horizon_takes_its_demand_forecasts_and_availability_from_what_is_lodged(new_market):
    wind = generator("WIND", "a", 0, 100, forecast_mw=90)
    states = [state(0, 100, forecast_mw={"WIND": 80}), state(6, 130, forecast_mw={"WIND": 35})]
    market = new_market([wind, BACKSTOP], states, reserve=requirement(10, 100))
    market.submit([offering("BACKSTOP", 500, 700, first=6)])
    market.step()
    case = market.export_case()
    assert case.regions[0].later_demand_mw == 130
    assert [(u.forecast_mw, u.later_availability_mw) for u in case.units] == [(None, 700), (80, 35)]


@pytest.mark.parametrize(
    ("options", "owed_by_w1"),
    [
        ({}, [300, 0, 280]),
        ({"contribution_window_minutes": 10}, [300, 200, 0]),
        ({"contribution_both_directions": True}, [300, 200, 280]),
    ],
)
def test_contribution_factors_move_the_cost_of_uncertainty(new_market, options, owed_by_w1):
    """Two farms are always expected to give 50 MW, and reserve costs $400 an interval, all put down to wind.

    They then fall short by 30 and 10 MW; by −20 and 20; and by nothing, leaving a 70 : 30 split by MW.
    With `net_ramp`, the stated ramp of zero includes their forecast changes, so they pay for no decline.
    """
    curve = {"largest_risk_mw": 0, "expected_ramp_mw": 0, "uncertainty": {"wind": {"sigma_mw": 1000}}}
    reserve = {"regions": {"SA1": curve}, "horizon_minutes": 5, "incentive_price": 480}
    reserve |= {"net_ramp": True, "derive_offers": "never"}
    farms = [generator(name, name, 0, 100, technology="wind", forecast_mw=50) for name in ("W1", "W2")]
    actual = [(50, 50), (20, 40), (70, 30), (50, 50)]
    market = new_market(
        [*farms, generator("GAS", "gas", 50, 500, Offer(service="operating_reserve", max_mw=10))],
        [
            state(index, 200, forecast_mw={"W1": one, "W2": two}, later_forecast_mw={"W1": 50, "W2": 50})
            for index, (one, two) in enumerate(actual)
        ],
        reserve=reserve | options | {"causer_allocation": "contribution_factors"},
    )
    outcomes = [market.step() for _ in actual]
    for bought, due, expected in zip(outcomes, outcomes[1:], owed_by_w1, strict=False):
        by_mw = sum(row.amount for row in bought.result.allocations if row.payer == "W1")
        moved = sum(row.amount for row in due.adjustments if row.account == "W1")
        assert by_mw - moved == pytest.approx(expected)
    assert [(row.unit, row.factor) for row in outcomes[1].contribution_factors] == [
        ("W1", 0.75),
        ("W2", 0.25),
    ]
    assert amounts(market.statement())["GAS", "reserve"] == 1600
    assert market.statement().total() == 0


def test_whole_cases_are_chained_and_each_export_clears_to_the_same_result(operator, market_server):
    first = demo_case()
    first = first.replace(
        reserve=first.reserve.replace(horizon_minutes=10, causer_allocation="contribution_factors")
    )
    cases = [
        first.replace(interval_end=first.interval_end + timedelta(minutes=5 * step)) for step in range(3)
    ]
    # Every unit fails before the first interval's reserve falls due.
    cases[2] = cases[2].replace(units=[unit.replace(offers=()) for unit in first.units], constraints=())
    outcomes = list(operator.run_cases(cases, market="chained"))
    market = operator.market("chained")
    exported = market.export_case(cases[1].interval_end)
    assert [unit.initial_mw for unit in exported.units] == [
        outcomes[0].result.target_mw(u.id) for u in first.units
    ]
    with Client(market_server.address, token=OPERATOR_TOKEN) as client:
        results = [client.clear(exported), client.clear(market.export_case())]
    # The objective is a floating-point sum, whose last digit depends on the solver's starting basis.
    for cleared, outcome in zip(results, outcomes[1:], strict=True):
        assert cleared.objective == pytest.approx(outcome.result.objective, rel=1e-14)
        assert cleared.replace(objective=outcome.result.objective) == outcome.result
    statement = market.statement()
    assert statement.shortfalls and statement.total() == 0
    # Each residue is worked out on its own, so what is left over is only the rounding of 90 amounts, thrice.
    assert abs(sum(row.amount for row in statement.entries if row.service == "rounding")) < 1.35


def test_an_unnamed_run_is_removed_even_when_it_has_a_gap(operator):
    before, case = operator.list_markets(), demo_case().replace(reserve=None)
    with pytest.raises(InputError, match="cases must be consecutive"):
        list(operator.run_cases([case, case]))
    assert operator.list_markets() == before
