"""MMS tables as other tools keep them: the Parquet and feather caches of NEMOSIS, and nempy's SQLite."""

import sqlite3
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from datetime import datetime, timedelta
from functools import reduce
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from nemclear.clients.aemo.mms.catalogue import TABLES
from nemclear.clients.aemo.mms.selection import Selection
from nemclear.clients.aemo.mms.values import convert_cells
from nemclear.ordc.base.errors import InputError

_BATCH_ROWS = 100_000


def read_columnar(path: Path, selection: Selection, source: str) -> Iterator[pa.Table]:
    """Yield the selected rows of a Parquet or feather file, in parts of bounded size.

    An invalid cell is reported under `source`, which for a cached report is not `path`.
    """
    try:
        read_batches = _read_feather if path.suffix.lower() == ".feather" else _read_parquet
        for rows in _merge_batches(
            _filter_by_date(b, selection, source) for b in read_batches(path, selection, source)
        ):
            cells = dict(zip(rows.column_names, rows.columns, strict=True))
            yield convert_cells(selection.table, cells, source)
    except (pa.ArrowException, OSError) as error:
        cause = f"not a readable {path.suffix} file ({error!s:.100}); get it again"
        raise InputError(cause, source=str(path)) from None


def _read_feather(path: Path, selection: Selection, source: str) -> Iterator[pa.RecordBatch]:
    with pa.memory_map(str(path)) as stream:
        names = pa.ipc.open_file(stream).schema.names
        columns = selection.match(names, source)
        options = pa.ipc.IpcReadOptions(included_fields=list(map(names.index, columns)), use_threads=False)
        reader = pa.ipc.open_file(stream, options=options)
        for index in range(reader.num_record_batches):
            yield reader.get_batch(index).select(list(columns)).rename_columns(columns)


def _read_parquet(path: Path, selection: Selection, source: str) -> Iterator[pa.RecordBatch]:
    """Row groups whose statistics lie outside the selection's bounds are not read."""
    with pq.ParquetFile(path) as file:
        columns = selection.match(file.schema.names, source)
        dating = [
            file.schema.names.index(n) for n, ours in columns.items() if ours == selection.table.dated_by
        ]
        for index in range(file.num_row_groups):
            group = file.metadata.row_group(index)
            if all(_may_overlap(group.column(column).statistics, *selection.bounds) for column in dating):
                for batch in file.iter_batches(_BATCH_ROWS, [index], list(columns), use_threads=False):
                    yield batch.select(list(columns)).rename_columns(columns)


def _may_overlap(statistics: pq.Statistics | None, low: datetime | None, high: datetime | None) -> bool:
    """Only timestamps without a time zone are known to be on the market's clock."""
    first = statistics.min if statistics else None
    if statistics is None or not isinstance(first, datetime) or first.tzinfo:
        return True
    return (high is None or first <= high) and (low is None or low <= statistics.max)


def _filter_by_date(batch: pa.RecordBatch, selection: Selection, source: str) -> pa.Table:
    """Only the dating column is converted first, since most of a month's rows are not selected."""
    rows, name = _drop_empty_rows(pa.Table.from_batches([batch])), selection.table.dated_by
    if not any(selection.bounds):
        return rows
    return selection.filter_rows(rows, convert_cells(selection.table, {name: rows[name]}, source))


def _drop_empty_rows(rows: pa.Table) -> pa.Table:
    if not all(column.null_count for column in rows.columns):
        return rows
    return rows.filter(reduce(pc.or_, map(pc.is_valid, rows.columns)))


def _merge_batches(batches: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Small row groups are concatenated, since converting a part has a large fixed cost."""
    pending: list[pa.Table] = []
    for batch in filter(len, batches):
        pending.append(batch)
        if sum(map(len, pending)) >= _BATCH_ROWS:
            yield pa.concat_tables(pending)
            pending = []
    if pending:
        yield pa.concat_tables(pending)


def database_tables(path: Path) -> set[str]:
    with _database(path) as database:
        names = database.execute("SELECT upper(name) FROM sqlite_master WHERE type = 'table'")
        filled = (name for (name,) in names.fetchall() if name in TABLES)
        return {name for name in filled if database.execute(f"SELECT 1 FROM {name} LIMIT 1").fetchone()}


def read_database(path: Path, selection: Selection) -> Iterator[pa.Table]:
    table = selection.table
    with _database(path) as database:
        names = [column[1] for column in database.execute(f"PRAGMA table_info({table.name})")]
        wanted = selection.match(names, str(path))
        quoted = {ours: '"' + name.replace('"', '""') + '"' for name, ours in wanted.items()}
        condition, values = _day_condition(quoted.get(table.dated_by), *selection.bounds)
        cursor = database.execute(
            f"SELECT {', '.join(quoted.values())} FROM {table.name} {condition}", values
        )
        while rows := cursor.fetchmany(_BATCH_ROWS):
            columns = _drop_empty_rows(
                pa.table(list(map(_cells, zip(*rows, strict=True))), list(quoted))
            ).columns
            yield selection.filter_rows(
                convert_cells(table, dict(zip(quoted, columns, strict=True)), str(path))
            )


def _day_condition(column: str | None, low: datetime | None, high: datetime | None) -> tuple[str, list[str]]:
    """Dates are text, with slashes as nempy writes them or with dashes as pandas does."""
    if not (column and low and high):
        return "", []
    days = [low.date().isoformat(), (high + timedelta(days=1)).date().isoformat()]
    slashed = [day.replace("-", "/") for day in days]
    return f"WHERE {column} BETWEEN ? AND ? OR {column} BETWEEN ? AND ?", days + slashed


def _cells(values: tuple[object, ...]) -> pa.ChunkedArray:
    try:
        return pa.chunked_array([pa.array(values)])
    except pa.ArrowException:  # SQLite lets one column mix text and numbers.
        return pa.chunked_array([[None if value is None else str(value) for value in values]], pa.string())


@contextmanager
def _database(path: Path) -> Iterator[sqlite3.Connection]:
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?mode=ro", uri=True)) as database:
            yield database
    except sqlite3.Error as error:
        raise InputError(f"not a readable SQLite database ({error})", source=str(path)) from None
