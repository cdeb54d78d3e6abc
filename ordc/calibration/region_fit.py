"""One region's fit at one horizon: its bins, and confidence intervals on their margins."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from nemclear.ordc.base.market_time import SEASONS
from nemclear.ordc.calibration.history import TARGET_DAYS, ErrorHistory, Indices
from nemclear.ordc.calibration.shrinkage import BinnedErrors, Shrinkage
from nemclear.ordc.calibration.sources import MW_DECIMALS, fit_sigma_tables, fit_sources
from nemclear.ordc.distribution import Array
from nemclear.ordc.uncertainty import NET, ForecastError, UncertaintyBin

# A fitted file keeps these points of the net error, not its samples, so a case stays small.
CONFIDENCES = (
    *(0.001, 0.01, 0.05, 0.1, 0.25, 0.5, 0.6, 0.7, 0.75, 0.8, 0.85),
    *(0.9, 0.95, 0.975, 0.99, 0.995, 0.999, 0.9999, 0.99999),
)
# About how much the spread of AEMO's day-ahead demand errors differed between the seasons of 2025.
_SEASONAL_DRIFT = 0.15
_DAYS_PER_SEASON = 91
_INTERVAL_QUANTILES = (0.05, 0.95)
# A row whose sigma is below this fraction of the reference, as solar's at night, cannot be normalised.
_MIN_SIGMA_RATIO = 0.05
MIN_BOOTSTRAP_DAYS = 5
_RESAMPLE_COUNT = 200


class RegionFit:
    """One region's margins at one horizon, by bin.

    `empty_bins` lists the bins without their uncertainty: each part of the day in each season that has data,
    then each part in any other season, then one bin for all times. Net errors are normalised to a common
    level of wind and solar before they are binned. Each bin's margins are then converted back to its own
    forecasts.
    """

    def __init__(self, history: ErrorHistory, bin_hours: int, min_samples: int) -> None:
        self.history = history
        days, seasons = history.days, history.cells // 24
        season_days = np.array([len(np.unique(days[seasons == index])) for index in range(len(SEASONS))])
        # A season with little or no data may differ from the rest, the more so the shorter the history.
        missing_fraction = np.maximum(0, 1 - season_days / TARGET_DAYS)
        self.widening = 1 + _SEASONAL_DRIFT * missing_fraction / max(1, history.day_count / _DAYS_PER_SEASON)
        self._season_indices = [*np.flatnonzero(season_days), *np.flatnonzero(season_days == 0)[:1]]
        overall = UncertaintyBin(horizon_minutes=history.horizon_minutes)
        self.empty_bins = [
            overall.replace(season=season, from_hour=hour, to_hour=hour + bin_hours)
            for season in (SEASONS[index] if season_days[index] else None for index in self._season_indices)
            for hour in range(0, 24, bin_hours)
        ]
        self.empty_bins += [] if overall in self.empty_bins else [overall]

        clipped = history.clip_to_forecasts()
        tables = fit_sigma_tables(clipped, min_samples)
        self._source_fits = [
            fit_sources(_select_nearest_rows(clipped, empty_bin, min_samples), tables)
            for empty_bin in self.empty_bins
        ]
        self._centres_mw, self._sigma_ratios = np.zeros(len(self.empty_bins)), np.ones(len(self.empty_bins))
        self._errors = BinnedErrors.from_history(
            self._normalise(clipped) if tables else clipped, bin_hours, min_samples
        )
        self.shrinkage = self._errors.select_shrinkage()

    def build_bins(self) -> list[UncertaintyBin]:
        """Return the bins, each with the net error's margins and its sources' moments."""
        rows = zip(self.empty_bins, self._source_fits, self.compute_margins_mw(CONFIDENCES), strict=True)
        return [
            empty_bin.replace(
                uncertainty={NET: build_margins_error(CONFIDENCES, margins_mw), **fit.sources.uncertainty},
                correlations=fit.sources.correlations,
            )
            for empty_bin, fit, margins_mw in rows
        ]

    def get_bin_indices(self, history: ErrorHistory) -> Indices:
        """Return the index of the narrowest bin that covers each row of `history`."""
        return np.asarray(np.argmax([history.match_bin(empty_bin) for empty_bin in self.empty_bins], axis=0))

    def compute_margins_mw(self, confidences: Sequence[float]) -> Array:
        """Return margins by [bin, confidence]."""
        return self._fit_margins_mw(self._errors, np.array(confidences))

    def compute_intervals_mw(self, confidences: Sequence[float]) -> Array:
        """Return each margin's 90% interval, by [low or high, bin, confidence], or NaN with too few days."""
        fits = [
            self._fit_margins_mw(errors, np.array(confidences)) for errors in _iter_resamples(self._errors)
        ]
        if not fits:
            return np.full((2, len(self.empty_bins), len(confidences)), np.nan)
        # A resample repeats some days and lacks others, which biases its margins; only their spread is used.
        scatter_mw = np.quantile(fits, _INTERVAL_QUANTILES, axis=0) - np.median(fits, axis=0)
        return np.asarray(self.compute_margins_mw(confidences) + scatter_mw)

    def _normalise(self, history: ErrorHistory) -> ErrorHistory:
        """Return the net errors at each bin's reference sigma, and record the conversion back."""
        bin_indices, net_mw = self.get_bin_indices(history), history.net_mw.copy()
        is_usable = np.ones(len(net_mw), dtype=bool)
        for index, fit in enumerate(self._source_fits):
            centre_mw, reference_mw = fit.compute_reference_moments()
            if not reference_mw:
                continue
            self._centres_mw[index] = centre_mw
            self._sigma_ratios[index] = fit.compute_moments({})[1] / reference_mw
            in_bin = bin_indices == index
            means_mw, sigmas_mw = fit.compute_moments(history.select_rows(in_bin).forecasts_mw)
            ratios = sigmas_mw / reference_mw
            is_usable[in_bin] = ratios >= _MIN_SIGMA_RATIO
            net_mw[in_bin] = centre_mw + (net_mw[in_bin] - means_mw) / np.maximum(ratios, _MIN_SIGMA_RATIO)
        return history._replace(errors_mw={NET: net_mw}).select_rows(is_usable)

    def _fit_margins_mw(self, errors: BinnedErrors, confidences: Array) -> Array:
        by_season = errors.compute_margins_mw(self.shrinkage, confidences, self.widening)
        margins_mw = by_season[self._season_indices].reshape(-1, len(confidences))
        if len(margins_mw) < len(self.empty_bins):
            margins_mw = np.vstack([margins_mw, errors.compute_margins_mw(Shrinkage(), confidences)[0, 0]])
        centres_mw = self._centres_mw[:, None]
        return np.asarray(centres_mw + (margins_mw - centres_mw) * self._sigma_ratios[:, None])


