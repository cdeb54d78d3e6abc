"""The WEM's clock: half-hour intervals named by their start, and trading days that begin at 08:00."""

from datetime import timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nemclear.clearing.lp.vectors import Floats
from nemclear.ordc.base.market_time import WEM_PEAK_HOURS, WEM_TIME

INTERVAL = timedelta(minutes=30)
INTERVAL_HOURS = 0.5
INTERVALS_PER_DAY = 48
TRADING_DAY_START = timedelta(hours=8)
PEAK, OFF_PEAK = PERIODS = ("peak", "off_peak")


def compute_hours_of_day(starts: pd.DatetimeIndex) -> Floats:
    """Return the hours since midnight, in WEM time, of each timestamp in `starts`."""
    local = starts.tz_convert(WEM_TIME)
    return np.asarray(local.hour + local.minute / 60, dtype=float)


def classify_periods(starts: pd.DatetimeIndex) -> NDArray[np.str_]:
    """Return PEAK or OFF_PEAK for each interval start. Every day of the week has the same peak hours."""
    hours = compute_hours_of_day(starts)
    return np.where((hours >= WEM_PEAK_HOURS[0]) & (hours < WEM_PEAK_HOURS[1]), PEAK, OFF_PEAK)


def get_trading_months(starts: pd.DatetimeIndex) -> pd.PeriodIndex:
    """Return the month of each interval's trading day."""
    return (starts.tz_convert(WEM_TIME) - TRADING_DAY_START).tz_localize(None).to_period("M")
