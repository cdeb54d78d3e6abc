"""The market price cap and floor on a day."""

from datetime import timedelta
from typing import NamedTuple

from nemclear.clearing.case import NEM_TIME, Rules
from nemclear.clearing.case.rules import get_market_price_cap
from nemclear.clients.aemo.mms.selection import INTERVAL
from nemclear.clients.aemo.mms_cases.rows import Row, iter_rows
from nemclear.clients.aemo.mms_cases.window import Window

_TABLE = "MARKET_PRICE_THRESHOLDS"
_YEAR = timedelta(days=366)


class PriceLimits(NamedTuple):
    """In $/MWh."""

    cap: float
    floor: float


def read_price_limits(window: Window) -> PriceLimits:
    """AEMO's table decides, unless it is an old copy that stops short of the day's financial year."""
    (table,) = window.read(_TABLE)
    stated: Row = next(iter_rows(window.select_current(table.assign(MARKET=""), "MARKET")), {})
    built_in = get_market_price_cap(window.first_end)
    cap = stated.get("VOLL", 0)
    if "EFFECTIVEDATE" in stated:
        began = (stated["EFFECTIVEDATE"] + INTERVAL).replace(tzinfo=NEM_TIME)
        cap = 0 if cap == get_market_price_cap(began) < built_in else cap
    # A cap that equals both of its neighbours lies outside the years that are built in.
    nearby = (get_market_price_cap(window.first_end + shift) for shift in (-_YEAR, _YEAR))
    if cap <= 0 and (window.has_rows(_TABLE) or all(other == built_in for other in nearby)):
        window.notes.append(
            window.describe_missing(_TABLE, "cap for the date", f"the cap is ${built_in:,.0f}")
        )
    return PriceLimits(cap if cap > 0 else built_in, stated.get("MARKETPRICEFLOOR", Rules().price_floor))
