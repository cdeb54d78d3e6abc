"""The HTML report of a margin study."""

import pandas as pd

from nemclear.clearing.wem.margins.diagnostics import format_label
from nemclear.clearing.wem.margins.sample import Tables
from nemclear.clients.report.page import Report
from nemclear.clients.wem import views
from nemclear.clients.wem.margins import charts, formatting
from nemclear.clients.wem.margins.result import MarginResult
from nemclear.clients.wem.margins.settings import MarginSettings


def build_margin_report(result: MarginResult, settings: MarginSettings) -> Report:
    tables = result.tables
    report = Report(settings.title, formatting.format_time_span(tables))
    if settings.description:
        report.add_text(settings.description)
    for warning in result.warnings:
        report.add_warning(warning)
    _add_margins(report, result)
    for add_section in (_add_periodic_costs, _add_cost_components, _add_unit_hours, _add_market_payments):
        add_section(report, tables)
    for add_section in (_add_duration_curves, _add_cost_recovery, _add_sensitivities, _add_backcast):
        add_section(report, tables)
    return report


def _add_margins(report: Report, result: MarginResult) -> None:
    margins, methods = result.margins, result.tables["methods"]
    report.add_section("Margins")
    report.add_headline(formatting.format_headline(result.tables))
    report.add_text(
        f"By the {format_label(margins['method'].iloc[0])} method. A margin is the share of the energy price "
        "that, paid on the reserve left after load following and contracts, just covers the provider's cost. "
        "Cost_LR is the yearly sum that customers pay for load rejection reserve and system restart."
    )
    for note in result.notes:
        report.add_text(note)
    report.add_figure(result.plot(), "Every method that ran.")
    caption = f"Means over the outage samples. {formatting.RANGE_LEGEND}"
    _add_table(report, formatting.format_margins(methods), caption)
    quantities = margins[["period", "quantity_mw", "mean_price"]].assign(
        period=margins["period"].map(format_label)
    )
    quantities.columns = pd.Index(["period", "published quantity MW", "mean price $/MWh"])
    _add_table(report, quantities, "What the margins are paid on.")


def _add_periodic_costs(report: Report, tables: Tables) -> None:
    report.add_section("Costs by quarter and month")
    for span in ("quarter", "month"):
        caption = f"Spinning and load rejection reserve on the days studied in each {span}, not scaled up."
        _add_table(report, formatting.format_costs(span, tables), caption)


def _add_cost_components(report: Report, tables: Tables) -> None:
    report.add_section("Cost components")
    caption = "Profit forgone is negative where holding reserve makes the provider sell more."
    report.add_figure(charts.plot_cost_components(tables["costs"]), caption)
    if "interaction" in tables:
        terms = tables["interaction"].drop(columns="sample").groupby(["period", "term"], sort=False).mean()
        terms = terms.round(dict.fromkeys(terms.columns.drop("spinning_weight"), 0))
        _add_table(
            report,
            terms.rename(index=format_label).reset_index(),
            "The four scenarios' differences in dollars, and spinning reserve's share of the interaction.",
        )


def _add_unit_hours(report: Report, tables: Tables) -> None:
    if "unit_hours" in tables and len(hours := tables["unit_hours"]):
        report.add_section("Hours online")
        caption = "Units whose hours differ between scenarios. The ranges are the most that they differ by."
        _add_table(report, hours.dropna(axis=1), caption, max_rows=12)


def _add_market_payments(report: Report, tables: Tables) -> None:
    if tables["margins"]["market_payment"].isna().all():
        return
    report.add_section("Administered against market payments")
    report.add_text(
        "The market pays the provider's reserve its co-optimised price: the cost of one more MW, "
        "with commitment fixed. That covers margin forgone, but not starts or running at a loss."
    )
    caption = "What the provider is paid for the same reserve, each way."
    report.add_figure(charts.plot_market_payments(tables["margins"]), caption)


def _add_duration_curves(report: Report, tables: Tables) -> None:
    report.add_section("Duration curves")
    caption = "All samples together. Except for energy prices, these are of the run with both reserves."
    report.add_figure(charts.plot_duration_curves(tables["intervals"]), caption)


def _add_cost_recovery(report: Report, tables: Tables) -> None:
    report.add_section("Who pays")
    if "spinning_recovery" in tables:
        owed = tables["spinning_recovery"].groupby("unit")["amount"].sum() / tables["margins"]["samples"][0]
        shown = owed.sort_values(ascending=False).rename("amount $").reset_index()
        caption = "Generators pay for spinning reserve, contracts included, by runway."
        _add_table(report, shown, caption, max_rows=15)
    _add_table(report, formatting.format_cost_lr(tables["cost_lr"]), "Cost_LR for a year.")
    bills = tables["cost_lr_recovery"].groupby(["month", "customer"])["amount"].sum().rename("amount $")
    caption = "Customers pay a twelfth of it each month, with any shortfall."
    _add_table(report, bills.reset_index(), caption, max_rows=24)


def _add_sensitivities(report: Report, tables: Tables) -> None:
    if "sensitivities" in tables:
        report.add_section("Sensitivities")
        caption = "The total is of spinning reserve and load rejection."
        _add_table(report, formatting.format_sensitivities(tables["sensitivities"]), caption)


def _add_backcast(report: Report, tables: Tables) -> None:
    if "backcast" in tables:
        report.add_section("Back-cast")
        _add_table(
            report, tables["backcast"].rename(columns=format_label), "Prices are in $/MWh, and output in MW."
        )
        figure = charts.plot_backcast(tables["backcast_intervals"], tables["backcast_profile"])
        report.add_figure(figure, "The run with both reserves against what happened.")


def _add_table(report: Report, table: pd.DataFrame, caption: str, max_rows: int = 200) -> None:
    report.add_table(views.format_table(table), caption, max_rows)
