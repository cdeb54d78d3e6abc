"""The settings table: a row for each value, under a path such as `reserve.regions.SA1.rert_mw`."""

import json
import re
from collections.abc import Hashable, Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from typing import Any, Literal, NamedTuple, get_args, get_origin

import numpy as np
import pyarrow as pa

from nemclear.clearing.case import NEM_TIME, Case
from nemclear.clients.io.tables.columns import Column, ColumnKind, ColumnMatch
from nemclear.clients.io.tables.grid import Grid
from nemclear.clients.io.tables.parser import Table, parse_columns
from nemclear.clients.io.tables.rows import get_column_kind, iter_records, match_choice, unwrap_type
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, nearest

_SEGMENT = re.compile(r'\.(?:(?P<quoted>"(?:[^"\\]|\\.)*")|(?P<name>[^."\[\]]+))|\[(?P<index>[0-9]{1,9})\]')
_BARE_KEY = re.compile(r"[A-Za-z0-9_-]+")


class _Setting(NamedTuple):
    line: Hashable
    annotation: object
    text: str | None


def flatten_settings(data: object, path: str = "") -> Iterator[tuple[str, object]]:
    """Yield (path, value) for each leaf of `data`. An empty group, which keeps its defaults, has None."""
    if isinstance(data, dict) and data:
        for name, value in data.items():
            key = name if _BARE_KEY.fullmatch(name) else json.dumps(name)
            yield from flatten_settings(value, f"{path}.{key}")
    elif isinstance(data, list | tuple) and data:
        for index, value in enumerate(data):
            yield from flatten_settings(value, f"{path}[{index}]")
    else:
        yield path[1:], None if isinstance(data, dict | list | tuple) else data


def parse_settings(table: Table) -> dict[str, Any]:
    """Return the rows of `table` as the nested fields of a case."""
    settings: dict[tuple[str | int, ...], _Setting] = {}
    for line, cells in iter_records(table):
        try:
            path, annotation = _resolve_path(cells["setting"])
        except InputError as error:
            raise table.make_error(error.cause, line, "setting") from None
        if path in settings:
            raise table.make_error(f"{cells['setting']} is given twice; keep one", line, "setting")
        settings[path] = _Setting(line, annotation, cells.get("value"))
    values = _parse_values(settings.values(), table)
    data: dict[Any, Any] = {}
    for path, (line, annotation, text) in settings.items():
        is_group = get_column_kind(annotation) is None
        if is_group and text is not None:
            raise table.make_error("this is a group or a list; give each of its values a row", line, "value")
        if (is_group and get_origin(annotation) is not tuple) or line in values:
            parent = data
            for key in path[:-1]:
                parent = parent.setdefault(key, {})
            parent.setdefault(path[-1], {} if is_group else values[line])
    return {name: _restore_lists(value) for name, value in data.items()}


def _resolve_path(setting: str) -> tuple[tuple[str | int, ...], object]:
    """Return the keys of the path `setting`, with canonical field names, and the type that it leads to."""
    segments = list(_SEGMENT.finditer(f".{setting}"))
    if sum(len(segment[0]) for segment in segments) != len(setting) + 1:
        raise InputError(f"{setting!r:.80} is not a setting's name, such as rules.price_cap")
    path: list[str | int] = []
    annotation: object = Case
    for key in map(_parse_key, segments):
        if isinstance(annotation, type) and issubclass(annotation, Frozen):
            fields = annotation.model_fields
            if (key := match_choice(str(key), list(fields))) not in fields:
                raise InputError(f"unknown setting {key!r}; {nearest(key, fields)}")
            annotation = unwrap_type(fields[key].annotation)
        elif get_origin(annotation) is (tuple if isinstance(key, int) else dict):
            annotation = unwrap_type(get_args(annotation)[0 if isinstance(key, int) else 1])
        else:
            raise InputError(f"{setting!r:.80} has no part {key!r}; a list's items are named like mw[0]")
        path.append(key)
    return tuple(path), annotation


def _parse_key(segment: re.Match[str]) -> str | int:
    if segment["index"]:
        return int(segment["index"])
    try:
        return str(json.loads(segment["quoted"])) if segment["quoted"] else segment["name"].strip()
    except ValueError:
        raise InputError(f"{segment['quoted']:.80} has an invalid backslash escape") from None


def _parse_values(settings: Iterable[_Setting], table: Table) -> dict[Hashable, object]:
    """Return the values by line number. The values of each kind are parsed together, as one column."""
    texts_by_kind: dict[ColumnKind, dict[Hashable, str]] = {}
    for line, annotation, text in settings:
        if text is not None and (kind := get_column_kind(annotation)):
            choices = get_args(annotation) if kind == "text" and get_origin(annotation) is Literal else ()
            texts_by_kind.setdefault(kind, {})[line] = match_choice(text, choices)
    values: dict[Hashable, object] = {}
    for kind, texts in texts_by_kind.items():
        cells = pa.chunked_array([list(texts.values())], pa.string())
        lines, row_noun = np.array(list(texts)), str(table.frame.index.name)
        grid = Grid(["value"], [cells], lines, (), row_noun, table.separator, has_escapes=False)
        parsed = parse_columns(
            grid, {ColumnMatch(Column("value", kind), "value"): cells}, table.source, NEM_TIME
        )
        parsed.log_notes()
        values |= {line: record["value"] for line, record in iter_records(parsed)}
    # A time with an explicit offset keeps it, instead of being converted to NEM time.
    for line, text in texts_by_kind.get("time", {}).items():
        with suppress(ValueError):
            if (time := datetime.fromisoformat(text)).tzinfo:
                values[line] = time
    return values


def _restore_lists(data: object) -> object:
    """Return `data` with each dictionary whose keys are all integers as a list, in key order."""
    if not isinstance(data, dict):
        return data
    if data and all(isinstance(key, int) for key in data):
        return [_restore_lists(data[index]) for index in sorted(data)]
    return {key: _restore_lists(value) for key, value in data.items()}
