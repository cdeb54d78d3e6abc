"""The sweep itself: a study in, tables and a report out."""

import logging
import os
import warnings
from contextlib import ExitStack
from pathlib import Path

import pandas as pd

from nemclear.clients.batch.parts import write_combined
from nemclear.clients.batch.progress import show_stage
from nemclear.clients.batch.runner import Task, run_tasks
from nemclear.clients.extras import is_extra_installed
from nemclear.clients.io.files import PathLike
from nemclear.clients.io.inputs import record_input, track_inputs
from nemclear.clients.io.output_directory import (
    REPORT_NAME,
    OutputDirectory,
    list_output_names,
    open_optional_directory,
)
from nemclear.clients.io.tables.writer import Format, check_format, write_table
from nemclear.clients.sdk import Endpoint
from nemclear.clients.studies.sweep.report import write_report
from nemclear.clients.studies.sweep.result import TABLE_NAMES, SweepResult
from nemclear.clients.studies.sweep.study import SweepStudy, read_sweep_study
from nemclear.clients.studies.sweep.tasks import plan_tasks
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import FailureWarning, locate_errors

_log = logging.getLogger(__name__)
# Parts saved with other tables or columns are not resumed.
_PART_LAYOUT = 3
_RESPONSE_NAME, _ALTERNATIVE_RESPONSE_NAME = "response.csv", "response_from_history.csv"


@checked
def sweep(
    study: SweepStudy | PathLike,
    out: PathLike | None = None,
    *,
    format: Format = "csv",
    workers: int | None = None,
    scheduler: str | None = None,
    server: str | Endpoint | None = None,
    progress: bool = True,
) -> SweepResult:
    """Clear every variant of every interval, and compare each with having no reserve market.

    Args:
        study: The study, or the path of its TOML file.
        out: A folder for the tables and the report. A run that was stopped resumes from it.
        format: The tables' format: "csv" or "parquet".
        workers: How many processes to use. Default: one for each core.
        scheduler: The address of a Dask scheduler to run on.
        server: A nemclear server to solve on. Files are read here. A chained study cannot use one.
        progress: Whether to show progress on standard error.
    """
    return run_sweep(study, out, format, workers, scheduler, server, progress)


@track_inputs()
def run_sweep(
    study: SweepStudy | PathLike,
    out: PathLike | OutputDirectory | None,
    format: Format,
    workers: int | None,
    scheduler: str | None,
    server: str | Endpoint | None,
    progress: bool = True,
) -> SweepResult:
    """As `sweep`. `out` may also be a directory that the caller has opened for `list_sweep_outputs`."""
    check_format(format)
    source, study = ("", study) if isinstance(study, SweepStudy) else (str(study), read_sweep_study(study))
    endpoint = Endpoint(server) if isinstance(server, str) else server
    with locate_errors(source=source), show_stage("Planning", progress), track_inputs() as input_files:
        tasks = plan_tasks(study, endpoint)
        for path in {path for task in tasks for path in task.list_inputs()}:
            record_input(path)
    with ExitStack() as stack:
        directory = out.path if isinstance(out, OutputDirectory) else out
        names = list_sweep_outputs(Path(directory), format, study.response is True) if directory else []
        output = (
            out
            if isinstance(out, OutputDirectory)
            else stack.enter_context(open_optional_directory(out, names))
        )
        parts = run_tasks(
            [Task(t.name, t, t.partition.count * len(t.variants), t.list_inputs) for t in tasks],
            output.path if output else None,
            _describe_study(study),
            label="Clearing variants",
            other_inputs=input_files.values(),
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
        result = SweepResult(study, parts, keep_in_memory=output is None)
        if output:
            with show_stage("Writing the results", progress):
                output.stage_tables(result.tables, format)
                write_combined(parts, "intervals", output.stage(f"intervals.{format}"))
                if study.response is True:
                    _stage_response(output, result.response)
                if is_extra_installed("report"):
                    write_report(
                        output.stage(REPORT_NAME), study, result, list(zip(tasks, parts, strict=True))
                    )
    if count := len(result.failures):
        warnings.warn(
            f"the totals leave out what failed ({count:,}); see `failures`", FailureWarning, stacklevel=5
        )
    return result


def list_sweep_outputs(directory: Path, format: Format, writes_response: bool) -> list[str]:
    """Return the names of the files in `directory` that a sweep would replace if they existed."""
    names = list_output_names([*TABLE_NAMES, "intervals"], format)
    if writes_response and os.path.lexists(directory / _RESPONSE_NAME):
        names.append(_ALTERNATIVE_RESPONSE_NAME)
    return names


def _stage_response(output: OutputDirectory, table: pd.DataFrame) -> None:
    """The user is invited to edit response.csv, so an existing one is never replaced."""
    path = output.path / _RESPONSE_NAME
    if not os.path.lexists(path):
        write_table(output.stage(_RESPONSE_NAME), table)
        return
    write_table(staged_path := output.stage(_ALTERNATIVE_RESPONSE_NAME), table)
    if path.is_file() and path.read_bytes() == staged_path.read_bytes():
        staged_path.unlink()
    else:
        _log.warning("%s was not used, and is kept. The table that was used is %s.", path, staged_path.name)


def _describe_study(study: SweepStudy) -> object:
    """Return everything in `study` that affects its results, for the run's fingerprint."""

    def describe(source: object) -> object:
        if isinstance(source, Path):
            return repr(source.resolve())
        return source.to_csv() if isinstance(source, pd.DataFrame) else source

    sources = [describe(source) for source in (*study.history, *study.cases, study.series, study.response)]
    excluded = ("title", "history", "cases", "series", "response")
    settings = {name: value for name, value in study if name not in excluded}
    return _PART_LAYOUT, settings, sources
