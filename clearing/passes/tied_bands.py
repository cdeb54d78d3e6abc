"""NEMDE's tie-break between energy bands with one region, side and price.

It minimises the sum, over tied pairs, of q₁q₂·|x₁/q₁ − x₂/q₂|, with x a band's dispatch and q its size.
That shares in proportion to size, also behind a limit while other tied bands are full.
"""

import numpy as np
from scipy import sparse

from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.lp.face import PRICE_TOLERANCE
from nemclear.clearing.lp.least_deviation import Deviations, build_column_deviations
from nemclear.clearing.lp.least_squares import distribute_total
from nemclear.clearing.lp.polyhedron import Polyhedron
from nemclear.clearing.lp.vectors import Floats, Ints, Mask, build_inverse_index

# In a larger group, a band is paired with this many of the next in order, which keeps the pair count linear.
_MAX_PARTNERS = 60
# With fewer bands than this, their pairs are as quick to solve as their pro-rata shares.
_MIN_PRO_RATA_BANDS = 12
# A smaller band is a rounding error in an offer, and its dispatched fraction is meaningless.
_MIN_BAND_MW = 1e-6


class TiedBands:
    def __init__(self, model: DispatchModel) -> None:
        offers, bands = model.offers, model.bands
        energy = np.flatnonzero(offers.is_energy[bands.offer] & (bands.mw >= _MIN_BAND_MW))
        region, consumes = offers.region[bands.offer[energy]], offers.consumes[bands.offer[energy]]
        order = np.lexsort((bands.price[energy], consumes, region))
        starts_group = np.diff(region[order], prepend=-1) != 0
        starts_group[1:] |= np.diff(consumes[order]) | (np.diff(bands.price[energy[order]]) > PRICE_TOLERANCE)
        self._group: Ints = np.cumsum(starts_group)
        self._columns, self._mw = bands.columns[energy[order]], bands.mw[energy[order]]

    def compute_objective(self, x: Floats) -> float:
        """Return the sum that NEMDE minimises. Sorting by fraction gives each pair's sign."""
        order = np.lexsort((x[self._columns] / self._mw, self._group))
        group, mw = self._group[order], self._mw[order]
        below_mw = np.cumsum(mw) - mw
        below_mw -= below_mw[np.searchsorted(group, group)]
        above_mw = np.bincount(group, mw)[group] - below_mw - mw
        return float(x[self._columns[order]] @ (below_mw - above_mw))

    def build_pair_deviations(self, face: Polyhedron, x: Floats) -> Deviations | None:
        """Return (q₂x₁ − q₁x₂) / (q₁ + q₂) for each tied pair with a band in `face`."""
        index, fraction = (
            build_inverse_index(face.columns, x.size)[self._columns],
            x[self._columns] / self._mw,
        )
        pairs = [
            self._list_pairs(self._group == group, index >= 0, fraction)
            for group in np.unique(self._group[index >= 0])
        ]
        if not sum(first.size for first, _, _ in pairs):
            return None
        first, second, second_mw = map(np.concatenate, zip(*pairs, strict=True))
        first_mw, rows, is_free = self._mw[first], np.arange(first.size), index[second] >= 0
        weights = first_mw + second_mw
        matrix = sparse.coo_array(
            (
                np.append(second_mw / weights, -(first_mw / weights)[is_free]),
                (np.append(rows, rows[is_free]), np.append(index[first], index[second[is_free]])),
            ),
            shape=(first.size, face.columns.size),
        )
        return Deviations(
            matrix, (fraction[first] - fraction[second]) * first_mw * second_mw / weights, weights
        )

    def build_pro_rata_deviations(self, face: Polyhedron, x: Floats) -> Deviations | None:
        """Return each band's deviation from its pro-rata share of its group's total, within its bounds.

        If every group's total is fixed and these can all be zero, that minimises the far more numerous
        deviations of the pairs.
        """
        index = build_inverse_index(face.columns, x.size)[self._columns]
        free = np.flatnonzero(index >= 0)
        index, group = index[free], self._group[free]
        if free.size < _MIN_PRO_RATA_BANDS or not _has_fixed_totals(face, index, group):
            return None
        mw = x[self._columns[free]]
        bands = np.array(
            [
                np.ones(mw.size),
                np.zeros(mw.size),
                self._mw[free],
                mw + face.lower[index],
                mw + face.upper[index],
            ]
        )
        starts = np.flatnonzero(np.diff(group, prepend=-1))
        shares_mw = [
            distribute_total(total_mw, *group_bands)
            for total_mw, group_bands in zip(
                np.add.reduceat(mw, starts), np.split(bands, starts[1:], axis=1), strict=True
            )
        ]
        return build_column_deviations(face, index, mw - np.concatenate(shares_mw), np.ones(mw.size))

    def _list_pairs(self, is_member: Mask, is_free: Mask, fraction: Floats) -> tuple[Ints, Ints, Floats]:
        """Return both bands of each pair, and the second's size. Fixed bands at one fraction are merged."""
        free, fixed = np.flatnonzero(is_member & is_free), np.flatnonzero(is_member & ~is_free)
        offsets = np.arange(1, min(free.size, _MAX_PARTNERS + 1))
        first, offset = np.nonzero(np.arange(free.size)[:, None] + offsets < free.size)
        partners = free[first + offsets[offset]]
        _, representatives, merged = np.unique(
            fraction[fixed].round(9), return_index=True, return_inverse=True
        )
        merged_mw = np.bincount(merged, self._mw[fixed])
        largest = np.argsort(-merged_mw, kind="stable")[:_MAX_PARTNERS]
        return (
            np.append(free[first], np.repeat(free, largest.size)),
            np.append(partners, np.tile(fixed[representatives[largest]], free.size)),
            np.append(self._mw[partners], np.tile(merged_mw[largest], free.size)),
        )


def _has_fixed_totals(face: Polyhedron, indices: Ints, groups: Ints) -> bool:
    """Return whether each group of the columns at `indices` has an equality on exactly its sum."""
    (rows, columns), values, row_count = face.matrix.coords, face.matrix.data, face.row_lower.size
    entry_groups = np.bincount(indices, groups, face.columns.size).astype(int)[columns]
    row_groups, row_values = np.zeros(row_count, dtype=int), np.zeros(row_count)
    row_groups[rows], row_values[rows] = entry_groups, values
    is_mixed = (
        np.bincount(rows, (entry_groups != row_groups[rows]) | (values != row_values[rows]), row_count) > 0
    )
    is_complete = np.bincount(rows, minlength=row_count) == np.bincount(groups)[row_groups]
    return bool(np.isin(groups, row_groups[face.is_equality & is_complete & ~is_mixed]).all())
