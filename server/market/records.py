"""How values are stored, and what passes between the database and a worker. Both carry bytes unopened."""

import json
import zlib
from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from isal import isal_zlib
from pydantic_core import to_json

from nemclear.clearing.case import Case
from nemclear.clearing.live.messages import SystemState
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.live.timeline import Timeline
from nemclear.clearing.settlement.columns import as_rows
from nemclear.clearing.settlement.delivery import Claim
from nemclear.clearing.settlement.ledger import LedgerEntry, PlainEntry
from nemclear.ordc.base.frozen import Frozen

EMPTY = b"{}"


class Lodged(NamedTuple):
    """A market as its gate closes: states (or history) and each unit's offers, from the open interval on."""

    market: str
    settings: MarketSettings
    interval: int
    carried: bytes
    purchases: list[bytes]
    states: Timeline[bytes]
    units: dict[str, Timeline[bytes]]
    exemptions: list[bytes]
    leaving_prices: bytes
    leaving_errors: bytes


class Published(NamedTuple):
    """A message as the operator sees it, as anyone in the market may, and by participant."""

    whole: bytes
    public: bytes
    private: dict[str, bytes]


class IntervalRecord(NamedTuple):
    """An interval, ready to commit. `outcome` and `case` are compressed.

    `obligations` are the new ones, each as its unit, the interval in which it falls due, and the rest.
    `purchases` are the new or changed ones, each after the intervals of its making and its falling due.
    """

    interval: int
    case: bytes
    outcome: Published
    ledger: dict[str, bytes]
    claims: bytes | None
    obligations: list[tuple[object, ...]]
    sample: bytes
    carried: bytes
    purchases: list[tuple[int, int, bytes]]


class Claims(Frozen):
    claims: tuple[Claim, ...]


def dump(value: Frozen) -> bytes:
    """JSON that spells out defaults, so that a later change of one cannot alter a stored value."""
    return to_json(value, exclude_none=True)


@lru_cache(maxsize=32)
def load_state(data: bytes) -> SystemState:
    return SystemState.model_validate_json(data)


@lru_cache(maxsize=16)
def load_history(data: bytes) -> Case:
    return Case.model_validate_json(zlib.decompress(data))


def load_claims(data: bytes) -> tuple[Claim, ...]:
    return Claims.model_validate_json(data).claims


def compress(data: bytes) -> bytes:
    """Return `data` in zlib's format, which ISA-L writes three times as fast as zlib."""
    return isal_zlib.compress(data, 1)


def dump_ledger(entries: Iterable[PlainEntry]) -> dict[str, bytes]:
    """Return each participant's entries."""
    rows = defaultdict(list)
    for entry in entries:
        rows[entry[0]].append(entry[:])  # A plain tuple is written several times faster.
    return {participant: compress(to_json(group)) for participant, group in rows.items()}


def load_entries(data: bytes) -> Iterable[LedgerEntry]:
    return as_rows(LedgerEntry, json.loads(zlib.decompress(data)))
