"""Blocking and asyncio connections to the Markets service, which retry while the server is unavailable."""

import asyncio
import threading
import time
from collections.abc import Awaitable, Callable, Iterator
from queue import SimpleQueue
from typing import TypeVar

import grpc

from nemclear.clients.sdk.endpoint import Endpoint, translate_rpc_error
from nemclear.clients.sdk.market.calls import Call
from nemclear.server.wire.errors import TooFastError
from nemclear.v1.market_pb2 import SubmitRequest, SubmitResponse
from nemclear.v1.market_pb2_grpc import MarketsStub

T = TypeVar("T")
DEFAULT_RECONNECT_SECONDS = 30.0
_MAX_BACKOFF_SECONDS = 0.5


class RetryPolicy:
    """Backoff for one call, for up to `timeout_seconds` from its first failure."""

    def __init__(self, timeout_seconds: float) -> None:
        self._timeout_seconds = timeout_seconds
        self._first_failure_time: float | None = None

    def compute_delay_seconds(self, rpc_error: grpc.RpcError) -> float:
        """Return the delay before a retry, or raise a NemclearError if none is allowed.

        Only an unavailable server and a rate limit are retried. The server states a rate limit's delay.
        """
        self._first_failure_time = self._first_failure_time or time.monotonic()
        elapsed_seconds = time.monotonic() - self._first_failure_time
        error = translate_rpc_error(rpc_error)
        if isinstance(error, TooFastError) and elapsed_seconds + error.wait_seconds < self._timeout_seconds:
            return error.wait_seconds
        if rpc_error.code() != grpc.StatusCode.UNAVAILABLE or elapsed_seconds >= self._timeout_seconds:
            raise error from None
        return min(0.02 + elapsed_seconds / 4, _MAX_BACKOFF_SECONDS)


class MarketConnection:
    """A channel and one reused Submit stream. A call is retried for up to `reconnect_seconds`."""

    def __init__(self, endpoint: Endpoint, reconnect_seconds: float) -> None:
        self.channel, self.metadata = endpoint.create_channel(), endpoint.metadata
        self.stub, self.reconnect_seconds = MarketsStub(self.channel), reconnect_seconds
        self._submit_lock = threading.Lock()
        self._stream: tuple[SimpleQueue[SubmitRequest | None], Iterator[SubmitResponse]] | None = None

    def call(self, call: Call[T]) -> T:
        method = getattr(self.stub, call.method)
        return call.decode_response(
            self._call_with_retry(lambda: method(call.request, metadata=self.metadata))
        )

    def submit(self, request: SubmitRequest) -> SubmitResponse:
        with self._submit_lock:
            return self._call_with_retry(lambda: self._send_on_stream(request))

    def close(self) -> None:
        self._close_stream()
        self.channel.close()

    def _call_with_retry(self, send: Callable[[], T]) -> T:
        policy = RetryPolicy(self.reconnect_seconds)
        while True:
            try:
                return send()
            except grpc.RpcError as error:
                time.sleep(policy.compute_delay_seconds(error))

    def _send_on_stream(self, request: SubmitRequest) -> SubmitResponse:
        if self._stream is None:
            queue: SimpleQueue[SubmitRequest | None] = SimpleQueue()
            self._stream = queue, self.stub.Submit(iter(queue.get, None), metadata=self.metadata)
        requests, responses = self._stream
        try:
            requests.put(request)
            return next(responses)
        except BaseException:
            # Otherwise a late response would be paired with the next request.
            self._close_stream()
            raise

    def _close_stream(self) -> None:
        if stream := self._stream:
            stream[0].put(None)
        self._stream = None


class AsyncMarketConnection:
    """`MarketConnection` for asyncio."""

    def __init__(self, endpoint: Endpoint, reconnect_seconds: float) -> None:
        self.channel, self.metadata = endpoint.create_async_channel(), endpoint.metadata
        self.stub, self.reconnect_seconds = MarketsStub(self.channel), reconnect_seconds
        self._submit_lock = asyncio.Lock()
        self._stream: grpc.aio.StreamStreamCall[SubmitRequest, SubmitResponse] | None = None

    async def call(self, call: Call[T]) -> T:
        method = getattr(self.stub, call.method)
        return call.decode_response(
            await self._call_with_retry(lambda: method(call.request, metadata=self.metadata))
        )

    async def submit(self, request: SubmitRequest) -> SubmitResponse:
        async with self._submit_lock:
            return await self._call_with_retry(lambda: self._send_on_stream(request))

    async def _call_with_retry(self, send: Callable[[], Awaitable[T]]) -> T:
        policy = RetryPolicy(self.reconnect_seconds)
        while True:
            try:
                return await send()
            except grpc.RpcError as error:
                await asyncio.sleep(policy.compute_delay_seconds(error))

    async def _send_on_stream(self, request: SubmitRequest) -> SubmitResponse:
        stream, self._stream = self._stream or self.stub.Submit(metadata=self.metadata), None
        try:
            await _write_request(stream, request)
            response = await stream.read()
            assert isinstance(response, SubmitResponse)
        except BaseException:
            stream.cancel()
            raise
        self._stream = stream
        return response


async def _write_request(
    stream: "grpc.aio.StreamStreamCall[SubmitRequest, SubmitResponse]", request: SubmitRequest
) -> None:
    """Write `request`. If the stream has ended, the next read raises its status, so this does not."""
    try:
        await stream.write(request)
    except asyncio.InvalidStateError:
        pass
    except grpc.aio.AioRpcError as error:
        # If the stream ends during the write, gRPC reports INTERNAL and not its status.
        if error.code() == grpc.StatusCode.INTERNAL:
            empty = grpc.aio.Metadata()
            raise grpc.aio.AioRpcError(
                grpc.StatusCode.UNAVAILABLE, empty, empty, "the stream broke"
            ) from None
