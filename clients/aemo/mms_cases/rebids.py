"""Which of a day's offers and rebids was in force at each interval."""

from collections.abc import Sequence
from datetime import datetime, timedelta

import pandas as pd

from nemclear.clients.aemo.mms.selection import INTERVAL, trading_date
from nemclear.ordc.base.market_time import TRADING_DAY_START

FIVE_MINUTE_SETTLEMENT = datetime(2021, 10, 1)  # noqa: DTZ001
_HALF_HOURS_A_DAY = 48


def select_versions_in_force(
    versions: pd.DataFrame, keys: list[str], times: Sequence[datetime]
) -> pd.DataFrame:
    """For each interval and each value of `keys`, the row of `versions` that dispatch was using."""
    # An offer that arrives during an interval is first used for the next one to begin.
    begins = versions["OFFERDATE"] + INTERVAL
    if "FIRSTDISPATCH" in versions and versions["FIRSTDISPATCH"].notna().any():
        begins = versions["FIRSTDISPATCH"]  # Empty for an offer that was replaced before it was used.
    used = versions.assign(BEGINS=begins).dropna(subset="BEGINS").sort_values(["BEGINS", "OFFERDATE"])
    intervals = pd.DataFrame({"INTERVAL_DATETIME": times, "SETTLEMENTDATE": [trading_date(t) for t in times]})
    by = ["SETTLEMENTDATE", *keys]
    requested = intervals.astype("datetime64[us]").merge(used[by].drop_duplicates())
    in_force = pd.merge_asof(requested, used, left_on="INTERVAL_DATETIME", right_on="BEGINS", by=by)
    return in_force.dropna(subset="BEGINS").drop(columns="BEGINS").reset_index(drop=True)


def join_periods(
    in_force: pd.DataFrame, periods: pd.DataFrame, keys: list[str], ahead: timedelta = timedelta(0)
) -> pd.DataFrame:
    """Each version beside what it offered for its interval, or for a time `ahead` in the same trading day.

    `keys` identify a version.
    """
    elapsed = in_force["INTERVAL_DATETIME"] + ahead - in_force["SETTLEMENTDATE"] - TRADING_DAY_START
    five_minute = periods["PERIODID"].max() > _HALF_HOURS_A_DAY
    five_minute = five_minute or periods["SETTLEMENTDATE"].min() >= FIVE_MINUTE_SETTLEMENT
    period = -(-elapsed // (INTERVAL if five_minute else 6 * INTERVAL))
    requested = in_force.assign(PERIODID=period.astype(float))[elapsed <= timedelta(days=1)]
    # Newer tables give one row for a run of equal periods, under the number of the first.
    return pd.merge_asof(
        requested.sort_values("PERIODID"),
        periods.sort_values("PERIODID"),
        on="PERIODID",
        by=["SETTLEMENTDATE", *keys],
    )
