"""Finds the most profitable contiguous block of intervals for a unit to run."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from nemclear.clearing.lp.vectors import Floats


class RunBlock(NamedTuple):
    """The intervals [`first`, `end`), of which [`first`, `reserve_end`) sell reserve.

    `profit` is in dollars, net of `fixed_cost`: any start cost, and any loss in finishing a minimum run.
    """

    first: int
    reserve_end: int
    end: int
    profit: float
    fixed_cost: float


class RunConstraints(NamedTuple):
    """One unit's constraints. `min_run` and `horizon` are in intervals, and costs in dollars.

    A block that begins where `stays_on` is true has no start cost or minimum run. `overrun_loss` is charged
    for each interval of a minimum run that falls after the last interval.
    """

    min_run: int
    horizon: int
    start_cost: float
    overrun_loss: float
    stays_on: NDArray[np.bool_]


def find_best_block(
    with_reserve: Floats, without_reserve: Floats, can_run: NDArray[np.bool_], constraints: RunConstraints
) -> RunBlock | None:
    """Return the most profitable feasible block, the shortest if tied, or None if none is feasible.

    `with_reserve` and `without_reserve` are each interval's earnings in dollars. Prefix sums score every pair
    of first and end. Reserve falls due a horizon later, so a unit sells none within a horizon of stopping. A
    block that reaches the last interval is assumed to continue.
    """
    interval_count = len(can_run)
    cumulative_with, cumulative_without, blocked_count = (
        np.append(0, np.cumsum(values)) for values in (with_reserve, without_reserve, ~can_run)
    )
    first, end = np.arange(interval_count)[:, None], np.arange(1, interval_count + 1)[None, :]
    reserve_end = np.where(
        end == interval_count, interval_count, np.maximum(first, end - constraints.horizon)
    )
    needs_start = ~constraints.stays_on[first]
    remaining_run = needs_start * (constraints.min_run - (end - first)).clip(0)
    fixed_cost = needs_start * constraints.start_cost + remaining_run * constraints.overrun_loss
    profit = (
        (cumulative_with[reserve_end] - cumulative_with[first])
        + (cumulative_without[end] - cumulative_without[reserve_end])
        - fixed_cost
    )
    is_too_short = (end <= first) | ((remaining_run > 0) & (end < interval_count))
    profit[is_too_short | (blocked_count[end] != blocked_count[first])] = -np.inf
    if not np.isfinite(max_profit := profit.max()):
        return None
    length = np.where(profit >= max_profit - 1e-9, end - first, interval_count + 1)
    cell = row, column = np.unravel_index(length.argmin(), length.shape)
    return RunBlock(
        int(row), int(reserve_end[cell]), int(column) + 1, float(profit[cell]), float(fixed_cost[cell])
    )
