"""What each wind farm and each ramp limit does to the requirement."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from nemclear.clearing.wem.sizing.minutes import MinuteSeries
from nemclear.clearing.wem.sizing.requirements import compute_requirement
from nemclear.clearing.wem.sizing.wind import WindFarm
from nemclear.clearing.wem.sizing.wind_impact import (
    FORGONE_PRICE,
    add_farms,
    apply_ramp_limits,
    compute_wind_provider_cost,
    sum_farm_output,
)
from nemclear.clients.io.tables.reader import TableSource
from nemclear.clients.wem.load_following import charts
from nemclear.clients.wem.load_following.farms import (
    build_correlation_sections,
    build_correlation_table,
    check_outputs,
    read_farms,
)
from nemclear.clients.wem.load_following.result import (
    LoadFollowingResult,
    ReportSection,
    name_source_in_errors,
)
from nemclear.clients.wem.load_following.series import SeriesLayout, list_short_series_notes, read_minutes
from nemclear.clients.wem.sources import parse_options
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.frozen import Name, NonNegative

_RAMP_LIMITS = (0.15, 0.05, 0.01, 0.002)


class FarmOptions(SeriesLayout):
    """`curtailed_column` holds wind that is spilled anyway, and so gives the service for nothing."""

    metric: Literal["existing", "regulation", "fast", "ramp", "slow"] = "existing"
    ramp_limits: tuple[Annotated[float, Field(gt=0, le=1)], ...] = _RAMP_LIMITS
    forgone_price: NonNegative = FORGONE_PRICE
    curtailed_column: Name | None = None


@checked
def assess_wind_farms(
    series: TableSource,
    farms: TableSource,
    *,
    metric: Literal["existing", "regulation", "fast", "ramp", "slow"] = "existing",
    ramp_limits: Sequence[float] = _RAMP_LIMITS,
    forgone_price: float = FORGONE_PRICE,
    curtailed_column: str | None = None,
    time_column: str = "time",
    load_column: str = "load_mw",
    power_unit: str | None = None,
    fill_gaps: int = 0,
) -> LoadFollowingResult:
    """Find what each farm adds to the requirement, what ramp limits save, and wind's cost as a provider.

    Args:
        series: A one-minute table of time, load and each farm's output, as a path or a dataframe.
        farms: A table of `farm, capacity_mw`, in the order built.
        metric: The metric that measures the requirement.
        ramp_limits: The limits to try, each as the share of capacity that may be added in a minute.
        forgone_price: The $/MWh that a farm loses by spilling wind.
        curtailed_column: The column of wind that is spilled anyway, and so gives the service for nothing.
        time_column: The column of times. Those without an offset are WEM time.
        load_column: The column of the system's load.
        power_unit: "MW" or "kW". By default a column is in kW if its name ends so. Results are in MW.
        fill_gaps: Gaps of up to this many minutes are bridged with a straight line.
    """
    options = parse_options(FarmOptions, locals())
    sites = read_farms(farms, WindFarm)
    names = [options.load_column, *(farm.farm for farm in sites), *filter(None, [options.curtailed_column])]
    table = read_minutes(series, options, names)
    load_mw = table.columns[options.load_column]
    output = {farm.farm: table.columns[farm.farm] for farm in sites}
    with name_source_in_errors(series):
        check_outputs(sites, output)
        steps = add_farms(load_mw, sites, output, options.metric)
        limits = pd.DataFrame(
            {
                "limited": name,
                "ramp_limit": limit,
                **apply_ramp_limits(load_mw, limited_farms, output, options.metric)._asdict(),
            }
            for name, limit, limited_farms in _iter_ramp_limit_cases(sites, options.ramp_limits)
        )
        curtailed_mw = table.columns[options.curtailed_column] if options.curtailed_column else 0.0
        provision = compute_wind_provider_cost(
            sum_farm_output(sites, output),
            steps[-1].installed_mw,
            max(0, steps[-1].max_mw),
            options.forgone_price,
            curtailed_mw,
        )
    tables = {
        "wind_growth": pd.DataFrame(steps),
        "ramp_limits": limits,
        "wind_provider": pd.DataFrame([provision]),
        "correlations": build_correlation_table(output),
    }
    growth_chart = partial(charts.plot_wind_growth, tables["wind_growth"])
    limits_chart = partial(charts.plot_ramp_limits, limits)
    sections = [
        ReportSection(
            "Farm by farm", f"The {options.metric} metric, with no floor.", "wind_growth", growth_chart, True
        ),
        ReportSection(
            "Ramp limits",
            "A limit is the share of capacity that may be added in a minute.",
            "ramp_limits",
            limits_chart,
            True,
        ),
        ReportSection(
            "Wind as a provider",
            f"Spilled energy is worth ${options.forgone_price:g}/MWh.",
            "wind_provider",
            summary=True,
        ),
        *build_correlation_sections(sites),
    ]
    windows = compute_requirement(
        MinuteSeries(load_mw, sum_farm_output(sites, output)), options.metric
    ).minutes
    notes = table.list_gap_notes() + list_short_series_notes(windows, options.metric)
    return LoadFollowingResult("Wind farms and load following", tables, sections, notes)


def _iter_ramp_limit_cases(
    farms: Sequence[WindFarm], limits: Sequence[float]
) -> Iterator[tuple[str, float, list[WindFarm]]]:
    if any(farm.ramp_limit for farm in farms):
        yield "as listed", np.nan, list(farms)
    groups = [("all farms", farms), *((farm.farm, [farm]) for farm in farms if len(farms) > 1)]
    for name, limited in groups:
        for limit in sorted(set(limits), reverse=True):
            yield name, limit, [farm.replace(ramp_limit=limit if farm in limited else None) for farm in farms]
