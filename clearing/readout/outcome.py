"""Reads a run's solution into the rows of a result."""

from collections.abc import Sequence
from functools import cached_property, lru_cache

import numpy as np

from nemclear.clearing.case import OPERATING_RESERVE, FastStartState
from nemclear.clearing.formulation.arrays import SERVICE_NAMES
from nemclear.clearing.formulation.model import DispatchModel
from nemclear.clearing.formulation.regions import read_demand_mw
from nemclear.clearing.lp.vectors import Floats, Ints, round_noise, to_floats
from nemclear.clearing.lp.working_set import TOLERANCE
from nemclear.clearing.passes.marginal_values import get_listed_limits
from nemclear.clearing.passes.run import Run
from nemclear.clearing.readout.available_reserve import AvailableReserve, HorizonBalance
from nemclear.clearing.result import Balance, Binding, Flow, ReserveOutcome, SupplyChange, Target
from nemclear.clearing.settlement.columns import as_rows
from nemclear.ordc.curve import DemandCurve, compute_alert_level, compute_lor_level

_DUAL_TOLERANCE = 1e-7


@lru_cache(maxsize=256)
def _get_state(mode: int, minutes: float) -> FastStartState:
    return FastStartState(mode=mode, minutes=minutes)


class ModelReader:
    """The indices that all of a model's `RunReader`s share."""

    def __init__(self, model: DispatchModel) -> None:
        self.model, offers = model, model.offers
        self.available = AvailableReserve(model, model.reserve) if model.reserve else None
        # One target for each unit and service, so a battery's two sides are added.
        key = offers.unit * len(SERVICE_NAMES) + offers.service
        is_first = np.append(True, key[1:] != key[:-1])[: key.size]
        first, self.target_row = np.flatnonzero(is_first), is_first.cumsum() - 1
        self.target_keys = (
            model.units.ids[offers.unit[first]].tolist(),
            np.array(model.regions.ids, dtype=object)[offers.region[first]].tolist(),
            np.array(SERVICE_NAMES, dtype=object)[offers.service[first]].tolist(),
        )


class RunReader:
    """Converts one run's solution to the rows of a result."""

    def __init__(self, reader: ModelReader, run: Run) -> None:
        self.run, self._model, self._reader = run, run.model, reader

    def get_values(self, columns: Ints) -> Floats:
        return round_noise(self.run.solution.x[columns])

    @cached_property
    def target_mw(self) -> Floats:
        return self.get_values(self._model.target)

    def list_targets(self) -> tuple[Target, ...]:
        mw = np.bincount(self._reader.target_row, self._model.offers.sign * self.target_mw).astype(float)
        return tuple(as_rows(Target, zip(*self._reader.target_keys, round_noise(mw).tolist(), strict=True)))

    def list_flows(self) -> tuple[Flow, ...]:
        network, reserve = self._model.network, self._model.reserve
        transfer_mw = self.get_values(reserve.demand.transfer) if reserve else np.zeros(len(network.ids))
        loss_mw = round_noise(network.compute_loss_mw(self.get_values(network.segments)))
        columns = (self.get_values(network.flow).tolist(), loss_mw.tolist(), transfer_mw.tolist())
        return tuple(map(Flow, network.ids, *columns))

    def list_balances(self) -> tuple[Balance, ...]:
        regions, network, offers = self._model.regions, self._model.network, self._model.offers
        columns = (
            read_demand_mw(self.run.case),
            np.bincount(
                offers.region, (offers.is_energy & ~offers.consumes) * self.target_mw, len(regions.ids)
            ),
            np.bincount(offers.region, offers.consumes * self.target_mw, len(regions.ids)),
            network.compute_exports_mw(self.get_values(network.segments)),
            self.get_values(self._model.shortfall),
            self.get_values(self._model.surplus),
        )
        return tuple(
            map(
                Balance._make,
                zip(regions.ids, *(round_noise(c.astype(float)).tolist() for c in columns), strict=True),
            )
        )

    def get_fast_start_states(self) -> dict[str, FastStartState]:
        ids = self._model.units.ids
        return {ids[row]: _get_state(plan.mode, plan.minutes) for row, plan in self.run.plans.items()}

    def list_supply_changes(self) -> tuple[SupplyChange, ...]:
        available = self._reader.available
        return available.list_supply_changes(self.run.solution.x) if available else ()

    @cached_property
    def horizon(self) -> HorizonBalance:
        run, available = self.run, self._reader.available
        if available is None:
            return HorizonBalance({}, {})
        return available.measure(run.problem.program, run.solution.x, run.plans, run.needs)

    def compute_cleared_mw(self) -> dict[str, float]:
        """Return the reserve that each region holds on its final curve."""
        model, run = self._model, self.run
        if (reserve := model.reserve) is None:
            return {}
        supply, count = reserve.supply, len(model.regions.ids)
        is_buying = np.array([region in run.steps.curves for region in model.regions.ids])
        shift_mw = to_floats(map(run.needs.get_shift_mw, model.regions.ids))
        fall_mw = np.minimum(to_floats(run.needs.demand_change_mw.values()), 0)
        forced_mw, deployed_mw = (
            np.maximum(
                np.bincount(model.units.region, mw, count) + self.get_values(model.shortfall) + fall_mw, 0
            )
            for mw in (
                reserve.compute_decline_mw(self.target_mw),
                self.get_values(supply.decline) + self.get_values(supply.undeployed_decline),
            )
        )
        # Reserve that replaces a decline that is not forced is no part of the curve.
        on_ramp_mw = np.minimum(deployed_mw - self.get_values(reserve.demand.uncovered), forced_mw)
        cleared_mw = (
            reserve.demand.sum_by_region(self.get_values(reserve.demand.steps)) + on_ramp_mw - shift_mw
        )
        return dict(
            zip(model.regions.ids, round_noise(is_buying * cleared_mw.clip(min=0)).tolist(), strict=True)
        )

    def list_reserve_outcomes(self) -> tuple[ReserveOutcome, ...]:
        """Return each listed region's outcome, with its price still to be filled in."""
        model, reserve, needs = self._model, self._model.reserve, self.run.needs
        if reserve is None or not needs.base_curves:
            return ()
        cleared_mw, horizon = self.compute_cleared_mw(), self.horizon
        local_mw = self.get_values(model.regions.totals)[model.regions.find_totals(OPERATING_RESERVE)]
        imported_mw = round_noise(model.network.compute_imports_mw(self.get_values(reserve.demand.transfer)))
        return tuple(
            ReserveOutcome(
                region=region,
                curve=curve,
                active=region in needs.active,
                price=0,
                cleared_mw=cleared_mw[region],
                local_mw=local_mw[model.units.region_index[region]],
                imported_mw=imported_mw[model.units.region_index[region]],
                available_mw=horizon.available_mw[region],
                lack_of_reserve=compute_lor_level(curve, horizon.available_mw[region]),
                alert=compute_alert_level(curve, horizon.available_mw[region]),
            )
            for region, curve in needs.finalize_curves(horizon.added_ramp_mw).items()
        )


