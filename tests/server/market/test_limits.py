"""What one participant can cost a server. benchmarks/limits.py measures the time and memory."""

import re
from contextlib import closing, suppress

import grpc
import pytest

from nemclear.clearing.case import Offer
from nemclear.clearing.live.messages import Submission
from nemclear.clients.sdk import Endpoint
from nemclear.clients.sdk.market import Exemption, GateSettings
from nemclear.ordc.base.errors import InputError
from nemclear.server.market import lodging, replies
from nemclear.server.market.book import new_book
from nemclear.server.market.replies import RequestKey
from nemclear.server.market.schema import open_database
from nemclear.server.wire import allowance
from nemclear.server.wire.access import Caller, Role
from nemclear.server.wire.codec import parse
from nemclear.server.wire.errors import ServerError, TooFastError, from_status, to_status
from nemclear.server.wire.limits import check_case_json
from nemclear.v1 import market_pb2 as pb
from nemclear.v1.market_pb2_grpc import MarketsStub
from tests.paths import ROOT
from tests.server.market.scenes import at, generator, offering, settings, state

UNITS = [generator("A", "a", 50, 100)]


@pytest.fixture
def book():
    with closing(open_database(None)) as database:
        book = new_book(database, "m", "", settings())
        book.put_participant("a", "hash")
        lodging.register_units(book, UNITS)
        yield book


def test_refusals_quote_little_and_floods_are_counted_before_they_are_decoded(new_market, market_server):
    market = new_market(UNITS)
    floods = [
        [{"unit": "A", "offers": [{"service": "x" * 10**6}]}],
        [{"unit": "A", "offers": [{}] * 100_000}],
        [{"unit": "A", "offers": [{}] * 64}] * 1000,
    ]
    with Endpoint(market_server.address).create_channel() as channel:
        requests = (pb.SubmitRequest(market=market.name, submissions=each) for each in floods)
        metadata = Endpoint(market_server.address, market.tokens["a"]).metadata
        quoting, one, many = MarketsStub(channel).Submit(requests, metadata=metadata)
    assert quoting.ByteSize() < 400 and "unknown service" in quoting.acknowledgements[0].cause
    assert one.cause == "submissions[0].offers: there are more offers than the limit of 64"
    assert "64,000 offers are past the limit of 20,000" in many.cause


def test_counting_passes_a_real_request_and_refuses_one_that_would_swell_or_is_corrupt():
    real = pb.SendStatesRequest(states=[{"regions": [{"id": "x" * 150, "demand_mw": 1}] * 150}] * 3)
    assert parse(pb.SendStatesRequest, real.SerializeToString(), 0) == real
    terms = pb.SendStatesRequest(states=[{"constraints": [{"rhs_terms": [{}] * 1000}]}]).SerializeToString()
    with pytest.raises(InputError, match="would pass the limit of 160 MB"):
        parse(pb.SendStatesRequest, terms * 1100)
    with pytest.raises(InputError, match="cut short or corrupt"):
        parse(pb.SendStatesRequest, terms[:-9], 0)
    with pytest.raises(InputError, match="objects are past the limit"):
        check_case_json(b'{"units":[' + b"{}," * 100_000 + b"{}]}")


def test_the_oldest_replies_are_forgotten_past_a_size(book, monkeypatch):
    monkeypatch.setattr(replies, "MAX_REMEMBERED_BYTES", 10_000)
    keys = [RequestKey("a", str(number), b"") for number in range(100)]
    for key in (other := RequestKey("b", "0", b""), *keys):
        book.replies.remember(key, bytes(700))
    kept = [key for key in keys if book.replies.to(key)]
    assert 5 <= len(kept) <= 10 and kept == keys[-len(kept) :] and book.replies.to(other)


def test_a_participants_standing_offers_are_limited_in_size(book, monkeypatch):
    monkeypatch.setattr(lodging, "OFFER_BYTES_FOR_PARTICIPANT", 0)
    monkeypatch.setattr(lodging, "OFFER_BYTES_FOR_UNIT", 5000)
    ahead = [offering("A", 50, index, index) for index in range(1, 50)]
    lodging.submit(book, "a", ahead[:5], pb.SubmitResponse())
    with pytest.raises(InputError, match="bytes of standing offers are past the limit of 5,000"):
        lodging.submit(book, "a", ahead, pb.SubmitResponse())


def test_a_participant_that_calls_too_fast_is_told_how_long_to_wait(monkeypatch):
    monkeypatch.setattr(allowance.time, "monotonic", lambda: 0)
    allowances, (one, two) = allowance.Allowances(), (Caller(Role.PARTICIPANT, name, "m") for name in "ab")
    allowances.spend(one, 4096 * 4899)
    allowances.spend(two, 4096 * 4899)
    with pytest.raises(TooFastError) as refusal:
        allowances.spend(one, 4096 * 599)
    assert from_status(to_status(refusal.value)).wait_seconds == pytest.approx(1)


@pytest.mark.parametrize("time", ["9999-12-31T23:55:00-12:00", "0001-01-01T00:05:00+14:00"])
def test_no_time_is_a_fault_in_the_server(new_market, time):
    market = new_market(UNITS, [state(0, 50)])
    market.step()
    rebid = Submission(unit="A", offers=[Offer()])
    for call in (
        lambda: market.position(time),
        lambda: market.export_case(time),
        lambda: market.statement(None, time),
        lambda: market.statement(None, None, time),
        lambda: market.seen_by["a"].submit([rebid.replace(first_interval_end=time)], ready_for=time),
        lambda: market.submit([rebid.replace(last_interval_end=time)]),
        lambda: market.send_states([state(1, 5).replace(interval_end=time)]),
        lambda: market.exempt(Exemption(unit="A", reason="-", first_interval_end=time)),
        lambda: market.exempt(
            Exemption(unit="A", reason="-", first_interval_end=at(0), last_interval_end=time)
        ),
        lambda: new_market(UNITS, [state(0, 50)], last_interval_end=time).step(),
        lambda: new_market(UNITS, first_interval_end=time),
        lambda: new_market(UNITS, [], gate=GateSettings(mode="clock", starts_at=time)).status(),
        lambda: market.step(market.export_case().model_copy(update={"interval_end": time})),
        lambda: market.prune(time),
    ):
        with suppress(InputError):
            call()
    assert market.step().result.price("SA1") == pytest.approx(50)


def test_a_participant_may_hold_only_so_many_calls_open(monkeypatch):
    monkeypatch.setattr(allowance, "MAX_OPEN_CALLS", 1)
    allowances, caller = allowance.Allowances(), Caller(Role.PARTICIPANT, "a", "m")
    for _ in range(2):
        with allowances.opened(caller), pytest.raises(ServerError) as refusal, allowances.opened(caller):
            pass
        assert refusal.value.code == grpc.StatusCode.RESOURCE_EXHAUSTED


def test_every_status_that_the_server_gives_is_in_its_manual():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "server").rglob("*.py"))
    manual = (ROOT / "docs" / "server.md").read_text("utf-8")
    codes = set(re.findall(r"StatusCode\.([A-Z_]+)", source)) - {"OK", "UNKNOWN"}
    assert {code for code in codes if f"`{code}`" not in manual} == set()
