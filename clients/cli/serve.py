"""`nemclear serve` and `nemclear token`."""

import os
import sys
from pathlib import Path
from typing import Annotated, Literal

import typer
from typer import Option

_SECURITY_PANEL = "Security"
_MAX_DEFAULT_WORKERS = 4


def serve(
    listen: Annotated[
        str, Option(metavar="HOST:PORT", help="Port 0 takes any free port.")
    ] = "127.0.0.1:50051",
    workers: Annotated[
        int | None, Option(help="Solver processes. By default one a core, up to four.")
    ] = None,
    database: Annotated[Path | None, Option(help="Keep live markets in this SQLite file.")] = None,
    max_queue: Annotated[int, Option(help="How many jobs may wait for a worker.")] = 64,
    metrics_listen: Annotated[
        str | None, Option(metavar="HOST:PORT", help="Serve Prometheus metrics here.")
    ] = None,
    drain_seconds: Annotated[float, Option(help="How long calls may run on after SIGTERM.")] = 30,
    log_level: Annotated[
        Literal["debug", "info", "warning", "error"], Option(help="At info, every call is logged.")
    ] = "info",
    tokens: Annotated[
        Path | None,
        Option(help="Require tokens: a file from `nemclear token`.", rich_help_panel=_SECURITY_PANEL),
    ] = None,
    tls_cert: Annotated[
        Path | None, Option(help="A PEM certificate chain.", rich_help_panel=_SECURITY_PANEL)
    ] = None,
    tls_key: Annotated[
        Path | None, Option(help="Its PEM private key.", rich_help_panel=_SECURITY_PANEL)
    ] = None,
    allow_insecure: Annotated[
        bool,
        Option(
            "--allow-insecure",
            help="Listen beyond loopback without TLS and tokens.",
            rich_help_panel=_SECURITY_PANEL,
        ),
    ] = False,
) -> None:
    """Run the gRPC server until it is interrupted."""
    from nemclear.clients.sdk.tokens import read_operators
    from nemclear.server import process
    from nemclear.server.settings import ServerSettings

    settings = ServerSettings.parse(
        {
            "listen": listen,
            "workers": min(os.cpu_count() or 1, _MAX_DEFAULT_WORKERS) if workers is None else workers,
            "database": database,
            "max_queue": max_queue,
            "metrics_listen": metrics_listen,
            "drain_seconds": drain_seconds,
            "log_level": log_level,
            "operators": read_operators(tokens) if tokens else {},
            "tls_cert": tls_cert,
            "tls_key": tls_key,
            "allow_insecure": allow_insecure,
        }
    )
    process.serve(settings, lambda address: print(f"Listening on {address}", flush=True))


def token(
    name: Annotated[str, typer.Argument(help="The operator's name, as the logs will show it.")],
    tokens: Annotated[Path, Option(help="The file that `serve --tokens` reads.")],
) -> None:
    """Make an operator's token, print it once, and record its hash."""
    from nemclear.clients.sdk.tokens import issue_token

    print(issue_token(tokens, name))
    print(
        f"Its hash is in {tokens}. A running server reads that file again only on a restart.", file=sys.stderr
    )
