"""Which rows and columns of a table are wanted."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, time, timedelta

import numpy as np
import pyarrow as pa

from nemclear.clients.aemo.mms.catalogue import OPTIONAL_KEYS, REVISION_COLUMNS, RUN_COLUMNS, MmsTable
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.market_time import NEM_TIME, trading_day

INTERVAL = timedelta(minutes=5)


def market_clock(moment: datetime) -> datetime:
    """A time as AEMO's tables write it: UTC+10, with no offset. A time without one is already so."""
    return moment.astimezone(NEM_TIME).replace(tzinfo=None) if moment.tzinfo else moment


def trading_date(interval_end: datetime) -> datetime:
    """The midnight by which AEMO's tables name an interval's trading day."""
    return datetime.combine(trading_day(interval_end.replace(tzinfo=NEM_TIME)), time())


@dataclass(frozen=True)
class Selection:
    """A table's keys and whichever of `columns` it has, for intervals ending from `start` to `end`.

    `columns` of None takes them all. Times are on the market's clock.
    """

    table: MmsTable
    columns: tuple[str, ...] | None = ()
    start: datetime | None = None
    end: datetime | None = None

    @property
    def bounds(self) -> tuple[datetime | None, datetime | None]:
        """The least and greatest wanted values of the table's dating column."""
        if not self.table.dated_by:
            return None, None
        if self.table.daily:
            return self.start and trading_date(self.start), self.end and trading_date(self.end)
        return self.start, self.end

    def match(self, names: Iterable[str], source: str) -> dict[str, str]:
        """Our name for each wanted column among a file's own names."""
        wanted = {*self.table.keys, *RUN_COLUMNS, *REVISION_COLUMNS, *(self.columns or ())}
        found: dict[str, str] = {}
        for name in names:
            tidy = name.strip().upper()
            ours = self.table.renamed.get(tidy, tidy)
            if (ours in wanted or (ours and self.columns is None)) and ours not in found.values():
                found[name] = ours
        for key in self.table.keys:
            if key not in found.values() and key not in OPTIONAL_KEYS:
                cause = f"no column {key}, which identifies a row; keep AEMO's column names"
                raise InputError(cause, self.table.name, source)
        return found

    def filter_rows(self, rows: pa.Table, converted: pa.Table | None = None) -> pa.Table:
        """Return the `rows` within `bounds`. Dates are taken from `converted`, by default `rows` itself."""
        if not any(self.bounds):
            return rows
        dates = (rows if converted is None else converted)[self.table.dated_by].to_numpy()
        low, high = (np.datetime64(bound, "us") if bound else dates for bound in self.bounds)
        is_selected = (low <= dates) & (dates <= high)
        return rows if is_selected.all() else rows.take(np.flatnonzero(is_selected))
