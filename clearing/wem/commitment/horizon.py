"""The inputs of one day's optimisation: its time steps, its time series and its initial state."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np
import pandas as pd

from nemclear.clearing.lp.vectors import Floats, Ints
from nemclear.clearing.wem.commitment.calendar import (
    INTERVAL_HOURS,
    INTERVALS_PER_DAY,
    TRADING_DAY_START,
    classify_periods,
)
from nemclear.clearing.wem.commitment.requirements import Requirements
from nemclear.clearing.wem.commitment.system import Simulation
from nemclear.ordc.base.market_time import WEM_TIME


@dataclass(frozen=True)
class Horizon:
    """Time steps of `sizes` half-hour intervals each.

    The first `committed_steps` are single intervals with binary commitment. The others are the look-ahead,
    whose commitment is relaxed and whose solution is discarded.
    """

    sizes: Ints
    committed_steps: int

    @classmethod
    def from_settings(cls, simulation: Simulation, committed_steps: int = INTERVALS_PER_DAY) -> "Horizon":
        step_hours = simulation.look_ahead_step_hours
        look_ahead_sizes = [round(step_hours / INTERVAL_HOURS)] * round(
            simulation.look_ahead_hours / step_hours
        )
        return cls(np.array([1] * committed_steps + look_ahead_sizes), committed_steps)

    def __len__(self) -> int:
        return len(self.sizes)

    @cached_property
    def first_intervals(self) -> Ints:
        return np.cumsum(self.sizes) - self.sizes

    @cached_property
    def hours(self) -> Floats:
        return np.asarray(self.sizes * INTERVAL_HOURS, dtype=float)

    @cached_property
    def start_hours(self) -> Floats:
        return np.asarray(self.first_intervals * INTERVAL_HOURS, dtype=float)

    @cached_property
    def days(self) -> Ints:
        return self.first_intervals // INTERVALS_PER_DAY

    @cached_property
    def day_hours(self) -> Floats:
        """The hours of each step that fall in each trading day, as steps × days."""
        hours: Floats = (self.days[:, None] == np.arange(self.days[-1] + 1)) * self.hours[:, None]
        return hours

    def compute_period_share(self, period: str | None) -> Floats:
        """Return the fraction of each step that lies in `period`: "peak", "off_peak", or None for both."""
        if period is None:
            return np.ones(len(self))
        day_start = pd.Timestamp("2000-01-01", tz=WEM_TIME) + TRADING_DAY_START
        return self.mean_by_step(
            classify_periods(pd.date_range(day_start, periods=self.sizes.sum(), freq="30min")) == period
        )

    def mean_by_step(self, values: Floats) -> Floats:
        """Return each step's mean of `values`, whose last axis is intervals from the horizon's start."""
        in_horizon = values[..., : self.sizes.sum()].astype(float)
        return np.add.reduceat(in_horizon, self.first_intervals, axis=-1) / self.sizes

    def min_by_step(self, values: Floats) -> Floats:
        """Return each step's minimum of `values`, whose last axis is intervals from the horizon's start."""
        return np.minimum.reduceat(values[..., : self.sizes.sum()], self.first_intervals, axis=-1)


@dataclass(frozen=True)
class SystemSeries:
    """Demand, requirements and availability in MW by interval, from the start of a trading day."""

    first_day: date
    demand: Floats
    tripping_pv: Floats
    load_rise: Floats
    load_rejection: Floats
    following_up: Floats
    following_down: Floats
    available: Floats

    @classmethod
    def from_frame(
        cls, series: pd.DataFrame, available_mw: Floats, requirements: Requirements
    ) -> "SystemSeries":
        starts, demand = pd.DatetimeIndex(series.index), series["demand_mw"].to_numpy(dtype=float)

        def read_column(name: str, default: Floats | float) -> Floats:
            return np.zeros(len(series)) + (series[name].to_numpy(dtype=float) if name in series else default)

        # Without a forecast of it, 15 minutes' rise is half of the rise to the next interval.
        rise = read_column("load_rise_mw", np.diff(demand, append=demand[-1]).clip(0) / 2)
        return cls(
            starts[0].tz_convert(WEM_TIME).date(),
            demand,
            read_column("tripping_pv_mw", read_column("rooftop_pv_mw", 0)),
            rise * requirements.cover_load_rise,
            read_column("load_rejection_requirement_mw", requirements.load_rejection_mw),
            *requirements.get_load_following_mw(starts),
            available_mw,
        )

    def slice_days(self, first_index: int, day_count: int) -> "SystemSeries":
        """Return `day_count` trading days from day `first_index`. Beyond the series, its last day repeats."""
        length = len(self.demand)
        indices = np.arange(first_index * INTERVALS_PER_DAY, (first_index + day_count) * INTERVALS_PER_DAY)
        indices = np.where(
            indices < length, indices, length - INTERVALS_PER_DAY + indices % INTERVALS_PER_DAY
        )
        arrays = {name: value[..., indices] for name, value in vars(self).items() if name != "first_day"}
        return SystemSeries(self.first_day + timedelta(days=first_index), **arrays)


@dataclass(frozen=True)
class BoundaryState:
    """The state at the end of one trading day, which is the next day's initial condition.

    For each thermal unit: `on` (0 or 1), `hours` since `on` last changed, and output above minimum load. For
    each battery: `stored_mwh`.
    """

    on: Floats
    hours: Floats
    above_min_mw: Floats
    stored_mwh: Floats
