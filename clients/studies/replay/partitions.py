"""History in small partitions. Each can be sent to another process, which reads only what it needs."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from nemclear.clients.aemo.case_file import CaseFile
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.aemo.mms.selection import market_clock
from nemclear.clients.aemo.mms.span import Span
from nemclear.clients.aemo.mms_cases.builder import CaseBuilder
from nemclear.clients.aemo.mms_cases.forecasts import Forecasts
from nemclear.clients.aemo.mms_cases.outlook import with_outlook
from nemclear.clients.aemo.mms_cases.risks import Risks
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.notes import FOR_RESERVE, rank_notes
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.market_time import NEM_TIME


class Unreadable(NamedTuple):
    """An interval whose case could not be built. `label` is its end, or else its file."""

    label: str
    cause: str


@dataclass(frozen=True)
class Partition:
    """A run of intervals: from `case_files` if there are any, else from the tables in `files`.

    `times` are their ends on the market's clock. With case files, the tables add only forecasts and risks.
    `span` is that of the whole history.
    """

    times: tuple[datetime, ...]
    files: tuple[Path, ...] = ()
    case_files: tuple[CaseFile, ...] = ()
    computed_rhs: bool = False
    perfect_foresight: bool = False
    horizon_minutes: float = 30
    notes: tuple[str, ...] = ()
    span: Span = field(default_factory=Span)

    @property
    def name(self) -> str:
        return f"{self.times[0]:%Y%m%d-%H%M}" if self.times else str(self.case_files[0])

    @property
    def count(self) -> int:
        return len(self.case_files or self.times)

    def list_inputs(self) -> list[Path]:
        """Return the files that `read` reads."""
        return [*self.files, *(file.path for file in self.case_files)]

    def read(self) -> Iterator[HistoricalInterval | Unreadable]:
        """Each interval in time order. One that is unreadable does not stop the rest."""
        horizon = timedelta(minutes=5 * round(self.horizon_minutes / 5))
        window = Window(self.files, self.times, horizon, self.perfect_foresight, list(self.notes), self.span)
        return self._read_case_files(window) if self.case_files else self._read_tables(window)

    def _read_case_files(self, window: Window) -> Iterator[HistoricalInterval | Unreadable]:
        # Read once a file has given its time, since one that is unreadable has none.
        forecasts, risks = Forecasts(window), cache(partial(Risks, window))
        for file in self.case_files:
            try:
                interval = file.read(self.computed_rhs)
                changes, note = forecasts.changes(market_clock(interval.case.interval_end))
                notes = [*interval.approximations, *self.notes, note]
                case, levels = risks().assessed(
                    risks().with_sets(with_outlook(interval.case, changes)), notes
                )
                notes += (note for note in window.notes if note.startswith(FOR_RESERVE))
                approximations = rank_notes(notes)
                yield replace(
                    interval, case=case, approximations=approximations, published_lack_of_reserve=levels
                )
            except InputError as error:
                yield Unreadable(str(file), str(error).removeprefix(f"{file}: "))

    def _read_tables(self, window: Window) -> Iterator[HistoricalInterval | Unreadable]:
        try:
            builder = CaseBuilder(window)
        except InputError as error:
            yield from (_describe_unreadable(time, error) for time in self.times)
            return
        # Reading takes several times the memory of what is kept, and Arrow would hold on to it.
        pa.default_memory_pool().release_unused()
        for time in self.times:
            try:
                yield builder.interval(time)
            except InputError as error:
                yield _describe_unreadable(time, error)


def _describe_unreadable(time: datetime, error: InputError) -> Unreadable:
    return Unreadable(time.replace(tzinfo=NEM_TIME).isoformat(), str(error))
