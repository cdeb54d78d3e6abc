"""The one representation of forecast error: MW as a piecewise-linear function of the normal z-score.

A normal distribution is one segment; margins and samples add breakpoints. Probabilities, quantiles and
expected excesses then have closed forms. SciPy is imported on first use, so reading a result needs none.
"""

from functools import lru_cache
from math import pi, sqrt
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import model_validator

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen

Array = NDArray[np.float64]

# Probability beyond this standard normal score, about 1e-12, is negligible.
MAX_SCORE = 7.0


class Distribution(Frozen):
    """The error is at most each of `mw` with the probability of the standard normal score in `scores`.

    Scores are linear in MW between points, and keep their slope past the ends. With no points the
    error is always zero.
    """

    mw: tuple[float, ...] = ()
    """The error at each point, in rising order."""
    scores: tuple[float, ...] = ()
    """The standard normal score of each point: 0 at the median, and 1.645 at 95%."""

    @model_validator(mode="after")
    def _validate_points(self) -> Self:
        if len(self.mw) != len(self.scores) or len(self.mw) == 1:
            raise InputError("needs a score for each MW, and at least two", "scores")
        for name, values in (("mw", self.mw), ("scores", self.scores)):
            if tuple(sorted(set(values))) != values:
                raise InputError("must rise", name)
        return self

    @classmethod
    def through(cls, mw: ArrayLike, scores: ArrayLike) -> Self:
        """Return the distribution through sorted points. Equal MW are separated slightly, for invertibility.

        Args:
            mw: The error at each point.
            scores: The standard normal score of each point.
        """
        points = np.array(mw, dtype=float)
        if not points.any():
            return cls()
        points = make_strictly_increasing(points, 1e-9 * max(1.0, np.abs(points).max()))
        return cls(mw=tuple(points.tolist()), scores=tuple(np.asarray(scores, dtype=float).tolist()))

    def scaled(self, factor: float) -> Self:
        """Return the distribution of the error times `factor`.

        Args:
            factor: The multiple, which is not negative.
        """
        return self if factor == 1 else self.through(factor * np.array(self.mw), self.scores)

    def exceedance(self, mw: ArrayLike) -> Array:
        """Return the probability that the error exceeds each MW (the survival function).

        Args:
            mw: An error, or an array of them.
        """
        if not self.mw:
            return np.less(mw, 0).astype(float)
        return normal_cdf(-_build_interpolants(self).scores.evaluate(mw))

    def quantile(self, confidence: ArrayLike) -> Array:
        """Return the MW that the error stays within at each confidence.

        Args:
            confidence: A probability such as 0.95, or an array of them.
        """
        return self.at_score(normal_score(confidence))

    def at_score(self, score: ArrayLike) -> Array:
        """Return the quantile, in MW, at the probability of each standard normal score.

        Args:
            score: A standard normal score, or an array of them.
        """
        return _build_interpolants(self).mw.evaluate(score) if self.mw else np.zeros(np.shape(score))

    def expected_excess(self, mw: ArrayLike) -> Array:
        """Return the mean of max(0, error − MW): the area under `exceedance` from each MW on.

        Args:
            mw: An error, or an array of them.
        """
        return compute_exceedance_and_excess(self, np.asarray(mw, dtype=float))[1]


class _PiecewiseLinear(NamedTuple):
    """A function that extrapolates its first and last segments. `breakpoints` are the interior `xs`."""

    xs: Array
    ys: Array
    breakpoints: Array
    slopes: Array

    def find_segment(self, x: Array) -> NDArray[np.intp] | int:
        return self.breakpoints.searchsorted(x, "right") if self.breakpoints.size else 0

    def evaluate(self, values: ArrayLike) -> Array:
        x = np.asarray(values, dtype=float)
        index = self.find_segment(x)
        return np.asarray(self.ys[index] + (x - self.xs[index]) * self.slopes[index])