def _select_nearest_rows(history: ErrorHistory, empty_bin: UncertaintyBin, min_samples: int) -> ErrorHistory:
    """Return the first to have `min_samples` of: the bin's rows, its hours in any season, and all rows."""
    for candidate in (empty_bin, empty_bin.replace(season=None)):
        if (rows := history.match_bin(candidate)).sum() >= min_samples:
            return history.select_rows(rows)
    return history


def build_margins_error(confidences: ArrayLike, margins_mw: ArrayLike, sign: int = 1) -> ForecastError:
    """Return rising margins as an error. Of equal margins the last is kept, and all equal is a constant."""
    mw = np.asarray(margins_mw, dtype=float).round(MW_DECIMALS) + 0.0
    is_distinct = np.append(np.diff(mw) > 0, True)
    if is_distinct.sum() == 1:
        return ForecastError(sigma_mw=0, mean_mw=sign * mw[-1])
    return ForecastError(
        confidences=np.asarray(confidences)[is_distinct].tolist(), margins_mw=mw[is_distinct].tolist()
    )


def _iter_resamples(errors: BinnedErrors) -> Iterator[BinnedErrors]:
    """Yield a seeded circular block bootstrap over days, or nothing with fewer than `MIN_BOOTSTRAP_DAYS`."""
    day_count, block_days = len(errors.day_folds), errors.block_days
    if day_count < MIN_BOOTSTRAP_DAYS:
        return
    rows_by_day = np.split(np.arange(len(errors.days)), np.flatnonzero(np.diff(errors.days)) + 1)
    for starts in np.random.default_rng(0).integers(
        day_count, size=(_RESAMPLE_COUNT, -(-day_count // block_days))
    ):
        days = (starts[:, None] + np.arange(block_days)).ravel()[:day_count] % day_count
        row_indices = np.concatenate([rows_by_day[day] for day in days])
        # A day keeps its fold, so that its copies are held out together.
        yield replace(
            errors,
            mw=errors.mw[row_indices],
            bins=errors.bins[row_indices],
            days=np.repeat(np.arange(day_count), [len(rows_by_day[day]) for day in days]),
            day_folds=errors.day_folds[days],
        )
