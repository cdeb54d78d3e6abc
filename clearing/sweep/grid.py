"""A grid of settings, and the variants that it spans."""

import json
from collections.abc import Iterator, Mapping
from itertools import product
from math import prod

from pydantic import JsonValue
from pydantic_core import to_jsonable_python

from nemclear.ordc.base.errors import InputError

Changes = Mapping[str, JsonValue]
Grid = dict[str, tuple[JsonValue, ...]]

MAX_VARIANTS = 5000


def parse_grid(data: Mapping[str, object]) -> Grid:
    """Return each setting's values under its dotted name. A single value applies to every variant."""
    grid: Grid = {}
    for setting, values in _flatten_axes(data, ""):
        if setting in grid:
            raise InputError("given twice; keep one", f"grid.{setting}")
        if not values or len(set(map(format_setting_value, values))) < len(values):
            raise InputError("needs at least one value, and no value twice", f"grid.{setting}")
        grid[setting] = values
    if (count := prod(map(len, grid.values()))) > MAX_VARIANTS:
        raise InputError(
            f"{count:,} variants are past the limit of {MAX_VARIANTS:,}; split the study", "grid"
        )
    return grid


def _flatten_axes(data: Mapping[str, object], prefix: str) -> Iterator[tuple[str, tuple[JsonValue, ...]]]:
    for name, values in data.items():
        if isinstance(values, Mapping):
            yield from _flatten_axes(values, f"{prefix}{name}.")
            continue
        try:
            plain = to_jsonable_python(values, fallback=_convert_array)
        except (ValueError, AttributeError):
            raise InputError("expected a list of values", f"grid.{prefix}{name}") from None
        yield f"{prefix}{name}", tuple(plain) if isinstance(plain, list) else (plain,)


def _convert_array(values: object) -> object:
    return list(values) if isinstance(values, range) else values.tolist()  # type: ignore[attr-defined]


def expand_grid(grid: Grid) -> list[Changes]:
    """Return every combination, with the last setting changing fastest. A variant's number is its index."""
    return [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]


def format_setting_value(value: JsonValue) -> str:
    if isinstance(value, float):
        return f"{value:.15g}"
    return value if isinstance(value, str) else json.dumps(value)
