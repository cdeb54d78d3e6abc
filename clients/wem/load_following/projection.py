"""ROAM's projection of load following, year by year as wind grows, from a settings file and its tables."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Literal

import numpy as np
import pandas as pd

from nemclear.clearing.wem.load_following.projection import ProjectedYear, ProjectionTerms
from nemclear.clearing.wem.load_following.years import ProjectedFarm, ProjectedPlant, Year, parse_start_year
from nemclear.clearing.wem.sizing.frequency import Disturbance, OnlineSystem
from nemclear.clearing.wem.sizing.minutes import MINUTES_A_DAY, MinuteSeries
from nemclear.clearing.wem.sizing.remedies import check_frequency
from nemclear.clearing.wem.sizing.requirements import compute_wind_band_requirements
from nemclear.clearing.wem.sizing.wind_impact import sum_farm_output
from nemclear.clients.io.documents import parse_document
from nemclear.clients.io.tables.reader import Column
from nemclear.clients.io.tables.rows import iter_records, list_scalar_fields, nest_cells, parse_row
from nemclear.clients.wem.load_following import charts
from nemclear.clients.wem.load_following.farms import check_outputs, read_farms
from nemclear.clients.wem.load_following.frequency import REMEDIES, build_frequency_row
from nemclear.clients.wem.load_following.result import (
    LoadFollowingResult,
    ReportSection,
    name_source_in_errors,
)
from nemclear.clients.wem.load_following.series import SeriesLayout, list_short_series_notes, read_minutes
from nemclear.clients.wem.margins.settings import TableSetting
from nemclear.clients.wem.sources import (
    Settings,
    TableResolver,
    choose_provider,
    normalize_spelling,
    read_settings,
    reject_negatives,
)
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError


class ProjectionSettings(SeriesLayout, ProjectionTerms):
    """The terms, and the tables that go with them."""

    format_version: Literal[1] = 1
    """The version of the file's format."""
    series: TableSetting
    """One-minute load, and a column of output for each farm, whether built or planned."""
    farms: TableSetting
    """`farm, capacity_mw`, and optionally `first_year, last_year, ramp_limit`."""
    years: TableSetting
    """A row of forecasts for each year."""
    fleet: TableSetting = None
    """The scheduled plant. Without it, plant and frequency are not checked."""


@checked
def project_load_following(settings: Settings) -> LoadFollowingResult:
    """Project the requirement, its plant, frequency and cost for each year, as wind farms are built.

    Args:
        settings: A TOML file, or a mapping like it whose tables may be dataframes.
            docs/wem-load-following.md lists the settings.
    """
    data, path = read_settings(settings)
    options, sources = parse_document(ProjectionSettings, data, path), TableResolver(path)
    years = _read_years(options, sources)
    tables: dict[str, list[dict[str, object]]] = {}
    for projected in years:
        with _name_year_in_errors(projected.year.year, path):
            for name, row in _iter_year_rows(projected, has_fleet=options.fleet is not None):
                tables.setdefault(name, []).append({"year": projected.year.year, **row})
    frames = {name: pd.DataFrame(rows) for name, rows in tables.items()}
    notes = list_short_series_notes(years[0].combined.minutes, options.metric)
    if options.provider and (days := len(years[0].minutes.load_mw) / MINUTES_A_DAY) < 365:
        notes.append(
            f"Each year's cost by dispatch is that of {days:.3g} days multiplied by {365 / days:.3g}."
        )
    warnings = [*_iter_failures(frames), *notes, *sources.notes]
    return LoadFollowingResult("Load following, year by year", frames, _build_sections(frames), warnings)


def _iter_year_rows(year: ProjectedYear, has_fleet: bool) -> Iterator[tuple[str, dict[str, object]]]:
    yield "projection", dict(year.build_requirement_row())
    for band in compute_wind_band_requirements(year.minutes, year.terms.metric):
        yield "projection_wind_output", band._asdict()
    if has_fleet:
        yield "projection_plant", year.build_plant_row()
        for level, system, ramp in year.iter_ramp_cases():
            yield "projection_frequency", {"load": level, **_check_ramp(system, ramp)}
    for cost in year.iter_costs():
        yield "projection_costs", cost._asdict()


@lru_cache(maxsize=16)
def _check_ramp(system: OnlineSystem, ramp: Disturbance) -> Mapping[str, object]:
    """Return the frequency row for `ramp`. It is cached, as remedies are slow to find and years repeat."""
    return build_frequency_row(system, check_frequency(system, ramp))


@contextmanager
def _name_year_in_errors(year: str, path: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, f"year {year}, {error.path}".removesuffix(", "), path) from None


