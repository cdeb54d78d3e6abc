"""Charts in one style. They do not use pyplot, so they need no display and change no global state.

Matplotlib is imported on use, since it is an optional extra.
"""

import io
import textwrap
import warnings
from collections.abc import Collection, Mapping, Sequence
from functools import partial
from math import ceil
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from nemclear.clients.extras import require_extra
from nemclear.clients.report.tables import ZERO_TOLERANCE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct for colour-blind readers, and three more.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#7b4fa3", "#a6a21c")
_MAX_LABEL_LENGTH = 60
# The prefixes of the labels that matplotlib gives to unlabelled artists.
_AUTOMATIC_LABELS = ("_child", "_nolegend", "_container")


def create_panels(count: int = 1, columns: int = 1, height: float = 3.4) -> tuple["Figure", list["Axes"]]:
    """Return a page-wide figure and its `count` styled axes, in rows that are `height` inches high."""
    require_extra("report")
    from matplotlib.figure import Figure

    columns = min(columns, count)
    rows = ceil(count / columns)
    figure = Figure(figsize=(10, height * rows), layout="constrained")
    # Without pyplot, a notebook displays a figure only if it has this method.
    figure._repr_png_ = partial(render_png, figure, dpi=100)  # type: ignore[attr-defined]
    panels = [figure.add_subplot(rows, columns, index + 1) for index in range(count)]
    for axes in panels:
        axes.set_prop_cycle(color=COLOURS)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="#e6eaf0")
        axes.set_axisbelow(True)
    return figure, panels


def set_labels(axes: "Axes", title: str = "", x: str = "", y: str = "") -> None:
    axes.set_title(_sanitize_label(title), loc="left", fontsize=11, fontweight="bold", parse_math=False)
    axes.set_xlabel(x, parse_math=False)
    axes.set_ylabel(y, parse_math=False)


def set_row_labels(axes: "Axes", names: Collection[object]) -> None:
    """Label horizontal bars with `names`, from the top down."""
    axes.set_yticks(range(len(names)), [_sanitize_label(str(name)) for name in names], parse_math=False)
    axes.invert_yaxis()
    axes.grid(False, axis="y")


def set_price_scale(axes: "Axes") -> None:
    """Make the y axis symmetric-logarithmic if a price exceeds ±$1,500/MWh."""
    low, high = axes.dataLim.intervaly
    if np.isfinite(high) and max(-low, high) > 1500:
        axes.set_yscale("symlog", linthresh=10, linscale=0.5)
        axes.set_ylim(low * 1.5 if low < 0 else low / 1.5 - 2, max(high, 0) * 1.5)
    axes.yaxis.set_major_formatter(format_tick)


