"""Warnings about the period of data that the uncertainty was fitted to."""

from datetime import datetime, timedelta

from nemclear.ordc.base.market_time import NEM_TIME, SEASONS, Season, season_and_hour
from nemclear.ordc.settings import ReserveSettings

_YEAR = timedelta(days=365)


def list_uncertainty_warnings(
    settings: ReserveSettings | None, first_interval_end: datetime, last_interval_end: datetime
) -> list[str]:
    """Return warnings where the fitted period does not suit a run's intervals, then `fit_warnings`.

    The list is empty if `settings` is None or was not fitted.
    """
    if settings is None:
        return []
    warnings = []
    if (until := settings.fitted_until) is not None:
        start, prefix = settings.fitted_from, f"The uncertainty was fitted to {format_fitted_span(settings)}"
        if first_interval_end <= until:
            relation = "later than" if start and last_interval_end < start else "in sample for"
            warnings.append(f"{prefix}. That is {relation} this run, so the curve has foresight.")
        if last_interval_end - until > _YEAR:
            warnings.append(f"{prefix}, over a year before this run. Fit later data.")
        run_seasons = _list_seasons(first_interval_end, last_interval_end)
        if start and (unfitted_seasons := run_seasons - _list_seasons(start, until)):
            names = " or ".join(season for season in SEASONS if season in unfitted_seasons)
            warnings.append(f"{prefix}, so it has seen no {names}, in which this run falls.")
    name = f"Uncertainty fitted to {format_fitted_span(settings)}" if until else "Fitted uncertainty"
    return warnings + ([f"{name}: {' '.join(settings.fit_warnings)}"] if settings.fit_warnings else [])


def format_fitted_span(settings: ReserveSettings) -> str:
    """Return text such as "outcomes from 2025-05-12 00:30 to 2025-12-31 12:30", or "" if not fitted."""
    if settings.fitted_until is None:
        return ""
    start = f"from {_format_nem_time(settings.fitted_from)}" if settings.fitted_from else "up"
    return f"outcomes {start} to {_format_nem_time(settings.fitted_until)}"


def _format_nem_time(time: datetime) -> str:
    return f"{time.astimezone(NEM_TIME):%Y-%m-%d %H:%M}"


def _list_seasons(first: datetime, last: datetime) -> set[Season]:
    months = range(min(last - first, _YEAR).days // 30 + 1)
    return {season_and_hour(time)[0] for time in (last, *(first + timedelta(days=30 * n) for n in months))}
