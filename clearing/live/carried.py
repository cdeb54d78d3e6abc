"""What a market remembers between intervals, and how that turns a planned interval into its case."""

from collections.abc import Mapping
from typing import NamedTuple, Self

from pydantic import AliasChoices, Field

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.live import regulation
from nemclear.clearing.live.administered import Trigger, apply_triggers
from nemclear.clearing.live.carry import (
    PhysicalState,
    apply_physical_state,
    compute_physical_state,
    set_charge,
)
from nemclear.clearing.live.deliverable import deliverable
from nemclear.clearing.live.difference import (
    Difference,
    compute_difference,
    shift_link,
    shift_unit,
    shift_what_if,
)
from nemclear.clearing.result import Result
from nemclear.ordc.base.frozen import Frozen


class Plan(NamedTuple):
    """An interval before anything is carried into it.

    With `history`, the unchanged case, its units and interconnectors carry the difference. Anything else
    carries its own level. `bidders` are the units whose offers are a participant's and not history's: they
    are held to what they can deliver, as is any battery that carries its own charge.
    """

    case: Case
    history: Case | None = None
    bidders: frozenset[str] = frozenset()

    def real_units(self) -> dict[str, Unit]:
        return {unit.id: unit for unit in self.history.units} if self.history else {}


class Cleared(NamedTuple):
    """A plan, the case that it became, and its result. On history, `unchanged` is the unchanged case's."""

    plan: Plan
    case: Case
    result: Result
    unchanged: Result | None = None


class Sums(Frozen):
    """What the trailing windows add up: prices by service and region, and errors by unit.

    On history, `unchanged_cents` are the unchanged cases' prices.
    """

    price_cents: dict[str, int] = Field(default_factory=dict)
    unchanged_cents: dict[str, int] = Field(default_factory=dict)
    error_kw: dict[str, int] = Field(default_factory=dict)


class Carried(Frozen):
    """All that a market remembers between intervals, besides its offers and its purchases of reserve."""

    # Databases of schema 1 hold it as "plant".
    physical: PhysicalState = Field(
        default=PhysicalState(), validation_alias=AliasChoices("physical", "plant")
    )
    difference: Difference = Difference()
    administered: dict[str, Trigger] = Field(default_factory=dict)
    unchanged_administered: dict[str, Trigger] = Field(default_factory=dict)
    windows: Sums = Sums()

    def into(self, plan: Plan) -> Case:
        """Return the case as the market will clear it."""
        planned, real, flow_mw = plan.case, plan.real_units(), self.physical.flow_mw
        units = tuple(self.unit(unit, real.get(unit.id), planned.hours) for unit in planned.units)
        links = tuple(
            link.model_copy(update={"initial_mw": flow_mw[link.id]})
            if link.id in flow_mw
            else shift_link(self.difference, link)
            for link in planned.interconnectors
        )
        case = planned.model_copy(update={"units": units, "interconnectors": links})
        if plan.history and case.what_if:
            case = case.model_copy(update={"what_if": shift_what_if(case.what_if, planned, case)})
        held = plan.bidders.union(
            unit.id for unit in planned.units if _has_own_charge(unit, real.get(unit.id))
        )
        return apply_triggers(self.in_force, deliverable(case, held))

    def unit(self, unit: Unit, real: Unit | None, hours: float) -> Unit:
        """Return a unit as the next interval starts. `real` is history's unit of the same id."""
        if real is None:
            return apply_physical_state(self.physical, unit)
        if not (unit.storage and _has_own_charge(unit, real)):
            return shift_unit(self.difference, unit, hours)
        storage = set_charge(unit.storage, self.physical.stored_mwh.get(unit.id, unit.storage.stored_mwh))
        moved = shift_unit(self.difference, unit.model_copy(update={"storage": None}), hours)
        return moved.model_copy(update={"storage": storage})

    @property
    def in_force(self) -> dict[str, Trigger]:
        """History's cases say when prices were administered, so a trigger that they share adds nothing."""
        shared = self.unchanged_administered.items()
        return dict(row for row in self.administered.items() if row not in shared)

    def moved(self, cleared: Cleared, regulated_mw: Mapping[str, float]) -> Self:
        """Return a copy with the physical state, and on history the difference, after `cleared`.

        A battery that is not in `regulated_mw` has the usage that its storage states.
        """
        plan, case, result, unchanged = cleared
        regulated_mw = {**regulation.regulated_mw(case, result), **regulated_mw}
        physical = compute_physical_state(case, result, regulated_mw)
        if plan.history is None or unchanged is None:
            return self.model_copy(update={"physical": physical, "difference": Difference()})
        real, links = plan.real_units(), {link.id for link in plan.history.interconnectors}
        own = {
            "target_mw": {unit: mw for unit, mw in physical.target_mw.items() if unit not in real},
            "fast_start": {unit: state for unit, state in physical.fast_start.items() if unit not in real},
            "flow_mw": {link: mw for link, mw in physical.flow_mw.items() if link not in links},
        }
        difference = compute_difference(case, result, plan.history, unchanged, regulated_mw)
        return self.model_copy(update={"physical": physical.model_copy(update=own), "difference": difference})


def _has_own_charge(unit: Unit, real: Unit | None) -> bool:
    return unit.kind == "battery" and unit.storage is not None and (not real or unit.storage != real.storage)
