"""The columns that a caller requests, and how they are matched to a table's header."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from fractions import Fraction
from functools import lru_cache
from itertools import islice
from typing import Literal, NamedTuple

from nemclear.clients.io.tables.cells import MAX_COLUMNS
from nemclear.clients.io.tables.measures import (
    find_measure,
    get_conversion_factor,
    is_measure,
    split_bracketed_measure,
    split_measure_suffix,
)
from nemclear.ordc.base.errors import InputError

ColumnKind = Literal["number", "integer", "text", "boolean", "time"]

HEADER_SEARCH_ROWS = 50
_STARTS_WITH_DIGIT = re.compile(r'[\s"]*\d')
_TIME_WORDS = ("time", "datetime", "timestamp", "date")
_TIME_ALIASES = {"time": _TIME_WORDS, "interval_end": ("interval_datetime", "settlementdate", *_TIME_WORDS)}


@dataclass(frozen=True)
class Column:
    """A requested column. One that is not `required` may be absent or have empty cells.

    `blanks` allows empty cells in a required column. `measure` is the unit that numbers are converted to,
    if `name` does not end in it. An alias in another unit gives that in brackets: "ROCUP (MW/min)". With
    `dash_is_zero`, a dash never means an empty cell.
    """

    name: str
    kind: ColumnKind = "number"
    required: bool = True
    blanks: bool = False
    aliases: tuple[str, ...] = ()
    measure: str = ""
    dash_is_zero: bool = False

    @property
    def is_nullable(self) -> bool:
        return self.blanks or not self.required

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "integer")

    @property
    def is_key(self) -> bool:
        """Whether the column can identify a row."""
        return self.kind in ("text", "time")

    @property
    def accepted_names(self) -> tuple[str, ...]:
        """The headings that match the column, in order of priority."""
        time_aliases = _TIME_ALIASES.get(self.name, ()) if self.kind == "time" else ()
        return (self.name, *self.aliases, *time_aliases)


class ColumnMatch(NamedTuple):
    """A requested column and its heading. `measure` is the stated unit, or a time's zone and format."""

    column: Column
    heading: str
    measure: str = ""
    conversion_factor: Fraction = Fraction(1)


