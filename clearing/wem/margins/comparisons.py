"""Compares a sensitivity case with its comparator, and a back-cast with actual values."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from nemclear.clearing.wem.commitment.calendar import PERIODS
from nemclear.clearing.wem.commitment.services import REJECTION, SPINNING
from nemclear.ordc.base.market_time import WEM_TIME

COST_COLUMNS = [f"{service}_{period}_cost" for service in (SPINNING, REJECTION) for period in PERIODS]


def compare_sensitivities(cases: pd.DataFrame, comparators: Mapping[str, str]) -> pd.DataFrame:
    """Return `cases` (indexed by case) with total cost, and relative changes from `comparators[case]`."""
    table = cases.assign(
        total_cost=cases[COST_COLUMNS].sum(axis=1), compare_with=cases.index.map(comparators.get)
    )
    comparator_rows = table.reindex(table["compare_with"]).set_axis(table.index)
    table["cost_difference"] = table["total_cost"] - comparator_rows["total_cost"]
    for name in ("total_cost", *(f"{period}_price" for period in PERIODS)):
        table[f"{name}_change"] = (table[name] - comparator_rows[name]) / comparator_rows[name].abs().replace(
            0, np.nan
        )
    return table


def compute_backcast_errors(pairs: pd.DataFrame, capacity_mw: Mapping[str, float]) -> pd.DataFrame:
    """Return error statistics of `simulated` against `actual`, for each `quantity` (price or unit)."""
    rows = []
    for quantity, values in pairs.groupby("quantity", sort=False):
        actual, simulated = values["actual"].to_numpy(), values["simulated"].to_numpy()
        error, top_decile_count = simulated - actual, max(1, len(actual) // 10)
        has_variance = np.ptp(actual) > 0 and np.ptp(simulated) > 0
        rows.append(
            {
                "quantity": quantity,
                "intervals": len(actual),
                "actual_mean": actual.mean(),
                "simulated_mean": simulated.mean(),
                "mean_absolute_error": abs(error).mean(),
                "error_share_of_capacity": abs(error).mean() / capacity_mw.get(str(quantity), np.nan),
                "duration_curve_error": abs(np.sort(simulated) - np.sort(actual)).mean(),
                "actual_top_tenth": np.sort(actual)[-top_decile_count:].mean(),
                "simulated_top_tenth": np.sort(simulated)[-top_decile_count:].mean(),
                "correlation": np.corrcoef(actual, simulated)[0, 1] if has_variance else np.nan,
            }
        )
    return pd.DataFrame(rows)


def compute_time_of_day_profile(pairs: pd.DataFrame) -> pd.DataFrame:
    start = pairs["time"].dt.tz_convert(WEM_TIME).dt.strftime("%H:%M").rename("start")
    return pairs.groupby([pairs["quantity"], start])[["actual", "simulated"]].mean().reset_index()
