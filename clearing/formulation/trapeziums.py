"""FCAS trapeziums narrowed by telemetry, and which offers are eligible for enablement."""

import numpy as np

from nemclear.clearing.formulation.arrays import OfferArrays
from nemclear.clearing.lp.vectors import Floats, Mask

# A smaller availability is a residue. It is ineligible, and would make a trapezium too steep to solve.
_MIN_HEIGHT_MW = 1e-6


class Trapeziums:
    """Position + upper_slope·x ≤ max_mw, position − lower_slope·x ≥ min_mw, and x ≤ available_mw."""

    def __init__(self, offers: OfferArrays, hours: float) -> None:
        self._offers = offers
        self.is_stated: Mask = ~np.isnan(offers.trapezium[:, 0])
        quantity_mw = np.where(offers.is_priced, offers.offered_mw, np.inf)
        self.available_mw: Floats = np.where(np.isfinite(offers.max_mw), offers.max_mw, quantity_mw)
        self.available_mw[self.available_mw < _MIN_HEIGHT_MW] = 0
        low_mw, low_break_mw, high_break_mw, high_mw = offers.trapezium.T
        height_mw = np.where(self.available_mw > 0, self.available_mw, 1)
        self.upper_slope: Floats = np.where(
            self.is_stated, (high_mw - high_break_mw) / height_mw, offers.moves_up
        )
        self.lower_slope: Floats = np.where(
            self.is_stated, (low_break_mw - low_mw) / height_mw, ~offers.moves_up
        )
        bottom_mw, top_mw = self._compute_energy_range_mw(
            np.minimum(offers.energy_available_mw, offers.offered_mw)
        )
        self.min_mw: Floats = np.where(self.is_stated, low_mw, np.where(offers.moves_up, -np.inf, bottom_mw))
        self.max_mw: Floats = np.where(self.is_stated, high_mw, np.where(offers.moves_up, top_mw, np.inf))
        self._apply_telemetry(hours)
        self.is_eligible: Mask = self._find_eligible_fcas_offers()

    def _compute_energy_range_mw(self, energy_mw: Floats) -> tuple[Floats, Floats]:
        """Return the range of positions of each offer's unit, or of the offer's side of a battery."""
        offers = self._offers
        top_mw = offers.spread_by_unit(offers.is_main, energy_mw, 0)[offers.unit]
        charge_mw = offers.spread_by_unit(offers.is_charging, energy_mw, 0)[offers.unit]
        generation_side = offers.is_regulation & ~offers.load_side
        return np.where(generation_side, 0, -charge_mw), np.where(offers.load_side, 0, top_mw)

    def _apply_telemetry(self, hours: float) -> None:
        offers, units = self._offers, self._offers.units
        rows, unit = offers.is_regulation, offers.unit[offers.is_regulation]
        rate = np.where(
            offers.moves_up[rows], units.scada_up_mw_per_hour[unit], units.scada_down_mw_per_hour[unit]
        )
        self.available_mw[rows] = np.minimum(self.available_mw[rows], hours * rate)
        self.min_mw[rows] = np.maximum(self.min_mw[rows], units.agc_min_mw[unit])
        self.max_mw[rows] = np.minimum(self.max_mw[rows], units.agc_max_mw[unit])
        rows = self.is_stated & ~offers.is_reserve
        self.max_mw[rows] = np.minimum(self.max_mw[rows], units.forecast_mw[offers.unit[rows]])

    def _find_eligible_fcas_offers(self) -> Mask:
        offers, units = self._offers, self._offers.units
        is_controllable = offers.is_contingency | (offers.is_regulation & units.agc_on[offers.unit])
        is_offered = is_controllable & (self.available_mw > 0) & (offers.offered_mw > 0)
        bottom_mw, top_mw = self._compute_energy_range_mw(offers.energy_available_mw)
        is_reachable = is_offered & (top_mw >= self.min_mw) & (bottom_mw <= self.max_mw)
        start_mw = np.where(units.is_battery, units.initial_mw, np.maximum(units.initial_mw, 0))[offers.unit]
        min_mw, max_mw = self._join_battery_sides(is_reachable)
        is_stranded = self.is_stated & ((start_mw < min_mw) | (start_mw > max_mw))
        return np.where(offers.offers_energy[offers.unit], is_reachable & ~is_stranded, is_offered)

    def _join_battery_sides(self, is_reachable: Mask) -> tuple[Floats, Floats]:
        """Return enablement limits that span both sides, where a battery offers regulation on both."""
        offers = self._offers
        min_mw, max_mw = self.min_mw.copy(), self.max_mw.copy()
        # A unit's offers are sorted, so a load side directly follows its generation side.
        load = np.flatnonzero(is_reachable & offers.load_side)
        load = load[load > 0]
        is_same_service = (offers.unit[load - 1] == offers.unit[load]) & (
            offers.service[load - 1] == offers.service[load]
        )
        load = load[is_same_service & is_reachable[load - 1]]
        min_mw[load - 1], max_mw[load] = self.min_mw[load], self.max_mw[load - 1]
        return min_mw, max_mw
