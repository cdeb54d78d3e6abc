"""Separates a table's data rows from titles, unit rows, repeated headers, comments, totals and footnotes."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from nemclear.clients.io.tables.columns import Column, count_known_headings, normalize_name
from nemclear.clients.io.tables.grid import Grid, NumberedRow, get_filled_width, pad_row
from nemclear.clients.io.tables.measures import is_measure, is_time_label
from nemclear.clients.io.tables.totals import find_total_rows
from nemclear.ordc.base.errors import InputError

_MAX_FOOTNOTE_ROWS = 100

_NUMBER = re.compile(r"[-−–+($\s]*+[.,]?\d[\d.,'\s]*+(?:[eE][-+]?\d+)?[-)]?")
_TIME = re.compile(r"\d\d?:\d\d|\d{1,4}[-/. ]\w+[-/., ]+\d|[A-Za-z]{3,9} \d\d?,? \d{4}|\d{5}(?:[.,]\d+)?$")
_IDENTIFIER = re.compile(r"[A-Z]+|\S*[\d_.]\S*")
_NO_MEASURE = re.compile(r"[-–—=_]*|n/?a|none|units?:?|text|string|name|id|date|time", re.IGNORECASE)
_METADATA_LABEL = re.compile(
    r"#|.*:$|(?:version|revision|year|date|exported|created|generated|updated|author|page|rows|records)\b",
    re.IGNORECASE,
)
_NOTE_LABEL = re.compile(
    r"(?:data )?(?:sources?|notes?|nb|comments?|disclaimer)\s*(?:\d\s*)?(?::|$)", re.IGNORECASE
)
_FOOTNOTE_MARKER = re.compile(
    r"[*#†‡©¹²³]|//|[(\[]\w[)\]] |\d[.)] +[A-Za-z]|\(?\d+ rows?\b|end of\b", re.IGNORECASE
)
_EXPORT_STAMP = re.compile(
    r"(?:exported|generated|downloaded|printed|last updated)(?: on| at| by)?(?::| |$)", re.IGNORECASE
)
_LEADING_WORD = re.compile(r"[^\W\d_]+[:,]? ")


def is_number(cell: str) -> bool:
    """Return whether `cell` looks like a number, under either decimal mark."""
    return _NUMBER.fullmatch(cell) is not None


def find_unit_row(grid: Grid, columns: Sequence[Column]) -> tuple[list[str], list[str]]:
    """Return the unit row next to the header, or [], and the measure that it gives each column, or ''."""
    text_indices = _find_column_indices(grid, [column for column in columns if column.kind == "text"])
    key_indices = _find_column_indices(grid, [c for c in columns if c.is_key and not c.is_nullable])
    adjacent_rows = [grid.get_row(0)] if len(grid) else []
    adjacent_rows += [pad_row(r, len(grid.header)) for _, r in grid.preamble[-1:] if get_filled_width(r) > 1]
    for row in adjacent_rows:
        cells = [cell.strip("()[] ") for cell in row]
        measures = ["" if _NO_MEASURE.fullmatch(cell) else cell for cell in cells]
        has_names = any(measures[index] and cells[index] == row[index] for index in text_indices)
        if has_names or _has_number_or_time(cells):
            continue
        # Dashes alone are zeros, unless the row also lacks a key that every data row has.
        is_placeholder = not any(measures) and any(not row[index].strip("-") for index in key_indices)
        if is_placeholder or any(is_measure(cell) or is_time_label(cell) for cell in measures):
            return row, measures
    return [], [""] * len(grid.header)


def select_data_rows(
    grid: Grid, columns: Mapping[int, Column], unit_row: Sequence[str], notes: list[str]
) -> Grid:
    """Return `grid` with only its data rows, and append each omission to `notes`.

    `columns` are the requested columns by index. Raise InputError if a data row has a syntax error.
    """

    def skip_rows(row_indices: Sequence[int], description: str) -> Grid:
        if row_indices:
            location = grid.format_lines(grid.lines[row_indices].tolist())
            notes.append(f"skipped {description} on {location}: {_quote_row(grid.get_row(row_indices[0]))}")
        return grid.drop_rows(row_indices)

    data, titles = _split_preamble(grid, columns)
    if data:
        notes.append(f"read {grid.format_lines([line for line, _ in data])}, above the header, as data")
        grid = grid.prepend_rows(data)
    if titles:
        location = grid.format_lines([line for line, _ in titles])
        notes.append(f"skipped a title on {location}: {_quote_row(titles[0][1])}")
    grid = skip_rows(_find_duplicates(grid, [grid.header]), "the header, repeated")
    grid = skip_rows(_find_duplicates(grid, [row for _, row in titles]), "a title, repeated")
    grid = skip_rows(_find_duplicates(grid, [unit_row]), "a row of units")
    grid = skip_rows(_find_footnotes(grid, columns), "a footnote")
    grid = skip_rows(_find_comments(grid, columns), "a comment or a rule")
    grid = skip_rows(find_total_rows(grid, columns), "a row of totals")
    if grid.line_errors and len(lines := np.intersect1d(list(grid.line_errors), grid.lines)):
        raise InputError(grid.line_errors[int(lines[0])], f"{grid.row_noun} {lines[0]}")
    if grid.short_lines and len(lines := np.intersect1d(grid.short_lines, grid.lines)):
        notes.append(f"read the cells missing from the end of {grid.format_lines(lines.tolist())} as empty")
    return grid


def _quote_row(row: Sequence[str]) -> str:
    return f"{' '.join(filter(None, row))!r:.60}"


def _find_column_indices(grid: Grid, columns: Sequence[Column]) -> list[int]:
    names = {normalize_name(name) for column in columns for name in column.accepted_names}
    return [index for index, heading in enumerate(grid.header) if normalize_name(heading) in names]


def _split_preamble(grid: Grid, columns: Mapping[int, Column]) -> tuple[list[NumberedRow], list[NumberedRow]]:
    """Return the data rows and the titles above the header. A logger may write data before its header."""
    data: list[NumberedRow] = []
    titles: list[NumberedRow] = []
    for line, raw_row in grid.preamble:
        row = pad_row(raw_row, len(grid.header))
        if _is_preamble_data(row, columns):
            if get_filled_width(raw_row) > len(grid.header):
                cause = "this looks like data, but has more cells than the header below it; move or delete it"
                raise InputError(cause, f"{grid.row_noun} {line}")
            data.append((line, raw_row))
        elif any(row):
            titles.append((line, row))
    numeric_lines = {line for line, row in titles if any(map(is_number, row))} | {line for line, _ in data}
    for line, title in titles:
        is_header = line not in numeric_lines and count_known_headings(title, list(columns.values())) > 1
        if is_header and line + 1 in numeric_lines and _normalize_row(title) != _normalize_row(grid.header):
            cause = "this header differs from a later one; give the table one set of columns"
            raise InputError(cause, f"{grid.row_noun} {line}")
    return data, titles


def _find_duplicates(grid: Grid, rows: Sequence[Sequence[str]]) -> list[int]:
    """Return the indices of the rows of `grid` that equal one of `rows`, as in concatenated files."""
    # A vectorised search for each row's first filled cell narrows the candidates.
    prefixes: dict[int, set[str]] = {}
    for row in rows:
        if (column_index := next((index for index, cell in enumerate(row) if cell), None)) is not None:
            prefix = re.sub(r"[^A-Za-z0-9]", ".", row[column_index][:40])
            prefixes.setdefault(column_index, set()).add(prefix if len(prefix) == 40 else rf"{prefix}\s*$")
    candidates: set[int] = set()
    for column_index, options in prefixes.items():
        pattern = rf"^[\s\x{{feff}}]*(?:{'|'.join(sorted(options)[:100])})"
        candidates.update(grid.search_column(column_index, pattern))
    keys = {_normalize_row(row) for row in rows}
    return sorted(index for index in candidates if _normalize_row(grid.get_row(index)) in keys)


def _normalize_row(row: Sequence[str]) -> tuple[str, ...]:
    return tuple(cell.strip("\ufeff ").casefold() for cell in row)


def _find_footnotes(grid: Grid, columns: Mapping[int, Column]) -> list[int]:
    """Return the indices of the trailing rows that are not data, from the first that starts a footnote."""
    start, min_start = len(grid), max(1, len(grid) - _MAX_FOOTNOTE_ROWS)
    while start > min_start and _is_footnote_candidate(grid.get_row(start - 1), columns):
        start -= 1
    for index in range(start, len(grid)):
        if _is_footnote_start(grid.get_row(index), grid.lines[index] > grid.lines[index - 1] + 1):
            return list(range(index, len(grid)))
    return []


def _find_comments(grid: Grid, columns: Mapping[int, Column]) -> list[int]:
    candidates = grid.search_column(0, r"^\s*(?:#[ #]|[-=_]{2})") if grid.columns else []
    return [
        index
        for index in candidates
        if _is_rule(row := grid.get_row(index)) or (row[0].startswith("#") and not _is_data(row, columns))
    ]


def _has_number_or_time(row: Sequence[str]) -> bool:
    return any(is_number(cell) or _TIME.match(cell) for cell in row)


def _is_data(row: Sequence[str], columns: Mapping[int, Column]) -> bool:
    """Return whether `row` has every required value, and its times and numbers look like such."""
    for index, column in columns.items():
        cell = row[index]
        is_bad_time = column.kind == "time" and cell and not _TIME.match(cell)
        is_bad_number = column.is_numeric and cell.strip("$-–— ") and not is_number(cell)
        if is_bad_time or is_bad_number or not (cell or column.is_nullable):
            return False
    return sum(map(bool, row)) >= min(2, len(columns))


def _is_preamble_data(row: Sequence[str], columns: Mapping[int, Column]) -> bool:
    """Return whether `row` has a time, numbers or an id in the header's columns, even if it is invalid."""
    filled = [cell for cell in row if cell]
    if not filled or _METADATA_LABEL.match(filled[0]) or _NOTE_LABEL.match(filled[0]):
        return False
    number_count = sum(is_number(row[index]) for index, column in columns.items() if column.is_numeric)
    if times := [
        row[index] for index, column in columns.items() if column.kind == "time" and column.required
    ]:
        is_complete = any(map(is_number, filled)) or len(filled) >= len(columns) or _is_data(row, columns)
        return number_count > 1 or (is_complete and any(map(_TIME.match, times)))
    if _is_data(row, columns):
        has_id = any(_IDENTIFIER.fullmatch(row[index]) and not is_number(row[index]) for index in columns)
        return number_count > 0 or has_id
    return number_count > 1 or (number_count > 0 and _IDENTIFIER.fullmatch(filled[0]) is not None)


def _is_rule(row: Sequence[str]) -> bool:
    """Return whether `row` is a horizontal rule, such as a database console prints below the header."""
    return all(len(cell) > 1 and not cell.strip("-=_:+ ") for cell in row if cell)


def _is_footnote_candidate(row: Sequence[str], columns: Mapping[int, Column]) -> bool:
    text = next(filter(None, row), "")
    if _NOTE_LABEL.match(text) and ":" in text:
        return True
    return not _is_data(row, columns) and bool(_EXPORT_STAMP.match(text) or not _has_number_or_time(row))


def _is_footnote_start(row: Sequence[str], follows_blank_line: bool) -> bool:
    """Return whether `row` is a marked note or a sentence. A name alone may be a truncated data row."""
    text = next(filter(None, row), "")
    if _NOTE_LABEL.match(text) or _EXPORT_STAMP.match(text) or _FOOTNOTE_MARKER.match(text) or _is_rule(row):
        return True
    is_sentence = follows_blank_line or len(text.split()) > 3 or ":" in text or text.endswith(".")
    return is_sentence and _LEADING_WORD.match(text) is not None
