"""Tells a damaged database from a full disk, and from a fault in the server."""

import json
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import grpc
from google.protobuf.message import DecodeError
from pydantic import ValidationError

from nemclear.server.wire.errors import ServerError

_UNREADABLE = (zlib.error, json.JSONDecodeError, UnicodeDecodeError, DecodeError, ValidationError)
# Every rule is checked before a row is written, so a constraint fails only on an index that is out of step.
_DAMAGE_CODES = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CONSTRAINT)
_READ_CODES = (sqlite3.SQLITE_IOERR_READ, sqlite3.SQLITE_IOERR_SHORT_READ)


def build_corruption_error(detail: str) -> ServerError:
    cause = f"the database is damaged ({detail}); stop the server, and put a backup in the file's place"
    return ServerError(grpc.StatusCode.DATA_LOSS, cause)


def is_corruption(error: sqlite3.Error) -> bool:
    if (code := getattr(error, "sqlite_errorcode", None)) is None:
        # Python raises this one itself, for text that is not UTF-8.
        return isinstance(error, sqlite3.OperationalError)
    return code & 0xFF in _DAMAGE_CODES or code in _READ_CODES


@contextmanager
def naming_damage() -> Iterator[None]:
    """For work on stored records. The error quotes none of them, since a participant may see it."""
    try:
        yield
    except _UNREADABLE:
        raise build_corruption_error("a record cannot be read") from None
    except sqlite3.Error as error:
        if is_corruption(error):
            raise build_corruption_error(
                getattr(error, "sqlite_errorname", "a record cannot be read")
            ) from None
        raise
