"""A fast-start unit's profile, and its state at an interval's start from the modes in DISPATCHLOAD."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, FastStart, Offer
from nemclear.clients.aemo.mms.selection import INTERVAL
from nemclear.clients.aemo.mms_cases.telemetry import Telemetry
from nemclear.ordc.base.errors import locate_errors

_ONLINE_MW = 1
_OFFLINE = (0, 0.0)


class Profile(NamedTuple):
    """MINIMUMLOAD and T1 to T4, under the names of the fields of `FastStart`."""

    min_load_mw: float
    t1_minutes: float
    t2_minutes: float
    t3_minutes: float
    t4_minutes: float


class FastStartStates:
    """The states at the start of the interval that ends at `time`."""

    def __init__(self, telemetry: Telemetry, time: datetime) -> None:
        self._telemetry, self._time = telemetry, time
        self._rows, self._previous_rows = telemetry.get_rows(time), telemetry.get_rows(time - INTERVAL)

    def build_fast_start(
        self, unit: str, profile: Profile, offers: Sequence[Offer], initial_mw: float
    ) -> FastStart:
        """Equal profiles in equal states are one object."""
        is_available = any(offer.available_mw for offer in offers if offer.service == ENERGY)
        with locate_errors("fast_start", f"unit {unit}"):
            return _parse_fast_start(profile, *self._get_state(unit, profile, is_available, initial_mw))

    def _get_state(
        self, unit: str, profile: Profile, is_available: bool, initial_mw: float
    ) -> tuple[int, float]:
        """Return the mode and its minutes at the end of the previous interval, or failing that of this one.

        AEMO's two resets are applied: sections 3.2 and 3.3 of its Fast-Start Inflexibility Profile paper.
        """
        previous, is_online = self._previous_rows.get(unit, {}), initial_mw >= _ONLINE_MW
        row = previous if "DISPATCHMODE" in previous else self._rows.get(unit, {})
        mode, released = int(row.get("DISPATCHMODE", 4 if is_online else 0)), (4, profile.t4_minutes)
        if not is_available:
            return released if is_online or mode else _OFFLINE
        if not 1 <= mode <= 4:
            # Only a slow-start unit has a target in mode 0.
            return released if is_online and previous.get("TOTALCLEARED", 0) > 0 else _OFFLINE
        if "DISPATCHMODETIME" in previous:
            # A rebid may have shortened the mode since.
            return mode, min(previous["DISPATCHMODETIME"], profile[mode])
        return mode, self._infer_minutes_in_mode(unit, mode, profile[1:])

    def _infer_minutes_in_mode(self, unit: str, mode: int, lengths: Sequence[float]) -> float:
        """The profile has run since the unit was last in mode 0."""
        get_row, time = self._telemetry.get_row, self._time
        start, duration = time, timedelta(minutes=sum(lengths))
        while time - start <= duration and get_row(start - INTERVAL, unit).get("DISPATCHMODE"):
            start -= INTERVAL
        if mode == 4 and "DISPATCHMODE" not in get_row(start - INTERVAL, unit):
            return lengths[3]
        elapsed = (time - start) / timedelta(minutes=1) - sum(lengths[: mode - 1])
        return min(max(elapsed, 0), lengths[mode - 1])


@lru_cache(maxsize=1024)
def _parse_fast_start(profile: Profile, mode: int, minutes: float) -> FastStart:
    return FastStart.parse(profile._asdict() | {"state": {"mode": mode, "minutes": minutes}})
