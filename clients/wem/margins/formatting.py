"""Formats a margin study's results for display, with percentages and descriptive headings."""

import pandas as pd

from nemclear.clearing.wem.commitment.calendar import INTERVAL
from nemclear.clearing.wem.margins.diagnostics import format_label
from nemclear.clearing.wem.margins.sample import Tables
from nemclear.ordc.base.formatting import format_dollars

RANGE_LEGEND = (
    "The lowest and highest are over repeats of the same outages that break the solver's ties differently. "
    "A standard error is of the mean over outage samples."
)


def format_time_span(tables: Tables) -> str:
    times = tables["intervals"]["time"]
    samples, repeats = (int(tables["margins"][name].iloc[0]) for name in ("samples", "repeats"))
    period = f"{times.min():%Y-%m-%d %H:%M} to {times.max() + INTERVAL:%Y-%m-%d %H:%M} WEM time"
    return f"{period}, {samples} outage sample{'s' * (samples > 1)}" + f", {repeats} repeats" * (repeats > 1)


def format_headline(tables: Tables) -> dict[str, str]:
    """Return the published figures by label. Each label includes its figure's range and standard error."""
    figures = {}
    for row in tables["margins"].to_dict("records"):
        uncertainty = _format_uncertainty(
            *(f"{row[f'margin_{name}']:z.1%}" for name in ("low", "high", "standard_error"))
        )
        figures[f"{format_label(row['period']).capitalize()} margin{uncertainty}"] = f"{row['margin']:z.1%}"
    year = tables["cost_lr"].iloc[0]
    studied = f"{year['days']:.4g} day{'s' * int(year['days'] != 1)}"
    figures[f"Spinning reserve cost for {studied}"] = format_dollars(
        tables["margins"]["availability_cost"].sum()
    )
    uncertainty = _format_uncertainty(
        *(format_dollars(year[f"cost_lr_{name}"]) for name in ("low", "high", "standard_error"))
    )
    scaled = f", scaled from {studied}" * int(year["multiplied_by"] != 1)
    figures[f"Cost_LR for a year{scaled}{uncertainty}"] = format_dollars(year["cost_lr"])
    return figures


def _format_uncertainty(low: str, high: str, error: str) -> str:
    texts = (f"{low} to {high} over repeats", f"standard error {error.replace('%', ' points')} over outages")
    available = [text for text in texts if "nan" not in text]
    return f" ({'; '.join(available)})" if available else ""


def format_margins(methods: pd.DataFrame) -> pd.DataFrame:
    """Return `methods` with display headings, without the columns that are entirely NaN."""
    columns = {
        "method": methods["method"].map(format_label),
        "period": methods["period"].map(format_label),
        "margin %": 100 * methods["margin"],
        "lowest repeat %": 100 * methods["margin_low"],
        "highest repeat %": 100 * methods["margin_high"],
        "standard error, points": 100 * methods["margin_standard_error"],
        "availability cost $": methods["availability_cost"],
        "market payment $": methods["market_payment"],
        "load rejection cost $": methods["load_rejection_cost"],
    }
    return pd.DataFrame(columns).dropna(axis=1, how="all")


def format_cost_lr(table: pd.DataFrame) -> pd.DataFrame:
    headings = {
        "load_rejection": "load rejection $",
        "restart": "restart $",
        "cost_lr": "Cost_LR $",
        "cost_lr_low": "lowest repeat $",
        "cost_lr_high": "highest repeat $",
        "cost_lr_standard_error": "standard error $",
        "shortfall": "shortfall $",
    }
    return table[list(headings)].rename(columns=headings).dropna(axis=1)


def format_costs(span: str, tables: Tables) -> pd.DataFrame:
    """Return each reserve's peak, off-peak and total $ for each `span`, by the primary method."""
    rows = tables[f"costs_by_{span}"]
    rows = rows[rows["method"] == tables["margins"]["method"].iloc[0]]
    columns = {"days": rows.groupby(span, sort=False)["days"].first()}
    for column, reserve in (("availability_cost", "spinning"), ("load_rejection_cost", "rejection")):
        periods = rows.pivot_table(column, span, "period", aggfunc="sum", sort=False)
        periods["total"] = periods.sum(axis=1)
        columns |= {
            f"{reserve} {format_label(str(name))} $": costs.round() for name, costs in periods.items()
        }
    return pd.DataFrame(columns).reset_index()


def format_sensitivities(cases: pd.DataFrame) -> pd.DataFrame:
    columns = {"case": cases["case"]}
    for name in ("peak_margin", "off_peak_margin"):
        columns[f"{format_label(name)} %"] = 100 * cases[name]
        if cases[f"{name}_low"].notna().any():
            ranges = zip(cases[f"{name}_low"], cases[f"{name}_high"], strict=True)
            texts = ["" if pd.isna(low) else f"{100 * low:z.1f} to {100 * high:z.1f}" for low, high in ranges]
            columns[f"{format_label(name).removesuffix(' margin')} repeats %"] = pd.Series(texts, cases.index)
    columns |= {"total cost $": cases["total_cost"], "against": cases["compare_with"]}
    changes = ("total_cost_change", "peak_price_change", "off_peak_price_change")
    return pd.DataFrame(columns | {f"{format_label(name)} %": 100 * cases[name] for name in changes})
