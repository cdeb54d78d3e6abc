"""One region's past forecast errors, indexed by season, hour and day."""

from datetime import datetime
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nemclear.ordc.base.market_time import NEM_TIME, SEASONS, season_and_hour
from nemclear.ordc.distribution import Array
from nemclear.ordc.uncertainty import NET, SOURCE_SIGNS, UncertaintyBin

Mask = NDArray[np.bool_]
Indices = NDArray[np.int64]

# Errors are autocorrelated over days, so sample size is counted in days. A fit needs about this many.
TARGET_DAYS = 30


class ErrorHistory(NamedTuple):
    """One region's errors at one horizon, actual minus forecast, in time order.

    `end_seconds` is when each forecast interval ended, in Unix time. `cells` indexes the interval in
    which the forecast was made, as 24 × season + hour: that is the one whose curve will look it up.
    `forecasts_mw` holds the forecasts of the wind and solar sources that have them.
    """

    horizon_minutes: float
    end_seconds: Array
    cells: Indices
    errors_mw: dict[str, Array]
    forecasts_mw: dict[str, Array]

    @classmethod
    def from_arrays(
        cls,
        horizon_minutes: float,
        end_seconds: Array,
        errors_mw: dict[str, Array],
        forecasts_mw: dict[str, Array] | None = None,
    ) -> Self:
        hours, row_hours = np.unique(
            np.ceil((end_seconds - 60 * horizon_minutes) / 3600), return_inverse=True
        )
        seasons_and_hours = (season_and_hour(datetime.fromtimestamp(3600 * hour, NEM_TIME)) for hour in hours)
        cells = np.array([24 * SEASONS.index(season) + hour for season, hour in seasons_and_hours])
        return cls(horizon_minutes, end_seconds, cells[row_hours], errors_mw, forecasts_mw or {})

    @property
    def net_mw(self) -> Array:
        if NET in self.errors_mw:
            return self.errors_mw[NET]
        return np.asarray(np.sum([SOURCE_SIGNS[s] * mw for s, mw in self.errors_mw.items()], axis=0))

    @property
    def days(self) -> Indices:
        """Each row's day: spans of 24 hours from the first row, numbered without those that are empty."""
        return np.unique((self.end_seconds - self.end_seconds[0]) // 86_400, return_inverse=True)[1]

    @property
    def day_count(self) -> int:
        return int(self.days[-1]) + 1

    def select_rows(self, rows: Mask) -> Self:
        return self._replace(
            end_seconds=self.end_seconds[rows],
            cells=self.cells[rows],
            errors_mw={source: mw[rows] for source, mw in self.errors_mw.items()},
            forecasts_mw={source: mw[rows] for source, mw in self.forecasts_mw.items()},
        )

    def clip_to_forecasts(self) -> Self:
        """Return the history with each error within plus or minus its forecast, as a demand curve has it."""
        clipped_mw = {
            source: self.errors_mw[source].clip(-mw, mw) for source, mw in self.forecasts_mw.items()
        }
        return self._replace(errors_mw=self.errors_mw | clipped_mw)

    def match_bin(self, uncertainty_bin: UncertaintyBin) -> Mask:
        """Return whether `uncertainty_bin` covers each row."""
        is_covered = [uncertainty_bin.covers(season, hour) for season in SEASONS for hour in range(24)]
        return np.array(is_covered)[self.cells]
