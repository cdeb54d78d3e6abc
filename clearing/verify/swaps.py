"""Evidence that a choice that is not convex was made wrongly: a cheaper dispatch that keeps every limit.

Prices cannot show this. So the unit takes another alternative, one other unit of its region makes up the
energy, and the region buys more or less of its curve. Flows and FCAS stay as they are.
"""

from collections.abc import Iterator, Mapping
from math import inf

import numpy as np

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE
from nemclear.clearing.verify.alternatives import FCAS_SERVICES, UnitDispatch
from nemclear.clearing.verify.choices import HARD_PENALTY, SLACK_MW, Choices, target
from nemclear.clearing.verify.demands import HorizonBalance
from nemclear.clearing.verify.dispatch import SENSE_SIGNS, Dispatch, get_constraint_factor, get_supply_sign
from nemclear.clearing.verify.findings import MW_TOLERANCE, FailedCheck
from nemclear.clearing.verify.reserve_limits import DECLINE, HORIZON_SERVICES, UNDEPLOYED_DECLINE, UNPAID
from nemclear.clearing.verify.simplex import Array, minimize_cost

# By unit and service, a factor on the change in its target.
_Factors = Mapping[tuple[str, str], float]
# Factors on the columns, the limit, and the penalty.
_Row = tuple[Array, float, float]


def find_cheaper_swap(
    dispatch: Dispatch, unit_dispatch: UnitDispatch, choices: Choices
) -> FailedCheck | None:
    unit = unit_dispatch.unit
    for other in dispatch.unit_dispatches:
        if other is unit_dispatch or other.unit.region != unit.region or not other.unit.offers_energy:
            continue
        containing = other.select_containing(other.alternatives.rising + other.alternatives.without_reserve)
        if containing and (
            saving := _Swap(dispatch, {unit_dispatch: choices, other: containing[0]}).compute_saving()
        ):
            message = (
                f"the dispatch would cost {saving:,.2f} $/h less if it and {other.unit.id} moved together"
            )
            return FailedCheck("choice", unit.id, message)
    return None


