"""`nemclear market`: the operator's commands for a running server."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer
from typer import Argument, Option

from nemclear.clients.cli.display import escape_text, print_table
from nemclear.clients.cli.market import MarketArgument
from nemclear.clients.cli.options import CaFileOption, TlsOption, TokenOption
from nemclear.clients.io.times import parse_time
from nemclear.ordc.base.errors import InputError

if TYPE_CHECKING:
    from nemclear.clients.sdk.market import MarketClient

app = typer.Typer(no_args_is_help=True, help="List, watch and administer a server's live markets.")
RequiredServerOption = Annotated[
    str, Option(metavar="HOST:PORT", help="The running server.", rich_help_panel="Server")
]
_WATCHER_RECONNECT_SECONDS = 30


@app.command("list")
def list_markets(
    server: RequiredServerOption,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """List the markets, with each one's gate, progress and any fault."""
    from nemclear.clients.cli.market_view import print_markets

    with _create_client(server, token, tls, ca_file) as client:
        print_markets([client.market(name).status() for name in client.list_markets()])


@app.command()
def watch(
    market: MarketArgument,
    server: RequiredServerOption,
    intervals: Annotated[int | None, Option(min=1, help="Stop after this many.")] = None,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Show each interval's prices as it clears, and what the gate is doing, until the market ends."""
    from nemclear.clients.cli.market_view import watch_market

    # Fail at once if the server is unavailable now, but retry if it restarts later.
    with _create_client(server, token, tls, ca_file) as client:
        client.market(market).status()
    with _create_client(server, token, tls, ca_file, _WATCHER_RECONNECT_SECONDS) as client:
        watch_market(client.market(market), intervals)


@app.command()
def pause(
    market: MarketArgument,
    server: RequiredServerOption,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Hold a market's automatic gates open. Offers are still taken."""
    from nemclear.clients.cli.market_view import print_markets

    with _create_client(server, token, tls, ca_file) as client:
        client.market(market).pause()
        print_markets([client.market(market).status()])


@app.command()
def resume(
    market: MarketArgument,
    server: RequiredServerOption,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Let a paused market's gates close again."""
    from nemclear.clients.cli.market_view import print_markets

    with _create_client(server, token, tls, ca_file) as client:
        client.market(market).resume()
        print_markets([client.market(market).status()])


@app.command()
def gate(
    market: MarketArgument,
    server: RequiredServerOption,
    mode: Annotated[Literal["step", "ready", "clock"] | None, Option(help="What closes the gate.")] = None,
    timeout_seconds: Annotated[float | None, Option(help="The longest that a ready gate waits.")] = None,
    speed: Annotated[
        float | None, Option(help="How much faster than real time a clock runs, from now.")
    ] = None,
    solve_seconds: Annotated[float | None, Option(help="The longest that a solve may take.")] = None,
    overrun: Annotated[Literal["local_losses", "pause"] | None, Option(help="What follows that.")] = None,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Change some of a market's gate settings, and show them all."""
    options: dict[str, object] = {"mode": mode, "timeout_seconds": timeout_seconds, "speed": speed}
    options |= {"solve_seconds": solve_seconds, "overrun": overrun}
    changes = {name: value for name, value in options.items() if value is not None}
    with _create_client(server, token, tls, ca_file) as client:
        settings = client.market(market).status().settings.gate
        if changes:
            # `starts_at` anchors the first interval, so keeping it with a new speed would move past gates.
            settings = settings.replace(**changes, **({"starts_at": None} if speed else {}))
            client.market(market).change_gate(settings)
    print_table("Gate", ("setting", "value"), settings)


@app.command()
def retire(
    market: MarketArgument,
    server: RequiredServerOption,
    unit: Annotated[list[str] | None, Option(help="A unit to remove. May be repeated.")] = None,
    participant: Annotated[list[str] | None, Option(help="A participant to remove, with its units.")] = None,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Remove units or participants from the open interval on. Their ledger and obligations stay."""
    if not (names := [*(unit or ()), *(participant or ())]):
        raise InputError("say who retires, with --unit or --participant")
    with _create_client(server, token, tls, ca_file) as client:
        client.market(market).retire(unit or (), participant or ())
    print("Retired", escape_text(", ".join(names)))


@app.command()
def prune(
    market: MarketArgument,
    server: RequiredServerOption,
    before: Annotated[
        str, Option(metavar="TIME", help="The first interval to keep. NEM time, unless it has an offset.")
    ],
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Drop old intervals' cases and outcomes for good. Their ledger stays."""
    with _create_client(server, token, tls, ca_file) as client:
        count = client.market(market).prune(parse_time(before, "--before") or "")
    print(f"Intervals pruned so far: {count:,}. Statements still cover them.")


@app.command()
def backup(
    output: Annotated[Path, Argument(help="A new file, on this machine.")],
    server: RequiredServerOption,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Copy the server's whole database while its markets run."""
    with _create_client(server, token, tls, ca_file) as client:
        client.back_up(output)
    print(f"Wrote {output.stat().st_size / 1e6:,.1f} MB to {output}. `nemclear serve --database` opens it.")


def _create_client(
    server: str, token: str | None, tls: bool, ca_file: Path | None, reconnect_seconds: float = 0
) -> "MarketClient":
    from nemclear.clients.sdk.market import MarketClient

    return MarketClient(server, token=token, tls=tls, ca_file=ca_file, reconnect_seconds=reconnect_seconds)
