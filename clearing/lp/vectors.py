"""Names for NumPy and SciPy types, and ways to build them."""

import struct
from collections.abc import Iterable, Sequence, Sized
from functools import reduce
from operator import iadd
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Matrix = sparse.csr_array
_Item = TypeVar("_Item")


def to_floats(values: Iterable[float | None], missing: float = np.nan) -> Floats:
    """Return an array with `missing` in place of None."""
    return pack_floats([missing if value is None else value for value in values])


def pack_floats(numbers: Sequence[float]) -> Floats:
    """Return a float array. `np.array` is slower, because it inspects each item's type."""
    array = np.empty(len(numbers))
    struct.pack_into(f"{len(numbers)}d", array.data, 0, *numbers)
    return array


def concatenate_lists(parts: Iterable[Iterable[_Item]]) -> list[_Item]:
    """Return `parts` end to end. For many short parts this is faster than `itertools.chain`."""
    return reduce(iadd, parts, [])


def build_owner_index(parts: Sequence[Sized]) -> Ints:
    """Return, for each item of the concatenated `parts`, the index of its part."""
    return np.arange(len(parts)).repeat(np.fromiter(map(len, parts), np.int64, len(parts)))


def pack_mask(flags: list[bool]) -> Mask:
    """Return a Boolean array, faster than `np.array` does."""
    return np.frombuffer(bytearray(flags), dtype=bool)


def look_up_indices(names: Iterable[_Item], index: dict[_Item, int]) -> Ints:
    return np.fromiter(map(index.__getitem__, names), np.int64)


def join_indices(arrays: Iterable[Ints]) -> Ints:
    """Return `arrays` end to end. There may be none."""
    return np.concatenate([np.arange(0), *arrays])


def build_inverse_index(indices: Ints, size: int) -> Ints:
    """Return an array of length `size` that maps `indices[i]` to i, and every other element to −1."""
    inverse = np.full(size, -1)
    inverse[indices] = np.arange(indices.size)
    return inverse


def build_matrix(rows: ArrayLike, columns: ArrayLike, values: ArrayLike, shape: tuple[int, int]) -> Matrix:
    """Return a sparse matrix from its entries. Repeated positions add up."""
    coordinates = np.asarray(rows, dtype=np.int32), np.asarray(columns, dtype=np.int32)
    return sparse.csr_array((np.full(coordinates[0].shape, values, dtype=float), coordinates), shape=shape)


def build_selector(columns: Ints, width: int, weights: ArrayLike = 1.0) -> Matrix:
    """Return a matrix whose row i takes element `columns[i]` of a vector, times `weights[i]`."""
    values, starts = np.full(columns.size, weights, dtype=float), np.arange(columns.size + 1, dtype=np.int32)
    return sparse.csr_array((values, columns.astype(np.int32), starts), shape=(columns.size, width))


def build_aggregator(rows: Ints, height: int, weights: ArrayLike = 1.0) -> Matrix:
    """Return a matrix that adds element i of a vector, times `weights[i]`, to row `rows[i]`."""
    return build_matrix(rows, np.arange(rows.size), weights, (height, rows.size))


def get_entry_rows(matrix: Matrix) -> Ints:
    """Return the row of each stored entry."""
    return np.arange(matrix.shape[0]).repeat(np.diff(matrix.indptr))


def round_noise(values: Floats) -> Floats:
    """Return `values` rounded to nine decimals, and with no negative zero."""
    return values.round(9) + 0.0
