"""The entry points for tabular input. docs/spreadsheets.md states the rules."""

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import timezone
from pathlib import Path

import pandas as pd

from nemclear.clients.io.files import PathLike, as_path
from nemclear.clients.io.tables.columns import Column, ColumnKind, normalize_name
from nemclear.clients.io.tables.delimited import read_delimited
from nemclear.clients.io.tables.frames import convert_frame, read_parquet
from nemclear.clients.io.tables.grid import Grid, build_grid
from nemclear.clients.io.tables.parser import Table, parse_grid
from nemclear.clients.io.tables.workbook import Sheet, read_sheets, select_sheet
from nemclear.ordc.base.errors import InputError, locate_errors
from nemclear.ordc.base.market_time import NEM_TIME

__all__ = ["Column", "Table", "TableSource", "TablesSource", "list_tables", "read_table"]

TableSource = PathLike | pd.DataFrame | Sheet
TablesSource = PathLike | Mapping[str, TableSource]

WORKBOOK_SUFFIXES = (".xlsx", ".xlsm")
TABLE_SUFFIXES = (".csv", ".tsv", ".parquet", *WORKBOOK_SUFFIXES)
_UNSUPPORTED_SUFFIXES = (".xls", ".xlsb", ".ods", ".numbers", ".zip", ".gz")


def read_table(
    source: TableSource,
    columns: Sequence[Column],
    *,
    zone: timezone = NEM_TIME,
    others: ColumnKind | None = None,
    name: str = "dataframe",
    quiet: bool = False,
) -> Table:
    """Return the requested columns of one table.

    Args:
        source: A CSV, xlsx or Parquet file, or a dataframe.
        columns: The columns to read. An optional one that is absent is absent from the frame.
        zone: The zone of the returned times, and of times written without an offset.
        others: The kind of the columns that are not listed. If it is None, they are ignored.
        name: The name of a dataframe in messages.
        quiet: Log no notes, for a caller that shows `Table.notes` itself or will read the table again.
    """
    other_sheets: list[str] = []
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in WORKBOOK_SUFFIXES:
        source, other_sheets = select_sheet(source, columns)
    label = str(source) if isinstance(source, str | os.PathLike | Sheet) else name
    with locate_errors(source=label):
        table = parse_grid(read_grid(source, columns), columns, others, label, zone)
    table = replace(table, notes=(*(f"skipped the sheet {sheet!r}" for sheet in other_sheets), *table.notes))
    if not quiet:
        table.log_notes()
    return table


def list_tables(source: TablesSource) -> dict[str, TableSource]:
    """Return a directory's files, a workbook's sheets or a mapping's values, by name in snake case."""
    entries: list[tuple[str, TableSource]]
    fallbacks: dict[str, TableSource] = {}
    if isinstance(source, Mapping):
        entries = [(str(name), table) for name, table in source.items()]
    elif (path := as_path(source, "source")).is_dir():
        files = [file for file in sorted(path.iterdir()) if not file.name.startswith((".", "~$"))]
        entries = [(file.stem, file) for file in files if file.suffix.lower() in TABLE_SUFFIXES]
        # A table that was saved in another format must not be taken for one that was omitted.
        other_suffixes = (".txt", *_UNSUPPORTED_SUFFIXES)
        fallbacks = {_to_snake_case(f.stem): f for f in files if f.suffix.lower() in other_suffixes}
    elif path.suffix.lower() in WORKBOOK_SUFFIXES:
        entries = [(sheet.name, sheet) for sheet in read_sheets(source)]
    else:
        cause = "expected a directory of tables or an xlsx workbook" if path.exists() else "no such directory"
        raise InputError(cause, source=str(source))
    tables: dict[str, TableSource] = {}
    for name, table in entries:
        if tables.setdefault(key := _to_snake_case(name), table) is not table:
            label = "" if isinstance(source, Mapping) else str(source)
            raise InputError(f"two tables are named {key!r}; keep one", source=label)
    return fallbacks | tables


def read_grid(source: TableSource, columns: Sequence[Column]) -> Grid:
    """Return all the cells of `source`, unparsed. `columns` serve only to find its header."""
    if isinstance(source, pd.DataFrame):
        return convert_frame(source, columns)
    if isinstance(source, Sheet):
        return build_grid(source.rows, columns)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a path or a pandas dataframe, not a {type(source).__name__}")
    suffix = Path(source).suffix.lower()
    if suffix in _UNSUPPORTED_SUFFIXES:
        raise InputError(f"{suffix} files are not read; save the table as CSV or xlsx")
    if suffix == ".parquet":
        return convert_frame(read_parquet(source), columns)
    return read_delimited(source, columns)


def _to_snake_case(name: str) -> str:
    return "_".join(filter(None, map(normalize_name, re.split(r"[\W_]+", name))))
