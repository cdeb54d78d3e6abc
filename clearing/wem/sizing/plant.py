"""Which plant is online: load-following units first, then a merit order up to the load."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple, Self, TypeVar

from pydantic import model_validator

from nemclear.clearing.wem.sizing.frequency import OnlineUnit
from nemclear.clearing.wem.sizing.governors import NO_GOVERNOR, GovernorName
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Name, NonNegative, Positive

SPINNING_RESERVE_SHARE = 0.7  # of the largest unit's output
_TOLERANCE_MW = 1e-9


class Plant(Frozen):
    """A unit of the fleet. Within a role, the fleet's order is the merit order."""

    unit: Name
    """Its name."""
    role: Literal["cogeneration", "intermittent", "baseload", "peaking"]
    """The step of the merit order in which it starts."""
    max_mw: Positive
    """Its capacity."""
    min_mw: NonNegative = 0
    """Its minimum load."""
    available_mw: NonNegative | None = None
    """An intermittent unit's output. By default, its capacity."""
    load_following_order: int | None = None
    """Units that have one can follow load, and the lowest is committed first."""
    inertia_mws: NonNegative = 0
    """Its stored energy when running, in MW·s."""
    governor: GovernorName = NO_GOVERNOR
    """The model of its response to frequency."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.min_mw > self.max_mw:
            raise InputError(f"{self.min_mw:g} is above max_mw, {self.max_mw:g}", "min_mw")
        if not self.min_mw <= self.max_output_mw <= self.max_mw:
            raise InputError(f"{self.max_output_mw:g} is not between min_mw and max_mw", "available_mw")
        return self

    @property
    def max_output_mw(self) -> float:
        return self.max_mw if self.available_mw is None else self.available_mw

    @property
    def midpoint_mw(self) -> float:
        return (self.min_mw + self.max_output_mw) / 2

    @property
    def half_range_mw(self) -> float:
        return (self.max_output_mw - self.min_mw) / 2


_Plant = TypeVar("_Plant", bound=Plant)


class MinimumLoadCheck(NamedTuple):
    """What must or may run at minimum load. `excess_mw` above zero is a conflict: wind must be curtailed."""

    load_mw: float
    cogeneration_mw: float
    load_following_mw: float
    extra_spinning_reserve_mw: float
    intermittent_mw: float
    excess_mw: float


def commit_load_following(fleet: Sequence[_Plant], requirement_mw: float) -> list[_Plant]:
    """Return the first units for which Σ (max − min) / 2 ≥ `requirement_mw`. Each runs at its midpoint."""
    if not requirement_mw >= 0:
        raise InputError(f"must be zero or more, not {requirement_mw:g}", "requirement_mw")
    candidates = [plant for plant in fleet if plant.load_following_order is not None]
    committed, covered_mw = [], 0.0
    for plant in sorted(candidates, key=lambda plant: plant.load_following_order or 0):
        if covered_mw >= requirement_mw - _TOLERANCE_MW:
            break
        committed.append(plant)
        covered_mw += plant.half_range_mw
    if covered_mw < requirement_mw - _TOLERANCE_MW:
        raise InputError(
            f"the fleet can follow {covered_mw:g} MW each way, short of {requirement_mw:g}; "
            "give more units a load_following_order"
        )
    return committed


def select_online_units(fleet: Sequence[Plant], load_mw: float, requirement_mw: float) -> list[OnlineUnit]:
    """Return the units that run at `load_mw`. Their output exceeds it only if their minimum loads do."""
    if not load_mw > _TOLERANCE_MW:
        raise InputError(f"must be above zero, not {load_mw:g}", "load_mw")
    by_name = {plant.unit: plant for plant in fleet}
    if len(by_name) < len(fleet):
        duplicate = next(plant.unit for plant in fleet if by_name.pop(plant.unit, None) is None)
        raise InputError(f"{duplicate!r} is listed twice; each unit needs its own name", "unit")
    output = {plant.unit: plant.midpoint_mw for plant in commit_load_following(fleet, requirement_mw)}
    others = [plant for plant in fleet if plant.unit not in output]
    following, dispatched = set(output), []
    for plant, level_mw in _iter_merit_order(others):
        if sum(output.values()) >= load_mw - _TOLERANCE_MW:
            break
        output[plant.unit] = level_mw
        dispatched.append(plant)
    if (total_mw := sum(output.values())) < load_mw - _TOLERANCE_MW:
        raise InputError(
            f"the fleet makes at most {total_mw:g} MW while following load, short of {load_mw:g}"
        )
    for plant in reversed(dispatched):  # the last step overshoots, so reduce output in reverse merit order
        surplus_mw = max(0, sum(output.values()) - load_mw)
        output[plant.unit] = max(plant.min_mw, output[plant.unit] - surplus_mw)
    return [_build_online_unit(by_name[name], mw, name in following) for name, mw in output.items()]


def _iter_merit_order(fleet: Sequence[Plant]) -> Iterator[tuple[Plant, float]]:
    for role, to_minimum in (
        ("cogeneration", True),
        ("intermittent", False),
        ("baseload", True),
        ("cogeneration", False),
        ("baseload", False),
        ("peaking", False),
    ):
        for plant in fleet:
            if plant.role == role and plant.max_output_mw > 0:
                yield plant, plant.min_mw if to_minimum else plant.max_output_mw


def _build_online_unit(plant: Plant, output_mw: float, follows_load: bool) -> OnlineUnit:
    return OnlineUnit(
        unit=plant.unit,
        capacity_mw=plant.max_mw,
        output_mw=output_mw,
        inertia_mws=plant.inertia_mws,
        governor=plant.governor,
        reserve_mw=None if plant.available_mw is None else plant.available_mw - output_mw,
        follows_load=follows_load,
    )


def check_minimum_load(
    fleet: Sequence[Plant], load_mw: float, requirement_mw: float, spinning_reserve_mw: float | None = None
) -> MinimumLoadCheck:
    """Return the excess of cogeneration, reserve plant and intermittent capacity over `load_mw`.

    Spinning reserve defaults to 70% of the largest scheduled unit's output at that load.
    """
    following = commit_load_following(fleet, requirement_mw)
    others = [plant for plant in fleet if plant not in following]
    if spinning_reserve_mw is None:
        scheduled = {plant.unit for plant in fleet if plant.role != "intermittent"}
        outputs = [
            u.output_mw for u in select_online_units(fleet, load_mw, requirement_mw) if u.unit in scheduled
        ]
        spinning_reserve_mw = SPINNING_RESERVE_SHARE * max(outputs, default=0)
    parts = (
        sum(plant.min_mw for plant in others if plant.role == "cogeneration"),
        sum(plant.midpoint_mw for plant in following),
        max(0.0, spinning_reserve_mw - requirement_mw),
        sum(plant.max_mw for plant in others if plant.role == "intermittent"),
    )
    return MinimumLoadCheck(load_mw, *parts, sum(parts) - load_mw)
