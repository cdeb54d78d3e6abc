"""Cells of any store as the times, text and numbers that their column names promise."""

from collections.abc import Mapping, Sequence
from contextlib import suppress

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nemclear.clearing.case import NEM_TIME
from nemclear.clients.aemo.mms.catalogue import OPTIONAL_KEYS, MmsTable, column_kind
from nemclear.clients.io.tables.cells import CellError, nullify_blanks
from nemclear.clients.io.tables.numbers import DecimalMark, detect_decimal_mark, parse_numbers
from nemclear.clients.io.tables.text import clean_text
from nemclear.clients.io.tables.times import parse_times
from nemclear.ordc.base.errors import InputError

_CLOCK = pa.timestamp("us")
ARROW_TYPES = {"number": pa.float64(), "code": pa.string(), "text": pa.string(), "time": _CLOCK}
_OFFSET = pa.scalar(NEM_TIME.utcoffset(None))


def convert_cells(
    table: MmsTable,
    cells: Mapping[str, pa.ChunkedArray],
    source: str,
    lines: Sequence[int] = (),
    separator: str = ",",
) -> pa.Table:
    """Times are on the market's clock, with no offset. `lines` numbers the rows of a text file."""
    numbers = [_decode(values) for name, values in cells.items() if column_kind(name) == "number"]
    mark = detect_decimal_mark(numbers, separator)
    columns = {}
    for name, values in cells.items():
        try:
            columns[name] = _convert_column(name, values, mark)
            if columns[name].null_count and name in table.keys and name not in OPTIONAL_KEYS:
                raise CellError(pc.index(columns[name].is_null(), True).as_py(), "the value is missing")
        except CellError as error:
            location = f"line {lines[error.position]}" if lines else table.name
            raise InputError(str(error), f"{location}, column {name}", source) from None
        except pa.ArrowException:
            cause = f"holds {values.type} values where a {column_kind(name)} is expected"
            raise InputError(cause, f"{table.name}, column {name}", source) from None
    return pa.table(columns)


def _decode(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return every encoding of text as plain strings."""
    kind = values.type
    is_text = pa.types.is_dictionary(kind) or pa.types.is_large_string(kind) or pa.types.is_null(kind)
    return values.cast(pa.string()) if is_text else values


def _convert_column(name: str, values: pa.ChunkedArray, mark: DecimalMark) -> pa.ChunkedArray:
    kind = column_kind(name)
    if values.null_count == len(values):
        return pa.chunked_array([pa.nulls(len(values), ARROW_TYPES[kind])])
    if kind == "time":
        return _convert_times(_decode(values))
    if kind == "number":
        return _convert_numbers(_decode(values), mark)
    encoded = pc.dictionary_encode(values).combine_chunks()
    texts = [text or "" for text in encoded.dictionary.cast(pa.string()).to_pylist()]
    cleaned = [(clean_text(text).upper() if kind == "code" else text) or None for text in texts]
    return pa.chunked_array([pa.array(cleaned, pa.string()).take(encoded.indices)])


def _convert_numbers(values: pa.ChunkedArray, mark: DecimalMark) -> pa.ChunkedArray:
    if values.type == pa.float32():
        values = _widen_floats(values)
    return parse_numbers(values if values.type == pa.string() else values.cast(pa.float64()), mark)


def _widen_floats(values: pa.ChunkedArray) -> pa.ChunkedArray:
    """Single precision holds seven digits: 0.9929 is stored as 0.99290001, and is returned as 0.9929."""
    if pc.all(pc.equal(values, pc.trunc(values))).as_py():
        return values
    double = values.to_numpy().astype(np.float64)
    inexact = np.flatnonzero(np.isfinite(double) & (double != np.rint(double)))
    scale = 10.0 ** (6 - np.floor(np.log10(np.abs(double[inexact]))))
    double[inexact] = np.rint(double[inexact] * scale) / scale
    return pa.chunked_array([pa.array(double, from_pandas=True)])


def _convert_times(values: pa.ChunkedArray) -> pa.ChunkedArray:
    if values.type == pa.string():
        distinct = pa.chunked_array([pc.unique(values)])
        dashed = pc.replace_substring_regex(nullify_blanks(distinct), r"^(\d{4})/(\d\d)/", r"\1-\2-")
        with suppress(pa.ArrowInvalid):
            return pc.take(dashed.cast(_CLOCK), pc.index_in(values, distinct))
        # AEMO writes "no end" as the year 2999, which lies beyond what the reader of tables accepts.
        values = pc.replace_substring_regex(values, r"\b[29]999\b", "2199")
    elif not pa.types.is_temporal(values.type):
        raise pa.ArrowTypeError
    elif not getattr(values.type, "tz", None):
        return values.cast(_CLOCK, safe=False)
    return pc.add(parse_times(values, NEM_TIME).cast(_CLOCK), _OFFSET)