def add_legend(figure: "Figure", line_length: int = 110) -> int:
    """Add one legend of every labelled artist below `figure`, and return its number of lines."""
    artists: list[Any] = [
        artist
        for axes in figure.axes
        for artist in (*axes.lines, *axes.patches, *axes.collections, *axes.containers)
    ]
    # Matplotlib's own selection would also drop a user's label that begins with an underscore.
    handles = {
        _sanitize_label(label): artist
        for artist in artists
        if (label := str(artist.get_label())) and not label.startswith(_AUTOMATIC_LABELS)
    }
    if not handles:
        return 0
    labels = [textwrap.fill(label, line_length - 6) for label in handles]
    columns = max(1, min(len(handles), line_length // (max(map(len, handles)) + 8)))
    legend = figure.legend(handles.values(), labels, loc="outside lower left", ncols=columns, frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return ceil(sum(label.count("\n") + 1 for label in labels) / columns)


def plot_over_time(axes: "Axes", series: Mapping[str, pd.Series]) -> None:
    """Plot a line for each series against its time index, in that index's own time zone."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    for name, values in series.items():
        times = pd.DatetimeIndex(values.index).tz_localize(None)
        axes.plot(times, values.to_numpy(), label=name, linewidth=1.2, marker="o" if len(values) < 13 else "")
    locator = AutoDateLocator(tz="UTC")  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator, tz="UTC"))  # type: ignore[no-untyped-call]


def plot_duration(axes: "Axes", series: Mapping[str, ArrayLike]) -> None:
    """Plot each series' duration curve: its values against the percentage of time that they are reached."""
    for name, values in series.items():
        numbers = np.asarray(values, dtype=float)
        descending = np.sort(numbers[~np.isnan(numbers)])[::-1]
        percentages = np.linspace(0, 100, len(descending) + 1)
        if len(descending):
            axes.step(percentages, [*descending, descending[-1]], where="post", label=name, linewidth=1.4)
    axes.set_xlim(-1, 100)


def plot_steps(axes: "Axes", mw: Sequence[float], prices: Sequence[float], name: str) -> None:
    """Plot a demand curve or an offer stack, whose steps are `mw` wide and `prices` high."""
    if len(mw):
        axes.step(np.cumsum([0, *mw]), [*prices, prices[-1]], where="post", label=name, linewidth=1.8)


def plot_stacked_bars(axes: "Axes", frame: pd.DataFrame) -> None:
    """Plot a horizontal bar for each row, with a segment for each column. Negative values stack leftwards."""
    positions = np.arange(len(frame))
    right, left = np.zeros(len(frame)), np.zeros(len(frame))
    for index, (name, column) in enumerate(frame.fillna(0).items()):
        values = column.to_numpy(dtype=float)
        style = {"color": COLOURS[index % len(COLOURS)], "hatch": "//" * (index // len(COLOURS))}
        axes.barh(positions, values, left=np.where(values < 0, left, right), label=str(name), **style)  # type: ignore[arg-type]
        right, left = right + values.clip(min=0), left + values.clip(max=0)
    set_row_labels(axes, frame.index)
    if (right - left).max(initial=0) < ZERO_TOLERANCE:
        axes.text(0.5, 0.5, "All zero", transform=axes.transAxes, ha="center", color=COLOURS[6])
        axes.set_xticks([])


def format_tick(value: float, _position: float = 0) -> str:
    """Return a tick's label, without an exponent."""
    return f"{value:z,.7f}".rstrip("0").rstrip(".")


def render_png(figure: "Figure", dpi: int = 130) -> bytes:
    """Return `figure` as a PNG image. A dollar sign in its text does not start mathtext."""
    from matplotlib.text import Text

    for axes in figure.axes:
        _hide_rounding_error(axes)
    for text in figure.findobj(Text):
        # Matplotlib's own tick labels on a logarithmic axis do need mathtext.
        text.set_parse_math(text.get_text().startswith(r"$\mathdefault{"))
    buffer = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="png", dpi=dpi, metadata={"Software": None})
    return buffer.getvalue()


def _hide_rounding_error(axes: "Axes") -> None:
    """Widen the limits of an axis whose range is negligible. Autoscaling would magnify even 1e-134."""
    from matplotlib.ticker import ScalarFormatter

    for axis, data_limits, view_limits, set_limits in (
        (axes.xaxis, axes.dataLim.intervalx, axes.get_xlim(), axes.set_xlim),
        (axes.yaxis, axes.dataLim.intervaly, axes.get_ylim(), axes.set_ylim),
    ):
        low, high = sorted(view_limits)
        if axis.get_scale() == "log":
            if low < ZERO_TOLERANCE:
                set_limits(ZERO_TOLERANCE, max(high, 1000 * ZERO_TOLERANCE))
        elif np.isfinite(data_limits).all() and high - low < 2 * ZERO_TOLERANCE:
            set_limits(round(low, 3) - 1, round(low, 3) + 1)
        if isinstance(axis.get_major_formatter(), ScalarFormatter):
            axis.set_major_formatter(format_tick)


def _sanitize_label(text: str) -> str:
    """Return `text` truncated, with a space for each unprintable character."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= _MAX_LABEL_LENGTH else text[: _MAX_LABEL_LENGTH - 1] + "…"
