"""AEMO's A3 unit and Table 5, through a real server.

The peaker is cleared for 45 MW at $1,200/MWh in the interval ending 16:40, which pays $4,500.
"""

import pytest

from nemclear.clearing.case import Customer, FastStart, Offer, Unit
from nemclear.clients.sdk.market import Compliance, Exemption, Submission
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.settings import RegionReserve
from tests.server.market.scenes import amounts, at, generator, reserve_offer, state

DUE = 6
RETAILERS = [Customer(id="SHOP", region="SA1", mw=25), Customer(id="HOMES", region="SA1", mw=75)]


def energy(must_run_mw=0, max_mw=45):
    return Offer(
        prices=[-1000, 5000], mw=[must_run_mw, 45 - must_run_mw], max_mw=max_mw, ramp_up_mw_per_hour=480
    )


def cut(max_mw, first, last=None, **fields):
    span = {"first_interval_end": at(first), "last_interval_end": None if last is None else at(last)}
    return Submission(unit="PEAKER", offers=[energy(max_mw=max_mw)], **span, **fields)


@pytest.fixture
def cleared_at_1640(new_market):
    def make(risk_at_due_mw=0, **compliance):
        peaker = Unit(
            id="PEAKER",
            region="SA1",
            participant="peaker",
            offers=[energy(), reserve_offer(45)],
            fast_start=FastStart(min_load_mw=5, t1_minutes=5, t2_minutes=5, t3_minutes=0, t4_minutes=0),
        )
        nothing = {"SA1": RegionReserve(steps={}, largest_risk_mw=risk_at_due_mw)}
        market = new_market(
            [peaker, generator("GAS", "utility", 50, 200, reserve_offer(0))],
            [state(0, 100, customers=RETAILERS), state(1, 100, reserve=nothing)],
            reserve={"regions": {"SA1": {"steps": {"mw": [60], "prices": [1200]}, "largest_risk_mw": 0}}},
            compliance=Compliance(**compliance),
        )
        (obligation,) = market.step().obligations
        assert (f"{obligation.due:%H:%M}", obligation.unit) == ("17:10", "PEAKER")
        assert (obligation.obligation_mw, obligation.payment) == pytest.approx((45, 4500))
        return market

    return make


def run_to_due(market):
    return [market.step() for _ in range(DUE)]


@pytest.mark.parametrize(
    ("start", "targets_mw", "shortfall_mw"),
    [("16:55", [0, 5, 5], None), ("17:00", [0, 0, 5], 40), ("17:05", [0, 0, 0], 45)],
)
def test_the_a3_unit_must_start_by_1655(cleared_at_1640, start, targets_mw, shortfall_mw):
    market = cleared_at_1640()
    started = next(index for index in range(DUE) if f"{at(index):%H:%M}" == start)
    rebid = Submission(unit="PEAKER", offers=[energy(must_run_mw=5)], first_interval_end=at(started + 1))
    assert market.seen_by["peaker"].submit([rebid])[0].accepted
    outcomes = run_to_due(market)
    assert [outcome.result.target_mw("PEAKER") for outcome in outcomes[-3:]] == pytest.approx(targets_mw)
    shortfalls = [row.shortfall_mw for outcome in outcomes for row in outcome.shortfalls]
    assert shortfalls == pytest.approx([shortfall_mw] if shortfall_mw else [])


@pytest.mark.parametrize(
    ("obligation", "settlement", "delivered_mw", "category", "refund"),
    [
        ("offer", "pay_for_performance", 30, "withheld", 1500),
        ("offer", "penalties", 30, "refund", 4500),
        ("ramp", "pay_for_performance", 5, "withheld", 4000),
        ("ramp", "penalties", 5, "refund", 12_000),
    ],
)
def test_table_5(cleared_at_1640, obligation, settlement, delivered_mw, category, refund):
    """The peaker offers 30 MW for 17:10 and starts at 17:00, so it can reach only 5. A MW earned $100."""
    market = cleared_at_1640(obligation=obligation, settlement=settlement, refund_factor=3)
    late = Submission(unit="PEAKER", offers=[energy(5, 30)], first_interval_end=at(5), plant_failure=True)
    market.seen_by["peaker"].submit([late])
    (shortfall,) = run_to_due(market)[-1].shortfalls
    assert shortfall.delivered_mw == pytest.approx(delivered_mw)
    statement = market.statement()
    money = amounts(statement)
    assert (money["PEAKER", "reserve"], money["PEAKER", category]) == (4500, -refund)
    assert (money["SHOP", "rebate"], money["HOMES", "rebate"]) == (refund / 4, 3 * refund / 4)
    assert statement.total() == 0


def test_a_unit_that_never_starts_meets_the_offer_obligation(cleared_at_1640):
    assert not run_to_due(cleared_at_1640(obligation="offer"))[-1].shortfalls


def test_the_offer_obligation_covers_the_lead_up(cleared_at_1640):
    """At 40 MW an interval, the peaker must offer 5 MW for 17:05, and nothing earlier."""
    market = cleared_at_1640(obligation="offer")
    answers = market.seen_by["peaker"].submit(
        [cut(0, 4, 4), cut(5, 5, 5), cut(2, 5, 5), cut(2, 5, 5, plant_failure=True)]
    )
    assert [answer.refusal for answer in answers] == [None, None, "obligation", None]
    (shortfall,) = run_to_due(market)[-1].shortfalls
    assert (shortfall.delivered_mw, shortfall.refund) == pytest.approx((42, 600))


def test_the_rebid_guard(cleared_at_1640):
    peaker = cleared_at_1640().seen_by["peaker"]
    moved = Submission(unit="PEAKER", offers=[energy(must_run_mw=20)])
    rebids = [moved, cut(44, 1), cut(0, 1, 5), cut(0, 7), cut(10, 6, 6, plant_failure=True), cut(20, 6, 6)]
    answers = peaker.submit(rebids)
    assert [answer.refusal for answer in answers] == [None, "obligation", None, None, None, None]
    assert "45 MW in the interval ending 2022-11-01T17:10:00+10:00" in answers[1].cause
    assert [row.unit for row in peaker.position().obligations] == ["PEAKER"]


def test_the_refund_factor_rises_with_lack_of_reserve(cleared_at_1640):
    market = cleared_at_1640(risk_at_due_mw=500, lack_of_reserve_factors=(3, 5, 8))
    outcome = run_to_due(market)[-1]
    assert outcome.result.reserve[0].lack_of_reserve == 2
    assert [(row.refund_factor, row.refund) for row in outcome.shortfalls] == [(5, 22_500)]


def test_the_penalty_above_repayment_is_capped(cleared_at_1640):
    assert run_to_due(cleared_at_1640(refund_factor=100))[-1].shortfalls[0].refund == 104_500


def test_an_exemption_is_worth_the_same_before_and_after(cleared_at_1640):
    exemption = Exemption(unit="PEAKER", reason="directed offline", first_interval_end=at(DUE))
    before, after = cleared_at_1640(), cleared_at_1640()
    before.exempt(exemption)
    run_to_due(before), run_to_due(after)
    assert after.statement().total("peaker", "refund") == -9000
    after.exempt(exemption)
    after.exempt(exemption)
    statement = after.statement()
    assert statement.entries == before.statement().entries
    assert (statement.total("peaker"), statement.shortfalls[0].exemption) == (4500, "directed offline")
    with pytest.raises(InputError, match="did you mean 'PEAKER'"):
        after.exempt(exemption.replace(unit="PEEKER"))
