"""Holds a unit to what it can deliver: its charge, its wind or sun, and its registered capacity.

Dispatch treats these as NEMDE does. It ignores charge, and lets a ramp rate, a fixed loading or a fast-start
profile outrank an availability. A market that pays on targets cannot, so it narrows the case first.
"""

from collections.abc import Collection, Iterator
from itertools import accumulate, pairwise
from math import inf
from operator import is_
from typing import NamedTuple

from nemclear.clearing.case import ENERGY, SERVICES, Case, Constraint, Offer, Storage, Unit

_MAX_NAME_LENGTH = 200


class PowerLimits(NamedTuple):
    """The MW that a unit can keep up for an interval on its main side, and on a battery's load side."""

    main_mw: float
    load_mw: float

    def of(self, offer: Offer) -> float:
        return self.load_mw if offer.side == "load" else self.main_mw


def compute_charge_limits(storage: Storage, hours: float) -> PowerLimits:
    """Return the highest generation and load that `storage` can sustain for `hours`."""
    return PowerLimits(
        max(storage.stored_mwh - storage.min_mwh, 0.0) * storage.discharge_efficiency / hours,
        max(storage.capacity_mwh - storage.stored_mwh, 0.0) / storage.charge_efficiency / hours,
    )


def deliverable(case: Case, unit_ids: Collection[str]) -> Case:
    """Return `case` with each unit of `held` limited to what it can deliver."""
    units, hours = list(case.units), case.hours
    rows: list[Constraint] = []
    for index, unit in enumerate(units):
        if unit.id not in unit_ids:
            continue
        if limits := _compute_limits(unit, hours):
            units[index] = unit = _limit_initial_output(_limit_energy_offers(unit, limits), limits, hours)
            rows += _iter_fcas_constraints(unit, limits, index, case.rules.penalties.offer * case.price_cap)
        if unit.forecast_mw is not None:
            units[index] = _limit_to_forecast(unit, unit.forecast_mw, hours)
    if not rows and all(map(is_, units, case.units)):
        return case
    constraints = {row.id: row for row in (*case.constraints, *rows)}
    return case.model_copy(update={"units": tuple(units), "constraints": tuple(constraints.values())})


def _compute_limits(unit: Unit, hours: float) -> PowerLimits | None:
    capacity_mw = unit.registered_mw or inf
    if unit.kind != "battery":
        return PowerLimits(capacity_mw, 0) if unit.registered_mw and unit.offers_energy else None
    if unit.storage is None:
        return PowerLimits(capacity_mw, capacity_mw) if unit.registered_mw else None
    return PowerLimits(*(min(mw, capacity_mw) for mw in compute_charge_limits(unit.storage, hours)))


def _limit_energy_offers(unit: Unit, limits: PowerLimits) -> Unit:
    offers = tuple(
        _truncate_offer(offer, limits.of(offer)) if offer.service == ENERGY else offer
        for offer in unit.offers
    )
    return unit if offers == unit.offers else unit.model_copy(update={"offers": offers})


def _truncate_offer(offer: Offer, limit_mw: float) -> Offer:
    """Limit `offer` to `limit_mw`, bands included, since a constraint may outrank an availability."""
    if max(offer.available_mw, sum(offer.mw), offer.fixed_mw or 0) <= limit_mw:
        return offer
    ends_mw = accumulate(offer.mw, initial=0.0)
    changes = {
        "mw": tuple(max(min(end, limit_mw) - start, 0.0) for start, end in pairwise(ends_mw)),
        "max_mw": min(offer.available_mw, limit_mw),
        "fixed_mw": None if offer.fixed_mw is None else min(offer.fixed_mw, limit_mw),
    }
    return offer.model_copy(update=changes)


def _limit_to_forecast(unit: Unit, forecast_mw: float, hours: float) -> Unit:
    """Its availability stays as offered, since dispatch already holds that to the forecast."""
    limits = PowerLimits(forecast_mw, inf)
    if any((offer.fixed_mw or 0) > limits.of(offer) for offer in unit.offers):
        offers = tuple(
            offer.model_copy(update={"fixed_mw": min(offer.fixed_mw, limits.of(offer))})
            if offer.fixed_mw
            else offer
            for offer in unit.offers
        )
        unit = unit.model_copy(update={"offers": offers})
    return _limit_initial_output(unit, limits, hours)


def _limit_initial_output(unit: Unit, limits: PowerLimits, hours: float) -> Unit:
    """Output above `room` stops at once, whatever the unit's ramp rate or profile says."""
    changes: dict[str, object] = {}
    if unit.fast_start and unit.fast_start.min_load_mw > limits.main_mw:
        changes["fast_start"] = None
    is_battery, start_mw = unit.kind == "battery", unit.initial_mw
    if start_mw > limits.main_mw:
        offer = unit.offer(ENERGY, "generation" if is_battery else None)
        if start_mw - hours * _get_unloading_rate(offer, unit.scada_ramp_down_mw_per_hour) > limits.main_mw:
            changes["initial_mw"] = limits.main_mw
    elif is_battery and -start_mw > limits.load_mw:
        rate = _get_unloading_rate(unit.offer(ENERGY, "load"), unit.scada_ramp_up_mw_per_hour)
        if -start_mw - hours * rate > limits.load_mw:
            changes["initial_mw"] = -limits.load_mw
    return unit.model_copy(update=changes) if changes else unit


def _get_unloading_rate(offer: Offer | None, scada_mw_per_hour: float | None) -> float:
    offered = offer.ramp_down_mw_per_hour if offer else None
    return min(inf if offered is None else offered, scada_mw_per_hour or inf)


def _iter_fcas_constraints(
    unit: Unit, limits: PowerLimits, index: int, violation_price: float
) -> Iterator[Constraint]:
    """Yield, for each direction, energy + regulation + any one contingency service ≤ `limits`.

    An offer with no trapezium already keeps to this, through the energy availability.
    """
    for sign, limit_mw in ((1, limits.main_mw), (-1, limits.load_mw)):
        # A load raises frequency by lowering its target.
        raises = (sign > 0) != (unit.kind == "load")
        offers = [
            o for o in unit.offers if SERVICES[o.service].is_fcas and SERVICES[o.service].raises == raises
        ]
        if unit.offers_energy and not any(offer.trapezium for offer in offers):
            continue
        # A slow ramp or a minimum load can hold the target beyond its bands.
        energy_mw = max(
            sum(sum(o.mw) for o in unit.offers if o.service == ENERGY and (o.side == "load") == (sign < 0)),
            sign * unit.initial_mw,
            sign * unit.fast_start.min_load_mw if unit.fast_start else 0,
        )
        regulation = [offer for offer in offers if SERVICES[offer.service].kind == "regulation"]
        groups = [[*regulation, offer] for offer in offers if offer not in regulation] or [regulation]
        for group in filter(None, groups):
            if energy_mw + sum(offer.available_mw for offer in group) > limit_mw:
                factors = {offer.service: {unit.id: 1.0} for offer in group}
                yield Constraint(
                    id=f"deliverable {group[-1].service} {index} {unit.id}"[:_MAX_NAME_LENGTH],
                    sense="<=",
                    rhs=limit_mw,
                    unit_factors=factors | ({ENERGY: {unit.id: sign}} if unit.offers_energy else {}),
                    violation_price=violation_price,
                )
