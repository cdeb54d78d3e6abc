"""Clients of live markets, which reconnect and retry idempotently. Importing them loads no solver."""

from nemclear.clearing.live.messages import (
    Acknowledgement,
    Exemption,
    MarketOutcome,
    MarketStatus,
    Position,
    Predispatch,
    Statement,
    Submission,
    SystemState,
    Telemetry,
)
from nemclear.clearing.live.settings import GateSettings, MarketSettings
from nemclear.clearing.settlement.obligations import Compliance
from nemclear.clients.sdk.market.async_client import AsyncMarket, AsyncMarketClient
from nemclear.clients.sdk.market.client import Market, MarketClient

__all__ = [
    "Acknowledgement",
    "AsyncMarket",
    "AsyncMarketClient",
    "Compliance",
    "Exemption",
    "GateSettings",
    "Market",
    "MarketClient",
    "MarketOutcome",
    "MarketSettings",
    "MarketStatus",
    "Position",
    "Predispatch",
    "Statement",
    "Submission",
    "SystemState",
    "Telemetry",
]
