"""The streams that callers keep open, which end when the server drains or a token is withdrawn."""

import asyncio
from collections.abc import AsyncGenerator, AsyncIterator, Callable
from typing import TypeVar

import grpc

from nemclear.server.wire.access import Caller
from nemclear.server.wire.errors import ServerError

T = TypeVar("T")


class Streams:
    def __init__(self, token_of: Callable[[Caller], str | None]) -> None:
        self._token_of, self._is_draining = token_of, False
        self._waits: set[asyncio.Timeout] = set()

    def drain(self) -> None:
        self._is_draining = True
        for wait in self._waits:
            wait.reschedule(0)

    def while_admitted(self, items: AsyncIterator[T], caller: Caller) -> AsyncGenerator[T]:
        """The items, until the server drains or the token that opened the stream is withdrawn."""
        token = self._token_of(caller)

        async def admitted() -> AsyncGenerator[T]:
            while not self._is_draining:
                try:
                    async with asyncio.timeout(None) as wait:
                        self._waits.add(wait)
                        item = await anext(items, None)
                except TimeoutError:
                    break
                finally:
                    self._waits.discard(wait)
                if item is None:
                    return
                if self._token_of(caller) != token:
                    raise ServerError(grpc.StatusCode.UNAUTHENTICATED, "the token has been withdrawn")
                yield item
            raise ServerError(grpc.StatusCode.UNAVAILABLE, "the server is stopping")

        return admitted()
