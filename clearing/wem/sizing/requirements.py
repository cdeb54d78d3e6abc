"""Load-following requirements: the tails of each metric, over a whole series or parts of it."""

from collections.abc import Sequence
from datetime import time
from itertools import cycle, pairwise, product
from typing import NamedTuple

import numpy as np

from nemclear.clearing.wem.sizing.metrics import (
    METRICS,
    SERIES,
    Deviations,
    compute_deviations,
    compute_expected_wind,
    iter_deviation_blocks,
)
from nemclear.clearing.wem.sizing.minutes import MINUTES_A_DAY, Floats, MinuteSeries
from nemclear.clearing.wem.sizing.periods import RequirementPeriod, check_starts
from nemclear.ordc.base.errors import InputError

FLOOR_MW = 30.0
_MAX_WIND_BANDS = 10


class Requirement(NamedTuple):
    """`min_mw` and `max_mw` are the percentiles, taken over `minutes` complete windows.

    `up_mw` and `down_mw` are the sizes to hold: never negative, and floored under the existing rule.
    """

    metric: str
    series: str
    min_mw: float
    max_mw: float
    up_mw: float
    down_mw: float
    minutes: int


class WindBand(NamedTuple):
    """The requirement, without a floor, over the `minutes` whose expected wind lies in a band."""

    from_mw: float
    to_mw: float
    up_mw: float
    down_mw: float
    minutes: int


def compute_all_requirements(minutes: MinuteSeries, floor_mw: float = FLOOR_MW) -> list[Requirement]:
    """Return every metric's requirement, for load and wind together and for each alone."""
    return _compute_requirements(minutes, list(product(METRICS, SERIES)), floor_mw)


def compute_requirement(
    minutes: MinuteSeries, metric: str = "existing", series: str = "combined", floor_mw: float = FLOOR_MW
) -> Requirement:
    """Return the requirement of one `metric` for `series`: "combined", "load" or "wind"."""
    return _compute_requirements(minutes, [(metric, series)], floor_mw)[0]


def _compute_requirements(
    minutes: MinuteSeries, requested: Sequence[tuple[str, str]], floor_mw: float
) -> list[Requirement]:
    tails = [_TailAccumulator(metric, series, len(minutes.load_mw)) for metric, series in requested]
    streams = [iter_deviation_blocks(minutes, metric, series) for metric, series in requested]
    # The metrics advance together, so that each block is fetched from memory once.
    for accumulator, stream in cycle(zip(tails, streams, strict=True)):
        if (block := next(stream, None)) is None:
            break
        accumulator.add(block)
    return [accumulator.compute_requirement(floor_mw) for accumulator in tails]


def compute_time_of_day_requirements(
    minutes: MinuteSeries,
    starts: Sequence[time] | None = None,
    metric: str = "existing",
    floor_mw: float = FLOOR_MW,
) -> list[RequirementPeriod]:
    """Return the requirement from each of `starts` to the next.

    By default, the periods are the shortest of equal length that each have enough data.
    """
    low, high = compute_deviations(minutes, metric)
    clock = minutes.minute_of_day
    if starts is None:
        starts = _select_period_starts(np.bincount(clock[~np.isnan(high)], minlength=MINUTES_A_DAY), metric)
    check_starts(starts)
    starts = sorted(starts)
    started_counts = np.searchsorted(
        [60 * s.hour + s.minute for s in starts], np.arange(MINUTES_A_DAY), "right"
    )
    period_of_minute = ((started_counts - 1) % len(starts)).astype(np.int16)[clock]
    periods = []
    for index, start in enumerate(starts):
        indices = np.flatnonzero(period_of_minute == index)
        row = _compute_subset_requirement(
            metric, Deviations(low[indices], high[indices]), floor_mw, f"the period from {start:%H:%M}"
        )
        periods.append(RequirementPeriod(start=start, up_mw=row.up_mw, down_mw=row.down_mw))
    return periods


