"""Each unit's share of the cost of regulation, from the contribution factors that AEMO publishes."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import datetime, timedelta

import pandas as pd

from nemclear.clients.aemo.mms.columns import FREQUENCY_PAYMENTS_BEGAN
from nemclear.clients.aemo.mms_cases.register import Registration
from nemclear.clients.aemo.mms_cases.rows import Timeline
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.notes import FOR_COST_RECOVERY

_CAUSER_PAYS, _CONTRIBUTIONS, _COSTS = "SETCFG_PARTICIPANT_MPF", "FPP_CONTRIBUTION_FACTOR", "FPP_FCAS_SUMMARY"
# AEMO set causer-pays factors for four weeks at a time, and occasionally for five.
_MAX_FACTOR_AGE = timedelta(weeks=5)
_REQUIREMENT = ["INTERVAL_DATETIME", "CONSTRAINTID"]
_CHARGED_TO_CONSUMERS = "consumers are charged the whole cost of regulation"


class RegulationFactors:
    """Causer-pays factors until Frequency Performance Payments (FPP) began, and FPP's factors from then."""

    def __init__(self, window: Window, units: Mapping[str, Registration]) -> None:
        self._window = window
        self._is_fpp = window.times[0].date() >= FREQUENCY_PAYMENTS_BEGAN
        self._causer_pays = {} if self._is_fpp else _read_causer_pays_factors(window, units)
        self._costs = _select_last_version(window.read(_COSTS)[0], _REQUIREMENT) if self._is_fpp else None
        self._last_hour: tuple[datetime, Timeline] | None = None

    def get_factors(self, time: datetime) -> tuple[Mapping[str, float], str]:
        """Return the factors by unit, and a note of what they leave out."""
        if not self._is_fpp:
            factors, table, missing = self._causer_pays, _CAUSER_PAYS, "MPF for the units on that day"
            note = (
                "A participant's causer-pays factor is shared equally among its units. Those of plant that "
                "makes no offer fall on consumers, and none is scaled up for a regional requirement."
            )
        else:
            factors = self._get_fpp_factors(time)
            table, missing = _CONTRIBUTIONS if self._window.has_rows(_COSTS) else _COSTS, "usable rows"
            note = (
                "Each unit has one contribution factor, the mean of its factors weighted by each regulation "
                "constraint's cost. The residual falls on consumers alone, and frequency performance "
                "payments between participants are left out."
            )
        if not factors:
            note = self._window.describe_missing(table, missing, _CHARGED_TO_CONSUMERS)
        return factors, FOR_COST_RECOVERY + note

    def _get_fpp_factors(self, time: datetime) -> dict[str, float]:
        """FPP_CONTRIBUTION_FACTOR has millions of rows a day, so it is read an hour at a time."""
        if self._costs is None or self._costs.empty:
            return {}
        hour, cached = time.replace(minute=0), self._last_hour
        if cached is None or cached[0] != hour:
            window = replace(
                self._window, times=[t for t in self._window.times if t.replace(minute=0) == hour]
            )
            cached = self._last_hour = hour, _compute_fpp_factors(window.read(_CONTRIBUTIONS)[0], self._costs)
        return {unit: row["FACTOR"] for unit, row in cached[1].get(time, {}).items()}


def _read_causer_pays_factors(window: Window, units: Mapping[str, Registration]) -> dict[str, float]:
    """A factor is that of a portfolio, so one that is repeated over its connection points counts once."""
    (table,) = window.read(_CAUSER_PAYS)
    table = window.select_current(table, "PARTICIPANTID")
    table = table[(table["MPF"] > 0) & ~(table["EFFECTIVEDATE"] < window.times[0] - _MAX_FACTOR_AGE)]
    if table.empty:
        return {}
    portfolio = ["PARTICIPANTID", "MPF"]
    is_percent = table.drop_duplicates(portfolio)["MPF"].sum() > 1.001
    points = {"DUID": list(units), "CONNECTIONPOINTID": [unit.connection_point for unit in units.values()]}
    rows = table.merge(pd.DataFrame(points, dtype="str")).drop_duplicates([*portfolio, "DUID"])
    shares = rows["MPF"] / (100 if is_percent else 1) / rows.groupby(portfolio)["DUID"].transform("size")
    return {str(unit): share for unit, share in shares.groupby(rows["DUID"]).sum().clip(0, 1).items()}


def _compute_fpp_factors(contributions: pd.DataFrame, costs: pd.DataFrame) -> Timeline:
    """A unit pays its negative factor of the regulation that was used, and its default factor of the rest."""
    contributions = _select_last_version(contributions, [*_REQUIREMENT, "FPP_UNITID"])
    rows = contributions.merge(costs, on=_REQUIREMENT)
    used, unused = rows["NEGATIVE_CONTRIBUTION_FACTOR"].abs(), rows["DEFAULT_CONTRIBUTION_FACTOR"].abs()
    usage = rows["USAGE_VALUE"].fillna(rows["USAGE"])
    rows = rows.assign(CHARGE=rows["TSFCAS"] * (usage * used + (1 - usage) * unused)).dropna(subset="CHARGE")
    totals = rows.groupby(["INTERVAL_DATETIME", "FPP_UNITID"], as_index=False)[["CHARGE", "TSFCAS"]].sum()
    factors = totals.assign(FACTOR=(totals["CHARGE"] / totals["TSFCAS"]).fillna(0).clip(0, 1))
    return Timeline(factors, "FPP_UNITID", "INTERVAL_DATETIME")


def _select_last_version(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    return table.sort_values("VERSIONNO", kind="stable").drop_duplicates(keys, keep="last")
