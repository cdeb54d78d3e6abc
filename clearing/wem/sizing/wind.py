"""Wind farms' output: made from wind speed, smoothed, and held to a ramp limit."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from nemclear.clearing.wem.sizing.minutes import (
    MINUTES_A_DAY,
    Floats,
    compute_minutes_of_day,
    compute_window_mean,
)
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Fraction, Frozen, Name, NonNegative, Positive


class WindFarm(Frozen):
    """A wind farm. The last three fields shape a trace that is made from wind speed."""

    farm: Name
    """Its name, and its column in a series."""
    capacity_mw: Positive
    """Its installed capacity."""
    ramp_limit: float | None = Field(default=None, gt=0, le=1)
    """The share of capacity by which its output may rise in a minute."""
    station: Name | None = None
    """The column of wind speeds. By default, the farm's name."""
    mean_speed_m_per_s: Positive | None = None
    """Speeds are scaled to this mean at hub height."""
    park_loss: Fraction = 0
    """The share of that speed that is lost within the park."""


class PowerCurve(Frozen):
    """A turbine's power, in any unit, at rising speeds. It is stopped outside them."""

    speed_m_per_s: tuple[NonNegative, ...] = Field(min_length=2)
    power: tuple[NonNegative, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.power) != len(self.speed_m_per_s) or not any(self.power):
            raise InputError("give one power for each speed, and not all zero", "power")
        for previous_speed, speed in pairwise(self.speed_m_per_s):
            if speed <= previous_speed:
                raise InputError(
                    f"speeds must rise, but {speed:g} follows {previous_speed:g}", "speed_m_per_s"
                )
        return self

    def get_capacity_factor(self, speed_m_per_s: Floats) -> Floats:
        return np.interp(speed_m_per_s, self.speed_m_per_s, self.power, left=0, right=0) / max(self.power)


def compute_wind_trace(
    speed_m_per_s: Floats, farm: WindFarm, curve: PowerCurve, correction: Floats | float = 1.0
) -> Floats:
    """Return `farm`'s MW for each minute of wind speed. `correction` multiplies the turbines' output."""
    speed = np.asarray(speed_m_per_s, dtype=float)
    station = farm.station or farm.farm
    if (speed < 0).any():
        raise InputError(f"wind speed {np.nanmin(speed):g} is negative; leave missing values blank", station)
    if not (speed > 0).any():
        raise InputError("no wind speed above zero; check the column", station)
    if farm.mean_speed_m_per_s:
        speed = speed * (farm.mean_speed_m_per_s / np.nanmean(speed))
    share = curve.get_capacity_factor(speed * (1 - farm.park_loss)) * correction
    return smooth_output(farm.capacity_mw * np.minimum(share, 1))


def interpolate_hourly_factors(hourly_factors: Sequence[float], start: np.datetime64, count: int) -> Floats:
    """Return a factor for each of `count` minutes from `start`. Hourly steps would look like gusts."""
    if len(hourly_factors) != 24 or not all(factor >= 0 for factor in hourly_factors):
        raise InputError("give 24 factors of zero or more, one for each hour from 0 to 23")
    hours = np.arange(0, MINUTES_A_DAY, 60)
    return np.interp(compute_minutes_of_day(start, count), hours, hourly_factors, period=MINUTES_A_DAY)


def smooth_output(output_mw: Floats) -> Floats:
    """Return `output_mw` smoothed, as a site's turbines meet a gust at different times (ROAM 2010, 6.1)."""
    return 0.7 * compute_window_mean(output_mw, -1, 1) + 0.3 * compute_window_mean(output_mw, -20, -1)


def limit_ramp(available_mw: Floats, mw_per_minute: float) -> Floats:
    """Return `available_mw` with rises limited to `mw_per_minute`. It may keep rising through a gap."""
    # out[i] = min(available[i], out[i-1] + r) unrolls to r·i + the running minimum of available[j] − r·j.
    allowance = mw_per_minute * np.arange(len(available_mw))
    slack = available_mw - allowance
    running_min = np.fmin.accumulate(slack)
    return np.where(running_min < slack, running_min + allowance, available_mw)


def compute_correlation(first_mw: Floats, second_mw: Floats) -> float:
    """Return Pearson's coefficient over the minutes that both have, or NaN if either is constant."""
    is_complete = ~np.isnan(first_mw + second_mw)
    first, second = first_mw[is_complete], second_mw[is_complete]
    if not is_complete.any() or np.ptp(first) == 0 or np.ptp(second) == 0:
        return float("nan")
    return float(np.corrcoef(first, second)[0, 1])
