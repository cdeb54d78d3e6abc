"""The `fetch` command."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from nemclear.clients.cli.display import escape_text
from nemclear.clients.io.times import parse_day
from nemclear.ordc.base.errors import NemclearError


def fetch(
    start: Annotated[str, typer.Option(metavar="DAY", help="The first day, such as 2025-01-31.")],
    end: Annotated[
        str | None, typer.Option(metavar="DAY", help="The last day; by default the first.")
    ] = None,
    table: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME", help="An MMS table; repeat for more. By default, all that a replay uses."
        ),
    ] = None,
    case_files: Annotated[bool, typer.Option("--case-files", help="Get NEMDE's case files.")] = False,
    forecast_days: Annotated[
        int,
        typer.Option(
            metavar="N", min=0, help="Also get forecasts and actuals from N days before, to fit a curve to."
        ),
    ] = 0,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep the zips here, not in nemclear's cache directory."),
    ] = None,
    unpack: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Also unzip them into this directory.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="State the size, and download nothing.")] = False,
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", help="A mirror to use in place of NEMWeb.")
    ] = None,
) -> None:
    """Download AEMO's tables or case files from NEMWeb. Files already there are not fetched again.

    It has been tested against a local mirror of the site's listings, and not on the live site.
    """
    from nemclear.clients.aemo.nemweb import fetch as nemweb

    first, last = parse_day(start, "--start"), parse_day(end or start, "--end")
    result = nemweb.fetch(
        first,
        last,
        out,
        tables=table or (),
        case_files=case_files,
        forecast_days=forecast_days,
        unpack=unpack,
        dry_run=dry_run,
        base_url=nemweb.NEMWEB_URL if base_url is None else base_url,
    )
    for note in result.notes:
        print("note:", escape_text(note))
    print(f"{result.folder} has {len(result.files)} files for those days ({result.reused} reused).")
    if result.missing:
        advice = "It runs from July 2009 to yesterday, whose reports are out soon after 04:00 NEM time."
        if any(label.startswith("BID") for label in result.missing) and not case_files:
            advice += " Up to the last whole month, --case-files gets the offers too."
        raise NemclearError("\n  ".join(["the site does not have:", *result.missing]) + f"\n{advice}")
    if not dry_run and (case_files or not table):
        print(f"Next: nemclear replay {shlex.quote(str(result.folder))} --start {first} --end {last}")
