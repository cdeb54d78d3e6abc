"""Tests a fit's margins on errors that come after its data."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nemclear.ordc.calibration.history import ErrorHistory
from nemclear.ordc.calibration.region_fit import RegionFit
from nemclear.ordc.calibration.sources import MW_DECIMALS
from nemclear.ordc.net_error import compute_net_error

# Rows share a distribution where each forecast is in the same one of this many bands.
_FORECAST_BANDS = 12


class Exceedance(NamedTuple):
    """How often held-out net errors exceeded the margin at a confidence. `margin_mw` is its mean."""

    confidence: float
    margin_mw: float
    samples: int
    exceeded: int


def measure_exceedance(
    history: ErrorHistory, fraction: float, confidences: Sequence[float], bin_hours: int, min_samples: int
) -> list[Exceedance]:
    """Fit all but the latest `fraction` of the errors, and test on forecasts made after those were known.

    Each margin is that of a demand curve for the row's bin and its wind and solar forecasts.
    """
    train_count = int(len(history.cells) * (1 - fraction))
    if train_count < 2:
        return []
    cutoff = history.end_seconds[train_count - 1]
    test_history = history.select_rows(history.end_seconds - 60 * history.horizon_minutes >= cutoff)
    if not (test_count := len(test_history.cells)):
        return []
    training_fit = RegionFit(history.select_rows(history.end_seconds <= cutoff), bin_hours, min_samples)
    bins, bin_indices = training_fit.build_bins(), training_fit.get_bin_indices(test_history)
    # Sigma grows about as the square root of the forecast, so the bands are even in that root.
    bands = [
        np.ceil(_FORECAST_BANDS * np.sqrt(mw / (mw.max() or 1))) for mw in test_history.forecasts_mw.values()
    ]
    groups = np.unique(np.column_stack([bin_indices, *bands]), axis=0, return_inverse=True)[1].ravel()
    margins_mw, net_mw = np.empty((test_count, len(confidences))), np.empty(test_count)
    for group in range(groups.max() + 1):
        rows = test_history.select_rows(in_group := groups == group)
        forecasts_mw = {source: float(mw.mean()) for source, mw in rows.forecasts_mw.items()}
        error = compute_net_error([bins[bin_indices[in_group][0]]], 1, tuple(forecasts_mw.items()))
        margins_mw[in_group] = error.distribution.quantile(confidences)
        # A total loss of the row's forecast counts as a total loss of the group's mean forecast.
        limited_mw = {source: np.maximum(rows.errors_mw[source], -mw) for source, mw in forecasts_mw.items()}
        net_mw[in_group] = rows._replace(errors_mw=rows.errors_mw | limited_mw).net_mw
    exceeded = (net_mw[:, None] > margins_mw + 10.0**-MW_DECIMALS).sum(axis=0)
    columns = zip(confidences, margins_mw.mean(axis=0).tolist(), exceeded.tolist(), strict=True)
    return [Exceedance(confidence, mw, test_count, count) for confidence, mw, count in columns]
