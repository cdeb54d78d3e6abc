"""Whether the reserve enabled in a cleared interval holds frequency after the largest trip."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, Case, Unit
from nemclear.clearing.result import Result
from nemclear.clearing.wem.load_following.regulation import select_regions
from nemclear.clearing.wem.sizing.frequency import Disturbance, OnlineSystem, OnlineUnit
from nemclear.clearing.wem.sizing.governors import NO_GOVERNOR, GovernorName
from nemclear.clearing.wem.sizing.remedies import FrequencyCheck, check_frequency
from nemclear.ordc.base.described import described
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Name, NonNegative, Positive, nearest

# The same headroom may be sold as each of these. Slower services come too late for the nadir.
_FAST_SERVICES = ("raise_1s", "raise_6s", "spinning_reserve")
_RUNNING_MW = 1e-3


class UnitDynamics(Frozen):
    """A unit's inertia, and how it delivers reserve."""

    unit: Name
    """Its id in the case."""
    inertia_mws: NonNegative
    """Its stored energy when running, in MW·s."""
    governor: GovernorName | None = None
    """By default a generator is slow steam, the most cautious choice, and anything else is an inverter."""
    capacity_mw: Positive | None = None
    """Its rating. By default, what it offers."""
    always_online: bool = False
    """Whether its inertia counts without an energy target, as a synchronous condenser's does."""


@described
class TripCheck(NamedTuple):
    """What a trip does to frequency in a cleared interval."""

    tripped: str
    """The unit that tripped."""
    unlisted: tuple[str, ...]
    """Running generators that were given no inertia."""
    system: OnlineSystem
    """What is left after the trip."""
    frequency: FrequencyCheck
    """The course of frequency, and whether it holds."""


def check_interval_frequency(
    case: Case,
    result: Result,
    dynamics: Sequence[UnitDynamics] | Mapping[str, float],
    *,
    regions: Sequence[str] = (),
    trip: str | None = None,
    band_hz: tuple[float, float] | None = None,
    load_relief: float = 1.5,
) -> TripCheck:
    """Return the response to tripping `trip` (by default the largest unit) in the synchronous `regions`.

    `dynamics` may be just the inertia of each unit. Every unit responds up to its enablement, and no more.
    """
    area = {region.id: region for region in select_regions(case, regions)}
    by_unit, cleared = _index_dynamics(case, dynamics), _index_targets(case, result)
    units = [unit for unit in case.units if unit.region in area]
    output_mw = {u.id: cleared[u.id][ENERGY] for u in units if u.kind in ("generator", "battery")}
    tripped = _select_unit_to_trip(output_mw, trip)
    remaining = [
        _build_online_unit(unit, cleared[unit.id], by_unit.get(unit.id))
        for unit in units
        if unit.id != tripped
    ]
    condensers = [row for row in by_unit.values() if row.always_online and row.unit not in cleared]
    remaining += [OnlineUnit(unit=row.unit, inertia_mws=row.inertia_mws) for row in condensers]
    load_mw = sum(region.demand_mw for region in area.values())
    load_mw += sum(cleared[u.id][ENERGY] for u in units if u.kind == "load")
    load_mw -= sum(cleared[u.id][ENERGY] for u in units if u.kind == "demand_response")
    system = OnlineSystem.parse({"load_mw": load_mw, "units": remaining, "load_relief": load_relief})
    return TripCheck(
        tripped=tripped,
        unlisted=tuple(name for name, mw in output_mw.items() if mw > _RUNNING_MW and name not in by_unit),
        system=system,
        frequency=check_frequency(system, Disturbance(mw=output_mw[tripped]), band_hz),
    )


def _index_dynamics(
    case: Case, dynamics: Sequence[UnitDynamics] | Mapping[str, float]
) -> dict[str, UnitDynamics]:
    if isinstance(dynamics, Mapping):
        dynamics = [UnitDynamics.parse({"unit": name, "inertia_mws": mws}) for name, mws in dynamics.items()]
    known, by_unit = {unit.id for unit in case.units}, {}
    for row in dynamics:
        if row.unit not in known and not row.always_online:
            raise InputError(f"{row.unit!r} is not in the case; {nearest(row.unit, known)}", "unit")
        if row.unit in by_unit:
            raise InputError(f"{row.unit!r} is listed twice; keep one row", "unit")
        by_unit[row.unit] = row
    return by_unit


def _index_targets(case: Case, result: Result) -> dict[str, dict[str, float]]:
    cleared: dict[str, dict[str, float]] = {unit.id: defaultdict(float) for unit in case.units}
    if result.interval_end != case.interval_end or any(row.unit not in cleared for row in result.targets):
        raise InputError("the result is not this case's; clear the case again", "result")
    for row in result.targets:
        cleared[row.unit][row.service] = row.mw
    return cleared


def _select_unit_to_trip(output_mw: Mapping[str, float], trip: str | None) -> str:
    running = [name for name, mw in output_mw.items() if mw > _RUNNING_MW]
    if not running:
        raise InputError("no unit is generating, so none can trip", "trip")
    if trip is not None and trip not in running:
        raise InputError(f"{trip!r} is not generating there; {nearest(trip, running)}", "trip")
    return trip or max(running, key=lambda name: output_mw[name])


def _build_online_unit(
    unit: Unit, cleared_mw: Mapping[str, float], dynamics: UnitDynamics | None
) -> OnlineUnit:
    dynamics = dynamics or UnitDynamics(unit=unit.id, inertia_mws=0)
    reserve_mw = max(
        0.0, max(cleared_mw[service] for service in _FAST_SERVICES) + cleared_mw["load_following_up"]
    )
    generator = unit.kind == "generator"
    output_mw = max(0.0, cleared_mw[ENERGY]) if generator else 0.0
    offered_mw = max((offer.available_mw for offer in unit.offers if offer.service == ENERGY), default=0)
    running = abs(cleared_mw[ENERGY]) > _RUNNING_MW or dynamics.always_online
    governor = dynamics.governor or ("steam_slow" if generator else "inverter")
    return OnlineUnit(
        unit=unit.id,
        capacity_mw=max(dynamics.capacity_mw or offered_mw, output_mw + reserve_mw),
        output_mw=output_mw,
        inertia_mws=dynamics.inertia_mws if running else 0,
        governor=governor if reserve_mw > 0 else NO_GOVERNOR,
        reserve_mw=reserve_mw,
    )
