"""A table's unparsed cells, in one representation for text files, worksheets and dataframes."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from nemclear.clients.io.tables.cells import MAX_CELLS, MAX_COLUMNS
from nemclear.clients.io.tables.columns import Column, find_header, list_header_candidates
from nemclear.clients.io.tables.text import format_cell
from nemclear.ordc.base.errors import InputError

NumberedRow = tuple[int, Sequence[str]]

_BATCH_CELLS = 200_000
# These bound the memory that padding short rows to a wide header can take.
_MAX_PADDING_CELLS, _MAX_PADDING_RATIO = 2_000_000, 20


@dataclass(frozen=True)
class Grid:
    """The non-empty rows below a header, stored by column. Columns are text, except a dataframe's."""

    header: Sequence[str]
    columns: Sequence[pa.ChunkedArray]
    lines: NDArray[np.int64]
    """Each row's number in its source."""
    preamble: Sequence[NumberedRow] = ()
    """The rows above the header."""
    row_noun: str = "row"
    separator: str = ""
    has_escapes: bool = True
    """Whether a leading apostrophe may escape formula-like text."""
    short_lines: Sequence[int] = ()
    line_errors: Mapping[int, str] = field(default_factory=dict)
    """Syntax errors by line number, which are raised only if the line proves to be data."""
    _text_cells: dict[int, tuple[NDArray[np.intp], pa.ChunkedArray]] = field(default_factory=dict, init=False)

    def __len__(self) -> int:
        return len(self.lines)

    def get_row(self, row_index: int) -> list[str]:
        return [format_cell(cells[row_index].as_py()).strip() for cells in self.columns]

    def drop_rows(self, row_indices: Sequence[int]) -> Self:
        if not row_indices:
            return self
        mask = np.ones(len(self), dtype=bool)
        mask[list(row_indices)] = False
        return replace(self, columns=[cells.filter(mask) for cells in self.columns], lines=self.lines[mask])

    def prepend_rows(self, rows: Sequence[NumberedRow]) -> Self:
        heads, lines = transpose_rows(rows, len(self.header))
        columns = [pa.chunked_array(a.chunks + b.chunks) for a, b in zip(heads, self.columns, strict=True)]
        return replace(self, columns=columns, lines=np.concatenate([lines, self.lines]))

    def search_column(self, column_index: int, pattern: str) -> list[int]:
        """Return the indices of the rows whose cell matches `pattern` and does not start with a digit."""
        cells = self.columns[column_index]
        if cells.type != pa.string() or not len(cells):
            return []
        if column_index not in self._text_cells:
            # In ASCII, ":" follows "9".
            is_text = pc.or_(pc.greater_equal(cells, ":"), pc.less(cells, "0")).fill_null(False)
            self._text_cells[column_index] = np.flatnonzero(is_text), cells.filter(is_text)
        row_indices, texts = self._text_cells[column_index]
        distinct = pc.unique(texts)
        matches = distinct.filter(pc.match_substring_regex(distinct, pattern, ignore_case=True))
        return list(map(int, row_indices[np.asarray(pc.is_in(texts, matches))])) if len(matches) else []

    def format_lines(self, lines: Sequence[int]) -> str:
        """Return a location such as 'line 5' or 'lines 5, 9, 12 and 40 more'."""
        suffix = f" and {len(lines) - 3:,} more" if len(lines) > 3 else ""
        return f"{self.row_noun}{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:3]))}{suffix}"


def build_grid(rows: Sequence[Sequence[str]], columns: Sequence[Column], first_line: int = 1) -> Grid:
    """Return the grid of `rows`, whose header is the row that best matches `columns`."""
    candidates = list_candidate_rows(rows)
    header_index = candidates[find_header((rows[index] for index in candidates), columns)]
    width = max(map(get_filled_width, rows[header_index:]))
    numbered_rows = enumerate(rows, start=first_line)
    preamble = list(islice(numbered_rows, header_index + 1))[:-1]
    return Grid(pad_row(rows[header_index], width), *transpose_rows(numbered_rows, width), preamble)


def list_candidate_rows(rows: Sequence[Sequence[str]]) -> list[int]:
    """Return the indices of the rows that may be the header."""
    return list_header_candidates(next(filter(None, row), "") for row in rows)


def get_filled_width(row: Sequence[str]) -> int:
    """Return the length of `row` without its trailing blank cells."""
    return next((width for width in range(len(row), 0, -1) if row[width - 1].strip()), 0)


def pad_row(row: Sequence[str], width: int) -> list[str]:
    """Return the trimmed cells of `row`, truncated or padded to `width`."""
    return [*(cell.strip() for cell in row[:width]), *[""] * (width - len(row))]


def check_width(width: int) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"more than {MAX_COLUMNS:,} columns", "header")


def transpose_rows(
    rows: Iterable[NumberedRow], width: int
) -> tuple[list[pa.ChunkedArray], NDArray[np.int64]]:
    """Return the first `width` columns of the non-empty `rows`, and those rows' line numbers."""
    check_width(width)
    filled_rows = ((line, row) for line, row in rows if "".join(row).strip())
    chunks: list[list[pa.Array]] = [[] for _ in range(width)]
    lines: list[int] = []
    cell_count = 0
    while batch := list(islice(filled_rows, max(100, _BATCH_CELLS // width))):
        lines += [line for line, _ in batch]
        cell_count += sum(len(row) for _, row in batch)
        if len(lines) * width > MAX_CELLS:
            raise InputError(f"more than {MAX_CELLS:,} cells; split the table")
        if len(lines) * width > _MAX_PADDING_CELLS + _MAX_PADDING_RATIO * cell_count:
            raise InputError(f"the rows are far shorter than the table's {width:,} columns; check the header")
        for index, arrays in enumerate(chunks):
            arrays.append(pa.array([row[index] if index < len(row) else "" for _, row in batch], pa.string()))
    return [pa.chunked_array(arrays, pa.string()) for arrays in chunks], np.array(lines, dtype=np.int64)
