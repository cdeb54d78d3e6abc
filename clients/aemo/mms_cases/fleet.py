"""An interval's units: their offers, their initial state, and their expected availability at the horizon."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, datetime

from nemclear.clearing.case import Unit
from nemclear.clients.aemo.mms_cases.day import DayTables
from nemclear.clients.aemo.mms_cases.fast_start import FastStartStates
from nemclear.clients.aemo.mms_cases.forecasts import Changes
from nemclear.clients.aemo.mms_cases.offers import IntervalOffers
from nemclear.clients.aemo.mms_cases.register import Registration
from nemclear.clients.aemo.mms_cases.rows import Row
from nemclear.clients.aemo.mms_cases.telemetry import get_forecast_mw, infer_unit_fields
from nemclear.clients.aemo.mms_cases.weather import Farm, spread_changes, spread_totals
from nemclear.clients.aemo.notes import FOR_RESERVE, MINOR
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.formatting import format_names

# AEMO's data model 5.2 has DISPATCHMODETIME, and older files may not.
_MODE_TIME_PUBLISHED = date(2023, 6, 1)
_VARIABLE_FIELDS = (
    "initial_mw",
    "forecast_mw",
    "later_availability_mw",
    "regulation_factor",
    "fast_start",
    "offers",
)


@dataclass(frozen=True)
class IntervalState:
    """The inputs of one interval. `regions` are rows of DISPATCHREGIONSUM, and `changes` their forecasts."""

    time: datetime
    regions: Mapping[str, Row]
    changes: Changes
    offered: IntervalOffers
    notes: list[str]


class Fleet:
    """A unit's registration is validated once. It is copied only when another field changes."""

    def __init__(self, day: DayTables, units: Mapping[str, Registration]) -> None:
        self._window, self._telemetry, self._forecasts = day.window, day.telemetry, day.forecasts
        self._registrations, self._batteries, self._set_mw = units, day.batteries, day.risks.set_mw
        self._has_batteries = any(unit.kind == "battery" for unit in units.values())
        self._farms = {name: Farm(u.region, u.technology, 0) for name, u in units.items() if u.semi_scheduled}
        self._loads = [name for name, unit in units.items() if unit.kind == "load"]
        self._registered: dict[str, Unit] = {}
        self._previous: dict[str, tuple[tuple[object, ...], Row | None, Unit]] = {}

    def get_farms(self, offered: IntervalOffers) -> dict[str, Farm]:
        for name, farm in self._farms.items():
            if farm.offered_mw != (offered_mw := offered.supply_mw.get(name, 0)):
                self._farms[name] = farm._replace(offered_mw=offered_mw)
        return self._farms

    def get_forecasts_mw(self, interval: IntervalState, farms: Mapping[str, Farm]) -> dict[str, float]:
        """Return each farm's own forecast, or else its share of the region's."""
        known_mw = self._get_published_forecasts_mw(interval.time)
        unknown = {name for name, farm in farms.items() if name not in known_mw and farm.offered_mw}
        spread_mw = spread_totals(farms, known_mw, interval.regions) if unknown else {}
        missing = "row for some farms" if known_mw else "UIGF or AVAILABILITY"
        if spread_mw:
            consequence = "regional wind and solar are spread over units by offered capacity"
            interval.notes.append(self._window.describe_missing("DISPATCHLOAD", missing, consequence))
        elif unknown and not known_mw:
            consequence = "wind and solar are unknown, since DISPATCHREGIONSUM has no UIGF either"
            raise InputError(self._window.describe_missing("DISPATCHLOAD", missing, consequence))
        if idle := sorted(unknown - spread_mw.keys()):
            interval.notes.append(
                f"Farms with no forecast in any table produce nothing: {format_names(idle)}."
            )
        return dict.fromkeys(farms, 0.0) | spread_mw | known_mw

    def build_units(
        self,
        interval: IntervalState,
        farms: Mapping[str, Farm],
        forecasts_mw: Mapping[str, float],
        initial_mw: Mapping[str, float],
        regulation_factors: Mapping[str, float],
    ) -> list[Unit]:
        time, offered, telemetry = interval.time, interval.offered, self._telemetry.get_rows(interval.time)
        later_mw = self._get_later_availability_mw(interval, farms, forecasts_mw)
        fast_starts = FastStartStates(self._telemetry, time)
        self._add_notes(interval)
        units = []
        for name, registration in self._registrations.items():
            offers, start_mw = offered.offers.get(name, ()), initial_mw.get(name, 0.0)
            fast_start = (
                fast_starts.build_fast_start(name, offered.profiles[name], offers, start_mw)
                if name in offered.profiles
                else None
            )
            measured: Row | None = None
            if row := telemetry.get(name):
                offers, measured = infer_unit_fields(row, registration, offers)
                if registration.kind == "battery" and "INITIAL_ENERGY_STORAGE" in row:
                    stored_mwh = row["INITIAL_ENERGY_STORAGE"]
                    measured["storage"] = self._batteries.build_storage(time, registration, stored_mwh)
            values = (
                start_mw,
                forecasts_mw.get(name),
                later_mw.get(name),
                regulation_factors.get(name, 0),
                fast_start,
                offers,
            )
            previous = self._previous.get(name)
            if previous is None or previous[0] != values or previous[1] != measured:
                # The offers, profile and storage are validated values, and the rest are finite numbers.
                fields = dict(zip(_VARIABLE_FIELDS, values, strict=True), **measured or {})
                unit = self._get_registered_unit(name).model_copy(update=fields)
                previous = self._previous[name] = values, measured, unit
            units.append(previous[2])
        return units

    def _get_registered_unit(self, name: str) -> Unit:
        if name not in self._registered:
            unit = self._registrations[name]
            is_synchronous = (
                unit.kind == "generator" and not unit.semi_scheduled and unit.technology != "battery"
            )
            fields = {
                "id": name,
                "region": unit.region,
                "kind": unit.kind,
                "technology": unit.technology,
                "participant": unit.participant,
                "loss_factor": unit.loss_factor,
                "risk_mw": self._set_mw.get(name) if is_synchronous else None,
            }
            self._registered[name] = Unit.parse(fields, f"unit {name}")
        return self._registered[name]

    def _get_published_forecasts_mw(self, time: datetime) -> dict[str, float]:
        rows = self._telemetry.get_rows(time)
        names = filter(rows.__contains__, self._farms)
        return {name: mw for name in names if (mw := get_forecast_mw(rows[name])) is not None}

    def _get_later_availability_mw(
        self, interval: IntervalState, farms: Mapping[str, Farm], forecasts_mw: Mapping[str, float]
    ) -> dict[str, float]:
        offered_mw = interval.offered.later_availability_mw
        scheduled_mw = {name: mw for name, mw in offered_mw.items() if name not in farms}
        if self._window.perfect_foresight:
            unit_mw = self._get_published_forecasts_mw(interval.time + self._window.horizon)
        else:
            unit_mw = self._forecasts.unit_availability_mw(interval.time)
        spread_mw = spread_changes(farms, forecasts_mw, interval.changes)
        if spread_mw and not unit_mw:
            interval.notes.append(
                f"{FOR_RESERVE}{MINOR}A region's change in wind and solar is spread over its units."
            )
        later_mw = scheduled_mw | spread_mw | unit_mw
        for name in self._loads:
            later_mw.pop(name, None)
        return later_mw

    def _add_notes(self, interval: IntervalState) -> None:
        time, notes, has_column = interval.time, interval.notes, self._telemetry.has_column
        if has_column(time, "RAMPUPRATE"):
            notes.append(
                f"{MINOR}SCADA ramp rates and AGC limits are inferred from DISPATCHLOAD's scaled offers."
            )
        if (
            interval.offered.profiles
            and has_column(time, "DISPATCHMODE")
            and not has_column(time, "DISPATCHMODETIME")
        ):
            is_published = time.date() >= _MODE_TIME_PUBLISHED
            notes.append(
                "DISPATCHLOAD has no DISPATCHMODETIME, so fast-start units' time in their modes is inferred. "
                + (self._window.get_remedy("DISPATCHLOAD") if is_published else "Case files state it.")
            )
        if self._has_batteries and not has_column(time, "INITIAL_ENERGY_STORAGE"):
            consequence = "batteries' charge is unknown, and is no limit"
            notes.append(
                FOR_RESERVE
                + self._window.describe_missing("DISPATCHLOAD", "INITIAL_ENERGY_STORAGE", consequence)
            )
