"""Reading one-minute series, in the user's own column names and units."""

import re
from collections.abc import Mapping, Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import BeforeValidator, Field

from nemclear.clearing.wem.sizing.metrics import METRICS
from nemclear.clearing.wem.sizing.minutes import (
    MINUTE,
    MINUTES_A_DAY,
    Floats,
    compute_minute_offsets,
    fill_gaps,
    find_gaps,
    place_on_grid,
)
from nemclear.clients.io.tables.columns import normalize_name
from nemclear.clients.io.tables.reader import Column, Table, TableSource, read_table
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Name
from nemclear.ordc.base.market_time import WEM_TIME

_PER_MW = {"mw": 1, "kw": 1000}
_UNIT_IN_NAME = re.compile(r"[\W_]([km]w)\W*$", re.IGNORECASE)
_MAX_MAGNITUDE = 1e9
# With fewer, a percentile rests on one or two spells of weather.
_MIN_RELIABLE_DAYS = 28


class SeriesLayout(Frozen):
    """Without a `power_unit`, a column is in kW if its name ends so, and otherwise in MW.

    Gaps of up to `fill_gaps` minutes are bridged with a straight line.
    """

    time_column: Name = "time"
    load_column: Name = "load_mw"
    power_unit: Annotated[Literal["mw", "kw"], BeforeValidator(lambda text: str(text).lower())] | None = None
    fill_gaps: int = Field(default=0, ge=0)

    def get_units_per_mw(self, column: str) -> int:
        named_unit = match[1].lower() if (match := _UNIT_IN_NAME.search(column)) else None
        if named_unit and self.power_unit and named_unit != self.power_unit:
            raise InputError(
                f"the unit is given as {self.power_unit}, but {column!r} is named otherwise", "power_unit"
            )
        return _PER_MW[named_unit or self.power_unit or "mw"]


class MinuteTable(NamedTuple):
    """Columns with a value or NaN for every minute from `start`, and the gaps that the file had."""

    start: np.datetime64
    columns: dict[str, Floats]
    gaps: pd.DataFrame

    def get_times(self, minutes: np.ndarray) -> pd.DatetimeIndex:
        return _to_timestamps(self.start, minutes)

    def list_gap_notes(self) -> list[str]:
        notes = []
        for (column, filled), gaps in self.gaps.groupby(["column", "filled"], sort=False):
            treatment = "They were interpolated" if filled else "Windows that touch them are left out"
            count, total = len(gaps), len(self.columns[str(column)])
            missing = f"{gaps['minutes'].sum():,} of {total:,} minutes"
            notes.append(f"{column} lacks {missing}, in {count:,} gap{'s' * (count > 1)}. {treatment}.")
        return notes


def describe_sample_size(windows: int, metric: str) -> str:
    """Return a sentence on how much data `metric`'s percentile rests on, given its complete `windows`."""
    one_in, days = METRICS[metric].one_in, windows / MINUTES_A_DAY
    beyond = (windows - 1) // one_in + 1
    return (
        f"The {100 - 100 / one_in:g}th percentile rests on {days:,.{0 if days >= 10 else 1}f} days of data, "
        f"in which {beyond:,} minute{' lies' if beyond == 1 else 's lie'} beyond it each way."
    )


def list_short_series_notes(windows: int, metric: str) -> list[str]:
    advice = "Other days could give a very different requirement, and ROAM used a year."
    is_short = windows < _MIN_RELIABLE_DAYS * MINUTES_A_DAY
    return [f"{describe_sample_size(windows, metric)} {advice}"] if is_short else []


def read_minutes(
    source: TableSource,
    layout: SeriesLayout,
    power: Sequence[str],
    speeds: Sequence[str] = (),
    optional_power: Sequence[str] = (),
) -> MinuteTable:
    """Return the named columns on a one-minute grid, with power in MW. Naive times are WEM time."""
    measures = {
        name: "MW" if layout.get_units_per_mw(name) == 1 else "kW" for name in (*power, *optional_power)
    }
    table = _read_columns(
        source, layout.time_column, measures | dict.fromkeys(speeds, "m/s"), [*power, *speeds], optional_power
    )
    times = table.frame.pop(layout.time_column).dt.tz_localize(None).to_numpy()
    try:
        offsets = compute_minute_offsets(times)
    except InputError as error:
        line = table.frame.index[int(error.path)] if error.path else None
        raise table.make_error(error.cause, line, layout.time_column) from None
    columns, gaps = {}, []
    for name, values in table.frame.items():
        if values.isna().all() or values.abs().max() > _MAX_MAGNITUDE:
            line = None if values.isna().all() else values.abs().idxmax()
            raise table.make_error(
                "the number is too large" if line else "the column is empty", line, str(name)
            )
        gridded = place_on_grid(
            offsets, values.to_numpy() / (1 if name in speeds else layout.get_units_per_mw(str(name)))
        )
        columns[str(name)] = filled = fill_gaps(gridded, layout.fill_gaps)
        first, lengths = find_gaps(gridded)
        gap_columns = {
            "start": _to_timestamps(times[0], first),
            "minutes": lengths,
            "filled": ~np.isnan(filled[first]),
        }
        gaps.append(pd.DataFrame({"column": str(name), **gap_columns}))
    return MinuteTable(times[0], columns, pd.concat(gaps, ignore_index=True))


def _read_columns(
    source: TableSource,
    time: str,
    measures: Mapping[str, str],
    required: Sequence[str],
    optional: Sequence[str],
) -> Table:
    if isinstance(source, pd.DataFrame) and isinstance(source.index, pd.DatetimeIndex) and time not in source:
        source = source.reset_index(names=time)
    names = [normalize_name(name) for name in (time, *required, *optional)]
    if duplicates := [name for name in (*required, *optional) if names.count(normalize_name(name)) > 1]:
        raise InputError(f"the column {duplicates[0]!r} is named for two purposes; give each its own")
    columns = [
        Column(time, "time", aliases=("timestamp", "datetime") if time == "time" else ()),
        *(Column(name, blanks=True, measure=measures[name]) for name in required),
        *(Column(name, required=False, measure=measures[name]) for name in optional),
    ]
    try:
        return read_table(source, columns, zone=WEM_TIME)
    except InputError as error:
        if error.path != "header" or "twice" in error.cause:
            raise
        hint = "(to use your own names, see the column options in --help)"
        raise InputError(f"{error.cause} {hint}", error.path, error.source) from None


def _to_timestamps(start: np.datetime64, minutes: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(start + minutes * MINUTE).tz_localize(WEM_TIME)
