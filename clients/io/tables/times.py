"""Parses dates and times as people and spreadsheets write them, independently of the machine's locale.

With `dayfirst`, dateutil reads 2024-02-01 as 2 January, accepts 02/14/2024, takes 'UTC+8' for UTC-8, and
rejects 24:00. pandas needs one exact format for a column, and with it takes 8 times as long as this.
"""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime, timedelta, timezone
from itertools import pairwise

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from nemclear.clients.io.tables.cells import (
    CellError,
    count_matches,
    map_distinct,
    nullify_blanks,
    reject_invalid,
    try_cast,
)
from nemclear.clients.io.tables.measures import ZONE_HOURS
from nemclear.clients.io.tables.text import format_clock

_UTC = pa.timestamp("us", "UTC")
_MONTHS = "january february march april may june july august september october november december"
_MONTH_NUMBERS = {
    spelling: number
    for number, name in enumerate(_MONTHS.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_HINT = "write it like 2024-01-31 13:05"
_DAY_SECONDS = 86_400
# Excel's serial date counts days from 30 December 1899, with the time of day as the fraction.
_SERIAL, _SERIAL_OF_UNIX_EPOCH = r"^[2-7]\d{4}(?:[.,]\d+)?$", 25_569

_DATE_AND_CLOCK = r"(?s)^(?P<date>.*?)(?:(?:T|,?[\s\pZ]+)(?P<clock>\d\d?:.*))?$"
# The groups are the first number, the separator, the second number and the year.
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|(?<!-)\d\d)")
_UNAMBIGUOUS_DATES = (
    re.compile(r"(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"),
    re.compile(r"(?P<day>\d\d?)[-\s](?P<month>[a-z]+)[-,\s]+(?P<year>\d{4}|\d\d)"),
    re.compile(r"(?P<month>[a-z]+)\s(?P<day>\d\d?),?\s(?P<year>\d{4})"),
)
_CLOCK = re.compile(
    r"(\d\d?):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?\s*([AP]M)?\s*(?:([+-])([01]\d):?([0-5]\d)?|([A-Z]+))?"
)
_LABEL_ZONE = re.compile(rf"\b({'|'.join(ZONE_HOURS)})\b(?: ?([-+](?:1[0-2]|0?\d))(:30)?)?")
_LABEL_ORDER = re.compile(r"(?P<day_first>dd?)\W+mm|mm\W+dd?")


def parse_times(
    cells: pa.ChunkedArray,
    zone: timezone,
    notes: list[str] | None = None,
    label: str = "",
    table_day_first: bool | None = None,
) -> pa.ChunkedArray:
    """Return `cells` as timestamps in UTC.

    Args:
        cells: Text or timestamps.
        zone: The zone of a time without an offset.
        notes: Receives each assumption. If it is None, serial dates and undecidable dates are rejected.
        label: What the heading states: a zone, which overrides `zone`, or a format such as dd/mm/yyyy.
        table_day_first: Whether the table's other columns show that the day comes first.
    """
    if match := _LABEL_ZONE.search(label.upper()):
        offset_hours = float((match[2] or "0") + (".5" if match[3] else ""))
        zone = timezone(timedelta(hours=ZONE_HOURS[match[1]] + offset_hours))
    times = (
        _parse_time_texts(cells, zone, notes, label, table_day_first) if cells.type == pa.string() else cells
    )
    if times.type.tz is None:
        times = pc.subtract(times.cast(pa.timestamp("us"), safe=False), pa.scalar(zone.utcoffset(None)))
    times = times.cast(_UTC, safe=False)
    first, last = (pa.scalar(datetime(year, 1, 1, tzinfo=zone), _UTC) for year in (1900, 2200))
    is_out_of_range = pc.or_(pc.less(times, first), pc.greater(times, last))
    if pc.any(is_out_of_range).as_py():
        reject_invalid(is_out_of_range, cells.cast(pa.string()), "is not between the years 1900 and 2200")
    return times


def detect_day_first(columns: Sequence[pa.ChunkedArray]) -> bool | None:
    """Return whether the day comes first, or None if no date in `columns` shows it."""
    texts = [text for cells in columns if cells.type == pa.string() for text in pc.unique(cells).to_pylist()]
    return _detect_day_first([m for text in texts if text and (m := _YEAR_LAST.match(text.strip()))])


def join_dates_and_clocks(dates: pa.ChunkedArray, clocks: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return the text of each date followed by its time of day, or null where either is missing."""
    dates = nullify_blanks(dates)
    distinct = pa.chunked_array([pc.unique(dates)])
    # A date from a workbook or a dataframe ends in a time of midnight.
    days = pc.replace_substring_regex(_convert_serials(distinct), r"[T ]0?0:00(?::00)?$", "")
    clocks = map_distinct(nullify_blanks(clocks), _normalize_clock, pa.string())
    return pc.binary_join_element_wise(pc.take(days, pc.index_in(dates, distinct)), clocks, " ")


def _normalize_clock(text: str) -> str:
    """Return a fraction of a day, or a pandas timedelta, as a time of day. Other text is unchanged."""
    if re.fullmatch(r"0(?:[.,]\d+)?|1", text):
        return format_clock(float(text.replace(",", ".")) * _DAY_SECONDS)
    return "24:00" if text == "1 days 00:00:00" else text.removeprefix("0 days ")


def _parse_time_texts(
    texts: pa.ChunkedArray, zone: timezone, notes: list[str] | None, label: str, table_day_first: bool | None
) -> pa.ChunkedArray:
    for iso_type in (pa.timestamp("us"), _UTC):
        if (times := try_cast(texts, iso_type)) is not None:
            return times
    texts = nullify_blanks(texts)
    # Dates and times of day each have few distinct values, even in years of data.
    dates, clocks = _split_dates_and_clocks(texts)
    if notes is not None and count_matches(pc.unique(dates), _SERIAL):
        notes.append("read numbers as Excel's serial dates, in which 45292 is 1 January 2024")
        return _parse_time_texts(_convert_serials(texts), zone, None, label, table_day_first)
    if order := _LABEL_ORDER.match(label.lower()):
        day_first = bool(order["day_first"])
    else:
        day_first = _infer_day_first(dates, pc.count_distinct(clocks).as_py() > 1, table_day_first, notes)
    days = map_distinct(dates, lambda text: _parse_date(text, day_first), pa.date32())
    since_midnight = map_distinct(clocks, lambda text: _parse_clock(text, zone), pa.duration("us"))
    return pc.add(days.cast(pa.timestamp("us")), since_midnight).cast(_UTC)


def _split_dates_and_clocks(texts: pa.ChunkedArray) -> tuple[pa.ChunkedArray, pa.ChunkedArray]:
    # Splitting at a space is tried first, since the regular expression triples the time to parse a column.
    pairs = pc.split_pattern(texts, " ", max_splits=1)
    if pc.min(pc.list_value_length(pairs)).as_py() == 2:
        dates, clocks = pc.list_element(pairs, 0), pc.list_element(pairs, 1)
        if pc.all(pc.match_substring_regex(pc.unique(clocks), r"^\d\d?:")).as_py():
            return pc.ascii_rtrim(dates, ","), clocks
    groups = pc.extract_regex(texts, _DATE_AND_CLOCK)
    return pc.struct_field(groups, "date"), pc.struct_field(groups, "clock")


def _convert_serials(texts: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return `texts` with each serial date in ISO 8601, rounded to the minute if its precision allows."""
    is_serial = pc.match_substring_regex(texts, _SERIAL).fill_null(False)
    days = pc.replace_substring(pc.if_else(is_serial, texts, "0"), ",", ".").cast(pa.float64()).to_numpy()
    seconds = (days - _SERIAL_OF_UNIX_EPOCH) * _DAY_SECONDS
    decimals = next((count for count in range(6) if (days.round(count) == days).all()), 9)
    max_rounding_seconds = _DAY_SECONDS / 10**decimals / 2
    seconds_off_minute = np.abs(seconds - 60 * np.rint(seconds / 60))
    if max_rounding_seconds > 60:
        cause = "has too few decimals to give the minute; format the column as dates"
        reject_invalid(pa.chunked_array([seconds_off_minute > 0.5]), texts, cause)
    step_seconds = 60 if (seconds_off_minute <= max_rounding_seconds + 1e-3).all() else 1
    times = pa.array((step_seconds * np.rint(seconds / step_seconds)).astype("datetime64[s]"))
    return pc.if_else(is_serial, times.cast(pa.string()), texts)


def _detect_day_first(matches: Sequence[re.Match[str]]) -> bool | None:
    if any(int(match[1]) > 12 or match[2] == "." for match in matches):
        return True
    return False if any(int(match[3]) > 12 for match in matches) else None


def _infer_day_first(
    dates: pa.ChunkedArray, has_clocks: bool, table_day_first: bool | None, notes: list[str] | None
) -> bool:
    """Return whether `dates` have the day first. Raise CellError if the evidence conflicts.

    Without any evidence the day is first, as in Australia, provided that `notes` can record the assumption.
    """
    matches = [m for text in pc.unique(dates).drop_null().to_pylist() if (m := _YEAR_LAST.fullmatch(text))]
    decisive = [match for match in matches if _detect_day_first([match]) is not None]
    undecided = [match for match in matches if _detect_day_first([match]) is None]
    ambiguous = [match[0] for match in undecided if 0 != int(match[1]) != int(match[3]) != 0]
    detected = _detect_day_first(decisive)
    if len(decisive) > 1 or not ambiguous:
        return detected is not False
    if detected is None and table_day_first is not None:
        return table_day_first
    suggested = {order for order in (True, False) if has_clocks and _are_consecutive(undecided, order)}
    # Excel in Australia pads the month and not the day, as in 1/02/2024; in America it pads neither.
    if any(m[3][0] == "0" for m in undecided) and all(m[1][0] != "0" and len(m[3]) == 2 for m in undecided):
        suggested.add(True)
    if detected is not None:
        if suggested != {not detected}:
            return detected
        text = decisive[0][0]
        cause = f"{text!r} has its day and month in another order than the other dates suggest; {_HINT}"
    elif len(suggested) == 1 or (not suggested and notes is not None):
        day_first = False not in suggested
        if notes is not None:
            notes.append(f"read {ambiguous[0]!r} with the {'day' if day_first else 'month'} first")
        return day_first
    else:
        text = ambiguous[0]
        cause = (
            f"{text!r} could have the day or the month first, and no other date shows which; write it like "
            "2024-01-31T13:05, or end the column's heading with (dd/mm/yyyy)"
        )
    raise CellError(pc.index(dates, text).as_py(), cause)


def _are_consecutive(matches: Sequence[re.Match[str]], day_first: bool) -> bool:
    with suppress(ValueError):
        days = sorted({_parse_date(match[0], day_first) for match in matches})
        return len(days) > 1 and all((later - day).days == 1 for day, later in pairwise(days))
    return False


def _parse_date(text: str, day_first: bool) -> date:
    if match := _YEAR_LAST.fullmatch(text):
        day, month, year = match.group(1, 3, 4) if day_first else match.group(3, 1, 4)
    elif match := next(filter(None, (p.fullmatch(text.lower()) for p in _UNAMBIGUOUS_DATES)), None):
        day, month, year = match.group("day", "month", "year")
    elif re.fullmatch(r"\d{5}([.,]\d+)?", text):
        raise ValueError(f"{text!r:.60} looks like a spreadsheet's serial number; format the column as dates")
    else:
        raise ValueError(f"{text!r:.60} is not a date; {_HINT}")
    try:
        century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
        return date(century + int(year), _MONTH_NUMBERS.get(month) or int(month), int(day))
    except ValueError:
        raise ValueError(f"{text!r} is not a date in the calendar, in this column's order; {_HINT}") from None


def _parse_clock(text: str, zone: timezone) -> timedelta:
    """Return a time of day as the duration since its date's midnight in UTC."""
    match = _CLOCK.fullmatch(text.upper() or "0:00")
    if not match or (match[8] and match[8] not in ZONE_HOURS):
        raise ValueError(f"{text!r:.60} is not a time of day; {_HINT}")
    hour, minute, second, meridiem, sign, offset_hours, offset_minutes, zone_name = match.groups()
    hours = int(hour) % 12 + 12 * (meridiem == "PM") if meridiem else int(hour)
    clock = timedelta(hours=hours, minutes=int(minute), seconds=float(second or 0))
    if clock > timedelta(days=1) or (meridiem and int(hour) > 12):
        raise ValueError(f"{text!r:.60} is not a time of day; {_HINT}")
    if sign:
        return clock - int(f"{sign}1") * timedelta(hours=int(offset_hours), minutes=int(offset_minutes or 0))
    return clock - (timedelta(hours=ZONE_HOURS[zone_name]) if zone_name else zone.utcoffset(None))
