"""Each unit's available MW, from traces, dated outages, scheduled maintenance and random forced outages."""

from collections.abc import Sequence
from datetime import datetime
from typing import Self
from zlib import crc32

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field, field_validator, model_validator

from nemclear.clearing.lp.vectors import Floats, Mask
from nemclear.clearing.wem.commitment.calendar import INTERVAL, INTERVAL_HOURS, INTERVALS_PER_DAY
from nemclear.clearing.wem.commitment.unit import FleetUnit
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Name, NonNegative
from nemclear.ordc.base.market_time import WEM_TIME


class DatedOutage(Frozen):
    """A known outage. A time without an offset is WEM time."""

    unit: Name
    """The unit's id."""
    start: datetime
    """When the outage begins."""
    end: datetime
    """When the unit returns."""
    mw: NonNegative | None = None
    """The capacity lost. By default, all of it."""

    @field_validator("start", "end")
    @classmethod
    def _default_to_wem_time(cls, timestamp: datetime) -> datetime:
        return timestamp if timestamp.tzinfo else timestamp.replace(tzinfo=WEM_TIME)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end <= self.start:
            raise InputError("an outage must end after it starts", "end")
        return self


class Outages(Frozen):
    """Turn `forced` and `maintenance` off to rerun a past year on its `dated` outages alone."""

    samples: int = Field(default=1, ge=1, le=1000)
    """How many sets of random outages to simulate."""
    seed: int = Field(default=0, ge=0)
    """The same seed gives the same outages."""
    forced: bool = True
    """Whether to draw random outages."""
    min_forced_rate: float = Field(default=0.001, ge=0, lt=1)
    """The least forced outage rate of a thermal unit or a battery."""
    maintenance: bool = True
    """Whether to place each unit's maintenance days."""
    dated: tuple[DatedOutage, ...] = ()
    """Outages whose times are known."""


def compute_available_mw(
    fleet: Sequence[FleetUnit], series: pd.DataFrame, outages: Outages, sample: int
) -> Floats:
    """Return available MW as units × intervals. Draws depend only on the seed, `sample` and unit id."""
    capacity = np.array([[unit.max_mw] for unit in fleet])
    available = capacity - _compute_dated_outage_mw(fleet, pd.DatetimeIndex(series.index), outages.dated)
    for row, unit in enumerate(fleet):
        if unit.kind == "renewable":
            available[row] = np.minimum(available[row], series[unit.trace or unit.id])
    available = available.clip(0)
    if outages.maintenance:
        _schedule_maintenance(fleet, available, series["demand_mw"].to_numpy())
    for row, unit in enumerate(fleet):
        if outages.forced and unit.kind != "renewable":
            available[row] -= _sample_forced_outage_mw(unit, len(series), outages, sample)
    minimum = np.array([[unit.min_mw] for unit in fleet])
    return np.where(available >= minimum, available, 0.0)


def _compute_dated_outage_mw(
    fleet: Sequence[FleetUnit], starts: pd.DatetimeIndex, dated: Sequence[DatedOutage]
) -> Floats:
    rows = {unit.id: row for row, unit in enumerate(fleet)}
    outage_mw = np.zeros((len(fleet), len(starts)))
    for outage in dated:
        row = rows[outage.unit]
        overlaps = (starts + INTERVAL > pd.Timestamp(outage.start)) & (starts < pd.Timestamp(outage.end))
        outage_mw[row, overlaps] += fleet[row].max_mw if outage.mw is None else outage.mw
    return outage_mw


def _schedule_maintenance(fleet: Sequence[FleetUnit], available: Floats, demand_mw: Floats) -> None:
    """Zero `available` in place for each unit's maintenance.

    The schedule is greedy: in descending order of MW × days, each outage takes the window of whole days that
    maximises the minimum capacity margin.
    """
    days = len(demand_mw) // INTERVALS_PER_DAY
    is_firm = [unit.kind != "renewable" for unit in fleet]
    for row in sorted(range(len(fleet)), key=lambda row: -fleet[row].max_mw * fleet[row].maintenance_days):
        for first in range(0, days, 366):
            year_days = min(366, days - first)
            # A study shorter than a year takes its share of the year's maintenance.
            length = min(round(fleet[row].maintenance_days * year_days / 365), year_days)
            if length:
                year = slice(first * INTERVALS_PER_DAY, (first + year_days) * INTERVALS_PER_DAY)
                spare_mw = available[is_firm, year].sum(axis=0) - demand_mw[year]
                margin = spare_mw.reshape(year_days, -1).min(axis=1)
                start = first + int(sliding_window_view(margin, length).min(axis=1).argmax())
                available[row, start * INTERVALS_PER_DAY : (start + length) * INTERVALS_PER_DAY] = 0


def _sample_forced_outage_mw(unit: FleetUnit, interval_count: int, outages: Outages, sample: int) -> Floats:
    # A stream for each unit, so that editing the fleet leaves the others' draws alone.
    seeds = np.random.SeedSequence([outages.seed, sample, crc32(unit.id.encode())]).spawn(2)
    rates = max(unit.forced_outage_rate, outages.min_forced_rate), unit.partial_outage_rate
    repair_intervals = unit.repair_hours / INTERVAL_HOURS
    full, partial = (
        _sample_outage_states(np.random.default_rng(seed), rate, repair_intervals, interval_count)
        for seed, rate in zip(seeds, rates, strict=True)
    )
    return np.where(full, unit.max_mw, partial * unit.partial_outage_mw)


def _sample_outage_states(
    rng: np.random.Generator, rate: float, repair_intervals: float, interval_count: int
) -> Mask:
    """Return whether a unit is out in each interval, sampled from a stationary two-state Markov chain.

    The outage probability is `rate`, and an outage lasts `repair_intervals` on average.
    """
    is_out = np.zeros(interval_count, dtype=bool)
    if not rate:
        return is_out
    state, now = bool(rng.random() < rate), 0.0
    while now < interval_count:
        end = now + rng.exponential(repair_intervals * (1 if state else (1 - rate) / rate))
        is_out[int(np.ceil(now)) : int(np.ceil(min(end, interval_count)))] = state
        state, now = not state, end
    return is_out
