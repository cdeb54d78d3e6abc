"""The demand for operating reserve: each region's curve steps, and the balance that buys them."""

from collections.abc import Mapping
from typing import NamedTuple

import cvxpy as cp
import numpy as np

from nemclear.clearing.case import OPERATING_RESERVE, Case
from nemclear.clearing.formulation.builder import ModelBuilder
from nemclear.clearing.formulation.disjunctions import NO_UNIT, DisjunctionFamily
from nemclear.clearing.formulation.regions import state_regional_totals
from nemclear.clearing.formulation.structure import Domain
from nemclear.clearing.formulation.variables import Variables
from nemclear.clearing.horizon import compute_transfer_bounds_mw
from nemclear.clearing.lp.vectors import Floats, Ints
from nemclear.ordc.curve import DemandCurve

_NO_CURVE = DemandCurve.model_construct(mw=(), prices=())


class Steps(NamedTuple):
    """The base curves that are bought on, assigned to a model's step columns.

    `used_indices` lists each region's steps in its curve's order, and `free_indices` the unused columns,
    oldest first. `mw` and `prices` have an element for every step column.
    """

    curves: Mapping[str, DemandCurve]
    used_indices: dict[str, list[int]]
    free_indices: dict[str, list[int]]
    mw: Floats
    prices: Floats

    @classmethod
    def create_empty(cls, step_counts: Mapping[str, int]) -> "Steps":
        ends = np.cumsum([0, *step_counts.values()]).tolist()
        free_indices = {name: list(range(ends[row], ends[row + 1])) for row, name in enumerate(step_counts)}
        return cls({}, {name: [] for name in step_counts}, free_indices, *np.zeros((2, ends[-1])))

    def can_hold(self, curves: Mapping[str, DemandCurve]) -> bool:
        return all(
            len(curve.mw) <= len(self.used_indices[region]) + len(self.free_indices[region])
            for region, curve in curves.items()
        )

    def assign_curves(self, curves: Mapping[str, DemandCurve]) -> "Steps":
        """Return a layout in which each step has the column that last had its price, or else a free one.

        A new cost on a column that is in use would make the warm basis dual infeasible.
        """
        steps = Steps(curves, {}, {}, np.zeros(self.mw.size), self.prices.copy())
        for region, old_indices in self.used_indices.items():
            curve = curves.get(region, _NO_CURVE)
            index_by_price = dict(zip(self.prices[old_indices].tolist(), old_indices, strict=True))
            reused = [index_by_price.pop(price, None) for price in curve.prices]
            free_indices = iter(self.free_indices[region] + sorted(set(old_indices).difference(reused)))
            indices = [next(free_indices) if index is None else index for index in reused]
            steps.used_indices[region], steps.free_indices[region] = indices, list(free_indices)
            steps.mw[indices], steps.prices[indices] = curve.mw, curve.prices
        return steps


class ReserveDemand:
    """Each region's balance at the horizon. Each run fills the curve `steps` and sets the right-hand sides.

    With held = ΣR + reserve imported, and spare = held + ΣU − steps bought:

        balance:   spare + uncovered − ΣD − load shed ≥ −fall in demand − shift
        floor:     spare ≥ −shift, since the ramp is not below zero
        export:    held ≥ 0, since only paid reserve crosses a link
        own_ramp:  ΣU + waived − ΣD − load shed ≥ change in demand − shift

    The first two are a buyer's, whose `uncovered` ramp costs its first step's price. The last is any other
    region's. Its ramp can be `waived` for free, but then it exports no reserve.
    """

    def __init__(self, builder: ModelBuilder, step_counts: Ints, case: Case, is_shared: bool) -> None:
        self._region_count, regions = step_counts.size, np.arange(step_counts.size)
        links = case.interconnectors
        bounds_mw = [compute_transfer_bounds_mw(case, link) if is_shared else (0, 0) for link in links]
        lower_mw, upper_mw = np.array(bounds_mw, dtype=float).reshape(-1, 2).T
        self.step_region: Ints = regions.repeat(step_counts)
        self.steps = builder.add_variable(
            "curve_step", Domain.STEPS, np.arange(self.step_region.size), 0, np.inf
        )
        self.uncovered = builder.add_variable("uncovered_ramp", Domain.REGIONS, regions, 0, np.inf)
        self.waived = builder.add_variable("waived_ramp", Domain.REGIONS, regions, 0, np.inf)
        self.transfer = builder.add_variable(
            "reserve_transfer", Domain.LINKS, np.arange(len(links)), lower_mw, upper_mw
        )
        self.balance, self.floor, self.export, self.own_ramp = (
            builder.add_constraint(name, Domain.REGIONS, regions, lhs, ">=", 0)
            for name, lhs in (
                ("reserve_balance", lambda v: _state_spare(v) + v.uncovered_ramp - _state_added_ramp(v)),
                ("reserve_floor", _state_spare),
                ("reserve_export", _state_held),
                ("reserve_own_ramp", lambda v: _state_unpaid(v) + v.waived_ramp - _state_added_ramp(v)),
            )
        )
        exporters = regions if is_shared and links else regions[:0]
        self.export_disjunction = DisjunctionFamily(
            np.full(exporters.size, NO_UNIT),
            builder.add_constraint(
                "no_waiver", Domain.REGIONS, exporters, lambda v: v.waived_ramp, "<=", np.inf
            ),
            builder.add_constraint(
                "no_export",
                Domain.REGIONS,
                exporters,
                lambda v: -v.imports @ v.reserve_transfer,
                "<=",
                np.inf,
            ),
            rhs_mw=(0, 0),
            excess_mw=(0, 0),
            growth=(0, 0),
        )

    def sum_by_region(self, steps_mw: Floats) -> Floats:
        return np.bincount(self.step_region, steps_mw, self._region_count).astype(float)


def _state_held(v: Variables) -> cp.Expression:
    held: cp.Expression = state_regional_totals(v, OPERATING_RESERVE) + v.imports @ v.reserve_transfer
    return held


def _state_unpaid(v: Variables) -> cp.Expression:
    unpaid: cp.Expression = v.sum_by_region(v.structure.unit_region) @ v.unpaid
    return unpaid


def _state_spare(v: Variables) -> cp.Expression:
    spare: cp.Expression = (
        _state_held(v) + _state_unpaid(v) - v.sum_by_region(v.structure.step_region) @ v.curve_step
    )
    return spare


def _state_added_ramp(v: Variables) -> cp.Expression:
    added: cp.Expression = (
        v.sum_by_region(v.structure.unit_region) @ (v.decline + v.undeployed_decline) + v.shortfall
    )
    return added
