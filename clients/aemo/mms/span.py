"""The stretch of history that a user asked for, and how to get a table that it lacks."""

from collections.abc import Sequence
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple, Self

from nemclear.clients.aemo.mms.selection import INTERVAL, market_clock
from nemclear.clients.aemo.nemweb.holdings import format_fetch_command, remedy
from nemclear.clients.io.times import parse_day_or_time
from nemclear.ordc.base.errors import InputError

Moment = datetime | date | str | None


class Span(NamedTuple):
    """The first and last interval ends on the market's clock, and the user's folder of tables, if known."""

    first: datetime | None = None
    last: datetime | None = None
    folder: str = ""

    @classmethod
    def of(cls, paths: Sequence[Path], start: Moment, end: Moment) -> Self:
        """`start` and `end` are interval ends, or whole days. NEM time is assumed."""
        first, last = _bound(start, "start", INTERVAL), _bound(end, "end", timedelta(days=1))
        if first and last and first > last:
            raise InputError(f"the start, {first:%Y-%m-%d %H:%M}, is after the end, {last:%Y-%m-%d %H:%M}")
        return cls(first, last, next((str(path) for path in paths if path.is_dir()), ""))

    def over(self, times: Sequence[datetime]) -> Self:
        """The span of some intervals, in time order."""
        return self._replace(first=times[0], last=times[-1]) if times else self

    def remedy(self, table: str) -> str:
        """A sentence that says how to get a table for these days, or that AEMO does not have it."""
        return remedy(table, *self._get_days(), self.folder)

    def format_command(self) -> str:
        """Return the command that downloads every table for these days."""
        return format_fetch_command(*self._get_days(), self.folder)

    def _get_days(self) -> tuple[date | None, date | None]:
        days = [(end - INTERVAL).date() for end in (self.first, self.last) if end]
        return min(days, default=None), max(days, default=None)


def _bound(moment: Moment, name: str, into_day: timedelta) -> datetime | None:
    if isinstance(moment, str):
        moment = parse_day_or_time(moment, name)
    if isinstance(moment, datetime):
        return market_clock(moment)
    return datetime.combine(moment, time()) + into_day if moment else None
