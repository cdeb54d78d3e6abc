"""Selects the uncertainty bin for an interval, and pools a bin that has few samples with its neighbours."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from itertools import groupby

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.market_time import SEASONS, season_and_hour
from nemclear.ordc.settings import RegionReserve, ReserveSettings
from nemclear.ordc.uncertainty import Uncertain, UncertaintyBin

# The distance between adjacent seasons, in hours of the day.
_SEASON_DISTANCE_HOURS = 6


def select_uncertainty_pool(
    settings: ReserveSettings, region: str, interval_end: datetime | None
) -> Sequence[Uncertain]:
    """Return `region`'s uncertainty for the interval, followed by any bins whose samples it pools with."""
    reserve = settings.regions[region]
    if not reserve.uncertainty_bins:
        return [reserve]
    selected = _select_bin(reserve, settings.horizon_minutes, interval_end)
    if selected is None:
        if reserve.uncertainty:
            return [reserve]
        raise InputError(
            _describe_missing_bin(reserve, settings, interval_end), f"regions.{region}.uncertainty_bins"
        )
    if not 0 < _count_samples(selected) < settings.min_samples:
        return [selected]
    bins = [
        selected,
        *(b for b in reserve.uncertainty_bins if b is not selected and _is_poolable(b, selected)),
    ]
    return _select_nearest_bins(selected, bins, settings.min_samples)


def _select_nearest_bins(
    centre: UncertaintyBin, bins: Sequence[UncertaintyBin], min_samples: int
) -> list[UncertaintyBin]:
    """Return the bins within the smallest distance of `centre` that gives `min_samples` in total."""
    distance = partial(_compute_distance_hours, centre)
    pool: list[UncertaintyBin] = []
    for _, equidistant_bins in groupby(sorted(bins, key=distance), key=distance):
        pool += equidistant_bins
        if sum(map(_count_samples, pool)) >= min_samples:
            break
    return pool


def _select_bin(
    reserve: RegionReserve, horizon_minutes: float, interval_end: datetime | None
) -> UncertaintyBin | None:
    """Return the matching bin with the shortest sufficient horizon, then a season, then the fewest hours."""
    if interval_end is None:
        bins = [b for b in reserve.uncertainty_bins if b.season is None and b.span_hours == 24]
    else:
        season, hour = season_and_hour(interval_end)
        bins = [b for b in reserve.uncertainty_bins if b.covers(season, hour)]
    return min(
        (b for b in bins if (b.horizon_minutes or horizon_minutes) >= horizon_minutes),
        key=lambda b: (b.horizon_minutes or horizon_minutes, b.season is None, b.span_hours),
        default=None,
    )


def _describe_missing_bin(
    reserve: RegionReserve, settings: ReserveSettings, interval_end: datetime | None
) -> str:
    requested_minutes = settings.horizon_minutes
    max_minutes = max(
        candidate.horizon_minutes or requested_minutes for candidate in reserve.uncertainty_bins
    )
    if max_minutes < requested_minutes:
        remedy = f"fit the horizon of {requested_minutes:g} minutes too"
        return f"the bins look {max_minutes:g} minutes ahead at most; {remedy}"
    if interval_end is None:
        return "the uncertainty depends on the season or the time of day; give the interval's time"
    season, hour = season_and_hour(interval_end)
    return (
        f"no bin covers hour {hour} in {season}; add one, or give the region an uncertainty to fall back on"
    )


def _count_samples(candidate: UncertaintyBin) -> int:
    """Return the number of samples, which is zero unless every source has `samples_mw`."""
    return min((len(error.samples_mw) for error in candidate.uncertainty.values()), default=0)


def _is_poolable(candidate: UncertaintyBin, selected: UncertaintyBin) -> bool:
    same_sources = candidate.uncertainty.keys() == selected.uncertainty.keys()
    return (
        same_sources
        and candidate.horizon_minutes == selected.horizon_minutes
        and _count_samples(candidate) > 0
    )


def _compute_distance_hours(first: UncertaintyBin, second: UncertaintyBin) -> float:
    """Return the circular distance between the bins' middle hours, plus that between their seasons."""
    hour_difference = (first.from_hour + first.span_hours / 2 - second.from_hour - second.span_hours / 2) % 24
    season_difference = 0
    if first.season and second.season:
        season_difference = (SEASONS.index(first.season) - SEASONS.index(second.season)) % 4
    return min(hour_difference, 24 - hour_difference) + _SEASON_DISTANCE_HOURS * min(
        season_difference, 4 - season_difference
    )
