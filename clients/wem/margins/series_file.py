"""Reads half-hourly demand, rooftop PV and the output that wind and solar farms could give."""

from collections.abc import Sequence
from datetime import datetime, time

import pandas as pd

from nemclear.clearing.wem.commitment.calendar import INTERVAL, INTERVALS_PER_DAY, TRADING_DAY_START
from nemclear.clearing.wem.commitment.unit import FleetUnit
from nemclear.clients.io.tables.reader import Column, Table
from nemclear.clients.wem.margins.settings import MarginSettings
from nemclear.clients.wem.sources import (
    TIME,
    TableResolver,
    reject_blanks,
    reject_duplicate_times,
    reject_negatives,
    reject_rows,
    reject_unaligned_times,
)
from nemclear.ordc.base.errors import InputError, locate_errors
from nemclear.ordc.base.market_time import WEM_TIME

_DEMAND = Column("demand_mw", aliases=("operational_demand_mw", "load_mw"), blanks=True)
_OPTIONAL = ("rooftop_pv_mw", "tripping_pv_mw", "load_rise_mw", "load_rejection_requirement_mw")
# Demand above this multiple of the fleet's capacity is assumed not to be in MW.
_MAX_DEMAND_TO_CAPACITY = 3


def read_series(
    settings: MarginSettings, fleet: Sequence[FleetUnit], sources: TableResolver
) -> tuple[pd.DataFrame, int]:
    """Return whole trading days indexed by time, and the number studied. The rest are look-ahead."""
    farms = [unit for unit in fleet if unit.kind == "renewable"]
    traces = [Column(name, blanks=True) for name in dict.fromkeys(farm.trace or farm.id for farm in farms)]
    optional = [Column(name, required=False) for name in _OPTIONAL]
    table = sources.read(settings.series, "series", [TIME, _DEMAND, *optional, *traces])
    sources.note_ignored_columns(table)
    reject_unaligned_times(table)
    reject_duplicate_times(table)
    table = Table(table.frame.sort_values("time"), table.source)
    start, days = _select_study_days(table, settings)
    end = start + pd.Timedelta(days=days + settings.simulation.look_ahead_days)
    # Scaling meets targets for the whole series, so all of it must then be valid.
    in_study = table.frame["time"].between(start, end, "left")
    used = table if settings.demand else Table(table.frame[in_study], table.source)
    _check_values(used, fleet)
    _check_traces(used, farms, sources)
    series = _scale_demand(used.frame.set_index("time"), settings, sources).loc[start : end - INTERVAL]
    if len(series) < days * INTERVALS_PER_DAY or series.index[0] != start:
        raise table.make_error(f"has no rows for some of the {days} trading days from {start:%Y-%m-%d %H:%M}")
    return series.iloc[: len(series) // INTERVALS_PER_DAY * INTERVALS_PER_DAY], days


def _select_study_days(table: Table, settings: MarginSettings) -> tuple[pd.Timestamp, int]:
    first, last = table.frame["time"].iloc[[0, -1]]
    start = (first - TRADING_DAY_START).ceil("D") + TRADING_DAY_START
    if settings.start:
        start = pd.Timestamp(datetime.combine(settings.start, time(), WEM_TIME) + TRADING_DAY_START)
    whole_days = (last + INTERVAL - start).days
    if start < first or whole_days < (settings.days or 1):
        raise table.make_error(
            f"covers {first:%Y-%m-%d %H:%M} to {last + INTERVAL:%Y-%m-%d %H:%M}, but the study needs "
            f"{settings.days or 1} whole trading day(s) from {start:%Y-%m-%d %H:%M}; "
            "each time is an interval's start"
        )
    return start, settings.days or whole_days


def _check_values(table: Table, fleet: Sequence[FleetUnit]) -> None:
    frame = table.frame
    reject_rows(
        table, frame["time"].diff() > INTERVAL, "follows a gap; give a row for every half-hour", "time"
    )
    names = [str(name) for name in frame.columns.drop("time")]
    reject_blanks(table, names)
    reject_negatives(table, names)
    capacity_mw = sum(unit.max_mw for unit in fleet)
    cause = f"is far above the fleet's {capacity_mw:,.0f} MW; give demand in MW"
    reject_rows(table, frame["demand_mw"] > _MAX_DEMAND_TO_CAPACITY * capacity_mw, cause, "demand_mw")


def _check_traces(table: Table, farms: Sequence[FleetUnit], sources: TableResolver) -> None:
    for farm in farms:
        if farm.max_mw >= 5 and 0 < table.frame[farm.trace or farm.id].max() <= 1:
            note = f"is at most 1, but {farm.id} is {farm.max_mw:g} MW. Traces are in MW, not fractions."
            sources.notes.append(f"{table.source}: {farm.trace or farm.id} {note}")


def _scale_demand(series: pd.DataFrame, settings: MarginSettings, sources: TableResolver) -> pd.DataFrame:
    if settings.demand is None:
        return series
    if "rooftop_pv_mw" not in series and settings.demand.rooftop_pv_factor != 1:
        raise InputError(
            "needs a rooftop_pv_mw column in the series", "demand.rooftop_pv_factor", sources.study
        )
    pv = series["rooftop_pv_mw"] if "rooftop_pv_mw" in series else 0 * series["demand_mw"]
    with locate_errors(source=sources.study):
        demand_mw, pv_mw = settings.demand.apply(series["demand_mw"].to_numpy(), pv.to_numpy())
    return series.assign(demand_mw=demand_mw, rooftop_pv_mw=pv_mw)
