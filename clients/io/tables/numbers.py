"""Parses numbers, dashes and booleans as people and spreadsheets write them.

Babel's `parse_decimal` rejects '(5)', '$5', '5-' and '1 234.5', and must be told the decimal mark.
"""

import re
import unicodedata
from collections.abc import Sequence
from typing import Literal

import pyarrow as pa
import pyarrow.compute as pc

from nemclear.clients.io.tables.cells import (
    count_matches,
    map_distinct,
    nullify_blanks,
    reject_invalid,
    try_cast,
)
from nemclear.clients.io.tables.columns import Column

# "" means that the table does not show which mark it uses.
DecimalMark = Literal[".", ",", ""]

_TRUE_TEXTS = ("true", "yes", "y", "t", "on", "1", "1.0")
_FALSE_TEXTS = ("false", "no", "n", "f", "off", "0", "0.0")
# An unsigned number, by decimal mark. The other mark, a space or an apostrophe may group thousands.
_UNSIGNED = {
    mark: re.compile(
        f"(?:(?:[0-9]+|[1-9][0-9]{{0,2}}(?:[{group_mark} '][0-9]{{3}})+)(?:[{mark}][0-9]*)?|[{mark}][0-9]+)"
        "(?:[eE][+-]?[0-9]+)?"
    )
    for mark, group_mark in ((".", ","), (",", "."))
}
# The three negative forms are (5), -5 and 5-.
_SIGNED = re.compile(r"\(\$?(.+)\)|(?:-\$?|\$-)(.+)|\$?(.+)-|\+?\$?(?P<positive>.+)")
_AMBIGUOUS = r"^[1-9][0-9]{0,2}[.,][0-9]{3}(?:[eE][0-9]+)?$"
# A group of thousands with one digit too few or too many, such as '7,80'.
_MISTYPED_GROUP = r"^[1-9][0-9]{0,2}[.,](?:[0-9]{2}|[0-9]{4})$"
_TWO_MARKS = r"[.,].*[.,]"
# Half the share of three-decimal numbers that a trailing zero shortens, and so makes unambiguous.
_MIN_EVIDENCE_SHARE = 0.05
_DASH = r"^[\s\pZ]*\$?[\s\pZ]*[-–—−][\s\pZ]*$"
_ZERO = r"^\s*\$?0+(?:[.,]0*)?\s*$"


def detect_decimal_mark(columns: Sequence[pa.ChunkedArray], separator: str) -> DecimalMark:
    """Return the decimal mark of a whole table, so that no typing error can rescale its other numbers.

    The evidence is the cells that only one mark can parse. If it is too weak to decide ambiguous cells such
    as '1,500', the opposite mark is returned, under which `parse_numbers` rejects the evidence itself.
    """
    texts = [column for column in columns if column.type == pa.string()]
    if separator != ";" and not any(pc.any(pc.match_substring(column, ",")).as_py() for column in texts):
        return "."
    distinct = pa.chunked_array([pc.unique(column) for column in texts], pa.string())
    digits = pc.replace_substring_regex(distinct, r"[^0-9.,eE]", "")
    fits_point, fits_comma = (pc.match_substring_regex(digits, f"^{_UNSIGNED[m].pattern}$") for m in ".,")
    only_point = digits.filter(pc.and_not(fits_point, fits_comma))
    only_comma = digits.filter(pc.and_not(fits_comma, fits_point))
    ambiguous = digits.filter(pc.match_substring_regex(digits, _AMBIGUOUS))
    if len(only_comma) > len(only_point):
        return "," if _is_mark_established(",", only_comma, ambiguous, separator == ";") else "."
    if separator == ",":
        return "."
    if len(only_point):
        return "." if _is_mark_established(".", only_point, ambiguous, separator != ";") else ","
    return ""


def _is_mark_established(
    mark: DecimalMark, evidence: pa.ChunkedArray, ambiguous: pa.ChunkedArray, is_conventional: bool
) -> bool:
    """Return whether the cells in `evidence`, which only `mark` parses, may decide those in `ambiguous`.

    `is_conventional` is whether `mark` is the usual one for the table's separator.
    """
    if not len(ambiguous) or len(evidence) > len(ambiguous) or count_matches(evidence, _TWO_MARKS):
        return True
    typo_count = count_matches(evidence, _MISTYPED_GROUP) if count_matches(ambiguous, f"[{mark}]") else 0
    min_count = 1 if is_conventional else max(2, _MIN_EVIDENCE_SHARE * len(ambiguous))
    return len(evidence) - typo_count >= min_count


