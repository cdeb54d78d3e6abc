"""The charts of a margin study."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nemclear.clearing.wem.commitment.services import BOTH, REJECTION, SPINNING
from nemclear.clearing.wem.margins.diagnostics import format_label
from nemclear.clients.report.charts import (
    COLOURS,
    add_legend,
    create_panels,
    plot_duration,
    plot_stacked_bars,
    set_labels,
    set_price_scale,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHARE_OF_TIME = "% of intervals"
_MAX_BACKCAST_CHARTS = 5


def plot_margins(methods: pd.DataFrame) -> "Figure":
    figure, (axes,) = create_panels(height=1.6 + 0.35 * len(methods))
    rows, percent = np.arange(len(methods)), 100 * methods.filter(regex="^margin")
    axes.barh(rows, percent["margin"], color=COLOURS[5], label="margin")
    error = percent["margin_standard_error"]
    spans = {
        "lowest to highest repeat": (percent["margin_low"], percent["margin_high"], -0.12, "black"),
        "± one standard error over outage samples": (
            *(percent["margin"] - error, percent["margin"] + error),
            *(0.18, COLOURS[1]),
        ),
    }
    for name, (low, high, offset, colour) in spans.items():
        for row in rows[low.notna()]:
            axes.plot([low.iloc[row], high.iloc[row]], [row + offset] * 2, "|-", color=colour, label=name)
    axes.set_yticks(rows, (methods["method"] + ", " + methods["period"]).map(format_label))
    axes.invert_yaxis()
    axes.grid(False, axis="y")
    set_labels(axes, "Margins by method", "% of the energy price")
    add_legend(figure)
    return figure


def plot_cost_components(costs: pd.DataFrame) -> "Figure":
    costs = costs.assign(amount=costs["amount"] / costs["sample"].nunique())
    names = list(costs["component"].unique())
    figure, axes = create_panels(2, 2, height=3.8)
    for panel, service in zip(axes, (SPINNING, REJECTION), strict=True):
        rows = costs[costs["service"] == service].sort_values("method", kind="stable")
        by_bar = rows.groupby([rows["method"] + ", " + rows["period"], "component"], sort=False)
        bars = by_bar["amount"].sum().unstack(sort=False).reindex(columns=names)
        plot_stacked_bars(panel, bars.rename(index=format_label, columns=format_label) / 1000)
        set_labels(panel, format_label(service).capitalize(), "$ thousand")
    add_legend(figure)
    return figure


def plot_market_payments(margins: pd.DataFrame) -> "Figure":
    figure, axes = create_panels(2, 2, height=2.6)
    pairs = {
        SPINNING: ["payment", "market_payment"],
        REJECTION: ["load_rejection_cost", "load_rejection_market_payment"],
    }
    for panel, (service, columns) in zip(axes, pairs.items(), strict=True):
        bars = margins.set_index("period")[columns].set_axis(["administered", "market"], axis=1) / 1000
        bars.rename(index=format_label).plot.barh(ax=panel, legend=False, grid=True, color=list(COLOURS[:2]))
        panel.invert_yaxis()
        set_labels(panel, format_label(service).capitalize(), "$ thousand")
    add_legend(figure)
    return figure


def plot_duration_curves(intervals: pd.DataFrame) -> "Figure":
    both = intervals[intervals["scenario"] == BOTH]

    def select_columns(*names: str) -> dict[str, pd.Series]:
        return {format_label(name.removesuffix("_mw")): both[name] for name in names if name in both}

    curves = {
        ("Energy price, by reserves held", "$/MWh"): {
            format_label(str(name)): run["price"] for name, run in intervals.groupby("scenario", sort=False)
        },
        ("Reserve prices", "$/MWh"): select_columns("spinning_reserve_price", "load_rejection_price"),
        ("Spinning reserve", "MW"): select_columns(
            "spinning_reserve_requirement_mw", "provider_spinning_reserve_mw"
        ),
        ("Demand", "MW"): select_columns("demand_mw"),
    }
    plotted = {titles: series for titles, series in curves.items() if series}
    figure, axes = create_panels(len(plotted), 2, height=3)
    for panel, ((title, unit), series) in zip(axes, plotted.items(), strict=True):
        plot_duration(panel, series)
        set_price_scale(panel) if unit == "$/MWh" else panel.set_ylim(bottom=0)
        set_labels(panel, title, _SHARE_OF_TIME, unit)
        panel.legend(frameon=False, fontsize="small")
    return figure


def plot_backcast(all_pairs: pd.DataFrame, profiles: pd.DataFrame) -> "Figure":
    plotted = list(all_pairs["quantity"].unique()[:_MAX_BACKCAST_CHARTS])
    figure, axes = create_panels(2 * len(plotted), 2, height=2.6)
    for quantity, duration, daily in zip(plotted, axes[::2], axes[1::2], strict=True):
        pairs, profile = (table[table["quantity"] == quantity] for table in (all_pairs, profiles))
        hours = pd.to_timedelta(profile["start"] + ":00").dt.total_seconds() / 3600
        plot_duration(duration, {name: pairs[name] for name in ("actual", "simulated")})
        daily.plot(hours, profile[["actual", "simulated"]].to_numpy())
        unit = "$/MWh" if quantity == "price" else "MW"
        set_labels(duration, f"{quantity}: duration", _SHARE_OF_TIME, unit)
        set_labels(daily, f"{quantity}: mean by time of day", "hour", unit)
    add_legend(figure)
    return figure
