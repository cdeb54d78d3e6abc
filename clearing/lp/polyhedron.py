"""The steps that a primal or dual solution can take, and their presolve."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from nemclear.clearing.lp.vectors import Floats, Ints, Mask, build_inverse_index

# A column whose bounds are this close is fixed.
FIXED_TOLERANCE = 1e-7
_EQUALITY_TOLERANCE = 1e-11


@dataclass(frozen=True)
class Polyhedron:
    """The steps d with `lower` ≤ d ≤ `upper` and `row_lower` ≤ `matrix` @ d ≤ `row_upper`.

    Zero is one of them. `columns` are ascending indices into the vector that the step is added to.
    """

    columns: Ints
    lower: Floats
    upper: Floats
    matrix: sparse.coo_array
    row_lower: Floats
    row_upper: Floats

    @property
    def is_equality(self) -> Mask:
        return self.row_upper - self.row_lower <= _EQUALITY_TOLERANCE

    @cached_property
    def components(self) -> Ints:
        """The connected component of each column, and then of each row."""
        (rows, columns), size = self.matrix.coords, sum(self.matrix.shape)
        starts = np.append(0, np.bincount(columns, minlength=size).cumsum())
        neighbors = self.columns.size + rows[columns.argsort(kind="stable")]
        graph = sparse.csr_array((np.ones(rows.size), neighbors, starts), shape=(size, size))
        return connected_components(graph, directed=False)[1].astype(np.int64)

    def presolve(self, is_seed: Mask | None = None, *, keep_redundant: bool = False) -> Self:
        """Turn singleton rows into bounds. Drop fixed columns and, unless `keep_redundant`, redundant rows.

        With `is_seed`, which `columns` index, also drop each component that has no seed column.
        """
        (rows, columns), values, row_count = self.matrix.coords, self.matrix.data, self.row_lower.size
        lower, upper, is_free = self.lower.copy(), self.upper.copy(), np.ones(self.columns.size, dtype=bool)
        is_own_seed = is_free.copy() if is_seed is None else is_seed[self.columns]
        entry_counts = np.bincount(rows, minlength=row_count)
        entry_counts[np.isinf(self.row_lower) & np.isinf(self.row_upper)] = 0
        while True:
            is_newly_fixed = is_free & (upper - lower <= FIXED_TOLERANCE)
            is_free &= ~is_newly_fixed
            if not (is_free & is_own_seed).any():
                return self.select(np.zeros(is_free.size, dtype=bool), np.zeros(row_count, dtype=bool))
            entry_counts -= np.bincount(rows[is_newly_fixed[columns]], minlength=row_count)
            if not (is_singleton := entry_counts == 1).any():
                break
            entries = np.flatnonzero(is_singleton[rows] & is_free[columns])
            implied = [side[rows[entries]] / values[entries] for side in (self.row_lower, self.row_upper)]
            np.maximum.at(lower, columns[entries], np.minimum(*implied))
            np.minimum.at(upper, columns[entries], np.maximum(*implied))
            entry_counts[is_singleton] = 0

        reduced = replace(self, lower=lower, upper=upper).select(is_free, entry_counts > 1)
        if not keep_redundant:
            reduced = reduced._drop_redundant_rows()
        if is_seed is None:
            return reduced
        is_connected = reduced._find_connected(is_seed[reduced.columns])
        return reduced.select(*np.split(is_connected, [reduced.columns.size]))

    def select(self, is_column_kept: Mask, is_row_kept: Mask) -> Self:
        """Return the polyhedron with the other columns fixed at zero, and without the other rows."""
        if is_column_kept.all() and is_row_kept.all():
            return self
        (rows, columns), kept_rows, kept = (
            self.matrix.coords,
            *map(np.flatnonzero, (is_row_kept, is_column_kept)),
        )
        entries = np.flatnonzero(is_row_kept[rows] & is_column_kept[columns])
        coordinates = (
            build_inverse_index(kept_rows, is_row_kept.size)[rows[entries]],
            build_inverse_index(kept, is_column_kept.size)[columns[entries]],
        )
        matrix = sparse.coo_array((self.matrix.data[entries], coordinates), shape=(kept_rows.size, kept.size))
        row_bounds = self.row_lower[kept_rows], self.row_upper[kept_rows]
        return type(self)(self.columns[kept], self.lower[kept], self.upper[kept], matrix, *row_bounds)

    def select_rows(self, is_row_kept: Mask) -> Self:
        return self.select(np.ones(self.columns.size, dtype=bool), is_row_kept)

    def iterate_blocks(self, is_seed: Mask) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yield the row indices, column indices and dense matrix of each component with a seed and an entry.

        `is_seed` has an element for each column, or for each column and then each row.
        """
        (rows, columns), count = self.matrix.coords, self.columns.size
        entries = np.flatnonzero(self._find_connected(is_seed)[columns])
        entries = entries[self.components[columns[entries]].argsort()]
        labels, starts = np.unique(self.components[columns[entries]], return_index=True)
        for label, block in zip(labels, np.split(entries, starts)[1:], strict=True):
            is_member = self.components == label
            block_rows, block_columns = is_member[count:].nonzero()[0], is_member[:count].nonzero()[0]
            dense = np.zeros((block_rows.size, block_columns.size))
            coordinates = block_rows.searchsorted(rows[block]), block_columns.searchsorted(columns[block])
            dense[coordinates] = self.matrix.data[block]
            yield block_rows, block_columns, dense

    def _find_connected(self, is_seed: Mask) -> Mask:
        """Return whether each column, and then each row, is in a component with a seed."""
        seed_counts = np.bincount(self.components[: is_seed.size], is_seed, self.components.size)
        return seed_counts[self.components] > 0

    def _drop_redundant_rows(self) -> Self:
        (rows, columns), values, row_count = self.matrix.coords, self.matrix.data, self.row_lower.size
        terms = values * self.lower[columns], values * self.upper[columns]
        return self.select_rows(
            (np.bincount(rows, np.minimum(*terms), row_count) < self.row_lower)
            | (np.bincount(rows, np.maximum(*terms), row_count) > self.row_upper)
        )


def convert_to_entries(matrix: sparse.csc_array | sparse.csr_array, min_size: float = 0) -> sparse.coo_array:
    """Return the entries larger than `min_size`, with 64-bit coordinates, which NumPy indexes by faster."""
    entries = np.flatnonzero(np.abs(matrix.data) > min_size)
    major = np.arange(matrix.indptr.size - 1).repeat(np.diff(matrix.indptr))[entries]
    minor = matrix.indices[entries].astype(np.int64)
    coordinates = (major, minor) if matrix.format == "csr" else (minor, major)
    return sparse.coo_array((matrix.data[entries], coordinates), shape=matrix.shape)
