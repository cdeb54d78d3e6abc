"""Reads CSV and other delimited text into a grid."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
from numpy.typing import NDArray

from nemclear.clients.io.files import PathLike, read_text
from nemclear.clients.io.tables.cells import MAX_COLUMNS, MAX_TABLE_BYTES
from nemclear.clients.io.tables.columns import Column, find_header, list_header_candidates, score_headers
from nemclear.clients.io.tables.grid import (
    Grid,
    NumberedRow,
    check_width,
    get_filled_width,
    pad_row,
    transpose_rows,
)
from nemclear.ordc.base.errors import InputError

_SEPARATORS = ",;\t|"
_HEADER_SEARCH_CHARACTERS = 2**20
_SPLIT_NUMBER = re.compile(r"(?:^|,)[-$]*\d+,\d")


def read_delimited(path: PathLike, columns: Sequence[Column]) -> Grid:
    """Return the grid of a text file."""
    return parse_delimited(read_text(path, MAX_TABLE_BYTES), columns)


def parse_delimited(text: str, columns: Sequence[Column]) -> Grid:
    """Return the grid of `text`. Its separator is the one whose header best matches `columns`.

    Of 29 test tables, `csv.Sniffer` fails on 9, such as those with a title. CleverCSV splits one with
    decimal commas at the commas.
    """
    head = text[:_HEADER_SEARCH_CHARACTERS].split("\n")
    candidates = list_header_candidates(head)
    splits = {option: [_split_line(head[index], option) for index in candidates] for option in _SEPARATORS}
    separator = max(splits, key=lambda option: max(score_headers(splits[option], columns)))
    header_index = candidates[find_header(splits[separator], columns)]
    header = _split_line(head[header_index], separator)
    check_width(len(header))
    width, first_line = get_filled_width(header), header_index + 2
    preamble = [(line, _split_line(row, separator)) for line, row in enumerate(head[:header_index], start=1)]
    body = text[sum(len(line) + 1 for line in head[: header_index + 1]) :].encode()
    del text
    short_lines: list[int] = []
    errors: dict[int, str] = {}
    if (table := _parse_rectangular(body, separator, header)) is not None:
        is_filled = _find_filled_rows(table)
        cells = (table if is_filled.all() else table.filter(is_filled)).columns[:width]
        lines = np.flatnonzero(is_filled) + first_line
    else:
        rows = _parse_ragged(body, separator, width, first_line, short_lines, errors)
        cells, lines = transpose_rows(rows, width)
    return Grid(pad_row(header, width), cells, lines, preamble, "line", separator, True, short_lines, errors)


def _split_line(line: str, separator: str) -> list[str]:
    with suppress(csv.Error):
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return [line]


def _parse_rectangular(body: bytes, separator: str, header: Sequence[str]) -> pa.Table | None:
    """Return `body` as text columns, or None unless each line is one complete row.

    Arrow is 35 times as fast as the `csv` module, but cannot read ragged rows or report line numbers.
    """
    quote_count = body.count(b'"') if b'"' in body else 0
    if quote_count % 2 or (quote_count and b' "' in body):
        return None
    names = [str(index) for index in range(len(header))]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, block_size=2**23),
            arrow_csv.ParseOptions(
                delimiter=separator, ignore_empty_lines=False, newlines_in_values=quote_count > 0
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string()), check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    if quote_count and table.num_rows != body.count(b"\n") + (not body.endswith(b"\n")):
        return None
    unnamed = names[get_filled_width(header) :]
    return None if unnamed and _find_filled_rows(table.select(unnamed)).any() else table


def _find_filled_rows(table: pa.Table) -> NDArray[np.bool_]:
    is_filled = np.zeros(table.num_rows, dtype=bool)
    for cells in table.columns:
        if not is_filled.all():
            is_filled |= np.asarray(pc.and_not(pc.not_equal(cells, ""), pc.utf8_is_space(cells)))
    return is_filled


def _parse_ragged(
    body: bytes, separator: str, width: int, first_line: int, short_lines: list[int], errors: dict[int, str]
) -> Iterator[NumberedRow]:
    """Yield each row, and record in `short_lines` and `errors` those that do not have `width` cells."""
    stream = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8")
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True)
    line, unterminated_line = first_line, first_line + body.count(b"\n")
    # An unquoted '1,500' pushes an empty last cell past the header, where other rows have none.
    split_candidates: list[tuple[int, int]] = []
    min_full_length = MAX_COLUMNS
    try:
        for row in reader:
            if len(row) >= width and any(row):
                min_full_length = min(min_full_length, len(row))
            if len(row) > width and any(map(str.strip, row[width:])):
                fix = f"put quotes around a value that holds {separator!r}"
                errors[line] = f"{len(row)} cells under {width} column names; {fix}"
                row[width - 1] = separator.join(row[width - 1 :])
            elif len(row) > width and separator == "," and _SPLIT_NUMBER.search(",".join(row)):
                split_candidates.append((line, len(row)))
            elif len(row) < width and first_line + reader.line_num > unterminated_line:
                cause = f"only {len(row)} of {width} cells, in {separator.join(row)!r:.60}"
                errors[line] = f"{cause}; the file seems truncated, so complete the row or end its line"
            elif 0 < len(row) < width:
                short_lines.append(line)
            yield line, row
            line = first_line + reader.line_num
    except csv.Error as error:
        cause = f"a quotation mark is unmatched or a cell too long ({error})"
        raise InputError(cause, f"line {line}") from None
    for line, length in split_candidates:
        if length > min_full_length:
            cause = f"{length} cells where other rows have {min_full_length}, so a number may be split"
            errors[line] = f"{cause}; put quotes around a value that holds ',', or delete the last comma"
