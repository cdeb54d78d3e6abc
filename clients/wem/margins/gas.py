"""Forecasts monthly gas prices with statsmodels' ARIMA."""

import warnings

import numpy as np
import pandas as pd

from nemclear.clients.extras import require_extra
from nemclear.clients.io.tables.reader import Column, TableSource, read_table
from nemclear.clients.wem.sources import read_months, reject_negatives
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError

_MIN_HISTORY_MONTHS, _MAX_FORECAST_MONTHS = 12, 600


@checked
def forecast_gas_price(
    history: TableSource, months: int = 24, outlier_z: float | None = None
) -> pd.DataFrame:
    """Forecast each month's highest gas price by ARIMA(1,1,1) with drift.

    Args:
        history: A table of `month, price` in $/GJ, as a path or a dataframe.
        months: How many months ahead to forecast.
        outlier_z: Monthly changes further than this many standard deviations from their mean are replaced
            by the mean before fitting. The forecast changes are then added to the last real price.

    Returns:
        `month, price, lower, upper`, where the last two bound a 95% interval.
    """
    return forecast_prices(read_monthly_maxima(history), months, outlier_z)


def read_monthly_maxima(history: TableSource) -> pd.Series:
    columns = [Column("month", "text", aliases=("date", "time")), Column("price")]
    table = read_table(history, columns, name="history")
    reject_negatives(table, ["price"])
    prices = table.frame["price"].groupby(read_months(table)).max()
    if len(prices) < _MIN_HISTORY_MONTHS:
        raise table.make_error(
            f"a forecast needs at least {_MIN_HISTORY_MONTHS} months of prices, not {len(prices)}"
        )
    if len(missing := pd.period_range(prices.index[0], prices.index[-1]).difference(list(prices.index))):
        raise table.make_error(f"there is no price for {missing[0]}; every month needs one")
    return prices


def forecast_prices(prices: pd.Series, months: int, outlier_z: float | None = None) -> pd.DataFrame:
    if not (isinstance(months, int | np.integer) and 1 <= months <= _MAX_FORECAST_MONTHS):
        raise InputError(f"must be a whole number from 1 to {_MAX_FORECAST_MONTHS}, not {months!r}", "months")
    if outlier_z is not None and not (isinstance(outlier_z, int | float | np.number) and outlier_z > 0):
        raise InputError(f"must be a number above zero, not {outlier_z!r}", "outlier_z")
    require_extra("forecast")
    # statsmodels is an optional dependency.
    from statsmodels.tsa.arima.model import ARIMA

    changes = np.diff(prices.to_numpy())
    if outlier_z is not None:
        changes = np.where(abs(changes - changes.mean()) > outlier_z * changes.std(), changes.mean(), changes)
    levels = np.cumsum([0, *changes])
    with warnings.catch_warnings():
        # statsmodels warns about its own initial parameters, which the fit replaces.
        warnings.filterwarnings("ignore", "Non-(stationary|invertible) starting")
        model = ARIMA(levels + prices.iloc[-1] - levels[-1], order=(1, 1, 1), trend="t")
        forecast = model.fit(method_kwargs={"maxiter": 200}).get_forecast(months)
    lower, upper = forecast.conf_int(alpha=0.05).T
    forecast_months = pd.period_range(prices.index[-1] + 1, periods=months).astype(str)
    return pd.DataFrame(
        {"month": forecast_months, "price": forecast.predicted_mean, "lower": lower, "upper": upper}
    )
