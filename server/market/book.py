"""One market's rows in the database. Nothing about a market is kept anywhere else."""

import sqlite3
from collections.abc import Collection

import grpc

from nemclear.clearing.case import Case
from nemclear.clearing.live.carried import Carried
from nemclear.clearing.live.messages import Exemption, SystemState
from nemclear.clearing.live.settings import GateSettings, MarketSettings
from nemclear.clearing.live.timeline import MAX_INDEX, Timeline
from nemclear.clearing.settlement.obligations import Obligation
from nemclear.ordc.base.errors import InputError
from nemclear.server.market.offers import StoredOffers
from nemclear.server.market.past import ClearedIntervalRepository
from nemclear.server.market.records import EMPTY, IntervalRecord, dump, load_history, load_state
from nemclear.server.market.replies import IdempotencyStore
from nemclear.server.wire.errors import ServerError


class StoredBook(StoredOffers):
    """What stands for the open interval and later ones. `past` holds those that have been cleared."""

    def __init__(self, database: sqlite3.Connection, key: int, name: str, settings: MarketSettings) -> None:
        super().__init__(database, key)
        self.name, self.settings = name, settings
        self.past, self.replies = ClearedIntervalRepository(database, key), IdempotencyStore(database, key)

    def open_index(self) -> int:
        """Return the open interval's index, which is also the number of intervals cleared."""
        if rows := self._rows("SELECT open_index FROM markets WHERE id = ?1"):
            return int(rows[0][0])
        raise ServerError(grpc.StatusCode.NOT_FOUND, f"market {self.name!r} has been deleted")

    def delete(self) -> None:
        self._rows("DELETE FROM markets WHERE id = ?1")

    def gate_state(self) -> tuple[GateSettings, bool, str]:
        """Return the gate's settings as stored, whether it is paused, and any fault that paused it."""
        self.open_index()
        ((body, paused, fault),) = self._rows("SELECT settings, paused, fault FROM markets WHERE id = ?1")
        return MarketSettings.model_validate_json(body).gate, bool(paused), fault

    def put_gate(self, gate: GateSettings) -> None:
        settings = self.settings.model_copy(update={"gate": gate})
        self._rows("UPDATE markets SET settings = ?2 WHERE id = ?1", dump(settings))

    def set_paused(self, paused: bool, fault: str = "") -> None:
        self._rows("UPDATE markets SET paused = ?2, fault = ?3 WHERE id = ?1", paused, fault)

    def participants(self) -> Collection[str]:
        return self.tokens()

    def tokens(self) -> dict[str, str]:
        """Return the hash of each participant's token."""
        return dict(self._rows("SELECT name, token_sha256 FROM participants WHERE market = ?1 ORDER BY name"))

    def put_participant(self, name: str, token_sha256: str) -> None:
        try:
            self._rows(
                "INSERT INTO participants (market, name, token_sha256) VALUES (?1, ?2, ?3) "
                "ON CONFLICT (market, name) DO UPDATE SET token_sha256 = ?3",
                name,
                token_sha256,
            )
        except sqlite3.IntegrityError:
            raise InputError("another participant has this token; give each its own", "token") from None

    def drop_participant(self, name: str) -> None:
        self._rows("DELETE FROM participants WHERE market = ?1 AND name = ?2", name)
        self.replies.forget(name)

    def set_ready(self, participant: str, index: int) -> None:
        query = "UPDATE participants SET ready_index = max(ready_index, ?3) WHERE market = ?1 AND name = ?2"
        self._rows(query, participant, index)

    def waiting_for(self) -> list[str]:
        """Return the participants that have units and are not ready for the open interval."""
        return self._column(
            "SELECT name FROM participants WHERE market = ?1 AND ready_index < ?2 "
            "AND EXISTS (SELECT 1 FROM units WHERE market = ?1 AND participant = name) ORDER BY name",
            self.open_index(),
        )

    def list_missing_operator_inputs(self) -> list[str]:
        """Return what an automatic gate still needs from the operator, as `waiting_for` names it.

        A "ready" gate needs a state for the open interval or a later one. An earlier one does for a "clock".
        """
        mode, index, span = self.settings.gate.mode, self.open_index(), self.state_span()
        has_state = span is not None and span[0] <= index and (mode != "ready" or span[1] >= index)
        is_present = {"the operator's units": self.has_units(), "the operator's state": has_state}
        return [name for name in is_present if mode != "step" and not is_present[name]]

    def states(self) -> Timeline[SystemState]:
        rows = () if self.settings.on_history else self.stored_states(MAX_INDEX)
        return [(index, load_state(data)) for index, data in rows]

    def history(self, index: int) -> Case | None:
        if not self.settings.on_history:
            return None
        query = "SELECT body FROM states WHERE market = ?1 AND first_index <= ?2 ORDER BY first_index DESC"
        return next(map(load_history, self._column(f"{query} LIMIT 1", index)), None)

    def stored_states(self, last: int) -> Timeline[bytes]:
        """Return the serialised states, or on history the cases, up to interval `last`."""
        query = "SELECT first_index, body FROM states WHERE market = ?1 AND first_index <= ?2 ORDER BY 1"
        return self._rows(query, last)

    def state_span(self) -> tuple[int, int] | None:
        """Return the first and last interval that have a system state of their own."""
        ((first, last),) = self._rows(
            "SELECT min(first_index), max(first_index) FROM states WHERE market = ?1"
        )
        return None if first is None else (first, last)

    def put_state(self, index: int, data: bytes) -> None:
        self._insert("states", [(index, data)], "OR REPLACE")

    def obligations(self, unit: str) -> list[Obligation]:
        rows = self._rows(
            "SELECT due_index, participant, unit, region, reserve_mw, obligation_mw, payment "
            "FROM obligations WHERE market = ?1 AND unit = ?2 ORDER BY interval",
            unit,
        )
        return [Obligation(self.settings.interval_end(due), *rest) for due, *rest in rows]

    def exemptions(self, index: int) -> list[bytes]:
        """Return the exemptions that have not expired by interval `index`, latest first."""
        query = "SELECT body FROM exemptions WHERE market = ?1 AND last_index >= ?2 ORDER BY rowid DESC"
        return self._column(query, index)

    def put_exemption(self, last: int, exemption: Exemption) -> None:
        self._insert("exemptions", [(last, dump(exemption))])

    def carried(self) -> Carried:
        return Carried.model_validate_json(self.stored_carried())

    def stored_carried(self) -> bytes:
        return next(iter(self._column("SELECT body FROM carried WHERE market = ?1")), EMPTY)

    def purchases(self, due_by: int) -> list[bytes]:
        query = "SELECT body FROM purchases WHERE market = ?1 AND due_index <= ?2 ORDER BY interval"
        return self._column(query, due_by)

    def commit_interval(self, record: IntervalRecord) -> None:
        """Record the open interval, open the next, and drop what can no longer stand."""
        index = record.interval
        self.past.add(record)
        self._insert("carried", [(record.carried,)], "OR REPLACE")
        self._rows("DELETE FROM purchases WHERE market = ?1 AND due_index <= ?2", index)
        self._insert("purchases", record.purchases, "OR REPLACE")
        self._rows("DELETE FROM obligations WHERE market = ?1 AND due_index <= ?2", index)
        self._insert("obligations", [(unit, index, *rest) for unit, *rest in record.obligations])
        self._rows("UPDATE markets SET open_index = ?2, fault = '' WHERE id = ?1", index + 1)
        self.drop_passed_offers(index)
        self._rows(
            "DELETE FROM states WHERE market = ?1 AND first_index < "
            "(SELECT max(first_index) FROM states WHERE market = ?1 AND first_index <= ?2 + 1)",
            index,
        )


def all_books(database: sqlite3.Connection) -> dict[str, StoredBook]:
    """Return the database's markets, by name."""
    rows = database.execute("SELECT id, name, settings FROM markets ORDER BY name").fetchall()
    return {
        name: StoredBook(database, key, name, MarketSettings.model_validate_json(body))
        for key, name, body in rows
    }


def new_book(
    database: sqlite3.Connection, name: str, request_id: str, settings: MarketSettings
) -> StoredBook:
    """Create a market, or find the one that this same request created."""
    values = name, request_id, dump(settings)
    rows = database.execute(
        "SELECT id, name, request_id, settings FROM markets WHERE name = ?", (name,)
    ).fetchall()
    if rows and not (request_id and rows[0][1:] == values):
        raise ServerError(
            grpc.StatusCode.ALREADY_EXISTS, f"market {name!r} exists; delete it or choose another name"
        )
    insert = "INSERT INTO markets (name, request_id, settings) VALUES (?, ?, ?) RETURNING id"
    return StoredBook(database, (rows or database.execute(insert, values).fetchall())[0][0], name, settings)