def normalize_name(name: str) -> str:
    """Return `name` without case, spaces and punctuation, so that 'Load (MW)' equals 'load_mw'."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def list_header_candidates(row_prefixes: Iterable[str]) -> list[int]:
    """Return the indices of possible headers: the first rows, and later ones not starting with a digit."""
    indices = (
        index
        for index, prefix in enumerate(row_prefixes)
        if index < HEADER_SEARCH_ROWS or not _STARTS_WITH_DIGIT.match(prefix)
    )
    return list(islice(indices, 2 * HEADER_SEARCH_ROWS))


def score_headers(rows: Iterable[Sequence[str]], columns: Sequence[Column]) -> list[tuple[int, int]]:
    """Return for each row the number of cells that name one of `columns`, and the number of filled cells."""
    names = [name for column in columns for name in column.accepted_names]
    # Without its measure, a name such as mw_1 is a number, which any data row might hold.
    keys = {key for name in names for key in _list_match_keys(name) if not key.isdigit()}
    keys |= set(map(normalize_name, names))
    filled = ([cell for cell in row[:MAX_COLUMNS] if cell.strip()] for row in rows)
    return [(sum(not keys.isdisjoint(_list_match_keys(c)) for c in set(row)), len(row)) for row in filled]


def count_known_headings(row: Sequence[str], columns: Sequence[Column]) -> int:
    """Return the number of cells in `row` that name one of `columns`."""
    return score_headers([row], columns)[0][0]


def find_header(rows: Iterable[Sequence[str]], columns: Sequence[Column]) -> int:
    """Return the index of the first row with the highest header score."""
    scores = score_headers(rows, columns)
    if not any(width for _, width in scores):
        raise InputError("the table is empty; it needs a header row and data")
    return scores.index(max(scores))


def match_columns(
    header: Sequence[str], measures: Sequence[str], columns: Sequence[Column], others: ColumnKind | None
) -> dict[int, ColumnMatch]:
    """Return the match for each of `columns` that `header` has, by column index.

    `measures` is the table's unit row, with '' where it states none. If `others` is given, the remaining
    headings become optional columns of that kind.
    """
    headings = {index: heading.strip() for index, heading in enumerate(header) if heading.strip()}
    assigned = {column: (index, name) for index, column, name in _assign_columns(headings, measures, columns)}
    matches: dict[int, ColumnMatch] = {}
    for column in columns:
        if column in assigned:
            index, name = assigned[column]
            matches[index] = _create_match(column, name, headings[index], measures[index])
    unmatched = {index: heading for index, heading in headings.items() if index not in matches}
    for column in columns:
        if column not in assigned:
            _check_absent_column(column, unmatched.values(), list(headings.values()), others is None)
    if others:
        seen: set[str] = set()
        for index, heading in unmatched.items():
            if heading in seen:
                raise InputError(f"the column {heading!r:.80} appears twice; keep one", "header")
            seen.add(heading)
            column = Column(heading, others, required=False)
            matches[index] = _create_match(column, heading, heading, measures[index])
    return matches


@lru_cache(maxsize=2048)
def _list_match_keys(name: str) -> tuple[str, str, str]:
    """Return `name` normalised at three levels: whole, without a bracketed measure, and without any."""
    whole, unbracketed = normalize_name(name), split_bracketed_measure(name)[0]
    stem = split_measure_suffix(unbracketed)[0]
    return whole, normalize_name(unbracketed) or whole, normalize_name(stem) or whole


def _assign_columns(
    headings: dict[int, str], measures: Sequence[str], columns: Sequence[Column]
) -> Iterator[tuple[int, Column, str]]:
    """Yield (column index, column, accepted name), trying each level of `_list_match_keys` in turn.

    At the last level, a heading matches only if it states a measure.
    """
    heading_keys = {index: _list_match_keys(heading) for index, heading in headings.items()}
    pending = dict.fromkeys(columns)
    for level in range(3):
        indices_by_key: dict[str, list[int]] = {}
        for index, keys in heading_keys.items():
            if level < 2 or measures[index] or find_measure(headings[index]):
                indices_by_key.setdefault(keys[level], []).append(index)
        options = [(rank, c, name) for c in pending for rank, name in enumerate(c.accepted_names)]
        for _, column, name in sorted(options, key=lambda option: option[0]):
            if column in pending and (indices := indices_by_key.pop(_list_match_keys(name)[level], None)):
                if len(indices) > 1:
                    raise InputError(f"the column {column.name!r} appears twice; keep one", "header")
                del pending[column], heading_keys[indices[0]]
                yield indices[0], column, name


def _create_match(column: Column, accepted_name: str, heading: str, row_measure: str) -> ColumnMatch:
    """Return the match with its unit conversion. `row_measure` is the column's cell in the unit row."""
    unbracketed, bracketed = split_bracketed_measure(heading)
    if column.kind == "time":
        return ColumnMatch(column, heading, f"{bracketed} {row_measure}".strip())
    percent = "%" if heading.endswith("%") and heading != accepted_name else ""
    stated = list(filter(None, (bracketed, row_measure, split_measure_suffix(unbracketed)[1] or percent)))
    measure = stated[0] if stated else split_bracketed_measure(accepted_name)[1]
    if not column.is_numeric or not measure:
        return ColumnMatch(column, heading)
    for other in stated[1:]:
        factors = (get_conversion_factor(other, measure), get_conversion_factor(measure, other))
        if is_measure(measure) and 1 not in factors:
            cause = f"{heading!r:.80} is given in both {measure!r:.40} and {other!r:.40}; keep one unit"
            raise InputError(cause, "header")
    target = column.measure or find_measure(column.name) or find_measure(accepted_name)
    if (factor := get_conversion_factor(measure, target)) is None:
        fix = f"give {column.name} in {target}" if target else "convert the numbers, and drop the unit"
        raise InputError(f"{heading!r:.80} is in {measure!r:.40}, which is not converted; {fix}", "header")
    return ColumnMatch(column, heading, measure, factor)


def _check_absent_column(column: Column, unmatched: Iterable[str], header: list[str], strict: bool) -> None:
    """Raise if `column` is required or, with `strict`, if one of the `unmatched` headings misspells it."""
    by_key, key = {normalize_name(heading): heading for heading in unmatched}, normalize_name(column.name)
    for similar in get_close_matches(key, by_key, n=1, cutoff=0.7 if column.required else 0.82):
        if column.required or (strict and re.findall(r"\d+", similar) == re.findall(r"\d+", column.name)):
            raise InputError(f"unknown column {by_key[similar]!r}; did you mean {column.name!r}?", "header")
    if (strict or column.required) and (heading := by_key.get(_list_match_keys(column.name)[2])):
        raise InputError(f"{heading!r} states no unit; did you mean {column.name!r}?", "header")
    if column.required:
        listed = ", ".join(f"{name!r:.40}" for name in header[:12]) + (", ..." if len(header) > 12 else "")
        raise InputError(f"no column {column.name!r} among {listed}; add it or rename one", "header")
