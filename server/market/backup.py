"""Copies the database while its markets run."""

import asyncio
import sqlite3
import threading
from collections.abc import AsyncGenerator
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import grpc

from nemclear.server.market.damage import build_corruption_error, naming_damage
from nemclear.server.wire.errors import ServerError

_PAGES_AT_A_TIME = 256
_PIECE_BYTES = 2**20


async def backup_pieces(database: sqlite3.Connection, directory: Path | None) -> AsyncGenerator[bytes]:
    """The copy is made in `directory` first, so that a slow reader blocks nothing."""
    try:
        with TemporaryDirectory(prefix=".backup-", dir=directory) as temporary_directory:
            path, abandoned = Path(temporary_directory, "markets.db"), threading.Event()
            copying = asyncio.create_task(asyncio.to_thread(_copy, database, path, abandoned))
            try:
                await asyncio.shield(copying)
            finally:
                abandoned.set()
                await asyncio.gather(copying, return_exceptions=True)
            with path.open("rb") as file:
                while piece := await asyncio.to_thread(file.read, _PIECE_BYTES):
                    yield piece
    except (OSError, sqlite3.OperationalError) as error:
        cause = f"the copy was not made ({error}); it needs room beside the server's database"
        raise ServerError(grpc.StatusCode.RESOURCE_EXHAUSTED, cause) from None


@naming_damage()
def _copy(database: sqlite3.Connection, path: Path, abandoned: threading.Event) -> None:
    """SQLite waits out each open transaction, and carries later commits into what it has already copied."""

    def go_on(*_: int) -> None:
        if abandoned.is_set():
            raise InterruptedError

    with closing(sqlite3.connect(path)) as copy:
        # The markets would wait for a flush, and the client makes its own.
        copy.execute("PRAGMA synchronous = OFF")
        database.backup(copy, pages=_PAGES_AT_A_TIME, progress=go_on, sleep=0.002)
        # A damaged database must not pass for a good backup.
        if copy.execute("PRAGMA quick_check(1)").fetchall() != [("ok",)]:
            raise build_corruption_error("its copy fails SQLite's check")
