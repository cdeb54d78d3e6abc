"""Detects summary rows, which would otherwise be read as one more unit, region or interval."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from nemclear.clients.io.tables.cells import CellError
from nemclear.clients.io.tables.columns import Column
from nemclear.clients.io.tables.grid import Grid
from nemclear.clients.io.tables.numbers import detect_decimal_mark, parse_numbers, replace_dashes
from nemclear.ordc.base.errors import InputError

_TOTAL = re.compile(r"(?:(?:grand |sub-?)?totals?|sum):?", re.IGNORECASE)
# A spreadsheet labels its subtotals like "SA1 Total". A label like "Total Energies" may be a name.
_SUBTOTAL_OR_MEAN = re.compile(r"(?:.* (?:sub-?)?totals?|average|avg|mean):?", re.IGNORECASE)
_SUMMARY = r"\b(?:sub-?)?totals?\b|^\s*(?:sum|average|avg|mean|max(?:imum)?|min(?:imum)?|count):?\s*$"
# If more rows than this have such a word, they are names, such as those of a company's plant.
_MAX_SUMMARY_ROWS = 1000


def find_total_rows(grid: Grid, columns: Mapping[int, Column]) -> list[int]:
    """Return the indices of the summary rows. Raise if a total does not add up, since rows may be lost."""
    if len(grid) < 2:
        return []
    keys = [index for index, column in columns.items() if column.is_key]
    # The column of each candidate row's label, which may be a first column that is not requested.
    label_indices = {
        row_index: 0
        for row_index in grid.search_column(0, _SUMMARY)[:_MAX_SUMMARY_ROWS]
        if not any(grid.get_row(row_index)[key] for key in keys)
    }
    label_indices |= {row_index: key for key in keys for row_index in grid.search_column(key, _SUMMARY)}
    last_row = grid.get_row(len(grid) - 1)
    if any(not columns[key].is_nullable for key in keys) and not any(last_row[key] for key in keys):
        label_indices.setdefault(len(grid) - 1, keys[0])
    if not label_indices or len(label_indices) > _MAX_SUMMARY_ROWS:
        return []
    numbers = _parse_numeric_columns(grid, columns)
    data_rows = np.delete(numbers, list(label_indices), axis=0)
    total_indices, start, table_summaries = [], 0, _compute_sums_and_means(data_rows)
    for row_index, label_index in sorted(label_indices.items()):
        # A subtotal covers the rows since the previous one.
        block, start, summaries = numbers[start:row_index], row_index + 1, table_summaries
        if len(block) > 1:
            summaries = np.concatenate([table_summaries, _compute_sums_and_means(block)])
        is_nonzero = np.nan_to_num(numbers[row_index]) != 0
        matches = np.isclose(numbers[row_index], summaries, rtol=1e-3)[:, is_nonzero]
        if _is_total(grid, columns, row_index, label_index, matches, len(data_rows)):
            total_indices.append(row_index)
    return total_indices


def _is_total(
    grid: Grid,
    columns: Mapping[int, Column],
    row_index: int,
    label_index: int,
    matches: NDArray[np.bool_],
    data_row_count: int,
) -> bool:
    """Return whether the row at `row_index` summarises other rows. Raise if it could also be data.

    `matches` has a column for each nonzero number in the row. Its even rows say whether the number equals a
    sum of other rows, and its odd rows whether it equals their mean.
    """
    row, location = grid.get_row(row_index), f"{grid.row_noun} {grid.lines[row_index]}"
    label, label_column = row[label_index], columns.get(label_index)
    if label and label_column and label_column.kind == "time":
        return True
    agrees = matches.any(axis=0)
    is_summary = data_row_count > 1 and agrees.size > 0 and bool(agrees.all())
    is_sum = is_summary and bool(matches[::2].any())
    has_details = any(
        row[index].strip("-") for index, c in columns.items() if c.is_key and index != label_index
    )
    if _TOTAL.fullmatch(label) and not has_details:
        if agrees.any() or not agrees.size or any(c.kind == "time" and c.required for c in columns.values()):
            return True
        cause = "this row of totals does not add up; check that no row is missing, and delete it"
        raise InputError(cause, location)
    if _SUBTOTAL_OR_MEAN.fullmatch(label) and not has_details:
        return is_summary
    if not all(row[index].strip("-") for index, column in columns.items() if not column.is_nullable):
        return is_sum
    is_identifier = label_column is None or not label_column.is_nullable
    if is_sum and is_identifier and (_TOTAL.fullmatch(label) or not has_details):
        cause = f"{label!r:.60} could be a name or a row of totals, since it equals the sum of other rows"
        raise InputError(f"{cause}; delete the row, or rename it", location)
    return False


def _compute_sums_and_means(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    sums = np.nansum(numbers, axis=0)
    return np.stack([sums, sums / np.maximum(1, np.isfinite(numbers).sum(axis=0))])


def _parse_numeric_columns(grid: Grid, columns: Mapping[int, Column]) -> NDArray[np.float64]:
    """Return the numeric columns as a matrix. A column that fails to parse is NaN, and is rejected later."""
    arrays = [grid.columns[index] for index, column in columns.items() if column.is_numeric]
    mark, numbers = detect_decimal_mark(arrays, grid.separator), np.full((len(grid), len(arrays)), np.nan)
    for index, cells in enumerate(arrays):
        with suppress(CellError, pa.ArrowException):
            is_text = cells.type == pa.string()
            values = replace_dashes(cells, "") if is_text else cells.cast(pa.float64(), safe=False)
            numbers[:, index] = parse_numbers(values, mark).to_numpy()
    return numbers.clip(-1e150, 1e150)  # So that no sum overflows.
