"""The asyncio client of the Clearing service."""

import asyncio
from collections.abc import AsyncIterator, Iterable
from pathlib import Path
from typing import Literal, Self, overload

from nemclear.clearing.case import Case
from nemclear.clearing.result import Result
from nemclear.clients.io.case_io import as_case, locate_case_errors
from nemclear.clients.io.files import PathLike
from nemclear.clients.sdk import wire
from nemclear.clients.sdk.client import Client
from nemclear.clients.sdk.endpoint import Endpoint, resolve_endpoint, translate_rpc_errors
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.described import copy_docstrings_from
from nemclear.ordc.base.errors import NemclearError
from nemclear.ordc.curve import DemandCurve
from nemclear.ordc.settings import ReserveSettings
from nemclear.server.wire.codec import decode, encode
from nemclear.v1.clearing_pb2 import BuildCurveRequest, ClearManyRequest
from nemclear.v1.clearing_pb2_grpc import ClearingStub


@copy_docstrings_from(Client)
class AsyncClient:
    """`Client` for asyncio. Make it inside the event loop that uses it."""

    @checked
    def __init__(
        self,
        server: str | Endpoint,
        *,
        token: str | None = None,
        tls: bool = False,
        ca_file: str | Path | None = None,
    ) -> None:
        self.endpoint = resolve_endpoint(server, token, tls, ca_file)
        """The server's address, with the token and TLS settings."""
        self._channel = self.endpoint.create_async_channel()
        self._stub = ClearingStub(self._channel)

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.close()

    async def close(self) -> None:
        """See `Client.close`."""
        await self._channel.close(None)

    @checked
    async def clear(
        self,
        case: Case | PathLike,
        explain: bool = False,
        *,
        reserve: ReserveSettings | PathLike | None = None,
        timeout_seconds: float | None = None,
    ) -> Result:
        """See `Client.clear`."""
        with locate_case_errors(case, reserve), translate_rpc_errors():
            request = wire.encode_clear_request(as_case(case, reserve), explain)
            call = self._stub.Clear(request, timeout=timeout_seconds, metadata=self.endpoint.metadata)
            return decode(await call, Result)

    @checked
    async def build_curve(
        self,
        case: Case | PathLike,
        *,
        reserve: ReserveSettings | PathLike | None = None,
        timeout_seconds: float | None = None,
    ) -> dict[str, DemandCurve]:
        """See `Client.build_curve`."""
        with locate_case_errors(case, reserve), translate_rpc_errors():
            request = encode({"case": as_case(case, reserve)}, BuildCurveRequest)
            call = self._stub.BuildCurve(request, timeout=timeout_seconds, metadata=self.endpoint.metadata)
            return wire.decode_curves(await call)

    @overload
    def clear_many(
        self,
        cases: Iterable[Case | PathLike],
        explain: bool = ...,
        *,
        batch_size: int = ...,
        keep_going: Literal[False] = ...,
    ) -> AsyncIterator[Result]: ...

    @overload
    def clear_many(
        self,
        cases: Iterable[Case | PathLike],
        explain: bool = ...,
        *,
        batch_size: int = ...,
        keep_going: bool,
    ) -> AsyncIterator[Result | NemclearError]: ...

    @checked
    async def clear_many(
        self,
        cases: Iterable[Case | PathLike],
        explain: bool = False,
        *,
        batch_size: int = 1,
        keep_going: bool = False,
    ) -> AsyncIterator[Result | NemclearError]:
        """See `Client.clear_many`."""
        batches = wire.RequestBatcher(cases, explain, batch_size)
        capacity = asyncio.Semaphore(batches.max_in_flight * batch_size)

        async def iter_requests() -> AsyncIterator[ClearManyRequest]:
            for batch in batches:
                for _ in batch.cases:
                    await capacity.acquire()
                yield batch

        call = self._stub.ClearMany(iter_requests(), metadata=self.endpoint.metadata)
        try:
            with translate_rpc_errors():
                async for response in call:
                    capacity.release()
                    yield wire.decode_outcome(response, keep_going)
        finally:
            call.cancel()
        batches.raise_deferred_error()
