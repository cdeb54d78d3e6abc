"""Formats a dataframe's cells for a report. Widths are in the CSS unit ch, the width of one digit."""

import re
from datetime import datetime
from math import ceil
from numbers import Integral, Real
from typing import NamedTuple

import pandas as pd

# A smaller magnitude is a solver's rounding error, or a negligible probability, and is shown as zero.
ZERO_TOLERANCE = 1e-6

# A column of longer text wraps.
_MAX_UNWRAPPED_LENGTH = 17
# The horizontal padding of a cell in report.css.
_PADDING_CH = 1.5
# A number that the caller formatted, such as "$1,200", "4.5%" or "819 (745 to 915)".
_FORMATTED_NUMBER = re.compile(r"[-−+$]*\d(?:[-−+$\d,.% ()→]|to){0,30}")


class Column(NamedTuple):
    """A column as text. A line may break between `heading_parts`."""

    heading_parts: list[str]
    cells: list[str]
    css_class: str
    min_width_ch: int


class Table(NamedTuple):
    """A table as text. In less than `min_width_ch`, report.css shows its rows as cards."""

    columns: list[Column]
    row_count: int
    min_width_ch: int


def format_table(frame: pd.DataFrame) -> Table:
    columns = [_format_column(str(name), values) for name, values in frame.items()]
    return Table(columns, len(frame), ceil(sum(column.min_width_ch + _PADDING_CH for column in columns)))


def _format_column(heading: str, values: pd.Series) -> Column:
    cells = _format_cells(values)
    cell_length = max(map(len, cells), default=0)
    if values.dtype.kind in "iuf" or all(map(_FORMATTED_NUMBER.fullmatch, filter(None, cells))):
        css_class = "number"
    elif cell_length > _MAX_UNWRAPPED_LENGTH:
        css_class, cell_length = "prose", _MAX_UNWRAPPED_LENGTH
    else:
        css_class = "text"
    heading_parts = re.split(r"(?<=[._])", heading)
    word_length = max((len(word) for part in heading_parts for word in part.split()), default=0)
    # Words get an extra 1 ch, for capitals and bold type. The browser wraps text that is wider still.
    min_width_ch = max(cell_length + (css_class == "text"), word_length + 1)
    return Column(heading_parts, cells, css_class, min_width_ch)


def _format_cells(values: pd.Series) -> list[str]:
    """Return each value as text, with the same number of decimals throughout, or "" if it is missing."""
    magnitudes = [
        abs(float(value))
        for value in values.dropna()
        if isinstance(value, Real) and not isinstance(value, Integral)
    ]
    largest = max(magnitudes, default=0)
    if largest >= 10_000 or all(abs(value - round(value)) < ZERO_TOLERANCE for value in magnitudes):
        decimals = 0
    else:
        decimals = 2 if largest >= 1 else 4 if largest >= 0.001 else 6
    return [
        "" if is_missing else _format_cell(value, decimals)
        for value, is_missing in zip(values, values.isna(), strict=True)
    ]


def _format_cell(value: object, decimals: int) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, Real):
        return f"{float(value):z,.{0 if isinstance(value, Integral) else decimals}f}"
    return f"{value:%Y-%m-%d %H:%M}" if isinstance(value, datetime) else str(value)
