"""The causer group of each unit, and the forecasts that bound the errors of wind and solar."""

from collections import defaultdict
from collections.abc import Iterable
from math import fsum

from nemclear.clearing.case import Unit
from nemclear.ordc.net_error import SourceForecasts
from nemclear.ordc.uncertainty import WEATHER_SOURCES

_LOAD_KINDS = ("load", "demand_response")


def get_causer_group(unit: Unit) -> str:
    """Return the source of uncertainty that `unit` belongs to."""
    if unit.kind in _LOAD_KINDS:
        return "scheduled_load"
    return "scheduled_generation" if unit.forecast_mw is None else _classify_technology(unit.technology)


def _classify_technology(label: str) -> str:
    technology = label.lower()
    if "wind" in technology:
        return "wind"
    return "solar" if "solar" in technology or "pv" in technology else "semi_scheduled"


def get_member_groups(source: str) -> tuple[str, ...]:
    """Return the causer groups that are charged for `source`."""
    return WEATHER_SOURCES if source == "semi_scheduled" else (source,)


def get_horizon_forecast_mw(unit: Unit) -> float:
    """Return `later_availability_mw`, or else `forecast_mw`, or else 0."""
    return (unit.forecast_mw or 0.0) if unit.later_availability_mw is None else unit.later_availability_mw


def sum_forecasts_by_region(units: Iterable[Unit]) -> dict[str, SourceForecasts]:
    """Return each region's forecast at the horizon, for each wind or solar source that has a unit there.

    A semi-scheduled unit of unknown technology may be either, so it counts towards both wind and solar.
    """
    forecasts_mw: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    for unit in units:
        group = _classify_technology(unit.technology)
        has_later_forecast = unit.later_availability_mw is not None and group != "semi_scheduled"
        if unit.kind not in _LOAD_KINDS and (unit.forecast_mw is not None or has_later_forecast):
            for source in {*get_member_groups(group), "semi_scheduled"}:
                forecasts_mw[unit.region][source].append(get_horizon_forecast_mw(unit))
    return {
        region: tuple((source, fsum(mw)) for source, mw in sorted(by_source.items()))
        for region, by_source in forecasts_mw.items()
    }
