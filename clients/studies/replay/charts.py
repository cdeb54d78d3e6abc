"""The charts of a replay, for its report and for a notebook."""

from typing import TYPE_CHECKING

import pandas as pd

from nemclear.clients.report import charts

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def by_region(frame: pd.DataFrame, column: str) -> dict[str, pd.Series]:
    """Each region's series, broken where it has gaps."""
    if frame.empty:
        return {}
    wide = frame.pivot_table(column, "interval_end", "region").asfreq("5min")
    return {str(region): wide[region] for region in wide.columns}


def energy_prices(verdicts: pd.DataFrame) -> "Figure":
    ours = by_region(verdicts, "price")
    published = by_region(verdicts.dropna(subset="published_price"), "published_price")
    figure, panels = charts.create_panels(len(ours), height=2.1)
    for axes, (region, series) in zip(panels, ours.items(), strict=True):
        charts.plot_over_time(
            axes, {"Replayed": series} | ({"AEMO": published[region]} if region in published else {})
        )
        charts.set_labels(axes, region, y="$/MWh")
        charts.set_price_scale(axes)
    charts.add_legend(figure)
    return figure


def reserve_over_time(reserve: pd.DataFrame) -> "Figure":
    figure, (price, bought) = charts.create_panels(2, height=2.6)
    charts.plot_over_time(price, by_region(reserve, "price"))
    charts.set_labels(price, "Reserve price", y="$/MWh")
    charts.set_price_scale(price)
    charts.plot_over_time(bought, by_region(reserve, "cleared_mw"))
    charts.set_labels(bought, "Reserve bought", y="MW")
    charts.add_legend(figure)
    return figure


def who_pays(reserve_costs: pd.DataFrame) -> "Figure":
    figure, (axes,) = charts.create_panels()
    charts.plot_stacked_bars(axes, reserve_costs)
    charts.set_labels(axes, "Who pays for reserve", "$")
    charts.add_legend(figure)
    return figure
