"""Finds the intervals that some files can replay, and divides them into partitions."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, datetime, time, timedelta
from functools import cache, partial
from itertools import groupby
from pathlib import Path

from nemclear.clients.aemo.case_file import CaseFile, find_case_files
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.aemo.mms.catalogue import TABLES
from nemclear.clients.aemo.mms.files import TABLE_SUFFIXES, Paths, as_paths, find_files, may_supply_rows
from nemclear.clients.aemo.mms.names import may_hold
from nemclear.clients.aemo.mms.selection import INTERVAL, Selection, market_clock, trading_date
from nemclear.clients.aemo.mms.span import Moment, Span
from nemclear.clients.aemo.mms_cases.coverage import (
    Coverage,
    describe_missing_intervals,
    describe_unread_files,
    find_coverage,
)
from nemclear.clients.studies.replay.partitions import Partition, Unreadable
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError

# Four hours divide both the calendar day and the trading day.
_PARTITION_HOURS = 4
# Forecasts are made from the days before a partition, and reach a few hours past it.
_CONTEXT = timedelta(days=4, hours=12)
_REPEATED = "Some intervals have more than one case file, and only the last is replayed."


def plan_history(
    paths: Paths,
    start: Moment = None,
    end: Moment = None,
    computed_rhs: bool = False,
    perfect_foresight: bool = False,
    horizon_minutes: float = 30,
) -> list[Partition]:
    """Partitions in time order. An interval comes from its case file if there is one, else from MMS tables.

    `start` and `end` are the first and last interval ends, or whole days. NEM time is assumed.
    """
    paths = as_paths(paths)
    span, source = Span.of(paths, start, end), ", ".join(map(str, paths))
    case_files = [case for path in paths if not _is_table(path) for case in find_case_files(path.absolute())]
    cases, unreadable = _index_by_time(case_files)
    repeats = len(set(case_files)) - len(cases) - len(set(unreadable))
    cases = {t: file for t, file in cases.items() if (span.first or t) <= t <= (span.last or t)}
    case_paths = {case.path for case in case_files}
    files = [f.absolute() for f in find_files([path for path in paths if path.exists() or not case_files])]
    files = [file for file in files if file not in case_paths]
    unread = describe_unread_files([path for path in paths if path.exists()], case_paths)
    try:
        coverage = find_coverage(files, span, source)
    except InputError as error:
        if not case_files:
            raise InputError(f"{error.cause} {unread}".strip(), error.path, error.source) from None
        coverage = Coverage()
    times = sorted({*cases, *coverage.times})
    notes = tuple(filter(None, (describe_missing_intervals(times, coverage, span), unread)))
    template = Partition((), (), (), computed_rhs, perfect_foresight, horizon_minutes, span=span.over(times))
    from_cases = replace(template, notes=(*notes, _REPEATED) if repeats else notes)
    from_tables = replace(template, notes=(*notes, *_get_rhs_note(computed_rhs)))
    select_files = cache(partial(_select_files, list(filter(may_supply_rows, files))))
    partitions = [
        replace(
            from_cases if run[0] in cases else from_tables,
            times=run,
            files=select_files(run[0].date()),
            case_files=tuple(cases[t] for t in run if t in cases),
        )
        for run in _group_intervals(times, cases)
    ]
    if not partitions and not unreadable:
        raise InputError("no case file lies between the start and the end", source=source)
    return partitions + [replace(template, case_files=(file,)) for file in unreadable]


@checked
def read_history(
    paths: Paths,
    start: Moment = None,
    end: Moment = None,
    *,
    computed_rhs: bool = False,
    perfect_foresight: bool = False,
    horizon_minutes: float = 30,
) -> Iterator[HistoricalInterval]:
    """Each interval's case beside what AEMO published, in time order. A bad interval raises `InputError`.

    Args:
        paths: AEMO's case files or MMS tables: files, zips or folders.
        start: The first interval's end, or its day, in NEM time unless it has an offset. Default: the first
            held.
        end: Likewise the last.
        computed_rhs: Compute a case file's right-hand sides from their terms, so that they follow changes.
        perfect_foresight: Take what later happened in place of forecasts.
        horizon_minutes: How far ahead the forecasts for reserve look.
    """
    for partition in plan_history(paths, start, end, computed_rhs, perfect_foresight, horizon_minutes):
        for interval in partition.read():
            if isinstance(interval, Unreadable):
                raise InputError(interval.cause, interval.label)
            yield interval


def merge_partitions(partitions: Sequence[Partition]) -> list[Partition]:
    """Return partitions of tables joined into half days, so that fewer workers each read the same day."""

    def get_half_day(partition: Partition) -> tuple[object, ...]:
        if partition.case_files:
            return (partition.name,)
        start = partition.times[0] - INTERVAL
        return trading_date(partition.times[0]), start.date(), start.hour // 12

    runs = [list(run) for _, run in groupby(partitions, get_half_day)]
    return [replace(run[0], times=tuple(end for partition in run for end in partition.times)) for run in runs]


def _is_table(path: Path) -> bool:
    return path.suffix.lower() in TABLE_SUFFIXES and not path.is_dir()


def _index_by_time(files: Sequence[CaseFile]) -> tuple[dict[datetime, CaseFile], list[CaseFile]]:
    """AEMO's name for a case gives its time. One under any other name has to be read."""
    dated, unreadable = {}, []
    for file in files:
        try:
            dated[file.end_from_name or market_clock(file.read().case.interval_end)] = file
        except InputError:
            unreadable.append(file)
    return dated, unreadable


def _group_intervals(
    times: Sequence[datetime], cases: dict[datetime, CaseFile]
) -> Iterator[tuple[datetime, ...]]:
    def get_partition_key(interval_end: datetime) -> tuple[date, int, bool]:
        start = interval_end - INTERVAL
        return start.date(), start.hour // _PARTITION_HOURS, interval_end in cases

    return (tuple(run) for _, run in groupby(times, get_partition_key))


def _select_files(files: Sequence[Path], day: date) -> tuple[Path, ...]:
    """A market link's offer may have stood since any earlier day."""
    noon = datetime.combine(day, time(12))
    selections = [
        Selection(table, (), None if table.name.startswith("MNSP") else noon - _CONTEXT, noon + _CONTEXT)
        for table in TABLES.values()
    ]
    return tuple(file for file in files if any(may_hold(file.name, selection) for selection in selections))


def _get_rhs_note(computed_rhs: bool) -> tuple[str, ...]:
    note = "Right-hand sides are the published ones, since only case files hold their terms."
    return (note,) if computed_rhs else ()
