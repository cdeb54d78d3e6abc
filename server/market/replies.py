"""The replies that a market remembers, so that a resent request takes effect once."""

from typing import NamedTuple

from nemclear.ordc.base.errors import InputError
from nemclear.server.market.rows import MarketRows

# Past this, a sender's oldest are forgotten down to half: still thousands of ordinary requests.
MAX_REMEMBERED_BYTES = 4 * 2**20
_ROW_BYTES = 300


class RequestKey(NamedTuple):
    """What tells a resent request from a new one. The operator's `participant` is empty."""

    participant: str
    id: str
    fingerprint: bytes


class IdempotencyStore(MarketRows):
    def to(self, key: RequestKey) -> bytes | None:
        """Return the reply to the request of `key`, if it has been answered before."""
        query = "SELECT fingerprint, reply FROM requests WHERE market = ?1 AND participant = ?2 AND id = ?3"
        for earlier, reply in self._rows(query, key.participant, key.id):
            if earlier != key.fingerprint:
                raise InputError("it was used for a different request; give each its own", "request_id")
            return bytes(reply)
        return None

    def remember(self, key: RequestKey, reply: bytes) -> None:
        if not key.id:
            return
        self._insert("requests", [(*key, reply)])
        total = self._value(
            "INSERT INTO request_bytes VALUES (?1, ?2, ?3) "
            "ON CONFLICT (market, participant) DO UPDATE SET total = total + ?3 RETURNING total",
            key.participant,
            len(reply) + _ROW_BYTES,
        )
        if total > MAX_REMEMBERED_BYTES:
            self._forget_oldest(key.participant)

    def forget(self, participant: str) -> None:
        for table in ("requests", "request_bytes"):
            self._rows(f"DELETE FROM {table} WHERE market = ?1 AND participant = ?2", participant)

    def _forget_oldest(self, participant: str) -> None:
        own, total, oldest = "WHERE market = ?1 AND participant = ?2", 0, 0
        for row, size in self._rows(
            f"SELECT rowid, length(reply) FROM requests {own} ORDER BY 1 DESC", participant
        ):
            if total >= MAX_REMEMBERED_BYTES // 2:
                break
            total, oldest = total + size + _ROW_BYTES, row
        self._rows(f"DELETE FROM requests {own} AND rowid < ?3", participant, oldest)
        self._rows(f"UPDATE request_bytes SET total = ?3 {own}", participant, total)
