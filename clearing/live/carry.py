"""The physical state that one interval hands to the next: output, flows, fast-start modes and charge."""

from collections.abc import Mapping

from pydantic import Field

from nemclear.clearing.case import ENERGY, Case, FastStart, FastStartState, Storage, Unit
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.capability import is_fast_start
from nemclear.clearing.settlement.payers import get_energy_targets_mw
from nemclear.ordc.base.frozen import Frozen

# Below this, AEMO's fast-start resets take a unit to be offline.
_ONLINE_MW = 1


class PhysicalState(Frozen):
    """By unit or interconnector, at the end of an interval. `metered_mw` overrides `target_mw`."""

    target_mw: dict[str, float] = Field(default_factory=dict)
    metered_mw: dict[str, float] = Field(default_factory=dict)
    flow_mw: dict[str, float] = Field(default_factory=dict)
    fast_start: dict[str, FastStartState] = Field(default_factory=dict)
    stored_mwh: dict[str, float] = Field(default_factory=dict)


def compute_physical_state(case: Case, result: Result, regulated_mw: Mapping[str, float]) -> PhysicalState:
    """Return the state after `case`, if each unit gives its target and its `regulated_mw`."""
    target_mw = dict.fromkeys((unit.id for unit in case.units), 0.0) | get_energy_targets_mw(result)
    return PhysicalState.model_construct(
        target_mw=target_mw,
        metered_mw={},
        flow_mw={row.interconnector: row.mw for row in result.flows},
        fast_start={
            unit.id: result.fast_start.get(unit.id, unit.fast_start.state)
            for unit in case.units
            if unit.fast_start and is_fast_start(unit.fast_start)
        },
        stored_mwh={
            unit.id: _compute_final_charge_mwh(
                unit.storage, (target_mw[unit.id] + regulated_mw.get(unit.id, 0)) * case.hours
            )
            for unit in case.units
            if unit.storage and unit.kind == "battery"
        },
    )


def apply_physical_state(physical: PhysicalState, unit: Unit) -> Unit:
    """Return `unit` with the output, fast-start state and charge that `physical` has for it."""
    name, profile, storage = unit.id, unit.fast_start, unit.storage
    initial_mw = physical.metered_mw.get(name, physical.target_mw.get(name, stated_mw := unit.initial_mw))
    changes: dict[str, object] = {} if initial_mw == stated_mw else {"initial_mw": initial_mw}
    if profile and is_fast_start(profile) and name in physical.target_mw:
        state = _compute_fast_start_state(physical, unit, profile, initial_mw)
        changes["fast_start"] = profile.model_copy(update={"state": state})
    if storage and name in physical.stored_mwh:
        changes["storage"] = set_charge(storage, physical.stored_mwh[name])
    # Nothing here can make a valid unit invalid, so its offers are not checked again.
    return unit.model_copy(update=changes) if changes else unit


def set_charge(storage: Storage, stored_mwh: float) -> Storage:
    """Return `storage` with `stored_mwh`, clamped between 0 and its capacity."""
    return storage.model_copy(update={"stored_mwh": min(max(stored_mwh, 0.0), storage.capacity_mwh)})


def compute_drawn_mwh(storage: Storage, sent_mwh: float) -> float:
    """Return the charge that sending energy out uses. Both are negative for charging."""
    return sent_mwh / storage.discharge_efficiency if sent_mwh > 0 else sent_mwh * storage.charge_efficiency


def _compute_fast_start_state(
    physical: PhysicalState, unit: Unit, profile: FastStart, initial_mw: float
) -> FastStartState:
    """Return the carried state, after the two resets that AEMO makes before dispatch."""
    state = physical.fast_start.get(unit.id)
    if not any(offer.available_mw for offer in unit.offers if offer.service == ENERGY):
        is_offline = initial_mw < _ONLINE_MW and (state is None or state.mode == 0)
    elif state is None:
        is_offline = physical.target_mw[unit.id] <= 0 or initial_mw < _ONLINE_MW
    else:
        return state
    return FastStartState() if is_offline else FastStartState(mode=4, minutes=profile.t4_minutes)


def _compute_final_charge_mwh(storage: Storage, sent_mwh: float) -> float:
    return min(max(storage.stored_mwh - compute_drawn_mwh(storage, sent_mwh), 0.0), storage.capacity_mwh)
