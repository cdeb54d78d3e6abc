"""Constraint definitions, gathered from as many monthly files as there are.

A span's definitions lie in hundreds of files, and most stay in force from one window to the next. So a
process keeps the rows that it has used, and reads a file again only for a constraint that is new to it.
"""

from collections.abc import Collection
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from nemclear.clients.aemo.mms.catalogue import TABLES
from nemclear.clients.aemo.mms.columns import column_names
from nemclear.clients.aemo.mms.reader import read_tables
from nemclear.clients.aemo.mms.selection import Selection
from nemclear.clients.aemo.mms_cases.window import FileStamp, Window, stamp_files
from nemclear.clients.aemo.nemweb.holdings import DEFINITION_TABLES
from nemclear.clients.batch.reports import track_step

_SELECTIONS = [Selection(TABLES[name], column_names(name)) for name in DEFINITION_TABLES]
_FILES_KEPT = 2048


def read_definitions(window: Window, ids: Collection[str]) -> dict[str, pd.DataFrame]:
    """Every version of some constraints, in each of the four tables that define one."""
    id_array, hashes = pa.array(list(ids), pa.large_string()), _hashes(ids)
    files, file_tables = stamp_files(window.files, _SELECTIONS), []
    with track_step(f"reading constraint definitions ({len(files):,} files)", len(files)) as advance:
        for stamp in files:
            file_tables.append(_held(stamp).tables(id_array, hashes))
            advance(1)
    tables = {}
    for name in DEFINITION_TABLES:
        frames = [frame for file in file_tables if (frame := file.get(name)) is not None]
        table = window.add_missing_columns(name, pd.concat(frames, ignore_index=True) if frames else None)
        tables[name] = table[_are_of(table, id_array)].drop_duplicates(TABLES[name].keys, keep="last")
    return tables


class _HeldFile:
    """The rows taken from one file so far, and the hashes of the ids that it holds besides."""

    def __init__(self, file: Path) -> None:
        self._file = file
        self._taken: dict[str, pd.DataFrame] = {}
        self._others: np.ndarray | None = None

    def tables(self, ids: pa.Array, hashes: np.ndarray) -> dict[str, pd.DataFrame]:
        if self._others is None or np.isin(self._others, hashes).any():
            others: set[str] = set()
            for name, table in read_tables([self._file], _SELECTIONS).items():
                taken = _are_of(table, ids)
                if name in self._taken:
                    taken = taken | _are_of(table, pa.array(self._taken[name]["GENCONID"].unique()))
                self._taken[name] = table[taken]
                others.update(table["GENCONID"].array[~taken].unique().tolist())
            self._others = _hashes(others)
        return self._taken


@lru_cache(maxsize=_FILES_KEPT)
def _held(stamp: FileStamp) -> _HeldFile:
    return _HeldFile(stamp[0])


def _are_of(table: pd.DataFrame, ids: pa.Array) -> np.ndarray:
    """Pandas' own `isin` would convert a thousand ids, one by one, for each of hundreds of files."""
    return np.asarray(pc.is_in(pa.array(table["GENCONID"], pa.large_string()), ids))


def _hashes(ids: Collection[str]) -> np.ndarray:
    return np.fromiter(map(hash, ids), np.int64)
