"""Parses a grid into a `Table`: selects the requested columns and the data rows, then converts the cells."""

import logging
import re
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timezone
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nemclear.clients.io.tables import numbers, times
from nemclear.clients.io.tables.cells import CellError, map_distinct, nullify_blanks
from nemclear.clients.io.tables.columns import Column, ColumnKind, ColumnMatch, match_columns, normalize_name
from nemclear.clients.io.tables.data_rows import find_unit_row, select_data_rows
from nemclear.clients.io.tables.grid import Grid
from nemclear.clients.io.tables.measures import split_bracketed_measure
from nemclear.clients.io.tables.text import clean_text, format_cell
from nemclear.ordc.base.errors import InputError

_DATE_SUFFIXES = ("date", "day", "")
_CLOCK_SUFFIXES = ("time", "timeofday", "clock", "hour", "")
_CLOCK = re.compile(r"(?:0 days )?\d\d?:\d\d.*|0[.,]\d+")
_CLOCK_SAMPLE_ROWS, _UNREAD_SAMPLE_ROWS, _UNREAD_SAMPLE_VALUES = 5, 1_000, 50
_NULLABLE_DTYPES = {pa.int64(): pd.Int64Dtype(), pa.bool_(): pd.BooleanDtype()}
_log = logging.getLogger(__name__)


class UnreadColumn(NamedTuple):
    """A column that was not requested, with its first distinct values."""

    heading: str
    values: tuple[str, ...]


@dataclass(frozen=True)
class Table:
    """Typed columns under their requested names. The index of `frame` is each row's number in `source`.

    `headings` and `measures` are as the source wrote them, by column name. `notes` list what was skipped,
    converted or assumed.
    """

    frame: pd.DataFrame
    source: str
    unread: tuple[UnreadColumn, ...] = ()
    separator: str = ""
    headings: Mapping[str, str] = field(default_factory=dict)
    measures: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def ignored(self) -> tuple[str, ...]:
        """The headings of the unread columns."""
        return tuple(column.heading for column in self.unread)

    def log_notes(self) -> None:
        listed = ", ".join(f"{name!r:.40}" for name in self.ignored[:20]) + ", ..." * (len(self.unread) > 20)
        ignored = [f"ignored the column{'s' * (len(self.unread) > 1)} {listed}"] if listed else []
        for note in (*self.notes, *ignored):
            _log.warning("%s: %s.", self.source, note)

    def make_error(self, cause: str, line: Hashable = None, column: str = "") -> InputError:
        """Return an error located at `column`, in the row whose label in the index of `frame` is `line`."""
        row = "" if line is None else f"{self.frame.index.name} {line}"
        return InputError(cause, ", ".join(filter(None, (row, column and f"column {column}"))), self.source)


def parse_grid(
    grid: Grid, columns: Sequence[Column], others: ColumnKind | None, source: str, zone: timezone
) -> Table:
    """Return the table of `columns` in `grid`. The arguments are as for `read_table`."""
    notes: list[str] = []
    unit_row, measures = find_unit_row(grid, columns)
    header, split_times = list(grid.header), _find_split_times(grid, columns)
    for column, (date, clock) in split_times.items():
        notes.append(f"read {header[date]!r:.40} and {header[clock]!r:.40} together as {column.name}")
        labels = [split_bracketed_measure(header[index])[1] or measures[index] for index in (date, clock)]
        header[date], measures[date] = column.name, " ".join(filter(None, labels))
        header[clock] = measures[clock] = ""
    matches = match_columns(header, measures, columns, others)
    grid = select_data_rows(grid, {index: match.column for index, match in matches.items()}, unit_row, notes)
    cells = {match: _cast_cells(grid.columns[index], match.column.kind) for index, match in matches.items()}
    for match in cells:
        if indices := split_times.get(match.column):
            cells[match] = times.join_dates_and_clocks(
                *(_cast_cells(grid.columns[i], "text") for i in indices)
            )
    table = parse_columns(grid, cells, source, zone)
    used_indices = {*matches, *(clock for _, clock in split_times.values())}
    return replace(table, unread=tuple(_sample_unread(grid, used_indices)), notes=(*notes, *table.notes))


def parse_columns(
    grid: Grid, cells: Mapping[ColumnMatch, pa.ChunkedArray], source: str, zone: timezone
) -> Table:
    """Return the table of `cells`, which have a value for each row of `grid`, with times in `zone`."""
    headings = {match.column.name: match.heading for match in cells}
    measures = {match.column.name: match.measure for match in cells if match.measure}
    frame = pd.DataFrame(index=pd.Index(grid.lines, name=grid.row_noun))
    table = Table(frame, source, (), grid.separator, headings, measures)
    parser, series_by_name, notes = _ColumnParser(grid, cells, zone), {}, []
    for match in cells:
        column, column_notes = match.column, list[str]()
        try:
            values = parser.parse_column(match, column_notes)
            if values.null_count and not column.is_nullable:
                raise CellError(pc.index(values.is_null(), True).as_py(), "the value is missing; fill it in")
        except CellError as error:
            raise table.make_error(str(error), grid.lines[error.position], column.name) from None
        series = values.to_pandas(types_mapper=(_NULLABLE_DTYPES if column.is_nullable else {}).get)
        series_by_name[column.name] = series.dt.tz_convert(zone) if column.kind == "time" else series
        notes += [f"{note}, in the column {column.name}" for note in column_notes]
    if series_by_name:
        frame = pd.DataFrame(series_by_name, copy=False).set_axis(frame.index)
    return replace(table, frame=frame, notes=tuple(notes))


