"""The seasonal persistence forecast, which cases and calibration use if the tables have no pre-dispatch."""

from datetime import timedelta

import pandas as pd

from nemclear.clients.aemo.mms.columns import DEMAND, WEATHER_TOTALS

PAST_DAYS = 3
# Demand and solar have a daily cycle. Wind does not, so its forecast is its present value.
DAILY_CYCLE_COLUMNS = (DEMAND, *WEATHER_TOTALS["solar"])


def forecast_changes_mw(actual_mw: pd.DataFrame, horizon: timedelta) -> pd.DataFrame:
    """Return each column's mean change over `horizon` at the same time on the `PAST_DAYS` previous days.

    `actual_mw` is indexed by interval end, and the result by the interval in which the forecast is made.
    """
    change_mw = actual_mw.shift(freq=-horizon) - actual_mw
    past_changes_mw = [change_mw.shift(freq=timedelta(days=days)) for days in range(1, PAST_DAYS + 1)]
    return pd.concat(past_changes_mw).groupby(level=0).mean()


def compute_errors_and_forecasts(
    actuals: pd.DataFrame, horizon_minutes: float
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return actual minus forecast, and the forecast, by region and interval_end, and by source."""
    totals = actuals.dropna(axis="columns", how="all")
    candidates = {"load": (DEMAND,)} | {
        key or "semi_scheduled": names for key, names in WEATHER_TOTALS.items()
    }
    columns = {
        source: present[0]
        for source, names in candidates.items()
        if (present := [name for name in names if name in totals])
    }
    if "load" not in columns:
        return pd.DataFrame(), pd.DataFrame()
    if {"wind", "solar"} & columns.keys():
        columns.pop("semi_scheduled", None)
    errors, forecasts, horizon = {}, {}, timedelta(minutes=horizon_minutes)
    for source, column in columns.items():
        actual_mw = totals.pivot(index="interval_end", columns="REGIONID", values=column)
        change_mw = forecast_changes_mw(actual_mw, horizon) if column in DAILY_CYCLE_COLUMNS else 0
        forecast_mw = (actual_mw + change_mw).shift(freq=horizon).reindex(actual_mw.index)
        if source != "load":
            forecast_mw = forecast_mw.clip(lower=0)
        errors[source], forecasts[source] = (actual_mw - forecast_mw).unstack(), forecast_mw.unstack()
    # The first day has no earlier day to be forecast from.
    errors_mw = pd.DataFrame(errors).dropna(subset=["load"]).rename_axis(["region", "interval_end"])
    return errors_mw, pd.DataFrame(forecasts)
