"""Forecast uncertainty as users give it: by source, as a normal, as margins or as samples."""

from itertools import pairwise
from typing import Annotated, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import AfterValidator, Field, model_validator

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, NonNegative, Number, Positive, nearest
from nemclear.ordc.base.market_time import Season

NET = "net"

# Each source is also a causer group. The sign turns its actual minus forecast into a need for reserve.
SOURCE_SIGNS = {
    "load": 1,
    "scheduled_load": 1,
    "wind": -1,
    "solar": -1,
    "semi_scheduled": -1,
    "scheduled_generation": -1,
    "non_scheduled_generation": -1,
    NET: 1,
}
# The sources whose error is bounded by their forecast.
WEATHER_SOURCES = ("wind", "solar", "semi_scheduled")


def _validate_source(source: str) -> str:
    if source not in SOURCE_SIGNS:
        raise InputError(f"unknown source of uncertainty {source!r}; {nearest(source, SOURCE_SIGNS)}")
    return source


def _validate_confidence(confidence: float) -> float:
    if not 1e-12 <= confidence <= 1 - 1e-12:
        raise InputError(f"a confidence lies between 0 and 1, such as 0.95, not {confidence:g}")
    return confidence


Source = Annotated[str, AfterValidator(_validate_source)]
Confidence = Annotated[float, AfterValidator(_validate_confidence)]


class ForecastError(Frozen):
    """One source's error. Give `sigma_mw`, or `margins_mw` with `confidences`, or `samples_mw`."""

    sigma_mw: NonNegative | None = None
    """The standard deviation of a normal error."""
    mean_mw: Number = 0
    """The mean of a normal error, as actual minus forecast."""
    confidences: tuple[Confidence, ...] = Field(default=(), max_length=1000)
    """The confidence of each of `margins_mw`, such as 0.95."""
    margins_mw: tuple[Number, ...] = Field(default=(), max_length=1000)
    """The adverse error (more load, or less generation) that is not exceeded at each confidence."""
    samples_mw: tuple[Number, ...] = ()
    """Past errors, as actual minus forecast. Sampled sources are summed row by row."""
    forecasts_mw: tuple[Positive, ...] = Field(default=(), max_length=1000)
    """For wind or solar, the regional forecast at which each of `sigmas_mw` applies, in rising order."""
    sigmas_mw: tuple[NonNegative, ...] = Field(default=(), max_length=1000)
    """The standard deviation at each of `forecasts_mw`. It replaces `sigma_mw` if the forecast is known."""

    @property
    def is_normal(self) -> bool:
        return self.sigma_mw is not None or len(self.margins_mw) == 1

    @model_validator(mode="after")
    def _validate_form(self) -> Self:
        if len(self.confidences) != len(self.margins_mw):
            counts = f"{len(self.margins_mw)} margins for {len(self.confidences)} confidences"
            raise InputError(f"{counts}; give one of each", "margins_mw")
        _validate_sigma_table(self)
        if (self.sigma_mw is not None) + bool(self.margins_mw) + bool(self.samples_mw) != 1:
            raise InputError("give exactly one of sigma_mw, margins_mw with confidences, or samples_mw")
        if self.mean_mw and self.sigma_mw is None:
            raise InputError("a mean goes with sigma_mw; margins and samples carry their own", "mean_mw")
        if len(self.samples_mw) == 1:
            raise InputError("one sample has no spread; give at least two", "samples_mw")
        _validate_margins(self.confidences, self.margins_mw)
        return self


def _validate_sigma_table(error: ForecastError) -> None:
    if len(error.forecasts_mw) != len(error.sigmas_mw):
        counts = f"{len(error.sigmas_mw)} sigmas_mw for {len(error.forecasts_mw)} forecasts_mw"
        raise InputError(f"{counts}; give one of each", "sigmas_mw")
    if error.sigmas_mw and error.sigma_mw is None:
        raise InputError("sigmas_mw also needs sigma_mw, which applies if no forecast is known", "sigmas_mw")
    for index, (previous_mw, forecast_mw) in enumerate(pairwise(error.forecasts_mw), start=1):
        if forecast_mw <= previous_mw:
            cause = f"forecasts_mw must rise, but {forecast_mw:g} follows {previous_mw:g}"
            raise InputError(cause, f"forecasts_mw[{index}]")


