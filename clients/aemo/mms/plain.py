"""MMS tables as users save them: a CSV file or a sheet with one header row, named for its table."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from html import unescape
from pathlib import Path
from typing import IO
from zipfile import BadZipFile, ZipFile

import pyarrow as pa

from nemclear.clients.aemo.mms.catalogue import MmsTable
from nemclear.clients.aemo.mms.columns import column_names
from nemclear.clients.aemo.mms.names import get_named_table, is_known_report
from nemclear.clients.aemo.mms.selection import Selection
from nemclear.clients.aemo.mms.values import convert_cells
from nemclear.clients.io.files import normalize_text
from nemclear.clients.io.tables.columns import Column
from nemclear.clients.io.tables.delimited import parse_delimited
from nemclear.clients.io.tables.grid import Grid
from nemclear.clients.io.tables.workbook import read_sheets
from nemclear.ordc.base.errors import InputError

BLOCK_BYTES = 64 * 2**20
_SHEET_LIST = "xl/workbook.xml"
_SHEET_NAME = re.compile(r'<(?:\w+:)?sheet\b[^>]*?\bname="([^"]*)"')


@dataclass(frozen=True)
class PlainSection:
    """Consecutive rows of a plain table. `lines` numbers them as the file does."""

    table: MmsTable
    grid: Grid
    lines: list[int]
    source: str

    def read(self, selection: Selection) -> pa.Table:
        return selection.filter_rows(self._convert(selection))

    def read_all(self) -> pa.Table:
        return self._convert(Selection(self.table, None))

    def _convert(self, selection: Selection) -> pa.Table:
        names = selection.match(self.grid.header, self.source)
        cells = {ours: self.grid.columns[self.grid.header.index(name)] for name, ours in names.items()}
        return convert_cells(self.table, cells, self.source, self.lines, self.grid.separator)


def read_plain_sections(stream: IO[bytes], table: MmsTable, source: str) -> Iterator[PlainSection]:
    """Yield a table a block at a time, or nothing if its header has none of AEMO's key columns."""
    keys = {*table.keys, *(name for name, ours in table.renamed.items() if ours in table.keys)}
    columns = [Column(name, required=False) for name in sorted({*keys, *column_names(table.name)})]
    header, line_offset = "", 0
    while block := _read_block(stream):
        text = normalize_text(block, source)
        try:
            grid = parse_delimited(header + text, columns)
        except InputError as error:
            raise InputError(error.cause, error.path, source) from None
        if keys.isdisjoint(map(str.upper, grid.header)):
            return
        for line, cause in grid.line_errors.items():
            raise InputError(cause, f"line {line + line_offset}", source)
        yield PlainSection(table, grid, (grid.lines + line_offset).tolist(), source)
        line_offset += text.count("\n") - (not header)
        header = grid.separator.join(grid.header) + "\n"


def _read_block(stream: IO[bytes]) -> bytes:
    """Read up to a line end that is outside quotation marks."""
    parts = [stream.read(BLOCK_BYTES) + stream.readline()]
    quote_count = parts[0].count(b'"')
    while quote_count % 2 and (line := stream.readline()):
        parts.append(line)
        quote_count += line.count(b'"')
    return b"".join(parts)


def list_table_sheets(workbook: Path) -> dict[str, MmsTable | None]:
    """Return the sheets that may hold MMS data, each with the table that it or the workbook is named for.

    Only the list of sheets is read, so that a user's other workbooks cost nothing and cannot fail a run.
    """
    names: list[str] = []
    with (
        suppress(OSError, BadZipFile, KeyError),
        ZipFile(workbook) as archive,
        archive.open(_SHEET_LIST) as stream,
    ):
        names = [unescape(name) for name in _SHEET_NAME.findall(stream.read(2**20).decode(errors="replace"))]
    default = get_named_table(workbook.name)
    tables = {name: get_named_table(name) or default for name in names}
    return {name: table for name, table in tables.items() if table or is_known_report(workbook.name)}


def read_sheets_as_csv(workbook: Path) -> dict[str, bytes]:
    """Return each sheet as CSV, by name. A workbook is parsed once, however many tables are asked of it."""
    status = workbook.stat()
    return _convert_sheets(workbook, (status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=32)
def _convert_sheets(workbook: Path, _cache_key: tuple[int, int]) -> dict[str, bytes]:
    sheets = {}
    for sheet in read_sheets(workbook):
        text, width = io.StringIO(), max(map(len, sheet.rows))
        csv.writer(text).writerows([*row, *[""] * (width - len(row))] for row in sheet.rows)
        sheets[sheet.name] = text.getvalue().encode()
    return sheets
