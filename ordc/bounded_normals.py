"""The sum of correlated normal errors, of which some are clipped to a limit.

Given the clipped errors, the sum of the others is normal. The total is therefore a mixture of normals over a
grid of the clipped errors, which is evaluated as one discrete convolution.
"""

from functools import cache
from math import ceil

import numpy as np

from nemclear.ordc.distribution import MAX_SCORE, Array, Distribution, normal_cdf, normal_score

_GRID_RADIUS = 8.0
# By the number of clipped errors, in standard deviations.
_GRID_SPACINGS = {1: 0.02, 2: 0.16, 3: 0.4}
_CELL_COUNT = 600
# A demand curve uses the upper tail, so the lower tail has fewer points.
_OUTPUT_SCORES = np.concatenate([np.arange(-6, -1, 0.5), np.arange(-1, 4, 0.125), np.arange(4, 7.1, 0.5)])
# Validation accepts a correlation matrix with eigenvalues down to -1e-5.
_CHOLESKY_JITTER = 2e-5


def sum_bounded_normals(
    means_mw: Array, sigmas_mw: Array, correlations: Array, limits_mw: Array
) -> tuple[Distribution, Array]:
    """Return the distribution of the sum, and each term's covariance with the sum in MW².

    Term i is clipped to ±`limits_mw[i]`, which may be infinite. A negative sigma reverses its correlations.
    """
    is_constant = (sigmas_mw == 0) | (limits_mw == 0)
    means_mw = np.where(is_constant, np.clip(means_mw, -limits_mw, limits_mw), means_mw)
    sigmas_mw = np.where(is_constant, 0, sigmas_mw)
    is_clipped = ~is_constant & (limits_mw < np.abs(means_mw) + MAX_SCORE * np.abs(sigmas_mw))
    if is_clipped.any():
        return _integrate_mixture(means_mw, sigmas_mw, correlations, limits_mw, is_clipped)
    covariances = sigmas_mw * (correlations @ sigmas_mw)
    mean_mw, sigma_mw = means_mw.sum(), np.sqrt(max(0.0, covariances.sum()))
    return Distribution.through([mean_mw, mean_mw + sigma_mw], [0, 1]), covariances


def _integrate_mixture(
    means_mw: Array, sigmas_mw: Array, correlations: Array, limits_mw: Array, is_clipped: np.ndarray
) -> tuple[Distribution, Array]:
    clipped, dimension = np.flatnonzero(is_clipped), int(is_clipped.sum())
    nodes, weights = _build_grid(dimension)
    factor = np.linalg.cholesky(correlations[np.ix_(clipped, clipped)] + _CHOLESKY_JITTER * np.eye(dimension))
    # Each term's regression on the grid's independent standard normals, by [term, axis].
    loadings_mw = sigmas_mw[:, None] * np.linalg.solve(factor, correlations[clipped]).T
    clip_mw = limits_mw[clipped, None]
    clipped_mw = np.clip(means_mw[clipped, None] + loadings_mw[clipped] @ nodes, -clip_mw, clip_mw)
    linear_mw = loadings_mw[~is_clipped].sum(axis=0)
    centres_mw = clipped_mw.sum(axis=0) + linear_mw @ nodes + means_mw[~is_clipped].sum()

    residuals = np.outer(sigmas_mw, sigmas_mw) * correlations - loadings_mw @ loadings_mw.T
    residual_covariances = residuals @ ~is_clipped
    deviations_mw = weights * (centres_mw - weights @ centres_mw)
    covariances = loadings_mw @ (nodes @ deviations_mw) + residual_covariances
    covariances[clipped] = clipped_mw @ deviations_mw

    # A kernel narrower than half the grid's spacing would leave the grid's steps in the distribution.
    slopes_mw = np.minimum(np.abs(loadings_mw[clipped]), clip_mw).sum(axis=0) + np.abs(linear_mw)
    min_sigma_mw = _GRID_SPACINGS[dimension] * slopes_mw.max() / 2
    sigma_mw = np.sqrt(max(residual_covariances[~is_clipped].sum(), min_sigma_mw**2))
    return _mix_normals(centres_mw, weights, sigma_mw), covariances


@cache
def _build_grid(dimension: int) -> tuple[Array, Array]:
    """Return nodes by [axis, node], and their weights, for independent standard normals."""
    axis = np.linspace(-_GRID_RADIUS, _GRID_RADIUS, round(2 * _GRID_RADIUS / _GRID_SPACINGS[dimension]) + 1)
    nodes = np.reshape(np.meshgrid(*[axis] * dimension), (dimension, -1))
    nodes = np.ascontiguousarray(nodes[:, (nodes**2).sum(axis=0) <= _GRID_RADIUS**2])
    densities = np.exp(-0.5 * (nodes**2).sum(axis=0))
    return nodes, densities / densities.sum()


def _mix_normals(centres_mw: Array, weights: Array, sigma_mw: float) -> Distribution:
    """Return the mixture of normals with means `centres_mw` and one standard deviation."""
    min_mw = centres_mw.min()
    cell_mw = (centres_mw.max() - min_mw + 2 * _GRID_RADIUS * sigma_mw) / _CELL_COUNT
    positions = (centres_mw - min_mw) / cell_mw
    cells = positions.astype(np.intp)
    # Each weight is split between two adjacent cells, which preserves the mean.
    upper_weights = np.bincount(cells, weights * (positions - cells))
    masses = np.append(np.bincount(cells, weights) - upper_weights, 0) + np.append(0, upper_weights)
    radius = ceil(_GRID_RADIUS * sigma_mw / cell_mw)
    half_kernel = np.diff(normal_cdf((np.arange(-radius, 2) - 0.5) * cell_mw / sigma_mw))
    masses = np.convolve(masses, np.concatenate([half_kernel, half_kernel[-2::-1]]))
    # Each tail is accumulated from its own end, so that small probabilities keep their precision.
    below, above = masses.cumsum()[:-1], masses[::-1].cumsum()[-2::-1]
    scores = np.sign(above - below) * normal_score(np.maximum(np.minimum(below, above), 1e-300))
    edges_mw = min_mw + (np.arange(len(scores)) - radius + 0.5) * cell_mw
    return Distribution.through(np.interp(_OUTPUT_SCORES, scores, edges_mw), _OUTPUT_SCORES)
