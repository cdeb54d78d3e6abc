import random

import grpc
import pytest

from nemclear.clearing.case import Constraint, Offer
from nemclear.clients.sdk import Endpoint, ServerError
from nemclear.clients.sdk.market import Submission, calls
from nemclear.ordc.base.errors import InputError
from nemclear.v1 import market_pb2 as pb
from nemclear.v1.market_pb2_grpc import MarketsStub
from tests.server.market.scenes import OPERATOR_TOKEN, START, at, generator, offering, settings, state

UNITS = [generator("A", "a", 50, 100), generator("B", "b", 500, 1000)]


@pytest.fixture
def wire(market_server):
    """Calls a method with a message, as a client in another language would."""
    with Endpoint(market_server.address).create_channel() as channel:
        stub = MarketsStub(channel)
        yield lambda method, request, token=OPERATOR_TOKEN: getattr(stub, method)(
            request, metadata=[("authorization", f"Bearer {token}")]
        )


def test_the_latest_submission_wins_wherever_it_reaches(new_market):
    market = new_market(UNITS, [state(0, 500)])
    rebids = [
        offering("A", 50, 10, first=4),
        offering("A", 50, 20, first=1, last=2),
        offering("A", 50, 30, 2, 4),
    ]
    answers = market.seen_by["a"].submit(rebids)
    assert [answer.first_interval_end for answer in answers] == [at(4), at(1), at(2)]
    assert market.seen_by["a"].position(at(3)).units[0].offer().mw == (30,)
    assert [market.step().result.target_mw("A") for _ in range(7)] == pytest.approx(
        [100, 20, 30, 30, 30, 10, 10]
    )


def test_seeded_rebids_between_gates_stand_as_a_plain_list_says(new_market):
    market, rng, expected_mw = new_market(UNITS, [state(0, 500)]), random.Random(4), [100] * 20
    for index in range(12):
        rebids = []
        for _ in range(rng.randrange(4)):
            mw, first = rng.randrange(1, 100), index + rng.choice([0, 0, 1, 3])
            last = rng.choice([None, first, first + 2])
            rebids.append(offering("A", 50, mw, first, last))
            for covered in range(first, 20 if last is None else last + 1):
                expected_mw[covered] = mw
        assert all(answer.accepted for answer in market.submit(rebids))
        ahead = [market.position(at(later)).units[0].offer().mw[0] for later in range(index, index + 7)]
        assert ahead == expected_mw[index : index + 7]
        assert market.step().result.target_mw("A") == pytest.approx(expected_mw[index])


def test_a_rebid_cannot_give_one_service_twice(new_market):
    twice = Submission(unit="A", offers=[Offer(prices=[50], mw=[1]), Offer(prices=[50], mw=[2])])
    (answer,) = new_market(UNITS).submit([twice])
    assert answer.refusal == "invalid" and "a second energy offer" in answer.cause


def test_a_request_that_would_hold_the_server_up_is_refused_whole(new_market):
    market = new_market(UNITS)
    market.submit(offering("A", 50, index, index, index) for index in range(1000))
    fcas = Submission(unit="A", offers=[Offer(service="raise_6s", prices=[1], mw=[1e7])])
    with pytest.raises(InputError, match="past the limit of 10,000"):
        market.submit([offering("B", 500, 7), *[fcas] * 10])
    assert [unit.offer().mw for unit in market.position(at(999)).units] == [(999,), (1000,)]


def test_a_rebid_leaves_the_other_services_standing(new_market):
    fcas = Offer(service="raise_6s", prices=[3], mw=[10])
    seller = new_market([generator("A", "a", 50, 100, fcas)]).seen_by["a"]
    seller.submit([offering("A", 50, 60)])
    (unit,) = seller.position().units
    assert (unit.offer().mw, unit.offer("raise_6s")) == ((60,), fcas)


def test_each_refusal_has_a_reason_and_leaves_the_stream_open(new_market, wire):
    market = new_market(UNITS, [state(0, 500)])
    market.step()
    good = {"prices": [50], "mw": [70]}
    wide = {"enablement_min_mw": 0, "low_breakpoint_mw": 0, "high_breakpoint_mw": 0, "enablement_max_mw": 100}
    refused = {
        "must not decrease": {"offers": [{"prices": [50, 40], "mw": [1, 1]}]},
        "finite": {"offers": [{"prices": [float("nan")], "mw": [1]}]},
        "from -1000 to 15500": {"offers": [{"prices": [20_000], "mw": [1]}]},
        "limited to": {"offers": [{"prices": [50], "mw": [1e9]}]},
        "as wide as": {"offers": [{"service": "raise_6s", "max_mw": 1e-12, "trapezium": wide}]},
        "takes no side": {"offers": [good | {"side": "load"}]},
        "a second energy offer": {"offers": [good, good]},
        "nothing to submit": {},
        "gate has closed": {"offers": [good], "first_interval_end": at(0).isoformat()},
        "not an interval's end": {"offers": [good], "first_interval_end": "2022-11-01T16:47:00+10:00"},
        "timezone": {"offers": [good], "first_interval_end": "2022-11-01T16:45:00"},
        "more than 8 days": {"offers": [good], "last_interval_end": "9999-11-01T16:45:00+10:00"},
        "have been fixed since 2022-10-31T12:30": {"offers": [{"prices": [51], "mw": [70]}]},
    }
    requests = [
        pb.SubmitRequest(market=market.name, submissions=[{"unit": "A"} | each]) for each in refused.values()
    ]
    requests.append(pb.SubmitRequest(market=market.name, ready_for="soon"))
    requests.append(pb.SubmitRequest(market=market.name, submissions=[{}] * 1001))
    requests.append(pb.SubmitRequest(market=market.name, submissions=[{"unit": "A", "offers": [good]}]))
    *replies, bad_time, too_many, last = wire("Submit", iter(requests), market.tokens["a"])
    for cause, reply in zip(refused, replies, strict=True):
        assert cause in reply.acknowledgements[0].cause
    assert bad_time.cause.startswith("ready_for") and "limit of 1,000" in too_many.cause
    assert not last.acknowledgements[0].HasField("refusal")
    assert market.step().result.target_mw("A") == pytest.approx(70)


