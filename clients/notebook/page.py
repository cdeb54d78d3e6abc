"""Renders each type of value as HTML, for a notebook."""

from functools import singledispatch
from typing import Any

from nemclear.clearing.case import ENERGY, Case
from nemclear.clearing.live.messages import MarketOutcome, Predispatch, Statement
from nemclear.clearing.result import Result
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.notebook.layout import format_html_summary
from nemclear.clients.notebook.tables import (
    build_frame,
    build_price_frame,
    build_tables,
    pivot_ledger,
    pivot_prices,
)
from nemclear.clients.notebook.text import select_published_prices, summarize_value
from nemclear.ordc.base.formatting import format_value, iter_non_default_fields

_LINK_COLUMNS = ("id", "from_region", "to_region", "min_mw", "max_mw", "initial_mw")
_RESULT_CAPTIONS = {"reserve": "Operating reserve", "flows": "Interconnectors", "shortfalls": "Shortfalls"}


@singledispatch
def render_page(value: Any) -> str:
    """Return HTML for `value`: by default, its non-default fields with their descriptions, and its tables."""
    fields, tables = type(value).model_fields, build_tables(value)
    rows = [
        (name, format_value(field_value), fields[name].description or "")
        for name, field_value in iter_non_default_fields(value)
    ]
    frames = {"": build_frame(rows, ("field", "value", "meaning"))}
    frames |= {name.capitalize(): table.dropna(axis="columns", how="all") for name, table in tables.items()}
    notes = [] if rows else ["Every field is at its default."]
    return format_html_summary(summarize_value(value).title, frames, [], notes, tables)


@render_page.register
def _render_case(case: Case) -> str:
    title, (counts, *_, reserve), _ = summarize_value(case)
    unit_regions = [unit.region for unit in case.units]
    regions = [
        (region.id, region.demand_mw, region.later_demand_mw, unit_regions.count(region.id))
        for region in case.regions
    ]
    links = ([getattr(link, name) for name in _LINK_COLUMNS] for link in case.interconnectors)
    frames = {
        "Regions": build_frame(regions, ("id", "demand_mw", "later_demand_mw", "units")),
        "Interconnectors": build_frame(links, _LINK_COLUMNS),
    }
    return format_html_summary(title, frames, [], [f"{counts}. {reserve}. All of it is in .tables."], ())


@render_page.register
def _render_result(value: Result | MarketOutcome) -> str:
    title, _, warnings = summarize_value(value)
    tables = build_tables(value)
    frames = {"Prices, $/MWh": pivot_prices(tables["prices"])}
    for name, caption in _RESULT_CAPTIONS.items():
        if name in tables:
            frames[caption] = tables[name].drop(columns="interval_end")
    return format_html_summary(title, frames, warnings, [], tables)


@render_page.register
def _render_history(interval: HistoricalInterval) -> str:
    title, (counts, *_), _ = summarize_value(interval)
    label, prices = select_published_prices(interval)
    frames = {f"AEMO's {label}, $/MWh": pivot_prices(build_price_frame(prices))}
    notes = [f"Its case has {counts}.", *interval.approximations]
    return format_html_summary(title, frames, [], notes, build_tables(interval))


@render_page.register
def _render_predispatch(predispatch: Predispatch) -> str:
    title, lines, _ = summarize_value(predispatch)
    tables = build_tables(predispatch)
    energy_prices = tables["prices"][tables["prices"]["service"] == ENERGY]
    frames = {"Energy prices, $/MWh": pivot_prices(energy_prices, index="interval_end")}
    return format_html_summary(title, frames, [], lines, tables)


@render_page.register
def _render_statement(statement: Statement) -> str:
    tables = build_tables(statement)
    amounts = pivot_ledger(tables["ledger"])
    amounts = amounts.assign(total=amounts.sum(axis="columns")).reset_index()
    frames = {"Dollars received; negative when paid": amounts, "Shortfalls": tables["shortfalls"]}
    return format_html_summary(summarize_value(statement).title, frames, [], [], tables)
