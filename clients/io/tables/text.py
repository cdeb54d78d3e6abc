"""Converts cell values to and from text, and escapes formulas. Importing this loads no dataframe library."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date, time
from numbers import Real

# A spreadsheet would evaluate such text as a formula. A leading apostrophe escapes it.
_FORMULA_LIKE = re.compile(r"'* *[=+\-@\t\r].", re.DOTALL)
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')


def format_cell(value: object) -> str:
    """Return `value` as text: an integral float without '.0', a time in ISO 8601, and None as ''."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if isinstance(value, date | time):
        return value.isoformat()
    return "" if value is None else str(value)


def format_clock(total_seconds: float) -> str:
    """Return a duration since midnight as HH:MM:SS, rounded to the second."""
    minutes, seconds = divmod(round(total_seconds), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"


def is_escaped_formula(text: str) -> bool:
    return text.startswith("'") and _FORMULA_LIKE.match(text) is not None


def clean_text(text: str, unescape: bool = False) -> str:
    """Return `text` trimmed and in Unicode NFC. `unescape` removes the apostrophe that escapes a formula."""
    text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip().strip("\0\ufeff\u200b")
    return text[1:] if unescape and is_escaped_formula(text) else text


def format_csv_cell(value: object) -> str:
    """Return `value` as a CSV field, quoted if necessary, with formula-like text escaped and NaN empty."""
    if isinstance(value, bool):
        return str(value).lower()
    text = format_cell(value)
    if isinstance(value, float | Real):
        return text if value == value else ""
    if _FORMULA_LIKE.match(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def format_csv_line(row: Iterable[object]) -> str:
    """Return one row with its line ending, for a file opened as UTF-8 with newline=""."""
    return ",".join(map(format_csv_cell, row)) + "\n"