def compute_conditional_moments(
    error: ForecastError, forecast_mw: ArrayLike
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Return the mean and the standard deviation, at each `forecast_mw`, of an error that has `sigmas_mw`.

    The variance is linear between forecasts, zero at a forecast of zero, and constant beyond the last.
    The mean shrinks in proportion where the standard deviation is below `sigma_mw`.
    """
    variances = np.square((0, *error.sigmas_mw))
    sigma_mw = np.sqrt(np.interp(np.asarray(forecast_mw, dtype=float), (0, *error.forecasts_mw), variances))
    return error.mean_mw * np.minimum(1, sigma_mw / (error.sigma_mw or 1)), sigma_mw


def _validate_margins(confidences: tuple[float, ...], margins_mw: tuple[float, ...]) -> None:
    if len(margins_mw) == 1 and (confidences[0] <= 0.5 or margins_mw[0] < 0):
        cause = (
            "a lone margin means a zero-mean normal, so it needs a confidence above 0.5 and MW of 0 or more"
        )
        raise InputError(cause, "margins_mw[0]")
    for low, high in pairwise(sorted(range(len(confidences)), key=confidences.__getitem__)):
        if confidences[high] == confidences[low]:
            raise InputError(f"confidence {confidences[high]:g} is given twice", f"confidences[{high}]")
        if margins_mw[high] <= margins_mw[low]:
            raise InputError(
                f"margins must rise with confidence, but {margins_mw[high]:g} MW at {confidences[high]:g} "
                f"is not above {margins_mw[low]:g} MW at {confidences[low]:g}",
                f"margins_mw[{high}]",
            )


class Correlation(Frozen):
    """The correlation of two normal sources' errors, each as actual minus forecast."""

    sources: tuple[Source, ...] = Field(min_length=2, max_length=2)
    """The two sources, such as load and solar."""
    value: float = Field(ge=-1, le=1)
    """The correlation coefficient, from −1 to 1."""


class Uncertain(Frozen):
    """Errors by source. A `net` entry sets the curve; the others then share its cost and bound it."""

    uncertainty: dict[Source, ForecastError] = Field(default_factory=dict)
    """The error of each source: load, scheduled_load, wind, solar, semi_scheduled, scheduled_generation,
    non_scheduled_generation, or net. With net, the others share its cost and bound it by their forecasts.
    """
    correlations: tuple[Correlation, ...] = ()
    """Correlations between normal sources. A pair that is not named is independent."""

    @model_validator(mode="after")
    def _validate_sources(self) -> Self:
        sample_counts = [
            (s, len(e.samples_mw)) for s, e in self.uncertainty.items() if e.samples_mw and s != NET
        ]
        for (first, expected_count), (source, count) in pairwise(sample_counts):
            if count != expected_count:
                cause = f"{count} samples, but {first} has {expected_count}; sources are summed row by row"
                raise InputError(cause, f"uncertainty.{source}.samples_mw")
        for source, error in self.uncertainty.items():
            if error.sigmas_mw and source not in WEATHER_SOURCES:
                cause = f"only {', '.join(WEATHER_SOURCES)} may depend on a forecast; give sigma_mw alone"
                raise InputError(cause, f"uncertainty.{source}.sigmas_mw")
        if self.correlations:
            self._validate_correlations()
        return self

    def _validate_correlations(self) -> None:
        normal_sources = [
            source for source, error in self.uncertainty.items() if error.is_normal and source != NET
        ]
        seen_pairs: set[frozenset[str]] = set()
        for index, correlation in enumerate(self.correlations):
            pair, path = frozenset(correlation.sources), f"correlations[{index}].sources"
            if invalid := pair.difference(normal_sources):
                cause = f"{min(invalid)!r} must be a source under uncertainty, with sigma_mw or a lone margin"
                raise InputError(cause, path)
            if len(pair) == 1 or pair in seen_pairs:
                raise InputError("name two different sources, and each pair once", path)
            seen_pairs.add(pair)
        # The tolerance lets a singular matrix through after its values were rounded.
        if np.linalg.eigvalsh(build_correlation_matrix(normal_sources, self.correlations))[0] < -1e-5:
            raise InputError("no errors can have all these correlations at once; weaken one", "correlations")


class UncertaintyBin(Uncertain):
    """Uncertainty for a season, hours of NEM time and a horizon. One left out matches all."""

    season: Season | None = None
    """The southern season; summer is December to February. Default: all."""
    from_hour: int = Field(default=0, ge=0, le=23)
    """The hour of NEM time at which the bin starts."""
    to_hour: int = Field(default=24, ge=0, le=24)
    """The hour at which it ends, on the next day if that is before `from_hour`."""
    horizon_minutes: Positive | None = None
    """How far ahead the forecasts looked. Default: any horizon."""

    @property
    def span_hours(self) -> int:
        return (self.to_hour - self.from_hour) % 24 or 24

    def covers(self, season: Season, hour: int) -> bool:
        return self.season in (None, season) and (hour - self.from_hour) % 24 < self.span_hours


def build_correlation_matrix(
    sources: list[str], correlations: tuple[Correlation, ...]
) -> NDArray[np.float64]:
    """Return the correlation matrix of `sources`. A pair that is not in `correlations` is independent."""
    matrix = np.eye(len(sources))
    for correlation in correlations:
        first, second = (sources.index(source) for source in correlation.sources)
        matrix[first, second] = matrix[second, first] = correlation.value
    return matrix
