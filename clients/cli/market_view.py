"""Prints the list of live markets, and follows one as it runs."""

import time
from collections.abc import Sequence
from contextlib import suppress

from rich.console import Console
from rich.live import Live
from rich.text import Text

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE
from nemclear.clients.cli.display import escape_text, print_table
from nemclear.clients.sdk.market import Market, MarketOutcome, MarketStatus
from nemclear.ordc.base.formatting import format_names

_POLL_SECONDS = 0.25


def print_markets(statuses: Sequence[MarketStatus]) -> None:
    rows = [
        (
            status.market,
            status.settings.gate.mode,
            status.cleared_intervals,
            status.open_interval_end and status.open_interval_end.isoformat(),
            len(status.participants),
            _describe_gate(status),
        )
        for status in statuses
    ]
    print_table("Markets", ("market", "gate", "cleared", "open interval", "participants", "state"), rows)
    for status in statuses:
        if status.fault:
            print(escape_text(f"Fault in {status.market}: {status.fault}"))
    if not rows:
        print("The server has no markets.")


def watch_market(market: Market, intervals: int | None) -> None:
    """Print a line for each of the next `intervals` and each fault. A terminal also shows the gate."""
    status, console, fault = market.status(), Console(soft_wrap=True), ""
    next_index = first_index = status.cleared_intervals
    outcomes = market.subscribe(status.settings.interval_end(first_index))
    with suppress(KeyboardInterrupt), Live(console=console, auto_refresh=False) as live:
        while True:
            while next_index < status.cleared_intervals and next_index - first_index != intervals:
                console.print(Text(_format_outcome(next(outcomes))))
                next_index += 1
            if status.fault and status.fault != fault:
                console.print(Text(escape_text(f"Fault: {status.fault}"), style="red"))
            live.update(Text(escape_text(f"{market.name}: {_describe_gate(status)}")), refresh=True)
            if next_index - first_index == intervals or status.open_interval_end is None:
                return
            time.sleep(_POLL_SECONDS)
            fault, status = status.fault, market.status()


def _describe_gate(status: MarketStatus) -> str:
    if status.open_interval_end is None:
        return "ended"
    state = "open"
    # Only a ready gate waits for participants.
    ignored_names = set() if status.settings.gate.mode == "ready" else set(status.participants)
    if status.clearing_seconds:
        state = f"clearing for {status.clearing_seconds:.0f} s"
    elif status.paused:
        state = "paused"
    elif names := [name for name in status.waiting_for if name not in ignored_names]:
        state = f"waiting for {format_names(names)}"
    return state + (f", {status.late_seconds:,.0f} s late" if status.late_seconds >= 1 else "")


def _format_outcome(outcome: MarketOutcome) -> str:
    result = outcome.result
    parts = [f"{result.interval_end:%Y-%m-%d %H:%M}"]
    for service, label in ((ENERGY, "energy"), (OPERATING_RESERVE, "reserve")):
        if prices := [f"{row.region} {row.price:z9,.2f}" for row in result.prices if row.service == service]:
            parts.append(f"{label} $/MWh: {'  '.join(prices)}")
    parts += [f"LOR{row.lack_of_reserve} in {row.region}" for row in result.reserve if row.lack_of_reserve]
    parts += [f"{row.region} administered" for row in outcome.cumulative_prices if row.administered]
    if outcome.shortfalls:
        parts.append(f"shortfalls: {len(outcome.shortfalls)}")
    if outcome.overran:
        parts.append("overran: local losses")
    return escape_text(" | ".join(parts))
