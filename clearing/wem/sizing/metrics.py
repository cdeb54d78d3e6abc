"""The five metrics of net load's deviation from its expected value (ROAM 2010, section 5).

A positive deviation calls for more generation, so a rise in wind alone is negative.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from nemclear.clearing.wem.sizing.minutes import (
    Floats,
    MinuteSeries,
    compute_window_max,
    compute_window_mean,
    shift_values,
)

SERIES = ("combined", "load", "wind")
# Blocks stay in the processor's cache, which keeps the time linear in the length of the series.
_BLOCK_MINUTES = 16_000
_OVERLAP_MINUTES = 75  # the furthest that any metric looks


class Deviations(NamedTuple):
    """Each minute's lowest and highest deviation. They differ only for slow following."""

    low: Floats
    high: Floats


def _compute_expected_load(load: Floats) -> Floats:
    return compute_window_mean(load, -15, 15)


def compute_expected_wind(wind: Floats, metric: str) -> Floats:
    """Return the trailing mean of `wind`, in MW, from which `metric` measures deviations."""
    return compute_window_mean(wind, -45, -15) if metric == "existing" else compute_window_mean(wind, -30, -1)


def _compute_trend_deviations(load: Floats, wind: Floats, metric: str) -> Deviations:
    deviation = (load - _compute_expected_load(load)) - (wind - compute_expected_wind(wind, metric))
    return Deviations(deviation, deviation)


def _compute_change_per_minute(net_load: Floats, minutes: int) -> Deviations:
    change = (net_load - shift_values(net_load, -minutes)) / minutes
    return Deviations(change, change)


def _compute_slow_deviations(load: Floats, wind: Floats) -> Deviations:
    """Return the extremes, for j from 1 to 60, of LE[i+j] − WE[i+j] − (LE[i+30] − WE[i]).

    LE and WE are the expected load and the expected wind.
    """
    load_trend, wind_trend = _compute_expected_load(load), compute_expected_wind(wind, "slow")
    expected = load_trend - wind_trend
    hourly_dispatch = shift_values(load_trend, 30) - wind_trend
    return Deviations(
        -compute_window_max(-expected, 1, 60) - hourly_dispatch,
        compute_window_max(expected, 1, 60) - hourly_dispatch,
    )


class Metric(NamedTuple):
    """One deviation in `one_in` lies beyond the requirement on each side."""

    formula: Callable[[Floats, Floats], Deviations]
    one_in: int
    unit: str = "MW"


METRICS = {
    "existing": Metric(partial(_compute_trend_deviations, metric="existing"), 2000),
    "regulation": Metric(partial(_compute_trend_deviations, metric="regulation"), 2000),
    "fast": Metric(lambda load, wind: _compute_change_per_minute(load - wind, 1), 200),
    "ramp": Metric(lambda load, wind: _compute_change_per_minute(load - wind, 5), 200, "MW/min"),
    "slow": Metric(_compute_slow_deviations, 2000),
}


def iter_deviation_blocks(minutes: MinuteSeries, metric: str, series: str) -> Iterator[Deviations]:
    """Yield consecutive blocks of `metric`'s deviations for `series`, NaN where a window is incomplete."""
    count = len(minutes.load_mw)
    for begin in range(0, max(count, 1), _BLOCK_MINUTES):
        end = min(begin + _BLOCK_MINUTES, count)
        load, wind = (
            _slice_with_overlap(values, begin, end) for values in (minutes.load_mw, minutes.wind_mw)
        )
        # The series that is held constant has no NaN, so it invalidates none of the other's windows.
        low, high = METRICS[metric].formula(
            np.zeros_like(load) if series == "wind" else load,
            np.zeros_like(wind) if series == "load" else wind,
        )
        yield Deviations(low[_OVERLAP_MINUTES:-_OVERLAP_MINUTES], high[_OVERLAP_MINUTES:-_OVERLAP_MINUTES])


def _slice_with_overlap(values: Floats, begin: int, end: int) -> Floats:
    first, last = begin - _OVERLAP_MINUTES, end + _OVERLAP_MINUTES
    before, after = np.full(max(-first, 0), np.nan), np.full(max(last - len(values), 0), np.nan)
    return np.concatenate([before, values[max(first, 0) : last], after])


def compute_deviations(minutes: MinuteSeries, metric: str, series: str = "combined") -> Deviations:
    """Return `metric`'s deviations for `series` at every minute, NaN where a window is incomplete."""
    lows, highs = zip(*iter_deviation_blocks(minutes, metric, series), strict=True)
    return Deviations(np.concatenate(lows), np.concatenate(highs))
