"""Closes a market's gates without the operator: when everyone is ready, or on a clock."""

import asyncio
import logging
import time
from contextlib import suppress
from math import inf
from typing import NamedTuple

from nemclear.clearing.live.settings import MarketSettings
from nemclear.ordc.base.errors import NemclearError
from nemclear.server.logs import log
from nemclear.server.market.book import StoredBook
from nemclear.server.market.live import LiveMarket
from nemclear.server.wire.errors import to_status

_RETRY_SECONDS = 2


class _Progress(NamedTuple):
    open_index: int
    can_clear: bool
    ready: bool


async def run_gate(market: LiveMarket) -> None:
    """Run until the market ends or pauses. An interval that fails to clear stays open, and is tried again."""
    settings = market.book.settings
    # The interval that was open when the clock started, and when that was.
    origin: tuple[int, float] | None = None
    timed = None
    while True:
        try:
            index = await _wait_until_clearable(market)
            if market.paused or not settings.has_interval(index):
                market.due_at = None
                return
            origin = origin or (index, time.monotonic())
            if index != timed:
                market.due_at, timed = (
                    time.monotonic() + _compute_open_seconds(settings, index, origin),
                    index,
                )
            await _wait_for_closure(market, index)
            await market.close_gate(index)
        except Exception as error:
            market.fault = to_status(error).message
            market.metrics.gate_faults.inc()
            unforeseen = None if isinstance(error, NemclearError) else error
            log("gate_failed", logging.ERROR, unforeseen, market=market.book.name, cause=market.fault)
            await asyncio.sleep(_RETRY_SECONDS)


def _compute_open_seconds(settings: MarketSettings, index: int, origin: tuple[int, float]) -> float:
    """Return how long interval `index` stays open. A clock gate does not drift with solve time."""
    gate = settings.gate
    if gate.mode == "ready":
        return gate.timeout_seconds
    period = settings.length.total_seconds() / gate.speed
    if gate.starts_at:
        return gate.starts_at.timestamp() + index * period - time.time()
    return origin[1] + (index - origin[0] + 1) * period - time.monotonic()


async def _wait_until_clearable(market: LiveMarket) -> int:
    while True:
        changed = market.changed.next
        progress = await market.store.read(lambda: _read_progress(market.book))
        if progress.can_clear:
            return progress.open_index
        await changed.wait()


async def _wait_for_closure(market: LiveMarket, index: int) -> None:
    with suppress(TimeoutError):
        async with asyncio.timeout_at(market.due_at):
            while True:
                changed = market.changed.next
                progress = await market.store.read(lambda: _read_progress(market.book))
                if progress.ready or progress.open_index != index:
                    market.due_at = min(market.due_at or inf, time.monotonic())
                    return
                await changed.wait()


def _read_progress(book: StoredBook) -> _Progress:
    """The operator is ready once it has sent a system state for the open interval or a later one."""
    index, span = book.open_index(), book.state_span()
    if span is None or span[0] > index or not book.has_units():
        return _Progress(index, can_clear=False, ready=False)
    ready = book.settings.gate.mode == "ready" and not (
        book.list_missing_operator_inputs() or book.waiting_for()
    )
    return _Progress(index, can_clear=True, ready=ready)
