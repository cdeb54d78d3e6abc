"""Resolves, reads and validates a WEM study's settings and the tables that they name."""

import os
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import pandas as pd

from nemclear.clients.io.documents import read_toml
from nemclear.clients.io.files import PathLike, resolve_relative_path
from nemclear.clients.io.tables.reader import Column, Table, TableSource, read_table
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, nearest
from nemclear.ordc.base.market_time import WEM_TIME

TIME = Column("time", "time", aliases=("interval_start", "trading_interval"))
UNIT = Column("unit", "text", aliases=("facility", "id"))
_MONTHS_AS_DATES = {
    r"^(\d{4})[-/](\d\d?)$": r"\1-\2-01",
    r"^(\d\d?)[-/](\d{4})$": r"\2-\1-01",
    # Excel turns 2023-07 into Jul-23.
    r"^([A-Za-z]+[-\s]\d\d(?:\d\d)?)$": r"1-\1",
}
# Larger numbers are mistakes, and would overflow sums of cents.
_MAX_MAGNITUDE = 1e10


@dataclass
class TableResolver:
    """Reads tables in WEM time, relative to the `study` file. `notes` collects the readers' warnings."""

    study: str
    notes: list[str] = field(default_factory=list)

    def resolve(self, value: object, setting: str) -> TableSource:
        if isinstance(value, pd.DataFrame):
            return value
        if isinstance(value, str | os.PathLike):
            return resolve_relative_path(self.study, str(value))
        if isinstance(value, list | tuple) and all(isinstance(row, dict) for row in value):
            return pd.DataFrame(list(value))
        raise InputError("expected a path in quotes, a dataframe or a list of rows", setting, self.study)

    def read(self, value: object, setting: str, columns: Sequence[Column]) -> Table:
        table = read_table(self.resolve(value, setting), columns, zone=WEM_TIME, name=setting, quiet=True)
        self.notes += [f"{table.source}: {note}." for note in table.notes]
        if table.frame.empty:
            raise table.make_error("there are no rows under the header")
        for name, values in table.frame.select_dtypes("number").items():
            reject_rows(table, values.abs() > _MAX_MAGNITUDE, "is too large to be right", str(name))
        return table

    def note_ignored_columns(self, table: Table) -> None:
        if table.ignored:
            self.notes.append(f"{table.source}: these columns are not used: {', '.join(table.ignored)}.")


def reject_rows(table: Table, is_invalid: pd.Series, cause: str, column: str) -> None:
    """Raise InputError at the first row where `is_invalid` is true, quoting its value in `column`."""
    if (is_invalid := is_invalid.fillna(False).astype(bool)).any():
        line = is_invalid.idxmax()
        value = table.frame[column].loc[is_invalid.index].iloc[int(is_invalid.argmax())]
        value_text = f"{value:%Y-%m-%d %H:%M}" if isinstance(value, pd.Timestamp) else f"{value!s:.60}"
        raise table.make_error(cause if pd.isna(value) else f"{value_text} {cause}", line, column)


def reject_blanks(table: Table, names: Sequence[str]) -> None:
    for name in names:
        reject_rows(table, table.frame[name].isna(), "the value is missing; fill it in", name)


def reject_negatives(table: Table, names: Iterable[str]) -> None:
    for name in names:
        reject_rows(table, table.frame[name] < 0, "is negative", name)


def reject_duplicate_times(table: Table) -> None:
    reject_rows(
        table, table.frame["time"].duplicated(), "appears twice; keep one row for each interval", "time"
    )


def reject_unaligned_times(table: Table) -> None:
    times = table.frame["time"]
    reject_rows(table, times != times.dt.floor("30min"), "is not the start of a half-hour interval", "time")


def normalize_spelling(table: Table, column: str, known: Collection[str] = ()) -> Table:
    """Return `table` with names in `column` that differ only in case or a final full stop unified.

    The canonical spelling is the one in `known`, or else the most frequent.
    """
    if column not in table.frame:
        return table
    counts = table.frame[column].value_counts().to_dict()
    names = sorted(map(str, counts), key=lambda name: (-counts[name], name))
    canonical = {_fold_name(name): name for name in reversed([*known, *names])}
    replacements = {name: canonical[_fold_name(name)] for name in names if name not in known}
    return replace(table, frame=table.frame.assign(**{column: table.frame[column].replace(replacements)}))


def _fold_name(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def choose_provider(provider: str, owners: Iterable[str], sources: TableResolver) -> str:
    """Return the owner that matches `provider`, which may be empty if there is only one owner."""
    known = set(owners)
    provider = next((owner for owner in sorted(known) if _fold_name(owner) == _fold_name(provider)), provider)
    if provider in known and (provider or len(known) == 1):
        return provider
    if not provider and len(known) == 1:
        return known.pop()
    cause = f"{provider!r} owns no unit" if provider else "missing; name the owner who is paid for reserve"
    hint = nearest(provider, known - {""}) if known - {""} else "the table has no owner column"
    raise InputError(f"{cause}; {hint}", "provider", sources.study)


def read_months(table: Table) -> pd.Series:
    """Return the `month` column as periods. It may hold months (2023-07, Jul-23) or dates."""
    texts = table.frame["month"].replace(_MONTHS_AS_DATES, regex=True)
    try:
        dates = read_table(texts.to_frame(), [Column("month", "time")], zone=WEM_TIME).frame["month"]
    except InputError as error:
        raise InputError(error.cause, error.path, table.source) from None
    return pd.Series(pd.DatetimeIndex(dates).tz_localize(None).to_period("M"), table.frame.index)


_Options = TypeVar("_Options", bound=Frozen)
Settings = PathLike | Mapping[str, Any]


def parse_options(model: type[_Options], arguments: Mapping[str, object]) -> _Options:
    """Return `model` parsed from those of a function's `arguments`, its `locals()`, that are its fields."""
    return model.parse({name: arguments[name] for name in model.model_fields})


def read_settings(source: Settings) -> tuple[dict[str, Any], str]:
    """Return the settings in a TOML file or a mapping, and the file's path ("" for a mapping)."""
    if isinstance(source, Mapping):
        return dict(source), ""
    return read_toml(source), str(source)
