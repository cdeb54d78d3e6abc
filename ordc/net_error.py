"""Sums errors by source to the net error, and computes each source's share of its variance.

A wind or solar error is clipped to plus or minus its forecast. The shortfall cannot be larger, and an
unclipped surplus would let solar offset other errors at night.
"""

from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, reduce
from math import inf, sqrt
from typing import NamedTuple

import numpy as np

from nemclear.ordc.bounded_normals import sum_bounded_normals
from nemclear.ordc.distribution import (
    MAX_SCORE,
    Array,
    Distribution,
    clip_distribution,
    compute_scores,
    make_strictly_increasing,
    normal_cdf,
    normal_score,
)
from nemclear.ordc.uncertainty import (
    NET,
    SOURCE_SIGNS,
    Correlation,
    ForecastError,
    Uncertain,
    build_correlation_matrix,
    compute_conditional_moments,
)

# Pairs of a source and its regional forecast at the horizon, in MW.
SourceForecasts = tuple[tuple[str, float], ...]
_Pool = tuple[tuple[tuple[str, ForecastError], ...], ...]

# Scores and weights for integrating over a distribution.
_NODES = np.linspace(-8, 8, 641)
_WEIGHTS = np.exp(-0.5 * _NODES**2) / np.exp(-0.5 * _NODES**2).sum()
_SCORE_SPACING = 0.1
# Just over half the nodes' spacing, so that refinement ignores the quadrature's own steps.
_SCORE_TOLERANCE = 0.015
_MAX_BISECTIONS = 16
# A fitted net error is wider than its sources by up to about this ratio. Any more is from unnamed sources.
MAX_SOURCE_SCALE = 1.5


class NetError(NamedTuple):
    """A distribution, and each source's covariance with it in MW²."""

    distribution: Distribution
    covariances: dict[str, float]

    @property
    def shares(self) -> dict[str, float]:
        """Each source's fraction of the positive covariances. One with a negative covariance has none."""
        positive = {source: value for source, value in self.covariances.items() if value > 0}
        total = sum(positive.values())
        return {source: value / total for source, value in positive.items()}


class _SourceErrors(NamedTuple):
    """Errors by source. `samples_mw` has each sampled source's pooled samples, with adverse ones positive."""

    errors: dict[str, ForecastError]
    samples_mw: dict[str, Array]
    correlations: tuple[Correlation, ...]


def compute_net_error(
    pool: Sequence[Uncertain], scale: float = 1, forecasts_mw: SourceForecasts = ()
) -> NetError:
    """Return the net error of `pool[0]`. The other members add their samples of the same sources.

    Errors are multiplied by `scale`, and then bounded by `forecasts_mw`.
    """
    errors = tuple(tuple(sorted(member.uncertainty.items())) for member in pool)
    forecasts_mw = tuple(pair for pair in forecasts_mw if scale and pair[0] in pool[0].uncertainty)
    return _compute_cached(errors, pool[0].correlations, scale, forecasts_mw)


@lru_cache(maxsize=256)
def _compute_cached(
    pool: _Pool, correlations: tuple[Correlation, ...], scale: float, forecasts_mw: SourceForecasts
) -> NetError:
    sources, net = _prepare_sources(pool, correlations)
    if net is None or not forecasts_mw:
        distribution, covariances = _sum_sources(sources, dict(forecasts_mw), scale)
        return NetError((net or distribution).scaled(scale), covariances)
    # The sources are a model of the stated net error. Each quantile of the net error moves as the model's
    # quantile of the same MW does when the forecasts are applied, so the net error keeps its heavy tail.
    sources, source_scale, unbounded = _match_sources_to_net(pool, correlations)
    bounded, covariances = _sum_sources(sources, dict(forecasts_mw), scale * source_scale)
    if residual := covariances.pop(NET, 0.0):
        # Load takes over the unexplained variance as the named sources shrink, so that they never inherit it.
        explained = (compute_moments(unbounded)[1] / source_scale) ** 2 - residual
        if (removed := explained - sum(covariances.values())) > 1e-6 * residual:
            covariances["load"] = covariances.get("load", 0.0) + residual * removed / explained
    return NetError(_map_quantiles(net, unbounded, bounded.scaled(source_scale)).scaled(scale), covariances)


@lru_cache(maxsize=256)
def _prepare_sources(
    pool: _Pool, correlations: tuple[Correlation, ...]
) -> tuple[_SourceErrors, Distribution | None]:
    """Return the sources other than net, and the distribution of net if it is stated."""
    errors = dict(pool[0])
    samples_mw = {
        source: SOURCE_SIGNS[source] * np.concatenate([dict(member)[source].samples_mw for member in pool])
        for source, error in errors.items()
        if error.samples_mw
    }
    net = errors.pop(NET, None)
    distribution = _sum_sources(_SourceErrors({NET: net}, samples_mw, ()), {}).distribution if net else None
    return _SourceErrors(errors, samples_mw, correlations), distribution


