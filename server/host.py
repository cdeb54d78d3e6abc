"""Starts the pool, the servicers and the listener, and stops them in the reverse order."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager

import grpc
from grpc_health.v1 import health, health_pb2, health_pb2_grpc

from nemclear.ordc.base.errors import InputError, NemclearError
from nemclear.server.logs import log
from nemclear.server.metrics import CallMetrics, new_registry, serving_metrics
from nemclear.server.settings import ServerSettings
from nemclear.server.wire.access import Authenticator
from nemclear.server.wire.allowance import Allowances
from nemclear.server.wire.keepalive import build_server_options
from nemclear.server.wire.limits import MAX_MESSAGE_BYTES
from nemclear.server.wire.reflection import ReflectionService
from nemclear.server.wire.routing import routes
from nemclear.server.wire.servicer import Resources, Servicer
from nemclear.server.workers.pool import Pool
from nemclear.server.workers.warm_up import warm_up

_OPTIONS = (
    ("grpc.max_receive_message_length", MAX_MESSAGE_BYTES),
    # Otherwise a second server on the same port would silently take half of the calls.
    ("grpc.so_reuseport", 0),
)


@asynccontextmanager
async def running_server(settings: ServerSettings) -> AsyncIterator[str]:
    """Serve on this event loop, and give the address. Leaving the block drains the server."""
    credentials = _credentials(settings)
    async with AsyncExitStack() as stack:
        pool = await stack.enter_async_context(Pool(settings.workers, settings.max_queue, warm_up))
        resources = Resources(settings, pool, new_registry(pool))
        servicers = _servicers(resources)
        for servicer in servicers:
            await servicer.start()
            stack.push_async_callback(servicer.close)
        if settings.metrics_listen:
            port = stack.enter_context(serving_metrics(resources.registry, settings.metrics_listen))
            log("serving_metrics", address=_with_port(settings.metrics_listen, port))
        yield await stack.enter_async_context(_listening(servicers, resources, credentials))


def _servicers(resources: Resources) -> list[Servicer]:
    """They are imported here so that the workers warm up meanwhile."""
    from nemclear.server.market.service import MarketsService
    from nemclear.server.services.clearing import ClearingService
    from nemclear.server.services.sweep import StudyService

    return [ClearingService(resources), MarketsService(resources), StudyService(resources)]


@asynccontextmanager
async def _listening(
    servicers: Sequence[Servicer], resources: Resources, credentials: grpc.ServerCredentials | None
) -> AsyncIterator[str]:
    settings = resources.settings
    names = [servicer.descriptor.full_name for servicer in servicers]
    reflection = ReflectionService(resources, [*names, health.SERVICE_NAME])
    authenticator = Authenticator(settings.operators, [servicer.identify for servicer in servicers])
    allowances, metrics = Allowances(), CallMetrics(resources.registry)
    handlers = [routes(servicer, authenticator, allowances, metrics) for servicer in (*servicers, reflection)]
    server = grpc.aio.server(handlers=handlers, options=(*_OPTIONS, *build_server_options()))
    # Health alone needs no token, since a load balancer's probe has none.
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    for name in names:
        await checks.set(name, health_pb2.HealthCheckResponse.SERVING)
    address = _bind(server, settings.listen, credentials)
    await server.start()
    log("serving", address=address, workers=settings.workers, tls=credentials is not None)
    try:
        yield address
    finally:
        log("draining")
        await checks.enter_graceful_shutdown()
        await asyncio.gather(
            server.stop(settings.drain_seconds), *(servicer.drain() for servicer in servicers)
        )
        log("stopped")


def _bind(server: grpc.aio.Server, address: str, credentials: grpc.ServerCredentials | None) -> str:
    try:
        port = (
            server.add_secure_port(address, credentials) if credentials else server.add_insecure_port(address)
        )
    except RuntimeError:
        raise NemclearError(
            f"cannot listen on {address}: it is in use, or not this machine's to take"
        ) from None
    return _with_port(address, port)


def _with_port(address: str, port: int) -> str:
    return f"{address.rpartition(':')[0]}:{port}"


def _credentials(settings: ServerSettings) -> grpc.ServerCredentials | None:
    if not (settings.tls_cert and settings.tls_key):
        return None
    try:
        # gRPC would report a bad pair only as a failure to bind.
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(
            settings.tls_cert, settings.tls_key, password=""
        )
    except OSError as error:
        raise InputError(
            f"cannot load it with the key {settings.tls_key}; give an unencrypted PEM pair ({error})",
            source=str(settings.tls_cert),
        ) from None
    return grpc.ssl_server_credentials([(settings.tls_key.read_bytes(), settings.tls_cert.read_bytes())])
