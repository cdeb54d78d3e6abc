"""The charts of the load-following studies."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nemclear.clearing.wem.load_following.years import parse_start_year
from nemclear.clearing.wem.sizing.metrics import METRICS, SERIES, iter_deviation_blocks
from nemclear.clearing.wem.sizing.minutes import MINUTES_A_DAY, Floats, MinuteSeries
from nemclear.clearing.wem.sizing.periods import RequirementPeriod
from nemclear.clearing.wem.sizing.requirements import Requirement
from nemclear.clients.report.charts import (
    COLOURS,
    add_legend,
    create_panels,
    plot_over_time,
    plot_stacked_bars,
    set_labels,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from nemclear.clearing.wem.sizing.remedies import FrequencyCheck  # loads SciPy, which sizing does without

_BINS = 61
_GUIDE_COLOUR = "#555555"


def plot_distributions(minutes: MinuteSeries, rows: Sequence[Requirement]) -> "Figure":
    figure, panels = create_panels(len(METRICS), columns=3, height=2.8)
    for index, (axes, metric) in enumerate(zip(panels, METRICS, strict=True)):
        by_series = {row.series: row for row in rows if row.metric == metric}
        limit_mw = 1.5 * max(max(abs(row.min_mw), abs(row.max_mw)) for row in by_series.values()) or 1
        edges = np.linspace(-limit_mw, limit_mw, _BINS + 1)
        for series, colour in zip(SERIES, COLOURS, strict=False):
            shares = _compute_histogram(minutes, by_series[series], limit_mw)
            axes.stairs(shares, edges, baseline=None, label=series, color=colour, linewidth=1.3)
        for mw in (by_series["combined"].min_mw, by_series["combined"].max_mw):
            axes.axvline(mw, color=_GUIDE_COLOUR, linestyle="--", linewidth=0.8)
        axes.set(yscale="log", ylim=(0.005, 100))
        axes.minorticks_off()
        axes.yaxis.set_major_formatter("{x:g}")
        set_labels(axes, metric, METRICS[metric].unit, "" if index % 3 else "% of deviations")
    add_legend(figure)
    return figure


def _compute_histogram(minutes: MinuteSeries, row: Requirement, limit_mw: float) -> Floats:
    """Return the percentage of deviations in each bin within ±`limit_mw`. Slow following pools both sides."""
    counts = np.zeros(_BINS)
    for block in iter_deviation_blocks(minutes, row.metric, row.series):
        for side in block if row.metric == "slow" else block[:1]:
            bins = (side[abs(side) < limit_mw] + limit_mw) * (_BINS / (2 * limit_mw))
            counts += np.bincount(bins.astype(np.intp), minlength=_BINS)[:_BINS]
    return 100 * counts / (row.minutes * (2 if row.metric == "slow" else 1))


def plot_time_of_day(periods: Sequence[RequirementPeriod]) -> "Figure":
    edges = [*(period.start.hour for period in periods), 24]
    table = pd.DataFrame([period.model_dump() for period in periods])
    figure = _plot_steps(table, edges, "Requirement by time of day", "Hour, WEM time")
    figure.axes[0].set(xlim=(0, 24), xticks=range(0, 25, 3))
    return figure


def plot_wind_output(bands: pd.DataFrame) -> "Figure":
    edges = [*bands["from_mw"], bands["to_mw"].iloc[-1]]
    return _plot_steps(bands, edges, "Requirement by wind output", "Expected wind output, MW")


def _plot_steps(table: pd.DataFrame, edges: Sequence[float], title: str, x_label: str) -> "Figure":
    figure, (axes,) = create_panels(height=2.8)
    for side, colour in zip(("up", "down"), COLOURS, strict=False):
        axes.stairs(table[f"{side}_mw"], edges, baseline=None, label=side, color=colour, linewidth=1.8)
    axes.set_ylim(0, 1.1 * axes.get_ylim()[1])
    set_labels(axes, title, x_label, "MW")
    add_legend(figure)
    return figure


def plot_wind_growth(steps: pd.DataFrame) -> "Figure":
    figure, (axes,) = create_panels(height=3)
    axes.plot(steps["installed_mw"], steps["max_mw"], marker="o", label="up")
    axes.plot(steps["installed_mw"], -steps["min_mw"], marker="o", label="down")
    axes.set_ylim(bottom=min(0, axes.get_ylim()[0]))
    set_labels(axes, "Requirement against installed wind", "Installed wind, MW", "MW")
    add_legend(figure)
    return figure


def plot_wind_traces(output_mw: pd.DataFrame) -> "Figure":
    figure, (axes,) = create_panels()
    week = output_mw.head(7 * MINUTES_A_DAY)
    plot_over_time(axes, {str(name): trace for name, trace in week.items()})
    set_labels(axes, "Output" + (" in the first week" if len(week) < len(output_mw) else ""), y="MW")
    add_legend(figure)
    return figure


def plot_ramp_limits(outcomes: pd.DataFrame) -> "Figure":
    figure, panels = create_panels(2, columns=2)
    for axes, side in zip(panels, ("up", "down"), strict=True):
        for name, rows in outcomes.groupby("limited", sort=False):
            axes.plot(100 * rows["energy_lost_share"], rows[f"{side}_saved_mw"], marker="o", label=name)
        set_labels(axes, f"{side.capitalize()}ward requirement saved", "Wind energy lost, %", "MW")
    panels[1].sharey(panels[0])
    panels[0].autoscale(axis="y")
    add_legend(figure)
    return figure


def plot_frequency(checks: Mapping[str, "FrequencyCheck"]) -> "Figure":
    bands = list(dict.fromkeys(check.band_hz for check in checks.values()))
    figure, panels = create_panels(len(bands))
    for index, (event, check) in enumerate(checks.items()):
        axes = panels[bands.index(check.band_hz)]
        style = ("-", ":", "-.")[index // len(COLOURS) % 3]
        axes.plot(*check.trace, style, label=event, color=COLOURS[index % len(COLOURS)])
    for axes, (low, high) in zip(panels, bands, strict=True):
        lowest, highest = axes.dataLim.intervaly
        for hz, approached in ((low, lowest < 49.99), (high, highest > 50.01)):
            if approached:
                axes.axhline(hz, color=_GUIDE_COLOUR, linestyle="--", linewidth=0.8)
        axes.ticklabel_format(axis="y", useOffset=False)
        set_labels(axes, f"Frequency against a band of {low:g} to {high:g} Hz", "Seconds", "Hz")
    add_legend(figure)
    return figure


def plot_plant_online(online: pd.DataFrame) -> "Figure":
    role = online["follows_load"].map({True: "following load", False: "other plant"})
    output = online.pivot_table("output_mw", "load_mw", role, aggfunc="sum")
    output["spare capacity"] = (online["capacity_mw"] - online["output_mw"]).groupby(online["load_mw"]).sum()
    figure, (axes,) = create_panels(height=1.8 + 0.3 * len(output))
    plot_stacked_bars(axes, output.rename(index="{:,g} MW of load".format))
    set_labels(axes, "Capacity online", "MW")
    add_legend(figure)
    return figure


def plot_projected_requirement(years: pd.DataFrame) -> "Figure":
    names = {"up_mw": "up", "down_mw": "down", "load_only_mw": "load alone", "wind_only_mw": "wind alone"}
    return _plot_by_year(
        years.set_index("year")[list(names)].rename(columns=names), "Requirement", "MW", bottom=0
    )


def plot_projected_costs(costs: pd.DataFrame) -> "Figure":
    totals = costs.pivot_table("total", "year", "method", sort=False) / 1e6
    return _plot_by_year(
        totals, "Capacity and availability cost", "$ million a year", min(0, totals.min().min())
    )


def plot_projected_frequency(checks: pd.DataFrame) -> "Figure":
    swings = checks.assign(swing_hz=abs(checks["extreme_hz"] - 50))
    worst = swings.pivot_table("swing_hz", "year", "load", aggfunc="max", sort=False).add_suffix(" load")
    figure = _plot_by_year(worst, "Largest swing, against the band's 0.2 Hz", "Hz from 50", bottom=0)
    figure.axes[0].axhline(0.2, color=_GUIDE_COLOUR, linestyle="--", linewidth=0.8)
    figure.axes[0].set_ylim(top=1.1 * max(0.2, worst.max().max()))
    return figure


def _plot_by_year(table: pd.DataFrame, title: str, unit: str, bottom: float) -> "Figure":
    figure, (axes,) = create_panels(height=3.2)
    start_years = [parse_start_year(year) for year in table.index]
    for name, values in table.items():
        axes.plot(start_years, values, marker="o", label=str(name))
    axes.set_xticks(
        start_years, list(table.index), rotation=45 if start_years[-1] - start_years[0] > 10 else 0
    )
    axes.set_ylim(bottom=1.1 * bottom)
    set_labels(axes, title, y=unit)
    add_legend(figure)
    return figure


def plot_costs(table: pd.DataFrame) -> "Figure":
    figure, (axes,) = create_panels(height=1.5 + 0.3 * len(table))
    plot_stacked_bars(axes, table.set_index("method")[["capacity", "availability"]])
    set_labels(axes, "Cost by method", "Dollars")
    add_legend(figure)
    return figure


def plot_cost_shares(shares: pd.DataFrame) -> "Figure":
    """Shares are the same for every method. Many participants are shown as their two kinds."""
    rows = shares[shares["method"] == shares["method"].iloc[0]]
    has_few_payers = len(rows) <= 3 * len(COLOURS)
    rows = rows.assign(
        payer=rows["participant"] + " (" + rows["kind"] + ")" if has_few_payers else rows["kind"]
    )
    figure, (axes,) = create_panels(height=2.8)
    plot_stacked_bars(axes, 100 * rows.pivot_table("share", "scheme", "payer", aggfunc="sum", sort=False))
    set_labels(axes, "Cost shares by scheme", "%")
    add_legend(figure)
    return figure
