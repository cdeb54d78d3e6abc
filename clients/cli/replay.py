"""The `replay` command."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from nemclear.clients.cli import options
from nemclear.clients.io.times import parse_day_or_time
from nemclear.ordc.base.errors import FailureWarning, InputError, NemclearError

if TYPE_CHECKING:
    from nemclear.clients.studies.replay.result import ReplayResult

_FAILURES_SHOWN = 20


def replay(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="PATH...", help="AEMO case files or MMS tables: files, zips or folders."),
    ],
    ordc: options.OrdcOption = None,
    out: options.StudyOutOption = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="The first day, or interval end: 2025-01-31T13:05.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="The last day, or interval end.")] = None,
    computed_rhs: options.ComputedRhsOption = False,
    perfect_foresight: Annotated[
        bool, typer.Option("--perfect-foresight", help="Take what later happened in place of forecasts.")
    ] = False,
    chained: Annotated[
        bool, typer.Option("--chained", help="Start each interval from the last, as a live market does.")
    ] = False,
    obligation: Annotated[
        Literal["ramp", "offer"], typer.Option(help="What reserve is held to, with --chained.")
    ] = "ramp",
    workers: options.WorkersOption = None,
    scheduler: options.SchedulerOption = None,
    format: options.FormatOption = "csv",
    server: options.ServerOption = None,
    token: options.TokenOption = None,
    tls: options.TlsOption = False,
    ca_file: options.CaFileOption = None,
) -> None:
    """Clear history, and compare its results with those that AEMO published."""
    from nemclear.clearing.settlement.obligations import Compliance
    from nemclear.clients.sdk import Endpoint
    from nemclear.clients.studies.replay import run

    # The failures are shown below, in full.
    with warnings.catch_warnings(action="ignore", category=FailureWarning):
        result = run.replay(
            paths,
            ordc,
            out,
            start=parse_day_or_time(start, "--start") if start else None,
            end=parse_day_or_time(end, "--end") if end else None,
            computed_rhs=computed_rhs,
            perfect_foresight=perfect_foresight,
            chained=chained,
            compliance=Compliance(obligation=obligation),
            server=Endpoint(server, token, tls, ca_file) if server else None,
            workers=workers,
            scheduler=scheduler,
            format=format,
        )
    _print_summary(result, out)
    _raise_failures(result)


def _print_summary(result: "ReplayResult", out: Path | None) -> None:
    from nemclear.clients.aemo.notes import is_minor, is_printed
    from nemclear.clients.cli.display import escape_text, print_output_location, print_table
    from nemclear.clients.studies.replay import summaries

    print(f"Cleared {result.cleared_intervals:,} interval{'s' * (result.cleared_intervals != 1)}.")
    for warning in result.warnings:
        print(f"Warning: {escape_text(warning)}")
    if note := summaries.basis_note(result):
        print(note)
    for title, table in (*summaries.error_summaries(result), *summaries.reserve_summaries(result)):
        print_table(title, list(table.columns), table.itertuples(index=False))
    rows = summaries.condensed_approximations(result).itertuples(index=False)
    if shown := [(text, count) for text, count in rows if is_printed(text)]:
        print("\nApproximations")
    for text, count in shown:
        print(
            f"- {escape_text(text)}"
            + (f" (in {count:,} of the intervals)" if count < result.cleared_intervals else "")
        )
    notes = result.approximations["approximation"]
    for advice in summaries.fetch_advice(filter(is_printed, notes)):
        print(escape_text(advice))
    if any(map(is_minor, notes)):
        print("Minor approximations are listed in the report that --out writes.")
    print_output_location(out)


def _raise_failures(result: "ReplayResult") -> None:
    from nemclear.clients.cli.display import escape_text

    failures = result.failures
    if failures.empty:
        return
    lines = [f"{len(failures):,} did not clear"]
    for cause, group in failures.groupby("cause", sort=False):
        others = f" and {len(group) - 1:,} more" if len(group) > 1 else ""
        lines.append(escape_text(f"  {group['name'].iloc[0]}{others}: {cause}"))
    if len(lines) > _FAILURES_SHOWN + 1:
        lines[_FAILURES_SHOWN + 1 :] = ["  and others, which --out lists in its table of failures"]
    raise (InputError if failures["bad_input"].all() else NemclearError)("\n".join(lines))
