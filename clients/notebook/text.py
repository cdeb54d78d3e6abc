"""Renders each large type of value as a few lines of text. It does not import pandas."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import singledispatch
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Case
from nemclear.clearing.live.messages import MarketOutcome, Predispatch, Statement
from nemclear.clearing.result import Result
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.notebook.layout import MAX_SUMMARY_NAMES, format_text_summary
from nemclear.ordc.base.formatting import format_count, format_dollars, format_names, format_timestamp
from nemclear.ordc.curve import DemandCurve

_VIOLATION_TOLERANCE_MW = 1e-4


class Summary(NamedTuple):
    title: str
    lines: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def render_text(value: object) -> str:
    title, lines, warnings = summarize_value(value)
    return format_text_summary(title, lines, warnings, ()) if lines or warnings else f"<{title}>"


def format_named_values(heading: str, values: Iterable[tuple[str, float]], decimals: int = 2) -> list[str]:
    """Return one line such as "Demand, MW: SA1 1,500, VIC1 5,200", or no line if `values` is empty."""
    text = format_names((f"{name:.30} {value:z,.{decimals}f}" for name, value in values), MAX_SUMMARY_NAMES)
    return [f"{heading}: {text}"] if text else []


def select_published_prices(interval: HistoricalInterval) -> tuple[str, dict[tuple[str, str], float]]:
    """Return a label and AEMO's final prices, or its raw prices if it has only those, as a case file does."""
    return ("prices (RRP)", interval.prices) if interval.prices else ("raw prices (ROP)", interval.raw_prices)


@singledispatch
def summarize_value(value: object) -> Summary:
    return Summary(type(value).__name__)


@summarize_value.register
def _summarize_case(case: Case) -> Summary:
    nouns = ("region", "unit", "interconnector", "constraint")
    reserve_regions = case.reserve.regions if case.reserve else ()
    buyers = format_names((f"{name:.30}" for name in reserve_regions), MAX_SUMMARY_NAMES)
    lines = (
        ", ".join(format_count(len(getattr(case, f"{noun}s")), noun) for noun in nouns),
        *format_named_values("Demand, MW", ((region.id, region.demand_mw) for region in case.regions), 0),
        f"Operating reserve for {buyers}" if buyers else "No region buys operating reserve",
    )
    return Summary(f"Case: interval ending {format_timestamp(case.interval_end)}", lines)


@summarize_value.register
def _summarize_result(result: Result) -> Summary:
    lines = []
    for service, heading in ((ENERGY, "Energy, $/MWh"), (OPERATING_RESERVE, "Reserve, $/MWh")):
        prices = ((row.region, row.price) for row in result.prices if row.service == service)
        lines += format_named_values(heading, prices)
    cleared_mw = ((outcome.region, outcome.cleared_mw) for outcome in result.reserve)
    lines += format_named_values("Reserve bought, MW", cleared_mw, 0)
    if result.payments:
        total = sum(payment.amount for payment in result.payments)
        lines.append(f"Paid for FCAS and reserve: {format_dollars(total, 2)}")
    title = f"Result: interval ending {format_timestamp(result.interval_end)}"
    return Summary(title, tuple(lines), tuple(_iter_warnings(result)))


def _iter_warnings(result: Result) -> Iterator[str]:
    violated = [
        f"{binding.family}({binding.id:.40})"
        for binding in result.bindings
        if binding.violation_mw > _VIOLATION_TOLERANCE_MW
    ]
    if violated:
        yield f"{format_count(len(violated), 'limit')} violated: {format_names(violated, MAX_SUMMARY_NAMES)}."
    if result.intervention:
        yield "Prices come from a run without the intervention's constraints."
    if result.over_constrained:
        yield "Dispatch was over-constrained."


@summarize_value.register
def _summarize_history(interval: HistoricalInterval) -> Summary:
    label, prices = select_published_prices(interval)
    energy_prices = ((region, price) for (region, service), price in prices.items() if service == ENERGY)
    price_lines = format_named_values(f"AEMO's energy {label}, $/MWh", energy_prices)
    lines = (
        _summarize_case(interval.case).lines[0],
        *(price_lines or ["AEMO's prices are not in the source"]),
        format_count(len(interval.approximations), "approximation"),
    )
    return Summary(
        f"HistoricalInterval: interval ending {format_timestamp(interval.case.interval_end)}", lines
    )


@summarize_value.register
def _summarize_outcome(outcome: MarketOutcome) -> Summary:
    _, lines, warnings = _summarize_result(outcome.result)
    obligations = format_count(len(outcome.obligations), "new obligation")
    lines += (f"{obligations}, {format_count(len(outcome.shortfalls), 'shortfall')}",)
    title = f"MarketOutcome: interval ending {format_timestamp(outcome.result.interval_end)}"
    return Summary(title, lines, warnings)


@summarize_value.register
def _summarize_predispatch(predispatch: Predispatch) -> Summary:
    results = predispatch.results
    max_prices: dict[str, float] = {}
    for row in (row for result in results for row in result.prices if row.service == ENERGY):
        max_prices[row.region] = max(row.price, max_prices.get(row.region, row.price))
    lines = (
        *format_named_values("Highest energy price, $/MWh", max_prices.items()),
        *format_named_values("Forecast LOR level", predispatch.forecast_lack_of_reserve.items(), 0),
    )
    end = f" to {format_timestamp(results[-1].interval_end)}" if results else ""
    return Summary(f"Predispatch: {format_count(len(results), 'interval')}{end}", lines)


@summarize_value.register
def _summarize_statement(statement: Statement) -> Summary:
    totals: dict[str, float] = defaultdict(float)
    for entry in statement.entries:
        if entry.participant:
            totals[entry.participant] += entry.amount
    lines = (
        *format_named_values("Received, $", sorted(totals.items(), key=lambda item: -abs(item[1]))),
        format_count(len(statement.shortfalls), "shortfall"),
    )
    first, last = map(format_timestamp, (statement.first_interval_end, statement.last_interval_end))
    return Summary(f"Statement: market {statement.market:.40}, intervals ending {first} to {last}", lines)


@summarize_value.register
def _summarize_curve(curve: DemandCurve) -> Summary:
    steps = format_count(len(curve.mw), "step")
    max_price = f" from {format_dollars(curve.prices[0])}/MWh" if curve.prices else ""
    components = f"ramp {curve.ramp_mw:,.0f} MW, risk {curve.risk_mw:,.0f} MW"
    return Summary(f"DemandCurve: {curve.total_mw:,.0f} MW in {steps}{max_price}; {components}")
