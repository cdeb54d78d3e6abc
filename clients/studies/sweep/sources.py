"""A study's intervals, in partitions that are small to send to a worker and are read there."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Protocol

from nemclear.clearing.case import Case
from nemclear.clearing.sweep.changes import apply_changes
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.aemo.mms.demand_series import convert_demand_series
from nemclear.clients.aemo.mms.selection import trading_date
from nemclear.clients.io.case_io import list_case_files, read_case
from nemclear.clients.io.tables.reader import Column, Table, TableSource, read_table
from nemclear.clients.studies.replay.partitions import Unreadable
from nemclear.clients.studies.replay.plan import plan_history
from nemclear.clients.studies.sweep.study import SweepStudy, is_chained
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.market_time import trading_day

_PARTITION_INTERVALS = 24
_TIME = Column("interval_end", "time", aliases=("time",))
_log = logging.getLogger(__name__)


class IntervalSource(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def count(self) -> int: ...

    def list_inputs(self) -> list[Path]:
        """Return the files that `read` reads."""

    def read(self) -> Iterator[HistoricalInterval | Unreadable]: ...


@dataclass(frozen=True)
class _Cases:
    name: str
    cases: Sequence[Path | Case]
    computed_rhs: bool

    @property
    def count(self) -> int:
        return len(self.cases)

    def list_inputs(self) -> list[Path]:
        return [path for case in self.cases if isinstance(case, Path) for path in list_case_files(case)]

    def read(self) -> Iterator[HistoricalInterval | Unreadable]:
        for case in self.cases:
            try:
                yield HistoricalInterval(_load_case(case, self.computed_rhs))
            except InputError as error:
                yield Unreadable(str(case), str(error))


@dataclass(frozen=True)
class _SeriesRows:
    name: str
    case: Case
    rows: Table
    approximations: tuple[str, ...]

    @property
    def count(self) -> int:
        return len(self.rows.frame)

    def list_inputs(self) -> list[Path]:
        return []

    def read(self) -> Iterator[HistoricalInterval | Unreadable]:
        for line, row in self.rows.frame.to_dict("index").items():
            end = row.pop(_TIME.name).to_pydatetime()
            try:
                case = apply_changes(self.case, {str(name): value for name, value in row.items()})
                case = case.model_copy(update={"interval_end": end})
                yield HistoricalInterval(case, approximations=self.approximations)
            except InputError as error:
                yield Unreadable(end.isoformat(), str(self.rows.make_error(error.cause, line, error.path)))


@dataclass(frozen=True)
class _TradingDay:
    partitions: Sequence[IntervalSource]

    @property
    def name(self) -> str:
        return self.partitions[0].name

    @property
    def count(self) -> int:
        return sum(partition.count for partition in self.partitions)

    def list_inputs(self) -> list[Path]:
        return [path for partition in self.partitions for path in partition.list_inputs()]

    def read(self) -> Iterator[HistoricalInterval | Unreadable]:
        return (interval for partition in self.partitions for interval in partition.read())


def plan_partitions(study: SweepStudy, horizon_minutes: float) -> Sequence[IntervalSource]:
    """A chained study has a partition for each trading day. History's forecasts are those for the horizon."""
    if study.history:
        partitions = plan_history(
            [path.resolve() for path in study.history],
            study.start,
            study.end,
            computed_rhs=study.computed_rhs,
            perfect_foresight=study.perfect_foresight,
            horizon_minutes=horizon_minutes,
        )
        days = groupby(
            partitions,
            lambda partition: trading_date(partition.times[0]) if partition.times else partition.name,
        )
        return [_TradingDay(list(day)) for _, day in days] if is_chained(study) else partitions
    cases = [case for given in study.cases for case in _list_cases(given)]
    if study.series is not None:
        if len(cases) != 1:
            raise InputError("a series changes one case, but this folder holds several", "cases")
        case = with_reserve(_load_case(cases[0], study.computed_rhs), study)
        return _partition_series(case, study.series, is_chained(study))
    spans = _split_by_count(len(cases))
    if is_chained(study):
        dated = sorted(
            ((_load_case(case, study.computed_rhs).interval_end, case) for case in cases), key=itemgetter(0)
        )
        cases, spans = [case for _, case in dated], _split_by_trading_day([end for end, _ in dated])
    return [_Cases(f"cases from {span.start + 1}", cases[span], study.computed_rhs) for span in spans]


def _split_by_count(count: int) -> list[slice]:
    return [slice(start, start + _PARTITION_INTERVALS) for start in range(0, count, _PARTITION_INTERVALS)]


def _split_by_trading_day(ends: Sequence[datetime]) -> list[slice]:
    days = [list(indices) for _, indices in groupby(range(len(ends)), lambda index: trading_day(ends[index]))]
    return [slice(indices[0], indices[-1] + 1) for indices in days]


def _load_case(case: Path | Case, computed_rhs: bool) -> Case:
    return case if isinstance(case, Case) else read_case(case, computed_rhs=computed_rhs)


def with_reserve(case: Case, study: SweepStudy) -> Case:
    return case if study.reserve is None else case.replace(reserve=study.reserve)


def _list_cases(given: Path | Case) -> Sequence[Path | Case]:
    """A folder is one case in tables, unless it holds JSON cases."""
    if isinstance(given, Case):
        return [given]
    if not given.exists():
        raise InputError("no such file or folder; check the path", source=str(given))
    names = sorted(given.resolve().iterdir()) if given.is_dir() else []
    return [path for path in names if path.suffix.lower() == ".json"] or [given.resolve()]


def _partition_series(case: Case, series: TableSource, chained: bool) -> list[IntervalSource]:
    table = _read_series(convert_demand_series(series))
    frame, notes = table.frame, []
    if case.rules.ramp_limits and not any(name.lower().endswith("initial_mw") for name in frame.columns):
        case = apply_changes(case, {"rules.ramp_limits": False})
        notes.append("The series gives no initial outputs, so no ramp limit holds energy targets near them.")
    if (
        len(frame) > 1
        and (step := frame[_TIME.name].diff().min().total_seconds() / 60) != case.interval_minutes
    ):
        notes.append(
            f"The series steps by {step:g} minutes, but each row counts for the case's interval_minutes, "
            f"{case.interval_minutes:g}."
        )
    spans = _split_by_trading_day(frame[_TIME.name].tolist()) if chained else _split_by_count(len(frame))
    chunks = (frame.iloc[span] for span in spans)
    return [
        _SeriesRows(rows[_TIME.name].iloc[0].isoformat(), case, Table(rows, table.source), tuple(notes))
        for rows in chunks
    ]


def _read_series(series: TableSource) -> Table:
    """Every column is a setting, but for remarks: those with a plain name and no numbers."""
    texts = read_table(series, [_TIME], others="text", name="series")
    settings = []
    for name, values in texts.frame.drop(columns=_TIME.name).items():
        if "." in str(name) or values.str.match(r"\W?\d").any():
            settings.append(Column(str(name)))
        else:
            _log.warning("%s: the column %r holds no numbers, and is ignored.", texts.source, name)
    if texts.frame.empty or not settings:
        raise texts.make_error(
            "a series needs rows, and a column for each setting, such as regions.SA1.demand_mw"
        )
    table = read_table(series, [_TIME, *settings], name="series")
    frame = table.frame
    if (repeated := frame[_TIME.name].duplicated()).any():
        raise table.make_error("this time appears twice; keep one row", repeated.idxmax(), _TIME.name)
    return Table(frame.sort_values(_TIME.name), table.source)
