"""AEMO's CSV reports: an `I` row names a table's columns, `D` rows hold its data, `C` rows are comments."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from nemclear.clients.aemo.mms.catalogue import MmsTable, column_kind, tables_headed
from nemclear.clients.aemo.mms.names import archived_table
from nemclear.clients.aemo.mms.selection import Selection
from nemclear.clients.aemo.mms.values import convert_cells
from nemclear.clients.io.files import decode_text
from nemclear.clients.io.tables.cells import MAX_TABLE_BYTES
from nemclear.ordc.base.errors import InputError

BLOCK_BYTES = 8 * 2**20
_LEADING_CELLS = 4
HEAD_BYTES = 2**16
_LINE_ENDS = bytes.maketrans(b"\r", b"\n")
_NOT_ASCII = bytes([0, *range(128, 256)])

# An I row at the start of a line, however a spreadsheet has quoted or separated it.
_HEADING = re.compile(rb'\n[ "]*[Ii][ "]*([,;\t|])[ "]*(\w+)[ "]*\1[ "]*(?:Unnamed: 2|(\w*))[ "]*\1[^\n]*')
_CLOSING = re.compile(rb"\nC,[^\n]*\s*\Z")


@dataclass(frozen=True)
class Section:
    """Consecutive rows under one `I` row. `body` begins with the line end that closes line `line`."""

    table: MmsTable
    header: Sequence[str]
    separator: str
    source: str
    line: int
    body: bytes = b""

    def read(self, selection: Selection) -> pa.Table:
        wanted = selection.match(self.header[_LEADING_CELLS:], self.source)
        places = {ours: self.header.index(name, _LEADING_CELLS) for name, ours in wanted.items()}
        cells, lines = self._regular_cells(places, self._numeric(places)) or self._irregular_cells(places)
        return selection.filter_rows(convert_cells(self.table, cells, self.source, lines, self.separator))

    def read_all(self) -> pa.Table:
        """Every column. Numbers with a fault stay text, so that it matters only if they are wanted."""
        named = list(enumerate(self.header))[_LEADING_CELLS:]
        places = {name.upper(): place for place, name in named if name}
        cells, lines = (
            self._regular_cells(places, self._numeric(places))
            or self._regular_cells(places)
            or self._irregular_cells(places)
        )
        for name in cells:
            if self.table.renamed.get(name, name) == self.table.dated_by:
                cells[name] = convert_cells(self.table, {name: cells[name]}, self.source, lines)[name]
        return pa.table(cells)

    def _numeric(self, names: Iterable[str]) -> list[str]:
        return [name for name in names if column_kind(name) == "number" and self.separator == ","]

    def _regular_cells(
        self, places: dict[str, int], numeric: Sequence[str] = ()
    ) -> tuple[dict[str, pa.ChunkedArray], Sequence[int]] | None:
        """The fast way, for one whole `D` row on each line, as AEMO writes them."""
        closing = _CLOSING.search(self.body, max(0, len(self.body) - 1000))
        body = self.body[1 : closing.start() + 1 if closing else None]
        names = [str(place) for place in range(len(self.header))]
        types = {str(place): pa.string() for place in (0, 1, 2, *places.values())}
        types |= {str(places[name]): pa.float64() for name in numeric}
        try:
            rows = arrow_csv.read_csv(
                pa.BufferReader(body),
                arrow_csv.ReadOptions(column_names=names, block_size=2 * BLOCK_BYTES, use_threads=False),
                arrow_csv.ParseOptions(delimiter=self.separator, ignore_empty_lines=False),
                arrow_csv.ConvertOptions(include_columns=list(types), column_types=types, null_values=[""]),
            )
        except pa.ArrowInvalid:
            return None
        for place, text in enumerate(("D", *self.header[1:3])):
            if not pc.all(pc.equal(rows[str(place)], text)).as_py():
                return None
        if body.count(b'"') % 2 or len(rows) != body.count(b"\n") + (not body.endswith(b"\n")):
            return None
        lines = range(self.line + 1, self.line + 1 + len(rows))
        return {name: rows[str(place)] for name, place in places.items()}, lines

    def _irregular_cells(self, places: dict[str, int]) -> tuple[dict[str, pa.ChunkedArray], Sequence[int]]:
        # A rebid's reason may be in any encoding, which matters only if a wanted cell is too.
        rows = list(self._data_rows(self.body.decode(errors="replace")))
        if any("\ufffd" in row[place] for _, row in rows for place in places.values()):
            rows = list(
                self._data_rows(
                    decode_text(b"\n" * (self.line - 1) + self.body, self.source)[self.line - 1 :]
                )
            )
        cells = {
            name: pa.chunked_array([[row[place] for _, row in rows]], pa.string())
            for name, place in places.items()
        }
        return cells, [line for line, _ in rows]

    def _data_rows(self, text: str) -> Iterator[tuple[int, list[str]]]:
        reader = csv.reader(io.StringIO(text, newline=""), delimiter=self.separator, skipinitialspace=True)
        width = max(place for place, name in enumerate(self.header, start=1) if name.strip())
        line = self.line
        try:
            for row in reader:
                if "".join(row).strip() and row[0].strip().upper() not in ("C", "```"):
                    self._check(row, width, line)
                    yield line, row
                line = self.line + reader.line_num
        except csv.Error as error:
            raise InputError(
                f"a quotation mark is unmatched ({error})", f"line {line}", self.source
            ) from None

    def _check(self, row: list[str], width: int, line: int) -> None:
        expected = ["D", *(cell.strip().upper() for cell in self.header[1:3])]
        if [cell.strip().upper() for cell in row[:3]] != expected:
            cause = f"expected a row that begins {','.join(expected)}, not {','.join(row[:3])!r:.60}"
            raise InputError(f"{cause}; delete it, or restore its I row", f"line {line}", self.source)
        if len(row) < width or "".join(row[width:]).strip():
            cause = f"{len(row)} cells under {width} column names; the file is cut short or damaged"
            raise InputError(f"{cause}, so get it again", f"line {line}", self.source)


def read_sections(stream: IO[bytes], source: str) -> Iterator[Section]:
    """The parts of a report that belong to tables we know, a block at a time, not yet parsed."""
    sections: list[Section] = []
    line = 0
    for block in _blocks(stream, source):
        start = 0
        for heading in _HEADING.finditer(block):
            yield from _with_body(sections, line, block, start, heading.start())
            line += block.count(b"\n", start, heading.end())
            sections, start = _sections(heading, source, line), heading.end()
        yield from _with_body(sections, line, block, start, len(block))
        line += block.count(b"\n", start)


def is_report(head: bytes) -> bool:
    """Whether the start of a file has an `I` row, in any encoding."""
    return bool(_HEADING.search(b"\n" + head[:HEAD_BYTES].translate(_LINE_ENDS, _NOT_ASCII)))


def _with_body(sections: list[Section], line: int, block: bytes, start: int, end: int) -> list[Section]:
    return [replace(section, line=line, body=block[start:end]) for section in sections if end > start]


def _sections(heading: re.Match[bytes], source: str, line: int) -> list[Section]:
    subject, separator = (heading[3] or b"").decode(), heading[1].decode()
    tables = tables_headed(heading[2].decode(), subject) or filter(None, [archived_table(source)])
    row = heading[0].decode(errors="replace").strip("\r\n")
    # Split at the separators that are outside quotation marks.
    names = re.findall(rf'((?:"[^"]*"|[^{separator}])*+)[{separator}]', row + separator)
    header = [name.strip('" ') for name in names]
    # Saving with pandas gives a blank subject a name in the I row alone.
    header[2:3] = [subject]
    return [Section(table, header, separator, source, line) for table in tables]


def _blocks(stream: IO[bytes], source: str) -> Iterator[bytes]:
    """Whole rows, each preceded by its line end."""
    data = stream.read(BLOCK_BYTES)
    if not data.startswith((b"C,", b"I,")) or b"\n" not in data:
        # A folder may hold other CSV files, and their first lines are enough to pass them over.
        if is_report(data):
            yield b"\n" + _as_utf8(data + stream.read(MAX_TABLE_BYTES), source)
        return
    data = b"\n" + data
    while more := stream.read(BLOCK_BYTES):
        cut = max(data.rfind(b"\nD,"), data.rfind(b"\nI,"))
        if cut <= 0:
            raise InputError("megabytes pass with no D row; this is not an MMS report", source=source)
        yield data[:cut]
        data = data[cut:] + more
    yield data


def _as_utf8(data: bytes, source: str) -> bytes:
    """A report that another program has saved again."""
    if len(data) > MAX_TABLE_BYTES:
        raise InputError("too large for a file that is not as AEMO wrote it; use the original", source=source)
    return decode_text(data, source).replace("\r\n", "\n").replace("\r", "\n").encode()
