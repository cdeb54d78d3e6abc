"""One market's cleared intervals in the database: their cases, outcomes, claims and ledger."""

import zlib
from collections.abc import Mapping
from functools import lru_cache

from nemclear.ordc.base.errors import InputError
from nemclear.server.market.records import EMPTY, IntervalRecord
from nemclear.server.market.rows import MarketRows
from nemclear.v1.market_pb2 import MarketOutcome

# Every participant reads the same one, at the same time.
_decompress_public = lru_cache(maxsize=4)(zlib.decompress)


class ClearedIntervalRepository(MarketRows):
    def add(self, record: IntervalRecord) -> None:
        index, outcome = record.interval, record.outcome
        self._insert(
            "intervals",
            [(index, record.claims, record.sample, outcome.public, outcome.whole, record.case)],
        )
        self._insert("private_outcomes", [(index, *row) for row in outcome.private.items()])
        self.post(index, record.ledger)

    def sample(self, index: int) -> bytes:
        query = "SELECT sample FROM intervals WHERE market = ?1 AND interval = ?2"
        return next(iter(self._column(query, index)), EMPTY)

    def case(self, index: int) -> bytes:
        return zlib.decompress(self._read_unpruned("cleared_case", index))

    def outcome(self, index: int, participant: str | None) -> bytes:
        """Return a cleared interval's message, for a participant or else for the operator."""
        if participant is None:
            return zlib.decompress(self._read_unpruned("outcome", index))
        public = _decompress_public(self._read_unpruned("public", index))
        own = self._column(
            "SELECT body FROM private_outcomes WHERE market = ?1 AND interval = ?2 AND participant = ?3",
            index,
            participant,
        )
        # The parts are merged here, since some protobuf libraries keep only the last of a repeated message.
        return MarketOutcome.FromString(b"".join([public, *map(zlib.decompress, own)])).SerializeToString()

    def pruned_intervals(self) -> int:
        return int(self._value("SELECT pruned_intervals FROM markets WHERE id = ?1"))

    def prune(self, before: int) -> None:
        """Drop cases and outcomes. Statements need the claims, and the trailing windows the samples."""
        span = "WHERE market = ?1 AND interval >= ?2 AND interval < ?3"
        first = self.pruned_intervals()
        self._rows(
            f"UPDATE intervals SET public = x'', outcome = x'', cleared_case = x'' {span}", first, before
        )
        self._rows(f"DELETE FROM private_outcomes {span}", first, before)
        self._rows("UPDATE markets SET pruned_intervals = ?2 WHERE id = ?1", max(first, before))

    def claims(self, first: int, last: int) -> list[tuple[int, bytes]]:
        return self._rows(
            "SELECT interval, claims FROM intervals "
            "WHERE market = ?1 AND interval BETWEEN ?2 AND ?3 AND claims IS NOT NULL ORDER BY interval",
            first,
            last,
        )

    def put_claims(self, index: int, claims: bytes) -> None:
        self._rows("UPDATE intervals SET claims = ?3 WHERE market = ?1 AND interval = ?2", index, claims)

    def ledger(self, first: int, last: int, participant: str | None) -> list[bytes]:
        return self._column(
            "SELECT entries FROM ledger "
            "WHERE market = ?1 AND interval BETWEEN ?2 AND ?3 AND (?4 IS NULL OR participant = ?4)",
            first,
            last,
            participant,
        )

    def has_entries(self, participant: str) -> bool:
        return bool(
            self._rows("SELECT 1 FROM ledger WHERE market = ?1 AND participant = ?2 LIMIT 1", participant)
        )

    def post(self, index: int, ledger: Mapping[str, bytes]) -> None:
        """Add to an interval's ledger, which is never rewritten."""
        self._insert("ledger", [(index, *row) for row in ledger.items()])

    def _read_unpruned(self, column: str, index: int) -> bytes:
        data: bytes = self._value(
            f"SELECT {column} FROM intervals WHERE market = ?1 AND interval = ?2", index
        )
        if not data and index < (pruned := self.pruned_intervals()):
            cause = f"the market's first {pruned:,} intervals have been pruned, and only their ledger is kept"
            raise InputError(cause, "interval_end")
        return data