class _ColumnParser:
    """Parses columns under the conventions of their whole table: decimal mark, dashes and date order."""

    def __init__(self, grid: Grid, cells: Mapping[ColumnMatch, pa.ChunkedArray], zone: timezone) -> None:
        self._cells, self._zone, self._unescape = cells, zone, grid.has_escapes
        self._numeric = {match.column: array for match, array in cells.items() if match.column.is_numeric}
        self._mark = numbers.detect_decimal_mark(list(self._numeric.values()), grid.separator)
        time_columns = [array for match, array in cells.items() if match.column.kind == "time"]
        self._day_first = times.detect_day_first(time_columns) if len(time_columns) > 1 else None

    def parse_column(self, match: ColumnMatch, notes: list[str]) -> pa.ChunkedArray:
        cells = self._cells[match]
        match match.column.kind:
            case "number":
                return self._parse_numbers(match, notes)
            case "integer":
                return numbers.cast_to_integers(self._parse_numbers(match, notes))
            case "boolean":
                return map_distinct(nullify_blanks(cells), numbers.parse_boolean, pa.bool_())
            case "time":
                return times.parse_times(cells, self._zone, notes, match.measure, self._day_first)
            case "text":
                return map_distinct(cells, lambda text: clean_text(text, self._unescape) or None, pa.string())

    def _parse_numbers(self, match: ColumnMatch, notes: list[str]) -> pa.ChunkedArray:
        cells, factor = self._cells[match], match.conversion_factor
        try:
            values = numbers.parse_numbers(cells, self._mark)
        except CellError:
            if not numbers.has_dashes(cells):
                raise
            zero_columns = (array for c, array in self._numeric.items() if numbers.is_dash_always_zero(c))
            dash_value = numbers.infer_dash_value(
                cells, match.column, any(map(numbers.has_dashes, zero_columns))
            )
            notes.append(f"read a dash as {'zero' if dash_value else 'an empty cell'}")
            values = numbers.parse_numbers(numbers.replace_dashes(cells, dash_value), self._mark)
        if factor == 1:
            return values
        notes.append(f"converted {match.heading!r:.60} from {match.measure}")
        converted = pc.divide(pc.multiply(values, factor.numerator), factor.denominator)
        return numbers.parse_numbers(converted, self._mark)  # Rejects an overflow.


def _find_split_times(grid: Grid, columns: Sequence[Column]) -> dict[Column, tuple[int, int]]:
    """Return the column indices of the date and the time of day, for each time that is split in two."""
    time_columns = [column for column in columns if column.kind == "time"]
    reserved = {"", *(normalize_name(column.name) for column in columns if column.kind != "time")}
    names = (normalize_name(split_bracketed_measure(heading)[0]) for heading in grid.header)
    indices = {name: index for index, name in enumerate(names) if name not in reserved}
    sample = [grid.get_row(index) for index in range(min(len(grid), _CLOCK_SAMPLE_ROWS)) if time_columns]
    split_times = {}
    for column in time_columns:
        stems = [*map(normalize_name, column.accepted_names), *([""] if len(time_columns) == 1 else [])]
        dates, clocks = (
            [indices[stem + suffix] for suffix in suffixes for stem in stems if stem + suffix in indices]
            for suffixes in (_DATE_SUFFIXES, _CLOCK_SUFFIXES)
        )
        clocks = [index for index in clocks if any(_CLOCK.fullmatch(row[index]) for row in sample)]
        if clocks and (dates := [index for index in dates if index not in clocks]):
            split_times[column] = dates[0], clocks[0]
    return split_times


def _cast_cells(cells: pa.ChunkedArray, kind: ColumnKind) -> pa.ChunkedArray:
    """Return `cells` as text, unless they are a dataframe's numbers or timestamps and `kind` is the same."""
    is_time = pa.types.is_timestamp(cells.type)
    if cells.type == pa.string() or (is_time and kind == "time"):
        return cells
    if kind in ("number", "integer") and not is_time:
        return cells.cast(pa.float64(), safe=False)
    distinct = pc.unique(cells)
    texts = pa.array([format_cell(value) for value in distinct.to_pylist()], pa.string())
    return pc.take(pa.chunked_array([texts]), pc.index_in(cells, distinct))


def _sample_unread(grid: Grid, used_indices: set[int]) -> Iterator[UnreadColumn]:
    for index, (heading, cells) in enumerate(zip(grid.header, grid.columns, strict=True)):
        if index not in used_indices:
            filled = cells.filter(pc.not_equal(cells, "")) if cells.type == pa.string() else cells.drop_null()
            texts = nullify_blanks(_cast_cells(filled[:_UNREAD_SAMPLE_ROWS], "text"))
            values = tuple(pc.unique(texts).drop_null()[:_UNREAD_SAMPLE_VALUES].to_pylist())
            # pandas writes its index as a first column of integers without a heading.
            is_frame_index = index == 0 and all(map(str.isdecimal, values))
            if heading or (values and not is_frame_index):
                yield UnreadColumn(heading or f"column {index + 1}", values)
