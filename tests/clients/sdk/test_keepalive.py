"""Clients behind a loopback proxy that stops forwarding, with keepalive's intervals scaled down."""

import asyncio
import inspect
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, suppress

import grpc
import pytest

from nemclear import AsyncClient, AsyncMarketClient, Client, MarketClient, ServerError
from nemclear.server.host import running_server
from nemclear.server.settings import ServerSettings
from nemclear.server.wire import keepalive
from tests.server.market.scenes import at, generator, offering, settings, state
from tests.server.markets import two_units
from tests.server.waiting import in_a_loop


class StallingProxy:
    """A TCP proxy. A stalled connection stays open and discards all data."""

    def __init__(self, target_address):
        self.target_address, self.connection_count, self.stalled_count = target_address, 0, 0
        self.writers = []

    def stall_open_connections(self):
        self.stalled_count = self.connection_count

    async def handle_connection(self, client_reader, client_writer):
        index = self.connection_count
        self.connection_count += 1
        server_reader, server_writer = await asyncio.open_connection(*self.target_address.split(":"))
        self.writers += [client_writer, server_writer]

        async def forward_data(reader, writer):
            with suppress(ConnectionError):
                while data := await reader.read(2**16):
                    if index >= self.stalled_count:
                        writer.write(data)

        await asyncio.gather(
            forward_data(client_reader, server_writer), forward_data(server_reader, client_writer)
        )


@asynccontextmanager
async def run_market():
    """Yield the server's address, and its market "m" on a direct connection."""
    async with (
        running_server(ServerSettings(listen="127.0.0.1:0", workers=1, drain_seconds=0)) as address,
        AsyncMarketClient(address) as client,
    ):
        market = await client.create_market("m", settings())
        await market.register_participant("a")
        await market.register_units([generator("A", "a", 50, 100)])
        await market.send_states([state(0, 10)])
        await market.step()
        yield address, market


@asynccontextmanager
async def connect_through_proxy(client_type, address, **options):
    proxy = StallingProxy(address)
    listener = await asyncio.start_server(proxy.handle_connection, "127.0.0.1", 0)
    client = client_type(f"127.0.0.1:{listener.sockets[0].getsockname()[1]}", **options)
    try:
        yield client, proxy
    finally:
        # Not awaited: a connection that was accepted just now would keep the listener open.
        listener.close()
        await call_method(client.close)
        for writer in proxy.writers:
            writer.close()


async def call_method(method, *arguments):
    """Call a method of a blocking or an asyncio client."""
    result = await asyncio.to_thread(method, *arguments)
    return await result if inspect.isawaitable(result) else result


async def read_next(stream):
    return await (anext(stream) if hasattr(stream, "__anext__") else asyncio.to_thread(next, stream))


@pytest.fixture(autouse=True)
def short_keepalive(monkeypatch):
    monkeypatch.setattr(keepalive, "PING_INTERVAL_MS", 200)
    monkeypatch.setattr(keepalive, "PING_TIMEOUT_MS", 3000)


async def check_market_call_recovers(client_type, address, operator_market, call_name):
    async with connect_through_proxy(client_type, address) as (client, proxy):
        market = client.market("m")
        if call_name == "subscribe":
            stream = market.subscribe(at(0))
            await read_next(stream)
            proxy.stall_open_connections()
            await operator_market.step()
            assert (await read_next(stream)).result.interval_end == at(1)
        else:
            arguments = [[offering("A", 50, 100, first=5)]] if call_name == "submit" else []
            await call_method(getattr(market, call_name), *arguments)
            proxy.stall_open_connections()
            reply = await call_method(getattr(market, call_name), *arguments)
            assert reply[0].accepted if call_name == "submit" else reply.market == "m"
        assert proxy.connection_count > 1


async def check_clearing_call_fails_then_reconnects(client_type, address, is_stream):
    async with connect_through_proxy(client_type, address) as (client, proxy):

        async def clear_case():
            if is_stream:
                return await read_next(client.clear_many([two_units()]))
            return await call_method(client.clear, two_units())

        await clear_case()
        proxy.stall_open_connections()
        with pytest.raises(ServerError) as failure:
            await clear_case()
        assert failure.value.code == grpc.StatusCode.UNAVAILABLE
        with suppress(ServerError):  # gRPC can put one more call on a connection that it is still closing.
            await clear_case()
        assert (await clear_case()).price("SA1") == 80


async def check_backup_fails(client_type, address, path):
    async with connect_through_proxy(client_type, address) as (client, proxy):
        await call_method(client.list_markets)
        proxy.stall_open_connections()
        with pytest.raises(ServerError, match="cannot reach the server"):
            await call_method(client.back_up, path)
        assert not path.exists()


async def check_connection_attempt_times_out(client_type, address):
    async with connect_through_proxy(client_type, address, reconnect_seconds=0) as (client, proxy):
        proxy.stalled_count = float("inf")
        with pytest.raises(ServerError, match="cannot reach the server"):
            await call_method(client.market("m").status)


@pytest.mark.parametrize("client_types", [(Client, MarketClient), (AsyncClient, AsyncMarketClient)])
@in_a_loop
async def test_every_call_recovers_or_fails_when_proxy_stalls(client_types, tmp_path):
    clearing_type, market_type = client_types
    asyncio.get_running_loop().set_default_executor(ThreadPoolExecutor(16))
    async with run_market() as (address, market), asyncio.TaskGroup() as checks:
        for call_name in ("status", "submit", "subscribe"):
            checks.create_task(check_market_call_recovers(market_type, address, market, call_name))
        for is_stream in (False, True):
            checks.create_task(check_clearing_call_fails_then_reconnects(clearing_type, address, is_stream))
        checks.create_task(check_backup_fails(market_type, address, tmp_path / "copy.db"))
        checks.create_task(check_connection_attempt_times_out(market_type, address))


@in_a_loop
async def test_idle_stream_keeps_its_connection(monkeypatch):
    """Under gRPC's default policy the server would disconnect a client at its fourth ping."""
    monkeypatch.setattr(keepalive, "PING_TIMEOUT_MS", 10_000)
    async with (
        run_market() as (address, market),
        connect_through_proxy(MarketClient, address) as (blocking_client, blocking_proxy),
        connect_through_proxy(AsyncMarketClient, address) as (async_client, async_proxy),
    ):
        streams = [client.market("m").subscribe(at(1)) for client in (blocking_client, async_client)]
        outcomes = asyncio.gather(*map(read_next, streams))
        await asyncio.sleep(12 * keepalive.PING_INTERVAL_MS / 1000)
        await market.step()
        assert [outcome.result.interval_end for outcome in await outcomes] == [at(1), at(1)]
        assert (blocking_proxy.connection_count, async_proxy.connection_count) == (1, 1)
