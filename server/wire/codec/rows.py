"""Writes rows that are some names and then a number, such as targets, without a message for each.

The same names come back in every interval, so protobuf writes them once, and only the number is new.
"""

from collections.abc import Callable, Sequence
from functools import cache, lru_cache
from operator import add
from struct import Struct
from typing import Any

from google.protobuf.message import Message

from nemclear.clearing.result import Result
from nemclear.clearing.settlement.columns import as_columns
from nemclear.server.wire.codec import encode
from nemclear.v1 import result_pb2

_LONG_FIELDS = ("targets", "payments", "allocations")
_DOUBLE = Struct("<d")
# For each field: several times the real NEM's rows.
_NAMES_REMEMBERED = 16_384


def encode_result(result: Result) -> tuple[result_pb2.Result, dict[str, list[bytes]]]:
    """The result's message, and by field the `row_bytes` of its targets, payments and allocations."""
    rows = {field: row_bytes(result_pb2.Result, field, getattr(result, field)) for field in _LONG_FIELDS}
    message = encode(result.model_copy(update=dict.fromkeys(rows, ())), result_pb2.Result)
    for parts in rows.values():
        message.MergeFromString(b"".join(parts))
    return message, rows


def row_bytes(message_type: Callable[..., Message], field: str, rows: Sequence[Any]) -> list[bytes]:
    """Each named tuple as a message that holds it alone. Joined, they are a message that holds them all."""
    if not rows:
        return []
    *names, numbers = as_columns(rows, len(rows[0]))
    openings = map(_opening(message_type, field, rows[0]._fields), *names)
    return list(map(add, openings, map(_DOUBLE.pack, numbers)))


@cache
def _opening(
    message_type: Callable[..., Message], field: str, columns: tuple[str, ...]
) -> Callable[..., bytes]:
    """From a row's names, all of its bytes but the number's."""

    @lru_cache(_NAMES_REMEMBERED)
    def opening(*names: str) -> bytes:
        row = dict(zip(columns, (*names, 1.0), strict=True))
        data = message_type(**{field: [row]}).SerializeToString()
        assert data.endswith(_DOUBLE.pack(1.0)), "the number must be the row's last field"
        return data[: -_DOUBLE.size]

    return opening
