"""Builds each interval's plan from standing offers, and from system states or history."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from nemclear.clearing.case import Case, Unit
from nemclear.clearing.live.carried import Carried, Plan
from nemclear.clearing.live.errors import MarketStateError
from nemclear.clearing.live.messages import SystemState
from nemclear.clearing.live.outlook import apply_history_outlook, apply_outlook
from nemclear.clearing.live.settings import MarketSettings
from nemclear.clearing.live.timeline import Timeline, standing


class Standing(NamedTuple):
    """The inputs for the open interval and those after it. `history` is as in `Book`.

    `units` takes two interval indices, and returns each unit as it is offered for both.
    """

    settings: MarketSettings
    states: Timeline[SystemState]
    units: Callable[[int, int], Iterable[tuple[Unit, Unit]]]
    history: Callable[[int], Case | None]

    def iter_plans(self, first_index: int) -> Iterator[Plan]:
        """Yield the plans of the pre-dispatch window that starts at `first_index`, each built lazily."""
        self.settings.check_running(first_index)
        if not self._has_inputs(first_index):
            missing = "case of history" if self.settings.on_history else "system state"
            interval_end = self.settings.interval_end(first_index).isoformat()
            raise MarketStateError(f"the interval ending {interval_end} has no {missing} yet")
        for index in range(first_index, first_index + self.settings.predispatch_intervals):
            if not (self.settings.has_interval(index) and self._has_inputs(index)):
                return
            history = self.history(index)
            yield self._build_history_plan(index, history) if history else self._build_state_plan(index)

    def apply_metering(self, index: int, carried: Carried) -> Carried:
        """Return `carried` with the values that the operator metered at the start of interval `index`."""
        state = standing(self.states, index) if self.states else None
        if state is None or state.interval_end != self.settings.interval_end(index):
            return carried
        metered = {
            "metered_mw": state.metered_mw,
            "flow_mw": carried.physical.flow_mw | state.metered_flow_mw,
            "stored_mwh": carried.physical.stored_mwh | state.metered_stored_mwh,
        }
        return carried.model_copy(update={"physical": carried.physical.model_copy(update=metered)})

    def _has_inputs(self, index: int) -> bool:
        if history := self.history(index):
            return history.interval_end == self.settings.interval_end(index)
        return bool(self.states) and self.states[0][0] <= index

    def _get_unit_pairs(self, index: int) -> Iterable[tuple[Unit, Unit]]:
        """Return each unit as it is offered for interval `index`, and for that interval's reserve horizon."""
        return self.units(index, index + self.settings.horizon_intervals)

    def _build_state_plan(self, index: int) -> Plan:
        state = standing(self.states, index)
        later_state = standing(self.states, index + self.settings.horizon_intervals)
        # A state's `later_` fields apply to its own interval only.
        is_own_interval = state.interval_end == self.settings.interval_end(index)
        later_forecast_mw = later_state.forecast_mw | (state.later_forecast_mw if is_own_interval else {})
        units = []
        for unit, later_unit in self._get_unit_pairs(index):
            default_mw = state.forecast_mw.get(unit.id) if unit.forecast_mw is None else unit.forecast_mw
            units.append(
                apply_outlook(
                    _apply_state(unit, state), later_unit, later_forecast_mw.get(unit.id, default_mw)
                )
            )
        later_demand_mw = {region.id: region.demand_mw for region in later_state.regions}
        regions = tuple(
            region
            if is_own_interval and region.later_demand_mw is not None
            else region.model_copy(update={"later_demand_mw": later_demand_mw.get(region.id)})
            for region in state.regions
        )
        state = state.model_copy(
            update={"regions": regions, "interval_end": self.settings.interval_end(index)}
        )
        case = build_state_case(self.settings, state, units)
        return Plan(case, bidders=frozenset(unit.id for unit in units))

    def _build_history_plan(self, index: int, history: Case) -> Plan:
        units, bidders = {unit.id: unit for unit in history.units}, set()
        for unit, later_unit in self._get_unit_pairs(index):
            units[unit.id] = apply_history_outlook(units.get(unit.id), unit, later_unit)
            if unit.offers or unit.storage or unit.fast_start:
                bidders.add(unit.id)
        case = history.model_copy(update={"units": tuple(units.values()), "reserve": self.settings.reserve})
        return Plan(Case.parse(case), history, frozenset(bidders))


def build_state_case(settings: MarketSettings, state: SystemState, units: Sequence[Unit]) -> Case:
    """Return the case that `units` and `state` make."""
    reserve = settings.reserve
    if reserve and state.reserve:
        regions = dict(sorted((reserve.regions | state.reserve).items()))
        reserve = reserve.model_copy(update={"regions": regions})
    case = Case.model_construct(
        interval_end=state.interval_end,
        interval_minutes=settings.interval_minutes,
        regions=state.regions,
        units=tuple(units),
        interconnectors=state.interconnectors,
        constraints=state.constraints,
        customers=state.customers,
        rules=settings.rules,
        reserve=reserve,
        rhs_inputs=state.rhs_inputs,
    )
    # Given a model rather than its fields, `parse` checks only the references between the parts.
    return Case.parse(case)


def _apply_state(unit: Unit, state: SystemState) -> Unit:
    """Return `unit` with the telemetry and forecast that `state` has for it."""
    changes = {field: value for field, value in state.telemetry.get(unit.id, ()) if value is not None}
    if unit.id in state.forecast_mw:
        changes["forecast_mw"] = state.forecast_mw[unit.id]
    return unit.model_copy(update=changes) if changes else unit