class _Swap:
    """The columns are each unit's bands, then a buyer's base steps, and then its uncovered ramp."""

    def __init__(self, dispatch: Dispatch, pair: Mapping[UnitDispatch, Choices]) -> None:
        self._dispatch, self._pair = dispatch, pair
        self._balance = balance = dispatch.horizon_balances.get(next(iter(pair)).unit.region)
        self._bands = [band for choices in pair.values() for band in choices.bands]
        curve_costs = []
        if balance and balance.demand.is_buyer:
            prices = balance.demand.base_curve.prices
            curve_costs = [*(-price for price in prices), prices[0]]
        self._costs = np.array([*(band.cost for band in self._bands), *curve_costs])
        self._starts = dict(zip(pair, (0, len(next(iter(pair.values())).bands)), strict=True))

    def compute_saving(self) -> float:
        """Return the saving in $/h, or 0 if it is within tolerance or the swap is infeasible."""
        rows = [*self._define_unit_rows(), *self._define_constraint_rows()]
        if self._balance and self._dispatch.buys_reserve:
            rows += self._define_region_rows(self._balance)
        factors, limits, penalties = map(np.array, zip(*rows, strict=True))
        mw = minimize_cost(self._costs, factors, limits, penalties)
        has_overflow = any(band.violates and x > 0 for band, x in zip(self._bands, mw, strict=False))
        if has_overflow or (factors @ mw - limits).max() > 1e-7:
            return 0
        saving = sum(unit_dispatch.cost for unit_dispatch in self._pair) - float(self._costs @ mw)
        if self._balance:
            saving -= self._balance.compute_benefit() + self._balance.demand.shift_value
        # Pinned targets can move by `SLACK_MW`, which is worth something at the highest price in use.
        max_price = max(np.abs(self._costs[mw > SLACK_MW]).max(initial=1), self._dispatch.max_curve_price)
        return saving if saving > 10 * MW_TOLERANCE * max_price else 0

    def _pad(self, row: Array, start: int) -> Array:
        return np.concatenate([np.zeros(start), row, np.zeros(self._costs.size - start - row.size)])

    def _limit_change(self, factors: _Factors, limit_mw: float, curve_factors: Array | None = None) -> _Row:
        """Return the row: `factors` × the change in targets + `curve_factors` × its columns ≤ `limit_mw`."""
        row = self._pad(np.zeros(0) if curve_factors is None else curve_factors, len(self._bands))
        for unit_dispatch, choices in self._pair.items():
            for service in (ENERGY, *HORIZON_SERVICES):
                if factor := factors.get((unit_dispatch.unit.id, service)):
                    row += factor * self._pad(choices.row(target(service)), self._starts[unit_dispatch])
                    limit_mw += factor * unit_dispatch.targets_mw[service]
        return row, limit_mw, HARD_PENALTY

    def _define_unit_rows(self) -> Iterator[_Row]:
        """Each unit keeps its limits and its FCAS, and the two supply the same energy."""
        for unit_dispatch, choices in self._pair.items():
            fcas_mw = {name: mw for name, mw in unit_dispatch.targets_mw.items() if name in FCAS_SERVICES}
            for row, mw, penalty in choices.rows(fcas_mw):
                yield self._pad(row, self._starts[unit_dispatch]), mw, max(penalty, HARD_PENALTY)
        for sign in (1, -1):
            yield self._limit_change(
                {(c.unit.id, ENERGY): sign * get_supply_sign(c.unit) for c in self._pair}, 0
            )

    def _define_region_rows(self, balance: HorizonBalance) -> Iterator[_Row]:
        def build_factors(rising: tuple[str, ...], declining: tuple[str, ...] = ()) -> _Factors:
            signs = dict.fromkeys(rising, -1) | dict.fromkeys(declining, 1)
            return {(c.unit.id, service): sign for c in self._pair for service, sign in signs.items()}

        declines, rises = (DECLINE, UNDEPLOYED_DECLINE), (OPERATING_RESERVE, UNPAID)
        yield self._limit_change(build_factors((OPERATING_RESERVE,)), balance.paid_mw + balance.imported_mw)
        if balance.demand.is_buyer:
            steps_mw = balance.demand.base_curve.mw
            for index, mw in enumerate(steps_mw, start=len(self._bands)):
                yield self._pad(np.ones(1), index), mw, inf
            on_steps, uncovered = np.ones(len(steps_mw)), -1
            yield self._limit_change(build_factors(rises), balance.held_mw, on_steps)
            slack_mw = balance.held_mw - balance.signed_added_ramp_mw
            yield self._limit_change(build_factors(rises, declines), slack_mw, np.append(on_steps, uncovered))
        elif balance.imported_mw < -1e-9:
            yield self._limit_change(build_factors((UNPAID,), declines), max(balance.own_ramp_slack_mw, 0))

    def _define_constraint_rows(self) -> Iterator[_Row]:
        """No constraint may end further past its limit than it is, now or with reserve deployed."""
        dispatch = self._dispatch
        for row in dispatch.case.constraints:
            present = {
                (choices.unit.id, service): get_constraint_factor(row, choices.unit, service)
                for choices in self._pair.values()
                for service in (ENERGY, OPERATING_RESERVE)
            }
            for sign in SENSE_SIGNS[row.sense] if any(present.values()) else ():
                states = [(present, sign * dispatch.above_rhs_mw[row.id])]
                if dispatch.limits_deployment(row):
                    deployed = dispatch.compute_deployed_factors(row, sign)
                    deployed |= {key: factor + deployed.get(key, 0) for key, factor in present.items()}
                    states.append((deployed, dispatch.compute_deployed_excess_mw(row, sign)))
                for factors, excess_mw in states:
                    signed = {key: sign * factor for key, factor in factors.items()}
                    # A violated equality may not move back either, because its violation is not a column.
                    is_held = row.sense == "=" and (factors is present or abs(states[0][1]) > 1e-9)
                    yield self._limit_change(signed, 0 if is_held else max(-excess_mw, 0))
