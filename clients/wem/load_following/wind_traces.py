"""Wind farms' output, from wind speed."""

from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np
import pandas as pd

from nemclear.clearing.wem.sizing.minutes import Floats
from nemclear.clearing.wem.sizing.wind import (
    PowerCurve,
    WindFarm,
    compute_wind_trace,
    interpolate_hourly_factors,
)
from nemclear.clearing.wem.sizing.wind_impact import sum_farm_output
from nemclear.clients.io.tables.reader import Column, TableSource, read_table
from nemclear.clients.wem.load_following import charts
from nemclear.clients.wem.load_following.farms import (
    build_correlation_sections,
    build_correlation_table,
    read_farms,
)
from nemclear.clients.wem.load_following.result import (
    LoadFollowingResult,
    ReportSection,
    name_source_in_errors,
)
from nemclear.clients.wem.load_following.series import MinuteTable, SeriesLayout, read_minutes
from nemclear.clients.wem.sources import parse_options
from nemclear.ordc.base.arguments import checked


@checked
def make_wind_traces(
    speeds: TableSource,
    farms: TableSource,
    power_curve: TableSource,
    correction: TableSource | None = None,
    *,
    time_column: str = "time",
    load_column: str = "load_mw",
    power_unit: str | None = None,
    fill_gaps: int = 0,
) -> LoadFollowingResult:
    """Make each farm's output from one-minute wind speeds. Any load is carried over.

    Args:
        speeds: A table of time and each station's wind speed in m/s, as a path or a dataframe.
        farms: A table of `farm, capacity_mw`, and optionally `station, mean_speed_m_per_s, park_loss`.
        power_curve: A table of `speed_m_per_s, power`.
        correction: A table of `hour` and, for any farm, the factor on its output in that hour.
        time_column: The column of times. Those without an offset are WEM time.
        load_column: The column of the system's load.
        power_unit: "MW" or "kW". By default a column is in kW if its name ends so. Results are in MW.
        fill_gaps: Gaps of up to this many minutes are bridged with a straight line.
    """
    layout = parse_options(SeriesLayout, locals())
    sites, curve = read_farms(farms, WindFarm), _read_curve(power_curve)
    factors = {} if correction is None else _read_correction(correction, sites)
    stations = list(dict.fromkeys(farm.station or farm.farm for farm in sites))
    load_columns = [layout.load_column]
    required, optional = ([], load_columns) if layout.load_column == "load_mw" else (load_columns, [])
    table = read_minutes(speeds, layout, required, stations, optional)
    output = {}
    for farm in sites:
        speed = table.columns[farm.station or farm.farm]
        with name_source_in_errors(correction):
            by_minute = interpolate_hourly_factors(factors.get(farm.farm, [1] * 24), table.start, len(speed))
        with name_source_in_errors(speeds):
            output[farm.farm] = compute_wind_trace(speed, farm, curve, by_minute)
    traces = _build_trace_table(table, layout, {"wind_mw": sum_farm_output(sites, output), **output})
    means = traces[list(output)].mean().to_numpy()
    summary = pd.DataFrame(
        {"farm": list(output), "capacity_mw": [farm.capacity_mw for farm in sites], "mean_mw": means}
    )
    tables = {
        "series": traces,
        "capacity_factors": summary.assign(capacity_factor=means / summary["capacity_mw"]),
        "correlations": build_correlation_table(output),
    }
    chart = partial(charts.plot_wind_traces, traces.set_index("time")[list(output)])
    sections = [
        ReportSection("Farms", "The traces are in series.csv.", "capacity_factors", chart, summary=True)
    ]
    return LoadFollowingResult(
        "Wind traces", tables, sections + build_correlation_sections(sites), table.list_gap_notes()
    )


def _build_trace_table(table: MinuteTable, layout: SeriesLayout, wind: Mapping[str, Floats]) -> pd.DataFrame:
    load = {"load_mw": table.columns[layout.load_column]} if layout.load_column in table.columns else {}
    return pd.DataFrame({"time": table.get_times(np.arange(len(wind["wind_mw"]))), **load, **wind})


def _read_curve(source: TableSource) -> PowerCurve:
    table = read_table(source, [Column("speed_m_per_s"), Column("power", aliases=("power_kw", "power_mw"))])
    return PowerCurve.parse(table.frame.to_dict("list"), table.source)


def _read_correction(source: TableSource, farms: Sequence[WindFarm]) -> dict[str, list[float]]:
    table = read_table(
        source, [Column("hour", "integer"), *(Column(farm.farm, required=False) for farm in farms)]
    )
    if sorted(table.frame["hour"]) != list(range(24)):
        raise table.make_error("give one row for each hour from 0 to 23", column="hour")
    factors = table.frame.set_index("hour").sort_index()
    if factors.columns.empty:
        raise table.make_error(f"no column is named for a farm, such as {farms[0].farm!r}")
    return {str(name): column.tolist() for name, column in factors.items()}
