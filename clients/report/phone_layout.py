"""Renders a chart a second time, with its panels in one narrow column.

Scaled to a screen of 360 px, the page-wide image has labels 4.6 px high. A charting library that reflows
needs scripts, which a report does not allow. Matplotlib is imported on use, since it is an optional extra.
"""

import textwrap
from typing import TYPE_CHECKING

from nemclear.clients.report.charts import add_legend, render_png

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH_INCHES = 4.4
_LEGEND_LINE_INCHES = 0.22


def render_phone_png(figure: "Figure") -> bytes:
    """Rearrange `figure` in place for a phone's screen, and return it as a PNG image."""
    subplot_specs = [axes.get_subplotspec() for axes in figure.axes]
    panel_specs = [spec for spec in dict.fromkeys(subplot_specs) if spec]  # Twin axes share a spec.
    row_inches = figure.get_figheight() / (panel_specs[0].get_gridspec().nrows if panel_specs else 1)
    grid = figure.add_gridspec(max(1, len(panel_specs)), 1)
    for axes, spec in zip(figure.axes, subplot_specs, strict=True):
        if spec:
            axes.set_subplotspec(grid[panel_specs.index(spec)])
        _fit_labels_to_phone(axes)
    legend_line_count = 0
    if figure.legends:
        figure.legends.clear()
        legend_line_count = add_legend(figure, line_length=48)
    figure.set_size_inches(_WIDTH_INCHES, row_inches * grid.nrows + _LEGEND_LINE_INCHES * legend_line_count)
    return render_png(figure, dpi=150)


def _fit_labels_to_phone(axes: "Axes") -> None:
    """Wrap the title and the labels, and use fewer ticks on the x axis."""
    from matplotlib.dates import AutoDateLocator
    from matplotlib.ticker import AutoLocator, FixedLocator

    line_length = 40
    if isinstance(axes.yaxis.get_major_locator(), FixedLocator):
        row_labels = [textwrap.fill(label.get_text(), 20) for label in axes.get_yticklabels()]
        axes.set_yticks(axes.get_yticks(), row_labels, fontsize=8, parse_math=False)
        line_length = 26
    if isinstance(locator := axes.xaxis.get_major_locator(), AutoLocator):
        locator.set_params(nbins=3)
    elif isinstance(locator, AutoDateLocator):
        locator.minticks, locator.maxticks = 2, dict.fromkeys(locator.maxticks, 6)
    title = textwrap.fill(axes.get_title("left"), line_length)
    axes.set_title(title, loc="left", fontsize=10, fontweight="bold")
    axes.set_xlabel(textwrap.fill(axes.get_xlabel(), line_length))
