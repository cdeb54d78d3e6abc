"""The intervals for which the tables hold enough to build a case, and notes of what a run leaves out."""

from collections.abc import Collection, Sequence
from datetime import datetime
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from nemclear.clients.aemo.mms.catalogue import TABLES
from nemclear.clients.aemo.mms.files import find_unread_files, read_file
from nemclear.clients.aemo.mms.reader import missing_table
from nemclear.clients.aemo.mms.selection import INTERVAL, Selection, trading_date
from nemclear.clients.aemo.mms.span import Span
from nemclear.clients.aemo.notes import INTERVALS_MISSING
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.formatting import format_names

_PERIOD_TABLES = {"BIDDAYOFFER_D": "BIDPEROFFER_D", "BIDDAYOFFER": "BIDPEROFFER"}
_MAX_LISTED_FILES = 20


class Coverage(NamedTuple):
    """Interval ends in time order: `times` have demand and offers, and `without_offers` only demand."""

    times: Sequence[datetime] = ()
    without_offers: Sequence[datetime] = ()


def find_coverage(files: Sequence[Path], span: Span, source: str) -> Coverage:
    """If no interval has demand, offers and registered units, the error names the table and how to get it."""
    is_dated, demand_times = (
        bool(span.first or span.last),
        sorted(_read_dates(files, "DISPATCHREGIONSUM", span)),
    )
    days = {name: dates for name in _PERIOD_TABLES if (dates := _read_dates(files, name, span))}
    has_units = _has_rows(files, "DUDETAILSUMMARY", span)
    if not (demand_times or days or has_units):
        cause = "holds no case file (NEMSPDOutputs_*.loaded), nor MMS tables of demand and offers"
        raise InputError(
            f"{cause}{' for those dates' * is_dated}; `nemclear fetch` downloads both.", source=source
        )
    # BIDDAYOFFER may be held without its periods, for the sake of its fast-start profiles.
    complete = [name for name in days if _has_rows(files, _PERIOD_TABLES[name], span)]
    offer_days = set().union(*map(days.__getitem__, complete or days))
    times = [time for time in demand_times if trading_date(time) in offer_days]
    daily_table = next(iter(days), "BIDDAYOFFER_D")
    is_missing = {
        "DISPATCHREGIONSUM": not demand_times,
        "DUDETAILSUMMARY": not has_units,
        daily_table: not times,
        _PERIOD_TABLES[daily_table]: not complete,
    }
    for table in filter(is_missing.get, is_missing):
        raise missing_table(table, source, is_dated or table in days, span.over(demand_times).remedy(table))
    return Coverage(times, [time for time in demand_times if trading_date(time) not in offer_days])


def _read_dates(files: Sequence[Path], table: str, span: Span) -> set[datetime]:
    """A part at a time, since a month's rebids run to millions of rows."""
    selections = [Selection(TABLES[table], (), span.first, span.last)]
    parts = (rows["SETTLEMENTDATE"].unique() for file in files for _, rows in read_file(file, selections))
    return {time for part in parts for time in part.to_pylist()}


def _has_rows(files: Sequence[Path], table: str, span: Span) -> bool:
    selections = [Selection(TABLES[table], (), span.first, span.last)]
    return any(len(rows) for file in files for _, rows in read_file(file, selections))


def describe_missing_intervals(times: Sequence[datetime], coverage: Coverage, span: Span) -> str:
    """Return a note of the intervals of `span` that are not among the sorted `times`, or "" if all are.

    An end that `span` leaves open is that of the data.
    """
    if not times:
        return ""
    known = sorted([times[0], times[-1], *coverage.without_offers])
    first = times[0] - (times[0] - (span.first or known[0])) // INTERVAL * INTERVAL
    last = times[-1] + ((span.last or known[-1]) - times[-1]) // INTERVAL * INTERVAL
    neighbours = pairwise([first - INTERVAL, *times, last + INTERVAL])
    gaps = [
        (before + INTERVAL, after - INTERVAL)
        for before, after in neighbours
        if after - before >= 2 * INTERVAL
    ]
    if not gaps:
        return ""
    count = sum((end - start) // INTERVAL + 1 for start, end in gaps)
    without_offers = sorted(set(coverage.without_offers).difference(times))
    sentences = [
        f"{INTERVALS_MISSING}The files hold {len(times):,} of the {len(times) + count:,} intervals ending "
        f"{_format_range(first, last)}, and every total covers only those. The missing intervals end "
        f"{format_names([_format_range(*gap) for gap in gaps])}."
    ]
    if without_offers:
        remedy = span.over(without_offers).remedy("BIDDAYOFFER_D")
        sentences += [f"{len(without_offers):,} intervals have demand but no offers.", remedy]
    if count > len(without_offers):
        sentences.append(f"`{span.over([gaps[0][0], gaps[-1][1]]).format_command()}` gets those days.")
    return " ".join(sentences)


def _format_range(first: datetime, last: datetime) -> str:
    end = f"{last:%H:%M}" if first.date() == last.date() else f"{last:%Y-%m-%d %H:%M}"
    return f"{first:%Y-%m-%d %H:%M}" + f" to {end}" * (first != last)


def describe_unread_files(paths: Sequence[Path], case_files: Collection[Path]) -> str:
    """Return a note that names the files at `paths` which a run does not read, or "" if there are none."""
    if not (names := sorted({file.name for file in find_unread_files(paths, case_files)})):
        return ""
    return (
        "Files that hold no case, and no table that a replay uses, are not read: "
        f"{format_names(names, _MAX_LISTED_FILES)}."
    )
