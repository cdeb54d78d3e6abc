"""Options and output that the load-following commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from nemclear.clients.extras import format_install_hint, is_extra_installed

if TYPE_CHECKING:
    from nemclear.clients.io.output_directory import OutputDirectory
    from nemclear.clients.wem.load_following.result import LoadFollowingResult

SERIES_PANEL = "Reading the series"
TimeColumnOption = Annotated[
    str, typer.Option(help="Times without an offset are WEM time (UTC+8).", rich_help_panel=SERIES_PANEL)
]
LoadColumnOption = Annotated[str, typer.Option(help="The system's load.", rich_help_panel=SERIES_PANEL)]
PowerUnitOption = Annotated[
    str | None,
    typer.Option(
        metavar="MW|kW",
        help="The columns' unit. By default kW for a name that ends in _kw, else MW. Results are in MW.",
        rich_help_panel=SERIES_PANEL,
    ),
]
FillGapsOption = Annotated[
    int,
    typer.Option(metavar="MINUTES", help="Interpolate gaps up to this long.", rich_help_panel=SERIES_PANEL),
]
ReportOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Write CSV tables and report.html to this folder.")
]
RegionOption = Annotated[list[str] | None, typer.Option("--region", help="Repeat for each. By default, all.")]


def drop_unset(**options: object) -> dict[str, Any]:
    """Return `options` without those that are None, so that the Python call's defaults apply."""
    return {name: value for name, value in options.items() if value is not None}


def run_study(
    out: Path | None,
    table_names: Sequence[str],
    compute: Callable[["OutputDirectory | None"], "LoadFollowingResult"],
) -> None:
    """Compute a study, write it to `out` if that is given, and print its summary. See `write_study`."""
    from nemclear.clients.cli.display import escape_text, print_table
    from nemclear.clients.wem.load_following.result import write_study

    result = write_study(out, table_names, compute) if out else compute(None)
    for section in result.sections:
        if section.summary:
            table = result.tables[section.table]
            rows = table.astype(object).where(table.notna(), None).to_numpy().tolist()
            print_table(section.heading, list(table.columns), rows)
    if result.warnings:
        print("", *map(escape_text, result.warnings), sep="\n")
    if out:
        print(f"\nWrote {', '.join(result.tables)} to {out}")
        if out.is_dir():
            print(
                f"Report: {out / 'report.html'}"
                if is_extra_installed("report")
                else format_install_hint("report")
            )
