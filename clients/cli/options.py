"""Options that several commands share, and the connection that they describe."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from nemclear.clients.sdk import Client

_PANEL = "Server"
ServerOption = Annotated[
    str | None,
    typer.Option(
        "--server",
        metavar="HOST:PORT",
        help="Solve on this running server.",
        rich_help_panel=_PANEL,
    ),
]
TokenOption = Annotated[
    str | None,
    typer.Option("--token", envvar="NEMCLEAR_TOKEN", help="The token for --server.", rich_help_panel=_PANEL),
]
TlsOption = Annotated[bool, typer.Option("--tls", help="Reach --server over TLS.", rich_help_panel=_PANEL)]
CaFileOption = Annotated[
    Path | None,
    typer.Option("--ca-file", help="Use TLS, and trust this PEM certificate.", rich_help_panel=_PANEL),
]
OrdcOption = Annotated[
    Path | None, typer.Option("--ordc", metavar="FILE.toml", help="Run a reserve market with these settings.")
]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write CSV tables to this directory.")
]
StudyOutOption = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="Write tables and report.html here. A run that was stopped resumes."
    ),
]
FormatOption = Annotated[Literal["csv", "parquet"], typer.Option(help="The format of the tables.")]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, help="Processes to use. Default: up to one for each core.")
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster with this scheduler.")
]
ResultOption = Annotated[
    Path | None,
    typer.Option("--result", help="Check this result.json from `clear --out`, and clear nothing."),
]
ComputedRhsOption = Annotated[
    bool,
    typer.Option(
        "--computed-rhs",
        help="Compute an AEMO case's right-hand sides from their terms, so that they follow edits.",
    ),
]


@contextmanager
def connect(server: str | None, token: str | None, tls: bool, ca_file: Path | None) -> Iterator["Client"]:
    """Yield a client of `server`, or of a private server if that is None.

    Enter it before reading files, so that a private server's worker starts in parallel.
    """
    from nemclear.clients.sdk import Client, local_server

    if server is None:
        with local_server() as local, Client(local.address) as client:
            yield client
    else:
        with Client(server, token=token, tls=tls, ca_file=ca_file) as client:
            yield client
