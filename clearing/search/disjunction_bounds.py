"""Lagrangian lower bounds on what it costs to satisfy the disjunctions that a relaxed optimum violates.

A unit's hull knows nothing of its band prices, so it can offer reserve far too cheaply. At fixed duals the
problem separates by unit, and what a unit must give up to satisfy either row is found with no further solve.
"""

from typing import NamedTuple

import numpy as np

from nemclear.clearing.formulation.disjunctions import TOLERANCE_MW
from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.presolve import PostsolveResult
from nemclear.clearing.lp.vectors import Floats, Ints, get_entry_rows
from nemclear.clearing.search.disjunction_branching import FIRST, OPEN, Sides

_ZERO_DUAL = 1e-9


class DisjunctionBounds(NamedTuple):
    """The least, in $/h, that each disjunction's first row adds, and its second. No two share a unit."""

    indices: Ints = np.arange(0)
    first: Floats = np.zeros(0)
    second: Floats = np.zeros(0)

    @property
    def total(self) -> float:
        return float(np.minimum(self.first, self.second).sum()) if self.indices.size else 0.0

    def choose_cheaper_sides(self, sides: Sides) -> Sides:
        """Return `sides`, with each open disjunction that has a cheaper row set to that row."""
        sides, current = sides.copy(), sides[self.indices]
        sides[self.indices] = np.where(current == OPEN, FIRST * np.sign(self.second - self.first), current)
        return sides

    def split_costly_sides(self, sides: Sides, max_cost: float) -> list[tuple[float, Sides]]:
        """Split off each row that would add more than `max_cost`, and fix its disjunction in the rest.

        Return each part with the least that it adds, or nothing if no row is that costly.
        """
        cheaper, sides, parts = self.choose_cheaper_sides(sides), sides.copy(), []
        costs = self.total + np.abs(self.first - self.second)
        for index, cost in zip(self.indices.tolist(), costs.tolist(), strict=True):
            if cost > max_cost and sides[index] != cheaper[index]:
                sides[index] = -cheaper[index]
                parts.append((cost, sides.copy()))
                sides[index] = cheaper[index]
        return [*parts, (self.total, sides)] if parts else []


def compute_disjunction_bounds(model: DispatchModel, result: PostsolveResult) -> DisjunctionBounds:
    """A violated disjunction whose hull has no dual can usually be satisfied for nothing, and is left out."""
    disjunctions, lp, (x, row_duals, reduced_costs, _) = model.disjunctions, result.reduced, result.optimum
    hull_duals = row_duals[disjunctions.hull.rows]
    if not (is_priced := hull_duals < -_ZERO_DUAL).any():
        return DisjunctionBounds()
    violations_mw = -disjunctions.compute_row_slacks_mw(x)
    if not (indices := np.flatnonzero(is_priced & (violations_mw.min(axis=0) > TOLERANCE_MW))).size:
        return DisjunctionBounds()
    columns, (hull, *rows) = _read_terms(model, indices)
    # Without the hull, which each row is about to replace.
    refund = hull_duals[indices, None] * hull
    moves = lp.lower[columns] - x[columns], lp.upper[columns] - x[columns]
    prices = np.where(np.any([hull, *rows], axis=0), reduced_costs[columns] + refund, 0)
    margin = result.dual_margin - np.abs(refund).max(axis=1)
    first, second = (
        _bound_cost(prices, moves, factors, violation_mw, margin)
        for factors, violation_mw in zip(rows, violations_mw[:, indices], strict=True)
    )
    order = np.argsort(-np.minimum(first, second), kind="stable")
    kept = order[np.unique(disjunctions.unit[indices[order]], return_index=True)[1]]
    return DisjunctionBounds(indices[kept], first[kept], second[kept])


def _read_terms(model: DispatchModel, indices: Ints) -> tuple[Ints, Floats]:
    """Return each disjunction's presolved columns, and zero-padded factors in its hull and two rows."""
    disjunctions, presolver = model.disjunctions, model.linear.presolver
    rows = np.concatenate(
        [block.rows[indices] for block in (disjunctions.hull, disjunctions.first, disjunctions.second)]
    )
    entries = presolver.matrix[rows] @ presolver.substitution
    is_kept = ~presolver.is_sum[entries.indices]
    (kind, owner), width = np.divmod(get_entry_rows(entries)[is_kept], indices.size), entries.shape[1]
    pairs, pair = np.unique(owner * width + entries.indices[is_kept], return_inverse=True)
    position = (np.arange(pairs.size) - pairs.searchsorted(pairs - pairs % width))[pair]
    columns = np.zeros((indices.size, position.max() + 1), np.int64)
    factors = np.zeros((3, *columns.shape))
    columns[owner, position], factors[kind, owner, position] = entries.indices[is_kept], entries.data[is_kept]
    return columns, factors


def _bound_cost(
    prices: Floats, moves: tuple[Floats, Floats], factors: Floats, violation_mw: Floats, margin: Floats
) -> Floats:
    """Return, for each row, a lower bound on prices·move over the `moves` that remove its `violation_mw`.

    For any μ ≥ 0 that is at least μ·violation + the least of (prices + μ·factors)·move, and the best μ takes
    some column's price to zero. No price may shift by more than its `margin`.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        max_mu = (margin / np.abs(factors).max(axis=1))[:, None]
        mu = np.minimum(np.where(factors == 0, 0, np.maximum(-prices / factors, 0)), max_mu)
        shifted = prices[:, None] + mu[:, :, None] * factors[:, None]
        best_moves = np.where(
            shifted > _ZERO_DUAL, moves[0][:, None], np.where(shifted < -_ZERO_DUAL, moves[1][:, None], 0)
        )
        bounds = (mu * violation_mw[:, None] + (shifted * best_moves).sum(axis=2)).max(axis=1)
    return np.where((margin > 0) & (bounds > 0), bounds, 0)
