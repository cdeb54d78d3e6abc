"""Every RPC with no token, the wrong role, and another participant's token; and what can be seen."""

import struct

import grpc
import pytest
from google.protobuf.empty_pb2 import Empty

from nemclear.clearing.case import Constraint, Customer, FastStart, Offer, Storage, Unit
from nemclear.clients.sdk import Endpoint, ServerError
from nemclear.clients.sdk.market import Exemption, MarketClient, calls
from nemclear.ordc.base.errors import InputError
from nemclear.server.wire.access import hash_token
from nemclear.v1 import market_pb2 as pb
from nemclear.v1.market_pb2_grpc import MarketsStub
from tests.server.market.scenes import OPERATOR_TOKEN, at, generator, offering, requirement, settings, state

METHODS = pb.DESCRIPTOR.services_by_name["Markets"].methods_by_name
FOR_PARTICIPANTS = ("Submit", "Subscribe", "GetStatus", "GetPosition", "GetPredispatch", "GetStatement")
UNITS = [generator("A", "a", 50, 100), generator("B", "b", 500, 1000)]
Code = grpc.StatusCode


def valid_request(method, market):
    made = [
        calls.create_market(f"{market}-new", settings()),
        calls.delete_market(market),
        calls.list_markets(),
        calls.register_participant(market, "a"),
        calls.register_units(market, UNITS),
        calls.send_states(market, [state(1, 5)]),
        calls.step(market, None),
        calls.exempt(market, Exemption(unit="A", reason="testing", first_interval_end=at(0))),
        calls.export_case(market, None),
        calls.change_gate(market, paused=True),
        calls.retire(market, "A", ()),
        calls.prune(market, at(1)),
        calls.get_status(market),
        calls.get_position(market, None),
        calls.get_predispatch(market),
        calls.get_statement(market, None, None, None),
    ]
    requests = {call.method: call.request for call in made}
    requests["Submit"] = iter([calls.encode_submit_request(market, [offering("A", 50, 1)], None)])
    requests["Subscribe"] = calls.encode_interval_request(market, at(0))
    requests |= {"SendHistory": pb.SendHistoryRequest(market=market), "Backup": Empty()}
    return requests[method]


@pytest.fixture
def send(market_server):
    """Gives a call's first reply, or its status code if it is refused."""
    with Endpoint(market_server.address).create_channel() as channel:

        def call(method, request, token):
            try:
                reply = getattr(MarketsStub(channel), method)(
                    request, metadata=Endpoint("localhost:1", token).metadata
                )
                return next(reply) if METHODS[method].server_streaming else reply
            except grpc.RpcError as error:
                return error.code()

        yield call


@pytest.mark.parametrize("method", METHODS)
def test_who_may_call(new_market, send, method):
    market, elsewhere = new_market(UNITS, [state(0, 50)], predispatch_intervals=1), new_market(UNITS)
    market.step()
    before = market.status(), market.position()

    def answer(token):
        reply = send(method, valid_request(method, market.name), token)
        return reply if isinstance(reply, Code) else Code.OK

    assert answer(None) == answer("not-a-token") == Code.UNAUTHENTICATED
    assert answer(hash_token(market.tokens["a"])) == Code.UNAUTHENTICATED
    assert answer(elsewhere.tokens["a"]) == Code.PERMISSION_DENIED
    assert answer(market.tokens["b"]) == (Code.OK if method in FOR_PARTICIPANTS else Code.PERMISSION_DENIED)
    assert (market.status(), market.position()) == before
    assert answer(OPERATOR_TOKEN) == Code.OK


def test_anothers_unit_or_statement_is_refused_as_if_it_did_not_exist(new_market, send):
    market = new_market(UNITS, [state(0, 50)])
    market.step()
    rival = market.seen_by["b"]
    real, made_up = rival.submit([offering("A", 99_999, 1, first=0), offering("Z", 99_999, 1, first=0)])
    assert (real.refusal, real.cause.replace("'A'", "'Z'")) == ("not_your_unit", made_up.cause)
    for name in ("a", "z"):
        request = pb.StatementRequest(market=market.name, participant=name)
        assert send("GetStatement", request, market.tokens["b"]) == Code.PERMISSION_DENIED
    assert send("GetStatus", pb.MarketRequest(market="absent"), market.tokens["b"]) == Code.PERMISSION_DENIED
    assert send("ListMarkets", Empty(), market.tokens["b"]) == Code.PERMISSION_DENIED


