"""Clears one partition of history and tabulates the results beside AEMO's."""

from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from operator import itemgetter

import pandas as pd

from nemclear.clearing.case import Case
from nemclear.clearing.result import Result
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.aemo.notes import FOR_RESERVE
from nemclear.clients.batch.parts import Failure, Output
from nemclear.clients.batch.reports import advance_progress
from nemclear.clients.io.output import COLUMNS, Row, get_result_rows
from nemclear.clients.sdk import Client, Endpoint
from nemclear.clients.studies.replay.comparison import COMPARISON_TABLES, comparison_rows
from nemclear.clients.studies.replay.partitions import Partition, Unreadable
from nemclear.ordc.base.errors import InputError, NemclearError
from nemclear.ordc.settings import ReserveSettings

RESULT_TABLES = (
    *("prices", "targets", "reserve", "payments", "allocations"),
    *("flows", "balances", "bindings", "intervals"),
)
COMPARISON_COLUMNS = COMPARISON_TABLES["comparison"]
IN_SAMPLE = "The reserve curve was fitted to data that runs past these intervals, so results are in sample."
_COLUMNS = {name: COLUMNS[name] for name in RESULT_TABLES} | COMPARISON_TABLES
_MAX_BUFFERED_ROWS = 20_000

ClearCases = Callable[[Iterable[Case]], Iterator[Result | NemclearError]]


def clear_partition(
    partition: Partition, reserve: ReserveSettings | None, endpoint: Endpoint | None
) -> Output:
    """Clear each interval independently."""
    with open_solver(endpoint) as clear_cases:
        return tabulate(partition, reserve, clear_cases)


@contextmanager
def open_solver(endpoint: Endpoint | None) -> Iterator[ClearCases]:
    """Yield a function that clears cases on the server at `endpoint`, or else on one `WarmSolver`."""
    if endpoint:
        with Client(endpoint) as client:
            yield partial(client.clear_many, keep_going=True)
        return
    from nemclear.clearing.dispatch import WarmSolver  # A client of a remote server loads no solver.

    solver = WarmSolver()

    def clear_cases(cases: Iterable[Case]) -> Iterator[Result | NemclearError]:
        for case in cases:
            try:
                yield solver.clear(case)
            except NemclearError as error:
                yield error

    yield clear_cases


def tabulate(partition: Partition, reserve: ReserveSettings | None, clear_cases: ClearCases) -> Output:
    accumulator = _TableAccumulator()
    pending: deque[HistoricalInterval] = deque()

    def read_cases() -> Iterator[Case]:
        for interval in partition.read():
            if isinstance(interval, Unreadable):
                accumulator.failures.append(Failure(*interval, bad_input=True))
                continue
            try:
                case = interval.case.replace(reserve=reserve)
            except InputError as error:
                accumulator.failures.append(Failure.from_error(interval.case.interval_end.isoformat(), error))
                continue
            # A server may have dozens of cases pending, and no comparison reads these fields.
            pending.append(replace(interval, case=case.model_copy(update={"units": (), "constraints": ()})))
            yield case

    for outcome in clear_cases(read_cases()):
        interval = pending.popleft()
        if isinstance(outcome, Result):
            accumulator.add(interval, outcome, reserve)
        else:
            accumulator.failures.append(Failure.from_error(interval.case.interval_end.isoformat(), outcome))
        advance_progress()
    return accumulator.build_output()


@dataclass
class _TableAccumulator:
    """Rows become frames every few intervals, since as tuples they take ten times the memory."""

    rows: dict[str, list[Row]] = field(default_factory=lambda: {name: [] for name in _COLUMNS})
    frames: dict[str, list[pd.DataFrame]] = field(default_factory=lambda: {name: [] for name in _COLUMNS})
    approximations: Counter[str] = field(default_factory=Counter)
    failures: list[Failure] = field(default_factory=list)

    def add(self, interval: HistoricalInterval, result: Result, reserve: ReserveSettings | None) -> None:
        for name, rows in (
            get_result_rows(result, RESULT_TABLES) | comparison_rows(interval, result)
        ).items():
            self.rows[name] += rows
            if len(self.rows[name]) > _MAX_BUFFERED_ROWS:
                self._flush(name)
        relevant = (note for note in interval.approximations if reserve or not note.startswith(FOR_RESERVE))
        self.approximations.update(dict.fromkeys(relevant, 1))
        if reserve and reserve.fitted_until and result.interval_end <= reserve.fitted_until:
            self.approximations[IN_SAMPLE] += 1

    def build_output(self) -> Output:
        for name, rows in self.rows.items():
            if rows or not self.frames[name]:
                self._flush(name)
        tables = {name: pd.concat(frames, ignore_index=True) for name, frames in self.frames.items()}
        tables["approximations"] = pd.DataFrame(
            self.approximations.items(), columns=["approximation", "intervals"]
        )
        return Output(tables, self.failures)

    def _flush(self, name: str) -> None:
        self.frames[name].append(_build_frame(self.rows[name], _COLUMNS[name]))
        self.rows[name] = []


def _build_frame(rows: list[Row], columns: Sequence[str]) -> pd.DataFrame:
    """Each row begins with its interval's end. That is converted once, since it costs more than the rest."""
    if not rows:
        return pd.DataFrame(columns=list(columns))
    ends, counts = zip(*((end, len(list(run))) for end, run in groupby(rows, itemgetter(0))), strict=True)
    frame = pd.DataFrame(list(map(itemgetter(slice(1, None)), rows)), columns=list(columns[1:]))
    frame.insert(0, columns[0], pd.Index(ends).repeat(counts))
    return frame
