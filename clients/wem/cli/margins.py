"""The `wem` commands that find margin values and forecast gas prices."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nemclear.clients.cli.options import FormatOption, SchedulerOption, StudyOutOption, WorkersOption
from nemclear.clients.io.inputs import record_input, require_not_input, track_inputs

if TYPE_CHECKING:
    import pandas as pd


def margins(
    study: Annotated[
        Path,
        typer.Argument(
            metavar="STUDY.toml", help="A study, or a table of another simulator's interval results."
        ),
    ],
    out: StudyOutOption = None,
    format: FormatOption = "csv",
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Find spinning reserve margin values and the cost of load rejection reserve."""
    from nemclear.clearing.wem.margins.diagnostics import format_label
    from nemclear.clients.cli.display import escape_text, print_output_location
    from nemclear.clients.wem.margins import formatting, run

    result = run.margin_values(study, out, format=format, workers=workers, scheduler=scheduler)
    tables = result.tables
    _print_frame(
        f"Margin values, {formatting.format_time_span(tables)}", formatting.format_margins(result.margins)
    )
    methods = tables["methods"]
    others = methods[methods["method"] != result.margins["method"].iloc[0]]
    _print_frame("By the other methods", formatting.format_margins(others))
    _print_frame("Cost_LR for a year", formatting.format_cost_lr(tables["cost_lr"]))
    _print_frame("Costs by quarter", formatting.format_costs("quarter", tables))
    if "sensitivities" in tables:
        _print_frame("Sensitivities", formatting.format_sensitivities(tables["sensitivities"]))
    if "backcast" in tables:
        shown = ["quantity", "actual_mean", "simulated_mean", "mean_absolute_error", "correlation"]
        _print_frame("Back-cast", tables["backcast"][shown].rename(columns=format_label))
    print("", formatting.RANGE_LEGEND, *result.notes, sep="\n")
    print_output_location(out)
    for warning in result.warnings:
        print(f"warning: {escape_text(warning)}", file=sys.stderr)


@track_inputs()
def gas_forecast(
    history: Annotated[
        Path, typer.Argument(metavar="PRICES.csv", help="month (or date), and price in $/GJ.")
    ],
    months: Annotated[int, typer.Option(help="How far ahead.")] = 24,
    outlier_z: Annotated[
        float | None,
        typer.Option(help="Replace monthly changes this many standard deviations from their mean."),
    ] = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Write the forecast to this table.")
    ] = None,
) -> None:
    """Forecast each month's highest gas price by ARIMA(1,1,1)."""
    from nemclear.clients.io.tables.writer import write_table
    from nemclear.clients.wem.margins.gas import forecast_gas_price

    if output:
        record_input(history)
        require_not_input(output)
    forecast = forecast_gas_price(history, months, outlier_z)
    _print_frame("Gas price in $/GJ, with its 95% interval", forecast)
    if output:
        write_table(output, forecast)


def _print_frame(title: str, table: "pd.DataFrame") -> None:
    from nemclear.clients.cli.display import print_table

    print_table(title, list(table.columns), table.astype(object).to_numpy().tolist())
