"""NEMWeb's Reports, which carry the days since the last monthly archive."""

import re
from contextlib import suppress
from datetime import date, datetime, timedelta
from typing import NamedTuple

from nemclear.clients.aemo.nemweb.dates import DAY, month_of
from nemclear.clients.aemo.nemweb.holdings import LINK_OFFER_TABLES
from nemclear.clients.aemo.nemweb.listings import Listings
from nemclear.clients.aemo.nemweb.site import RemoteFile


class Report(NamedTuple):
    """A report comes out `a_day` times a day under CURRENT, and is later bundled under ARCHIVE.

    One that comes once a day is for a trading day, and its bundle holds a month.
    """

    folder: str
    a_day: int = 1
    bundle_days: int = 1


_DISPATCH = Report("DispatchIS_Reports", 288)
_NEXT_DAY = Report("Next_Day_Dispatch")
_REBIDS = (Report("Next_Day_Offer_Energy_SPARSE"), Report("Next_Day_Offer_FCAS_SPARSE"))
REPORTS = {
    **dict.fromkeys(("DISPATCHPRICE", "DISPATCHREGIONSUM", "DISPATCHINTERCONNECTORRES"), (_DISPATCH,)),
    # Constraints on single units are confidential until the next day.
    "DISPATCHCONSTRAINT": (_DISPATCH, _NEXT_DAY),
    **dict.fromkeys(("DISPATCHLOAD", "DISPATCH_MNSPBIDTRK"), (_NEXT_DAY,)),
    "DISPATCH_UNIT_SCADA": (Report("Dispatch_SCADA", 288),),
    "P5MIN_REGIONSOLUTION": (Report("P5_Reports", 288),),
    "PREDISPATCHREGIONSUM": (Report("PredispatchIS_Reports", 48, 7),),
    "PDPASA_REGIONSOLUTION": (Report("PDPASA", 48, 7),),
    **dict.fromkeys(("BIDDAYOFFER_D", "BIDPEROFFER_D"), (Report("Bidmove_Complete"),)),
    **dict.fromkeys(("BIDDAYOFFER", "BIDPEROFFER"), _REBIDS),
    **dict.fromkeys(LINK_OFFER_TABLES, (Report("Yesterdays_MNSPBids_Reports"),)),
}
_NAME = re.compile(
    r"PUBLIC_\w+?_(?P<day>\d{8})(?P<time>\d{4})?(?:_(?P<until>\d{8})|_\w+)?\.zip", re.IGNORECASE | re.ASCII
)


class DayOfReports(NamedTuple):
    files: list[RemoteFile]
    is_whole: bool


class _Dated(NamedTuple):
    file: RemoteFile
    stamp: datetime
    until: date | None


class Reports:
    def __init__(self, listings: Listings) -> None:
        self._listings = listings
        self._folders: dict[str, list[_Dated]] = {}

    def exist(self, report: Report) -> bool:
        return any(self._files(shelf, report) for shelf in ("CURRENT", "ARCHIVE"))

    def of_day(self, report: Report, day: date) -> DayOfReports:
        """A day's own file in place of a month's bundle, but a bundle in place of hundreds of files."""
        if report.a_day == 1:
            files = [file for file, stamp, _ in self._files("CURRENT", report) if stamp.date() == day]
            files = files or self._bundles(report, day)
            return DayOfReports(files, bool(files))
        if bundles := self._bundles(report, day):
            return DayOfReports(bundles, True)
        # A run is named for the end of its interval, so midnight's belongs to the day before.
        runs = [r for r in self._files("CURRENT", report) if (r.stamp - timedelta(minutes=1)).date() == day]
        return DayOfReports([run.file for run in runs], len({run.stamp for run in runs}) >= report.a_day)

    def _bundles(self, report: Report, day: date) -> list[RemoteFile]:
        def last_day(first: date) -> date:
            days = (month_of(first, 1) - month_of(first)).days if report.a_day == 1 else report.bundle_days
            return first + DAY * (days - 1)

        bundles = self._files("ARCHIVE", report)
        return [file for file, at, until in bundles if at.date() <= day <= (until or last_day(at.date()))]

    def _files(self, shelf: str, report: Report) -> list[_Dated]:
        path = f"Reports/{shelf}/{report.folder}"
        if path not in self._folders:
            self._folders[path] = list(filter(None, map(_dated, self._listings.folder(path) or ())))
        return self._folders[path]


def _dated(file: RemoteFile) -> _Dated | None:
    if found := _NAME.fullmatch(file.name):
        with suppress(ValueError):
            stamp = datetime.fromisoformat(f"{found['day']}T{found['time'] or '0000'}")
            return _Dated(file, stamp, date.fromisoformat(found["until"]) if found["until"] else None)
    return None
