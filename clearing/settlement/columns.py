"""Between named tuples and their columns, with no Python call for each of an interval's thousands of rows."""

from collections.abc import Iterable, Iterator
from itertools import chain, repeat
from typing import Any, TypeVar

Row = TypeVar("Row", bound=tuple[Any, ...])


def as_rows(kind: type[Row], values: Iterable[tuple[Any, ...]]) -> Iterator[Row]:
    """Plain tuples as named ones."""
    return map(tuple.__new__, repeat(kind), values)


def as_columns(rows: Iterable[tuple[Any, ...]], width: int) -> list[list[Any]]:
    flat = list(chain.from_iterable(rows))
    return [flat[column::width] for column in range(width)]
