"""The server's conduct, with jobs that stall or fail in place of solves."""

import asyncio
import json
import logging
import signal
import subprocess
import sys
from contextlib import asynccontextmanager
from functools import partial
from urllib.request import ProxyHandler, build_opener

import grpc
import psutil
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection_pb2, reflection_pb2_grpc

from nemclear import AsyncClient, Endpoint, InputError, NemclearError, ServerError, SolveError, local_server
from nemclear.clients.sdk import local
from nemclear.server import host
from nemclear.server.logs import JsonFormatter
from nemclear.server.services import jobs
from nemclear.server.settings import ServerSettings
from nemclear.server.wire.errors import from_status, to_status
from tests.server.markets import two_units
from tests.server.waiting import has_ended, in_a_loop, until
from tests.server.workers import pool_jobs


@pytest.fixture
def serving(monkeypatch):
    """Starts a server without a solver, whose Clear runs the job that it is given."""
    monkeypatch.setattr(host, "warm_up", int)

    @asynccontextmanager
    async def start(job=bytes, **settings):
        monkeypatch.setattr(jobs, "clear", job)
        async with (
            host.running_server(ServerSettings(**settings)) as address,
            Endpoint(address).create_async_channel() as channel,
        ):
            yield address, channel

    return start


def call_clear(channel, request=b"hello", **options):
    return channel.unary_unary("/nemclear.v1.Clearing/Clear")(request, **options)


@in_a_loop
async def test_a_full_queue_is_refused_and_a_deadline_frees_the_worker(serving, tmp_path):
    marker = tmp_path / "pid"
    async with serving(partial(pool_jobs.echo_after_one_stall, marker), max_queue=0) as (_, channel):
        marker.touch()
        await call_clear(channel)
        marker.unlink()
        stalled = call_clear(channel, timeout=2)
        await until(marker.exists)
        worker = psutil.Process(int(marker.read_text()))
        assert await call_clear(channel).code() == grpc.StatusCode.RESOURCE_EXHAUSTED
        assert await stalled.code() == grpc.StatusCode.DEADLINE_EXCEEDED
        await until(lambda: has_ended(worker))
        assert await call_clear(channel) == b"hello"


@in_a_loop
async def test_an_unforeseen_error_is_logged_and_not_sent(serving, caplog):
    async with serving(float) as (address, _), AsyncClient(address) as client:
        with pytest.raises(ServerError, match="see its log") as failure:
            await client.clear(two_units())
    assert "float" not in str(failure.value)
    assert "could not convert string to float" in caplog.text


@in_a_loop
async def test_many_idle_streams_hold_nobody_up(serving):
    async with serving() as (_, channel):
        streams = [channel.stream_stream("/nemclear.v1.Clearing/ClearMany")() for _ in range(200)]
        assert await call_clear(channel) == b"hello"
        assert not any(stream.done() for stream in streams)
        for stream in streams:
            stream.cancel()


@in_a_loop
async def test_draining_finishes_calls_under_way_and_says_so_to_health_checks(serving, tmp_path):
    gate = tmp_path / "gate"
    async with serving(partial(pool_jobs.echo_when_removed, gate)) as (address, _):
        channel = Endpoint(address).create_async_channel()
        watch = health_pb2_grpc.HealthStub(channel).Watch(health_pb2.HealthCheckRequest())
        assert (await watch.read()).status == health_pb2.HealthCheckResponse.SERVING
        call = call_clear(channel)
        await until(gate.exists)

        async def finish_once_draining():
            assert (await watch.read()).status == health_pb2.HealthCheckResponse.NOT_SERVING
            watch.cancel()
            gate.unlink()

        finishing = asyncio.create_task(finish_once_draining())
    await finishing
    assert await call == b"hello"
    assert await call_clear(channel).code() == grpc.StatusCode.UNAVAILABLE
    await channel.close()