def test_nothing_sent_to_a_participant_holds_anothers_names_or_numbers(new_market, send):
    """The rival has every kind of row: it is constrained, paid, charged, obliged, short and at fault."""
    profile = FastStart(min_load_mw=5, t1_minutes=6, t2_minutes=1, t3_minutes=0, t4_minutes=0)
    battery = {"kind": "battery", "storage": Storage(capacity_mwh=9, stored_mwh=7.654)}
    rivals = [
        generator("SECRET_WIND", "SECRET", 12.345, 67.891, forecast_mw=60, technology="wind"),
        generator("SECRET_GAS", "SECRET", 987.65, 43.219, fast_start=profile),
        Unit(
            id="SECRET_BAT", region="SA1", participant="SECRET", offers=[Offer(side="generation")], **battery
        ),
    ]
    system = {
        "customers": [Customer(id="SECRET_SHOP", region="SA1", mw=20, participant="SECRET")],
        "constraints": [
            Constraint(id="SECRET_LINE", sense="<=", rhs=55, unit_factors={"energy": {"SECRET_WIND": 1}})
        ],
        "later_forecast_mw": {"SECRET_WIND": 60},
    }
    error = {"sigma_mw": 200}
    reserve = requirement(0, 0, horizon_minutes=10, causer_allocation="contribution_factors").replace(
        regions={"SA1": {"largest_risk_mw": 10, "uncertainty": {"wind": error, "load": error}}}
    )
    states = [state(0, 100, **system), state(2, 100, forecast_mw={"SECRET_WIND": 56}, **system)]
    market = new_market(
        [generator("A", "a", 50, 100), *rivals], states, reserve=reserve, predispatch_intervals=2
    )
    whole = [market.step() for _ in range(3)][-1]
    assert whole.shortfalls and whole.contribution_factors and whole.adjustments and whole.result.bindings

    requests = [(method, valid_request(method, market.name)) for method in FOR_PARTICIPANTS]
    requests.append(("Subscribe", calls.encode_interval_request(market.name, at(2))))
    secrets = [
        b"SECRET",
        *(struct.pack("<d", x) for x in (12.345, 67.891, 987.65, 7.654, whole.result.objective)),
    ]
    for method, request in requests:
        data = send(method, request, market.tokens["a"]).SerializeToString()
        assert [secret for secret in secrets if secret in data] == [], method

    own = next(market.seen_by["SECRET"].subscribe(at(2)))
    assert own.result.prices == whole.result.prices and own.stored_mwh == whole.stored_mwh
    assert own.result.targets == tuple(row for row in whole.result.targets if row.unit != "A")
    assert market.seen_by["SECRET"].statement().entries == market.statement("SECRET").entries != ()


def test_a_participant_cannot_rerun_predispatch_to_probe_the_offer_stack(new_market):
    market = new_market(UNITS, [state(0, 80)], predispatch_intervals=1)
    seller = market.seen_by["a"]
    first = seller.predispatch()
    seller.submit([offering("A", 50, 10)])
    assert seller.predispatch() == first
    market.predispatch()
    assert seller.predispatch().results[0].price("SA1") == pytest.approx(500)


def test_a_replaced_token_stops_working_even_on_an_open_stream(new_market, market_server):
    market = new_market(UNITS, [state(0, 80)])
    old = market.seen_by["a"]
    old.submit([offering("A", 50, 10)])
    token = market.register_participant("a")
    for call in (lambda: old.submit([offering("A", 50, 20)]), old.position):
        with pytest.raises(ServerError) as caught:
            call()
        assert caught.value.code == Code.UNAUTHENTICATED
    with MarketClient(market_server.address, token=token) as client:
        assert client.market(market.name).position().units[0].offer().mw == (10,)


def test_tokens_are_stored_hashed_and_must_be_fit_for_use(new_market, market_server, send):
    market = new_market(UNITS)
    stored = b"".join(path.read_bytes() for path in market_server.database.parent.iterdir())
    assert hash_token(market.tokens["a"]).encode() in stored and market.tokens["a"].encode() not in stored
    for token in ("short", market.tokens["a"], OPERATOR_TOKEN):
        request = pb.RegisterParticipantRequest(market=market.name, participant="c", token=token)
        assert send("RegisterParticipant", request, OPERATOR_TOKEN) == Code.INVALID_ARGUMENT
    with pytest.raises(InputError, match="did you mean 'a'"):
        market.statement("aa")
