"""How far each unit can move by the reserve horizon (AEMO's 2022 advice, section 5.2)."""

from collections.abc import Mapping
from operator import attrgetter

import numpy as np

from nemclear.clearing.case import FastStart, FastStartState
from nemclear.clearing.formulation.arrays import OfferArrays
from nemclear.clearing.formulation.energy import Ramps
from nemclear.clearing.formulation.fast_start import FastStartPlan, advance_profile
from nemclear.clearing.formulation.trapeziums import Trapeziums
from nemclear.clearing.horizon import OFFLINE_MW, compute_capability, compute_forecast_rise_mw, is_on_notice
from nemclear.clearing.lp.vectors import Floats, Ints, Mask, concatenate_lists, pack_floats, pack_mask
from nemclear.ordc.settings import ReserveSettings

_start_up = attrgetter("min_load_mw", "t1_minutes", "t2_minutes")


class ReserveReach:
    """Each unit's `Capability` as arrays, and the limits on its reserve that do not depend on its target.

    `limit_mw` is net of `rise_mw`, the forecast rise that `net_ramp` takes off the ramp. `sign` turns a
    target into supply. `max_reach_mw` and `max_paid_mw` hold under any fast-start commitment.
    """

    def __init__(
        self,
        offers: OfferArrays,
        trapeziums: Trapeziums,
        ramps: Ramps,
        settings: ReserveSettings,
        minutes: float,
    ) -> None:
        self._offers, self._settings, self._ramps, units = offers, settings, ramps, offers.units
        self.is_on_notice: Mask = pack_mask([is_on_notice(unit) for unit in units.units])
        self.has_capability: Mask = offers.offers_energy | self.is_on_notice
        capabilities = pack_floats(
            concatenate_lists(compute_capability(unit, settings) for unit in units.units)
        )
        limit_mw, self.stored_mw, self.drain, self.gain = capabilities.reshape(-1, 4).T
        self.rise_mw = pack_floats([compute_forecast_rise_mw(unit, settings) for unit in units.units])
        self.limit_mw: Floats = limit_mw - self.rise_mw
        self.sign: Floats = np.where(units.is_load, -1.0, 1.0)
        self.inflexible_mw = self._compute_inflexible_mw(minutes)

        self.offered_now_mw = offers.spread_by_unit(
            offers.is_main, np.minimum(offers.max_mw, offers.offered_mw), 0
        )
        is_running_supply = ~units.is_load & ~self.is_on_notice
        self.arriving_mw: Floats = is_running_supply * (
            self.limit_mw - self.inflexible_mw - self.offered_now_mw
        ).clip(min=0)
        self.max_decline_mw = self.compute_decline_mw(self._compute_highest_target_mw() * ~units.is_load)

        # Its ramp rate can keep a unit consuming more than it bids for, and it can shed that too.
        bid_mw = offers.spread_by_unit(offers.consumes, offers.offered_mw, 0)
        initial_consumption_mw = units.initial_mw * (units.is_load * 1.0 - units.is_battery)
        self._span_mw = self.has_capability * (limit_mw + np.maximum(bid_mw, initial_consumption_mw))
        # A unit at fixed loading cannot be dispatched anywhere else.
        self._span_mw[offers.has_offer(np.isfinite(offers.fixed_mw))] = 0
        offered_mw = np.minimum(
            trapeziums.available_mw, np.where(offers.is_priced, offers.offered_mw, np.inf)
        )
        self.offered_reserve_mw = offers.spread_by_unit(offers.is_reserve, offered_mw, 0)
        is_offline = self.is_on_notice | (np.abs(units.initial_mw) < OFFLINE_MW)
        delay_hours = np.where(is_offline, np.nan_to_num(units.notice_minutes / 60), 0)
        self.ramp_hours: Floats = settings.horizon_minutes / 60 - delay_hours
        self._ramp_mw = self._compute_ramp_mw()
        self._can_start, self._profiles = units.has_profile & ~units.is_load, np.zeros((3, len(units)))
        # Each unit's minimum load, T1 and T2.
        stated = pack_floats(concatenate_lists(map(_start_up, units.profiles.values())))
        self._profiles[:, units.has_profile] = stated.reshape(-1, 3).T
        reaches_mw = [
            self.compute_reach_mw(
                {
                    row: advance_profile(profile, is_committed, True, minutes)
                    for row, profile in units.profiles.items()
                }
            )
            for is_committed in (False, True)
        ]
        self.max_reach_mw: Floats = np.maximum(*reaches_mw)
        self.max_paid_mw: Floats = np.minimum(self.max_reach_mw, self.offered_reserve_mw)

    def compute_headroom_mw(self, position_mw: Floats, rise_mw: Floats | float = 0.0) -> Floats:
        """Return K − supply for each unit at these energy targets, with `rise_mw` added to its limit."""
        supply_mw = self.sign * position_mw
        stored_mw = self.stored_mw - supply_mw * np.where(supply_mw > 0, self.drain, self.gain)
        headroom_mw: Floats = np.minimum(self.limit_mw + rise_mw, stored_mw) - supply_mw
        return headroom_mw

    def compute_decline_mw(self, position_mw: Floats) -> Floats:
        """Return the part of each unit's energy target that is gone by the horizon."""
        decline_mw: Floats = np.maximum(-self.compute_headroom_mw(position_mw), 0)
        return decline_mw

    def compute_reach_mw(self, plans: Mapping[int, FastStartPlan]) -> Floats:
        """Return the MW that each unit can ramp from the fast-start state in which it ends the interval."""
        ramp_mw = self._ramp_mw.copy()
        if plans:
            rows, (mode, minutes, *_) = np.array(list(plans)), zip(*plans.values(), strict=True)
            starting = np.flatnonzero((pack_floats(mode) <= 2) & self._can_start[rows])
            rows, is_rising = rows[starting], pack_floats(mode)[starting] == 2
            ramp_mw[rows] = self._compute_start_up_mw(rows, is_rising, pack_floats(minutes)[starting])
        reach_mw: Floats = np.maximum(np.minimum(self._span_mw, ramp_mw), 0)
        return reach_mw

    def _compute_start_up_mw(self, rows: Ints, is_rising: Mask, spent_minutes: Floats) -> Floats:
        """Return the rest of the run-up to minimum load, which ignores ramp rates, + up rate × the time left.

        A unit that has still to synchronise gives nothing unless it can reach minimum load in time.
        """
        (min_load_mw, t1, t2), horizon = self._profiles[:, rows], self._settings.horizon_minutes
        start_minutes = np.where(is_rising, t2 - spent_minutes, t1 - spent_minutes + t2)
        is_in_time, rate = start_minutes <= horizon, self._ramps.up_mw_per_hour[rows]
        risen_mw = min_load_mw * np.minimum(start_minutes, horizon) / np.where(t2 > 0, t2, 1)
        run_up_mw = np.where(is_rising, risen_mw, min_load_mw * is_in_time)
        ramped_mw = np.where(is_in_time, _multiply_rate(rate, horizon - start_minutes) / 60, 0)
        start_up_mw: Floats = run_up_mw + ramped_mw
        return start_up_mw

    def _compute_highest_target_mw(self) -> Floats:
        """Return each unit's availability, or more where fixed loading or its ramp rate holds it higher."""
        offers, units = self._offers, self._offers.units
        fixed_mw = offers.spread_by_unit(offers.is_main, np.nan_to_num(offers.fixed_mw), 0)
        held_mw = np.maximum(fixed_mw, np.where(offers.offers_energy, self._ramps.floor_mw, 0))
        highest_mw: Floats = np.maximum(np.minimum(self.offered_now_mw, units.forecast_mw), held_mw)
        return highest_mw

    def _compute_inflexible_mw(self, interval_minutes: float) -> Floats:
        """Return the MW of each load, or of demand response, that cannot be shed at the horizon."""
        units = self._offers.units
        inflexible_mw = units.read_column("inflexible_mw") * (
            units.is_load | (units.kind == "demand_response")
        )
        for row in np.flatnonzero(units.is_load & units.has_profile).tolist():
            floor_mw = _compute_later_floor_mw(
                units.profiles[row], interval_minutes, self._settings.horizon_minutes
            )
            inflexible_mw[row] = max(inflexible_mw[row], floor_mw)
        return np.where(self.is_on_notice, 0, inflexible_mw)

    def _compute_ramp_mw(self) -> Floats:
        """Return rate × (H − any notice). A battery's is its faster rate, and a choice covers its slower."""
        units, ramps = self._offers.units, self._ramps
        rate = np.where(units.is_load, ramps.down_mw_per_hour, ramps.up_mw_per_hour)
        return np.where(self.ramp_hours >= 0, _multiply_rate(rate, self.ramp_hours), 0)


def _multiply_rate(rate: Floats, time: Floats) -> Floats:
    """Return `rate` × `time`, which is infinite for an infinite rate however short the time."""
    distance: Floats = np.multiply(rate, time, out=np.full(rate.size, np.inf), where=np.isfinite(rate))
    return distance


def _compute_later_floor_mw(profile: FastStart, interval_minutes: float, horizon_minutes: float) -> float:
    """Return what its fast-start profile makes a running load consume at the horizon."""
    plan = advance_profile(profile, True, False, interval_minutes)
    later = profile.model_copy(update={"state": FastStartState(mode=plan.mode, minutes=plan.minutes)})
    return advance_profile(later, True, False, horizon_minutes).floor_mw
