"""Reads the Markets service's requests, refusing what is malformed or too large."""

import hashlib
from datetime import datetime
from typing import Annotated, NamedTuple

from google.protobuf.message import Message
from pydantic import Field

from nemclear.clearing.case import Unit
from nemclear.clearing.live.lodging import Refused, build_refusal
from nemclear.clearing.live.messages import Exemption, Submission, SystemState, moment
from nemclear.clearing.live.settings import GateSettings, MarketSettings
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Name
from nemclear.server.market.replies import RequestKey
from nemclear.server.wire.codec import decode, parse, to_plain
from nemclear.server.wire.limits import (
    MAX_ITEMS,
    MAX_OFFERS,
    MAX_OFFERS_OF_UNIT,
    MAX_STATES,
    MAX_SUBMISSIONS,
    check_count,
    check_regions,
    check_reserve,
)
from nemclear.v1 import market_pb2 as pb

MAX_SUBMIT_BYTES = 4 * 2**20
MAX_SUBMITTED_OFFERS = 20_000
# A larger request of offers is counted before it is parsed, and read apart from the event loop.
LARGE_SUBMIT_BYTES = 2**15
_MIN_TOKEN_LENGTH = 32
_MAX_ID_LENGTH = 200


class _Change(Frozen):
    market: Name
    request_id: Annotated[str, Field(max_length=_MAX_ID_LENGTH)]


class CreateMarket(_Change):
    settings: MarketSettings


class RegisterParticipant(_Change):
    participant: Name
    token: str


class RegisterUnits(_Change):
    units: tuple[Unit, ...] = ()


class SendStates(_Change):
    states: tuple[SystemState, ...] = ()


class Exempt(_Change):
    exemption: Exemption


class ChangeGate(_Change):
    gate: GateSettings | None = None
    paused: bool | None = None


class Retire(_Change):
    units: tuple[Name, ...] = ()
    participants: tuple[Name, ...] = ()


class Submit(NamedTuple):
    """Each submission, or the refusal of one that is malformed."""

    key: RequestKey
    submissions: list[Submission | Refused]
    ready_for: datetime | None


def request_key(request: Message, request_id: str, participant: str | None = None) -> RequestKey:
    check_count(len(request_id), _MAX_ID_LENGTH, "request_id", "characters")
    content = request.DESCRIPTOR.name.encode() + request.SerializeToString(deterministic=True)
    return RequestKey(participant or "", request_id, hashlib.sha256(content).digest())


def participant(request: pb.RegisterParticipantRequest) -> RegisterParticipant:
    """The token is checked here, since a model's error would quote it."""
    token = request.token
    if (
        not (_MIN_TOKEN_LENGTH <= len(token) <= _MAX_ID_LENGTH and token.isascii() and token.isprintable())
        or " " in token
    ):
        raise InputError(
            f"give {_MIN_TOKEN_LENGTH} to {_MAX_ID_LENGTH} random ASCII characters, without spaces", "token"
        )
    return decode(request, RegisterParticipant)


def new_market(request: pb.CreateMarketRequest) -> CreateMarket:
    check_reserve(request.settings.reserve, "settings.reserve")
    return decode(request, CreateMarket)


def units(request: pb.RegisterUnitsRequest) -> tuple[Unit, ...]:
    check_count(len(request.units), MAX_ITEMS["units"], "units")
    check_count(sum(len(unit.offers) for unit in request.units), MAX_OFFERS, "units", "offers")
    return decode(request, RegisterUnits).units


def states(request: pb.SendStatesRequest) -> tuple[SystemState, ...]:
    check_count(len(request.states), MAX_STATES, "states")
    for index, state in enumerate(request.states):
        for field in ("regions", "interconnectors", "constraints", "customers"):
            check_count(len(getattr(state, field)), MAX_ITEMS[field], f"states[{index}].{field}", field)
        check_regions(state.reserve, f"states[{index}].reserve")
    return decode(request, SendStates).states


def submit_message(data: bytes) -> pb.SubmitRequest:
    check_count(len(data), MAX_SUBMIT_BYTES, "submissions", "bytes")
    return parse(pb.SubmitRequest, data, LARGE_SUBMIT_BYTES)


def submit(request: pb.SubmitRequest, participant: str | None) -> Submit:
    check_count(len(request.submissions), MAX_SUBMISSIONS, "submissions")
    offers = sum(len(message.offers) for message in request.submissions)
    check_count(offers, MAX_SUBMITTED_OFFERS, "submissions", "offers")
    ready_for = moment(request.ready_for, "ready_for")
    if ready_for and participant is None:
        raise InputError("the operator is not waited for; step the market instead", "ready_for")
    key = request_key(request, request.request_id, participant)
    return Submit(key, [_decode_submission(message) for message in request.submissions], ready_for)


def _decode_submission(message: pb.Submission) -> Submission | Refused:
    try:
        check_count(len(message.offers), MAX_OFFERS_OF_UNIT, "offers")
        return Submission.parse(to_plain(message))
    except InputError as error:
        return build_refusal(message.unit[:_MAX_ID_LENGTH], error)
