"""Load-following requirements from a series of load and wind."""

from collections.abc import Mapping, Sequence
from datetime import time
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from nemclear.clearing.wem.sizing.metrics import METRICS
from nemclear.clearing.wem.sizing.minutes import MINUTE, MinuteSeries
from nemclear.clearing.wem.sizing.periods import ClockTime, RequirementPeriod, check_starts
from nemclear.clearing.wem.sizing.requirements import (
    FLOOR_MW,
    Requirement,
    compute_all_requirements,
    compute_time_of_day_requirements,
    compute_wind_band_requirements,
)
from nemclear.clearing.wem.sizing.wind_impact import scale_wind
from nemclear.clients.io.tables.reader import TableSource
from nemclear.clients.io.tables.rows import read_rows
from nemclear.clients.wem.load_following import charts
from nemclear.clients.wem.load_following.result import (
    LoadFollowingResult,
    ReportSection,
    name_source_in_errors,
)
from nemclear.clients.wem.load_following.series import (
    SeriesLayout,
    describe_sample_size,
    list_short_series_notes,
    read_minutes,
)
from nemclear.clients.wem.sources import parse_options
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.frozen import Name, NonNegative, Positive

_HEADLINE_PERIODS = 2


class SizingOptions(SeriesLayout):
    """`metric` and `period_starts` shape the requirement to be held. Wind columns are added together."""

    wind_columns: tuple[Name, ...] = Field(default=("wind_mw",), min_length=1)
    metric: Literal["existing", "regulation"] = "existing"
    floor_mw: NonNegative = FLOOR_MW
    period_starts: tuple[ClockTime, ...] = (time(0),)
    installed_wind_mw: Positive | None = None


@checked
def size_load_following(
    series: TableSource,
    *,
    metric: Literal["existing", "regulation"] = "existing",
    floor_mw: float = FLOOR_MW,
    period_starts: Sequence[str | time] = ("00:00",),
    installed_wind_mw: float | None = None,
    wind_columns: Sequence[str] = ("wind_mw",),
    time_column: str = "time",
    load_column: str = "load_mw",
    power_unit: str | None = None,
    fill_gaps: int = 0,
) -> LoadFollowingResult:
    """Find every metric's load-following requirement from one-minute load and wind.

    Args:
        series: A table of `time, load_mw, wind_mw`, as a path or a dataframe.
        metric: The metric that sets the requirement to hold.
        floor_mw: The existing rule's least requirement.
        period_starts: The times of day, in WEM time, at which the requirement to hold may change.
        installed_wind_mw: The wind's capacity. By default, its highest output.
        wind_columns: The columns of wind output, which are added together.
        time_column: The column of times. Those without an offset are WEM time.
        load_column: The column of the system's load.
        power_unit: "MW" or "kW". By default a column is in kW if its name ends so. Results are in MW.
        fill_gaps: Gaps of up to this many minutes are bridged with a straight line.
    """
    options = parse_options(SizingOptions, locals())
    check_starts(options.period_starts)
    table = read_minutes(series, options, [options.load_column, *options.wind_columns])
    wind_mw = np.sum([table.columns[name] for name in options.wind_columns], axis=0)
    minutes = MinuteSeries(table.columns[options.load_column], wind_mw, table.start)
    with name_source_in_errors(series):
        rows = compute_all_requirements(minutes, options.floor_mw)
        required = compute_time_of_day_requirements(
            minutes, options.period_starts, options.metric, options.floor_mw
        )
    profile = compute_time_of_day_requirements(minutes, None, options.metric, floor_mw=0)
    tables = {
        "requirements": pd.DataFrame(rows).assign(unit=[METRICS[row.metric].unit for row in rows]),
        "load_following": _tabulate_periods(required),
        "time_of_day": _tabulate_periods(profile),
        "wind_output": pd.DataFrame(compute_wind_band_requirements(minutes, options.metric)),
        "gaps": table.gaps,
    }
    sections = _build_sections(minutes, rows, profile, tables, options.metric)
    if (installed_mw := options.installed_wind_mw or float(np.nanmax(wind_mw))) > 0:
        tables["wind_growth"] = growth = pd.DataFrame(
            scale_wind(minutes, installed_mw, metric=options.metric)
        )
        text = "The measured wind is scaled, as if it grew at the same sites. Other sites would add less."
        text += "" if options.installed_wind_mw else " Its highest output stands in for installed capacity."
        sections.append(
            ReportSection("More wind", text, "wind_growth", partial(charts.plot_wind_growth, growth))
        )
    notes = table.list_gap_notes() + _list_notes(
        minutes, _get_combined_requirement(rows, options.metric), options.floor_mw
    )
    return LoadFollowingResult("Load-following requirements", tables, sections, notes)


