"""The files that hold some tables or case files for some days, and what the site has no files for."""

from collections.abc import Sequence
from datetime import date, datetime

from nemclear.clients.aemo.mms.catalogue import MmsTable
from nemclear.clients.aemo.nemweb.archive import Archive
from nemclear.clients.aemo.nemweb.dates import DAY, by_month, days_text, month_of
from nemclear.clients.aemo.nemweb.holdings import (
    ARCHIVE_START,
    TRUNCATED_DAYS,
    describe_truncation,
    is_expected,
    site_has,
)
from nemclear.clients.aemo.nemweb.listings import Listings
from nemclear.clients.aemo.nemweb.record import Record
from nemclear.clients.aemo.nemweb.reports import REPORTS, Report, Reports
from nemclear.clients.aemo.nemweb.site import RemoteFile, Site
from nemclear.ordc.base.market_time import NEM_TIME

# A month is published during the next, a file at a time.
_MONTHS_TO_SETTLE = 3


def is_by_trading_day(table: MmsTable) -> bool:
    return table.daily or table.name == "BIDPEROFFER_D"


class Plan:
    """`missing` is what makes the fetch a failure. The lack of a table that is not `required` is a note."""

    def __init__(self, site: Site, record: Record) -> None:
        listings = Listings(site)
        self._archive, self._reports, self._record = Archive(site, listings), Reports(listings), record
        self._settled_before = month_of(datetime.now(NEM_TIME).date(), 1 - _MONTHS_TO_SETTLE)
        self._tables_by_lack: dict[str, list[str]] = {}
        self._notes: list[str] = []
        self.files: dict[str, RemoteFile] = {}
        self.names_by_table: dict[str, dict[str, None]] = {}
        self.settled: dict[str, list[str]] = {}
        self.missing: list[str] = []
        # Said with the size, while the user can still choose otherwise.
        self.advice = ""

    @property
    def notes(self) -> list[str]:
        notes = [lack.format(", ".join(dict.fromkeys(names))) for lack, names in self._tables_by_lack.items()]
        if zips := self._archive.unopened_zips:
            notes.append(f"The site does not serve parts of a file, so {', '.join(zips)} could not be used.")
        return list(dict.fromkeys(notes + self._notes))

    def note(self, sentence: str) -> None:
        self._notes.append(sentence)

    def add_month(self, table: MmsTable, month: date) -> bool | None:
        """Whether the monthly archive has the table, or None if it does not have the month."""
        label = f"{table.name} for {month:%Y-%m}"
        files = self._recorded(label)
        if files is None:
            files = self._archive.table_files(table.name, month)
            if files is not None and (files or not is_expected(table.name, month)):
                self._settle(label, month, files)
        self._add(table.name, files or [])
        return None if files is None else bool(files)

    def add_days(self, table: MmsTable, days: Sequence[date], required: bool) -> list[date]:
        """From the monthly archive, or else from reports. Gives back the days whose month lacks it."""
        lacking, recent = [], []
        for month, run in by_month(days).items():
            found = self.add_month(table, month)
            may_yet_come = month >= self._settled_before and table.name in REPORTS
            if found is None or (not found and may_yet_come):
                recent += run
            elif not found:
                lacking += run
        if recent:
            self._add_recent(table, recent, required)
        if (truncated := TRUNCATED_DAYS.get(table.name)) and truncated in {*days} - {*recent}:
            self.add_truncated_day(table, truncated)
        return lacking

    def add_truncated_day(self, table: MmsTable, day: date) -> None:
        """Add the report of the trading day that a monthly archive lacks, or else a note."""
        label = f"{table.name} for {day}"
        files = self._recorded(label) or self._reports.of_day(REPORTS[table.name][0], day).files
        self._add(table.name, files)
        if files:
            self._settle(label, month_of(day), files)
        else:
            self._lack(table, describe_truncation(day))

    def lack(self, table: MmsTable, days: Sequence[date], required: bool) -> None:
        """Months that are there without a table. One that the site never had is no failure."""
        months = list(by_month(days))
        failed = [month for month in months if required and is_expected(table.name, month)]
        self.missing += [f"{table.name} for {month:%Y-%m}" for month in failed]
        if others := [f"{month:%Y-%m}" for month in months if month not in failed]:
            self._lack(table, f"The site has no {{}} for {', '.join(others)}.")

    def add_standing(self, table: MmsTable, month: date, required: bool) -> None:
        """Each month's file holds every earlier version too, so the latest can stand in for it."""
        label = f"{table.name} in place of {month:%Y-%m}"
        files = self._recorded(label)
        if not files and self.add_month(table, month):
            return
        latest = None if files else self._archive.last_month()
        if latest:
            files = self._archive.table_files(table.name, latest)
        if not files:
            self.lack(table, [month], required)
            return
        self._add(table.name, files)
        if latest and latest < month:
            self._lack(table, f"Changes since {latest:%Y-%m}, the last monthly archive, are not in {{}}.")
        else:
            self._lack(table, f"A later month's {{}} is taken for {month:%Y-%m}, which has none.")
            self._settle(label, month, files)

    def add_case_files(self, days: Sequence[date]) -> list[date]:
        """Gives back the trading days of months whose case files are not there."""
        unpublished = []
        for day in days:
            label = f"case files for {day}"
            files = self._recorded(label) or self._archive.case_files(day)
            if files:
                self._add("", files)
                self._settle(label, month_of(day), files)
            elif files is None:
                unpublished.append(day)
            else:
                self.missing.append(label)
        return unpublished

    def _add_recent(self, table: MmsTable, days: Sequence[date], required: bool) -> None:
        reports = [report for report in REPORTS.get(table.name, ()) if self._reports.exist(report)]
        if absent := [day for report in reports for day in self._add_reports(table, report, days)]:
            self.missing.append(f"{table.name} for {days_text(absent)}")
        if not reports:
            failed = [day for day in days if required and (site_has(table.name, day) or day < ARCHIVE_START)]
            self.missing += [f"{table.name} for {month:%Y-%m}" for month in by_month(failed)]
            if others := sorted({*days} - {*failed}):
                self._lack(table, f"The site has no {{}} for {days_text(others)}.")

    def _add_reports(self, table: MmsTable, report: Report, days: Sequence[date]) -> list[date]:
        """Gives back the days that have no report."""
        if report.a_day == 1 and not is_by_trading_day(table):
            days = sorted({*days, *(day - DAY for day in days)})
        found = {day: self._reports.of_day(report, day) for day in days}
        self._add(table.name, [file for reports in found.values() for file in reports.files])
        if partial := [day for day in days if found[day].files and not found[day].is_whole]:
            self.note(f"{report.folder} has only some of the runs of {days_text(partial)}.")
        return [day for day in days if not found[day].files]

    def _add(self, table: str, files: Sequence[RemoteFile]) -> None:
        for file in files:
            self.files.setdefault(file.name, file)
            self.names_by_table.setdefault(table, {})[file.name] = None

    def _lack(self, table: MmsTable, sentence: str) -> None:
        self._tables_by_lack.setdefault(sentence, []).append(table.name)

    def _recorded(self, label: str) -> list[RemoteFile] | None:
        names = self._record.names(label)
        return None if names is None else [RemoteFile(name, "") for name in names]

    def _settle(self, label: str, month: date, files: Sequence[RemoteFile]) -> None:
        if month < self._settled_before:
            self.settled[label] = [file.name for file in files]
