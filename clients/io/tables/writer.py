"""Writes tables with numbers at full precision, times in ISO 8601, and formula-like text escaped."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO, Literal, get_args

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from nemclear.clients.extras import require_extra
from nemclear.clients.io.files import PathLike, write_atomically
from nemclear.clients.io.tables.text import format_csv_cell, format_csv_line
from nemclear.ordc.base.errors import InputError, locate_errors

Format = Literal["csv", "parquet"]

_BATCH_ROWS = 200_000


def check_format(format: str) -> None:
    if format not in get_args(Format):
        raise InputError(f"expected 'csv' or 'parquet', not {format!r}", "format")


def write_table(path: PathLike, frame: pd.DataFrame) -> None:
    """Write `frame`, without its index, as CSV, Parquet or xlsx according to the suffix of `path`."""
    if Path(path).suffix.lower() == ".xlsx":
        write_workbook(path, {"table": frame})
    else:
        with open_table_writer(path) as writer:
            writer.write(frame)


def write_rows(path: PathLike, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    write_table(path, pd.DataFrame(list(rows), columns=list(columns)))


def write_workbook(path: PathLike, frames: Mapping[str, pd.DataFrame]) -> None:
    """Write an xlsx file with a sheet for each of `frames`."""
    require_extra("excel")
    from nemclear.clients.io.tables.workbook_writer import serialize_workbook  # Needs the extra.

    with locate_errors(source=str(path)), write_atomically(path) as temporary_path:
        temporary_path.write_bytes(serialize_workbook(frames))


@contextmanager
def open_table_writer(path: PathLike) -> Iterator["TableWriter"]:
    """Yield a writer of a CSV or Parquet file, which replaces `path` only if the block succeeds."""
    with (
        write_atomically(path) as temporary_path,
        temporary_path.open("wb") as file,
        closing(TableWriter(file, is_parquet=Path(path).suffix.lower() == ".parquet")) as writer,
    ):
        yield writer


class TableWriter:
    """Appends dataframes to `file`. The first non-empty frame fixes the columns."""

    def __init__(self, file: BinaryIO, is_parquet: bool) -> None:
        self._file, self._is_parquet = file, is_parquet
        self._parquet: pq.ParquetWriter | None = None
        self._columns: list[str] = []
        self._empty_frame = pd.DataFrame()  # Gives the header if no rows arrive.

    def write(self, frame: pd.DataFrame) -> None:
        if not frame.empty:
            for start in range(0, len(frame), _BATCH_ROWS):
                self._write_batch(frame.iloc[start : start + _BATCH_ROWS])
        elif len(frame.columns):
            self._empty_frame = frame

    def close(self) -> None:
        if not self._columns:
            self._write_batch(self._empty_frame)
        if self._parquet:
            self._parquet.close()

    def _write_batch(self, frame: pd.DataFrame) -> None:
        if not self._columns:
            self._columns = list(frame.columns)
            if not self._is_parquet:
                self._file.write(format_csv_line(self._columns).encode())
        frame = frame[self._columns]
        if self._is_parquet:
            table = pa.Table.from_pandas(frame, preserve_index=False)
            self._parquet = self._parquet or pq.ParquetWriter(self._file, table.schema, compression="zstd")
            self._parquet.write_table(table.cast(self._parquet.schema))
        elif len(frame):
            cells = [_format_csv_column(values).fill_null("") for _, values in frame.items()]
            lines = pc.binary_join_element_wise(*cells, ",")
            self._file.write("\n".join(lines.to_pylist()).encode() + b"\n")


def _format_csv_column(values: pd.Series) -> pa.Array:
    if values.dtype.kind in "iufb":  # Adding 0.0 turns -0.0 into 0.0.
        return pa.array(values + 0.0 if values.dtype.kind == "f" else values).cast(pa.string())
    if values.dtype == object:  # 1, 1.0 and True are equal, so mixed values cannot be factorised.
        cells = [
            None if is_na else format_csv_cell(v) for v, is_na in zip(values, values.isna(), strict=True)
        ]
        return pa.array(cells, pa.string())
    codes, distinct = pd.factorize(values)
    texts = pa.array([format_csv_cell(value) for value in distinct], pa.string())
    return texts.take(pa.array(codes, mask=codes < 0))
