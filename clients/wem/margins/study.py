"""Reads a margin study and everything that it names, so that bad input is found before any solving."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from nemclear.clearing.wem.commitment.calendar import INTERVALS_PER_DAY
from nemclear.clearing.wem.commitment.outages import DatedOutage
from nemclear.clearing.wem.commitment.services import (
    FOLLOWING_DOWN,
    FOLLOWING_UP,
    REJECTION,
    SCENARIO_PAIRS,
    SPINNING,
)
from nemclear.clearing.wem.commitment.system import PowerSystem, require_known
from nemclear.clients.io.documents import parse_document
from nemclear.clients.io.tables.reader import TABLE_SUFFIXES, Column
from nemclear.clients.io.tables.rows import read_rows
from nemclear.clients.wem.load_following.sizing import read_requirement_periods
from nemclear.clients.wem.margins.fleet_file import read_fleet
from nemclear.clients.wem.margins.gas import forecast_prices, read_monthly_maxima
from nemclear.clients.wem.margins.results_file import IntervalResults, read_results
from nemclear.clients.wem.margins.series_file import read_series
from nemclear.clients.wem.margins.settings import MarginSettings
from nemclear.clients.wem.margins.simulation import SimulationPlan
from nemclear.clients.wem.sources import (
    TIME,
    UNIT,
    Settings,
    TableResolver,
    choose_provider,
    normalize_spelling,
    read_months,
    read_settings,
    reject_duplicate_times,
    reject_negatives,
    reject_rows,
    reject_unaligned_times,
)
from nemclear.ordc.base.errors import InputError, locate_errors
from nemclear.ordc.base.market_time import WEM_TIME

BASE = "base"
StudySource = Settings | pd.DataFrame


@dataclass(frozen=True)
class StudyCase:
    """The base case, or a sensitivity: the base with some settings changed."""

    name: str
    settings: MarginSettings
    inputs: SimulationPlan | IntervalResults
    compare_with: str | None = None


@dataclass(frozen=True)
class MarginStudy:
    cases: list[StudyCase]
    actuals: pd.DataFrame | None
    consumption: pd.DataFrame | None
    notes: list[str]


def read_margin_study(source: StudySource) -> MarginStudy:
    """Return the study in `source`: a TOML file, an equivalent mapping, or a table of interval results."""
    data: dict[str, Any]
    if isinstance(source, pd.DataFrame):
        data, path = {"intervals": source}, ""
    elif isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in TABLE_SUFFIXES:
        data, path = {"intervals": Path(source).name}, str(source)
    else:
        data, path = read_settings(source)
    sources = TableResolver(path)
    base = _read_case(BASE, data, sources)
    cases, settings = [base], base.settings
    for name, changes in settings.sensitivities.items():
        cases.append(_read_sensitivity(name, changes, data, settings, sources))
    actuals = None if settings.actuals is None else _read_actuals(base, sources)
    consumption = None if settings.cost_lr.consumption is None else _read_consumption(settings, sources)
    return MarginStudy(cases, actuals, consumption, list(dict.fromkeys(sources.notes)))


def _read_sensitivity(
    name: str, changes: dict[str, Any], data: dict[str, Any], base: MarginSettings, sources: TableResolver
) -> StudyCase:
    try:
        if name == BASE or "sensitivities" in changes:
            raise InputError(f"a sensitivity cannot be named {BASE!r}, or hold others", source=sources.study)
        changes = dict(changes)
        comparator = str(changes.pop("compare_with", BASE))
        require_known("case", comparator, [BASE, *base.sensitivities.keys() - {name}], "compare_with")
        return _read_case(name, _merge_settings(data, changes), sources, comparator)
    except InputError as error:
        if error.source not in (sources.study, ""):
            raise
        raise InputError(
            error.cause, f"sensitivities.{name}.{error.path}".rstrip("."), sources.study
        ) from None


def _merge_settings(base: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for name, value in changes.items():
        is_nested = isinstance(value, Mapping) and isinstance(base.get(name), Mapping)
        merged[name] = _merge_settings(base[name], value) if is_nested else value
    return merged


def _read_case(
    name: str, data: dict[str, Any], sources: TableResolver, comparator: str | None = None
) -> StudyCase:
    settings = parse_document(MarginSettings, _inline_table_settings(data, sources), sources.study)
    inputs = _build_plan(settings, sources) if settings.intervals is None else read_results(settings, sources)
    return StudyCase(name, settings, inputs, comparator)


def _inline_table_settings(data: dict[str, Any], sources: TableResolver) -> dict[str, Any]:
    """Return `data` with any load following, dated outage or fuel history table replaced by its values."""

    def get_nested(outer: str, name: str) -> object:
        return data[outer].get(name) if isinstance(data.get(outer), Mapping) else None

    changes: dict[str, Any] = {}
    if isinstance(table := get_nested("requirements", "load_following"), str | Path | pd.DataFrame):
        changes["requirements"] = {
            "load_following": read_requirement_periods(sources.resolve(table, "load_following"))
        }
    if isinstance(table := get_nested("outages", "dated"), str | Path | pd.DataFrame):
        dated = read_rows(
            sources.resolve(table, "dated"), DatedOutage, aliases={"unit": UNIT.aliases}, zone=WEM_TIME
        )
        changes["outages"] = {"dated": dated}
    if isinstance(data.get("fuels"), Mapping):
        data = data | {
            "fuels": {name: _apply_price_history(name, fuel, sources) for name, fuel in data["fuels"].items()}
        }
    return _merge_settings(data, changes)


def _apply_price_history(name: str, fuel: object, sources: TableResolver) -> object:
    """Return `fuel` with its `history` replaced by prices: each month's maximum, then the forecast."""
    if not isinstance(fuel, Mapping) or "history" not in fuel:
        return fuel
    other_settings = {key: value for key, value in fuel.items() if key != "history"}
    if "price" in other_settings:  # as a sensitivity sets it, having no way to remove the history
        sources.notes.append(f"Where fuels.{name} has a price, its history is not used.")
        return other_settings
    if "later_prices" in other_settings:
        raise InputError("give later_prices or history, not both", f"fuels.{name}.history", sources.study)
    history = read_monthly_maxima(sources.resolve(fuel["history"], f"fuels.{name}.history"))
    forecast = forecast_prices(history, months=120).set_index("month")["price"].clip(lower=0)
    prices = {f"{month}-01": price for month, price in (*history.items(), *forecast.items())}
    return other_settings | {"price": history.iloc[0], "later_prices": prices}


