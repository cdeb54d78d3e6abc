"""Dispatches consecutive intervals under a set of plans, and caches each interval by its inputs."""

from collections import defaultdict, deque
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from nemclear.clearing.case import ENERGY, SERVICES, Case, Unit
from nemclear.clearing.horizon import compute_later_availability_mw, is_on_notice
from nemclear.clearing.live.carried import Carried, Cleared, Plan
from nemclear.clearing.live.outlook import set_later_availability
from nemclear.clearing.response.proposal import Proposal, UnitPosition
from nemclear.clearing.result import Result
from nemclear.clearing.settlement.interval import settle_interval
from nemclear.clearing.settlement.reserve_recovery import SUPPLY_DECLINE

# States that agree to this many decimals of a MW or MWh lead to the same dispatch.
_STATE_DECIMALS = 4
# Entries per interval. Competing units' trials alternate, and a unit's next plan overlaps its last.
STEP_CACHE_SIZE = 12


class ClearedStep:
    """One cleared interval, with its inputs as `cache_key`, and the state after it. It may be unsettled."""

    def __init__(self, cache_key: object, cleared: Cleared, after: Carried) -> None:
        self.cache_key, self.cleared, self.after = cache_key, cleared, after
        self.state_after = _round_state(after)

    @cached_property
    def mw(self) -> dict[tuple[str, str], float]:
        """By unit, its target for each service, and its `SUPPLY_DECLINE`."""
        result = self.cleared.result
        targets_mw = {(unit, service): mw for unit, _, service, mw in result.targets if mw}
        return targets_mw | {(row.unit, SUPPLY_DECLINE): row.decline_mw for row in result.supply_changes}

    @cached_property
    def prices(self) -> dict[tuple[str, str], float]:
        """By region, the price of each service, and the negative price of `SUPPLY_DECLINE`, in $/MWh."""
        prices = {(row.region, row.service): row.price for row in self.cleared.result.prices}
        return prices | {(region, SUPPLY_DECLINE): -price for region, price in self._compute_decline_prices()}

    def _compute_decline_prices(self) -> list[tuple[str, float]]:
        """Return what settlement charges for a MWh of decline, or would where no unit declines."""
        case, result = self.cleared.case, self.cleared.result
        decline_mwh, charges = defaultdict[str, float](float), defaultdict[str, float](float)
        for change in result.supply_changes:
            decline_mwh[change.region] += change.decline_mw * case.hours
        if any(outcome.price and decline_mwh[outcome.region] for outcome in result.reserve):
            for row in settle_interval(case, result).allocations:
                if row.component == SUPPLY_DECLINE:
                    charges[row.region] += row.amount
        return [
            (outcome.region, charges[outcome.region] / mwh)
            if (mwh := decline_mwh[outcome.region])
            else (outcome.region, 0.0 if outcome.curve.negative_ramp_mw else outcome.price)
            for outcome in result.reserve
        ]


ClearedSteps = Sequence[ClearedStep]


class TrialDispatcher:
    """Runs trial dispatches of `cases`, which have the reserve market.

    For an interval index, `get_baseline` returns the case and result without that market.
    """

    def __init__(
        self,
        cases: Sequence[Case],
        get_baseline: Callable[[int], tuple[Case, Result]],
        clear: Callable[[int, Case], Result],
    ) -> None:
        self._cases, self._get_baseline, self._clear = cases, get_baseline, clear
        self._caches = [deque[ClearedStep](maxlen=STEP_CACHE_SIZE) for _ in cases]
        self.clear_count = 0

    def dispatch(
        self, plans: Sequence[Proposal], previous: ClearedSteps = (), end: int | None = None
    ) -> ClearedSteps:
        """Return the steps before index `end` under `plans`, each starting from the state after the last.

        A unit's later plan overrides its earlier one. Steps of `previous` are reused where their inputs
        match.
        """
        carried, state, steps = Carried(), _round_state(Carried()), []
        for index, cache in enumerate(self._caches[:end]):
            units = self._get_planned_units(index, plans)
            cache_key = (state, units)
            step = next(
                (
                    cached
                    for cached in (*previous[index : index + 1], *cache)
                    if cached.cache_key == cache_key
                ),
                None,
            )
            if step is None:
                cache.appendleft(step := self._clear_step(index, carried, units, cache_key))
            steps.append(step)
            carried, state = step.after, step.state_after
        return steps

    def _get_planned_units(self, index: int, plans: Sequence[Proposal]) -> dict[str, Unit]:
        """Return the units whose offers, or whose availability at the horizon, `plans` change."""
        units = {plan.unit: plan.offers[index] for plan in plans if index in plan.offers}
        for plan in plans:
            if arrival := plan.arrivals.get(index):
                case_units = (unit for unit in self._cases[index].units if unit.id == plan.unit)
                unit = units.get(plan.unit) or next(case_units, arrival.unit)
                # Plant that stands by is counted already, by its reserve offer.
                if not is_on_notice(unit) and arrival.mw > compute_later_availability_mw(unit):
                    units[plan.unit] = set_later_availability(unit, arrival.mw, arrival.offer)
        return units

    def _clear_step(
        self, index: int, carried: Carried, units: dict[str, Unit], cache_key: object
    ) -> ClearedStep:
        history, unchanged = self._get_baseline(index)
        plan = Plan(_replace_units(self._cases[index], units), history)
        case = carried.into(plan)
        cleared = Cleared(plan, case, self._clear(index, case), unchanged)
        self.clear_count += 1
        return ClearedStep(cache_key, cleared, carried.moved(cleared, {}))


def get_position(dispatch: ClearedSteps, unit: Unit) -> UnitPosition:
    """Return `unit`'s quantities and prices in `dispatch`. It need not be in every interval."""
    hours, names = dispatch[0].cleared.case.hours, (*SERVICES, SUPPLY_DECLINE)
    mw = {name: np.array([step.mw.get((unit.id, name), 0.0) for step in dispatch]) for name in names}
    dollars_per_mw = {
        name: hours * np.array([step.prices.get((unit.region, name), 0.0) for step in dispatch])
        for name in names
    }
    dollars_per_mw[ENERGY] *= unit.loss_factor
    return UnitPosition(mw, dollars_per_mw)


def _replace_units(case: Case, units: dict[str, Unit]) -> Case:
    if not units:
        return case
    return case.model_copy(update={"units": tuple(({u.id: u for u in case.units} | units).values())})


def _round_state(carried: Carried) -> object:
    difference, physical = carried.difference, carried.physical
    mappings = (difference.output_mw, difference.flow_mw, difference.stored_mwh, physical.target_mw)
    rounded = [
        {name: level for name, value in mapping.items() if (level := round(value, _STATE_DECIMALS))}
        for mapping in mappings
    ]
    return rounded, difference.fast_start
