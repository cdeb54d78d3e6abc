"""One-minute series: placing samples on a regular grid, and windows over it. NaN marks a gap."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from nemclear.ordc.base.errors import InputError

Floats = NDArray[np.float64]
Times = NDArray[np.datetime64]

MINUTE = np.timedelta64(1, "m")
MINUTES_A_DAY = 1440
MAX_YEARS = 50


@dataclass(frozen=True, eq=False)
class MinuteSeries:
    """Load and total wind for each minute from `start`, which is in WEM time."""

    load_mw: Floats
    wind_mw: Floats
    start: np.datetime64 = np.datetime64("2000-01-01T00:00")  # noqa: RUF009 - immutable

    def __post_init__(self) -> None:
        for name in ("load_mw", "wind_mw"):
            values = np.asarray(getattr(self, name), dtype=float)
            if values.ndim != 1 or np.isinf(values).any():
                raise InputError("give one finite number for each minute, or NaN for a gap", name)
            object.__setattr__(self, name, values)
        if len(self.load_mw) != len(self.wind_mw):
            raise InputError(f"{len(self.wind_mw)} values for {len(self.load_mw)} of load", "wind_mw")

    def with_wind(self, wind_mw: Floats) -> Self:
        return type(self)(self.load_mw, wind_mw, self.start)

    @property
    def minute_of_day(self) -> NDArray[np.int64]:
        return compute_minutes_of_day(self.start, len(self.load_mw))


def compute_minutes_of_day(start: np.datetime64, count: int) -> NDArray[np.int64]:
    first = int(start.astype("datetime64[m]").astype(np.int64))
    return np.arange(first, first + count) % MINUTES_A_DAY


def compute_minute_offsets(times: Times) -> NDArray[np.int64]:
    """Return the minutes from `times[0]` to each time. An InputError's path is the invalid time's index."""
    if len(times) < 2:
        raise InputError("the series is too short; give one row for each minute")
    seconds = np.diff(times) / np.timedelta64(1, "s")
    if (seconds <= 0).any():
        row = int(np.argmax(seconds <= 0)) + 1
        if (times[:row] == times[row]).any():
            raise InputError(
                f"duplicate time {_format_time(times[row])}; keep one row for each minute", str(row)
            )
        order = f"{_format_time(times[row])} follows {_format_time(times[row - 1])}"
        raise InputError(f"times are out of order: {order}; sort the rows by time", str(row))
    if (step_s := float(np.quantile(seconds, 0.5, method="lower"))) != 60:
        step = f"{step_s / 60:g} minutes" if step_s % 60 == 0 else f"{step_s:g} seconds"
        fix = "average them to one minute" if step_s < 60 else "coarser data hides the swings being measured"
        raise InputError(f"rows are {step} apart, but the resolution must be one minute; {fix}")
    if (uneven := seconds % 60 != 0).any():
        row = int(np.argmax(uneven)) + 1
        raise InputError(f"{_format_time(times[row])} is off the one-minute resolution; round it", str(row))
    offsets: NDArray[np.int64] = (times - times[0]) // MINUTE
    if offsets[-1] > MAX_YEARS * 366 * MINUTES_A_DAY:
        span = f"{_format_time(times[0])} to {_format_time(times[-1])}"
        raise InputError(f"{span} is more than {MAX_YEARS} years; check the dates")
    return offsets


def _format_time(timestamp: np.datetime64) -> str:
    return str(timestamp.astype("datetime64[s]")).replace("T", " ")


def place_on_grid(offsets: NDArray[np.int64], values: ArrayLike) -> Floats:
    """Return an array by minute with `values` at `offsets`, and NaN elsewhere."""
    grid = np.full(offsets[-1] + 1, np.nan)
    grid[offsets] = values
    return grid


def find_gaps(values: Floats) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the start index and the length of each run of NaN in `values`."""
    edges = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    return edges[::2], edges[1::2] - edges[::2]


def fill_gaps(values: Floats, max_gap_minutes: int) -> Floats:
    """Return `values` with interior gaps of up to `max_gap_minutes` linearly interpolated."""
    missing = np.isnan(values)
    if max_gap_minutes <= 0 or missing.all():
        return values
    _, lengths = find_gaps(values)
    short = np.flatnonzero(missing)[np.repeat(lengths <= max_gap_minutes, lengths)]
    known = np.flatnonzero(~missing)
    filled = values.copy()
    filled[short] = np.interp(short, known, values[known], left=np.nan, right=np.nan)
    return filled


def shift_values(values: Floats, offset: int) -> Floats:
    """Return an array whose element i is `values[i + offset]`, or NaN where that is out of range."""
    result = np.full(len(values), np.nan)
    if offset >= 0:
        later = values[offset:]
        result[: len(later)] = later
    else:
        result[-offset:] = values[:offset]
    return result


def compute_window_mean(values: Floats, first: int, last: int) -> Floats:
    """Return the mean over offsets `first` to `last` inclusive, or NaN where any value is missing."""
    width = last - first + 1
    return _reduce_window(values, first, width, np.add) / width


def compute_window_max(values: Floats, first: int, last: int) -> Floats:
    return _reduce_window(values, first, last - first + 1, np.maximum)


def _reduce_window(values: Floats, first: int, width: int, combine: np.ufunc) -> Floats:
    # Doubling takes log(width) passes. Unlike a running sum, it keeps gaps and rounding error local.
    padding = np.full(abs(first) + width, np.nan)
    padded = np.concatenate([padding, values, padding])
    total, covered = padded, 1
    for bit in f"{width:b}"[1:]:
        total, covered = combine(total[:-covered], total[covered:]), 2 * covered
        if bit == "1":
            total, covered = combine(total[:-1], padded[covered:]), covered + 1
    return total[len(padding) + first :][: len(values)]
