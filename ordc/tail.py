"""Discretises the demand curve's probabilistic tail into steps for the solver."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import compress
from math import ceil, inf, log, log1p
from typing import NamedTuple

import numpy as np

from nemclear.ordc.distribution import (
    Array,
    Distribution,
    compute_exceedance_and_excess,
    get_exceedance,
    normal_score,
)

# Sizes in MW, and prices.
Steps = tuple[tuple[float, ...], tuple[float, ...]]

# A step's mean price is near its midpoint, so its range of prices may be nearly twice the tolerance.
_STEP_RANGE_FACTOR = 1.8
_MIN_STEP_MW = 1e-6


class TailCurve(NamedTuple):
    """The price min(`price_ceiling`, `price_cap` × P(error > x)), for x from `start_mw` to `end_mw`."""

    error: Distribution
    price_cap: float
    price_ceiling: float
    start_mw: float
    end_mw: float

    def compute_price(self, mw: float) -> float:
        return min(self.price_ceiling, self.price_cap * get_exceedance(self.error, mw))

    def compute_mw(self, price: Array) -> Array:
        """Return the MW at which the curve has each `price`, clipped to its domain."""
        score = -normal_score(np.minimum(price / self.price_cap, 1 - 1e-15))
        return np.minimum(np.maximum(self.error.at_score(score), self.start_mw), self.end_mw)


def drop_empty_steps(mw: Sequence[float], prices: Sequence[float]) -> Steps:
    """Return the steps whose width and price are both positive."""
    if min(mw, default=0) > _MIN_STEP_MW and min(prices) > 0:
        return tuple(mw), tuple(prices)
    is_nonempty = [size > _MIN_STEP_MW and price > 0 for size, price in zip(mw, prices, strict=True)]
    return tuple(compress(mw, is_nonempty)), tuple(compress(prices, is_nonempty))


def discretize_tail(tail: TailCurve, tolerance: float, tolerance_price: float) -> Steps:
    """Return steps that preserve the area under `tail`.

    Each is within `tolerance` (a fraction) or `tolerance_price` ($/MWh) of the curve, whichever is larger.
    """
    if tail.end_mw <= tail.start_mw or tail.price_ceiling <= 0:
        return (), ()
    if tail.compute_price(tail.start_mw) < tail.price_ceiling:
        tail = tail._replace(price_ceiling=inf)  # Ceilings that never bind share one cache entry.
    return _discretize_cached(tail, tolerance, tolerance_price)


@lru_cache(maxsize=1024)
def _discretize_cached(tail: TailCurve, tolerance: float, tolerance_price: float) -> Steps:
    max_price, min_price = tail.compute_price(tail.start_mw), tail.compute_price(tail.end_mw)
    levels = _build_price_levels(
        min_price, max_price, _STEP_RANGE_FACTOR * tolerance, _STEP_RANGE_FACTOR * tolerance_price
    )
    if max_price == tail.price_ceiling:
        levels = np.concatenate([levels, [max_price]])  # The end of the flat part.
    edges_mw = _merge_edges(tail.compute_mw(levels), np.array([tail.start_mw, tail.end_mw]))
    start_prices, mean_prices, end_prices = _compute_step_prices(tail, edges_mw)
    deviations = np.maximum(start_prices - mean_prices, mean_prices - end_prices)
    is_inaccurate = deviations > np.maximum(tolerance * end_prices, tolerance_price)
    if is_inaccurate.any():
        # One bisection suffices: half of a step's range of prices is within the tolerance.
        edges_mw = _merge_edges(edges_mw, tail.compute_mw((start_prices + end_prices)[is_inaccurate] / 2))
        mean_prices = _compute_step_prices(tail, edges_mw)[1]
    return drop_empty_steps(
        (edges_mw[1:] - edges_mw[:-1]).tolist(), np.minimum.accumulate(mean_prices).tolist()
    )


def _merge_edges(first_mw: Array, second_mw: Array) -> Array:
    """Return the sorted union. `np.union1d` takes several times as long on arrays this small."""
    mw = np.concatenate([[-inf], first_mw, second_mw])
    mw.sort()
    return np.asarray(mw[1:][mw[1:] > mw[:-1]])


def _build_price_levels(min_price: float, max_price: float, ratio: float, gap: float) -> Array:
    """Return interior prices, spaced linearly by `gap` and then, once wider, geometrically by `ratio`."""
    crossover = max(min_price, min(max_price, gap / ratio))
    count = ceil(log(max_price / crossover) / log1p(ratio)) if max_price > crossover else 0
    # The lowest-priced steps are the most skewed, so they get half the gap.
    half_gap_levels = [min_price + gap / 2] if min_price + gap / 2 < crossover else []
    return np.concatenate(
        [np.arange(min_price, crossover, gap), crossover * (1 + ratio) ** np.arange(count), half_gap_levels]
    )[1:]


def _compute_step_prices(tail: TailCurve, edges_mw: Array) -> tuple[Array, Array, Array]:
    """Return the curve's price at each step's start, its mean over the step, and its price at the end."""
    exceedance, excess_mw = compute_exceedance_and_excess(tail.error, edges_mw)
    prices = np.minimum(tail.price_ceiling, tail.price_cap * exceedance)
    mean_prices = tail.price_cap * (excess_mw[:-1] - excess_mw[1:]) / (edges_mw[1:] - edges_mw[:-1])
    return prices[:-1], np.minimum(np.maximum(mean_prices, prices[1:]), prices[:-1]), prices[1:]