def test_tomorrows_band_prices_are_fixed_at_half_past_twelve(new_market):
    noon, tomorrow = -51, 137  # The intervals ending 12:25, and 04:05 the next day.
    market = new_market(UNITS, [state(noon, 50)], first_interval_end=at(noon))
    market.step()
    answers = market.submit(
        [offering("A", 60, 100, first=tomorrow - 1), offering("A", 60, 100, first=tomorrow)]
    )
    assert [answer.refusal for answer in answers] == ["band_prices", None]
    market.step()
    assert market.submit([offering("A", 70, 100, first=tomorrow)])[0].refusal == "band_prices"


def test_a_setting_frees_band_prices(new_market):
    market = new_market(UNITS, [state(0, 50)], fixed_band_prices=False)
    market.step()
    market.seen_by["a"].submit([offering("A", 61, 100)])
    assert market.step().result.price("SA1") == pytest.approx(61)


def test_a_resent_request_takes_effect_once(new_market, wire):
    market = new_market(UNITS, [state(0, 500)])
    earlier, later = (
        calls.encode_submit_request(market.name, [offering("A", 50, mw)], None) for mw in (10, 20)
    )
    first, _, again = wire("Submit", iter([earlier, later, earlier]), market.tokens["a"])
    step = calls.step(market.name, None).request
    outcome = wire("Step", step)
    assert (again, wire("Step", step)) == (first, outcome)
    assert (outcome.result.targets[0].mw, market.status().cleared_intervals) == pytest.approx((20, 1))

    later.request_id = earlier.request_id
    assert "different request" in next(wire("Submit", iter([later]), market.tokens["a"])).cause
    assert (
        next(wire("Submit", iter([later]), market.tokens["b"])).acknowledgements[0].refusal == "not_your_unit"
    )


def test_a_market_is_created_once(operator, wire):
    request = calls.create_market("once", settings()).request
    wire("CreateMarket", request), wire("CreateMarket", request)
    with pytest.raises(ServerError) as caught:
        operator.create_market("once", settings())
    assert caught.value.code == grpc.StatusCode.ALREADY_EXISTS
    assert "once" in operator.list_markets()
    operator.delete_market("once"), operator.delete_market("once")
    assert "once" not in operator.list_markets()


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (state(1, 5, forecast_mw={"AA": 1}), r"states\[1\].forecast_mw: unknown unit 'AA'; did you mean 'A'"),
        (state(1, 5, metered_stored_mwh={"A": 1}), "unknown unit with storage"),
        (state(1, 5, reserve={"SA1": {}}), "buys no reserve"),
        (state(-1, 5), "gate has closed"),
        (state(1, 5).replace(regions=[{"id": "VIC1", "demand_mw": 1}]), "region 'SA1', where unit 'A' is"),
        (
            state(1, 5, constraints=[Constraint(id="C", sense="<=", rhs=1, flow_factors={"X": 1})]),
            "interconnector 'X'",
        ),
    ],
)
def test_a_bad_state_is_refused_with_all_that_came_with_it(new_market, bad, message):
    market = new_market(UNITS, [state(0, 50)])
    with pytest.raises(InputError, match=message):
        market.send_states([state(0, 80), bad])
    assert market.step().result.target_mw("A") == pytest.approx(50)


@pytest.mark.parametrize(
    ("bad", "message"),
    [
        (generator("D", "nobody", 1, 1), r"units\[1\].participant: unknown participant"),
        (generator("C", "a", 1, 1), "duplicate id"),
        (generator("D", "a", 1, 1, region="SA2"), r"units\[1\].region: unknown region 'SA2'"),
    ],
)
def test_a_bad_unit_is_refused_with_all_that_came_with_it(new_market, bad, message):
    market = new_market(UNITS, [state(0, 50)])
    with pytest.raises(InputError, match=message):
        market.register_units([generator("C", "a", 1, 1), bad])
    assert [unit.id for unit in market.position().units] == ["A", "B"]


def test_an_interval_needs_a_state_and_an_ended_market_takes_nothing(new_market):
    market = new_market(UNITS, last_interval_end=START)
    with pytest.raises(ServerError, match="no system state"):
        market.step()
    market.send_states([state(0, 50)])
    assert market.step().next_interval_end is None
    with pytest.raises(ServerError, match="has ended"):
        market.step()
    assert market.submit([Submission(unit="A", offers=[Offer()])])[0].refusal == "gate_closed"