def _build_plan(settings: MarginSettings, sources: TableResolver) -> SimulationPlan:
    fleet = read_fleet(settings, sources)
    parts = {name: getattr(settings, name) for name in PowerSystem.model_fields if name != "fleet"}
    system = PowerSystem.parse(parts | {"fleet": fleet}, sources.study).sort_components()
    ids = [unit.id for unit in fleet]
    for index, outage in enumerate(settings.outages.dated):
        with locate_errors(source=sources.study):
            require_known("unit", outage.unit, ids, f"outages.dated[{index}].unit")
    provider = choose_provider(settings.provider, (unit.owner for unit in fleet), sources)
    check_reserve_providers(system, provider, sources.study)
    # A pair runs whole, so that a scenario's result does not depend on which methods are asked for.
    pairs = [pair for pair in SCENARIO_PAIRS if set(pair) & set(settings.costing.scenarios)]
    return SimulationPlan(
        system, *read_series(settings, system.fleet, sources), provider, settings.outages, pairs
    )


def check_reserve_providers(system: PowerSystem, provider: str, source: str) -> None:
    fleet, rules = system.fleet, system.requirements
    if not any(unit.get_reserve_limit_mw(SPINNING) for unit in fleet if unit.owner == provider):
        cause = "none of the provider's units gives spinning reserve; fill in spinning_reserve_mw"
        raise InputError(cause, "fleet", source)
    if rules.ready_fraction and not any(unit.is_fast_start for unit in fleet):
        cause = "no unit starts within 15 minutes; fill in the fleet's start_minutes, or set this to 0"
        raise InputError(cause, "requirements.ready_fraction", source)
    is_required = {
        REJECTION: rules.load_rejection_mw and not rules.load_following,
        FOLLOWING_UP: any(period.up_mw for period in rules.load_following),
        FOLLOWING_DOWN: any(period.down_mw for period in rules.load_following),
    }
    for service, required in is_required.items():
        if required and not any(unit.get_reserve_limit_mw(service) for unit in fleet):
            cause = f"no unit gives {service}; fill in {service}_mw, or set the requirement to zero"
            raise InputError(cause, "fleet", source)


def _read_actuals(base: StudyCase, sources: TableResolver) -> pd.DataFrame:
    """Return rows of `time`, `quantity` (the price, or a unit) and `actual`, without blank cells."""
    inputs = base.inputs
    if isinstance(inputs, SimulationPlan):
        units = [unit.id for unit in inputs.system.fleet]
        times = inputs.series.index[: inputs.days * INTERVALS_PER_DAY]
    else:
        units, times = list(inputs.dispatch["unit"].unique()), pd.Index(inputs.intervals["time"])
    columns = [TIME, *(Column(name, required=False) for name in dict.fromkeys(("price", *units)))]
    table = sources.read(base.settings.actuals, "actuals", columns)
    sources.note_ignored_columns(table)
    reject_unaligned_times(table)
    reject_duplicate_times(table)
    actuals = table.frame[table.frame["time"].isin(times)].melt(
        "time", var_name="quantity", value_name="actual"
    )
    if actuals.dropna().empty:
        raise table.make_error("has no price, and no unit's MW, for any interval of the study")
    return actuals.dropna()


def _read_consumption(settings: MarginSettings, sources: TableResolver) -> pd.DataFrame:
    columns = [Column("month", "text"), Column("customer", "text"), Column("energy_mwh", aliases=("mwh",))]
    table = sources.read(settings.cost_lr.consumption, "cost_lr.consumption", columns)
    frame = normalize_spelling(table, "customer").frame.assign(month=read_months(table).astype(str))
    reject_negatives(table, ["energy_mwh"])
    is_empty_month = frame.groupby("month")["energy_mwh"].transform("sum") == 0
    reject_rows(table, is_empty_month, "has no consumption to share by", "month")
    return frame
