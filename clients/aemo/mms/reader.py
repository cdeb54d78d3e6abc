"""Whole MMS tables, gathered from any mix of files, with each row counted once."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from nemclear.clients.aemo.mms.catalogue import OPTIONAL_KEYS, REVISION_COLUMNS, RUN_COLUMNS, MmsTable
from nemclear.clients.aemo.mms.files import read_file
from nemclear.clients.aemo.mms.selection import Selection
from nemclear.clients.aemo.nemweb.holdings import remedy
from nemclear.ordc.base.errors import InputError

Run = Literal["pricing", "physical"]

_REPEAT = "repeat"


def missing_table(name: str, source: str, dated: bool = False, fix: str = "") -> InputError:
    """`fix` is the remedy for the dates in question, where they are known."""
    when = " for those dates" if dated else ""
    return InputError(f"no {name} table{when}; {fix or remedy(name)}", source=source)


def read_tables(
    files: Sequence[Path], selections: Sequence[Selection], run: Run = "pricing", *, sort: bool = True
) -> dict[str, pd.DataFrame]:
    """Return the selections that have any rows, by table, from one pass over `files`. Times have no offset.

    An interval with an intervention has two runs, and only the rows of `run` are kept. `sort` orders the rows
    by the table's first key.
    """
    parts_by_file: defaultdict[str, list[pa.Table]] = defaultdict(list)
    for file in files:
        parts: defaultdict[MmsTable, list[pa.Table]] = defaultdict(list)
        for selection, rows in read_file(file, selections):
            if len(rows):
                parts[selection.table].append(rows)
        for table, table_parts in parts.items():
            parts_by_file[table.name].append(_number_repeats(table, _concatenate(table_parts)))
    frames = {}
    for selection in selections:
        if (table := selection.table).name in parts_by_file:
            frame = _deduplicate(table, parts_by_file.pop(table.name), run)
            if sort and table.keys[0] in frame and not frame[table.keys[0]].is_monotonic_increasing:
                frame = frame.sort_values(table.keys[0], kind="stable")
            unselected = [c for c in REVISION_COLUMNS if c not in (selection.columns or ())]
            hidden = [*RUN_COLUMNS, _REPEAT, *(() if selection.columns is None else unselected)]
            frames[table.name] = frame.drop(columns=hidden, errors="ignore").reset_index(drop=True)
    return frames


def _concatenate(parts: Sequence[pa.Table]) -> pa.Table:
    """A column that some parts lack is null in their rows."""
    return pa.concat_tables(parts, promote_options="default")


def _number_repeats(table: MmsTable, rows: pa.Table) -> pa.Table:
    """In a file that lacks a key, such as DIRECTION, rows that differ are not copies of one another."""
    keys = [key for key in table.keys if key in rows.column_names]
    if len(keys) == len(table.keys):
        return rows
    frame = rows.to_pandas()
    frame = frame.drop_duplicates(frame.columns.difference(REVISION_COLUMNS), keep="last")
    keys += [column for column in RUN_COLUMNS if column in frame]
    repeats = frame.groupby(keys, dropna=False).cumcount().to_numpy() if keys else np.arange(len(frame))
    return rows.take(frame.index.to_numpy()).append_column(_REPEAT, pa.array(repeats))


def _deduplicate(table: MmsTable, parts: Sequence[pa.Table], run: Run) -> pd.DataFrame:
    """Return one row for each key, from `parts` that are the rows of one file each."""
    frame: pd.DataFrame = _concatenate(parts).to_pandas(split_blocks=True, use_threads=False)
    if "INTERVENTION" in frame and frame["INTERVENTION"].any():
        flags = frame["INTERVENTION"].fillna(0)
        # Chosen for a whole interval: the physical run has constraints that the pricing run must not gain.
        chosen = flags.groupby(frame[table.keys[0]]).transform("min" if run == "pricing" else "max")
        frame = frame[flags == chosen]
    keys = [key for key in (*table.keys, _REPEAT) if key in frame]
    if _REPEAT in frame:
        frame = _drop_copies_without_keys(table, frame)
    return _merge_copies(frame, keys, parts) if frame.duplicated(keys).any() else frame


def _merge_copies(frame: pd.DataFrame, keys: list[str], parts: Sequence[pa.Table]) -> pd.DataFrame:
    """The copy with the latest RUNNO and LASTCHANGED stands, and then a firm price.

    Its file may be an extract, so the columns that it lacks are taken from the other copies.
    """
    revisions = frame.reindex(columns=["RUNNO", *REVISION_COLUMNS])
    revisions = revisions.assign(
        RUNNO=revisions["RUNNO"].fillna(1), PRICE_STATUS=revisions["PRICE_STATUS"] == "FIRM"
    )
    frame = frame.loc[
        revisions.sort_values(list(revisions.columns), kind="stable", na_position="first").index
    ]
    if "LASTCHANGED" in frame:
        part_indices = np.repeat(np.arange(len(parts)), list(map(len, parts)))[frame.index]
        copies = frame.assign(PART=part_indices).groupby(keys, dropna=False, sort=False)
        latest = copies[["LASTCHANGED", "PART"]].transform("last")
        is_replaced = (frame["LASTCHANGED"] < latest["LASTCHANGED"]).to_numpy()
        for name in frame.columns.difference(keys) if is_replaced.any() else ():
            has_column = np.array([name in part.column_names for part in parts])
            frame[name] = frame[name].mask(is_replaced & has_column[latest["PART"]])
    # Groups keep the order of their first rows in the files.
    groups = frame.sort_index().groupby(keys, dropna=False, sort=False).ngroup()
    return frame.groupby(groups).last()


def _drop_copies_without_keys(table: MmsTable, frame: pd.DataFrame) -> pd.DataFrame:
    """A row from a file that lacks a key gives way to the same row from a file that has them all."""
    lacks_key = frame[_REPEAT].notna()
    required_keys = [frame[key] for key in table.keys if key not in OPTIONAL_KEYS]
    if lacks_key.all():
        return frame
    return frame[~lacks_key | (lacks_key.groupby(required_keys).transform("all") if required_keys else False)]