def _build_sections(
    minutes: MinuteSeries,
    rows: Sequence[Requirement],
    profile: Sequence[RequirementPeriod],
    tables: Mapping[str, pd.DataFrame],
    metric: str,
) -> list[ReportSection]:
    first, last = pd.DatetimeIndex(minutes.start + np.array([0, len(minutes.load_mw) - 1]) * MINUTE)
    span = f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M} WEM time"
    required = tables["load_following"]
    headline = {
        f"{side.capitalize()}ward"
        + f", from {row['start']}" * (len(required) > 1): f"{row[f'{side}_mw']:,.4g} MW"
        for row in required.head(_HEADLINE_PERIODS).to_dict("records")
        for side in ("up", "down")
    }
    basis = describe_sample_size(_get_combined_requirement(rows, metric).minutes, metric)
    return [
        ReportSection(
            "Requirement to hold",
            f"By the {metric} metric, from {span}. {basis}",
            "load_following",
            summary=True,
            headline=headline,
        ),
        ReportSection(
            "Requirements by every metric",
            "The existing rule measures load and wind against their half-hour means, and regulation does so "
            "with a more recent mean of wind. Fast is the change in a minute, ramp is its rate over five, "
            "and slow is the drift within an hour's dispatch. A positive deviation calls for more "
            "generation. Dashed lines mark the combined percentiles.",
            "requirements",
            partial(charts.plot_distributions, minutes, rows),
            summary=True,
        ),
        ReportSection(
            "Time of day",
            "The same metric without its floor, in the shortest equal periods that have enough data. "
            "Each period rests on only its share of that data.",
            "time_of_day",
            partial(charts.plot_time_of_day, profile),
        ),
        ReportSection(
            "Wind output",
            "The same metric without its floor, in bands of the wind output that was expected.",
            "wind_output",
            partial(charts.plot_wind_output, tables["wind_output"]),
        ),
    ]


def _get_combined_requirement(rows: Sequence[Requirement], metric: str) -> Requirement:
    return next(row for row in rows if (row.metric, row.series) == (metric, "combined"))


def _tabulate_periods(periods: Sequence[RequirementPeriod]) -> pd.DataFrame:
    return pd.DataFrame([{**period.model_dump(), "start": f"{period.start:%H:%M}"} for period in periods])


def _list_notes(minutes: MinuteSeries, required: Requirement, floor_mw: float) -> list[str]:
    notes = list_short_series_notes(required.minutes, required.metric)
    if required.metric == "existing" and min(required.max_mw, -required.min_mw) < floor_mw:
        measured = f"{required.max_mw:.4g} MW up and {0 - required.min_mw:.4g} MW down"
        notes.append(f"The {floor_mw:g} MW floor applies: the series itself calls for {measured}.")
    if negative := int((minutes.load_mw < 0).sum()):
        notes.append(
            f"Load is negative in {negative:,} minutes. If that marks missing data, blank those cells."
        )
    return notes


@checked
def read_requirement_periods(source: TableSource) -> list[RequirementPeriod]:
    """Read a requirement by time of day.

    Args:
        source: A table of `start, up_mw, down_mw`, such as load_following.csv, as a path or a dataframe.
    """
    periods = read_rows(source, RequirementPeriod)
    with name_source_in_errors(source):
        check_starts([period.start for period in periods])
    return periods
