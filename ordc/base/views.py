"""Mixins that give a value a summary, tables and a chart.

Rendering needs pandas, matplotlib and every layer's types, so the clients implement it, and the top-level
package registers their renderer here.
"""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

ViewKind = Literal["text", "page", "tables", "chart"]

_renderer: Callable[[ViewKind, object, str | None], Any]


def register_renderer(renderer: Callable[[ViewKind, object, str | None], Any]) -> None:
    global _renderer
    _renderer = renderer


def render_view(kind: ViewKind, value: object, table: str | None = None) -> Any:
    """Return `value` as text, an HTML page, dataframes, or a chart of `table`."""
    return _renderer(kind, value, table)


class Summarised:
    """A value too large for one line, which prints its main figures."""

    __slots__ = ()

    def __repr__(self) -> str:
        return str(render_view("text", self))


class Tabular:
    """A value that holds tables."""

    __slots__ = ()

    @property
    def tables(self) -> dict[str, "pd.DataFrame"]:
        """Its tables as dataframes, by name. Each access builds new ones, so an edit has no effect."""
        frames: dict[str, pd.DataFrame] = render_view("tables", self)
        return frames


class Charted:
    """A value that has a chart."""

    __slots__ = ()

    def plot(self, table: str | None = None) -> "Figure":
        """Return a chart, as a matplotlib figure. It needs the `report` extra.

        Args:
            table: The name of the table to chart. By default, the first that has a chart.
        """
        figure: Figure = render_view("chart", self, table)
        return figure
