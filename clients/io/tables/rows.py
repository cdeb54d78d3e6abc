"""Maps table rows to pydantic models: a column for each field, named `outer_inner` for a nested one."""

from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date, datetime, timezone
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NamedTuple, TypeVar, Union, get_args, get_origin

import pandas as pd
from pydantic import AwareDatetime

from nemclear.clients.io.tables.columns import Column, ColumnKind, normalize_name
from nemclear.clients.io.tables.reader import Table, TableSource, read_table
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen
from nemclear.ordc.base.market_time import NEM_TIME

Model = TypeVar("Model", bound=Frozen)

_KINDS: dict[object, ColumnKind] = {float: "number", int: "integer", str: "text", bool: "boolean"}


class ScalarField(NamedTuple):
    """A single-valued field at `path` within its model. `choices` are the values of a `Literal`."""

    path: tuple[str, ...]
    column: Column
    choices: tuple[str, ...] = ()


def read_rows(
    source: TableSource,
    model: type[Model],
    *,
    aliases: Mapping[str, tuple[str, ...]] | None = None,
    zone: timezone = NEM_TIME,
    name: str = "dataframe",
) -> list[Model]:
    """Return a `model` for each row of `source`. An empty cell leaves its field at the default."""
    fields = list_scalar_fields(model)
    columns = [replace(field.column, aliases=(aliases or {}).get(field.column.name, ())) for field in fields]
    table = read_table(source, columns, zone=zone, name=name)
    return [parse_row(model, nest_cells(cells, fields), table, line) for line, cells in iter_records(table)]


def iter_records(table: Table) -> Iterator[tuple[Hashable, dict[str, Any]]]:
    """Yield each row's line number, and its non-null values by column name."""
    frame = table.frame
    names, masks = list(frame.columns), frame.notna().to_numpy().tolist()
    for line, row, mask in zip(frame.index, frame.astype(object).to_numpy().tolist(), masks, strict=True):
        values = (value.to_pydatetime() if isinstance(value, pd.Timestamp) else value for value in row)
        yield line, {name: value for name, value, is_set in zip(names, values, mask, strict=True) if is_set}


def nest_cells(cells: Mapping[str, Any], fields: Sequence[ScalarField]) -> dict[str, Any]:
    """Return a row's `cells` as nested dictionaries, each at the path of its field."""
    data: dict[str, Any] = {}
    for path, column, choices in fields:
        if column.name in cells and not (choices and cells[column.name] == "-"):
            parent = data
            for name in path[:-1]:
                parent = parent.setdefault(name, {})
            parent[path[-1]] = match_choice(cells[column.name], choices) if choices else cells[column.name]
    return data


def match_choice(text: str, choices: Sequence[str]) -> str:
    """Return the one of `choices` that equals `text` but for case and punctuation, or else `text`."""
    if text in choices or not (key := normalize_name(text)):
        return text
    return next((choice for choice in choices if normalize_name(choice) == key), text)


def parse_row(model: type[Model], data: Mapping[str, Any], table: Table, line: Hashable) -> Model:
    """Return `data` validated as `model`. An error is located at `line` of `table`."""
    try:
        return model.parse(data)
    except InputError as error:
        raise table.make_error(error.cause, line, error.path.replace(".", "_")) from None


@cache
def list_scalar_fields(model: type[Frozen]) -> tuple[ScalarField, ...]:
    """Return the fields of `model` and its nested models that fit in one cell, so not the collections."""
    fields = []
    for name, info in model.model_fields.items():
        field_type = unwrap_type(info.annotation)
        if isinstance(field_type, type) and issubclass(field_type, Frozen):
            for path, column, choices in list_scalar_fields(field_type):
                required = column.required and info.is_required()
                # In an optional nested model, a dash may mean that the row has no such model.
                is_zero = column.dash_is_zero and info.default is not None
                column = replace(
                    column, name=f"{name}_{column.name}", required=required, dash_is_zero=is_zero
                )
                fields.append(ScalarField((name, *path), column, choices))
        elif kind := get_column_kind(field_type):
            choices = get_args(field_type) if get_origin(field_type) is Literal and kind == "text" else ()
            is_zero = info.is_required() or info.default == 0
            column = Column(name, kind, info.is_required(), dash_is_zero=is_zero)
            fields.append(ScalarField((name,), column, choices))
    return tuple(fields)


def get_column_kind(field_type: object) -> ColumnKind | None:
    """Return the kind of column that holds an unwrapped type, or None for a model or a collection."""
    if get_origin(field_type) is Literal:
        return _KINDS[type(get_args(field_type)[0])]
    is_model = isinstance(field_type, type) and issubclass(field_type, Frozen)
    if is_model or get_origin(field_type) in (tuple, list, dict):
        return None
    return "time" if field_type in (AwareDatetime, datetime, date) else _KINDS.get(field_type, "text")


def unwrap_type(annotation: object) -> object:
    """Return `annotation` without `Annotated` and `| None`."""
    if get_origin(annotation) is Annotated:
        return unwrap_type(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        options = [option for option in get_args(annotation) if option is not NoneType]
        return unwrap_type(options[0]) if len(options) == 1 else annotation
    return annotation