@lru_cache(maxsize=256)
def _match_sources_to_net(
    pool: _Pool, correlations: tuple[Correlation, ...]
) -> tuple[_SourceErrors, float, Distribution]:
    """Return sources, a factor that gives their sum the stated net error's variance, and that scaled sum.

    Variance that the factor cannot explain is added as an independent normal source named net.
    """
    sources, net = _prepare_sources(pool, correlations)
    net_sigma_mw = compute_moments(net or Distribution())[1]
    sigma_mw = compute_moments(_sum_sources(sources, {}).distribution)[1]
    if net_sigma_mw > MAX_SOURCE_SCALE * sigma_mw:
        scale = MAX_SOURCE_SCALE
        residual = ForecastError(sigma_mw=sqrt(max(0.0, (net_sigma_mw / scale) ** 2 - sigma_mw**2)))
        sources = sources._replace(errors=sources.errors | {NET: residual})
    else:
        scale = net_sigma_mw / sigma_mw if net_sigma_mw else 1
    return sources, scale, _sum_sources(sources, {}).distribution.scaled(scale)


def _map_quantiles(error: Distribution, before: Distribution, after: Distribution) -> Distribution:
    """Return `error` under the monotone map that takes each quantile of `before` to that of `after`."""
    if not before.mw:
        return after
    if not error.mw or before == after:
        return error
    breakpoint_scores = compute_scores(error, before.at_score([*before.scores[1:-1], *after.scores]))
    breakpoint_scores = breakpoint_scores[np.abs(breakpoint_scores) <= MAX_SCORE + 1]
    scores = np.unique(np.concatenate([error.scores, breakpoint_scores]).round(9))
    return Distribution.through(after.at_score(compute_scores(before, error.at_score(scores))), scores)


def _sum_sources(sources: _SourceErrors, forecasts_mw: Mapping[str, float], scale: float = 1) -> NetError:
    """Return the unscaled sum, in which each source is within its forecast once multiplied by `scale`.

    The normal sources, the sampled sources, and each source with several margins are mutually independent.
    """
    errors = sources.errors
    limits_mw = {source: forecasts_mw[source] / scale if source in forecasts_mw else inf for source in errors}
    terms = [
        _interpolate_margins(source, error, limits_mw[source])
        for source, error in errors.items()
        if len(error.margins_mw) > 1
    ]
    if normals := {source: error for source, error in errors.items() if error.is_normal}:
        terms.append(_sum_normals(normals, sources.correlations, forecasts_mw, limits_mw))
    if samples_mw := {source: sources.samples_mw[source] for source in errors if errors[source].samples_mw}:
        terms.append(_sum_samples(samples_mw, limits_mw))
    distributions = [term.distribution for term in terms if term.distribution.mw]
    total = reduce(_convolve, distributions) if distributions else Distribution()
    return NetError(
        clip_distribution(total, sum(limits_mw.values())),
        {source: value for term in terms for source, value in term.covariances.items()},
    )


def _sum_normals(
    errors: dict[str, ForecastError],
    correlations: tuple[Correlation, ...],
    forecasts_mw: Mapping[str, float],
    limits_mw: Mapping[str, float],
) -> NetError:
    moments = [_get_normal_moments(error, forecasts_mw.get(source)) for source, error in errors.items()]
    means_mw, sigmas_mw = np.transpose(moments) * [SOURCE_SIGNS[source] for source in errors]
    matrix = build_correlation_matrix(list(errors), correlations)
    limits = np.array([limits_mw[source] for source in errors])
    distribution, covariances = sum_bounded_normals(means_mw, sigmas_mw, matrix, limits)
    if np.count_nonzero(sigmas_mw) == 1 and not means_mw[sigmas_mw == 0].any():
        # A single random term has an exact form, without the quadrature's smoothing at its limits.
        index = np.flatnonzero(sigmas_mw)[0]
        normal = Distribution.through(means_mw[index] + np.array([0, abs(sigmas_mw[index])]), [0, 1])
        distribution = clip_distribution(normal, limits[index])
    return NetError(distribution, dict(zip(errors, covariances.tolist(), strict=True)))


def _get_normal_moments(error: ForecastError, forecast_mw: float | None) -> tuple[float, float]:
    """Return the mean and the standard deviation, before clipping."""
    if error.sigmas_mw and forecast_mw is not None:
        mean_mw, sigma_mw = compute_conditional_moments(error, forecast_mw)
        return float(mean_mw), float(sigma_mw)
    if error.sigma_mw is not None:
        return error.mean_mw, error.sigma_mw
    return 0.0, error.margins_mw[0] / float(normal_score(error.confidences[0]))


