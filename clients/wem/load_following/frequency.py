"""The frequency that running plant holds through a trip or a ramp."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from math import nan
from typing import Literal

import pandas as pd
from pydantic import Field

from nemclear.clearing.wem.load_following.frequency_check import TripCheck
from nemclear.clearing.wem.sizing.frequency import (
    COLLAPSE_HZ,
    NOMINAL_HZ,
    SIMULATED_SECONDS,
    Disturbance,
    OnlineSystem,
    OnlineUnit,
    restrict_to_following_units,
)
from nemclear.clearing.wem.sizing.remedies import FrequencyCheck, check_frequency, find_extra_inertia_mws
from nemclear.clients.io.tables.reader import TableSource
from nemclear.clients.io.tables.rows import read_rows
from nemclear.clients.wem.load_following import charts
from nemclear.clients.wem.load_following.result import (
    LoadFollowingResult,
    ReportSection,
    name_source_in_errors,
)
from nemclear.clients.wem.sources import parse_options
from nemclear.ordc.base.arguments import checked
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, NonNegative, Number, Positive

REMEDIES = (
    "Where frequency leaves the band, either remedy would hold it: extra governor MW of half-loaded gas "
    "turbines, or extra inertia in MW·s. Inertia only slows the change, so it holds for the minute simulated."
)


class FrequencyOptions(Frozen):
    """Positive MW lower frequency. Ramps take a minute. With no disturbance, the largest unit trips."""

    load_mw: Positive | None = None
    trip_mw: tuple[Number, ...] = ()
    ramp_mw: tuple[Number, ...] = ()
    band_hz: tuple[float, float] | None = None
    load_relief: float = Field(default=1.5, ge=0, le=10)
    ramp_response: Literal["load_following", "all"] = "load_following"


class _UnitAtLoad(OnlineUnit):
    """A table row. These fields are required, since a blank cell is more likely a mistake than a zero."""

    capacity_mw: NonNegative
    output_mw: NonNegative
    inertia_mws: NonNegative
    load_mw: Positive | None = None


@checked
def assess_frequency(
    online: TableSource,
    *,
    trip_mw: Sequence[float] = (),
    ramp_mw: Sequence[float] = (),
    load_mw: float | None = None,
    band_hz: tuple[float, float] | None = None,
    load_relief: float = 1.5,
    ramp_response: Literal["load_following", "all"] = "load_following",
) -> LoadFollowingResult:
    """Simulate frequency after each disturbance, at each load. With no disturbance, the largest unit trips.

    Args:
        online: A table of running units, such as `find_plant_online` makes, as a path or a dataframe.
        trip_mw: Losses of generation, each at once.
        ramp_mw: Rises in net load, each over a minute. A negative one raises frequency.
        load_mw: The load, if the table has none or several.
        band_hz: The lowest and highest frequency allowed. By default, 48.75 and 51 for a trip, and 49.8
            and 50.2 for a ramp.
        load_relief: The percentage change in load for a 1% change in frequency.
        ramp_response: Whose governors answer a ramp: only the units that follow load, as in ROAM's
            method, or all. Every governor answers a trip.
    """
    options = parse_options(FrequencyOptions, locals())
    by_load: dict[float | None, list[OnlineUnit]] = {}
    rows, notes = read_rows(online, _UnitAtLoad), []
    for row in rows:
        by_load.setdefault(row.load_mw, []).append(row)
    if options.ramp_mw and options.ramp_response != "all" and all(row.follows_load is None for row in rows):
        options = options.replace(ramp_response="all")
        notes.append(
            "The table does not say which units follow load, so every governor answers the ramps. ROAM's "
            "method counts only those that do, and can give a far larger swing: add a follows_load column."
        )
    with name_source_in_errors(online):
        runs = {
            f"{event} at load {system.load_mw:g}": (
                remaining,
                check_frequency(remaining, disturbance, options.band_hz),
            )
            for system in _build_systems(by_load, options)
            for event, remaining, disturbance in _iter_events(system, options)
        }
    return _build_frequency_result(runs, notes)


def _build_systems(
    by_load: Mapping[float | None, list[OnlineUnit]], options: FrequencyOptions
) -> list[OnlineSystem]:
    if not by_load:
        raise InputError("no units; give a row for each that is running")
    if None in by_load and len(by_load) > 1:
        raise InputError("some rows have a load and some do not; fill it in for all", "column load_mw")
    if options.load_mw and None not in by_load:
        if options.load_mw not in by_load:
            raise InputError(f"no rows are for {options.load_mw:g} MW of load", "column load_mw")
        by_load = {options.load_mw: by_load[options.load_mw]}
    if None in by_load and not options.load_mw:
        raise InputError("the load is unknown; add a load_mw column, or give it as an option", "load_mw")
    return [
        OnlineSystem.parse(
            {"load_mw": load or options.load_mw, "units": units, "load_relief": options.load_relief}
        )
        for load, units in by_load.items()
    ]


def _iter_events(
    system: OnlineSystem, options: FrequencyOptions
) -> Iterator[tuple[str, OnlineSystem, Disturbance]]:
    for mw in options.trip_mw:
        yield f"trip of {mw:g} MW", system, Disturbance(mw=mw)
    for mw in options.ramp_mw:
        responding = system if options.ramp_response == "all" else restrict_to_following_units(system)
        yield f"ramp of {mw:+g} MW", responding, Disturbance(mw=mw, ramp_seconds=SIMULATED_SECONDS)
    if not options.trip_mw and not options.ramp_mw:
        largest = max(system.units, key=lambda unit: unit.output_mw)
        remaining = system.replace(units=[unit for unit in system.units if unit is not largest])
        yield f"trip of {largest.unit}", remaining, Disturbance(mw=largest.output_mw)


def build_trip_result(check: TripCheck) -> LoadFollowingResult:
    """Return the tables and report of a cleared interval's `check`."""
    notes = []
    if check.unlisted:
        names = ", ".join(check.unlisted[:5]) + (" and others" if len(check.unlisted) > 5 else "")
        notes.append(
            f"Running units that are not listed count as having no inertia ({len(check.unlisted)}): {names}."
        )
    result = _build_frequency_result({f"trip of {check.tripped}": (check.system, check.frequency)}, notes)
    active_units = [
        unit.model_dump(exclude={"follows_load"})
        for unit in check.system.units
        if unit.inertia_mws or unit.reserve_mw
    ]
    result.tables["online"] = pd.DataFrame(active_units)
    result.sections.append(ReportSection("Units", "Those left with inertia or enabled reserve.", "online"))
    return result


