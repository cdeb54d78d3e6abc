"""The balance at the horizon that a dispatch leaves in each region, whether or not any reserve is bought."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from nemclear.clearing.curves import ReserveNeeds
from nemclear.clearing.formulation.model import DispatchModel, ReserveModel
from nemclear.clearing.horizon import compute_link_decline_mw
from nemclear.clearing.lp.linear_program import LinearProgram
from nemclear.clearing.lp.vectors import Floats, build_inverse_index, join_indices, round_noise, to_floats
from nemclear.clearing.passes.fast_start import Plans
from nemclear.clearing.readout.reserve_network import ReserveNetwork
from nemclear.clearing.result import SupplyChange

_TOLERANCE_MW = 1e-6


class HorizonBalance(NamedTuple):
    """Each region's declines and load shed, and each listed region's available reserve."""

    added_ramp_mw: dict[str, float]
    available_mw: dict[str, float]


class AvailableReserve:
    """With energy fixed, the most that can reach each region once the others meet their own net ramps.

    What can move is each unit's supply, then each transfer. Of a program's values `x`, only the targets,
    flows, regional totals, shortfalls and surpluses are read.
    """

    def __init__(self, model: DispatchModel, reserve: ReserveModel) -> None:
        self._model, self._reserve, lp, network = model, reserve, model.linear.program, model.network
        self._rows = join_indices(block.rows for block in reserve.deployed)
        self._signs = np.repeat(
            [1 if block.sense == "<=" else -1 for block in reserve.deployed],
            [block.rows.size for block in reserve.deployed],
        )
        # In the deployed rows, U has each unit's factors, and a flow has its transfer's. A transfer that is
        # fixed at zero has no entries of its own.
        moving = np.append(reserve.supply.unpaid, reserve.demand.transfer)
        entries = lp.matrix[:, np.append(reserve.supply.unpaid, network.flow)]
        rows = build_inverse_index(self._rows, lp.row_lower.size)[entries.indices]
        kept = np.flatnonzero(rows >= 0)
        columns = np.arange(moving.size).repeat(np.diff(entries.indptr))
        self._entries = rows[kept], columns[kept], self._signs[rows[kept]] * entries.data[kept]
        self._deployed_columns = np.concatenate(
            [moving, reserve.supply.decline, model.target[reserve.offers], model.linear.slack_columns]
        )
        regions = np.eye(len(model.regions.ids))
        self._supplied = np.hstack(
            [regions[:, model.units.region], regions[:, network.to_region] - regions[:, network.from_region]]
        )

    def measure(self, lp: LinearProgram, x: Floats, plans: Plans, needs: ReserveNeeds) -> HorizonBalance:
        """Return the physical balance, which no reserve offer affects."""
        model, reach, target_mw = self._model, self._reserve.reach, x[self._model.target]
        regions, decline_mw = model.regions.ids, self._reserve.compute_decline_mw(target_mw)
        added_mw = round_noise(self._sum_by_region(decline_mw) + x[model.shortfall])
        net_ramp_mw = to_floats(needs.demand_change_mw[region] for region in regions) + added_mw
        # The rise that `net_ramp` takes off the ramp is measured at its units, behind their limits.
        physical_ramp_mw = net_ramp_mw + self._sum_by_region(reach.rise_mw) - x[model.surplus]
        generation_mw = np.maximum(model.offers.compute_position_mw(target_mw), 0)
        fall_mw = np.maximum(np.minimum(reach.max_decline_mw, generation_mw) - decline_mw, 0)
        rise_mw = self._reserve.compute_physical_rise_mw(target_mw, reach.compute_reach_mw(plans))
        moved_mw = np.append(
            decline_mw, [compute_link_decline_mw(model.case, link) for link in model.network.links]
        )
        network = self._build_network(lp, x, moved_mw, fall_mw, rise_mw, np.maximum(-physical_ramp_mw, 0))
        need_mw = np.maximum(physical_ramp_mw - to_floats(map(needs.get_shift_mw, regions)), 0)
        listed = [model.units.region_index[region] for region in needs.base_curves]
        offset_mw = (net_ramp_mw - np.maximum(physical_ramp_mw, 0))[listed]
        available_mw = round_noise(np.array(network.compute_available_mw(listed, need_mw)) + offset_mw)
        return HorizonBalance(
            dict(zip(regions, added_mw.tolist(), strict=True)),
            dict(zip(needs.base_curves, available_mw.tolist(), strict=True)),
        )

    def compute_free_multiple(self, lp: LinearProgram, x: Floats, plans: Plans, needs: ReserveNeeds) -> float:
        """Return how many times over offers with no price can fill every curve, after every region's ramp."""
        model, reserve, target_mw = self._model, self._reserve, x[self._model.target]
        regions, reach, curves = model.regions.ids, reserve.reach, needs.buying_curves
        decline_mw = reserve.compute_decline_mw(target_mw)
        if (decline_mw > reach.max_decline_mw + _TOLERANCE_MW).any():
            return 0
        # A buyer's rise in demand is the first of its steps.
        change_mw = to_floats(
            min(mw, 0) if name in curves else mw for name, mw in needs.demand_change_mw.items()
        )
        ramp_mw = np.maximum(change_mw + self._sum_by_region(decline_mw) + x[model.shortfall], 0)
        is_unpriced = model.offers.has_offer(model.offers.is_reserve & ~model.offers.is_priced)
        rise_mw = reserve.compute_payable_mw(
            target_mw, np.minimum(reach.compute_reach_mw(plans), reach.offered_reserve_mw) * is_unpriced
        )
        # As in the market, the deployed rows do not count a link's decline.
        moved_mw = np.append(decline_mw, np.zeros(len(model.network.links)))
        network = self._build_network(lp, x, moved_mw, np.zeros(rise_mw.size), rise_mw, -ramp_mw)
        return network.compute_multiple(
            to_floats(curves[name].total_mw if name in curves else 0 for name in regions)
        )

    def list_supply_changes(self, x: Floats) -> tuple[SupplyChange, ...]:
        model, supply = self._model, self._reserve.supply
        changes_mw = round_noise(
            np.array([self._reserve.compute_decline_mw(x[model.target]), x[supply.unpaid], x[supply.decline]])
        )
        changes_mw[changes_mw <= _TOLERANCE_MW] = 0
        units = np.flatnonzero(changes_mw.any(axis=0))
        regions = [model.regions.ids[region] for region in model.units.region[units].tolist()]
        return tuple(map(SupplyChange, model.units.ids[units], regions, *changes_mw[:, units].tolist()))

    def _sum_by_region(self, unit_mw: Floats) -> Floats:
        return np.bincount(self._model.units.region, unit_mw, len(self._supplied)).astype(float)

    def _build_network(
        self,
        lp: LinearProgram,
        x: Floats,
        moved_mw: Floats,
        fall_mw: Floats,
        rise_mw: Floats,
        local_mw: Floats,
    ) -> ReserveNetwork:
        """After the units' and the links' declines, `moved_mw`, a unit can move by `fall_mw` or `rise_mw`.

        Most rows cannot bind within the bounds, and a unit in none of the rest gives all that it can.
        """
        transfers, (rows, columns, values), row_count = (
            self._reserve.demand.transfer,
            self._entries,
            self._rows.size,
        )
        lower_mw, upper_mw = np.append(-fall_mw, lp.lower[transfers]), np.append(rise_mw, lp.upper[transfers])
        can_move, is_transfer = lower_mw < upper_mw, np.arange(lower_mw.size) >= rise_mw.size
        slack_mw = self._compute_slack_mw(lp, x) + np.bincount(rows, values * moved_mw[columns], row_count)
        # Only a transfer can make room in a row that a decline has tightened.
        has_transfer = self._reserve.is_shared & (
            np.bincount(rows[is_transfer[columns]], minlength=row_count) > 0
        )
        slack_mw = np.where(has_transfer & (slack_mw < -_TOLERANCE_MW), slack_mw, np.maximum(slack_mw, 0))
        kept = np.flatnonzero(can_move[columns])
        rows, columns, values = rows[kept], columns[kept], values[kept]

        # A row with a single term is a bound.
        singletons = np.flatnonzero(((np.bincount(rows, minlength=row_count) == 1) & (slack_mw >= 0))[rows])
        bound_mw, is_upper = slack_mw[rows[singletons]] / values[singletons], values[singletons] > 0
        np.minimum.at(upper_mw, columns[singletons[is_upper]], bound_mw[is_upper])
        np.maximum.at(lower_mw, columns[singletons[~is_upper]], bound_mw[~is_upper])
        worst_mw = np.where(values > 0, upper_mw[columns], lower_mw[columns])
        can_bind = np.bincount(rows, values * worst_mw, row_count) > slack_mw + 1e-9
        kept = np.flatnonzero(can_bind[rows])
        is_open = is_transfer & can_move
        is_open[columns[kept]] = True
        coordinates = (can_bind.cumsum() - 1)[rows[kept]], (is_open.cumsum() - 1)[columns[kept]]
        return ReserveNetwork(
            local_mw=local_mw + self._supplied @ np.where(is_open, 0, upper_mw),
            supplied=self._supplied[:, is_open],
            limits=sparse.coo_array(
                (values[kept], coordinates), shape=(int(can_bind.sum()), int(is_open.sum()))
            ),
            slack_mw=slack_mw[can_bind],
            lower_mw=lower_mw[is_open],
            upper_mw=upper_mw[is_open],
            deadline=self._model.linear.deadline,
        )

    def _compute_slack_mw(self, lp: LinearProgram, x: Floats) -> Floats:
        """Return each row's slack with nothing deployed. One that is violated already has none."""
        rows, undeployed = self._rows, x.copy()
        undeployed[self._deployed_columns] = 0
        bound_mw = np.where(self._signs > 0, lp.row_upper[rows], lp.row_lower[rows])
        slack_mw: Floats = np.maximum(self._signs * (bound_mw - (lp.matrix @ undeployed)[rows]), 0)
        return slack_mw