def compute_wind_band_requirements(minutes: MinuteSeries, metric: str = "existing") -> list[WindBand]:
    """Return the requirement in quantile bands of wind output, as many as the data allows.

    The bands are of the wind that the metric expects, which an operator knows in time. The minute's own
    output would not do, since a low one is often the very shortfall being measured.
    """
    low, high = compute_deviations(minutes, metric)
    is_complete = ~np.isnan(high)
    low, high = low[is_complete], high[is_complete]
    wind_mw = compute_expected_wind(minutes.wind_mw, metric)[is_complete].round(6)
    for count in range(_MAX_WIND_BANDS, 0, -1):
        # A value that fills several bands, as no wind may, makes one.
        edges = np.unique(np.quantile(wind_mw, np.arange(1, count) / count, method="lower"))
        edges = edges[edges < wind_mw.max()]
        band_of_minute = np.searchsorted(edges, wind_mw)
        if np.bincount(band_of_minute).min() >= METRICS[metric].one_in:
            break
    bands = []
    for band, ends in enumerate(pairwise([wind_mw.min(), *edges, wind_mw.max()])):
        indices = np.flatnonzero(band_of_minute == band)
        row = _compute_subset_requirement(metric, Deviations(low[indices], high[indices]), floor_mw=0)
        bands.append(WindBand(float(ends[0]), float(ends[1]), row.up_mw, row.down_mw, row.minutes))
    return bands


def _compute_subset_requirement(
    metric: str, subset: Deviations, floor_mw: float, error_path: str = ""
) -> Requirement:
    tails = _TailAccumulator(metric, "combined", len(subset.high))
    tails.add(subset)
    return tails.compute_requirement(floor_mw, error_path)


def _select_period_starts(count_by_minute: np.ndarray, metric: str) -> list[time]:
    for hours in (1, 2, 3, 4, 6, 8, 12):
        if count_by_minute.reshape(-1, 60 * hours).sum(axis=1).min() >= METRICS[metric].one_in:
            return [time(hour) for hour in range(0, 24, hours)]
    return [time(0)]


class _TailAccumulator:
    """Accumulates both tails of one metric, from at most `max_count` minutes."""

    def __init__(self, metric: str, series: str, max_count: int) -> None:
        self._metric, self._series, self._one_in = metric, series, METRICS[metric].one_in
        tail_size = max_count // self._one_in + 2
        self._lowest, self._highest = _SmallestValues(tail_size), _SmallestValues(tail_size)
        self._count = 0

    def add(self, block: Deviations) -> None:
        self._lowest.add(block.low)
        self._highest.add(-block.high)
        self._count += len(block.high) - int(np.count_nonzero(np.isnan(block.high)))

    def compute_requirement(self, floor_mw: float, error_path: str = "") -> Requirement:
        metric, count, one_in = self._metric, self._count, self._one_in
        if count < one_in:
            raise InputError(
                f"the series is too short for the {100 - 100 / one_in:g}th percentile: the {metric} metric "
                f"has {count:,} complete windows and needs {one_in:,}; give more minutes, or fewer gaps",
                error_path,
            )
        rank = (count - 1) / one_in
        min_mw, max_mw = self._lowest.get_order_statistic(rank), 0.0 - self._highest.get_order_statistic(rank)
        floor = float(floor_mw) if metric == "existing" else 0.0
        return Requirement(
            metric, self._series, min_mw, max_mw, max(floor, max_mw), max(floor, -min_mw), count
        )


class _SmallestValues:
    """A streaming selection of the `size` smallest values, which stores about twice that many."""

    def __init__(self, size: int) -> None:
        self._size, self._threshold, self._count = size, np.inf, 0
        self._chunks: list[Floats] = []

    def add(self, values: Floats) -> None:
        self._chunks.append(values[values < self._threshold])
        self._count += len(self._chunks[-1])
        if self._count > 2 * self._size:
            smallest = np.partition(np.concatenate(self._chunks), self._size - 1)[: self._size]
            self._chunks, self._threshold, self._count = [smallest], smallest[-1], self._size

    def get_order_statistic(self, rank: float) -> float:
        return float(np.interp(rank, np.arange(self._count), np.sort(np.concatenate(self._chunks)))) + 0.0
