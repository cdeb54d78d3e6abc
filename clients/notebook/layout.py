"""The layout that every summary shares, as text and as HTML, and the selection of a chart by name."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cache
from textwrap import shorten
from typing import TYPE_CHECKING, Any

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest

if TYPE_CHECKING:
    import pandas as pd
    from jinja2 import Template
    from matplotlib.figure import Figure

# By table name, a function that returns a Figure. It says Any, since singledispatch evaluates annotations.
ChartFactories = Mapping[str, Callable[[], Any]]

MAX_SUMMARY_NAMES = 8
_MAX_WARNINGS, _MAX_WARNING_LENGTH = 3, 160
_format_float = "{:z,.2f}".format


def format_table_preview(table: "pd.DataFrame") -> list[str]:
    """Return the lines of a preview of `table`, with at most 6 rows and 8 columns."""
    text = table.to_string(
        index=False, na_rep="", float_format=_format_float, max_rows=6, max_cols=8, max_colwidth=30
    )
    return text.splitlines()


def format_text_summary(
    title: str, lines: Sequence[str], warnings: Sequence[str], table_names: Iterable[str]
) -> str:
    """Return a few lines of text. Control characters become spaces, so that none reaches a terminal."""
    warning_lines = [
        shorten(f"Warning: {text}", _MAX_WARNING_LENGTH, placeholder=" ...")
        for text in warnings[:_MAX_WARNINGS]
    ]
    if len(warnings) > _MAX_WARNINGS:
        warning_lines.append(f"{len(warnings) - _MAX_WARNINGS} more in .warnings")
    all_lines = [title, *lines, *warning_lines, *_format_table_names(table_names)]
    return "\n  ".join("".join(char if char.isprintable() else " " for char in line) for line in all_lines)


def format_html_summary(
    title: str,
    tables: Mapping[str, "pd.DataFrame"],
    warnings: Sequence[str],
    notes: Sequence[str],
    table_names: Iterable[str],
) -> str:
    """Return an escaped HTML fragment that shows `tables` under their captions and lists `table_names`."""
    notes = [*notes, *_format_table_names(table_names)]
    return _load_template().render(
        title=title, tables=tables, warnings=warnings, notes=notes, render_frame=_render_frame
    )


def draw_named_chart(factories: ChartFactories, table: str | None) -> "Figure":
    """Return the chart of `table`, or the first chart if `table` is None."""
    if not factories:
        raise InputError("there is nothing to chart")
    if table is not None and not (isinstance(table, str) and table in factories):
        raise InputError(f"there is no chart of {table!r:.60}; {nearest(str(table), factories)}", "table")
    figure: Figure = factories[table or next(iter(factories))]()
    return figure


@cache
def _load_template() -> "Template":
    from jinja2 import Environment, PackageLoader  # Printing a value as text does not need it.

    environment = Environment(loader=PackageLoader(__package__, "."), autoescape=True, trim_blocks=True)
    return environment.get_template("summary.html")


def _render_frame(frame: "pd.DataFrame") -> str:
    """Return an HTML table, whose cells pandas escapes."""
    return frame.fillna(float("nan")).to_html(
        index=False, na_rep="", float_format=_format_float, max_rows=15, max_cols=16
    )


def _format_table_names(table_names: Iterable[str]) -> list[str]:
    names = ", ".join(table_names)
    return [f"Tables: {names}"] if names else []
