"""A load-following requirement that may change with the time of day."""

import re
from collections.abc import Sequence
from datetime import datetime, time
from typing import Annotated

from pydantic import BeforeValidator

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, NonNegative
from nemclear.ordc.base.market_time import WEM_TIME

_CLOCK = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)(?::00)?\s*([ap]m)?", re.IGNORECASE)


def _parse_clock_time(value: object) -> time:
    """Spreadsheets write 05:30 as 5:30, 5:30:00 or 5:30 AM."""
    match = _CLOCK.fullmatch(str(value).strip())
    if not match or (match[3] and int(match[1]) > 12):
        raise InputError(f"{str(value)!r:.40} is not a time of day; write HH:MM, in WEM time")
    hour = int(match[1]) % 12 + 12 * (match[3].lower() == "pm") if match[3] else int(match[1])
    return time(hour, int(match[2]))


ClockTime = Annotated[time, BeforeValidator(_parse_clock_time)]


class RequirementPeriod(Frozen):
    """Holds from `start`, in WEM time, until the next period starts. The last one runs past midnight."""

    start: ClockTime
    """The time of day, such as "05:30"."""
    up_mw: NonNegative
    """Upward load following to hold."""
    down_mw: NonNegative
    """Downward load following to hold."""


def check_starts(starts: Sequence[time]) -> None:
    """Raise InputError if `starts` is empty or has duplicates."""
    if not starts:
        raise InputError("no periods; give at least one", "start")
    for index, start in enumerate(starts):
        if start in starts[:index]:
            raise InputError(f"two periods start at {start:%H:%M}; keep one", "start")


def get_period_at(periods: Sequence[RequirementPeriod], timestamp: datetime) -> RequirementPeriod:
    """Return the period in force at `timestamp`."""
    check_starts([period.start for period in periods])
    clock = timestamp.astimezone(WEM_TIME).time()
    started_periods = [period for period in periods if period.start <= clock]
    return max(started_periods or periods, key=lambda period: period.start)
