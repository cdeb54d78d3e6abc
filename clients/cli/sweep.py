"""The `sweep` and `study` commands."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from nemclear.clients.cli.options import (
    CaFileOption,
    FormatOption,
    SchedulerOption,
    ServerOption,
    StudyOutOption,
    TlsOption,
    TokenOption,
    WorkersOption,
)
from nemclear.clients.io.inputs import track_inputs
from nemclear.ordc.base.errors import FailureWarning, InputError, NemclearError

if TYPE_CHECKING:
    from nemclear.clients.io.output_directory import OutputDirectory
    from nemclear.clients.sdk import Endpoint
    from nemclear.clients.studies.sweep.result import SweepResult

_ROWS_SHOWN = 40
_MEASURES = {
    "reserve_price": "reserve $/MWh",
    "reserve_cost": "reserve cost $",
    "consumer_cost_change": "consumer change $",
    "expected_unserved_avoided_mwh": "unserved avoided MWh",
    "emergency_reserve_avoided_mwh": "emergency avoided MWh",
    "net_benefit": "net benefit $",
    "fixed_offers_net_benefit": "with offers fixed $",
}


def sweep(
    study: Annotated[
        Path, typer.Argument(metavar="STUDY.toml", help="The intervals, and the settings to vary.")
    ],
    out: StudyOutOption = None,
    format: FormatOption = "csv",
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
    server: ServerOption = None,
    token: TokenOption = None,
    tls: TlsOption = False,
    ca_file: CaFileOption = None,
) -> None:
    """Run a grid of what-if variants, and compare each with having no reserve market."""
    from nemclear.clients.sdk import Endpoint

    endpoint = Endpoint(server, token, tls, ca_file) if server else None
    _report(_run(study, out, format, workers, scheduler, endpoint), out)


@track_inputs()
def study(
    start: Annotated[
        str, typer.Argument(help="The first day, such as 2025-01-22, or the first interval's end.")
    ],
    end: Annotated[
        str | None, typer.Argument(help="The last day or interval. Default: the first day.")
    ] = None,
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where the report, the tables and study.toml go.")
    ] = Path("study"),
    history: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH", help="Use these tables or case files, and download nothing. May be repeated."
        ),
    ] = None,
    ordc: Annotated[
        Path | None, typer.Option(metavar="FILE.toml", help="Use these reserve settings, and fit nothing.")
    ] = None,
    fit_days: Annotated[
        int, typer.Option(min=2, max=3660, help="Fit the curve on this many days before.")
    ] = 30,
    base_url: Annotated[
        str | None, typer.Option(metavar="URL", help="A mirror to use in place of NEMWeb.")
    ] = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Say what a reserve market would have cost and bought over a span of history, in one command."""
    from nemclear.clients.cli.display import escape_text
    from nemclear.clients.studies.sweep.default_study import prepare_study

    with prepare_study(start, end, out, history or [], ordc, fit_days, base_url) as (path, output):
        result = _run(path, output, "csv", workers, scheduler, None)
    _report(result, out)
    print(escape_text(f"To ask more, edit {path} and run: nemclear sweep {path} --out {out}"))


def _run(
    study: Path,
    out: "Path | OutputDirectory | None",
    format: Literal["csv", "parquet"],
    workers: int | None,
    scheduler: str | None,
    server: "Endpoint | None",
) -> "SweepResult":
    from nemclear.clients.studies.sweep.run import run_sweep

    # `_report` shows the failures in full.
    with warnings.catch_warnings(action="ignore", category=FailureWarning):
        return run_sweep(study, out, format, workers, scheduler, server)


def _report(result: "SweepResult", out: Path | None) -> None:
    from nemclear.clients.cli.display import print_output_location

    _show(result)
    print_output_location(out)
    if len(result.failures):
        error = InputError if result.failures["bad_input"].all() else NemclearError
        raise error(
            f"not everything cleared, and the totals leave out what failed ({len(result.failures):,})"
        )


def _show(result: "SweepResult") -> None:
    from nemclear.clients.aemo.notes import is_printed
    from nemclear.clients.cli.display import escape_text, print_table

    for warning in result.warnings:
        print(f"Warning: {escape_text(warning)}")
    print("", *map(escape_text, result.conclusion), sep="\n")
    summary = result.summary
    measures = {name: heading for name, heading in _MEASURES.items() if name in summary}
    shown = summary[["variant", "name", *measures]].head(_ROWS_SHOWN)
    count = summary["intervals"].max()
    title = f"Against no reserve market, over {count:,} interval{'' if count == 1 else 's'}"
    more = f" (the first {_ROWS_SHOWN} of {len(summary):,} variants)" if len(summary) > _ROWS_SHOWN else ""
    print_table(title + more, ["variant", "settings", *measures.values()], shown.itertuples(index=False))
    for note in filter(is_printed, result.approximations):
        print(f"Note: {escape_text(note)}")
    failures = result.failures[["name", "cause"]].head(_ROWS_SHOWN)
    print_table("Failures", ["what", "cause"], failures.itertuples(index=False))
