"""A table's rows as dicts, in which a null cell has no key."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from functools import lru_cache, partial
from itertools import compress, repeat
from typing import Any

import numpy as np
import pandas as pd

# One row of a table, by AEMO's column names.
Row = dict[str, Any]

# More than the hour over which a fast-start unit's modes are traced back.
_CACHED_INTERVAL_COUNT = 16


def iter_rows(frame: pd.DataFrame) -> Iterator[Row]:
    return iter(_ColumnArrays(frame).get_rows(np.arange(len(frame))))


def index_rows(frame: pd.DataFrame, key: str) -> dict[str, Row]:
    return {row[key]: row for row in iter_rows(frame)}


class _ColumnArrays:
    """A frame's columns as arrays, which give a few rows much sooner than the frame does."""

    def __init__(self, frame: pd.DataFrame) -> None:
        self._values: dict[str, Any] = {}
        self._null_masks: dict[str, np.ndarray] = {}
        for name, values in frame.items():
            if not (is_null := pd.isna(values.array)).all():
                # NumPy would give times as integers.
                self._values[str(name)] = values.array if values.dtype.kind in "mM" else values.to_numpy()
                self._null_masks |= {str(name): is_null} if is_null.any() else {}

    def get_rows(self, indices: np.ndarray) -> list[Row]:
        if not self._values:
            return [{} for _ in indices]
        cells = zip(*(values[indices].tolist() for values in self._values.values()), strict=True)
        rows = list(map(dict, map(zip, repeat(tuple(self._values)), cells)))
        for name, is_null in self._null_masks.items():
            for row in compress(rows, is_null[indices].tolist()):
                del row[name]
        return rows


class Timeline(Mapping[datetime, dict[str, Row]]):
    """A table's rows by interval and `key`. They are built on demand, since dicts take much memory."""

    def __init__(self, frame: pd.DataFrame, key: str, time: str = "SETTLEMENTDATE") -> None:
        self._indices = group_indices_by_time(frame[time])
        columns = _ColumnArrays(frame.drop(columns=time))
        self._get_rows = lru_cache(_CACHED_INTERVAL_COUNT)(
            partial(_index_interval, columns, self._indices, key)
        )

    def __getitem__(self, time: datetime) -> dict[str, Row]:
        return self._get_rows(time)

    def __iter__(self) -> Iterator[datetime]:
        return iter(self._indices)

    def __len__(self) -> int:
        return len(self._indices)


def _index_interval(
    columns: _ColumnArrays, indices: Mapping[datetime, np.ndarray], key: str, time: datetime
) -> dict[str, Row]:
    return {row[key]: row for row in columns.get_rows(indices[time])}


def group_indices_by_time(times: pd.Series) -> dict[datetime, np.ndarray]:
    """Return the row indices at which each time occurs, in ascending order."""
    codes, distinct = pd.factorize(times)
    indices = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes)))
    return dict(zip(pd.DatetimeIndex(distinct).to_pydatetime().tolist(), indices, strict=False))


def factorize_rows(
    frame: pd.DataFrame, keys: Sequence[str], values: Sequence[str]
) -> tuple[np.ndarray, pd.DataFrame]:
    """Return each row's code, and the distinct rows of the columns `keys` and `values` by code.

    `values` are floats or times. They seldom change within a group of `keys`, so runs are collapsed first.
    """
    groups = frame.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
    order = np.argsort(groups, kind="stable")
    is_run_start = np.arange(len(frame)) == 0
    for column in (groups, *(frame[name].to_numpy() for name in values)):
        # Bit patterns are compared, so that a null equals a null.
        bits = column.view(np.int64)[order]
        is_run_start[1:] |= bits[1:] != bits[:-1]
    runs = frame[[*keys, *values]].iloc[order[is_run_start]]
    run_codes = runs.groupby([*keys, *values], dropna=False, sort=False).ngroup().to_numpy()
    codes = np.empty(len(frame), np.int32)
    codes[order] = run_codes[np.cumsum(is_run_start) - 1]
    return codes, runs.iloc[np.unique(run_codes, return_index=True)[1]]
