"""The `wem` commands that size load following, put it into a case, and cost it."""

from pathlib import Path
from typing import Annotated

import typer

from nemclear.clients.cli.cases import CaseArgument
from nemclear.clients.cli.options import SchedulerOption, WorkersOption
from nemclear.clients.io.inputs import track_inputs
from nemclear.clients.wem.cli.options import (
    SERIES_PANEL,
    FillGapsOption,
    LoadColumnOption,
    PowerUnitOption,
    RegionOption,
    ReportOption,
    TimeColumnOption,
    drop_unset,
    run_study,
)

FarmsArgument = Annotated[
    Path, typer.Argument(metavar="FARMS.csv", help="farm, capacity_mw, and optional settings.")
]


def load_following(
    series: Annotated[Path, typer.Argument(metavar="SERIES.csv", help="One-minute time, load_mw, wind_mw.")],
    out: ReportOption = None,
    metric: Annotated[
        str, typer.Option(help="What sets the requirement to hold: existing or regulation.")
    ] = "existing",
    floor_mw: Annotated[
        float | None, typer.Option(help="The existing rule's least requirement.", show_default="30")
    ] = None,
    period_start: Annotated[
        list[str] | None, typer.Option(metavar="HH:MM", help="Repeat to vary the requirement by time of day.")
    ] = None,
    installed_wind_mw: Annotated[
        float | None, typer.Option(help="The wind's capacity.", show_default="its highest output")
    ] = None,
    time_column: TimeColumnOption = "time",
    load_column: LoadColumnOption = "load_mw",
    wind_column: Annotated[
        list[str] | None,
        typer.Option(
            help="Repeat to add farms together.", show_default="wind_mw", rich_help_panel=SERIES_PANEL
        ),
    ] = None,
    power_unit: PowerUnitOption = None,
    fill_gaps: FillGapsOption = 0,
) -> None:
    """Size load following from one-minute load and wind."""
    from nemclear.clients.wem.load_following.sizing import size_load_following

    layout = drop_unset(
        time_column=time_column, load_column=load_column, wind_columns=wind_column, power_unit=power_unit
    )
    sizing = drop_unset(
        metric=metric, floor_mw=floor_mw, period_starts=period_start, installed_wind_mw=installed_wind_mw
    )
    table_names = ["requirements", "load_following", "time_of_day", "wind_output", "gaps", "wind_growth"]
    run_study(
        out, table_names, lambda _: size_load_following(series, fill_gaps=fill_gaps, **layout, **sizing)
    )


@track_inputs()
def set_regulation(
    case_file: CaseArgument,
    requirement: Annotated[
        Path, typer.Argument(metavar="REQUIREMENT.csv", help="load_following.csv, or the like.")
    ],
    output: Annotated[Path, typer.Option("--output", "-o", help="The case to write.")],
    region: RegionOption = None,
) -> None:
    """Write a case with a computed requirement as its regulation requirement."""
    from nemclear.clients.cli.display import print_table
    from nemclear.clients.io.case_io import write_case
    from nemclear.clients.wem.load_following.cases import with_regulation
    from nemclear.clients.wem.load_following.result import name_source_in_errors

    with name_source_in_errors(case_file):
        case = with_regulation(case_file, requirement, region or ())
    write_case(case, output)
    print_table(f"Wrote {output}", ["constraint", "mw"], [(row.id, row.rhs) for row in case.constraints[-2:]])


def wind_traces(
    speeds: Annotated[
        Path, typer.Argument(metavar="SPEEDS.csv", help="One-minute time, and m/s at each station.")
    ],
    farms: FarmsArgument,
    power_curve: Annotated[Path, typer.Argument(metavar="CURVE.csv", help="speed_m_per_s, power.")],
    out: ReportOption = None,
    correction: Annotated[
        Path | None,
        typer.Option(metavar="FILE.csv", help="Time-of-day factors: hour, and a column for each farm."),
    ] = None,
    time_column: TimeColumnOption = "time",
    load_column: LoadColumnOption = "load_mw",
    power_unit: PowerUnitOption = None,
    fill_gaps: FillGapsOption = 0,
) -> None:
    """Make wind farms' output from wind speeds and a power curve."""
    from nemclear.clients.wem.load_following.wind_traces import make_wind_traces

    layout = drop_unset(
        time_column=time_column, load_column=load_column, power_unit=power_unit, fill_gaps=fill_gaps
    )
    table_names = ["series", "capacity_factors", "correlations"]
    run_study(out, table_names, lambda _: make_wind_traces(speeds, farms, power_curve, correction, **layout))


def wind_farms(
    series: Annotated[
        Path, typer.Argument(metavar="SERIES.csv", help="One-minute time, load_mw, and each farm.")
    ],
    farms: FarmsArgument,
    out: ReportOption = None,
    metric: Annotated[str, typer.Option(help="existing, regulation, fast, ramp or slow.")] = "existing",
    ramp_limit: Annotated[
        list[float] | None,
        typer.Option(
            help="A share of capacity a minute; repeat for each.", show_default="0.15, 0.05, 0.01, 0.002"
        ),
    ] = None,
    forgone_price: Annotated[
        float | None, typer.Option(help="$/MWh lost by spilling wind.", show_default="120")
    ] = None,
    time_column: TimeColumnOption = "time",
    load_column: LoadColumnOption = "load_mw",
    curtailed_column: Annotated[
        str | None, typer.Option(help="Wind that is spilled anyway.", rich_help_panel=SERIES_PANEL)
    ] = None,
    power_unit: PowerUnitOption = None,
    fill_gaps: FillGapsOption = 0,
) -> None:
    """What each farm adds to the requirement, what ramp limits save, and wind's cost as a provider."""
    from nemclear.clients.wem.load_following.wind import assess_wind_farms

    layout = drop_unset(
        time_column=time_column,
        load_column=load_column,
        curtailed_column=curtailed_column,
        power_unit=power_unit,
    )
    study = drop_unset(metric=metric, ramp_limits=ramp_limit, forgone_price=forgone_price)
    table_names = ["wind_growth", "ramp_limits", "wind_provider", "correlations"]
    run_study(
        out, table_names, lambda _: assess_wind_farms(series, farms, fill_gaps=fill_gaps, **layout, **study)
    )


def load_following_costs(
    settings: Annotated[Path, typer.Argument(metavar="COSTS.toml", help="Terms, and the tables to read.")],
    out: ReportOption = None,
    workers: WorkersOption = None,
    scheduler: SchedulerOption = None,
) -> None:
    """Cost load following, calibrate its margins, and share it between loads and intermittent generators."""
    from nemclear.clients.wem.load_following.costs import compute_costs

    run_study(out, ["costs"], lambda output: compute_costs(settings, output, workers, scheduler))


def load_following_projection(
    settings: Annotated[
        Path, typer.Argument(metavar="PROJECTION.toml", help="Terms, and the tables to read.")
    ],
    out: ReportOption = None,
) -> None:
    """Project load following, its plant, frequency and cost year by year, as wind farms are built."""
    from nemclear.clients.wem.load_following.projection import project_load_following

    suffixes = ("", "_wind_output", "_plant", "_frequency", "_costs")
    run_study(out, [f"projection{suffix}" for suffix in suffixes], lambda _: project_load_following(settings))
