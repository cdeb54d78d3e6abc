"""`nemclear settle` and `nemclear export`: what a live market has recorded."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from nemclear.clients.cli.options import CaFileOption, OutOption, TlsOption, TokenOption
from nemclear.clients.io.case_io import write_case
from nemclear.clients.io.inputs import record_input, track_inputs
from nemclear.clients.io.times import parse_time
from nemclear.ordc.base.errors import InputError

if TYPE_CHECKING:
    from nemclear.clients.sdk.market import Market
    from nemclear.server.market.offline import StoredMarket

MarketArgument = Annotated[str, Argument(help="The market's name.")]
MarketServerOption = Annotated[
    str | None,
    Option(
        "--server", metavar="HOST:PORT", help="The server that runs the market.", rich_help_panel="Server"
    ),
]
DatabaseOption = Annotated[
    Path | None, Option(metavar="FILE", help="Read a stopped server's database, in place of --server.")
]


def settle(
    market: MarketArgument,
    participant: Annotated[
        str | None, Option(help="Give this participant's statement alone, in detail.")
    ] = None,
    start: Annotated[
        str | None,
        Option(metavar="TIME", help="The first interval's end. NEM time, unless it has an offset."),
    ] = None,
    end: Annotated[str | None, Option(metavar="TIME", help="The last interval's end.")] = None,
    out: OutOption = None,
    database: DatabaseOption = None,
    server: MarketServerOption = None,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Give each participant's statement for energy, FCAS, reserve, charges and refunds."""
    from nemclear.clients.cli.statement_view import print_statement, write_statement

    first, last = parse_time(start, "--start"), parse_time(end, "--end")
    with _open_market(market, database, server, token, tls, ca_file) as source:
        statement = source.statement(participant, first, last)
    if out:
        write_statement(statement, out)
    print_statement(statement)


@track_inputs()
def export(
    market: MarketArgument,
    output: Annotated[Path, Option("--output", "-o", help="A .json file, an .xlsx workbook or a directory.")],
    interval_end: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="By default the last cleared; it may be the open one. NEM time, unless it has an offset.",
        ),
    ] = None,
    database: DatabaseOption = None,
    server: MarketServerOption = None,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Write a market's past interval as a case that clears to the same result, or its open one."""

    timestamp = parse_time(interval_end, "--interval-end")
    with _open_market(market, database, server, token, tls, ca_file) as source:
        case = source.export_case(timestamp)
    if database:
        record_input(database)
    write_case(case, output)
    print(f"Wrote the interval ending {case.interval_end.isoformat()} to {output}")


@contextmanager
def _open_market(
    market: str, database: Path | None, server: str | None, token: str | None, tls: bool, ca_file: Path | None
) -> Iterator["Market | StoredMarket"]:
    from nemclear.clients.sdk.market import MarketClient
    from nemclear.server.market.offline import open_stored_market

    if server and not database:
        with MarketClient(server, token=token, tls=tls, ca_file=ca_file, reconnect_seconds=0) as client:
            yield client.market(market)
    elif database and not server:
        with open_stored_market(database, market) as stored_market:
            yield stored_market
    else:
        raise InputError("say where the market is, with either --server HOST:PORT or --database FILE")
