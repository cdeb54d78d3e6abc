"""What it costs a server to refuse each kind of oversized request. Linux only.

It starts its own server on loopback, and caps the memory of each of its processes. The time is their CPU
time, and the memory the most that any one of them grew. Run: python benchmarks/limits.py
"""

import re
import resource
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import grpc
import psutil

from nemclear import MarketClient, MarketSettings, Offer, Submission, Unit, local_server
from nemclear.clients.sdk import Endpoint
from nemclear.v1.market_pb2 import SubmitResponse

ROOM_BYTES = 600 * 10**6
START = "2026-01-15T16:40:00+10:00"


def field(number: int, payload: bytes = b"") -> bytes:
    size, head = len(payload), bytearray([number << 3 | 2])
    while size > 127:
        head.append(size & 127 | 128)
        size >>= 7
    return bytes([*head, size]) + payload


def requests() -> Iterator[tuple[str, str, bytes]]:
    """Each one's name, method and bytes."""
    market, unit = field(1, b"m"), field(1, b"A")
    for name, text in {
        "empty units": b'{"units":[' + b"{}," * 1_300_000 + b"{}]}",
        "fewer empty units": b'{"units":[' + b"{}," * 59_000 + b"{}]}",
        "empty offers": b'{"units":[{"offers":[' + b"{}," * 59_000 + b"{}]}]}",
        "numbers for units": b'{"units":[' + b"1," * 490_000 + b"1]}",
        "nested lists": b'{"units":[' + b"[[[[[[]]]]]]," * 300_000 + b"1]}",
        "fewer nested lists": b'{"units":[' + b"[[[[[[]]]]]]," * 13_000 + b"1]}",
        "unknown names": b"{" + b"".join(b'"%d":1,' % n for n in range(95_000)) + b'"x":1}',
        "more unknown names": b"{" + b"".join(b'"%d":1,' % n for n in range(149_000)) + b'"x":1}',
    }.items():
        yield f"JSON of {name}", "Clearing/Clear", field(3, text)
    yield "a case of empty units", "Clearing/Clear", field(1, field(5) * 30_000_000)
    yield "empty units", "Markets/RegisterUnits", market + field(3) * 30_000_000
    yield "units of empty offers", "Markets/RegisterUnits", market + field(3, field(3) * 64) * 20_000
    yield "empty states", "Markets/SendStates", market + field(3) * 30_000_000
    yield "states of empty constraints", "Markets/SendStates", market + field(3, field(4) * 50_000) * 500
    yield "unknown fields", "Markets/SendStates", market + b"\x78\x00" * 30_000_000
    yield "empty names to retire", "Markets/Retire", market + field(3) * 30_000_000
    for name, data in {
        "empty submissions": field(3) * 2_000_000,
        "one unit's empty offers": field(3, unit + field(2) * 2_000_000),
        "many units' empty offers": field(3, unit + field(2) * 64) * 1000,
        "fewer empty offers": field(3, unit + field(2) * 20) * 1000,
        "a long name of a service": field(3, unit + field(2, field(1, b"x" * 4_000_000))),
        "many long names": field(3, unit + field(2, field(1, b"x" * 4000))) * 1000,
        "too many bands": field(3, unit + field(2, field(2, bytes(4_000_000)))),
        "rewrites of later offers": field(3, unit + field(2)) * 1000,
        "too many bytes": bytes(60_000_000),
    }.items():
        yield name, "Markets/Submit", market + field(2, name.encode()) + data


def refusal(channel: grpc.Channel, method: str, data: bytes, token: str) -> str:
    try:
        if method != "Markets/Submit":
            channel.unary_unary(f"/nemclear.v1.{method}")(data, timeout=120)
            return ""
        metadata = [("authorization", f"Bearer {token}")]
        (answer,) = channel.stream_stream(f"/nemclear.v1.{method}")(
            iter([data]), timeout=120, metadata=metadata
        )
    except grpc.RpcError as error:
        return error.details() if error.code() == grpc.StatusCode.INVALID_ARGUMENT else ""
    reply = SubmitResponse.FromString(answer)
    return reply.cause or min(each.cause for each in reply.acknowledgements)


def status_mb(process: psutil.Process, name: str) -> float:
    return int(re.search(rf"{name}:\s+(\d+)", Path(f"/proc/{process.pid}/status").read_text())[1]) / 1000


def cpu_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes)


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        local_server(database=Path(folder, "markets.db")) as server,
        MarketClient(server.address) as client,
        Endpoint(server.address).create_channel() as channel,
    ):
        market = client.create_market("m", settings := MarketSettings(first_interval_end=START))
        token = market.register_participant("a")
        market.register_units([Unit(id="A", region="SA1", participant="a")])
        market.submit(
            Submission(unit="A", offers=[Offer(max_mw=n)], first_interval_end=settings.interval_end(n))
            for n in range(1000)
        )
        refusal(channel, "Clearing/Clear", b"", token)  # Waits for the worker.
        processes, missed = [parent := psutil.Process(server.pid), *parent.children()], False
        for process in processes:
            process.rlimit(resource.RLIMIT_DATA, (process.memory_info().data + ROOM_BYTES,) * 2)
        for name, method, data in requests():
            for process in processes:
                Path(f"/proc/{process.pid}/clear_refs").write_text("5")  # Resets the peak.
            before_mb, before_seconds = [status_mb(p, "VmRSS") for p in processes], cpu_seconds(processes)
            cause = refusal(channel, method, data, token)
            seconds = cpu_seconds(processes) - before_seconds
            grown_mb = max(status_mb(p, "VmHWM") - mb for p, mb in zip(processes, before_mb, strict=True))
            missed |= (bad := not cause or seconds > 1 or grown_mb > 200)
            figures = f"{len(data) / 1e6:5.1f} MB sent {seconds:5.2f} s {grown_mb:4.0f} MB"
            print(f"{name:<30}{figures} {'MISSED ' * bad}{cause[:70]}", flush=True)
            time.sleep(min(len(data), 4e6) / 4e6 if method == "Markets/Submit" else 0)  # Keeps to the rate.
    sys.exit(missed)


if __name__ == "__main__":
    main()
