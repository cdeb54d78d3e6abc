"""The markets' time zones, and the NEM's calendar, in which a time labels the end of its interval."""

from datetime import date, datetime, timedelta, timezone
from typing import Literal

NEM_TIME = timezone(timedelta(hours=10))
WEM_TIME = timezone(timedelta(hours=8))
WEM_PEAK_HOURS = (8, 22)
TRADING_DAY_START = timedelta(hours=4)

Season = Literal["summer", "autumn", "winter", "spring"]
SEASONS: tuple[Season, ...] = ("summer", "autumn", "winter", "spring")


def trading_day(interval_end: datetime) -> date:
    """Return the trading day, which starts at 04:00, that holds the interval."""
    return (_get_last_second(interval_end) - TRADING_DAY_START).date()


def financial_year(interval_end: datetime) -> int:
    """Return the calendar year in which the interval's financial year began."""
    last_second = _get_last_second(interval_end)
    return last_second.year - (last_second.month < 7)


def season_and_hour(interval_end: datetime) -> tuple[Season, int]:
    """Return the interval's southern season (summer is December to February) and its hour, 0 to 23."""
    last_second = _get_last_second(interval_end)
    return SEASONS[last_second.month % 12 // 3], last_second.hour


def _get_last_second(interval_end: datetime) -> datetime:
    return interval_end.astimezone(NEM_TIME) - timedelta(seconds=1)
