"""Everyone who can be charged in an interval, as arrays in order of id."""

from collections.abc import Iterable, Iterator
from functools import lru_cache, reduce
from itertools import compress, repeat
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from nemclear.clearing.case import ENERGY, Case
from nemclear.clearing.causers import get_causer_group, get_horizon_forecast_mw
from nemclear.clearing.result import Allocation, Result
from nemclear.clearing.settlement.columns import as_rows
from nemclear.clearing.settlement.sharing import share_cents
from nemclear.clearing.system_cache import cache_last_system

Names = NDArray[np.object_]
Weights = NDArray[np.float64]
Mask = NDArray[np.bool_]

# MW are rounded so that a solver's last digits, which follow the order of units, never move a cent.
MW_DECIMALS = 6


def get_demand_payer(region: str) -> str:
    """Return the id of the payer for the region's demand beyond its named customers."""
    return f"{region}_demand"


def get_energy_targets_mw(result: Result) -> dict[str, float]:
    return {row[0]: row[3] for row in result.targets if row[2] == ENERGY}


def compute_unnamed_demand_mw(case: Case, result: Result) -> dict[str, float]:
    """Return what each region consumes beyond its named load customers.

    demand − shortfall + surplus + customers' generation − customers' load. A region's demand is net of
    generation that is not dispatched, so that is added back. Load that was shed consumed nothing.
    """
    unnamed_mw = {region.id: region.demand_mw for region in case.regions}
    for row in result.balances:
        unnamed_mw[row.region] += row.surplus_mw - row.shortfall_mw
    for customer in case.customers:
        unnamed_mw[customer.region] += customer.mw if customer.kind == "generation" else -customer.mw
    return unnamed_mw


class CostSharers(NamedTuple):
    """Those who share a cost: each one's region, causer group, id and weight."""

    regions: tuple[str, ...]
    groups: tuple[str, ...]
    ids: tuple[str, ...]
    weights: tuple[float, ...]


# A study settles one interval many times, and most of its costs and payers do not change.
@lru_cache(maxsize=128)
def allocate_cost(sharers: CostSharers, service: str, component: str, cents: int) -> tuple[Allocation, ...]:
    """Return an allocation for each sharer with a non-zero part of `cents`."""
    dollars = (share_cents(cents, sharers.weights) / 100).tolist()
    rows = zip(sharers.regions, repeat(service), repeat(component), sharers.groups, sharers.ids, dollars)
    return tuple(as_rows(Allocation, compress(rows, dollars)))


class Payers(NamedTuple):
    """Units at their energy targets, customers, and each region's remaining demand."""

    ids: Names
    regions: Names
    groups: Names
    absolute_mw: Weights
    generation_mw: Weights
    consumption_mw: Weights
    forecasts_mw: Weights
    regulation_factors: Weights
    is_demand: Mask
    region_masks: dict[str, Mask]

    @classmethod
    def from_result(cls, case: Case, result: Result) -> Self:
        ids, regions, groups, directions, forecasts_mw, factors, is_demand, masks = _build_attributes(case)
        mw = get_energy_targets_mw(result) | {customer.id: customer.mw for customer in case.customers}
        signed_mw = np.array([*map(mw.get, ids, repeat(0.0))], dtype=float)
        demand_mw = compute_unnamed_demand_mw(case, result)
        signed_mw[is_demand] = [max(0.0, demand_mw[region]) for region in regions[is_demand]]
        signed_mw = signed_mw.round(MW_DECIMALS)
        supply_mw = signed_mw * directions
        quantities = np.abs(signed_mw), np.maximum(supply_mw, 0), np.maximum(-supply_mw, 0)
        return cls(ids, regions, groups, *quantities, forecasts_mw, factors, is_demand, masks)

    def select_regions(self, regions: Iterable[str]) -> Mask:
        return reduce(np.logical_or, [self.region_masks[region] for region in regions])

    def select_groups(self, groups: Iterable[str]) -> Mask:
        return np.asarray(reduce(np.logical_or, [self.groups == group for group in groups]))

    def weigh_consumers(self, mask: Mask) -> Weights:
        """Return consumption. Where there is none, as with much rooftop solar, the demand payers share."""
        weights = self.consumption_mw * mask
        return weights if weights.any() else (self.is_demand & mask).astype(float)

    def weigh_generators(self, mask: Mask) -> Weights:
        """Return output. Where there is none, the cost passes to consumers."""
        weights = self.generation_mw * mask
        return weights if weights.any() else self.weigh_consumers(mask)

    def list_sharers(self, weights: Weights, group: str = "") -> CostSharers:
        """Return the payers with non-zero `weights`, listed under `group` or else under their own."""
        rows = weights.nonzero()[0]
        return CostSharers(
            tuple(self.regions[rows].tolist()),
            (group,) * len(rows) if group else tuple(self.groups[rows].tolist()),
            tuple(self.ids[rows].tolist()),
            tuple(weights[rows].tolist()),
        )


# Whether positive MW are generation or consumption. A reduction in demand is neither.
_DIRECTIONS = {"generator": 1, "battery": 1, "load": -1, "demand_response": 0}


@cache_last_system
def _build_attributes(
    case: Case,
) -> tuple[Names, Names, Names, Weights, Weights, Weights, Mask, dict[str, Mask]]:
    """Return the payers' attributes that no result changes, and a mask for each region."""
    ids, regions, groups, directions, forecasts_mw, factors, is_demand = zip(
        *sorted(_list_payers(case)), strict=True
    )
    region_names = np.array(regions, dtype=object)
    return (
        np.array(ids, dtype=object),
        region_names,
        np.array(groups, dtype=object),
        np.array(directions, dtype=float),
        np.array(forecasts_mw, dtype=float),
        np.array(factors, dtype=float),
        np.array(is_demand, dtype=bool),
        {region.id: region_names == region.id for region in case.regions},
    )


def _list_payers(case: Case) -> Iterator[tuple[str, str, str, int, float, float, bool]]:
    """Yield each payer's id, region, group, direction, forecast, regulation factor and demand flag."""
    for unit in case.units:
        group, forecast_mw = get_causer_group(unit), get_horizon_forecast_mw(unit)
        yield unit.id, unit.region, group, _DIRECTIONS[unit.kind], forecast_mw, unit.regulation_factor, False
    for customer in case.customers:
        group, direction = ("load", -1) if customer.kind == "load" else ("non_scheduled_generation", 1)
        yield customer.id, customer.region, group, direction, 0.0, customer.regulation_factor, False
    for region in case.regions:
        yield get_demand_payer(region.id), region.id, "load", -1, 0.0, 0.0, True