def parse_numbers(cells: pa.ChunkedArray, mark: DecimalMark) -> pa.ChunkedArray:
    """Return `cells` as finite floats, with null for a missing value. Raise CellError for any other cell."""
    numbers = _parse_number_texts(cells, mark) if cells.type == pa.string() else cells
    reject_invalid(pc.is_inf(numbers), cells, "is not a finite number")
    is_nan = pc.is_nan(numbers)
    return pc.if_else(is_nan, None, numbers) if pc.any(is_nan).as_py() else numbers


def cast_to_integers(numbers: pa.ChunkedArray) -> pa.ChunkedArray:
    reject_invalid(pc.not_equal(numbers, pc.floor(numbers)), numbers, "is not a whole number")
    reject_invalid(pc.greater_equal(pc.abs(numbers), 2.0**53), numbers, "is too large")
    return numbers.cast(pa.int64())


def parse_boolean(text: str) -> bool:
    if text.lower() not in _TRUE_TEXTS + _FALSE_TEXTS:
        raise ValueError(f"{text!r:.60} is neither true nor false")
    return text.lower() in _TRUE_TEXTS


def has_dashes(cells: pa.ChunkedArray) -> bool:
    return cells.type == pa.string() and count_matches(cells, _DASH) > 0


def replace_dashes(texts: pa.ChunkedArray, replacement: str) -> pa.ChunkedArray:
    return pc.if_else(pc.match_substring_regex(texts, _DASH), replacement, texts)


def is_dash_always_zero(column: Column) -> bool:
    return column.dash_is_zero or not column.is_nullable


def infer_dash_value(texts: pa.ChunkedArray, column: Column, is_zero_elsewhere: bool) -> Literal["0", ""]:
    """Return what the dashes in a numeric column mean: zero, as in accounting formats, or an empty cell.

    Raise CellError if the table does not show which. `is_zero_elsewhere` is whether another column has
    dashes that can only be zeros.
    """
    is_dash = pc.match_substring_regex(texts, _DASH)
    # An accounting format pads its dash, or puts a dollar sign before it.
    if pc.all(pc.match_substring_regex(texts.filter(is_dash), r"\$|[\s\pZ]$")).as_py():
        return "0"
    has_zeros, has_blanks = count_matches(texts, _ZERO) > 0, nullify_blanks(texts).null_count > 0
    if has_zeros and not column.is_nullable:
        cause = "could be a missing value, since the column writes zero as 0; fill it in"
        reject_invalid(is_dash, texts, cause)
    if is_dash_always_zero(column) or (has_blanks and is_zero_elsewhere and not has_zeros):
        return "0"
    if has_blanks or not has_zeros:
        reject_invalid(is_dash, texts, "could be zero or no value; write 0, or leave the cell empty")
    return ""


def _parse_number_texts(texts: pa.ChunkedArray, mark: DecimalMark) -> pa.ChunkedArray:
    """Return `texts` as floats, by Arrow's cast where they are plain, and otherwise by `_parse_number`."""
    if mark == "." and (numbers := try_cast(texts, pa.float64())) is not None:
        return numbers
    texts = nullify_blanks(texts)
    if mark == "." or not pc.any(pc.match_substring(texts, ".")).as_py():
        with_points = pc.replace_substring(texts, ",", ".") if mark == "," else texts
        if (numbers := try_cast(with_points, pa.float64())) is not None:
            return numbers
    return map_distinct(texts, lambda text: _parse_number(text, mark), pa.float64())


def _parse_number(text: str, mark: DecimalMark) -> float:
    # NFKC would turn the footnote marker in '5²' into a digit.
    normalized = text if re.search("[²³¹⁰-₉]", text) else unicodedata.normalize("NFKC", text)
    match = _SIGNED.fullmatch(normalized.replace("−", "-").replace("–", "-")) if len(text) < 400 else None
    digits = match[match.lastindex or 0].strip() if match else ""
    values_by_mark = {
        option: float(re.sub(f"[^0-9eE+\\-{option}]", "", digits).replace(",", "."))
        for option, pattern in _UNSIGNED.items()
        if pattern.fullmatch(digits)
    }
    if not match or not values_by_mark:
        hints = {
            "=": " but a formula with no saved result; open the file in a spreadsheet and save it",
            "#": " but a spreadsheet error; correct the cell",
        }
        hint = hints.get(text[:1], "; write digits alone, without units or notes")
        raise ValueError(f"{text!r:.60} is not a number{hint}")
    if mark and mark not in values_by_mark:
        raise ValueError(
            f"{text!r:.60} does not use the decimal mark {mark!r}, as the table's other numbers seem to; "
            "correct it, or, if it is right, give each number that has three decimals a fourth"
        )
    low, high = min(values_by_mark.values()), max(values_by_mark.values())
    if not mark and low != high:
        raise ValueError(f"{text!r} could be {low:g} or {high:.0f}; drop the mark or add a decimal")
    value = values_by_mark[mark] if mark else low
    return value if match["positive"] else -value
