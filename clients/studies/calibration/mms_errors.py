"""Forecast errors from AEMO's pre-dispatch and dispatch tables."""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from pathlib import Path

import pandas as pd

from nemclear.clients.aemo.mms.catalogue import TABLES
from nemclear.clients.aemo.mms.columns import FORECAST_COLUMNS
from nemclear.clients.aemo.mms.files import find_files
from nemclear.clients.aemo.mms.persistence_forecast import PAST_DAYS, compute_errors_and_forecasts
from nemclear.clients.aemo.mms.reader import missing_table, read_tables
from nemclear.clients.aemo.mms.selection import Selection, market_clock
from nemclear.clients.studies.calibration.options import FitOptions
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.market_time import NEM_TIME, TRADING_DAY_START

_DISPATCH, _FIVE_MINUTE, _HALF_HOURLY = "DISPATCHREGIONSUM", "P5MIN_REGIONSOLUTION", "PREDISPATCHREGIONSUM"
_COLUMNS = {
    "TOTALDEMAND": "load",
    "SS_WIND_UIGF": "wind",
    "SS_SOLAR_UIGF": "solar",
    "UIGF": "semi_scheduled",
    "AVAILABLEGENERATION": "scheduled_generation",
}
_PERSISTENCE_WARNING = (
    "The tables hold no pre-dispatch forecasts, so these are the errors of a stand-in: demand and solar "
    f"change as they did on up to {PAST_DAYS} days before, and wind holds. They may be much larger "
    "than AEMO's errors, and they leave out changes in scheduled plant's availability."
)


def mms_errors(paths: Sequence[Path], options: FitOptions) -> tuple[pd.DataFrame, list[str]]:
    """Errors in the long form of `table_errors`, and warnings about how they were found."""
    source = ", ".join(map(str, paths))
    since, until = (time and market_clock(time) for time in (options.since, options.until))
    # The forecasts for the first outcomes, and the days that a persistence forecast reads, are earlier.
    start = since and since - timedelta(days=PAST_DAYS, minutes=max(options.horizons_minutes))
    columns = tuple(dict.fromkeys((*_COLUMNS, *FORECAST_COLUMNS)))
    selections = [
        Selection(TABLES[name], columns, start, until) for name in (_DISPATCH, _FIVE_MINUTE, _HALF_HOURLY)
    ]
    tables = read_tables(find_files(paths), selections, run="physical")
    forecasts = [
        frame[frame["interval_end"].between(since or pd.Timestamp.min, until or pd.Timestamp.max)]
        for frame in _label_forecasts(tables)
    ]
    warnings = []
    if _DISPATCH in tables:
        actuals = tables[_DISPATCH].rename(columns={"SETTLEMENTDATE": "interval_end"})
    elif _FIVE_MINUTE in tables:
        actuals = forecasts[0][forecasts[0]["horizon_minutes"] == 0]
        warnings.append(
            f"There is no {_DISPATCH}, so each P5MIN run's first interval stands for the actuals."
        )
    else:
        raise missing_table(_DISPATCH, source, dated=bool(since or until))
    has_forecasts = any((frame["horizon_minutes"] > 0).any() for frame in forecasts)
    warnings += [] if has_forecasts else [_PERSISTENCE_WARNING]
    errors = []
    for horizon in options.horizons_minutes:
        if has_forecasts:
            forecasts_mw = _index_by_source(_select_horizon(horizon, forecasts, source))
            errors_mw = _compute_errors(forecasts_mw, _index_by_source(actuals), source)
        else:
            errors_mw, forecasts_mw = compute_errors_and_forecasts(actuals, horizon)
        if errors_mw.empty:
            cause = (
                f"a stand-in forecast needs more than a day of {_DISPATCH}, and a horizon in fives of minutes"
            )
            raise InputError(
                f"{missing_table(_FIVE_MINUTE, source).cause}. Without it, {cause}", source=source
            )
        long = errors_mw.melt(var_name="source", value_name="error_mw", ignore_index=False)
        long["forecast_mw"] = forecasts_mw.reindex_like(errors_mw).melt()["value"].to_numpy()
        errors.append(long.reset_index().assign(horizon_minutes=horizon))
    frame = pd.concat(errors, ignore_index=True)
    return frame.assign(interval_end=frame["interval_end"].dt.tz_localize(NEM_TIME)), warnings


def _select_horizon(horizon_minutes: float, forecasts: Sequence[pd.DataFrame], source: str) -> pd.DataFrame:
    for frame in forecasts:
        if len(rows := frame[frame["horizon_minutes"] == horizon_minutes]):
            return rows
    cause = "P5MIN looks 5 to 55 minutes ahead in fives, and pre-dispatch in half hours"
    raise InputError(f"no forecast was made {horizon_minutes:g} minutes ahead; {cause}", source=source)


def _label_forecasts(tables: Mapping[str, pd.DataFrame]) -> list[pd.DataFrame]:
    """Return five-minute pre-dispatch, then the half-hourly one, each with its lead times."""
    runs = []
    if (frame := tables.get(_FIVE_MINUTE)) is not None:
        runs.append((frame, frame["RUN_DATETIME"], frame["INTERVAL_DATETIME"]))
    if (frame := tables.get(_HALF_HOURLY)) is not None:
        runs.append((frame, _parse_run_times(frame["PREDISPATCHSEQNO"]), frame["DATETIME"]))
    return [
        frame.assign(interval_end=end, horizon_minutes=(end - made).dt.total_seconds() / 60)
        for frame, made, end in runs
    ]


def _parse_run_times(sequence: pd.Series) -> pd.Series:
    """A run is numbered YYYYMMDDPP by its trading day and its first half hour, at whose start it is made."""
    days = pd.to_datetime((sequence // 100).astype("Int64").astype(str), format="%Y%m%d", errors="coerce")
    return days + TRADING_DAY_START + pd.to_timedelta(30 * (sequence % 100 - 1), unit="min")


def _compute_errors(forecasts_mw: pd.DataFrame, actuals_mw: pd.DataFrame, source: str) -> pd.DataFrame:
    errors = (actuals_mw - forecasts_mw).dropna(how="all").dropna(axis="columns", how="all")
    if errors.empty:
        raise InputError(
            "no interval has both a forecast and an actual; give the same days of each", source=source
        )
    if "semi_scheduled" not in errors and {"wind", "solar"} <= set(errors):
        errors["semi_scheduled"] = errors["wind"] + errors["solar"]
    if {"scheduled_generation", "semi_scheduled"} <= set(errors):
        # AEMO's available generation counts wind and solar too.
        errors["scheduled_generation"] -= errors["semi_scheduled"]
    apart = {"wind", "solar"} <= set(errors) and errors["wind"].count() >= errors["semi_scheduled"].count()
    return errors.drop(columns=["semi_scheduled"] if apart else ["wind", "solar"], errors="ignore")


def _index_by_source(frame: pd.DataFrame) -> pd.DataFrame:
    renamed = frame.rename(columns={"REGIONID": "region", **_COLUMNS})
    return renamed.set_index(["region", "interval_end"]).reindex(columns=list(_COLUMNS.values()))
