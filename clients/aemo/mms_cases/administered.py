"""The regions whose prices were administered, from AEMO's events or else from the flags on its prices."""

from collections.abc import Mapping, Set
from datetime import datetime, timedelta
from typing import Literal

from nemclear.clients.aemo.mms.bid_types import FCAS_OF
from nemclear.clients.aemo.mms_cases.rows import Row, iter_rows
from nemclear.clients.aemo.mms_cases.window import Window

Trigger = Literal["energy", "fcas"]

_ENERGY_FLAGS = {"APCFLAG", "ENERGYAPFLAG"}
_FCAS_FLAGS = {name + suffix for name in FCAS_OF for suffix in ("APCFLAG", "APFLAG")}
# The bit of an APCFLAG that means the administered cap or floor. Others mean the market's cap, or scaling.
_ADMINISTERED_BIT = 1
# An event with no end was still running when its file was written, and must not apply for ever.
_MAX_OPEN_DURATION = timedelta(days=31)


class AdministeredPeriods:
    """An event covers a whole period, whereas a price is flagged only while the cap or floor binds."""

    def __init__(self, window: Window) -> None:
        self._window = window
        events, regions = window.read("APEVENT", "APEVENTREGION")
        starts = events["EFFECTIVEFROMINTERVAL"]
        events = events.assign(END=events["EFFECTIVETOINTERVAL"].fillna(starts + _MAX_OPEN_DURATION))
        events = events[(starts <= window.times[-1]) & (events["END"] >= window.times[0])]
        self._events = list(iter_rows(events.merge(regions, on="APEVENTID"))) if len(events) else []

    def get_triggers(
        self, time: datetime, prices: Mapping[str, Row], price_cap: float, notes: list[str]
    ) -> dict[str, Trigger]:
        """Return the trigger by region. `prices` are rows of DISPATCHPRICE, and `price_cap` is the APC."""
        events = [row for row in self._events if row["EFFECTIVEFROMINTERVAL"] <= time <= row["END"]]
        triggers: dict[str, Trigger] = {}
        for region, row in (*prices.items(), *((event["REGIONID"], event) for event in events)):
            if _has_flag(row, _ENERGY_FLAGS):
                triggers[region] = "energy"
            elif _has_flag(row, _FCAS_FLAGS):
                triggers.setdefault(region, "fcas")
        is_unknown = any(
            "APCFLAG" not in row and abs(row.get("RRP", 0)) == price_cap for row in prices.values()
        )
        if is_unknown and not self._window.has_rows("APEVENT"):
            consequence = "a price at the administered cap is not taken to be administered"
            notes.append(self._window.describe_missing("DISPATCHPRICE", "APCFLAG", consequence))
        return triggers


def _has_flag(row: Row, columns: Set[str]) -> bool:
    return any(int(row[column]) & _ADMINISTERED_BIT for column in row.keys() & columns)
