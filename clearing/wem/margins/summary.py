"""Statistics of margins and costs: means over outage samples, and ranges over repeats.

A repeat is the same simulation with the solver's ties broken differently.
"""

import calendar
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from nemclear.clearing.lp.vectors import Floats
from nemclear.clearing.wem.commitment.calendar import INTERVALS_PER_DAY
from nemclear.clearing.wem.commitment.unit import FleetUnit
from nemclear.clearing.wem.margins.settlement import compute_standard_error

COSTS = ["availability_cost", "load_rejection_cost"]
_WITH_ERRORS = ("margin", "availability_cost", "quantity_mw", "mean_price", "load_rejection_cost")


def average_over_samples(samples: pd.DataFrame) -> pd.DataFrame:
    """Return means and standard errors by method and period. `payment` uses each sample's own margin."""
    groups = samples.drop(columns="sample").groupby(["method", "period"], sort=False)
    means = groups.mean()
    means["payment_at_mean_margin"] = means["margin"] * means.pop("payment_at_full_price")
    for name in _WITH_ERRORS:
        means[f"{name}_standard_error"] = groups[name].agg(compute_standard_error)
    return means.assign(samples=groups.size()).reset_index()


def aggregate_costs(span: str, months: pd.DataFrame) -> pd.DataFrame:
    """Return mean costs by method, period and `span` ("month" or "quarter"), with the `days` studied."""
    months = months.sort_values("month", kind="stable").assign(quarter=months["month"].map(_format_quarter))
    totals = months.groupby(["method", span, "period", "sample"], sort=False)[["intervals", *COSTS]].sum()
    means = totals.groupby(["method", span, "period"], sort=False).mean()
    days = means.pop("intervals").groupby(["method", span]).transform("sum") / INTERVALS_PER_DAY
    return means.assign(days=days)[["days", *COSTS]].reset_index()


def _format_quarter(month: str) -> str:
    """Return a label such as "Jul-Sep 2023", since financial and calendar quarter numbers differ."""
    quarter = pd.Period(month, "Q")
    first, last = (calendar.month_abbr[3 * quarter.quarter - back] for back in (2, 0))
    return f"{first}-{last} {quarter.year}"


def compute_annualization_factor(days: float) -> float:
    """Return the factor that scales the cost of `days` to a year."""
    return 1 if days == 366 else 365 / days


def select_median_repeat(tables: Mapping[int, pd.DataFrame], columns: Sequence[str]) -> int:
    """Return the key of the table whose `columns` have the least L1 distance from the medians of all."""
    costs = np.array([table[list(columns)].to_numpy() for table in tables.values()])
    # To the cent, so that rounding error does not choose between repeats that are equally near.
    distances = abs(costs - np.median(costs, axis=0)).sum(axis=(1, 2)).round(2)
    return list(tables)[int(distances.argmin())]


def add_repeat_ranges(
    tables: Mapping[int, pd.DataFrame], published: int, columns: Sequence[str]
) -> pd.DataFrame:
    """Return `tables[published]` with each of `columns`' `_low` and `_high` over all repeats.

    The tables' rows must correspond. With a single repeat the range is NaN.
    """
    ranges: dict[str, Floats] = {}
    for name in columns:
        values = np.array([table[name].to_numpy(dtype=float) for table in tables.values()])
        range_values = values if len(tables) > 1 else values * np.nan
        ranges |= {f"{name}_low": range_values.min(axis=0), f"{name}_high": range_values.max(axis=0)}
    return tables[published].assign(**ranges)


def summarize_unit_hours(
    hours: Mapping[int, pd.DataFrame], published: int, fleet: Sequence[FleetUnit]
) -> pd.DataFrame:
    """Return hours online by scenario, for units whose hours differ between scenarios in any repeat.

    `scenario_range_hours` is the largest range over scenarios in one repeat, and `repeat_range_hours` the
    largest range over repeats in one scenario. Rows are sorted by the latter times capacity, descending.
    """
    rows = pd.concat(hours, names=["repeat", None]).reset_index("repeat")
    totals = rows.pivot_table("hours", ["unit", "repeat"], "scenario", aggfunc="sum", sort=False)
    totals /= rows["sample"].nunique()
    by_unit = totals.groupby("unit")
    table = pd.DataFrame(
        [(unit.id, unit.owner, unit.max_mw) for unit in fleet], columns=["unit", "owner", "max_mw"]
    )
    table = table.set_index("unit").join(totals.xs(published, level="repeat").add_suffix("_hours"))
    table["scenario_range_hours"] = (totals.max(axis=1) - totals.min(axis=1)).groupby("unit").max()
    table["repeat_range_hours"] = (by_unit.max() - by_unit.min()).max(axis=1) if len(hours) > 1 else np.nan
    table = table[table["scenario_range_hours"] > 0]
    sort_keys = table[["repeat_range_hours", "scenario_range_hours"]].mul(table["max_mw"], axis=0)
    return table.loc[sort_keys.sort_values(list(sort_keys.columns), ascending=False).index].reset_index()
