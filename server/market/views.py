"""Who may see what. A field that is not named here is the operator's alone."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import deepcopy
from operator import attrgetter
from typing import NamedTuple, TypeVar

from google.protobuf.message import Message

from nemclear.clearing.case import Case
from nemclear.clearing.live.messages import MarketOutcome, Predispatch
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.ledger import map_account_holders
from nemclear.server.market.records import Published
from nemclear.server.wire.codec import encode
from nemclear.server.wire.codec.rows import encode_result
from nemclear.v1 import market_pb2 as pb
from nemclear.v1 import result_pb2

T = TypeVar("T")
# The objective, the bindings and the price setters are left out: each can give away an offer's price or size.
_PUBLIC_RESULT = (
    "format_version",
    "interval_end",
    "prices",
    "balances",
    "intervention",
    "over_constrained",
    "switched_off",
)
# Each with the column that names its unit or customer.
_OWN_RESULT_ROWS = {"targets": "unit", "payments": "unit", "allocations": "payer"}
_OWN_OUTCOME_ROWS = ("obligations", "shortfalls", "contribution_factors", "adjustments")


class _ResultViews(NamedTuple):
    """The operator's result, everyone's, and the bytes of each participant's own part."""

    whole: result_pb2.Result
    public: result_pb2.Result
    private: dict[str, bytes]


def publish_outcome(case: Case, outcome: MarketOutcome) -> Published:
    """A participant's message is `public` merged with its `private` part."""
    holders = map_account_holders(case)
    whole = encode(outcome.model_copy(update={"result": None}), pb.MarketOutcome)
    result = _build_views(case, outcome.result, holders)
    whole.result.CopyFrom(result.whole)
    public = pb.MarketOutcome(
        result=result.public, cumulative_prices=whole.cumulative_prices, overran=whole.overran
    )
    if whole.HasField("next_interval_end"):
        public.next_interval_end = whole.next_interval_end
    private: dict[str, pb.MarketOutcome] = defaultdict(pb.MarketOutcome)
    for participant, data in result.private.items():
        private[participant].result.MergeFromString(data)
    for field in _OWN_OUTCOME_ROWS:
        # Protobuf takes a list twice as fast as one row after another.
        owners = [row.participant for row in getattr(outcome, field)]
        for participant, rows in _group_by_owner(owners, getattr(whole, field)[:]).items():
            getattr(private[participant], field).extend(rows)
    for unit, mwh in outcome.stored_mwh.items():
        private[holders[unit]].stored_mwh[unit] = mwh
    return _serialize_views(whole, public, private)


def publish_predispatch(cases: Sequence[Case], predispatch: Predispatch) -> Published:
    """Lists of results do not merge, so `private` is whole."""
    results = [
        _build_views(case, result, map_account_holders(case))
        for case, result in zip(cases, predispatch.results, strict=True)
    ]
    levels = predispatch.forecast_lack_of_reserve
    whole = pb.Predispatch(results=[views.whole for views in results], forecast_lack_of_reserve=levels)
    public = pb.Predispatch(results=[views.public for views in results], forecast_lack_of_reserve=levels)
    private: dict[str, pb.Predispatch] = defaultdict(lambda: deepcopy(public))
    for step, result in enumerate(results):
        for participant, data in result.private.items():
            private[participant].results[step].MergeFromString(data)
    return _serialize_views(whole, public, private)


def _build_views(case: Case, result: Result, holders: Mapping[str, str]) -> _ResultViews:
    from nemclear.clearing.live.disclosure import redact_result

    (whole, rows), redacted = encode_result(result), redact_result(case, result)
    public = encode({"flows": redacted.flows, "reserve": redacted.reserve}, result_pb2.Result)
    public.MergeFrom(result_pb2.Result(**{field: getattr(whole, field) for field in _PUBLIC_RESULT}))
    accounts, parts = list[str](), list[bytes]()
    for field, column in _OWN_RESULT_ROWS.items():
        accounts += map(attrgetter(column), getattr(result, field))
        parts += rows[field]
    for unit, state in whole.fast_start.items():
        accounts.append(unit)
        parts.append(result_pb2.Result(fast_start={unit: state}).SerializeToString())
    for change in whole.supply_changes:
        accounts.append(change.unit)
        parts.append(result_pb2.Result(supply_changes=[change]).SerializeToString())
    groups = _group_by_owner(map(holders.__getitem__, accounts), parts)
    return _ResultViews(whole, public, {participant: b"".join(rows) for participant, rows in groups.items()})


def _group_by_owner(owners: Iterable[str], items: Iterable[T]) -> dict[str, list[T]]:
    groups = defaultdict(list)
    for owner, item in zip(owners, items, strict=True):
        groups[owner].append(item)
    return groups


def _serialize_views(whole: Message, public: Message, private: Mapping[str, Message]) -> Published:
    own = {participant: part.SerializeToString() for participant, part in private.items()}
    return Published(whole.SerializeToString(), public.SerializeToString(), own)