def build_frequency_row(system: OnlineSystem, check: FrequencyCheck) -> dict[str, object]:
    """Return the outcome of `check` and both remedies. A remedy is NaN if no amount of it holds the band."""
    inertia_mws = 0.0 if check.holds else find_extra_inertia_mws(system, check.disturbance, check.band_hz)
    return {
        "load_mw": system.load_mw,
        "disturbance_mw": check.disturbance.mw,
        "inertia_mws": system.inertia_mws,
        "reserve_mw": system.reserve_mw,
        "extreme_hz": check.trace.extreme_hz,
        "seconds": check.trace.extreme_seconds,
        "holds": check.holds,
        "extra_governor_mw": nan if check.extra_governor_mw is None else check.extra_governor_mw,
        "extra_inertia_mws": nan if inertia_mws is None else inertia_mws,
    }


def _build_frequency_result(
    runs: Mapping[str, tuple[OnlineSystem, FrequencyCheck]], notes: Sequence[str]
) -> LoadFollowingResult:
    checks = {event: check for event, (_, check) in runs.items()}
    summary = pd.DataFrame({"event": event, **build_frequency_row(*run)} for event, run in runs.items())
    traces = pd.concat(
        pd.DataFrame({"event": event, **check.trace._asdict()}) for event, check in checks.items()
    )
    text = f"Dashed lines mark the band. {REMEDIES}"
    section = ReportSection(
        "Frequency", text, "frequency", partial(charts.plot_frequency, checks), summary=True
    )
    failures = [_describe_failure(event, check) for event, check in checks.items() if not check.holds]
    return LoadFollowingResult(
        "System frequency", {"frequency": summary, "frequency_traces": traces}, [section], [*failures, *notes]
    )


def _describe_failure(event: str, check: FrequencyCheck) -> str:
    collapsed = abs(check.trace.extreme_hz - NOMINAL_HZ) > COLLAPSE_HZ - 1e-6
    outcome = "collapses" if collapsed else f"reaches {check.trace.extreme_hz:.3f} Hz"
    remedy = " More governor response alone cannot hold it." if check.extra_governor_mw is None else ""
    low, high = check.band_hz
    return f"After the {event}, frequency {outcome}, outside {low:g} to {high:g} Hz.{remedy}"