def _read_years(options: ProjectionSettings, sources: TableResolver) -> list[ProjectedYear]:
    farms = read_farms(sources.resolve(options.farms, "farms"), ProjectedFarm)
    fleet = [] if options.fleet is None else _read_fleet(options.fleet, sources)
    if options.provider:
        if not fleet:
            raise InputError("missing; the provider's cost comes from dispatching it", "fleet", sources.study)
        options = options.replace(
            provider=choose_provider(options.provider, (p.owner for p in fleet), sources)
        )
    series = sources.resolve(options.series, "series")
    table = read_minutes(series, options, [options.load_column, *(farm.farm for farm in farms)])
    sources.notes += table.list_gap_notes()
    with name_source_in_errors(series):
        check_outputs(farms, table.columns)
    measured = MinuteSeries(
        table.columns[options.load_column], sum_farm_output(farms, table.columns), table.start
    )
    return [
        ProjectedYear(year, fuel_prices, options, measured, table.columns, farms, fleet)
        for year, fuel_prices in _read_forecasts(options, fleet, sources)
    ]


def _read_fleet(source: object, sources: TableResolver) -> list[ProjectedPlant]:
    fields = list_scalar_fields(ProjectedPlant)
    table = sources.read(source, "fleet", [field.column for field in fields])
    sources.note_ignored_columns(table)
    table = normalize_spelling(normalize_spelling(table, "owner"), "fuel")
    return [
        parse_row(ProjectedPlant, nest_cells(cells, fields), table, line)
        for line, cells in iter_records(table)
    ]


def _read_forecasts(
    options: ProjectionSettings, fleet: Sequence[ProjectedPlant], sources: TableResolver
) -> list[tuple[Year, dict[str, float]]]:
    """Return each year, in order, with its fuel prices in $/GJ."""
    fuels = sorted({plant.fuel for plant in fleet if plant.fuel})
    fields = list_scalar_fields(Year)
    prices = [Column(f"{fuel.lower()}_price", required=bool(options.provider)) for fuel in fuels]
    table = sources.read(options.years, "years", [*(field.column for field in fields), *prices])
    sources.note_ignored_columns(table)
    reject_negatives(table, [price.name for price in prices if price.name in table.frame])
    years = {}
    for line, cells in iter_records(table):
        year = parse_row(Year, nest_cells(cells, fields), table, line)
        if parse_start_year(year.year) in years:
            raise table.make_error(f"{year.year} appears twice; keep one row for each year", line, "year")
        fuel_prices = {fuel: cells.get(f"{fuel.lower()}_price", np.nan) for fuel in fuels}
        years[parse_start_year(year.year)] = year, fuel_prices
    has_emissions = any(plant.emissions_t_per_mwh for plant in fleet)
    if any(year.carbon_price for year, _ in years.values()) and not (options.provider and has_emissions):
        sources.notes.append(
            "The carbon price changes nothing: it needs a provider, and a fleet with emissions_t_per_mwh."
        )
    return [years[number] for number in sorted(years)]


def _iter_failures(tables: dict[str, pd.DataFrame]) -> Iterator[str]:
    if "projection_plant" not in tables:
        return
    frequency, plant = tables["projection_frequency"], tables["projection_plant"]
    if years := ", ".join(frequency.loc[~frequency["holds"], "year"].unique()):
        yield f"A fast ramp takes frequency outside 49.8 to 50.2 Hz in {years}."
    if years := ", ".join(plant.loc[plant["excess_mw"] > 0, "year"]):
        yield f"At minimum load, full wind output would be too much in {years}."


def _build_sections(tables: dict[str, pd.DataFrame]) -> list[ReportSection]:
    sections = [
        ReportSection(
            "Requirement",
            "What must be held each way, what load and wind would each need alone, and the fast ramps.",
            "projection",
            partial(charts.plot_projected_requirement, tables["projection"]),
            summary=True,
        ),
        ReportSection(
            "Costs",
            "Dollars a year. The projected method scales the base year, and has no carbon price. "
            "The dispatch method follows the merit order with and without load following.",
            "projection_costs",
            partial(charts.plot_projected_costs, tables["projection_costs"]),
            summary=True,
        ),
        ReportSection(
            "Plant",
            "The units that follow load, and their output. At minimum load, any excess is a conflict.",
            "projection_plant",
            summary=True,
        ),
        ReportSection(
            "Frequency",
            f"After each year's fast ramps, with every farm at full output. {REMEDIES}",
            "projection_frequency",
            lambda: charts.plot_projected_frequency(tables["projection_frequency"]),
        ),
        ReportSection(
            "By wind output",
            "Each year's requirement, without its floor, in bands of the wind output that was expected.",
            "projection_wind_output",
        ),
    ]
    return [section for section in sections if section.table in tables]
