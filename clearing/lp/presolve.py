"""Presolve: substitutes out each sum of priced bands, and turns the inequalities on it alone into bounds.

A sum fills its cheapest bands first, so lower ≤ sum ≤ upper is a bound on each band. That makes soft rows
hard. Postsolve recovers those rows' duals, and where one exceeds its penalty the sum's rows are restored.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nemclear.clearing.lp.linear_program import LinearProgram
from nemclear.clearing.lp.vectors import Floats, Ints, Mask, build_inverse_index, build_matrix, get_entry_rows
from nemclear.clearing.lp.working_set import TOLERANCE, Optimum


class _TightestRows(NamedTuple):
    """Each sum's tightest row on one side, that row's factor, and the price of the band beyond it."""

    row: Ints
    factor: Floats
    next_price: Floats


class PresolvedProblem(NamedTuple):
    """`reduced` has the indices of `original`, with most rows off and each sum fixed at zero."""

    original: LinearProgram
    reduced: LinearProgram
    is_bounded: Mask
    lower_rows: _TightestRows
    upper_rows: _TightestRows


class PostsolveResult(NamedTuple):
    """The optimum of the `reduced` program, which with `row_duals` is optimal for the original too.

    Its bounds on bands stand for the soft rows while no sum's reduced cost moves by more than `dual_margin`.
    """

    reduced: LinearProgram
    optimum: Optimum
    row_duals: Floats
    dual_margin: float


class BoundPresolver:
    """A sum's defining row reads: sum − bands ± slacks = 0, and never changes.

    The reduced program's matrix is `matrix @ substitution`, which is never formed whole. `substitution`
    fills in each sum from its bands and slacks. `matrix` keeps only the sum in its defining row, which then
    holds the sum's bounds.
    """

    def __init__(
        self, lp: LinearProgram, by_row: sparse.csr_array, defined: Ints, defining_rows: Ints, slacks: Ints
    ) -> None:
        self._base, (row_count, column_count) = lp, by_row.shape
        rows, columns, values = get_entry_rows(by_row), by_row.indices, by_row.data
        is_slack = np.zeros(column_count, dtype=bool)
        is_slack[slacks] = True
        is_sum = _find_sums(lp, by_row[defining_rows], defined, defining_rows, is_slack)
        self._sums, self._defining_rows = defined[is_sum], defining_rows[is_sum]
        sum_of_column = build_inverse_index(self._sums, column_count)
        self.is_sum: Mask = sum_of_column >= 0
        sum_of_row = build_inverse_index(self._defining_rows, row_count)

        is_part = (sum_of_row >= 0).repeat(np.diff(by_row.indptr))
        is_part[is_part] = sum_of_column[columns[is_part]] < 0
        parts, every_column = np.flatnonzero(is_part), np.arange(column_count)
        self.substitution = build_matrix(
            np.append(every_column, self._sums[sum_of_row[rows[parts]]]),
            np.append(every_column, columns[parts]),
            np.append(np.ones(column_count), -values[parts]),
            (column_count, column_count),
        )
        self.matrix = by_row.copy()
        self.matrix.data[parts] = 0
        self.matrix.eliminate_zeros()
        bands = parts[~is_slack[columns[parts]]]
        self._sort_bands(columns[bands].astype(np.int64), sum_of_row[rows[bands]])

        # A singleton row is an inequality on one sum, apart from its slacks.
        slack_entries = np.flatnonzero(is_slack[columns])
        term_counts = np.diff(by_row.indptr) - np.bincount(rows[slack_entries], minlength=row_count)
        is_candidate = (term_counts == 1) & (lp.row_lower < lp.row_upper)
        entries = np.flatnonzero(is_candidate.repeat(np.diff(by_row.indptr)))
        entries = entries[sum_of_column[columns[entries]] >= 0]
        self._singleton_rows, self._singleton_factors = rows[entries], values[entries]
        sum_of_row[self._singleton_rows] = self._singleton_sums = sum_of_column[columns[entries]]

        slack_entries = slack_entries[sum_of_row[rows[slack_entries]] >= 0]
        self._slacks, self._slack_sums = columns[slack_entries], sum_of_row[rows[slack_entries]]
        # How much of each slack a MW of its sum takes, or one if that is less.
        per_mw = np.ones(row_count)
        per_mw[self._singleton_rows] = np.abs(self._singleton_factors)
        self._slack_scale = np.minimum(per_mw[rows[slack_entries]] / np.abs(values[slack_entries]), 1)
        self._by_slack = lp.matrix[:, self._slacks].T
        self._is_restored = np.zeros(self._sums.size, dtype=bool)
        self._last: PresolvedProblem | None = None

    def presolve(self, lp: LinearProgram) -> PresolvedProblem:
        if self._last is None or self._last.original is not lp:
            self._last = self._presolve(lp)
        return self._last

    def postsolve(self, presolved: PresolvedProblem, optimum: Optimum) -> PostsolveResult | None:
        """Return the original program's duals, or None after restoring sums that should violate a row."""
        original, lower_rows, upper_rows = presolved.original, presolved.lower_rows, presolved.upper_rows
        row_duals = np.append(optimum.row_duals[: original.row_lower.size], 0)
        reduced_costs = optimum.reduced_costs[self._sums]
        # A row's dual is what the band beyond it would gain.
        lower_duals = np.maximum(reduced_costs + lower_rows.next_price, 0)
        upper_duals = np.minimum(reduced_costs + upper_rows.next_price, 0)
        row_duals[lower_rows.row] += lower_duals / lower_rows.factor
        row_duals[upper_rows.row] += upper_duals / upper_rows.factor
        row_duals[self._defining_rows] = reduced_costs - lower_duals - upper_duals
        gain = self._by_slack @ row_duals[:-1] - original.cost[self._slacks]
        is_usable = presolved.is_bounded[self._slack_sums] & (original.upper[self._slacks] > 0)
        if self._restore(presolved, self._slack_sums[is_usable & (gain > TOLERANCE)]):
            return None
        dual_margin = -(gain * self._slack_scale)[is_usable].max(initial=-np.inf)
        return PostsolveResult(presolved.reduced, optimum, row_duals[:-1], float(dual_margin))

    def restore_sums(self, presolved: PresolvedProblem, columns: Mask) -> bool:
        """Restore the rows of the sums that are in `columns` or have a slack there. Return if any were."""
        sums = np.append(columns[self._sums].nonzero()[0], self._slack_sums[columns[self._slacks]])
        return self._restore(presolved, sums)

    def _restore(self, presolved: PresolvedProblem, sums: Ints) -> bool:
        if (sums := sums[presolved.is_bounded[sums]]).size:
            self._is_restored[sums], self._last = True, None
        return bool(sums.size)

    def _sort_bands(self, bands: Ints, sums: Ints) -> None:
        lp, order = self._base, np.lexsort((self._base.cost[bands], sums))
        self._bands, self._band_sums = bands[order], sums[order]
        self._prices, self._widths = lp.cost[self._bands], lp.upper[self._bands]
        self._totals = np.bincount(self._band_sums, self._widths, self._sums.size)
        # One running total over all sums would lose small bands beside large ones.
        rank = np.arange(self._bands.size) - self._band_sums.searchsorted(self._band_sums)
        widths = np.zeros((self._sums.size, rank.max(initial=0) + 2))
        widths[self._band_sums, rank + 1] = self._widths
        self._starts = widths.cumsum(axis=1)[self._band_sums, rank]

    def _presolve(self, lp: LinearProgram) -> PresolvedProblem:
        sums, bands, band_sums = self._sums, self._bands, self._band_sums
        rows, limited, factors = self._singleton_rows, self._singleton_sums, self._singleton_factors
        ends = lp.row_lower[rows] / factors, lp.row_upper[rows] / factors
        floors, ceilings = np.minimum(*ends), np.maximum(*ends)
        sum_lower, sum_upper = lp.lower[sums], lp.upper[sums]
        np.maximum.at(sum_lower, limited, floors)
        np.minimum.at(sum_upper, limited, ceilings)
        is_bounded = ~self._is_restored & (np.maximum(sum_lower, 0) <= np.minimum(sum_upper, self._totals))
        is_changed = (
            (lp.cost[bands] != self._prices) | (lp.lower[bands] != 0) | (lp.upper[bands] != self._widths)
        )
        is_bounded[band_sums[is_changed]] = is_bounded[self._slack_sums[lp.lower[self._slacks] != 0]] = False

        lower, upper, row_lower, row_upper = (
            v.copy() for v in (lp.lower, lp.upper, lp.row_lower, lp.row_upper)
        )
        kept = is_bounded[band_sums].nonzero()[0]
        owners, starts, widths, prices = (
            band_sums[kept],
            self._starts[kept],
            self._widths[kept],
            self._prices[kept],
        )
        lower[bands[kept]] = band_lower = np.minimum(np.maximum(sum_lower[owners] - starts, 0), widths)
        upper[bands[kept]] = band_upper = np.minimum(np.maximum(sum_upper[owners] - starts, 0), widths)
        lower[sums] = upper[sums] = upper[self._slacks[is_bounded[self._slack_sums]]] = 0
        row_lower[self._defining_rows], row_upper[self._defining_rows] = lp.lower[sums], lp.upper[sums]
        off_rows = np.append(rows[is_off := is_bounded[limited]], self._defining_rows[is_bounded])
        row_lower[off_rows], row_upper[off_rows] = -np.inf, np.inf

        lower_rows = self._select_rows(is_off & (floors == sum_lower[limited]), -np.inf)
        upper_rows = self._select_rows(is_off & (ceilings == sum_upper[limited]), np.inf)
        np.maximum.at(lower_rows.next_price, owners[band_lower > 0], prices[band_lower > 0])
        np.minimum.at(upper_rows.next_price, owners[band_upper < widths], prices[band_upper < widths])
        reduced = LinearProgram(lp.cost, lp.matrix, row_lower, row_upper, lower, upper, lp.offset, lp.rescale)
        return PresolvedProblem(lp, reduced, is_bounded, lower_rows, upper_rows)

    def _select_rows(self, is_tightest: Mask, no_price: float) -> _TightestRows:
        """A sum that is held by its own bound gets the index after the last row."""
        count, sums = self._sums.size, self._singleton_sums[is_tightest]
        tightest = _TightestRows(
            np.full(count, self._base.row_lower.size), np.ones(count), np.full(count, no_price)
        )
        tightest.row[sums], tightest.factor[sums] = (
            self._singleton_rows[is_tightest],
            self._singleton_factors[is_tightest],
        )
        return tightest


def _find_sums(
    lp: LinearProgram, definitions: sparse.csr_array, defined: Ints, rows: Ints, is_slack: Mask
) -> Mask:
    """Return which of `defined` are sums with no cost. A band runs from zero to a width, in one row."""
    is_band = (lp.lower == 0) & np.isfinite(lp.upper) & (np.diff(lp.matrix.indptr) == 1)
    owners, columns, values = get_entry_rows(definitions), definitions.indices, definitions.data
    fits = np.where(
        columns == defined[owners], values == 1, is_slack[columns] | is_band[columns] & (values == -1)
    )
    is_sum: Mask = (lp.row_upper[rows] == 0) & np.isfinite(lp.lower[defined]) & (lp.cost[defined] == 0)
    is_sum[owners[~fits]] = False
    return is_sum
