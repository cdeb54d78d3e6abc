"""The table of plant that may come online: a user's own, or one built from history."""

from collections.abc import Iterator, Sequence
from math import inf
from typing import NamedTuple

import pandas as pd

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.response.inputs import Candidate
from nemclear.clearing.settlement.capability import is_fast_start, offered_mw, ramped_mw
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.io.tables.reader import Column, TableSource, read_table
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest

_TEXTS = ("unit", "region", "technology")
COLUMNS = [
    Column(name, "text" if name in _TEXTS else "number", field.is_required())
    for name, field in Candidate.model_fields.items()
]
_COSTS_NOTE = (
    "Plant that may come online has typical costs for its technology, in 2016 dollars, from AEMO's 2016 "
    "National Transmission Network Development Plan. Edit response.csv and name it in the study to use "
    "your own."
)


class _Typical(NamedTuple):
    cold_start_per_mw: float
    running_cost: float
    min_load_share: float
    min_run_hours: float


# AEMO's 2016 NTNDP database, as compiled by Xenophon and Hill (2018). Running costs are for 2016-17, rounded
# to a typical station's.
_TYPICAL = {
    "black_coal": _Typical(350, 24, 0.4, 8),
    "brown_coal": _Typical(350, 10, 0.6, 16),
    "slow_gas": _Typical(25, 55, 0, 4),
    "fast_gas": _Typical(100, 95, 0, 1),
    "liquid_fuel": _Typical(100, 130, 0, 1),
    "hydro": _Typical(5, 7, 0, 1),
}
# PASA availability is what can be recalled within a day, and history says no more of the time needed.
_NOTICE_MINUTES = 24 * 60
_LEAST_MW = 5


def read_candidates(source: TableSource, cases: Sequence[Case]) -> list[Candidate]:
    """Each row is a generator of the cases, or a new one in one of their regions."""
    table = read_table(source, COLUMNS, name="response")
    units = {unit.id.casefold(): unit for case in cases for unit in case.units}
    regions = {region.id.casefold(): region.id for region in cases[0].regions}
    candidates: dict[str, Candidate] = {}
    for line, row in table.frame.to_dict("index").items():
        try:
            given = Candidate.parse(
                {name: value for name, value in row.items() if not pd.isna(value) and value != ""}
            )
            if (key := given.unit.casefold()) in candidates:
                raise InputError(f"{given.unit!r} has two rows; keep one", "unit")
            candidates[key] = _placed(given, units, regions)
        except InputError as error:
            raise table.make_error(error.cause, line, error.path) from None
    return list(candidates.values())


def _placed(candidate: Candidate, units: dict[str, Unit], regions: dict[str, str]) -> Candidate:
    unit, region = units.get(candidate.unit.casefold()), regions.get(candidate.region.casefold())
    if candidate.region and region is None:
        raise InputError(
            f"unknown region {candidate.region!r}; {nearest(candidate.region, regions.values())}", "region"
        )
    if unit is None:
        if region is None:
            hint = nearest(candidate.unit, [each.id for each in units.values()])
            raise InputError(f"a new unit needs a region. If {candidate.unit!r} is not new, {hint}", "region")
        return candidate.replace(region=region)
    if region not in (None, unit.region):
        raise InputError(f"{unit.id} is in {unit.region}, not {region}", "region")
    if unit.kind not in ("generator", "demand_response") or unit.forecast_mw is not None:
        kind = unit.kind if unit.forecast_mw is None else "wind or solar farm"
        raise InputError(f"{unit.id} is a {kind}, which has nothing to start; remove its row", "unit")
    return candidate.replace(unit=unit.id, region=unit.region)


def candidates_in(intervals: Sequence[HistoricalInterval]) -> list[Candidate]:
    """Scheduled generators whose PASA availability was above their offer, or that were slow and off."""
    capacity_mw: dict[str, float] = {}
    withheld: dict[str, tuple[float, Unit]] = {}
    for interval in intervals:
        for unit in interval.case.units:
            # Before 2024 a battery was a generator and a load.
            is_scheduled = (
                unit.kind == "generator" and unit.forecast_mw is None and unit.technology != "battery"
            )
            if not (is_scheduled and (offer := unit.offer())):
                continue
            is_idle = unit.initial_mw < 1 and not _is_fast(unit)
            physical_mw = interval.physical_mw.get(unit.id, sum(offer.mw) if is_idle else 0)
            capacity_mw[unit.id] = max(capacity_mw.get(unit.id, 0), physical_mw)
            unused_mw = physical_mw - min(offered_mw(unit), ramped_mw(unit, 0, 0.5) if is_idle else inf)
            if unused_mw > withheld.get(unit.id, (_LEAST_MW,))[0]:
                withheld[unit.id] = unused_mw, unit
    return [_typical(unit, capacity_mw[name], mw) for name, (mw, unit) in sorted(withheld.items())]


def candidate_notes(
    candidates: Sequence[Candidate], intervals: Sequence[HistoricalInterval], is_from_history: bool
) -> Iterator[str]:
    if is_from_history:
        yield _COSTS_NOTE
        if not any(interval.physical_mw for interval in intervals):
            yield (
                "The files give no PASA availability, so any slow unit that is off may start, even if on "
                "outage."
            )
    known = {unit.id for interval in intervals for unit in interval.case.units}
    if new := [each.unit for each in candidates if each.unit not in known]:
        yield f"These units of the response table are new, and so in no constraint: {', '.join(new)}."


def candidate_table(candidates: Sequence[Candidate]) -> pd.DataFrame:
    frame = pd.DataFrame([dict(each) for each in candidates], columns=list(Candidate.model_fields))
    return frame.astype({name: "str" if name in _TEXTS else "float64" for name in frame.columns})


def _typical(unit: Unit, capacity_mw: float, started_mw: float) -> Candidate:
    """Plant of any other technology, or of none that is known, is costed as gas."""
    typical = _TYPICAL.get(unit.technology) or _TYPICAL["fast_gas" if _is_fast(unit) else "slow_gas"]
    offer, stated_min_mw = unit.offer(), unit.fast_start.min_load_mw if unit.fast_start else 0
    rate = offer.ramp_up_mw_per_hour if offer else None
    return Candidate(
        unit=unit.id,
        region=unit.region,
        max_mw=capacity_mw,
        min_mw=min(stated_min_mw or round(typical.min_load_share * capacity_mw), capacity_mw),
        ramp_mw_per_minute=rate / 60 if rate else None,
        start_cost=round(typical.cold_start_per_mw * started_mw),
        running_cost=typical.running_cost,
        notice_minutes=_NOTICE_MINUTES,
        min_run_minutes=60 * typical.min_run_hours,
        technology=unit.technology,
    )


def _is_fast(unit: Unit) -> bool:
    return unit.fast_start is not None and is_fast_start(unit.fast_start)
