"""Everything that one interval is cleared from."""

from collections.abc import Collection, Sequence
from typing import Literal, Self

from pydantic import Field, model_validator

from nemclear.clearing.case.constraints import Constraint, RhsInputs
from nemclear.clearing.case.network import Customer, Interconnector, Region
from nemclear.clearing.case.rules import Rules, get_market_price_cap
from nemclear.clearing.case.units import FastStartState, Unit
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import Frozen, Number, Time, nearest
from nemclear.ordc.base.views import Charted, Summarised, Tabular
from nemclear.ordc.settings import ReserveSettings


class WhatIf(Frozen):
    """How an intervention's pricing run starts differently from the physical run."""

    initial_mw: dict[str, Number] = Field(default_factory=dict)
    """By unit, its output at the interval's start had there been no intervention."""
    initial_flow_mw: dict[str, Number] = Field(default_factory=dict)
    """By interconnector, its flow at the interval's start had there been no intervention."""
    extra_demand_mw: dict[str, Number] = Field(default_factory=dict)
    """By region, what the pricing run adds to demand."""
    fast_start: dict[str, FastStartState] = Field(default_factory=dict)
    """By fast-start unit, its state at the start of the pricing run."""
    rhs: dict[str, Number] = Field(default_factory=dict)
    """By constraint, its right-hand side in the pricing run."""


class Case(Summarised, Tabular, Charted, Frozen):
    """One dispatch interval's offers and system state."""

    format_version: Literal[1] = 1
    """The version of the case's format."""
    interval_end: Time
    """The end of the dispatch interval (SETTLEMENTDATE), with its offset from UTC."""
    interval_minutes: float = Field(default=5, ge=1, le=60)
    """The length of the dispatch interval."""
    regions: tuple[Region, ...] = Field(min_length=1)
    """The pricing regions, of which there is at least one."""
    units: tuple[Unit, ...] = ()
    """The dispatchable units, each with its offers."""
    interconnectors: tuple[Interconnector, ...] = ()
    """The links between regions."""
    constraints: tuple[Constraint, ...] = ()
    """Generic constraints: network limits and FCAS requirements."""
    customers: tuple[Customer, ...] = ()
    """Payers that are not dispatched. Without any, one payer stands for each region's demand."""
    rules: Rules = Rules()
    """Price limits, penalties, and the passes that run."""
    reserve: ReserveSettings | None = None
    """The operating reserve market's settings. Without them there is no reserve market."""
    rhs_inputs: RhsInputs | None = None
    """What the constraints' `rhs_terms` read, such as SCADA values."""
    what_if: WhatIf | None = None
    """In an intervention, how the pricing run starts differently from the physical run."""

    @property
    def hours(self) -> float:
        """The interval's length in hours."""
        return self.interval_minutes / 60

    @property
    def price_cap(self) -> float:
        """The market price cap (MPC) that applies, in $/MWh."""
        return self.rules.price_cap or get_market_price_cap(self.interval_end)

    @model_validator(mode="after")
    def _validate_references(self) -> Self:
        if not 1900 <= self.interval_end.year <= 9000:
            raise InputError("the year must be between 1900 and 9000", "interval_end")
        regions = _collect_unique_ids("regions", self.regions)
        units = _collect_unique_ids("units", self.units)
        links = _collect_unique_ids("interconnectors", self.interconnectors)
        constraints = _collect_unique_ids("constraints", self.constraints)
        if shared_ids := units & _collect_unique_ids("customers", self.customers):
            raise InputError(f"{min(shared_ids)!r} is also a unit; payers need distinct ids", "customers")
        for index, unit in enumerate(self.units):
            if unit.region not in regions:
                _require_known_ids("region", (unit.region,), regions, f"units[{index}].region")
        for index, customer in enumerate(self.customers):
            _require_known_ids("region", (customer.region,), regions, f"customers[{index}].region")
        for index, link in enumerate(self.interconnectors):
            _require_known_ids(
                "region", (link.from_region,), regions, f"interconnectors[{index}].from_region"
            )
            _require_known_ids("region", (link.to_region,), regions, f"interconnectors[{index}].to_region")
        _validate_factors(self.constraints, units, regions, links)
        if self.reserve:
            _require_known_ids("region", self.reserve.regions, regions, "reserve.regions")
        if what_if := self.what_if:
            _require_known_ids("unit", what_if.initial_mw, units, "what_if.initial_mw")
            _require_known_ids("unit", what_if.fast_start, units, "what_if.fast_start")
            _require_known_ids("interconnector", what_if.initial_flow_mw, links, "what_if.initial_flow_mw")
            _require_known_ids("region", what_if.extra_demand_mw, regions, "what_if.extra_demand_mw")
            _require_known_ids("constraint", what_if.rhs, constraints, "what_if.rhs")
        if self.rules.price_floor >= self.price_cap:
            raise InputError("the floor must be below the price cap", "rules.price_floor")
        return self


def _validate_factors(
    constraints: Sequence[Constraint], units: set[str], regions: set[str], links: set[str]
) -> None:
    """Raise InputError for an unknown id. Paths are formatted only then, as there are many factors."""
    for index, row in enumerate(constraints):
        for service, factors in row.unit_factors.items():
            if not units.issuperset(factors):
                _require_known_ids("unit", factors, units, f"constraints[{index}].unit_factors.{service}")
        for service, factors in row.region_factors.items():
            _require_known_ids("region", factors, regions, f"constraints[{index}].region_factors.{service}")
        if not links.issuperset(row.flow_factors):
            _require_known_ids(
                "interconnector", row.flow_factors, links, f"constraints[{index}].flow_factors"
            )


def _collect_unique_ids(
    field: str, items: Sequence[Region | Unit | Interconnector | Constraint | Customer]
) -> set[str]:
    ids: set[str] = set()
    for index, item in enumerate(items):
        if item.id in ids:
            raise InputError(f"duplicate id {item.id!r}; each must be unique", f"{field}[{index}].id")
        ids.add(item.id)
    return ids


def _require_known_ids(noun: str, names: Collection[str], known_ids: set[str], path: str) -> None:
    if not known_ids.issuperset(names):
        name = min(set(names) - known_ids)
        hint = nearest(name, known_ids) if known_ids else f"the case has no {noun}s"
        raise InputError(f"unknown {noun} {name!r}; {hint}", path)
