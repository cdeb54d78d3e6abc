"""The charts of cases, offers, curves and results, by the name of the table that each one shows."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial, singledispatch
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE, Case, LinkOffer, LossCurve, Offer, Unit
from nemclear.clearing.curves import build_curve
from nemclear.clearing.live.messages import MarketOutcome, Predispatch, Statement
from nemclear.clearing.result import ReserveOutcome, Result
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.io.output import result_tables
from nemclear.clients.notebook.layout import ChartFactories, draw_named_chart
from nemclear.clients.notebook.tables import build_price_frame, pivot_ledger, pivot_prices
from nemclear.clients.notebook.text import select_published_prices
from nemclear.clients.report import charts
from nemclear.ordc.curve import CurveSteps
from nemclear.ordc.net_error import compute_net_error
from nemclear.ordc.settings import ReserveSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PRICE_UNIT = "$/MWh"
_MAX_BARS = 25
# Each column of the balances table: its label, and its sign as supply.
_BALANCE_TERMS = {
    "generation_mw": ("Generation", 1),
    "shortfall_mw": ("Shortfall", 1),
    "demand_mw": ("Demand", -1),
    "load_mw": ("Dispatched load", -1),
    "surplus_mw": ("Surplus", -1),
    "net_export_mw": ("Net import", -1),
}


def draw_chart(value: object, table: str | None) -> "Figure":
    """Return the chart of one of `value`'s tables, or its first chart if `table` is None."""
    return draw_named_chart(_list_charts(value), table)


@singledispatch
def _list_charts(value: object) -> ChartFactories:
    return {}


@_list_charts.register
def _list_case_charts(case: Case) -> ChartFactories:
    factories = {"offers": lambda: _draw_merit_orders(case)}
    if case.reserve and case.reserve.regions:
        factories["curves"] = lambda: draw_demand_curves(build_curve(case))
    return factories


@_list_charts.register
def _list_result_charts(value: Result | MarketOutcome) -> ChartFactories:
    result = value if isinstance(value, Result) else value.result
    tables = result_tables(result, ("prices", "balances", "allocations"))
    factories = {"prices": partial(_draw_prices, tables["prices"])}
    if result.reserve:
        curves = {outcome.region: outcome.curve for outcome in result.reserve}
        factories["curves"] = partial(draw_demand_curves, curves, result.reserve)
    if result.balances:
        balances = tables["balances"].set_index("region")
        supply_mw = pd.DataFrame(
            {label: sign * balances[name] for name, (label, sign) in _BALANCE_TERMS.items()}
        )
        factories["balances"] = partial(_draw_bars, supply_mw, "Energy balance", "Supply, MW")
    if result.allocations:
        amounts = tables["allocations"].pivot_table("amount", "region", "group", aggfunc="sum")
        factories["allocations"] = partial(_draw_bars, amounts, "Who pays for FCAS and reserve", "$")
    return factories


@_list_charts.register
def _list_history_charts(interval: HistoricalInterval) -> ChartFactories:
    _, prices = select_published_prices(interval)
    return {"prices": partial(_draw_prices, build_price_frame(prices))} if prices else {}


@_list_charts.register
def _list_predispatch_charts(predispatch: Predispatch) -> ChartFactories:
    return (
        {"prices": lambda: draw_prices_over_time(predispatch.tables["prices"])} if predispatch.results else {}
    )


@_list_charts.register
def _list_statement_charts(statement: Statement) -> ChartFactories:
    if not statement.entries:
        return {}
    amounts = pivot_ledger(statement.tables["ledger"])
    return {"ledger": partial(_draw_bars, amounts, "Received; negative when paid", "$")}


@_list_charts.register
def _list_unit_charts(unit: Unit) -> ChartFactories:
    offers = {
        " ".join(filter(None, (unit.id, offer.service, offer.side))): offer
        for offer in unit.offers
        if offer.mw
    }
    return {"offers": partial(_draw_offers, offers)} if offers else {}


@_list_charts.register
def _list_offer_charts(offer: Offer | LinkOffer) -> ChartFactories:
    title = offer.service if isinstance(offer, Offer) else "Market link"
    return {"bands": partial(_draw_offers, {title: offer})} if offer.mw else {}


@_list_charts.register
def _list_loss_charts(curve: LossCurve) -> ChartFactories:
    return {"losses": partial(_draw_losses, curve)}


@_list_charts.register
def _list_curve_charts(curve: CurveSteps) -> ChartFactories:
    return {"steps": partial(draw_demand_curves, {"": curve})}


@_list_charts.register
def _list_settings_charts(settings: ReserveSettings) -> ChartFactories:
    has_uncertainty = any(
        region.uncertainty or region.uncertainty_bins for region in settings.regions.values()
    )
    return {"uncertainty": partial(_draw_uncertainty, settings)} if has_uncertainty else {}


def _draw_merit_orders(case: Case) -> "Figure":
    """Draw each region's supply of energy, before ramp rates, constraints and imports."""
    figure, panels = charts.create_panels(len(case.regions), 2, height=2.8)
    for axes, region in zip(panels, case.regions, strict=True):
        units = (unit for unit in case.units if unit.region == region.id)
        bands = sorted(band for unit in units for band in _iter_supply_bands(unit))
        charts.plot_steps(axes, [mw for _, mw in bands], [price for price, _ in bands], "Energy offered")
        axes.axvline(region.demand_mw, label="Demand", color="#555555", linestyle="--", linewidth=1)
        charts.set_price_scale(axes)
        charts.set_labels(axes, region.id, "MW", _PRICE_UNIT)
    charts.add_legend(figure)
    return figure


