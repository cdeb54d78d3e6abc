"""What could be known, at each interval, of demand, wind and solar at the reserve horizon."""

from collections.abc import Mapping
from datetime import datetime, timedelta
from functools import cached_property
from math import isnan

import numpy as np
import pandas as pd

from nemclear.clients.aemo.mms.columns import DEMAND, FORECAST_COLUMNS
from nemclear.clients.aemo.mms.persistence_forecast import DAILY_CYCLE_COLUMNS, PAST_DAYS, forecast_changes_mw
from nemclear.clients.aemo.mms.selection import INTERVAL
from nemclear.clients.aemo.mms_cases.rows import Row, Timeline, iter_rows
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.notes import FOR_RESERVE

_STALE = timedelta(minutes=30)
_HALF_HOUR = timedelta(minutes=30)

Changes = dict[str, Row]


class Forecasts:
    """Changes in regional totals between an interval and its horizon, by region and column."""

    def __init__(self, window: Window) -> None:
        self._window = window

    def changes(self, time: datetime) -> tuple[Changes, str]:
        """From the best source that has them, with the approximation that this makes, if any."""
        changes, note = self._best(time)
        if not note and any(DEMAND not in row for row in changes.values()):
            note = self._describe_missing("no change in demand is expected")
        return changes, note and FOR_RESERVE + note

    def _best(self, time: datetime) -> tuple[Changes, str]:
        if self._window.perfect_foresight:
            if changes := _differences(self._outcomes, time, self._window.horizon):
                return (
                    changes,
                    "Perfect foresight: demand and availability at the reserve horizon are the outcomes.",
                )
            return (
                {},
                "Perfect foresight was asked for, but DISPATCHREGIONSUM stops short of the reserve horizon.",
            )
        if changes := self._five_minute(time):
            return changes, ""
        if changes := self._predispatch(time):
            return (
                changes,
                "Forecasts at the reserve horizon are interpolated between pre-dispatch's half hours.",
            )
        if changes := self._persistence_changes.get(time, {}):
            consequence = (
                f"demand and solar are forecast to change as they did on up to {PAST_DAYS} days before"
            )
            return changes, self._describe_missing(consequence)
        return {}, self._describe_missing("no change in demand, wind or solar is expected by the horizon")

    def _describe_missing(self, consequence: str) -> str:
        return self._window.describe_missing("P5MIN_REGIONSOLUTION", f"{DEMAND} at the horizon", consequence)

    def unit_availability_mw(self, time: datetime) -> dict[str, float]:
        """Each unit's availability at the horizon, in the interval's own five-minute pre-dispatch run."""
        forecast = self._unit_runs.get(time, {})
        return {unit: max(row["AVAILABILITY"], 0) for unit, row in forecast.items() if "AVAILABILITY" in row}

    @cached_property
    def _unit_runs(self) -> Timeline:
        (runs,) = self._window.read("P5MIN_UNITSOLUTION")
        at_horizon = runs["INTERVAL_DATETIME"] - runs["RUN_DATETIME"] == self._window.horizon
        return Timeline(runs[at_horizon], "DUID", "RUN_DATETIME")

    @cached_property
    def _outcomes(self) -> Timeline:
        return Timeline(self._read_totals(days_before=0), "REGIONID")

    def _read_totals(self, days_before: int) -> pd.DataFrame:
        shift = timedelta(days=days_before)
        (table,) = self._window.read("DISPATCHREGIONSUM", before=shift, after=self._window.horizon - shift)
        return table[["SETTLEMENTDATE", "REGIONID", *FORECAST_COLUMNS]]

    @cached_property
    def _five_minute_runs(self) -> dict[datetime, dict[datetime, Changes]]:
        (table,) = self._window.read("P5MIN_REGIONSOLUTION", before=_STALE)
        runs: dict[datetime, dict[datetime, Changes]] = {}
        for row in iter_rows(table.dropna(subset=list(FORECAST_COLUMNS), how="all")):
            runs.setdefault(row["RUN_DATETIME"], {}).setdefault(row["INTERVAL_DATETIME"], {})[
                row["REGIONID"]
            ] = row
        return runs

    def _five_minute(self, time: datetime) -> Changes:
        """A run is named for the interval whose dispatch it accompanies. A recent one may stand in for it."""
        known = [run for run in self._five_minute_runs if time - _STALE <= run <= time]
        return _differences(self._five_minute_runs[max(known)], time, self._window.horizon) if known else {}

    @cached_property
    def _predispatch_runs(self) -> pd.DataFrame:
        after = self._window.horizon + _HALF_HOUR
        return self._window.read("PREDISPATCHREGIONSUM", before=_HALF_HOUR, after=after)[0]

    def _predispatch(self, time: datetime) -> Changes:
        """Each half hour's latest forecast among the runs that were out when the interval began."""
        if (runs := self._predispatch_runs).empty:
            return {}
        known = runs[runs["LASTCHANGED"] <= time - INTERVAL].sort_values("LASTCHANGED")
        latest = known.drop_duplicates(["REGIONID", "DATETIME"], keep="last").sort_values("DATETIME")
        changes: Changes = {}
        for region, series in latest.groupby("REGIONID"):
            lead = ((series["DATETIME"] - time) / self._window.horizon).to_numpy()
            if lead[-1] >= 1:
                columns = [column for column in FORECAST_COLUMNS if series[column].notna().all()]
                changes[str(region)] = {
                    c: float(np.diff(np.interp([0, 1], lead, series[c]))[0]) for c in columns
                }
        return changes

    @cached_property
    def _persistence_changes(self) -> dict[datetime, Changes]:
        totals = pd.concat([self._read_totals(days) for days in range(1, PAST_DAYS + 1)])
        if totals.empty:
            return {}
        totals = totals.drop_duplicates(["SETTLEMENTDATE", "REGIONID"], keep="last")
        actual_mw = totals.pivot(index="SETTLEMENTDATE", columns="REGIONID", values=list(DAILY_CYCLE_COLUMNS))
        changes_mw = forecast_changes_mw(actual_mw, self._window.horizon)
        changes: dict[datetime, Changes] = {}
        for time, row in zip(changes_mw.index, changes_mw.to_numpy().tolist(), strict=True):
            for (column, region), mw in zip(changes_mw.columns.to_numpy(), row, strict=True):
                if not isnan(mw):
                    changes.setdefault(time, {}).setdefault(region, {})[column] = mw
        return changes


def _differences(values: Mapping[datetime, Changes], time: datetime, horizon: timedelta) -> Changes:
    now, later = values.get(time, {}), values.get(time + horizon, {})
    return {
        region: {c: later[region][c] - row[c] for c in FORECAST_COLUMNS if c in row and c in later[region]}
        for region, row in now.items()
        if region in later
    }
