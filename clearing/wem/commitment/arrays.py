"""A fleet's parameters as arrays: offer bands, heat rates and costs."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import date

import numpy as np
from scipy import sparse

from nemclear.clearing.lp.vectors import Floats, Ints
from nemclear.clearing.wem.commitment.system import PowerSystem
from nemclear.clearing.wem.commitment.unit import FleetUnit


@dataclass(frozen=True)
class UnitGroup:
    """A subset of the fleet, at fleet indices `rows`. `scatter @ x` maps its rows to the fleet's rows."""

    units: Sequence[FleetUnit]
    rows: Ints
    scatter: sparse.csr_array

    def __len__(self) -> int:
        return len(self.units)

    def get_column(self, getter: Callable[[FleetUnit], float | bool]) -> Floats:
        """Return `getter(unit)` for each unit as a column vector, which broadcasts over time steps."""
        return np.array([getter(unit) for unit in self.units], dtype=float).reshape(-1, 1)

    def get_reserve_limit_mw(self, service: str) -> Floats:
        return self.get_column(lambda unit: unit.get_reserve_limit_mw(service))


def build_incidence_matrix(rows: Iterable[int], row_count: int) -> sparse.csr_array:
    """Return a 0/1 matrix with `row_count` rows, whose column k has its only 1 in row `rows[k]`."""
    row_indices = np.fromiter(rows, dtype=int)
    size = row_indices.size
    return sparse.csr_array((np.ones(size), (row_indices, np.arange(size))), shape=(row_count, size))


class FleetArrays:
    """The fleet by kind of unit. A thermal unit's output is min_mw × on plus the sum of its bands.

    Bands are ordered by unit, and `band_unit` is each band's thermal unit index. `band_incidence` (thermal
    units × bands) and `fuel_incidence` (fuels × thermal units) are 0/1 matrices.
    """

    def __init__(self, system: PowerSystem) -> None:
        self.system = system
        self.all = self.select_units(lambda unit: True)
        self.thermal = self.select_units(lambda unit: unit.kind == "thermal")
        self.renewables = self.select_units(lambda unit: unit.kind == "renewable")
        self.batteries = self.select_units(lambda unit: unit.kind == "battery")
        self.min_mw = self.thermal.get_column(lambda unit: unit.min_mw)
        self.range_mw = self.thermal.get_column(lambda unit: unit.max_mw - unit.min_mw)

        points = [unit.compute_heat_points() for unit in self.thermal.units]
        self.min_gj_per_hour = np.array([[heat[0]] for _, heat in points])
        self.band_unit: Ints = np.repeat(np.arange(len(points)), [len(mw) - 1 for mw, _ in points])
        self.band_mw = np.concatenate([np.diff(mw) for mw, _ in points])[:, None]
        band_heat = np.concatenate([np.diff(heat) for _, heat in points])[:, None]
        self.band_heat_rate = band_heat / np.maximum(self.band_mw, 1e-9)
        self.band_incidence = build_incidence_matrix(self.band_unit, len(points))

        self.fuel_names = list(system.fuels)
        self.fuel_incidence = np.array(
            [[unit.fuel == name for unit in self.thermal.units] for name in self.fuel_names], dtype=float
        ).reshape(-1, len(points))
        self.transport_per_gj = self.thermal.get_column(
            lambda unit: (
                system.pipelines[unit.pipeline].compute_cost_per_gj(unit.pipeline_km) if unit.pipeline else 0
            )
        )
        self.variable_cost = self.thermal.get_column(lambda unit: unit.variable_cost)
        self.renewable_cost = self.renewables.get_column(
            lambda farm: farm.variable_cost - farm.certificate_price
        )

    def select_units(self, predicate: Callable[[FleetUnit], object]) -> UnitGroup:
        fleet = self.system.fleet
        rows = [row for row, unit in enumerate(fleet) if predicate(unit)]
        return UnitGroup(
            [fleet[row] for row in rows], np.array(rows, dtype=int), build_incidence_matrix(rows, len(fleet))
        )

    def get_fuel_prices(self, days: Sequence[date]) -> Floats:
        """Return prices in $/GJ, as fuels × `days`."""
        prices = [[fuel.get_price(day) for day in days] for fuel in self.system.fuels.values()]
        return np.array(prices, dtype=float).reshape(-1, len(days))

    def compute_costs(self, fuel_prices: Floats) -> tuple[Floats, Floats]:
        """Return units' minimum-load costs ($/h) and bands' costs ($/MWh), per column of `fuel_prices`."""
        delivered_price = self.fuel_incidence.T @ fuel_prices + self.transport_per_gj
        return (
            self.min_gj_per_hour * delivered_price + self.min_mw * self.variable_cost,
            self.band_heat_rate * delivered_price[self.band_unit] + self.variable_cost[self.band_unit],
        )

    def compute_offers(self, fuel_prices: Floats) -> tuple[Floats, Floats]:
        """Return the arrays of `compute_costs` as offers: divided by loss factors, plus any mark-ups."""
        loss_factor = self.thermal.get_column(lambda unit: unit.loss_factor)
        min_load_cost, band_prices = self.compute_costs(fuel_prices)
        min_load_cost, band_prices = min_load_cost / loss_factor, band_prices / loss_factor[self.band_unit]
        if not self.system.simulation.markups:
            return min_load_cost, band_prices
        markup = self.thermal.get_column(lambda unit: unit.markup)
        min_load_offer = self.thermal.get_column(
            lambda unit: np.nan if unit.min_load_offer is None else unit.min_load_offer
        )
        min_load_cost = np.where(
            np.isnan(min_load_offer), min_load_cost + markup * self.min_mw, min_load_offer * self.min_mw
        )
        return min_load_cost, band_prices + markup[self.band_unit]
