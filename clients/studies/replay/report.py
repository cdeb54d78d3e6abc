"""A replay's HTML report."""

from pathlib import Path

import pandas as pd

from nemclear.clearing.case import ENERGY
from nemclear.clients.report import charts
from nemclear.clients.report.page import Report
from nemclear.clients.studies.replay.charts import by_region, energy_prices, reserve_over_time, who_pays
from nemclear.clients.studies.replay.result import ALL, ReplayResult, reserve_summary
from nemclear.clients.studies.replay.summaries import (
    basis_note,
    condensed_approximations,
    error_summaries,
    fetch_advice,
    headed,
    reserve_summaries,
)
from nemclear.ordc.base.formatting import format_dollars


def write_report(replay: ReplayResult, path: Path) -> None:
    ends = replay.tables["intervals"].get("interval_end", pd.Series())
    span = (
        f"Intervals ending {ends.min():%Y-%m-%d %H:%M} to {ends.max():%Y-%m-%d %H:%M}, NEM time"
        if len(ends)
        else ""
    )
    report, reserve = Report("Replay", span), reserve_summary(replay)
    if len(replay.failures):
        report.add_warning(f"{len(replay.failures):,} did not clear, and are in none of these figures.")
    for warning in replay.warnings:
        report.add_warning(warning)
    report.add_headline(_headline(replay, reserve))
    if replay.cleared_intervals:
        report.add_text(_conclusion(replay, with_reserve=not reserve.empty))
        _prices(report, replay)
    if not reserve.empty:
        _reserve(report, replay)
    if len(replay.failures):
        report.add_section("What did not clear")
        report.add_table(headed(replay.failures[["name", "cause"]]))
    if len(replay.approximations):
        report.add_section("Approximations")
        report.add_table(headed(condensed_approximations(replay)))
        for advice in fetch_advice(replay.approximations["approximation"]):
            report.add_text(advice)
    report.write(path)


def _headline(replay: ReplayResult, reserve: pd.DataFrame) -> dict[str, str]:
    figures = {"Intervals cleared": f"{replay.cleared_intervals:,}"}
    energy = replay.errors[(replay.errors["service"] == ENERGY) & (replay.errors["region"] == ALL)]
    for median, mean in zip(energy["median_abs_error"], energy["mean_abs_error"], strict=True):
        figures["Median energy price error"] = f"{format_dollars(median, 2)}/MWh"
        figures["Mean energy price error"] = f"{format_dollars(mean, 2)}/MWh"
    if not reserve.empty:
        figures["Cost of reserve"] = format_dollars(reserve["cost"].sum())
    if "shortfalls" in replay.tables:
        figures["Reserve shortfalls"] = f"{len(replay.tables['shortfalls']):,}"
    return figures


def _conclusion(replay: ReplayResult, with_reserve: bool) -> str:
    checked = replay.tables["verdicts"].dropna(subset="published_price")
    if checked.empty:
        return "The files hold no published prices, so nothing here is checked against AEMO's results."
    sizes = (checked["price"] - checked["published_price"]).abs()
    exact, near = ((sizes <= dollars).sum() for dollars in (0.01, 10))
    text = f"Of {len(sizes):,} energy prices, {exact:,} are within a cent of AEMO's, and {near:,} within $10."
    if exact == len(sizes):
        text = "Every energy price that could be checked is within a cent of AEMO's."
    if with_reserve:
        text += " History had no reserve market, so differences include the effect of this one."
    return text


def _prices(report: Report, replay: ReplayResult) -> None:
    report.add_section("Results against AEMO's")
    if note := basis_note(replay):
        report.add_text(note)
    for title, table in error_summaries(replay):
        report.add_table(table, f"{title}.")
    energy = replay.tables["verdicts"]
    checked = energy.dropna(subset="published_price")
    report.add_figure(energy_prices(energy), "Energy prices.")
    if replay.cleared_intervals > 1 and len(checked):
        _durations(
            report,
            by_region(checked.assign(size=(checked["price"] - checked["published_price"]).abs()), "size"),
            "Absolute energy price error",
        )


def _durations(report: Report, series: dict[str, pd.Series], title: str) -> None:
    figure, (axes,) = charts.create_panels()
    charts.plot_duration(axes, series)
    charts.set_labels(axes, title, "Percentage of intervals at or above", "$/MWh")
    charts.set_price_scale(axes)
    charts.add_legend(figure)
    report.add_figure(figure, f"{title}, from highest to lowest.")


def _reserve(report: Report, replay: ReplayResult) -> None:
    report.add_section("Operating reserve")
    for title, table in reserve_summaries(replay):
        report.add_table(table, f"{title}.")
    report.add_figure(reserve_over_time(replay.tables["reserve"]), "Reserve in each region.")
    if not (paid := replay.reserve_costs).empty:
        report.add_figure(
            who_pays(paid), "Allocations by causer group, for the reserve bought in each region."
        )
