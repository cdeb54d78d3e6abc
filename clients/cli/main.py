"""The entry point: the list of commands, and one place where errors become exit statuses."""

import io
import os
import sys
from typing import Annotated

import typer

from nemclear.clients.cli import cases, demo, fetch, market, operator, ordc, replay, serve, sweep
from nemclear.clients.cli.display import escape_text
from nemclear.clients.wem import cli as wem
from nemclear.ordc.base.errors import InputError, NemclearError

app = typer.Typer(
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(demo.demo)
app.command()(cases.clear)
app.command()(cases.convert)
app.command()(cases.verify)
app.command()(replay.replay)
app.command()(sweep.study)
app.command()(sweep.sweep)
app.command()(fetch.fetch)
app.command()(serve.serve)
app.command()(serve.token)
app.command()(market.settle)
app.command()(market.export)
app.add_typer(operator.app, name="market")
app.add_typer(ordc.app, name="ordc")
app.add_typer(wem.app, name="wem")


def _print_version(is_requested: bool) -> None:
    if is_requested:
        from importlib.metadata import version

        print("nemclear", version("nemclear"))
        raise typer.Exit


@app.callback()
def _declare_global_options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Clear energy, FCAS and operating reserve for Australia's electricity markets."""


def run() -> None:
    # gRPC would repeat, in a format of its own, failures that the errors and the log already give.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    if isinstance(sys.stdout, io.TextIOWrapper):
        # A character that the terminal cannot encode must not fail a completed run.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        app()
    except (NemclearError, OSError) as error:
        print("error:", "\n".join(map(escape_text, str(error).split("\n"))), file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
