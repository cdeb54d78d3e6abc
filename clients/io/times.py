"""Parses dates and times given as arguments. The year must come first, so that nothing is guessed."""

import re
from contextlib import suppress
from datetime import date, datetime

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.market_time import NEM_TIME


def parse_day_or_time(text: str, option: str) -> date | datetime:
    """Return an ISO 8601 date or time, in NEM time if it has no offset. `option` names it in errors."""
    iso = text.strip().replace("/", "-")  # AEMO writes dates with slashes.
    with suppress(ValueError):
        value = date.fromisoformat(iso) if re.fullmatch(r"[\d-]+", iso) else datetime.fromisoformat(iso)
        if 1900 <= value.year <= 2200:
            return value.replace(tzinfo=value.tzinfo or NEM_TIME) if isinstance(value, datetime) else value
    raise InputError(f"{text!r} is not a date; write it like 2025-01-31 or 2025-01-31T13:05", option)


def parse_time(text: str | None, option: str) -> datetime | None:
    """Return `text` as a time. A date alone is rejected, since it could mean the day's start or its end."""
    if text is None:
        return None
    with suppress(InputError):
        if isinstance(value := parse_day_or_time(text, option), datetime):
            return value
    raise InputError(f"{text!r} is not a time; write it like 2025-01-31T13:05", option)


def parse_day(day: date | str, option: str) -> date:
    value = parse_day_or_time(day, option) if isinstance(day, str) else day
    return value.date() if isinstance(value, datetime) else value