class _Interpolants(NamedTuple):
    """The maps from MW to score and from score to MW.

    `excess_corrections_mw[i]` is the expected excess that extrapolating segment i would omit.
    """

    scores: _PiecewiseLinear
    mw: _PiecewiseLinear
    excess_corrections_mw: Array


@lru_cache(maxsize=256)
def _build_interpolants(distribution: Distribution) -> _Interpolants:
    mw, scores = np.array(distribution.mw), np.array(distribution.scores)
    to_score, to_mw = (
        _PiecewiseLinear(x, y, x[1:-1], np.diff(y) / np.diff(x)) for x, y in ((mw, scores), (scores, mw))
    )
    corrections = np.diff(to_mw.slopes) * _compute_normal_loss(
        to_mw.breakpoints, normal_cdf(-to_mw.breakpoints)
    )
    return _Interpolants(to_score, to_mw, np.append(np.cumsum(corrections[::-1])[::-1], 0.0))


def compute_exceedance_and_excess(error: Distribution, mw: Array) -> tuple[Array, Array]:
    """Return `exceedance` and `expected_excess` at each of `mw`, in one pass."""
    if not error.mw:
        return error.exceedance(mw), np.maximum(0.0, -mw)
    interpolants = _build_interpolants(error)
    scores, segment = interpolants.scores.evaluate(mw), interpolants.scores.find_segment(mw)
    exceedance = normal_cdf(-scores)
    return exceedance, np.asarray(
        interpolants.mw.slopes[segment] * _compute_normal_loss(scores, exceedance)
        + interpolants.excess_corrections_mw[segment]
    )


# These three scalar forms are cached, since each variant of a sweep repeats the same arguments.
@lru_cache(maxsize=1024)
def get_quantile_mw(error: Distribution, confidence: float) -> float:
    return float(error.quantile(confidence))


@lru_cache(maxsize=1024)
def get_exceedance(error: Distribution, mw: float) -> float:
    return float(error.exceedance(mw))


@lru_cache(maxsize=1024)
def get_expected_excess_mw(error: Distribution, mw: float) -> float:
    return float(error.expected_excess(mw))


def compute_scores(error: Distribution, mw: ArrayLike) -> Array:
    """Return the standard normal score of each of `mw`. `error` must have points."""
    return _build_interpolants(error).scores.evaluate(mw)


def clip_distribution(error: Distribution, limit_mw: float) -> Distribution:
    """Return the distribution of `error` clipped to ±`limit_mw`, which may be infinite."""
    if np.abs(error.at_score([-MAX_SCORE, MAX_SCORE])).max() <= limit_mw:
        return error
    limit_scores = np.clip(compute_scores(error, [-limit_mw, limit_mw]), -MAX_SCORE, MAX_SCORE)
    inner_scores = [score for score in error.scores if limit_scores[0] < score < limit_scores[1]]
    scores = np.unique(np.concatenate([limit_scores, inner_scores, limit_scores + np.array([-1, 1])]))
    return Distribution.through(np.clip(error.at_score(scores), -limit_mw, limit_mw), scores)


def make_strictly_increasing(values: Array, min_gap: float) -> Array:
    """Return `values`, each raised if necessary to `min_gap` above its predecessor."""
    if np.diff(values).min() >= min_gap:
        return values
    offsets = min_gap * np.arange(len(values))
    return np.asarray(np.maximum.accumulate(values - offsets) + offsets)


def normal_cdf(score: ArrayLike) -> Array:
    import scipy.special

    return np.asarray(scipy.special.ndtr(np.asarray(score, dtype=float)))


def normal_score(probability: ArrayLike) -> Array:
    import scipy.special

    return np.asarray(scipy.special.ndtri(np.asarray(probability, dtype=float)))


def _compute_normal_loss(score: Array, exceedance: Array) -> Array:
    """Return the standard normal loss function E[max(0, Z − score)], given P(Z > score) as `exceedance`."""
    return np.asarray(np.exp(-0.5 * score**2) / sqrt(2 * pi) - score * exceedance)