def with_curve(outcome: ReserveOutcome, curve: DemandCurve) -> ReserveOutcome:
    """Return `outcome` with its level and alert assessed against `curve`."""
    level, alert = (
        compute_lor_level(curve, outcome.available_mw),
        compute_alert_level(curve, outcome.available_mw),
    )
    return outcome.model_copy(update={"curve": curve, "lack_of_reserve": level, "alert": alert})


def list_bindings(run: Run) -> list[Binding]:
    """Return every violated limit, and every system limit that has a marginal value."""
    model, solution = run.model, run.solution
    listed_limits = get_listed_limits(model)
    listed = []
    for block in model.linear.limits:
        if not (block.slacks or block in listed_limits):
            continue
        violation_mw, marginal_value = solution.get_violations(block), solution.get_duals(block)
        is_listed = violation_mw > TOLERANCE
        if block in listed_limits:
            is_listed |= np.abs(marginal_value) > _DUAL_TOLERANCE
        if (indices := np.flatnonzero(is_listed)).size:
            # A balance's row also holds the losses at zero flow.
            rhs = read_demand_mw(run.case) if block is model.balance else solution.problem.get_rhs(block)
            columns = (
                round_noise(column[indices]).tolist() for column in (rhs, marginal_value, violation_mw)
            )
            listed += [Binding(block.name, *row) for row in zip(block.ids[indices], *columns, strict=True)]
    return listed


def merge_bindings(dispatched: Sequence[Binding], priced: Sequence[Binding]) -> tuple[Binding, ...]:
    """Return bindings with the marginal values of `priced`, and the violations of `dispatched`."""
    # A unit has a row of one family for each of its offers, so rows with one name are paired in order.
    unpaired, violated = list(priced), []
    for row in (row for row in dispatched if row.violation_mw > 0):
        if match := next((each for each in unpaired if (each.family, each.id) == (row.family, row.id)), None):
            unpaired.remove(match)
        violated.append(row._replace(marginal_value=match.marginal_value if match else 0.0))
    return (*violated, *(row._replace(violation_mw=0.0) for row in unpaired))
