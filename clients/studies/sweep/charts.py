"""The charts of a sweep's report."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from nemclear.clearing.case import NEM_TIME, Case
from nemclear.clearing.sweep.grid import format_setting_value
from nemclear.clearing.sweep.offer_stack import offer_stack
from nemclear.clients.report import charts
from nemclear.clients.studies.sweep.words import setting_words
from nemclear.ordc.base.formatting import format_dollars

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PRICE = "$/MWh"
_SENSITIVITIES = {
    "reserve_cost": "Cost of reserve, $",
    "consumer_cost_change": "Consumer cost change, $",
    "net_benefit": "Net benefit, $",
}
_MEASURES = {
    "energy_price": (
        "energy price",
        {"No market": "baseline_energy_price", "AEMO published": "published_price"},
    ),
    "reserve_price": ("reserve price", {}),
    "spare_mw": (
        "reserve after the ramp",
        {"No market": "baseline_spare_mw", "Largest risk": "largest_risk_mw"},
    ),
}
_YARDSTICK_STYLES: dict[str, dict[str, Any]] = {
    "No market": {"color": "#555555", "linestyle": "--"},
    "AEMO published": {"color": "black", "linestyle": ":"},
    "Largest risk": {"color": "#b00020", "linestyle": ":"},
}


def words(name: object) -> str:
    return str(name).replace("_", " ").capitalize()


def curve_and_stack(case: Case, region: str) -> "Figure":
    """A region's demand curve, its supply of reserve, and where they cleared."""
    from nemclear.clearing.dispatch import clear

    outcome = next(each for each in clear(case).reserve if each.region == region)
    curve = outcome.curve
    figure, (axes,) = charts.create_panels(height=4.2)
    charts.plot_steps(axes, [*curve.mw, 0], [*curve.prices, 0], "Demand curve")
    charts.plot_steps(axes, *offer_stack(case, region, 1.15 * max(curve.total_mw, 1)), "Offer stack")
    cleared = f"Cleared: {outcome.cleared_mw:,.0f} MW at {format_dollars(outcome.price, 2)}/MWh"
    axes.plot([outcome.cleared_mw], [outcome.price], "o", color="black", label=cleared)
    charts.set_price_scale(axes)
    charts.set_labels(
        axes, f"{region}, {case.interval_end.astimezone(NEM_TIME):%Y-%m-%d %H:%M}", "Reserve, MW", _PRICE
    )
    charts.add_legend(figure)
    return figure


def over_time(rows: pd.DataFrame, names: Mapping[int, str], measures: Sequence[str]) -> "Figure":
    figure, every_axes = charts.create_panels(len(measures) * rows["region"].nunique(), 2, height=2.8)
    for axes, (title, measure, series) in zip(every_axes, _panels(rows, names, measures), strict=True):
        charts.plot_over_time(axes, series)
        _finish(axes, title, measure)
    charts.add_legend(figure)
    return figure


def durations(rows: pd.DataFrame, names: Mapping[int, str]) -> "Figure":
    measures = ("energy_price", "reserve_price")
    figure, every_axes = charts.create_panels(
        len(measures) * rows["region"].nunique(), len(measures), height=2.8
    )
    for axes, (title, measure, series) in zip(every_axes, _panels(rows, names, measures), strict=True):
        charts.plot_duration(axes, series)
        _finish(axes, title, measure, "% of intervals")
    charts.add_legend(figure)
    return figure


def price_against_reserve(rows: pd.DataFrame) -> "Figure":
    """One variant's intervals, a dot each."""
    figure, every_axes = charts.create_panels(rows["region"].nunique(), 2, height=3)
    dots = (
        ("baseline_spare_mw", "baseline_energy_price", "Energy, no market", "#999999"),
        ("spare_mw", "energy_price", "Energy, with the market", charts.COLOURS[0]),
        ("spare_mw", "reserve_price", "Reserve", charts.COLOURS[1]),
    )
    for axes, (region, own) in zip(every_axes, rows.groupby("region"), strict=True):
        for mw, price, name, colour in dots:
            axes.plot(own[mw], own[price], "o", markersize=3, alpha=0.6, color=colour, label=name)
        charts.set_price_scale(axes)
        charts.set_labels(axes, str(region), "Reserve after the ramp, MW", _PRICE)
    charts.add_legend(figure)
    return figure


def _panels(
    rows: pd.DataFrame, names: Mapping[int, str], measures: Sequence[str]
) -> Iterator[tuple[str, str, dict[str, pd.Series]]]:
    """For each region and measure, a series for each named variant, and then the first one's yardsticks."""
    for region, own in rows.set_index("interval_end").groupby("region"):
        first = own[own["variant"] == next(iter(names))]
        for measure in measures:
            title, yardsticks = _MEASURES[measure]
            series = {name: own.loc[own["variant"] == number, measure] for number, name in names.items()}
            series |= {
                name: first[column] for name, column in yardsticks.items() if first[column].notna().any()
            }
            yield f"{region} {title}", measure, series


def _finish(axes: "Axes", title: str, measure: str, x: str = "") -> None:
    for line in axes.lines:
        line.set(**_YARDSTICK_STYLES.get(str(line.get_label()), {}))
    if measure.endswith("price"):
        charts.set_price_scale(axes)
    charts.set_labels(axes, title, x, _PRICE if measure.endswith("price") else "MW")


def transfers(by_party: pd.DataFrame) -> "Figure":
    """A bar for each party, with a segment for each part of its transfer."""
    figure, (axes,) = charts.create_panels(height=1.4 + 0.28 * len(by_party))
    charts.plot_stacked_bars(axes, by_party)
    axes.locator_params(axis="x", nbins=5)
    charts.set_labels(axes, x="Gain, $")
    charts.add_legend(figure)
    return figure


def sensitivity(summary: pd.DataFrame, settings: Sequence[str]) -> "Figure":
    figure, every_axes = charts.create_panels(
        len(settings) * len(_SENSITIVITIES), len(_SENSITIVITIES), height=2.6
    )
    pairs = ((setting, name) for setting in settings for name in _SENSITIVITIES)
    for axes, (setting, name) in zip(every_axes, pairs, strict=True):
        is_numeric = summary[setting].dtype.kind in "if"
        spans = summary.sort_index().groupby(setting, sort=is_numeric)[name].agg(["min", "mean", "max"])
        places = spans.index.to_numpy() if is_numeric else range(len(spans))
        axes.vlines(places, spans["min"], spans["max"], color="#a9cbe3", linewidth=5)
        axes.plot(places, spans["mean"], "o-" if is_numeric else "o", markersize=5)
        if not is_numeric:
            axes.set_xticks(
                places,
                [format_setting_value(value).replace("_", " ")[:18] for value in spans.index],
                parse_math=False,
            )
            axes.margins(x=0.3)
        axes.yaxis.set_major_formatter("{x:,.10g}")
        charts.set_labels(axes, _SENSITIVITIES[name], setting_words(setting))
    return figure
