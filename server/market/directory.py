"""The markets that a server is running, and who may enter each."""

import asyncio
from collections.abc import Collection

import grpc

from nemclear.clearing.live.settings import GateSettings, MarketSettings
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest
from nemclear.server.logs import log
from nemclear.server.market import lodging
from nemclear.server.market.book import StoredBook, all_books, new_book
from nemclear.server.market.damage import naming_damage
from nemclear.server.market.gate import run_gate
from nemclear.server.market.live import LiveMarket
from nemclear.server.market.metrics import MarketMetrics
from nemclear.server.market.replies import RequestKey
from nemclear.server.market.schema import open_database
from nemclear.server.market.store import Store
from nemclear.server.wire.access import Caller, Role
from nemclear.server.wire.errors import ServerError
from nemclear.server.wire.limits import check_count
from nemclear.server.wire.servicer import Resources

MAX_MARKETS = 1000
MAX_PARTICIPANTS = 20_000


class Directory:
    """Each change here touches both the database and memory, so callers shield it from cancellation."""

    def __init__(self, resources: Resources) -> None:
        self._resources, self._metrics = resources, MarketMetrics(resources.registry)
        self.store = Store(open_database(resources.settings.database))
        self.markets: dict[str, LiveMarket] = {}
        self._gates: dict[str, asyncio.Task[None]] = {}
        self._callers: dict[str, Caller] = {}
        self._tokens: dict[Caller, str] = {}
        self._metrics.markets.set_function(lambda: len(self.markets))
        self._metrics.late_seconds.set_function(
            lambda: max((market.late_seconds for market in list(self.markets.values())), default=0)
        )
        try:
            with naming_damage():
                for book in all_books(self.store.database).values():
                    market = self._open(book)
                    _, market.paused, market.fault = book.gate_state()
                    for name, token_sha256 in book.tokens().items():
                        self._admit(Caller(Role.PARTICIPANT, name, book.name), token_sha256)
        except ServerError as error:
            raise InputError(error.cause, source=str(resources.settings.database)) from None
        for market in self.markets.values():
            self._start_gate(market)

    def identify(self, token_sha256: str) -> Caller | None:
        return self._callers.get(token_sha256)

    def token_of(self, caller: Caller) -> str | None:
        return self._tokens.get(caller)

    def find(self, name: str, caller: Caller) -> LiveMarket:
        """A participant learns nothing of other markets, not even whether they exist."""
        if caller.role == Role.PARTICIPANT and name != caller.market:
            raise ServerError(
                grpc.StatusCode.PERMISSION_DENIED, f"this token is for market {caller.market!r}"
            )
        if name not in self.markets:
            hint = f"; {nearest(name, self.markets)}" if self.markets and caller.role == Role.OPERATOR else ""
            raise ServerError(grpc.StatusCode.NOT_FOUND, f"there is no market {name!r}{hint}")
        return self.markets[name]

    async def create(self, name: str, request_id: str, settings: MarketSettings) -> None:
        if name not in self.markets:
            check_count(len(self.markets) + 1, MAX_MARKETS, "market", "markets")
        book = await self.store.write(lambda: new_book(self.store.database, name, request_id, settings))
        if name not in self.markets:
            self._start_gate(self._open(book))
            log("market_created", market=name, durable=self._resources.settings.database is not None)

    async def delete(self, name: str) -> None:
        if market := self.markets.get(name):
            await market.delete()
        if market and self.markets.get(name) is market:
            del self.markets[name]
            if gate := self._gates.pop(name, None):
                gate.cancel()
            for caller in [caller for caller in self._tokens if caller.market == name]:
                del self._callers[self._tokens.pop(caller)]

    async def register(self, market: LiveMarket, key: RequestKey, name: str, token_sha256: str) -> None:
        book = market.book
        if token_sha256 in self._resources.settings.operators.values():
            raise InputError("it is an operator's token; give the participant its own", "token")

        def put() -> None:
            book.put_participant(name, token_sha256)
            check_count(len(book.tokens()), MAX_PARTICIPANTS, "participant", "participants")

        await market.change(key, put)
        # A resent request must not bring back a token that has since been replaced.
        if stored := (await self.store.read(book.tokens)).get(name):
            self._admit(Caller(Role.PARTICIPANT, name, book.name), stored)

    async def retire(
        self, market: LiveMarket, key: RequestKey, units: Collection[str], participants: Collection[str]
    ) -> None:
        book = market.book
        await market.change(key, lambda: lodging.retire(book, units, participants), market.turn.take())
        # A resent request must not shut out a participant that has since come back.
        for name in set(participants).difference(await self.store.read(book.tokens)):
            self._callers.pop(self._tokens.pop(Caller(Role.PARTICIPANT, name, book.name), ""), None)

    async def change_gate(
        self, market: LiveMarket, key: RequestKey, gate: GateSettings | None, paused: bool | None
    ) -> None:
        book = market.book

        def put() -> None:
            if gate:
                book.put_gate(gate)
            if paused is not None and paused != book.gate_state()[1]:
                book.set_paused(paused)

        await market.change(key, put)
        stored_gate, stored_paused, fault = await self.store.read(book.gate_state)
        if (stored_gate, stored_paused) != (book.settings.gate, market.paused):
            book.settings = book.settings.model_copy(update={"gate": stored_gate})
            market.paused, market.fault = stored_paused, fault
            self._start_gate(market)

    async def stop_gates(self) -> None:
        for gate in self._gates.values():
            gate.cancel()
        await asyncio.gather(*self._gates.values(), return_exceptions=True)

    async def close(self) -> None:
        await self.stop_gates()
        await self.store.close()

    def _open(self, book: StoredBook) -> LiveMarket:
        self.markets[book.name] = market = LiveMarket(book, self.store, self._resources.pool, self._metrics)
        return market

    def _start_gate(self, market: LiveMarket) -> None:
        """Start the gate's task, cancelling any that runs, and its solve."""
        if earlier := self._gates.pop(market.book.name, None):
            earlier.cancel()
        market.due_at = None
        if market.book.settings.gate.mode != "step" and not market.paused:
            self._gates[market.book.name] = asyncio.create_task(run_gate(market))

    def _admit(self, caller: Caller, token_sha256: str) -> None:
        self._callers.pop(self._tokens.get(caller, ""), None)
        self._tokens[caller], self._callers[token_sha256] = token_sha256, caller
