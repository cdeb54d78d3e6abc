"""The earlier months that define a span's constraints and hold its links' standing offers."""

from collections.abc import Callable, Iterable, Sequence
from datetime import date, datetime, time
from typing import Any, NamedTuple

from nemclear.clients.aemo.mms.catalogue import TABLES, MmsTable
from nemclear.clients.aemo.mms.files import read_file
from nemclear.clients.aemo.mms.selection import INTERVAL, Selection
from nemclear.clients.aemo.nemweb.dates import DAY, month_of
from nemclear.clients.aemo.nemweb.holdings import ARCHIVE_START, DEFINITION_TABLES, LINK_OFFER_TABLES
from nemclear.clients.aemo.nemweb.plan import Plan
from nemclear.clients.aemo.nemweb.transfer import Transfer
from nemclear.ordc.base.formatting import format_names

_SOLVED_AS = ("CONSTRAINTID", "GENCONID_EFFECTIVEDATE", "GENCONID_VERSIONNO")
_DEFINED_AS = ("GENCONID", "EFFECTIVEDATE", "VERSIONNO")
_OFFERED_FOR = ("OFFERSETTLEMENTDATE",)
_MOST_NAMED = 3


class _Version(NamedTuple):
    constraint: str
    effective: date
    number: float


def fetch_earlier_months(
    plan: Plan, transfer: Transfer, tables: Sequence[str], first: date, last: date
) -> None:
    """Those of `tables` whose months are named by the dispatch tables that have arrived."""
    start, end = datetime.combine(first, time()) + INTERVAL, datetime.combine(last + DAY, time())
    offers = [TABLES[name] for name in LINK_OFFER_TABLES if name in tables]
    if offers and transfer.files_of("DISPATCH_MNSPBIDTRK"):
        tracked = Selection(TABLES["DISPATCH_MNSPBIDTRK"], _OFFERED_FOR, start, end)
        _fetch_link_offers(plan, transfer, offers, tracked)
    definitions = [TABLES[name] for name in DEFINITION_TABLES if name in tables]
    if definitions and transfer.files_of("DISPATCHCONSTRAINT"):
        solved = Selection(TABLES["DISPATCHCONSTRAINT"], _SOLVED_AS, start, end)
        _fetch_definitions(plan, transfer, definitions, solved)


def _fetch_link_offers(
    plan: Plan, transfer: Transfer, tables: Sequence[MmsTable], tracked: Selection
) -> None:
    """A standing offer may be months old, and one for the 1st is filed with the month before."""
    days = [at.date() for (at,) in _distinct(transfer, tracked, _OFFERED_FOR)]
    for month in sorted({month_of(day - DAY * back) for day in days for back in (0, 1)}):
        for table in tables:
            plan.add_month(table, month)
    transfer.run("Standing offers")


def _fetch_definitions(plan: Plan, transfer: Transfer, tables: Sequence[MmsTable], solved: Selection) -> None:
    """A month's file holds only the versions that took effect in it."""
    transfer.say("Reading DISPATCHCONSTRAINT to find the months that define its constraints.")
    wanted = _versions(transfer, solved, _SOLVED_AS)
    if not wanted:
        plan.note("DISPATCHCONSTRAINT names no constraint's version for those days, so none is looked for.")
    unpublished = set()
    # A version that is not in its own month may have been filed when it was authorised, ahead or in arrears.
    for shifts in ((0,), (-1, 1)):
        for month in sorted({month_of(version.effective, shift) for version in wanted for shift in shifts}):
            if {plan.add_month(table, month) for table in tables} == {None}:
                unpublished.add(month)
        transfer.run("Constraint definitions")
        if TABLES["GENCONDATA"] not in tables:
            return
        wanted -= _versions(transfer, Selection(TABLES["GENCONDATA"]), _DEFINED_AS)

    def cause(version: _Version) -> str:
        if version.effective < ARCHIVE_START:
            return f"before the archive begins, in {ARCHIVE_START:%Y-%m}"
        if month_of(version.effective) in unpublished:
            return "in months for which the site has no archive"
        return "in months whose GENCONDATA does not hold them"

    _note_undefined(plan, wanted, cause)


def _versions(transfer: Transfer, selection: Selection, columns: Sequence[str]) -> set[_Version]:
    return {_Version(name, at.date(), number) for name, at, number in _distinct(transfer, selection, columns)}


def _distinct(transfer: Transfer, selection: Selection, columns: Sequence[str]) -> set[tuple[Any, ...]]:
    """The values that rows have in all of the columns. A month has ten million, so it is read in parts."""
    values: set[tuple[Any, ...]] = set()
    for file in transfer.files_of(selection.table.name):
        for _, rows in read_file(file, [selection]):
            if set(columns) <= set(rows.column_names):
                distinct = rows.group_by(list(columns)).aggregate([]).drop_null()
                values.update(zip(*(distinct[name].to_pylist() for name in columns), strict=True))
    return values


def _note_undefined(plan: Plan, versions: Iterable[_Version], cause: Callable[[_Version], str]) -> None:
    by_cause: dict[str, set[str]] = {}
    for version in sorted(versions):
        by_cause.setdefault(cause(version), set()).add(version.constraint)
    for when, names in by_cause.items():
        plan.note(
            f"There is no definition of {format_names(sorted(names), _MOST_NAMED)}, which took effect {when}."
        )
