"""Rows of named tuples, added up by variant as arrays."""

from collections.abc import Iterable, Sequence
from operator import itemgetter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from nemclear.clients.studies.sweep.totals import KEYS

Rows = Sequence[tuple[object, ...]]


class RowSums:
    """The table `name`, from rows with these `fields`. Of those that are not its keys, `summed` are kept."""

    def __init__(self, name: str, fields: Sequence[str], summed: Sequence[str] = ()) -> None:
        self._keys = KEYS[name][1:]
        self._summed = list(summed or (field for field in fields if field not in self._keys))
        self._key_of, self._values_of = (
            itemgetter(*map(fields.index, names)) for names in (self._keys, self._summed)
        )
        self._places: dict[tuple[str, ...], int] = {}
        # By variant: a line for each summed field and one that counts rows, with a column for each key.
        self._sums: dict[int, NDArray[np.float64]] = {}

    def add(self, by_variant: Iterable[tuple[int, Rows]]) -> None:
        """Variants with the same dispatch are adjacent and have equal rows, which are read once."""
        last_rows: Rows = ()
        for variant, rows in by_variant:
            if not rows:
                continue
            if rows != last_rows:
                last_rows, more = rows, self._by_key(rows)
            sums = self._sums.get(variant, more[:, :0])
            if (missing := more.shape[1] - sums.shape[1]) > 0:
                sums = self._sums[variant] = np.hstack([sums, np.zeros((len(more), missing))])
            sums[:, : more.shape[1]] += more

    def total(self) -> pd.DataFrame:
        """A row for each variant and key that has had any."""
        if not self._sums:
            return pd.DataFrame(columns=["variant", *self._keys, *self._summed])
        sums = np.hstack(list(self._sums.values()))
        counts = [each.shape[1] for each in self._sums.values()]
        variants, places = np.repeat(list(self._sums), counts), np.concatenate(list(map(np.arange, counts)))
        has_rows = sums[-1] > 0
        table = pd.DataFrame(list(self._places), columns=self._keys).take(places[has_rows])
        table.insert(0, "variant", variants[has_rows])
        table[self._summed] = sums[:-1, has_rows].T
        return table.reset_index(drop=True)

    def _by_key(self, rows: Rows) -> NDArray[np.float64]:
        known = self._places
        places = np.array([known.setdefault(key, len(known)) for key in map(self._key_of, rows)])
        values = np.array(list(map(self._values_of, rows)), dtype=float).reshape(len(rows), -1)
        return np.array([np.bincount(places, line) for line in (*values.T, np.ones(len(rows)))])
