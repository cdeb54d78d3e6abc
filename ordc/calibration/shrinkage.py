"""A hierarchical shrinkage estimator of margins by season and part of the day: mean + sigma × quantile.

A part of the day is shrunk towards the region, and each season's part towards that part in all seasons.
Arrays by bin are indexed [season, part of the day].
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from math import inf
from typing import NamedTuple, Self

import numpy as np

from nemclear.ordc.base.market_time import SEASONS
from nemclear.ordc.calibration.history import TARGET_DAYS, ErrorHistory, Indices
from nemclear.ordc.distribution import Array

# Folds are contiguous blocks of days, since a fit is used for months and random folds would hide drift.
_FOLD_COUNT = 3
_CANDIDATE_DAYS = (0, 1, 3, 10, 30, 100, 300, inf)
_SCORED_CONFIDENCES = np.array([0.9, 0.95, 0.99, 0.999])
# A bin below this fraction of the region's sigma, such as solar's at night, cannot be standardised.
_MIN_SIGMA_FRACTION = 0.05
_MAX_TAIL_FRACTION = 0.1
_MIN_TAIL_SAMPLES = 30
# Fewer days would make the tail so heavy that the curve's last steps ran to many GW.
_MIN_TAIL_DAYS = 10


class Shrinkage(NamedTuple):
    """The weight of the prior at each level, in days. A bin with d days of data has weight d / (d + that)."""

    hour_days: float = inf
    season_days: float = inf


class Moments(NamedTuple):
    mean_mw: Array
    sigma_mw: Array


@dataclass(frozen=True)
class BinnedErrors:
    """Net errors sorted by day. `bins` is parts_per_day × season + part; `day_folds` is each day's fold."""

    mw: Array
    bins: Indices
    days: Indices
    day_folds: Indices
    parts_per_day: int
    min_samples: int

    @classmethod
    def from_history(cls, history: ErrorHistory, bin_hours: int, min_samples: int) -> Self:
        days = history.days
        sizes = np.bincount(days)
        folds = (_FOLD_COUNT * (sizes.cumsum() - sizes / 2) / len(days)).astype(np.int64)
        return cls(history.net_mw, history.cells // bin_hours, days, folds, 24 // bin_hours, min_samples)

    @property
    def block_days(self) -> int:
        """The block length for autocorrelated errors: an eighth of the history, from one day to seven."""
        return min(7, max(1, len(self.day_folds) // 8))

    def compute_margins_mw(
        self, shrinkage: Shrinkage, confidences: Array, widening: Array | float = 1
    ) -> Array:
        """Return margins by [season, part, confidence]. `widening` multiplies each season's sigma."""
        mean_mw, sigma_mw = self._fit_moments(self._sums.sum(axis=0), shrinkage)
        quantiles = self._estimate_standard_quantiles(
            self._fit_held_out_moments(shrinkage), shrinkage, confidences
        )
        sigma_mw = np.reshape(widening, (-1, 1)) * sigma_mw
        return np.asarray(mean_mw[..., None] + sigma_mw[..., None] * quantiles)

    def select_shrinkage(self) -> Shrinkage:
        """Return the priors that cross-validation selects, for parts of the day and then for seasons."""
        if len(self.day_folds) < _FOLD_COUNT or not self.mw.std():
            return Shrinkage()
        hour_days = self._select_prior_days(lambda days: Shrinkage(days, inf))
        return Shrinkage(hour_days, self._select_prior_days(lambda days: Shrinkage(hour_days, days)))

    def _select_prior_days(self, make_shrinkage: Callable[[float], Shrinkage]) -> float:
        """Return the largest prior whose loss is near the minimum, by the one-standard-error rule."""
        losses = np.array([self._compute_block_losses(make_shrinkage(days)) for days in _CANDIDATE_DAYS])
        # Each confidence counts equally, although the loss at 99.9% is far smaller than that at 90%.
        losses = (losses / np.maximum(losses[-1].sum(axis=0), 1e-9)).sum(axis=2)
        excess_losses = losses - losses[losses.sum(axis=1).argmin()]
        is_within_error = excess_losses.sum(axis=1) <= excess_losses.std(axis=1, ddof=1) * np.sqrt(
            excess_losses.shape[1]
        )
        return _CANDIDATE_DAYS[int(np.flatnonzero(is_within_error)[-1])]

    def _compute_block_losses(self, shrinkage: Shrinkage) -> Array:
        """Return the pinball loss by [block of days, confidence], of bins fitted without the block's fold."""
        held_out = self._fit_held_out_moments(shrinkage)
        quantiles = self._estimate_standard_quantiles(held_out, shrinkage, _SCORED_CONFIDENCES)
        margins_mw = held_out.mean_mw[:, None] + held_out.sigma_mw[:, None] * quantiles
        starts = np.flatnonzero(np.diff(self.days // self.block_days, prepend=-1))
        return np.add.reduceat(compute_pinball_loss(self.mw, margins_mw, _SCORED_CONFIDENCES), starts)

    def _estimate_standard_quantiles(
        self, held_out: Moments, shrinkage: Shrinkage, confidences: Array
    ) -> Array:
        """Return quantiles of the errors standardised by `held_out`, which thus include estimation error."""
        sigma_mw = self._fit_moments(self._sums.sum(axis=0), shrinkage).sigma_mw
        is_usable = (sigma_mw > _MIN_SIGMA_FRACTION * self.mw.std() + 1e-6).ravel()[self.bins]
        if not is_usable.any():
            return np.zeros(len(confidences))
        standardized = (self.mw - held_out.mean_mw)[is_usable] / held_out.sigma_mw[is_usable]
        return _estimate_quantiles(standardized, self.days[is_usable], confidences)

    def _fit_held_out_moments(self, shrinkage: Shrinkage) -> Moments:
        """Return each row's mean and sigma, fitted without its fold."""
        total = self._sums.sum(axis=0)
        # With under a quarter of the rows left to fit, as on a single day, nothing is held out.
        training_sums = [
            total - fold if fold[0].sum() <= 0.75 * len(self.mw) else total for fold in self._sums
        ]
        means_mw, sigmas_mw = np.swapaxes(
            [self._fit_moments(sums, shrinkage) for sums in training_sums], 0, 1
        )
        # Without this lower bound, one unit trip in otherwise constant data would be divided by almost zero.
        sigmas_mw = np.maximum(sigmas_mw, self._fit_moments(total, shrinkage).sigma_mw / 2)
        return Moments(means_mw.ravel()[self._fold_bins], sigmas_mw.ravel()[self._fold_bins])

    def _fit_moments(self, sums: Array, shrinkage: Shrinkage) -> Moments:
        """Return each bin's shrunken mean and sigma, from `sums` by [sum, season, part]."""
        fitted = _compute_mean_and_variance(sums.sum(axis=(1, 2)))
        for level, prior_days in zip((sums.sum(axis=1), sums), shrinkage, strict=True):
            samples, days = level[0], level[3]
            weight = np.where(samples >= self.min_samples, days / np.maximum(days + prior_days, 1), 0)
            mean, variance = _compute_mean_and_variance(level)
            fitted = weight * mean + (1 - weight) * fitted[0], weight * variance + (1 - weight) * fitted[1]
        return Moments(fitted[0], np.sqrt(fitted[1]))

    @cached_property
    def _fold_bins(self) -> Indices:
        return self.day_folds[self.days] * len(SEASONS) * self.parts_per_day + self.bins

    @cached_property
    def _sums(self) -> Array:
        """By [fold, sum, season, part]: the number of rows, Σx, Σx² and the number of days."""
        bin_count = len(SEASONS) * self.parts_per_day
        day_bins = self.days * bin_count + self.bins
        day_shares = 1 / np.bincount(day_bins)[day_bins]
        terms = (None, self.mw, self.mw**2, day_shares)
        sums = np.array(
            [np.bincount(self._fold_bins, term, _FOLD_COUNT * bin_count) for term in terms], float
        )
        return sums.reshape(len(terms), _FOLD_COUNT, len(SEASONS), self.parts_per_day).swapaxes(0, 1)


def compute_pinball_loss(errors_mw: Array, margins_mw: Array, confidences: Array) -> Array:
    """Return the quantile loss by [row, confidence]. The true quantile minimises its mean."""
    excess_mw = errors_mw[:, None] - margins_mw
    return np.asarray(np.maximum(confidences * excess_mw, (confidences - 1) * excess_mw))


def _compute_mean_and_variance(sums: Array) -> tuple[Array, Array]:
    count = np.maximum(sums[0], 1)
    mean = sums[1] / count
    return mean, np.maximum(sums[2] / count - mean**2, 0)


def _estimate_quantiles(values: Array, days: Indices, confidences: Array) -> Array:
    """Return the quantiles of `values`: empirical where enough days support them, and fitted in each tail.

    `days` is the day of each value. Both it and `confidences` must be sorted.
    """
    sorted_values, day_starts = np.sort(values), np.flatnonzero(np.diff(days, prepend=-1))
    empirical = np.interp(
        confidences * (len(sorted_values) - 1), np.arange(len(sorted_values)), sorted_values
    )
    daily_max, daily_min = np.maximum.reduceat(values, day_starts), np.minimum.reduceat(values, day_starts)
    quantiles = _replace_upper_tail(empirical, 1 - confidences, sorted_values, daily_max)
    quantiles = -_replace_upper_tail(-quantiles, confidences, -sorted_values[::-1], -daily_min)
    return np.maximum.accumulate(quantiles)


def _replace_upper_tail(
    quantiles: Array, exceedance: Array, sorted_values: Array, daily_peaks: Array
) -> Array:
    """Return `quantiles`, with those above a threshold u replaced by a peaks-over-threshold estimate.

    `exceedance` is the probability of exceeding each quantile. Excesses over u are exponential, with a mean b
    that is estimated from the m days that have one. Integrating over the uncertainty in b gives the
    generalised Pareto distribution P(X > u + y) = P(X > u) (1 + y / (m b))^−m.
    """
    count = len(sorted_values)
    day_threshold = np.sort(daily_peaks)[max(0, len(daily_peaks) - 1 - TARGET_DAYS)]
    sample_threshold = sorted_values[max(0, count - 1 - _MIN_TAIL_SAMPLES)]
    min_threshold = sorted_values[int((1 - _MAX_TAIL_FRACTION) * (count - 1))]
    threshold = max(min_threshold, min(day_threshold, sample_threshold))
    excesses = sorted_values[sorted_values.searchsorted(threshold, "right") :] - threshold
    if not len(excesses):
        return quantiles
    tail_fraction = len(excesses) / count
    tail_days = max(_MIN_TAIL_DAYS, int((daily_peaks > threshold).sum()))
    tail = threshold + tail_days * excesses.mean() * ((tail_fraction / exceedance) ** (1 / tail_days) - 1)
    return np.where(exceedance < tail_fraction, tail, quantiles)
