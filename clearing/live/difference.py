"""On history, only what a change caused is carried from one interval to the next.

Real units miss their targets, and each interval's offers and limits were made for where they really were. A
chain that started from its own last targets would drift away with no change at all. So

    starting output = history's starting output + (our last target − the unchanged case's last target)

within what the unit can do, and likewise for flows. Differences in charge add up. A fast-start unit keeps
history's mode until it is committed differently. With nothing changed, every case is history's own.
"""

from collections.abc import Mapping

from pydantic import Field

from nemclear.clearing.case import ENERGY, Case, FastStartState, Interconnector, Offer, Storage, Unit, WhatIf
from nemclear.clearing.live import regulation
from nemclear.clearing.live.carry import compute_drawn_mwh, set_charge
from nemclear.clearing.live.deliverable import compute_charge_limits
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.capability import availability_mw
from nemclear.clearing.settlement.payers import get_energy_targets_mw
from nemclear.ordc.base.frozen import Frozen

# Less than this, in MW or MWh, is the solver's noise.
_TOLERANCE = 1e-6


class Difference(Frozen):
    """The market's values less history's, where they differ. `fast_start` has the market's own states."""

    output_mw: dict[str, float] = Field(default_factory=dict)
    flow_mw: dict[str, float] = Field(default_factory=dict)
    stored_mwh: dict[str, float] = Field(default_factory=dict)
    fast_start: dict[str, FastStartState] = Field(default_factory=dict)


def compute_difference(
    case: Case, result: Result, history: Case, unchanged: Result, regulated_mw: Mapping[str, float]
) -> Difference:
    """Return the state after `case` and `result`, less that after `history` and `unchanged`.

    `regulated_mw` is batteries' output above their targets. Units that `history` lacks are left out.
    """
    market_targets_mw, history_targets_mw = get_energy_targets_mw(result), get_energy_targets_mw(unchanged)
    units = {unit.id: unit for unit in case.units}
    output_mw, stored_mwh, history_regulated_mw = {}, {}, regulation.regulated_mw(history, unchanged)
    for real in history.units:
        market_mw, history_mw = market_targets_mw.get(real.id, 0.0), history_targets_mw.get(real.id, 0.0)
        output_mw[real.id] = market_mw - history_mw
        if real.kind == "battery" and real.storage and real.id in units and (store := units[real.id].storage):
            sent_mwh = (market_mw + regulated_mw.get(real.id, 0)) * case.hours
            history_sent_mwh = (history_mw + history_regulated_mw.get(real.id, 0)) * case.hours
            history_mwh = real.storage.stored_mwh - compute_drawn_mwh(real.storage, history_sent_mwh)
            stored_mwh[real.id] = store.stored_mwh - compute_drawn_mwh(store, sent_mwh) - history_mwh
    flows_mw = {row.interconnector: row.mw for row in unchanged.flows}
    return Difference.model_construct(
        output_mw=_drop_negligible(output_mw),
        flow_mw=_drop_negligible(
            {row.interconnector: row.mw - flows_mw.get(row.interconnector, row.mw) for row in result.flows}
        ),
        stored_mwh=_drop_negligible(stored_mwh),
        fast_start={
            unit: state
            for unit, state in result.fast_start.items()
            if unit in output_mw and state != unchanged.fast_start.get(unit)
        },
    )


def shift_unit(difference: Difference, unit: Unit, hours: float) -> Unit:
    """Return a unit of history, moved by the difference."""
    changes: dict[str, object] = {}
    if unit.id in difference.output_mw:
        changes["initial_mw"] = _shift_within_range(
            unit.initial_mw, difference.output_mw[unit.id], *_get_range_mw(unit)
        )
    if unit.fast_start and unit.id in difference.fast_start:
        changes["fast_start"] = unit.fast_start.model_copy(update={"state": difference.fast_start[unit.id]})
    if unit.storage and unit.id in difference.stored_mwh:
        storage = set_charge(unit.storage, unit.storage.stored_mwh + difference.stored_mwh[unit.id])
        changes["storage"] = storage
        changes["offers"] = tuple(_reduce_availability(o, unit.storage, storage, hours) for o in unit.offers)
    return unit.model_copy(update=changes) if changes else unit


def shift_link(difference: Difference, link: Interconnector) -> Interconnector:
    """Return an interconnector of history, moved by the difference."""
    if link.id not in difference.flow_mw:
        return link
    initial_mw = _shift_within_range(link.initial_mw, difference.flow_mw[link.id], link.min_mw, link.max_mw)
    return link.model_copy(update={"initial_mw": initial_mw})


def shift_what_if(what_if: WhatIf, before: Case, after: Case) -> WhatIf:
    """Return an intervention's pricing run, whose starting points move as far as the physical run's did."""

    def moved(starts_mw: Mapping[str, float], field: str) -> dict[str, float]:
        pairs = zip(getattr(before, field), getattr(after, field), strict=True)
        moves_mw = {old.id: new.initial_mw - old.initial_mw for old, new in pairs}
        return {name: mw + moves_mw.get(name, 0) for name, mw in starts_mw.items()}

    changes = {
        "initial_mw": moved(what_if.initial_mw, "units"),
        "initial_flow_mw": moved(what_if.initial_flow_mw, "interconnectors"),
    }
    return what_if.model_copy(update=changes)


def _shift_within_range(start_mw: float, move_mw: float, lowest_mw: float, highest_mw: float) -> float:
    """Return `start_mw + move_mw`, clamped to the range, which is widened to include `start_mw`."""
    return min(max(start_mw + move_mw, min(lowest_mw, start_mw)), max(highest_mw, start_mw))


def _get_range_mw(unit: Unit) -> tuple[float, float]:
    charging = unit.offer(ENERGY, "load")
    return -charging.available_mw if charging else 0.0, availability_mw(unit)


def _reduce_availability(offer: Offer, real: Storage, shifted: Storage, hours: float) -> Offer:
    """NEMDE let a real offer exceed the charge, so subtract only the MW that the difference removed."""
    if offer.service != ENERGY:
        return offer
    real_mw, market_mw = (compute_charge_limits(storage, hours).of(offer) for storage in (real, shifted))
    limit_mw = max(max(offer.available_mw, real_mw) - (real_mw - market_mw), 0.0)
    return offer.model_copy(update={"max_mw": limit_mw}) if limit_mw < offer.available_mw else offer


def _drop_negligible(values: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in values.items() if abs(value) > _TOLERANCE}
