"""Runs statements on one market's part of the database."""

import sqlite3
from collections.abc import Sequence
from typing import Any

from nemclear.server.market.damage import build_corruption_error


class MarketRows:
    """In every statement, `?1` is this market."""

    def __init__(self, database: sqlite3.Connection, key: int) -> None:
        self._database, self._key = database, key

    def _rows(self, statement: str, *values: object) -> list[Any]:
        return self._database.execute(statement, (self._key, *values)).fetchall()

    def _column(self, statement: str, *values: object) -> list[Any]:
        return [row[0] for row in self._rows(statement, *values)]

    def _value(self, statement: str, *values: object) -> Any:
        """Return the one value of a row that must exist."""
        if not (rows := self._rows(statement, *values)):
            raise build_corruption_error("a row is missing")
        return rows[0][0]

    def _insert(self, table: str, rows: Sequence[tuple[object, ...]], conflict: str = "") -> None:
        if rows:
            self._each(f"INSERT {conflict} INTO {table} VALUES (?{', ?' * len(rows[0])})", rows)

    def _each(self, statement: str, rows: Sequence[tuple[object, ...]]) -> None:
        if rows:
            self._database.executemany(statement, [(self._key, *row) for row in rows])