def _iter_supply_bands(unit: Unit) -> Iterator[tuple[float, float]]:
    """Yield the price and MW of each energy band, up to the unit's availability and forecast."""
    offer = unit.offer(ENERGY, "generation" if unit.kind == "battery" else None)
    if offer and unit.kind != "load":
        remaining_mw = min(offer.available_mw, np.inf if unit.forecast_mw is None else unit.forecast_mw)
        for price, mw in zip(offer.prices, offer.mw, strict=True):
            if min(mw, remaining_mw) > 0:
                yield price, min(mw, remaining_mw)
            remaining_mw -= mw


def _draw_offers(offers_by_title: Mapping[str, Offer | LinkOffer]) -> "Figure":
    figure, panels = charts.create_panels(len(offers_by_title), 2, height=2.8)
    for axes, (title, offer) in zip(panels, offers_by_title.items(), strict=True):
        charts.plot_steps(axes, offer.mw, offer.prices, "Bands")
        axes.axvline(offer.available_mw, label="Availability", color="#555555", linestyle="--", linewidth=1)
        charts.set_price_scale(axes)
        charts.set_labels(axes, title, "MW", _PRICE_UNIT)
    charts.add_legend(figure)
    return figure


def _draw_losses(curve: LossCurve) -> "Figure":
    figure, (axes,) = charts.create_panels()
    axes.plot(curve.flow_mw, curve.loss_mw)
    charts.set_labels(axes, "Losses", "Flow, MW", "Loss, MW")
    return figure


def draw_demand_curves(curves: Mapping[str, CurveSteps], outcomes: Sequence[ReserveOutcome] = ()) -> "Figure":
    """Draw each region's reserve demand curve, and a point where each active one of `outcomes` cleared."""
    figure, (axes,) = charts.create_panels(height=4.5)
    for region, curve in curves.items():
        charts.plot_steps(axes, curve.mw, curve.prices, region)
    if points := [(outcome.cleared_mw, outcome.price) for outcome in outcomes if outcome.active]:
        axes.plot(*zip(*points, strict=True), "o", color="black", label="Cleared")
        charts.set_price_scale(axes)
    charts.set_labels(axes, "Operating reserve demand", "Reserve, MW", _PRICE_UNIT)
    charts.add_legend(figure)
    return figure


def _draw_uncertainty(settings: ReserveSettings) -> "Figure":
    """Draw the net error's exceedance curve for each region, and for each of its bins."""
    figure, (axes,) = charts.create_panels(height=4.5)
    probabilities = np.geomspace(0.5, 1e-4, 60)
    for index, (name, region) in enumerate(settings.regions.items()):
        colour = charts.COLOURS[index % len(charts.COLOURS)]
        for scope in (region, *region.uncertainty_bins):
            if scope.uncertainty:
                quantiles_mw = compute_net_error([scope]).distribution.quantile(1 - probabilities)
                error_mw = settings.uncertainty_scale * quantiles_mw
                axes.semilogy(error_mw, 100 * probabilities, label=name, color=colour, linewidth=1.2)
    axes.minorticks_off()
    axes.yaxis.set_major_formatter(charts.format_tick)
    charts.set_labels(axes, "Chance of a larger forecast error", "Net error, MW", "%")
    charts.add_legend(figure)
    return figure


def _draw_prices(table: pd.DataFrame) -> "Figure":
    """Draw one interval's prices: a panel for energy, and for each other service with a nonzero price."""
    pivoted = pivot_prices(table)
    rows = [
        row for row in pivoted.to_numpy() if row[0] == ENERGY or np.nanmax(abs(row[1:].astype(float))) > 0
    ]
    figure, panels = charts.create_panels(len(rows), 3, height=0.9 + 0.3 * len(pivoted.columns))
    for axes, (service, *prices) in zip(panels, rows, strict=True):
        bars = axes.barh(range(len(prices)), np.nan_to_num(prices))
        axes.bar_label(bars, ["" if np.isnan(price) else f"{price:z,.2f}" for price in prices], padding=3)
        charts.set_row_labels(axes, pivoted.columns[1:])
        axes.margins(x=0.35)
        axes.locator_params(axis="x", nbins=4)
        charts.set_labels(axes, service, _PRICE_UNIT)
    return figure


def draw_prices_over_time(table: pd.DataFrame) -> "Figure":
    """Draw the energy prices in `table`, and its reserve prices if it has any."""
    titles = {ENERGY: "Energy price", OPERATING_RESERVE: "Reserve price"}
    services = [service for service in titles if (table["service"] == service).any()]
    figure, panels = charts.create_panels(len(services), height=2.8)
    regions = list(table["region"].unique())
    for axes, service in zip(panels, services, strict=True):
        prices = table[table["service"] == service].pivot_table("price", "interval_end", "region")
        prices = prices.reindex(columns=regions)  # So that a region has the same colour in each panel.
        charts.plot_over_time(axes, {str(region): series for region, series in prices.items()})
        charts.set_price_scale(axes)
        charts.set_labels(axes, titles[service], y=_PRICE_UNIT)
    charts.add_legend(figure)
    return figure


def _draw_bars(table: pd.DataFrame, title: str, x_label: str) -> "Figure":
    """Draw a bar for each of the first rows, with a segment for each column that is not all zero."""
    first_rows = table.head(_MAX_BARS).fillna(0)
    figure, (axes,) = charts.create_panels(height=1.6 + 0.3 * len(first_rows))
    charts.plot_stacked_bars(axes, first_rows.loc[:, first_rows.any()])
    if len(table) > _MAX_BARS:
        title += f": the first {_MAX_BARS} of {len(table):,}"
    charts.set_labels(axes, title, x_label)
    charts.add_legend(figure)
    return figure
