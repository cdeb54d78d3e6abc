"""One market's units in the database, with the offers that stand for each."""

from bisect import insort
from collections.abc import Collection, Iterable, Mapping, Sequence
from functools import lru_cache
from itertools import groupby, islice
from operator import itemgetter

from nemclear.clearing.case import Unit
from nemclear.clearing.live.timeline import Timeline
from nemclear.server.market.damage import build_corruption_error
from nemclear.server.market.rows import MarketRows
from nemclear.server.market.unit_records import load_unit

# SQLite limits the values in a statement.
_MAX_UNITS_PER_QUERY = 1000


class StoredOffers(MarketRows):
    def has_units(self) -> bool:
        return bool(self._rows("SELECT 1 FROM units WHERE market = ?1 LIMIT 1"))

    def owners(self) -> dict[str, str]:
        return dict(self._rows("SELECT id, participant FROM units WHERE market = ?1 ORDER BY id"))

    def put_owners(self, units: Iterable[Unit]) -> None:
        self._insert("units", [(unit.id, unit.participant) for unit in units], "OR REPLACE")

    def offers(self, spans: Mapping[str, tuple[int, int]]) -> Mapping[str, Timeline[Unit]]:
        timelines: dict[str, list[tuple[int, Unit]]] = {unit: [] for unit in spans}
        remaining = iter(spans.items())
        while batch := list(islice(remaining, _MAX_UNITS_PER_QUERY)):
            rows = self._rows(
                f"WITH span (id, first, last) AS (VALUES {_format_span_placeholders(len(batch))}) "
                "SELECT unit, first_index, body FROM span CROSS JOIN offers "
                "WHERE market = ?1 AND unit = id AND first_index BETWEEN (SELECT max(first_index) "
                "FROM offers WHERE market = ?1 AND unit = id AND first_index <= first) AND last",
                *(value for unit, span in batch for value in (unit, *span)),
            )
            for unit, index, data in sorted(rows):
                timelines[unit].append((index, load_unit(unit, data)))
        if not all(timelines.values()):
            raise build_corruption_error("a unit's offers are missing")
        return timelines

    def starts(self, participant: str | None, units: Collection[str]) -> dict[str, list[int]]:
        rows = self._rows(
            "SELECT id, first_index FROM units LEFT JOIN offers ON offers.market = ?1 AND unit = id "
            "WHERE units.market = ?1 AND (?2 IS NULL OR participant = ?2) "
            f"AND id IN ({', '.join('?' * len(units))})",
            participant,
            *units,
        )
        starts: dict[str, list[int]] = {}
        for unit, index in rows:
            if index is None:
                raise build_corruption_error("a unit's offers are missing")
            insort(starts.setdefault(unit, []), index)
        return starts

    def offer_bytes(self, participant: str) -> tuple[int, int]:
        """Return the number of units of `participant`, and the size of their standing offers."""
        ((units, size),) = self._rows(
            "SELECT count(DISTINCT unit), total(length(body)) FROM offers WHERE market = ?1 "
            "AND unit IN (SELECT id FROM units WHERE market = ?1 AND participant = ?2)",
            participant,
        )
        return units, int(size)

    def all_offers(self, last: int) -> dict[str, Timeline[bytes]]:
        """Return every unit's timeline up to an interval, in order of id."""
        rows = self._rows(
            "SELECT unit, first_index, body FROM offers WHERE market = ?1 AND first_index <= ?2 "
            "ORDER BY unit, first_index",
            last,
        )
        return {unit: [row[1:] for row in unit_rows] for unit, unit_rows in groupby(rows, itemgetter(0))}

    def put_offers(
        self, parts: Sequence[tuple[str, int, bytes]], dropped: Sequence[tuple[str, int]] = ()
    ) -> None:
        """Set parts of units' timelines, and drop others. Each is known by its unit and first interval."""
        self._each("DELETE FROM offers WHERE market = ?1 AND unit = ?2 AND first_index = ?3", dropped)
        self._each(
            "INSERT INTO offers VALUES (?1, ?2, ?3, ?4) "
            "ON CONFLICT (market, unit, first_index) DO UPDATE SET body = ?4",
            parts,
        )

    def drop_unit(self, unit: str) -> None:
        self._rows("DELETE FROM units WHERE market = ?1 AND id = ?2", unit)
        self._rows("DELETE FROM offers WHERE market = ?1 AND unit = ?2", unit)

    def drop_passed_offers(self, index: int) -> None:
        """Drop those that stand for no interval after this one."""
        self._rows(
            "DELETE FROM offers AS old WHERE market = ?1 AND first_index <= ?2 AND EXISTS "
            "(SELECT 1 FROM offers WHERE market = ?1 AND unit = old.unit "
            "AND first_index BETWEEN old.first_index + 1 AND ?2 + 1)",
            index,
        )


@lru_cache(maxsize=64)
def _format_span_placeholders(count: int) -> str:
    return ", ".join(f"(?{first}, ?{first + 1}, ?{first + 2})" for first in range(2, 2 + 3 * count, 3))
