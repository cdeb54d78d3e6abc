"""A textbook simplex method for one unit's small problem, so that the check does not lean on HiGHS."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_TINY = 1e-9


def minimize_cost(costs: Array, rows: Array, limits: Array, penalties: Array) -> Array:
    """The x ≥ 0 of least `costs @ x`, plus `penalties` on the amounts by which `rows @ x` exceeds `limits`.

    An infinite penalty makes a row hard; such a row must hold at zero.
    """
    height, width = rows.shape
    soft = np.flatnonzero(np.isfinite(penalties))
    identity = np.eye(height)
    table = np.hstack([rows, identity, -identity[:, soft], limits[:, None]])
    all_costs = np.concatenate([costs, np.zeros(height), penalties[soft]])
    # At zero, each row has either slack or excess, and those make the first basis.
    basis = width + np.arange(height)
    for column, row in enumerate(soft, start=width + height):
        if limits[row] < 0:
            table[row] *= -1
            basis[row] = column
    while (entering := _find_entering_column(table, all_costs, basis)) is not None:
        _pivot(table, basis, entering)
    values = np.zeros(len(all_costs))
    values[basis] = table[:, -1]
    return values[:width]


def _find_entering_column(table: Array, costs: Array, basis: NDArray[np.int_]) -> int | None:
    """The first such column, by Bland's rule, which cannot cycle."""
    reduced = costs - costs[basis] @ table[:, :-1]
    noise = 1e-7 + 1e-13 * (np.abs(costs[basis]) @ np.abs(table[:, :-1]))
    improving = np.flatnonzero((reduced < -noise) & (table[:, :-1].max(axis=0) > _TINY))
    return int(improving[0]) if len(improving) else None


def _pivot(table: Array, basis: NDArray[np.int_], entering: int) -> None:
    column = table[:, entering].copy()
    candidates = np.flatnonzero(column > _TINY)
    ratios = np.maximum(table[candidates, -1], 0) / column[candidates]
    tied = candidates[ratios <= ratios.min() + 1e-12]
    leaving = tied[basis[tied].argmin()]
    pivot_row = table[leaving] / column[leaving]
    moved = np.flatnonzero(column)
    table[moved] -= np.outer(column[moved], pivot_row)
    table[leaving] = pivot_row
    table[np.abs(table) < 1e-12] = 0
    basis[leaving] = entering
