"""The asyncio client of live markets. Docstrings are copied from the blocking client."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from datetime import datetime
from pathlib import Path
from typing import Self

import grpc
from google.protobuf.empty_pb2 import Empty

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.live import messages
from nemclear.clearing.live.settings import GateSettings, MarketSettings
from nemclear.clients.io.files import PathLike
from nemclear.clients.sdk.endpoint import Endpoint, resolve_endpoint, translate_rpc_errors
from nemclear.clients.sdk.market import calls
from nemclear.clients.sdk.market.calls import OptionalTime
from nemclear.clients.sdk.market.client import Market, MarketClient, open_backup_file
from nemclear.clients.sdk.market.connection import (
    DEFAULT_RECONNECT_SECONDS,
    AsyncMarketConnection,
    RetryPolicy,
)
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.described import copy_docstrings_from
from nemclear.server.wire.codec import decode


@copy_docstrings_from(Market)
class AsyncMarket:
    """`Market` for asyncio."""

    def __init__(self, connection: AsyncMarketConnection, name: str) -> None:
        self._connection = connection
        self.name = name
        """The market's name."""

    @checked
    async def register_participant(self, participant: str) -> str:
        """See `Market.register_participant`."""
        return await self._connection.call(calls.register_participant(self.name, participant))

    @checked
    async def register_units(self, units: Iterable[Unit]) -> None:
        """See `Market.register_units`."""
        await self._connection.call(calls.register_units(self.name, units))

    @checked
    async def send_states(self, states: Iterable[messages.SystemState]) -> None:
        """See `Market.send_states`."""
        await self._connection.call(calls.send_states(self.name, states))

    @checked
    async def step(self, case: Case | PathLike | None = None) -> messages.MarketOutcome:
        """See `Market.step`."""
        return await self._connection.call(calls.step(self.name, case))

    @checked
    async def send_history(self, cases: Iterable[Case | PathLike]) -> None:
        """See `Market.send_history`."""
        for call in calls.send_history(self.name, cases):
            await self._connection.call(call)

    async def pause(self) -> None:
        """See `Market.pause`."""
        await self._connection.call(calls.change_gate(self.name, paused=True))

    async def resume(self) -> None:
        """See `Market.resume`."""
        await self._connection.call(calls.change_gate(self.name, paused=False))

    @checked
    async def change_gate(self, gate: GateSettings) -> None:
        """See `Market.change_gate`."""
        await self._connection.call(calls.change_gate(self.name, gate))

    @checked
    async def retire(self, units: Iterable[str] = (), participants: Iterable[str] = ()) -> None:
        """See `Market.retire`."""
        await self._connection.call(calls.retire(self.name, units, participants))

    @checked
    async def prune(self, before: datetime | str) -> int:
        """See `Market.prune`."""
        return await self._connection.call(calls.prune(self.name, before))

    @checked
    async def exempt(self, exemption: messages.Exemption) -> None:
        """See `Market.exempt`."""
        await self._connection.call(calls.exempt(self.name, exemption))

    @checked
    async def export_case(self, interval_end: OptionalTime = None) -> Case:
        """See `Market.export_case`."""
        return await self._connection.call(calls.export_case(self.name, interval_end))

    @checked
    async def submit(
        self, submissions: Iterable[messages.Submission] = (), ready_for: OptionalTime = None
    ) -> list[messages.Acknowledgement]:
        """See `Market.submit`."""
        response = await self._connection.submit(
            calls.encode_submit_request(self.name, submissions, ready_for)
        )
        return calls.decode_acknowledgements(response)

    @checked
    async def subscribe(
        self, first_interval_end: OptionalTime = None
    ) -> AsyncIterator[messages.MarketOutcome]:
        """See `Market.subscribe`. The open interval is the one that is open when iteration begins."""
        next_interval_end = first_interval_end or (await self.status()).open_interval_end
        while next_interval_end:
            request = calls.encode_interval_request(self.name, next_interval_end)
            stream = self._connection.stub.Subscribe(request, metadata=self._connection.metadata)
            try:
                async for message in stream:
                    outcome = decode(message, messages.MarketOutcome)
                    next_interval_end = outcome.next_interval_end
                    yield outcome
                return
            except grpc.RpcError as error:
                await asyncio.sleep(
                    RetryPolicy(self._connection.reconnect_seconds).compute_delay_seconds(error)
                )
                await self.status()
            finally:
                stream.cancel()

    async def status(self) -> messages.MarketStatus:
        """See `Market.status`."""
        return await self._connection.call(calls.get_status(self.name))

    @checked
    async def position(self, interval_end: OptionalTime = None) -> messages.Position:
        """See `Market.position`."""
        return await self._connection.call(calls.get_position(self.name, interval_end))

    async def predispatch(self) -> messages.Predispatch:
        """See `Market.predispatch`."""
        return await self._connection.call(calls.get_predispatch(self.name))

    @checked
    async def statement(
        self,
        participant: str | None = None,
        first_interval_end: OptionalTime = None,
        last_interval_end: OptionalTime = None,
    ) -> messages.Statement:
        """See `Market.statement`."""
        call = calls.get_statement(self.name, participant, first_interval_end, last_interval_end)
        return await self._connection.call(call)


@copy_docstrings_from(MarketClient)
class AsyncMarketClient:
    """`MarketClient` for asyncio. Make it inside the event loop that uses it."""

    @checked
    def __init__(
        self,
        server: str | Endpoint,
        *,
        token: str | None = None,
        tls: bool = False,
        ca_file: str | Path | None = None,
        reconnect_seconds: float = DEFAULT_RECONNECT_SECONDS,
    ) -> None:
        self._connection = AsyncMarketConnection(
            resolve_endpoint(server, token, tls, ca_file), reconnect_seconds
        )

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """See `MarketClient.close`."""
        await self._connection.channel.close(None)

    @checked
    def market(self, name: str) -> AsyncMarket:
        """See `MarketClient.market`."""
        return AsyncMarket(self._connection, name)

    @checked
    async def create_market(self, name: str, settings: MarketSettings) -> AsyncMarket:
        """See `MarketClient.create_market`."""
        await self._connection.call(calls.create_market(name, settings))
        return self.market(name)

    @checked
    async def delete_market(self, name: str) -> None:
        """See `MarketClient.delete_market`."""
        await self._connection.call(calls.delete_market(name))

    async def list_markets(self) -> list[str]:
        """See `MarketClient.list_markets`."""
        return await self._connection.call(calls.list_markets())

    @checked
    async def back_up(self, path: str | Path) -> None:
        """See `MarketClient.back_up`."""
        with open_backup_file(Path(path)) as file, translate_rpc_errors():
            async for chunk in self._connection.stub.Backup(Empty(), metadata=self._connection.metadata):
                file.write(chunk.data)
