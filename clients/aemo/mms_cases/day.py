"""What the tables hold for a day. It is read once, and shared by every shorter window of that day."""

from datetime import datetime, time, timedelta
from functools import lru_cache

import pandas as pd

from nemclear.clients.aemo.mms.names import is_single_run_report
from nemclear.clients.aemo.mms.selection import INTERVAL, trading_date
from nemclear.clients.aemo.mms.span import Span
from nemclear.clients.aemo.mms_cases.administered import AdministeredPeriods
from nemclear.clients.aemo.mms_cases.constraints import ConstraintTables
from nemclear.clients.aemo.mms_cases.equations import Market
from nemclear.clients.aemo.mms_cases.forecasts import Forecasts
from nemclear.clients.aemo.mms_cases.links import Links
from nemclear.clients.aemo.mms_cases.offers import OfferBook
from nemclear.clients.aemo.mms_cases.price_limits import read_price_limits
from nemclear.clients.aemo.mms_cases.rebids import FIVE_MINUTE_SETTLEMENT
from nemclear.clients.aemo.mms_cases.register import read_register
from nemclear.clients.aemo.mms_cases.regulation import RegulationFactors
from nemclear.clients.aemo.mms_cases.risks import Risks
from nemclear.clients.aemo.mms_cases.rows import Timeline
from nemclear.clients.aemo.mms_cases.storage import Batteries
from nemclear.clients.aemo.mms_cases.telemetry import Telemetry
from nemclear.clients.aemo.mms_cases.window import FileStamp, Window, stamp_files
from nemclear.ordc.base.market_time import TRADING_DAY_START

_DAY = timedelta(days=1)


class DayTables:
    """Every table of `window`, indexed by interval. Nothing here depends on the intervals built so far."""

    def __init__(self, window: Window) -> None:
        self.window = window
        totals, prices = window.read("DISPATCHREGIONSUM", "DISPATCHPRICE", before=INTERVAL)
        self.regions = Timeline(totals.sort_values("REGIONID"), "REGIONID")
        self.prices = Timeline(_add_website_prices(window, prices), "REGIONID")
        self.administered = AdministeredPeriods(window)
        self.region_ids = set(totals.loc[totals["SETTLEMENTDATE"] >= window.times[0], "REGIONID"].unique())
        self.limits, self.register = read_price_limits(window), read_register(window)
        self.telemetry, self.forecasts = Telemetry(window), Forecasts(window)
        self.offers = OfferBook(window, self.register, self.region_ids, self.limits)
        self.links = Links(window, self.region_ids, self.limits.cap)
        market = Market(self.offers.units, self.links.ends, self.region_ids, self.limits.cap)
        self.constraints = ConstraintTables(window, market)
        self.risks, self.batteries = Risks(window), Batteries(window)
        self.regulation = RegulationFactors(window, self.offers.units)


def _add_website_prices(window: Window, prices: pd.DataFrame) -> pd.DataFrame:
    """Fill the RRPs that DISPATCHPRICE lacks from PRICE_AND_DEMAND, where that has five-minute prices."""
    (website,) = window.read("PRICE_AND_DEMAND")
    if website.empty:
        return prices
    if window.times[0] <= FIVE_MINUTE_SETTLEMENT:
        window.notes.append(
            "PRICE_AND_DEMAND has half-hour averages before October 2021, so its prices are not compared."
        )
        return prices
    merged = prices.merge(website, how="outer", on=["SETTLEMENTDATE", "REGIONID"], suffixes=("", "_WEBSITE"))
    return merged.assign(RRP=merged["RRP"].fillna(merged["RRP_WEBSITE"]))


def load_day_tables(window: Window) -> DayTables:
    """Return tables that cover `window`. The most recent are cached until one of their files changes."""
    files = stamp_files(window.files)
    return _load_tables(files, _extend_to_day(window), window.horizon, window.perfect_foresight, window.span)


@lru_cache(maxsize=1)
def _load_tables(
    files: tuple[FileStamp, ...],
    times: tuple[datetime, ...],
    horizon: timedelta,
    perfect_foresight: bool,
    span: Span,
) -> DayTables:
    return DayTables(Window([file.path for file in files], times, horizon, perfect_foresight, span=span))


def _extend_to_day(window: Window) -> tuple[datetime, ...]:
    """Return the interval ends in the span that share the window's calendar day and trading day.

    Five-minute reports are not read ahead, since each further interval would cost a further file.
    """
    first, last = window.span.first, window.span.last
    if not (first and last) or any(is_single_run_report(file.name) for file in window.files):
        return tuple(window.times)
    calendar_start = datetime.combine((window.times[0] - INTERVAL).date(), time())
    starts = calendar_start, trading_date(window.times[0]) + TRADING_DAY_START
    ends = (
        max(starts) + count * INTERVAL
        for count in range(1, (min(starts) + _DAY - max(starts)) // INTERVAL + 1)
    )
    return tuple(sorted({*window.times, *(end for end in ends if first <= end <= last)}))
