"""Prints text and tables. Users' text is never interpreted as markup or control codes."""

import math
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from nemclear.clients.extras import format_install_hint, is_extra_installed

_PIPE_WIDTH = 10_000
_ROUNDING_TOLERANCE = 5e-5
_COLUMN_GAP = 2


def escape_text(text: str) -> str:
    """Return `text` with each non-printable character as a backslash escape."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class _FormattedColumn(NamedTuple):
    heading: str
    cells: list[str]
    is_numeric: bool

    def measure_width(self, wrapped: bool) -> int:
        """Return the width in terminal cells. If `wrapped`, the heading may break between words."""
        headings = self.heading.split() if wrapped else [self.heading]
        return max(map(cell_len, [*headings, *self.cells]))


def print_table(title: str, columns: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print rows, if there are any. Floats get two decimals, or four where small ones need them."""
    rows = list(rows)
    if not rows:
        return
    # A pipe has no width to fit, so nothing is wrapped in one.
    console = Console(width=None if sys.stdout.isatty() else _PIPE_WIDTH)
    console.print(Text("\n" + escape_text(title), style="bold"))
    formatted = [
        _format_column(heading, [row[index] for row in rows]) for index, heading in enumerate(columns)
    ]
    for index, block in enumerate(_split_columns(formatted, console.width)):
        if index:
            console.print()
        console.print(_build_table(block))


def print_warnings(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {escape_text(warning)}", file=sys.stderr)


def print_output_location(out: Path | None) -> None:
    """Print where a study's tables and report were written or, if `out` is None, how to get them."""
    if out is None:
        print("\nAdd --out DIR to keep every table and get a report.")
    else:
        report = (
            f"Open {out / 'report.html'}." if is_extra_installed("report") else format_install_hint("report")
        )
        print(f"\nWrote tables to {out}. {report}")


def _format_column(heading: str, values: list[object]) -> _FormattedColumn:
    magnitudes = [abs(value) for value in values if isinstance(value, int | float) and not math.isnan(value)]
    loses_digits = any(abs(value - round(value, 2)) > _ROUNDING_TOLERANCE for value in magnitudes)
    decimals = 4 if loses_digits and max(magnitudes) < 1 else 2
    cells = [_format_cell(value, decimals) for value in values]
    return _FormattedColumn(escape_text(heading), cells, is_numeric=bool(magnitudes))


def _format_cell(value: object, decimals: int) -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:z,.{decimals}f}" if isinstance(value, float) else escape_text(str(value))


def _split_columns(
    columns: list[_FormattedColumn], max_width: int
) -> list[list[tuple[_FormattedColumn, int]]]:
    """Return groups of (column, width) that each fit `max_width` and repeat the first column."""
    if (
        sum(column.measure_width(wrapped=False) + _COLUMN_GAP for column in columns) - _COLUMN_GAP
        <= max_width
    ):
        return [[(column, column.measure_width(wrapped=False)) for column in columns]]
    first, *others = [
        (column, min(column.measure_width(wrapped=True), max_width // 2 - 1)) for column in columns
    ]
    blocks = [[first]]
    for column, width in others:
        if sum(used_width + _COLUMN_GAP for _, used_width in blocks[-1]) + width > max_width:
            blocks.append([first])
        blocks[-1].append((column, width))
    return blocks


def _build_table(block: list[tuple[_FormattedColumn, int]]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=(0, 0, 0, _COLUMN_GAP - 1), pad_edge=False)
    for column, width in block:
        table.add_column(
            Text(column.heading),
            justify="right" if column.is_numeric else "left",
            overflow="fold",
            width=width,
        )
    for row in zip(*(column.cells for column, _ in block), strict=True):
        table.add_row(*map(Text, row))
    return table
