"""A private server on loopback, in a child process that cannot outlive this one."""

import pickle
import subprocess
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Literal

from nemclear.clients.sdk.endpoint import Endpoint
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import NemclearError
from nemclear.server.settings import ServerSettings
from nemclear.server.workers.children import STARTUP_TIMEOUT_SECONDS, child_environment, module_command

_DRAIN_SECONDS = 2
_EXIT_SECONDS = 30


class LocalServer:
    """A server that is starting or running. Asking for its address waits until it listens."""

    def __init__(self, process: "subprocess.Popen[bytes]") -> None:
        self._process = process
        self.pid = process.pid
        """The id of its process."""

    @cached_property
    def address(self) -> str:
        """The HOST:PORT that it listens on."""
        assert self._process.stdout
        timer = threading.Timer(STARTUP_TIMEOUT_SECONDS, self._process.kill)
        timer.start()
        try:
            address_or_error: str | NemclearError = pickle.load(self._process.stdout)
        except EOFError:
            cause = f"the local server stopped, or did not listen within {STARTUP_TIMEOUT_SECONDS:g} seconds"
            raise NemclearError(f"{cause}; run `nemclear serve` to see its log") from None
        finally:
            timer.cancel()
        if isinstance(address_or_error, NemclearError):
            raise address_or_error
        return address_or_error

    @property
    def endpoint(self) -> Endpoint:
        """The address as an `Endpoint`, for a client."""
        return Endpoint(self.address)


@checked
@contextmanager
def local_server(
    workers: int = 1,
    *,
    database: str | Path | None = None,
    listen: str = "127.0.0.1:0",
    max_queue: int = 64,
    operators: Mapping[str, str] | None = None,
    tls_cert: str | Path | None = None,
    tls_key: str | Path | None = None,
    allow_insecure: bool = False,
    metrics_listen: str | None = None,
    drain_seconds: float = _DRAIN_SECONDS,
    log_level: Literal["debug", "info", "warning", "error"] = "warning",
) -> Iterator[LocalServer]:
    """Run a server for the length of a `with` block.

    Args:
        workers: How many processes solve.
        database: The SQLite file that keeps live markets. Without one, they end with the server.
        listen: The HOST:PORT to listen on. Port 0 takes any that is free.
        max_queue: How many jobs may wait for a worker.
        operators: The SHA-256 of each operator's token, by name. Without any, no token is asked for.
        tls_cert: The PEM certificate for TLS.
        tls_key: Its private key.
        allow_insecure: Listen beyond loopback without TLS and tokens.
        metrics_listen: The HOST:PORT on which to serve Prometheus metrics.
        drain_seconds: How long calls in progress may take to finish, once the block ends.
        log_level: The least serious events to log on standard error.
    """
    settings = ServerSettings.parse(
        {"workers": workers, "database": database, "listen": listen, "max_queue": max_queue}
        | {"operators": operators or {}, "tls_cert": tls_cert, "tls_key": tls_key, "log_level": log_level}
        | {"allow_insecure": allow_insecure, "metrics_listen": metrics_listen, "drain_seconds": drain_seconds}
    )
    # In a session of its own, the server survives a notebook's interrupt.
    process = subprocess.Popen(
        module_command("nemclear.server.process"),
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=child_environment(),
        start_new_session=True,
    )
    assert process.stdin
    with process:
        try:
            process.stdin.write(pickle.dumps(settings))
            process.stdin.flush()
            yield LocalServer(process)
        finally:
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(settings.drain_seconds + _EXIT_SECONDS)
            process.kill()
