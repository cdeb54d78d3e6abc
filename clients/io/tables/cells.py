"""Operations on one column of cells, held as an Arrow array, and the size limits of a table."""

from collections.abc import Callable

import pyarrow as pa
import pyarrow.compute as pc

MAX_TABLE_BYTES = 2**30
MAX_CELLS = 200_000_000
MAX_COLUMNS = 16_384

_NULL_TEXTS = ("", "NA", "N/A", "n/a", "na", "NaN", "nan", "NAN", "NaT", "null", "NULL", "None", "<NA>")


class CellError(ValueError):
    """The cell at the zero-based `position` in a column cannot be parsed."""

    def __init__(self, position: int, cause: str) -> None:
        super().__init__(cause)
        self.position = position


def nullify_blanks(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return `texts` trimmed, with null in place of empty cells and markers such as 'NA'."""
    texts = pc.utf8_trim_whitespace(texts)
    is_blank = pc.is_in(texts, pa.array(_NULL_TEXTS))
    return pc.if_else(is_blank, None, texts) if pc.any(is_blank).as_py() else texts


def try_cast(texts: pa.ChunkedArray, data_type: pa.DataType) -> pa.ChunkedArray | None:
    """Return `texts` cast to `data_type`, or None unless every cell is in Arrow's standard format."""
    try:
        texts[:10].cast(data_type)  # Fails early, since a cast that fails on every row is slow.
        return texts.cast(data_type)
    except pa.ArrowInvalid:
        return None


def map_distinct(
    cells: pa.ChunkedArray, parse: Callable[[str], object], data_type: pa.DataType
) -> pa.ChunkedArray:
    """Return `parse` of each cell, calling it once per distinct value. Its ValueError becomes a CellError."""
    distinct = pc.unique(cells).drop_null()
    values = []
    for text in distinct.to_pylist():
        try:
            values.append(parse(text))
        except (ValueError, OverflowError) as error:
            raise CellError(pc.index(cells, text).as_py(), str(error)) from None
    return pc.take(pa.chunked_array([pa.array(values, data_type)]), pc.index_in(cells, distinct))


def count_matches(texts: pa.ChunkedArray, pattern: str) -> int:
    """Return the number of cells in which the regular expression `pattern` is found."""
    return int(pc.sum(pc.match_substring_regex(texts, pattern)).as_py() or 0)


def reject_invalid(is_invalid: pa.ChunkedArray, cells: pa.ChunkedArray, cause: str) -> None:
    """Raise CellError for the first of `cells` where `is_invalid` is true."""
    if (position := pc.index(is_invalid, True).as_py()) >= 0:
        raise CellError(position, f"{cells[position].as_py()!r} {cause}")
