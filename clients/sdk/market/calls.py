"""Builds the calls of the Markets service, for both clients. A retry resends the same request."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from functools import partial
from itertools import islice
from typing import Any, Generic, NamedTuple, TypeVar
from uuid import uuid4

from google.protobuf.empty_pb2 import Empty
from google.protobuf.message import Message

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.live import messages
from nemclear.clearing.live.settings import GateSettings, MarketSettings
from nemclear.clients.io.case_io import as_case
from nemclear.clients.io.files import PathLike
from nemclear.ordc.base.errors import InputError
from nemclear.server.wire.access import new_token
from nemclear.server.wire.codec import decode, encode
from nemclear.v1 import market_pb2 as pb

T = TypeVar("T")
M = TypeVar("M", bound=Message)
# A datetime or ISO 8601 text, with its UTC offset.
OptionalTime = datetime | str | None
_CASES_PER_CALL = 12


class Call(NamedTuple, Generic[T]):
    """A unary RPC. `decode_response` converts its response to the value that the caller receives."""

    method: str
    request: Message
    decode_response: Callable[[Any], T]


def create_market(market: str, settings: MarketSettings) -> Call[None]:
    return Call(
        "CreateMarket", _build_mutation(pb.CreateMarketRequest, market, settings=settings), _ignore_response
    )


def delete_market(market: str) -> Call[None]:
    return Call("DeleteMarket", pb.MarketRequest(market=market), _ignore_response)


def list_markets() -> Call[list[str]]:
    return Call("ListMarkets", Empty(), lambda response: list(response.markets))


def register_participant(market: str, participant: str) -> Call[str]:
    """The client generates the token, since the server stores only hashes and could not repeat it."""
    token = new_token()
    request = _build_mutation(pb.RegisterParticipantRequest, market, participant=participant, token=token)
    return Call("RegisterParticipant", request, lambda _: token)


def register_units(market: str, units: Iterable[Unit]) -> Call[None]:
    return Call(
        "RegisterUnits",
        _build_mutation(pb.RegisterUnitsRequest, market, units=tuple(units)),
        _ignore_response,
    )


def send_states(market: str, states: Iterable[messages.SystemState]) -> Call[None]:
    return Call(
        "SendStates", _build_mutation(pb.SendStatesRequest, market, states=tuple(states)), _ignore_response
    )


def send_history(market: str, cases: Iterable[Case | PathLike]) -> Iterator[Call[None]]:
    """Yield one call for each batch of `cases`, so that no request exceeds the size limit."""
    remaining = map(as_case, cases)
    while batch := tuple(islice(remaining, _CASES_PER_CALL)):
        yield Call(
            "SendHistory", _build_mutation(pb.SendHistoryRequest, market, cases=batch), _ignore_response
        )


def change_gate(market: str, gate: GateSettings | None = None, paused: bool | None = None) -> Call[None]:
    return Call(
        "ChangeGate",
        _build_mutation(pb.ChangeGateRequest, market, gate=gate, paused=paused),
        _ignore_response,
    )


def retire(market: str, units: Iterable[str], participants: Iterable[str]) -> Call[None]:
    request = _build_mutation(
        pb.RetireRequest, market, units=messages.names(units), participants=messages.names(participants)
    )
    return Call("Retire", request, _ignore_response)


def prune(market: str, before: datetime | str) -> Call[int]:
    request = encode({"market": market, "before": before}, pb.PruneRequest)
    return Call("Prune", request, lambda response: int(response.pruned_intervals))


def step(market: str, case: Case | PathLike | None) -> Call[messages.MarketOutcome]:
    case = None if case is None else as_case(case)
    return Call(
        "Step",
        _build_mutation(pb.StepRequest, market, case=case),
        partial(decode, model=messages.MarketOutcome),
    )


def exempt(market: str, exemption: messages.Exemption) -> Call[None]:
    return Call("Exempt", _build_mutation(pb.ExemptRequest, market, exemption=exemption), _ignore_response)


def export_case(market: str, interval_end: OptionalTime) -> Call[Case]:
    return Call("ExportCase", encode_interval_request(market, interval_end), partial(decode, model=Case))


def get_status(market: str) -> Call[messages.MarketStatus]:
    return Call("GetStatus", pb.MarketRequest(market=market), partial(decode, model=messages.MarketStatus))


def get_position(market: str, interval_end: OptionalTime) -> Call[messages.Position]:
    return Call(
        "GetPosition", encode_interval_request(market, interval_end), partial(decode, model=messages.Position)
    )


def get_predispatch(market: str) -> Call[messages.Predispatch]:
    return Call(
        "GetPredispatch", pb.MarketRequest(market=market), partial(decode, model=messages.Predispatch)
    )


def get_statement(
    market: str, participant: str | None, first: OptionalTime, last: OptionalTime
) -> Call[messages.Statement]:
    fields = {
        "market": market,
        "participant": participant,
        "first_interval_end": first,
        "last_interval_end": last,
    }
    return Call(
        "GetStatement", encode(fields, pb.StatementRequest), partial(decode, model=messages.Statement)
    )


def encode_interval_request(market: str, interval_end: OptionalTime) -> pb.IntervalRequest:
    return encode({"market": market, "interval_end": interval_end}, pb.IntervalRequest)


def encode_submit_request(
    market: str, submissions: Iterable[messages.Submission], ready_for: OptionalTime
) -> pb.SubmitRequest:
    return _build_mutation(pb.SubmitRequest, market, submissions=tuple(submissions), ready_for=ready_for)


def decode_acknowledgements(response: pb.SubmitResponse) -> list[messages.Acknowledgement]:
    if response.cause:
        raise InputError(response.cause)
    return [decode(message, messages.Acknowledgement) for message in response.acknowledgements]


def _build_mutation(message_type: type[M], market: str, **fields: object) -> M:
    """Return a request with a new `request_id`, the idempotency key by which the server detects a retry."""
    return encode({"market": market, "request_id": uuid4().hex} | fields, message_type)


def _ignore_response(_: Empty) -> None:
    return None
