"""Warnings and notes that qualify a margin study's results."""

import pandas as pd

from nemclear.clearing.wem.commitment.calendar import INTERVAL_HOURS
from nemclear.clearing.wem.margins.costing import Costing
from nemclear.clearing.wem.margins.surplus import PORTFOLIO
from nemclear.ordc.base.formatting import format_dollars

# Margins are set to a hundredth of a point, but a range this narrow changes no decision.
_NEGLIGIBLE_MARGIN = 0.001
# Load rejection is often nearly free. A range below this share of both reserves' cost is ignored.
_NEGLIGIBLE_COST_SHARE = 0.01
_MAX_UNITS_LISTED = 3
_VIOLATIONS = {
    "unserved_mw": "demand went unserved",
    "surplus_mw": "plant that cannot turn down produced more than demand",
    "reserve_shortage_mw": "a reserve fell short",
}


def format_label(name: str) -> str:
    """Return a snake_case column or method `name` as display text."""
    return name.replace("off_peak", "off-peak").replace("_", " ").replace("cost lr", "Cost_LR")


def list_margin_warnings(
    margins: pd.DataFrame, cost_lr: pd.DataFrame, hours: pd.DataFrame | None, costing: Costing
) -> list[str]:
    """Return warnings of negative margins, and of wide ranges over repeats or possible solver noise."""
    warnings = [
        f"The {format_label(period)} margin is negative: holding the reserve pays the provider."
        for period in margins.loc[margins["margin"].round(4) < 0, "period"]
    ]
    if margins["margin_low"].isna().all():
        return warnings + _list_solver_noise_warnings(margins, costing)
    if wide_ranges := _describe_wide_ranges(margins, cost_lr.iloc[0], costing):
        cause = _describe_differing_units(hours) if margins["method"].iloc[0] != "single_run" else ""
        warnings.append(f"Repeats that break ties differently disagree: {'; '.join(wide_ranges)}.{cause}")
    return warnings


def _describe_wide_ranges(margins: pd.DataFrame, year: pd.Series, costing: Costing) -> list[str]:
    wide_ranges = []
    for period, margin, low, high in margins[["period", "margin", "margin_low", "margin_high"]].to_numpy():
        max_range = min(
            costing.margin_range_warning, max(_NEGLIGIBLE_MARGIN, costing.noise_warning * abs(margin))
        )
        if high - low > max_range:
            wide_ranges.append(f"the {format_label(period)} margin is from {low:z.1%} to {high:z.1%}")
    low, high = year["load_rejection_low"], year["load_rejection_high"]
    spinning_cost = year["multiplied_by"] * margins["availability_cost"].abs().sum()
    both_reserves = spinning_cost + abs(year["load_rejection"])
    negligible = max(year["multiplied_by"], _NEGLIGIBLE_COST_SHARE * both_reserves)
    if high - low > max(negligible, costing.noise_warning * abs(year["load_rejection"])):
        wide_ranges.append(
            f"the load rejection part of Cost_LR is from {format_dollars(low)} "
            f"to {format_dollars(high)} a year"
        )
    return wide_ranges


def _describe_differing_units(hours: pd.DataFrame | None) -> str:
    if hours is None or hours.empty:
        return ""
    top_units = (
        hours[["unit", "scenario_range_hours", "repeat_range_hours"]].head(_MAX_UNITS_LISTED).to_numpy()
    )
    units = [
        f"{unit} (by up to {scenario_range:,.4g}, and by {repeat_range:,.4g} between repeats)"
        for unit, scenario_range, repeat_range in top_units
    ]
    return f" Hours online differ between scenarios for {', '.join(units)}: see unit_hours."


def _list_solver_noise_warnings(margins: pd.DataFrame, costing: Costing) -> list[str]:
    """Return warnings from the optimality gap, the only error estimate when there are no repeats."""

    def describe_noise(name: str, cost: float, noise: float) -> list[str]:
        text = f"the {name} cost of {format_dollars(cost)} is proved only to within {format_dollars(noise)}"
        return [text] if noise > max(1.0, costing.noise_warning * abs(cost)) else []

    periods = margins[["period", "availability_cost", "solver_noise"]].to_numpy()
    descriptions = {
        "A margin": [
            text
            for period, cost, noise in periods
            for text in describe_noise(format_label(period), cost, noise)
        ],
        "Cost_LR": describe_noise(
            "load rejection", *margins[["load_rejection_cost", "load_rejection_solver_noise"]].sum()
        ),
    }
    return [
        f"{figure} may be solver noise: there are no repeats to show its range, and {', and '.join(texts)}."
        for figure, texts in descriptions.items()
        if texts
    ]


def list_simulation_warnings(intervals: pd.DataFrame, see_columns: bool = True) -> list[str]:
    """Return a warning for each kind of violated constraint, whose penalty sets prices and margins.

    With `see_columns`, each warning names the column of `intervals` that shows the violation.
    """
    messages = {}
    for column, description in _VIOLATIONS.items():
        if column in intervals and len(rows := intervals[intervals[column] > 1e-4]):
            mwh = rows[column].sum() * INTERVAL_HOURS
            messages[column] = (
                f"In {_describe_intervals(rows, intervals)}, {description}, by {mwh:,.1f} MWh in all"
            )
    if "cap_breach" in intervals and len(rows := intervals[intervals["cap_breach"] > 1e-4]):
        messages["cap_breach"] = (
            f"In {_describe_intervals(rows, intervals)}, the day broke a fuel or output limit"
        )
    return [f"{text}: see {column}." if see_columns else f"{text}." for column, text in messages.items()]


def _describe_intervals(rows: pd.DataFrame, intervals: pd.DataFrame) -> str:
    first = rows["time"].min()
    return f"{len(rows):,} of {len(intervals):,} simulated intervals, first at {first:%Y-%m-%d %H:%M}"


def list_scaling_notes(cost_lr: pd.DataFrame) -> list[str]:
    days, multiple = cost_lr[["days", "multiplied_by"]].iloc[0]
    if multiple == 1:
        return []
    studied = f"{days:.4g} day{'s' * (days != 1)}"
    seasons = ", and so leaves out the rest of the year's demand and solar output" if multiple > 1 else ""
    factor = f"{multiple:,.0f}" if multiple >= 100 else f"{multiple:.3g}"
    return [f"Cost_LR's load rejection part is the cost of {studied} multiplied by {factor}{seasons}."]


def list_floor_notes(surplus: pd.DataFrame, costing: Costing) -> list[str]:
    """Return a note of the gains that the producer surplus method floors at zero, if there are any."""
    claims = surplus[(surplus["unit"] == PORTFOLIO) == (costing.surplus_by == "portfolio")]
    gains = (claims["surplus_with"] - claims["surplus_without"]).clip(lower=0) / surplus["sample"].nunique()
    totals = gains.groupby([claims["service"], claims["period"]], sort=False).sum().reset_index()
    floored = [
        f"{format_dollars(gain)} from {format_label(service)} in {format_label(period)}"
        for service, period, gain in totals.to_numpy()
        if gain >= 0.5
    ]
    whose = "the provider's" if costing.surplus_by == "portfolio" else "some units'"
    note = (
        f"The producer surplus was floored at zero, which leaves out {whose} gains of {'; '.join(floored)}."
    )
    return [note] if floored else []
