"""What sizes the largest risk: AEMO's own figures, or else the size of each unit's generating sets."""

from collections.abc import Iterator
from datetime import datetime, timedelta

import pandas as pd

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.risks import find_largest_risks
from nemclear.clients.aemo.mms.selection import market_clock
from nemclear.clients.aemo.mms_cases.rows import Row, iter_rows
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.notes import FOR_RESERVE

_PASA = "PDPASA_REGIONSOLUTION"
_REGION_FIELDS = {"LCR": "lcr_mw", "LCR2": "lcr2_mw", "FUM": "fum_mw"}
_STALE, _HALF_HOUR = timedelta(hours=2), timedelta(minutes=30)
# The least ramp rate that the Rules let a generating set offer, in MW a minute.
_RAMP_OF_ONE_SET = 3


class Risks:
    """`set_mw` is the size of each unit's largest generating set, where the tables show it."""

    def __init__(self, window: Window) -> None:
        self._window = window
        details, allocations, sets = window.read("DUDETAIL", "DUALLOC", "GENUNITS_UNIT")
        self.set_mw = dict(_sets_by_ramp_rate(window.select_current(details, "DUID")))
        self.set_mw |= _stated_sets(
            window.select_current(allocations, "DUID"), window.select_current(sets, "GENSETID")
        )
        self._runs = _pasa_runs(window)

    def with_sets(self, case: Case) -> Case:
        """For a case that was not built from the tables."""
        sized = (
            unit.model_copy(update={"risk_mw": self.set_mw[unit.id]})
            if unit.id in self.set_mw and _may_be_several_sets(unit)
            else unit
            for unit in case.units
        )
        return case.model_copy(update={"units": tuple(sized)}) if self.set_mw else case

    def assessed(self, case: Case, notes: list[str]) -> tuple[Case, dict[str, int]]:
        """The case with AEMO's risks and uncertainty, and AEMO's lack-of-reserve level by region."""
        assessed = self._assessment(market_clock(case.interval_end))
        regions = tuple(
            region.replace(**{field: max(row[c], 0) for c, field in _REGION_FIELDS.items() if c in row})
            if (row := assessed.get(region.id))
            else region
            for region in case.regions
        )
        case = case.model_copy(update={"regions": regions})
        if any(region.lcr_mw is None for region in regions):
            self._note_whole_units(case, notes)
        return case, {
            name: int(row["LORCONDITION"]) for name, row in assessed.items() if "LORCONDITION" in row
        }

    def _assessment(self, time: datetime) -> dict[str, Row]:
        """The latest run before the interval, for the half hour that holds the reserve horizon."""
        if not (known := [run for run in self._runs if time - _STALE <= run < time]):
            return {}
        half_hours = self._runs[max(known)]
        ahead = [end for end in half_hours if end >= time + self._window.horizon]
        return half_hours[min(ahead, default=max(half_hours))]

    def _note_whole_units(self, case: Case, notes: list[str]) -> None:
        consequence = "the largest risk is found from initial outputs and flows"
        notes.append(FOR_RESERVE + self._window.describe_missing(_PASA, "recent LCR", consequence))
        sources = {largest.source for largest, _ in find_largest_risks(case).values()}
        whole = (unit.id for unit in case.units if unit.id in sources and _may_be_several_sets(unit))
        consequence = "the largest risk is all of a unit that may be several generating sets"
        note = FOR_RESERVE + self._window.describe_missing("GENUNITS_UNIT", "row for some units", consequence)
        notes.extend(f"{note} That unit: {name}." for name in whole)


def _may_be_several_sets(unit: Unit) -> bool:
    """A wind farm, a solar farm or a battery trips whole."""
    is_synchronous = unit.kind == "generator" and unit.forecast_mw is None and unit.technology != "battery"
    return is_synchronous and unit.risk_mw is None


def _sets_by_ramp_rate(details: pd.DataFrame) -> Iterator[tuple[str, float]]:
    """Inferred: a station's least ramp rate is the sum of its sets'."""
    usable = details[(details["MIN_RAMP_RATE_UP"] > 0) & (details["MAXCAPACITY"] > 0)]
    for row in iter_rows(usable[["DUID", "MIN_RAMP_RATE_UP", "MAXCAPACITY"]]):
        yield row["DUID"], row["MAXCAPACITY"] / max(row["MIN_RAMP_RATE_UP"] // _RAMP_OF_ONE_SET, 1)


def _stated_sets(allocations: pd.DataFrame, sets: pd.DataFrame) -> dict[str, float]:
    """A generating system that DUALLOC does not list has its unit's own id."""
    if sets.empty:
        return {}
    sets = sets[(sets["UNIT_MAX_SIZE"] > 0) & (sets["UNIT_COUNT"] != 0)]
    sets = sets.merge(allocations[["GENSETID", "DUID"]], how="left")
    largest_mw = sets.groupby(sets["DUID"].fillna(sets["GENSETID"]))["UNIT_MAX_SIZE"].max()
    return {str(name): float(mw) for name, mw in largest_mw.items()}


def _pasa_runs(window: Window) -> dict[datetime, dict[datetime, dict[str, Row]]]:
    """By run, half hour and region. Of a run's assessments, the one for lack of reserve prevails."""
    (table,) = window.read(_PASA, before=_STALE)
    if table.empty:
        return {}
    near = table[table["INTERVAL_DATETIME"] - table["RUN_DATETIME"] <= _STALE + window.horizon + _HALF_HOUR]
    runs: dict[datetime, dict[datetime, dict[str, Row]]] = {}
    for row in sorted(iter_rows(near), key=lambda row: row.get("RUNTYPE") == "LOR"):
        half_hour = runs.setdefault(row["RUN_DATETIME"], {}).setdefault(row["INTERVAL_DATETIME"], {})
        half_hour.setdefault(row["REGIONID"], {}).update(row)
    return runs