@in_a_loop
async def test_reflection_lists_the_services_and_serves_their_files(serving):
    Request = reflection_pb2.ServerReflectionRequest
    async with serving() as (_, channel):
        requests = [Request(list_services=""), Request(file_containing_symbol="nemclear.v1.Clearing")]
        listed, files = [
            r
            async for r in reflection_pb2_grpc.ServerReflectionStub(channel).ServerReflectionInfo(
                iter(requests)
            )
        ]
    assert {"nemclear.v1.Clearing", "grpc.health.v1.Health"} <= {
        s.name for s in listed.list_services_response.service
    }
    assert b"ClearRequest" in files.file_descriptor_response.file_descriptor_proto[0]


@in_a_loop
async def test_calls_are_counted_and_logged_with_the_callers_text_as_text(serving, caplog):
    caplog.set_level(logging.INFO, "nemclear.server")
    forged = 'x"}\n{"event": "forged\x1b[2J'
    async with serving(pool_jobs.refuse, metrics_listen="127.0.0.1:0") as (_, channel):
        await call_clear(channel, forged.encode()).code()
        await until(lambda: "call" in caplog.messages)
        lines = "\n".join(map(JsonFormatter().format, caplog.records))
        entries = {entry["event"]: entry for entry in map(json.loads, lines.splitlines())}
        with build_opener(ProxyHandler({})).open(
            f"http://{entries['serving_metrics']['address']}/metrics"
        ) as page:
            metrics = page.read().decode()
    assert entries["call"]["cause"] == f"units[3]: {forged}"
    assert "\x1b" not in lines
    assert 'nemclear_calls_total{code="INVALID_ARGUMENT",method="Clearing/Clear"} 1.0' in metrics
    assert "nemclear_workers 1.0" in metrics


@in_a_loop
async def test_a_port_in_use_is_not_shared(serving):
    async with serving() as (address, _):
        with pytest.raises(NemclearError, match="cannot listen"):
            async with serving(listen=address):
                pass


@pytest.mark.parametrize(
    "error",
    [
        InputError("too large", "units[3]"),
        SolveError("time limit"),
        ServerError(grpc.StatusCode.NOT_FOUND, "no market"),
    ],
)
def test_errors_survive_as_statuses(error):
    received = from_status(to_status(error))
    assert (type(received), str(received)) == (type(error), str(error))


def test_a_status_fits_in_a_header_whatever_it_quotes():
    assert to_status(InputError("é" * 10**5, "é" * 10**5)).ByteSize() < 2500


def test_a_local_server_passes_on_why_it_cannot_start(tmp_path):
    missing = tmp_path / "missing.pem"
    with (
        local_server(tls_cert=missing, tls_key=missing) as server,
        pytest.raises(InputError, match=r"missing\.pem"),
    ):
        Endpoint(server.address)


@in_a_loop
async def test_workers_end_with_a_server_that_is_killed():
    with local_server() as server:
        assert server.address
        (worker,) = psutil.Process(server.pid).children()
        psutil.Process(server.pid).kill()
        await until(lambda: has_ended(worker))


UNGUARDED_SCRIPT = """
import sys
from nemclear import local_server
with local_server() as server:
    print(server.pid, server.address, flush=True)
    sys.stdin.read()
"""


@in_a_loop
async def test_a_local_server_and_its_workers_end_with_a_script_that_is_killed(tmp_path):
    (tmp_path / "server.py").write_text(UNGUARDED_SCRIPT)
    pipe = subprocess.PIPE
    with subprocess.Popen([sys.executable, "server.py"], cwd=tmp_path, stdin=pipe, stdout=pipe) as script:
        server = psutil.Process(int(script.stdout.readline().split()[0]))
        family = [server, *server.children()]
        script.send_signal(signal.SIGKILL)
    assert len(family) == 2
    await until(lambda: all(map(has_ended, family)))


def test_local_server_is_killed_after_startup_timeout(monkeypatch):
    monkeypatch.setattr(local, "STARTUP_TIMEOUT_SECONDS", 0.1)
    monkeypatch.setattr(
        local, "module_command", lambda _: [sys.executable, "-c", "import time; time.sleep(60)"]
    )
    with local_server() as server, pytest.raises(NemclearError, match=r"did not listen within 0\.1 seconds"):
        Endpoint(server.address)
