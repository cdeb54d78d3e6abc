"""The power system that is simulated, and the settings of the simulation."""

from collections.abc import Collection
from typing import Literal, Self

from pydantic import Field, model_validator

from nemclear.clearing.wem.commitment.fuels import Fuel, Pipeline, check_backups
from nemclear.clearing.wem.commitment.requirements import Requirements
from nemclear.clearing.wem.commitment.unit import FleetUnit
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Name, NonNegative, Number, Positive, nearest


class OutputLimit(Frozen):
    """A cap on some units' joint output: in MW, or in MWh for each trading day's `period`."""

    units: tuple[Name, ...] = Field(min_length=1)
    """The units' ids."""
    max_mw: NonNegative | None = None
    """The most that they make together at any time."""
    daily_mwh: NonNegative | None = None
    """The most that they make together in a trading day."""
    period: Literal["peak", "off_peak"] | None = None
    """The part of the day that `daily_mwh` covers. By default, all of it."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.max_mw is None) == (self.daily_mwh is None):
            raise InputError("give either max_mw or daily_mwh", "max_mw")
        if self.period and self.daily_mwh is None:
            raise InputError("a period goes with daily_mwh", "period")
        return self


class Simulation(Frozen):
    """How each day is solved."""

    gap: float = Field(default=0.005, ge=0, le=0.5)
    """How far above its least cost a day is proved to be at most, as a share of its production cost."""
    repeats: int = Field(default=3, ge=1, le=100)
    """How many times each outage sample is simulated, with ties broken differently each time."""
    look_ahead_hours: int = Field(default=24, ge=0, le=72)
    """How far each day looks past its end."""
    look_ahead_step_hours: float = Field(default=2, ge=0.5, le=24, multiple_of=0.5)
    """The length of a step in the look-ahead."""
    day_limit_seconds: Positive = 600
    """A day that is not proved within this time stops the study."""
    markups: bool = True
    """Whether units offer with their mark-ups and minimum-load offers."""
    price_cap: Positive = 1000
    """The highest price reported, in $/MWh."""
    price_floor: Number = Field(default=-1000, lt=0)
    """The lowest price reported, in $/MWh."""
    unserved_price: Positive = 10_000
    """The cost of unserved demand, and of surplus generation, in $/MWh."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if 24 % self.look_ahead_step_hours or self.look_ahead_hours % self.look_ahead_step_hours:
            raise InputError("must divide both 24 and look_ahead_hours", "look_ahead_step_hours")
        return self

    @property
    def look_ahead_days(self) -> int:
        return -(-self.look_ahead_hours // 24)


class PowerSystem(Frozen):
    """A fleet with its fuels and reserve rules."""

    fleet: tuple[FleetUnit, ...] = Field(min_length=1, max_length=2000)
    fuels: dict[Name, Fuel] = Field(default_factory=dict)
    pipelines: dict[Name, Pipeline] = Field(default_factory=dict)
    limits: tuple[OutputLimit, ...] = ()
    requirements: Requirements = Requirements()
    simulation: Simulation = Simulation()

    @model_validator(mode="after")
    def _check_references(self) -> Self:
        check_backups(self.fuels)
        ids: set[str] = set()
        for unit in self.fleet:
            path = f"fleet.{unit.id}"
            if unit.id in ids:
                raise InputError("appears twice; each unit needs its own id", path)
            ids.add(unit.id)
            if unit.fuel:
                require_known("fuel", unit.fuel, self.fuels, f"{path}.fuel")
            if unit.pipeline:
                require_known("pipeline", unit.pipeline, self.pipelines, f"{path}.pipeline")
        for index, limit in enumerate(self.limits):
            for name in limit.units:
                require_known("unit", name, ids, f"limits[{index}].units")
        if not any(unit.kind == "thermal" for unit in self.fleet):
            raise InputError("there is no thermal unit to commit", "fleet")
        if self.simulation.unserved_price <= self.requirements.shortage_price:
            cause = "must be above requirements.shortage_price, so that reserve gives way before load does"
            raise InputError(cause, "simulation.unserved_price")
        return self

    def sort_components(self) -> Self:
        """Return this system with its fleet, fuels and limits sorted, since order breaks solver ties."""
        limits = [limit.replace(units=sorted(limit.units)) for limit in self.limits]
        return self.replace(
            fleet=sorted(self.fleet, key=lambda unit: unit.id),
            fuels=dict(sorted(self.fuels.items())),
            limits=sorted(limits, key=OutputLimit.model_dump_json),
        )


def require_known(noun: str, name: str, known_names: Collection[str], path: str) -> None:
    """Raise InputError at `path`, suggesting the nearest match, unless `name` is in `known_names`."""
    if name not in known_names:
        hint = nearest(name, known_names) if known_names else "none is defined"
        raise InputError(f"unknown {noun} {name!r}; {hint}", path)
