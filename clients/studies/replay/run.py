"""A whole replay: plans its tasks, runs them, and writes the tables and the report."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from math import ceil

from nemclear.clearing.curves import build_curve
from nemclear.clearing.settlement.obligations import Compliance
from nemclear.clients.aemo.mms.files import Paths
from nemclear.clients.aemo.mms.span import Moment
from nemclear.clients.aemo.notes import INTERVALS_MISSING
from nemclear.clients.batch.executors import count_cores
from nemclear.clients.batch.parts import Part, write_combined
from nemclear.clients.batch.progress import show_stage
from nemclear.clients.batch.runner import Task, run_tasks
from nemclear.clients.extras import is_extra_installed
from nemclear.clients.io.case_io import locate_case_errors
from nemclear.clients.io.files import PathLike
from nemclear.clients.io.inputs import record_input, track_inputs
from nemclear.clients.io.output_directory import (
    REPORT_NAME,
    OutputDirectory,
    list_output_names,
    open_optional_directory,
)
from nemclear.clients.io.reserve_file import as_reserve_settings
from nemclear.clients.io.tables.writer import Format, check_format
from nemclear.clients.sdk import Client, Endpoint
from nemclear.clients.studies.replay.chain import MARKET_TABLES, clear_chained_partition
from nemclear.clients.studies.replay.clearing import RESULT_TABLES, clear_partition
from nemclear.clients.studies.replay.comparison import COMPARISON_TABLES
from nemclear.clients.studies.replay.partitions import Partition, Unreadable
from nemclear.clients.studies.replay.plan import merge_partitions, plan_history
from nemclear.clients.studies.replay.report import write_report
from nemclear.clients.studies.replay.result import ReplayResult
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import FailureWarning
from nemclear.ordc.settings import ReserveSettings

# Fewer than these are left small, so that every core has some.
_MANY_PARTITIONS = 100
# A worker holds a day's tables, about 450 MB for the whole NEM, so by default a day has at most three.
_MIN_INTERVALS_PER_WORKER = 96
_TABLES = (*RESULT_TABLES, *COMPARISON_TABLES)
_SUMMARIES = ("errors", "quantity_errors", "approximations", "failures")


@checked
@track_inputs()
def replay(
    paths: Paths,
    reserve: ReserveSettings | PathLike | None = None,
    out: PathLike | None = None,
    *,
    start: Moment = None,
    end: Moment = None,
    computed_rhs: bool = False,
    perfect_foresight: bool = False,
    chained: bool = False,
    compliance: Compliance | None = None,
    server: str | Endpoint | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    format: Format = "csv",
    progress: bool = True,
) -> ReplayResult:
    """Clear the history in case files or MMS tables, and compare its prices with AEMO's.

    Intervals that fail are listed in the result's `failures` and warned of, not raised.

    Args:
        paths: AEMO's case files or MMS tables: files, zips or folders.
        reserve: A reserve market's settings, or the path of their TOML file. Default: no reserve market.
        out: A folder for the tables and the report. A run that was stopped resumes from it.
        start: The first interval's end, or its day, in NEM time unless it has an offset. Default: the first
            held.
        end: Likewise the last.
        computed_rhs: Compute a case file's right-hand sides from their terms.
        perfect_foresight: Take what later happened in place of forecasts.
        chained: Start each interval from the last, as a live market does, with obligations and a ledger.
        compliance: In a chained replay, the obligation on reserve and what falling short of it costs.
        server: A nemclear server to solve on. Default: none; the workers solve.
        workers: How many processes to use. Default: one for each core, up to one for each 96 intervals.
        scheduler: The address of a Dask scheduler to run on. Its workers solve, unless `server` is given.
        format: The tables' format: "csv" or "parquet".
        progress: Whether to show progress on standard error.
    """
    check_format(format)
    endpoint = Endpoint(server) if isinstance(server, str) else server
    reserve_file, reserve = reserve, None if reserve is None else as_reserve_settings(reserve)
    horizon_minutes = (reserve or ReserveSettings()).horizon_minutes
    with show_stage("Finding the intervals", progress):
        partitions = plan_history(paths, start, end, computed_rhs, perfect_foresight, horizon_minutes)
    partitions = merge_partitions(partitions) if len(partitions) > _MANY_PARTITIONS else partitions
    table_names = (*_TABLES, *(MARKET_TABLES if chained else ()))
    for path in {path for partition in partitions for path in partition.list_inputs()}:
        record_input(path)
    compliance = (compliance or Compliance()) if chained else None
    tasks = [_create_task(partition, reserve, endpoint, compliance) for partition in partitions]
    if workers is None:
        workers = min(count_cores(), ceil(sum(task.size for task in tasks) / _MIN_INTERVALS_PER_WORKER))
    # Where files overlap, their order decides which row counts.
    sources = [(p.times, p.computed_rhs, p.perfect_foresight, repr(p.list_inputs())) for p in partitions]
    # Parts store this note, which also depends on `start`, `end` and files that no partition reads.
    coverage_notes = [note for note in partitions[0].notes if note.startswith(INTERVALS_MISSING)]
    with open_optional_directory(out, list_output_names([*table_names, *_SUMMARIES], format)) as output:
        with show_stage("Checking the settings", progress), locate_case_errors(None, reserve_file):
            _check_settings(partitions[0], reserve, endpoint)
        parts = run_tasks(
            tasks,
            out,
            ("replay", COMPARISON_TABLES, reserve, compliance, sources, repr(coverage_notes)),
            label="Replaying",
            chained=chained,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
        result = ReplayResult(table_names, parts, reserve)
        if output:
            with show_stage("Writing tables", progress):
                _stage_output(result, parts, output, format)
    if count := len(result.failures):
        warnings.warn(
            f"the tables leave out what failed ({count:,}); see `failures`", FailureWarning, stacklevel=4
        )
    return result


def _create_task(
    partition: Partition,
    reserve: ReserveSettings | None,
    endpoint: Endpoint | None,
    compliance: Compliance | None,
) -> Task:
    """With `compliance`, the task is a link of a chain."""
    work = (
        partial(clear_chained_partition, partition, reserve, endpoint, compliance)
        if compliance
        else partial(clear_partition, partition, reserve, endpoint)
    )
    return Task(partition.name, work, partition.count, partition.list_inputs)


def _check_settings(partition: Partition, reserve: ReserveSettings | None, endpoint: Endpoint | None) -> None:
    """Raise before any task runs if the server is unreachable, or `reserve` does not fit the first case."""
    if endpoint:
        with Client(endpoint) as client:
            list(client.clear_many([]))
    if reserve:
        first = next(
            replace(partition, times=partition.times[:1], case_files=partition.case_files[:1]).read()
        )
        if not isinstance(first, Unreadable):
            build_curve(first.case.replace(reserve=reserve))


def _stage_output(
    result: ReplayResult, parts: Sequence[Part], output: OutputDirectory, format: Format
) -> None:
    for name in result.tables:
        write_combined(parts, name, output.stage(f"{name}.{format}"))
    output.stage_removal(f"{name}.{format}" for name in MARKET_TABLES if name not in result.tables)
    output.stage_tables({name: getattr(result, name) for name in _SUMMARIES}, format)
    if is_extra_installed("report"):
        write_report(result, output.stage(REPORT_NAME))
