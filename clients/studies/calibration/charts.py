"""A region's fit in pictures."""

from typing import TYPE_CHECKING

import numpy as np

from nemclear.clients.report.charts import (
    COLOURS,
    add_legend,
    create_panels,
    format_tick,
    plot_steps,
    set_labels,
)
from nemclear.ordc.build import RegionConditions, build_region_curve
from nemclear.ordc.calibration.history import ErrorHistory
from nemclear.ordc.net_error import compute_net_error
from nemclear.ordc.settings import RegionReserve, ReserveSettings
from nemclear.ordc.uncertainty import UncertaintyBin

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# A fit knows no case, so its curves are drawn for AEMO's example.
_EXAMPLE_CAP, _EXAMPLE = 15_500, RegionConditions(ramp_mw=200, largest_risk_mw=220)
CAPTION = (
    f"The demand curve is drawn for a ramp of {_EXAMPLE.ramp_mw} MW, a largest risk of "
    f"{_EXAMPLE.largest_risk_mw} MW and a cap of ${_EXAMPLE_CAP:,}/MWh. "
    "In a market each interval has its own."
)
_GREY = "#c4c9d1"


def fit_figure(bins: list[UncertaintyBin], history: ErrorHistory | None) -> "Figure":
    """The last of `bins` is that of all the data."""
    figure, (density, tail, curve) = create_panels(3, columns=3, height=3)
    overall = compute_net_error(bins[-1:]).distribution
    low, high = overall.quantile([0.001, 0.9999]) + np.array([-1, 1])
    edges_mw, fine_mw = np.linspace(low, high, 41), np.linspace(low, high, 200)
    if history is not None:
        _plot_observed(density, tail, history.net_mw, edges_mw)
    density.stairs(-100 * np.diff(overall.exceedance(edges_mw)), edges_mw, color=COLOURS[0], linewidth=1.6)
    for uncertainty_bin in bins:
        name, colour, width = (
            ("Fit to all the data", COLOURS[0], 1.8)
            if uncertainty_bin is bins[-1]
            else ("One bin", _GREY, 0.8)
        )
        chances = 100 * compute_net_error([uncertainty_bin]).distribution.exceedance(fine_mw)
        tail.semilogy(fine_mw, chances, label=name, color=colour, linewidth=width)
        region = RegionReserve(
            uncertainty=uncertainty_bin.uncertainty, correlations=uncertainty_bin.correlations
        )
        steps = build_region_curve(
            ReserveSettings(regions={"any": region}), "any", _EXAMPLE_CAP, None, _EXAMPLE
        )
        plot_steps(curve, steps.mw, steps.prices, "")
        curve.lines[-1].set(color=colour, linewidth=width)
    tail.set_ylim(0.01, 130)
    tail.minorticks_off()
    tail.yaxis.set_major_formatter(format_tick)
    for axes in (density, tail, curve):
        axes.locator_params("x", nbins=4)
    set_labels(density, "Distribution", "Net error, MW", "% of intervals")
    set_labels(tail, "Chance of a larger error", "Net error, MW", "%")
    set_labels(curve, "Demand curve", "Reserve, MW", "$/MWh")
    add_legend(figure)
    return figure


def _plot_observed(density: "Axes", tail: "Axes", net_mw: np.ndarray, edges_mw: np.ndarray) -> None:
    count = len(net_mw)
    shares = 100 * np.histogram(net_mw, edges_mw)[0] / count
    density.stairs(shares, edges_mw, fill=True, color=COLOURS[4], alpha=0.5)
    ranks = np.unique(np.geomspace(1, count, 150).round().astype(int))
    largest_mw = np.sort(net_mw)[::-1][ranks - 1]
    tail.plot(largest_mw, 100 * ranks / (count + 1), ".", color=COLOURS[4], label="Observed", zorder=3)
