"""Typed clients for a nemclear server. Importing them loads no solver."""

from nemclear.clients.sdk.async_client import AsyncClient
from nemclear.clients.sdk.client import Client
from nemclear.clients.sdk.endpoint import Endpoint
from nemclear.clients.sdk.local import LocalServer, local_server
from nemclear.server.wire.errors import ServerError

__all__ = [
    "AsyncClient",
    "Client",
    "Endpoint",
    "LocalServer",
    "ServerError",
    "local_server",
]