def _interpolate_margins(source: str, error: ForecastError, limit_mw: float) -> NetError:
    mw, scores = np.sort(error.margins_mw), normal_score(np.sort(error.confidences))
    if mw[0] > 0 and scores[0] > 0:
        # Margins are measured from the median forecast, so the margin at 50% defaults to zero.
        mw, scores = np.append(0.0, mw), np.append(0.0, scores)
    distribution = clip_distribution(Distribution.through(mw, scores), limit_mw)
    return NetError(distribution, {source: compute_moments(distribution)[1] ** 2})


def _sum_samples(samples_mw: dict[str, Array], limits_mw: Mapping[str, float]) -> NetError:
    clipped = {
        source: np.clip(mw, -limits_mw[source], limits_mw[source]) for source, mw in samples_mw.items()
    }
    net_mw = np.sum(list(clipped.values()), axis=0)
    centred_mw = net_mw - net_mw.mean()
    covariances = {source: float(mw @ centred_mw) / (len(net_mw) - 1) for source, mw in clipped.items()}
    limit_mw = sum(limits_mw[source] for source in samples_mw)
    return NetError(clip_distribution(_fit_samples(net_mw), limit_mw), covariances)


def _fit_samples(samples_mw: Array) -> Distribution:
    """Return empirical quantiles up to the last sample, and exponential tails fitted to the outer tenths."""
    sorted_mw, count = np.sort(samples_mw), len(samples_mw)
    ranks = normal_score(np.arange(1, count + 1) / (count + 1))
    scores = np.linspace(ranks[0], ranks[-1], 2 * int(np.ceil(ranks[-1] / _SCORE_SPACING)) + 1)
    far_scores = np.linspace(ranks[-1], MAX_SCORE, 13)[1:]
    decay_lengths = -np.log(normal_cdf(-far_scores) * (count + 1))
    below = sorted_mw[0] - _estimate_tail_scale(-sorted_mw[::-1]) * decay_lengths[::-1]
    above = sorted_mw[-1] + _estimate_tail_scale(sorted_mw) * decay_lengths
    return Distribution.through(
        np.concatenate([below, np.interp(scores, ranks, sorted_mw), above]),
        np.concatenate([-far_scores[::-1], scores, far_scores]),
    )


def _estimate_tail_scale(sorted_mw: Array) -> float:
    """Return the maximum-likelihood scale of an exponential tail over the top tenth, or the top five."""
    count = min(max(len(sorted_mw) // 10, 5), len(sorted_mw) - 1)
    return float(sorted_mw[-count:].mean() - sorted_mw[-count - 1])


def compute_moments(distribution: Distribution) -> tuple[float, float]:
    """Return the mean and the standard deviation, in MW."""
    mw = distribution.at_score(_NODES)
    mean = float(_WEIGHTS @ mw)
    return mean, float(np.sqrt(_WEIGHTS @ (mw - mean) ** 2))


@lru_cache(maxsize=256)
def _convolve(first: Distribution, second: Distribution) -> Distribution:
    """Return the sum of two independent errors. Integrating over the narrower keeps the integrand smooth."""
    narrow, wide = sorted((first, second), key=lambda distribution: compute_moments(distribution)[1])
    narrow_mw = narrow.at_score(_NODES)

    def compute_sum_scores(mw: Array) -> Array:
        exceedance = wide.exceedance(mw[:, None] - narrow_mw) @ _WEIGHTS
        return -normal_score(np.clip(exceedance, 1e-16, 1 - 1e-16))

    grid = np.linspace(-MAX_SCORE, MAX_SCORE, 141)
    mw, scores = _refine_points(wide.at_score(grid) + narrow.at_score(grid), compute_sum_scores)
    is_usable = (scores > normal_score(1e-9)) & (scores < -normal_score(1e-13))
    # Across a gap between outcomes the score is constant, and both ends of the gap must stay.
    return Distribution.through(mw[is_usable], make_strictly_increasing(scores[is_usable], 1e-6))


def _refine_points(mw: Array, compute_sum_scores: Callable[[Array], Array]) -> tuple[Array, Array]:
    """Return `mw` and their scores, bisected wherever linear interpolation exceeds the tolerance."""
    scores, unchecked = compute_sum_scores(mw), np.arange(len(mw) - 1)
    for _ in range(_MAX_BISECTIONS):
        middle_mw = (mw[unchecked] + mw[unchecked + 1]) / 2
        middle = compute_sum_scores(middle_mw)
        is_inaccurate = np.abs(middle - (scores[unchecked] + scores[unchecked + 1]) / 2) > _SCORE_TOLERANCE
        if not is_inaccurate.any():
            break
        split = unchecked[is_inaccurate]
        mw, scores = (
            np.insert(mw, split + 1, middle_mw[is_inaccurate]),
            np.insert(scores, split + 1, middle[is_inaccurate]),
        )
        left_indices = split + np.arange(len(split))
        unchecked = np.union1d(left_indices, left_indices + 1)
    return mw, scores
