"""A short run of intervals, and the rows of each table that bear on it."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from nemclear.clients.aemo.mms.catalogue import TABLES, column_kind
from nemclear.clients.aemo.mms.columns import COLUMNS, column_names
from nemclear.clients.aemo.mms.names import may_hold, table_in_name
from nemclear.clients.aemo.mms.reader import read_tables
from nemclear.clients.aemo.mms.selection import Selection
from nemclear.clients.aemo.mms.span import Span
from nemclear.clients.aemo.mms.values import ARROW_TYPES
from nemclear.clients.aemo.notes import FOR_RESERVE, MINOR
from nemclear.ordc.base.formatting import format_names
from nemclear.ordc.base.market_time import NEM_TIME

NO_TIME = timedelta(0)


class FileStamp(NamedTuple):
    """A file, with the attributes that show whether it has changed."""

    path: Path
    size: int
    modified_ns: int
    changed_ns: int  # A copy that preserves the modification time still changes this.


@dataclass(frozen=True)
class Window:
    """Intervals of one calendar day and one trading day, so that standing data and band prices hold still.

    `times` are their ends on the market's clock. `notes` gathers the approximations that affect them all.
    `span` is the whole of the history asked for, whose days a remedy names.
    """

    files: Sequence[Path]
    times: Sequence[datetime]
    horizon: timedelta = timedelta(minutes=30)
    perfect_foresight: bool = False
    notes: list[str] = field(default_factory=list)
    span: Span = field(default_factory=Span)
    _columns_read: dict[str, set[str]] = field(default_factory=dict)
    _remedies: dict[str, str] = field(default_factory=dict)

    @property
    def first_end(self) -> datetime:
        return self.times[0].replace(tzinfo=NEM_TIME)

    @property
    def foresight(self) -> timedelta:
        """How far beyond an interval its case may look at what really happened."""
        return self.horizon if self.perfect_foresight else NO_TIME

    def read(
        self, *tables: str, before: timedelta = NO_TIME, after: timedelta = NO_TIME
    ) -> list[pd.DataFrame]:
        """Each table with its keys and the columns that cases use. What the files lack is left empty.

        The other arguments choose rows of the tables that are dated.
        """
        start, end = self.times[0] - before, self.times[-1] + after
        dated = [name for name in tables if TABLES[name].dated_by]
        selections = [Selection(TABLES[name], column_names(name), start, end) for name in dated]
        frames = read_tables(self.files, selections, sort=False) if dated else {}
        for name in set(tables).difference(dated):
            frames |= _read_standing_table(name, stamp_files(self.files, [Selection(TABLES[name])]))
        return [self.add_missing_columns(name, frames.get(name)) for name in tables]

    def add_missing_columns(self, table: str, frame: pd.DataFrame | None) -> pd.DataFrame:
        """A table with blanks for the columns that it lacks, and a note of what follows from that."""
        empty = _get_empty_frame(table)
        if frame is None:
            return empty.copy(deep=False)
        absent = [name for name in empty.columns if name not in frame]
        if table not in self._columns_read:
            self._note_missing_columns(table, absent)
        self._columns_read.setdefault(table, set()).update(frame.columns)
        return pd.concat([frame, _create_null_frame(absent, len(frame))], axis="columns") if absent else frame

    def select_current(self, versions: pd.DataFrame, key: str) -> pd.DataFrame:
        """For each value of `key`, the rows of the latest version that has taken effect."""
        if versions.empty:
            return versions
        begun = versions[~(versions["EFFECTIVEDATE"].to_numpy() >= np.datetime64(self.times[0]))]
        codes, distinct = pd.factorize(begun[key])
        latest = np.ones(len(begun), bool)
        # A blank date or number is the least that there is.
        for rank in (begun["EFFECTIVEDATE"].to_numpy().astype(np.int64), np.nan_to_num(begun["VERSIONNO"])):
            highest = np.full(len(distinct), rank.min(initial=0))
            np.maximum.at(highest, codes[latest], rank[latest])
            latest &= rank == highest[codes]
        return begun[latest]

    def has_rows(self, table: str, column: str = "") -> bool:
        """Whether a table that has been read had any rows, and a column."""
        return table in self._columns_read and (not column or column in self._columns_read[table])

    def describe_missing(self, table: str, missing: str, consequence: str) -> str:
        """An approximation, with its cause and remedy: that a table is missing, or else `missing` from it."""
        return f"{self.describe_cause(table, missing)} {consequence}. {self.get_remedy(table)}"

    def describe_cause(self, table: str, missing: str) -> str:
        if self.has_rows(table):
            return f"{table} has no {missing}, so"
        return (
            f"{table} has no rows for the interval, so"
            if table in self._tables_in_file_names
            else f"Without {table},"
        )

    def get_remedy(self, table: str) -> str:
        if table not in self._remedies:
            span = self.span if self.span.first else self.span.over(self.times)
            self._remedies[table] = span.remedy(table)
        return self._remedies[table]

    @cached_property
    def _tables_in_file_names(self) -> set[str | None]:
        return set(map(table_in_name, self.files))

    def _note_missing_columns(self, table: str, absent: Collection[str]) -> None:
        effects: defaultdict[str, list[str]] = defaultdict(list)
        for group in COLUMNS[table]:
            names = [name for name in group.names if name in absent]
            if names and group.without and self.times[0].date() >= group.since:
                prefix = FOR_RESERVE * group.for_reserve + MINOR * group.is_minor
                effects[prefix].append(f"Without {format_names(names, 8)}, {group.without}.")
        for prefix, sentences in effects.items():
            self.notes.append(
                " ".join([f"{prefix}{table} lacks columns.", *sentences, self.get_remedy(table)])
            )


def stamp_files(files: Sequence[Path], selections: Sequence[Selection] = ()) -> tuple[FileStamp, ...]:
    """Return the stamps of the files that may hold any of `selections`, or by default of all `files`."""
    if selections:
        files = [file for file in files if any(may_hold(file.name, selection) for selection in selections)]
    statuses = ((file, file.stat()) for file in files)
    return tuple(FileStamp(file, s.st_size, s.st_mtime_ns, s.st_ctime_ns) for file, s in statuses)


@lru_cache(maxsize=len(TABLES))
def _read_standing_table(table: str, files: tuple[FileStamp, ...]) -> dict[str, pd.DataFrame]:
    """Standing data is the same for every window, so a process reads it once."""
    return read_tables([file.path for file in files], [Selection(TABLES[table], column_names(table))])


@cache
def _get_empty_frame(table: str) -> pd.DataFrame:
    return _create_null_frame((*TABLES[table].keys, *column_names(table)), 0)


def _create_null_frame(names: Sequence[str], count: int) -> pd.DataFrame:
    frame: pd.DataFrame = pa.table(
        {n: pa.nulls(count, ARROW_TYPES[column_kind(n)]) for n in names}
    ).to_pandas()
    return frame
