"""Each source's moments in a bin, and the dependence of wind and solar errors on their forecasts."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple

import numpy as np

from nemclear.ordc.calibration.history import ErrorHistory
from nemclear.ordc.distribution import Array
from nemclear.ordc.net_error import MAX_SOURCE_SCALE
from nemclear.ordc.uncertainty import (
    NET,
    SOURCE_SIGNS,
    Correlation,
    ForecastError,
    Uncertain,
    build_correlation_matrix,
    compute_conditional_moments,
)

MW_DECIMALS = 3
_MAX_FORECAST_BANDS = 10
# A bin's factor on the region's table is shrunk towards 1 by a prior of this fraction of the region's sigma.
_PRIOR_SIGMA_FRACTION = 0.25


class SourceFit(NamedTuple):
    """The sources of one bin.

    `reference_sigmas_mw` are the sigmas of wind and solar over the forecasts of the whole history, at which
    bins are comparable. `residual_variance` is the part of a stated net error that no source explains.
    """

    sources: Uncertain
    reference_sigmas_mw: dict[str, float]
    residual_variance: float

    def compute_moments(self, forecasts_mw: Mapping[str, Array]) -> tuple[Array, Array]:
        """Return the mean and sigma of the sources' sum at `forecasts_mw`, or over the bin if it is empty."""
        return self._sum_moments(
            {
                source: compute_conditional_moments(self.sources.uncertainty[source], forecasts_mw[source])
                for source in self.reference_sigmas_mw.keys() & forecasts_mw.keys()
            }
        )

    def compute_reference_moments(self) -> tuple[Array, Array]:
        """Return the mean and sigma of the sources' sum at `reference_sigmas_mw`."""
        errors, sigmas_mw = self.sources.uncertainty, self.reference_sigmas_mw
        return self._sum_moments({source: (errors[source].mean_mw, mw) for source, mw in sigmas_mw.items()})

    def _sum_moments(
        self, overrides: Mapping[str, tuple[Array | float, Array | float]]
    ) -> tuple[Array, Array]:
        errors = self.sources.uncertainty
        moments = [overrides.get(source, (e.mean_mw, e.sigma_mw or 0.0)) for source, e in errors.items()]
        means_mw, sigmas_mw = (
            np.stack(np.broadcast_arrays(*values), axis=-1) * [SOURCE_SIGNS[source] for source in errors]
            for values in zip(*moments, strict=True)
        )
        correlations = build_correlation_matrix(list(errors), self.sources.correlations)
        variance = np.maximum(0, (sigmas_mw @ correlations * sigmas_mw).sum(axis=-1)) + self.residual_variance
        return means_mw.sum(axis=-1), np.sqrt(variance)


def fit_sigma_tables(history: ErrorHistory, min_samples: int) -> dict[str, ForecastError]:
    """Return sigma by forecast, over the whole history, for each source that has forecasts and varies."""
    tables = {}
    for source, forecasts_mw in history.forecasts_mw.items():
        errors_mw, is_positive = history.errors_mw[source], forecasts_mw > 0
        if not errors_mw[is_positive].any() or not (sigma_mw := errors_mw.std(ddof=1)):
            continue
        band_count = max(1, min(_MAX_FORECAST_BANDS, history.day_count, is_positive.sum() // min_samples))
        edges_mw = np.quantile(forecasts_mw[is_positive], np.arange(1, band_count) / band_count)
        bands = np.unique(edges_mw.searchsorted(forecasts_mw[is_positive]), return_inverse=True)[1]
        centres_mw, variances = (
            np.bincount(bands, values[is_positive]) / np.bincount(bands)
            for values in (forecasts_mw, errors_mw**2)
        )
        centres_mw, indices = np.unique(np.maximum(centres_mw, 0.001).round(MW_DECIMALS), return_index=True)
        table = ForecastError(
            sigma_mw=sigma_mw,
            forecasts_mw=centres_mw.tolist(),
            sigmas_mw=np.sqrt(variances[indices]).tolist(),
        )
        factor = sigma_mw / _compute_rms_sigma_mw(table, forecasts_mw)
        tables[source] = table.replace(sigmas_mw=[factor * mw for mw in table.sigmas_mw])
    return tables


def fit_sources(history: ErrorHistory, sigma_tables: Mapping[str, ForecastError]) -> SourceFit:
    """Return the moments and correlations of the sources in `history`, which holds one bin's rows."""
    errors_mw = {source: mw for source, mw in history.errors_mw.items() if source != NET}
    errors, reference_sigmas_mw = {}, {}
    for source, mw in errors_mw.items():
        sigma_mw, table_fields = mw.std(ddof=1), {}
        if table := sigma_tables.get(source):
            expected_mw = _compute_rms_sigma_mw(table, history.forecasts_mw[source])
            prior_mw = _PRIOR_SIGMA_FRACTION * (table.sigma_mw or 0)
            factor = np.hypot(sigma_mw, prior_mw) / np.hypot(expected_mw, prior_mw)
            sigma_mw, reference_sigmas_mw[source] = factor * expected_mw, factor * (table.sigma_mw or 0)
            sigmas_mw = (factor * np.array(table.sigmas_mw)).round(MW_DECIMALS).tolist()
            table_fields = {"forecasts_mw": table.forecasts_mw, "sigmas_mw": sigmas_mw}
        errors[source] = ForecastError(
            mean_mw=round(mw.mean(), MW_DECIMALS), sigma_mw=round(sigma_mw, MW_DECIMALS), **table_fields
        )
    varying = [source for source, mw in errors_mw.items() if round(mw.std(ddof=1), MW_DECIMALS)]
    correlations = tuple(
        Correlation(
            sources=(first, second), value=round(np.corrcoef(errors_mw[first], errors_mw[second])[0, 1], 6)
        )
        for first, second in combinations(varying, 2)
    )
    explained = np.var(sum(SOURCE_SIGNS[source] * mw for source, mw in errors_mw.items()))
    residual = max(0.0, float(history.net_mw.var() / MAX_SOURCE_SCALE**2 - explained))
    return SourceFit(Uncertain(uncertainty=errors, correlations=correlations), reference_sigmas_mw, residual)


def _compute_rms_sigma_mw(table: ForecastError, forecasts_mw: Array) -> float:
    return float(np.sqrt(np.mean(compute_conditional_moments(table, forecasts_mw)[1] ** 2)))
