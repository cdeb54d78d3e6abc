"""The columns and rows of the result tables, and results read from JSON."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate, pairwise
from operator import attrgetter
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from nemclear.clearing import result as rows
from nemclear.clearing.result import Result
from nemclear.clients.io.documents import read_json
from nemclear.clients.io.files import PathLike
from nemclear.ordc.base.arguments import checked, require
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest
from nemclear.ordc.curve import CurveSteps

if TYPE_CHECKING:
    import pandas as pd

Row = tuple[object, ...]


class _Table(NamedTuple):
    columns: tuple[str, ...]
    get_rows: Callable[[Result], Iterable[Row]]


def iter_curve_steps(
    curves: Mapping[str, CurveSteps],
) -> Iterator[tuple[str, int, float, float, float, float]]:
    """Yield each step's region, number from 1, start, end and width in MW, and price in $/MWh."""
    for region, curve in curves.items():
        steps = zip(pairwise(accumulate(curve.mw, initial=0.0)), curve.mw, curve.prices, strict=True)
        for number, ((from_mw, to_mw), mw, price) in enumerate(steps, start=1):
            yield region, number, from_mw, to_mw, mw, price


def _iter_result_steps(result: Result) -> Iterator[Row]:
    return iter_curve_steps({outcome.region: outcome.curve for outcome in result.reserve})


_RESERVE = (
    "region",
    "cleared_mw",
    "local_mw",
    "imported_mw",
    "price",
    "available_mw",
    "active",
    "lack_of_reserve",
    "alert",
)
_INTERVAL = ("objective", "intervention", "over_constrained", "switched_off")
TABLE_SCHEMAS = {
    "prices": _Table(rows.Price._fields, attrgetter("prices")),
    "targets": _Table(rows.Target._fields, attrgetter("targets")),
    "reserve": _Table(_RESERVE, lambda result: map(attrgetter(*_RESERVE), result.reserve)),
    "payments": _Table(rows.Payment._fields, attrgetter("payments")),
    "allocations": _Table(rows.Allocation._fields, attrgetter("allocations")),
    "flows": _Table(rows.Flow._fields, attrgetter("flows")),
    "balances": _Table(rows.Balance._fields, attrgetter("balances")),
    "bindings": _Table(rows.Binding._fields, attrgetter("bindings")),
    "curves": _Table(("region", "step", "from_mw", "to_mw", "mw", "price"), _iter_result_steps),
    "price_setters": _Table(rows.PriceSetter._fields, attrgetter("price_setters")),
    "flow_limits": _Table(rows.FlowLimit._fields, attrgetter("flow_limits")),
    "supply_changes": _Table(rows.SupplyChange._fields, attrgetter("supply_changes")),
    "intervals": _Table(_INTERVAL, lambda result: [attrgetter(*_INTERVAL)(result)]),
}
COLUMNS = {name: ("interval_end", *table.columns) for name, table in TABLE_SCHEMAS.items()}
TABLES = tuple(TABLE_SCHEMAS)


def get_result_rows(result: Result, tables: Sequence[str] = TABLES) -> dict[str, list[Row]]:
    """Return the rows of each of `tables`, with their values in the order of `COLUMNS`."""
    prefix = (result.interval_end,)
    return {name: [prefix + row for row in TABLE_SCHEMAS[name].get_rows(result)] for name in tables}


@checked
def result_tables(
    results: Result | PathLike | Iterable[Result | PathLike], tables: Sequence[str] = TABLES
) -> dict[str, "pd.DataFrame"]:
    """Return a dataframe for each table, over one result or many.

    Args:
        results: Results, or the paths of their result.json files.
        tables: The names of the tables to return, such as "prices" and "targets". All, by default.
    """
    import pandas as pd  # Slow to import, and not needed to write CSV.

    rows_by_table: dict[str, list[Row]] = {name: [] for name in check_table_names(tables)}
    for result in [results] if isinstance(results, Result | str | os.PathLike) else results:
        for name, table_rows in get_result_rows(as_result(result), list(rows_by_table)).items():
            rows_by_table[name] += table_rows
    return {name: pd.DataFrame(table, columns=list(COLUMNS[name])) for name, table in rows_by_table.items()}


def read_result(path: PathLike) -> Result:
    return Result.parse(read_json(path), str(path))


def as_result(result: Result | PathLike) -> Result:
    """Return `result`, read from its result.json or its output directory if it is a path."""
    if isinstance(result, str | os.PathLike):
        return read_result(Path(result, "result.json") if Path(result).is_dir() else result)
    require(result, Result | PathLike, "result")
    return result


def check_table_names(tables: Sequence[str]) -> list[str]:
    """Return the distinct names in `tables`, which may be a single name. Raise for one not in `TABLES`."""
    names = [tables] if isinstance(tables, str) else list(tables)
    for name in names:
        if name not in TABLES:
            raise InputError(f"unknown table {name!r:.60}; {nearest(str(name), TABLES)}", "tables")
    return list(dict.fromkeys(names))
