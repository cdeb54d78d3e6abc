"""What bounds an energy target: availability, forecast, fixed loading and ramp rates."""

from typing import NamedTuple

import numpy as np

from nemclear.clearing.case import Penalties
from nemclear.clearing.formulation.arrays import OfferArrays
from nemclear.clearing.formulation.builder import ModelBuilder
from nemclear.clearing.formulation.structure import Domain
from nemclear.clearing.lp.solver import RowBlock
from nemclear.clearing.lp.vectors import Floats


class UnitRange(NamedTuple):
    """A ceiling and a floor on some units, which the fast-start passes move."""

    ceiling: RowBlock
    floor: RowBlock


def define_availability_constraints(builder: ModelBuilder, offers: OfferArrays, penalty: Penalties) -> None:
    """A target is at most its availability and its forecast."""
    forecast_mw = np.where(offers.load_side, np.inf, offers.units.forecast_mw[offers.unit])
    for name, limit_mw, price in (
        ("availability", offers.max_mw, penalty.availability),
        ("forecast", forecast_mw, penalty.forecast),
    ):
        limited = np.flatnonzero(offers.is_energy & np.isfinite(limit_mw))
        builder.add_constraint(
            name,
            Domain.ENERGY_OFFERS,
            limited,
            lambda v: v.select_targets(Domain.ENERGY_OFFERS),
            "<=",
            limit_mw[limited],
            price,
        )


def define_fixed_loading(builder: ModelBuilder, offers: OfferArrays, penalty: Penalties) -> None:
    """A position equals any fixed loading: for a battery, that of one side less the other's."""
    fixed = np.flatnonzero(offers.has_offer(np.isfinite(offers.fixed_mw)))
    fixed_mw = offers.compute_position_mw(np.nan_to_num(offers.fixed_mw))[fixed]
    builder.add_constraint(
        "fixed_loading",
        Domain.UNITS,
        fixed,
        lambda v: v.position @ v.target,
        "=",
        fixed_mw,
        penalty.fixed_loading,
    )


def compute_ramp_reach_mw(
    start_mw: Floats, toward_zero_rate: Floats, away_rate: Floats, hours: float
) -> Floats:
    """Return how far a two-sided plant can rise: to zero at one side's rate, then on at the other's."""
    below_mw = np.maximum(-start_mw, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        hours_left = hours - np.where(below_mw > 0, below_mw / toward_zero_rate, 0)
        return np.where(hours_left > 0, below_mw + hours_left * away_rate, hours * toward_zero_rate)


class Ramps:
    """Each unit's rates, the lesser of offered and telemetered, and where one interval can take it."""

    def __init__(self, offers: OfferArrays, hours: float, is_limited: bool) -> None:
        units = offers.units
        offered_up, offered_down = offers.ramp_up_mw_per_hour, offers.ramp_down_mw_per_hour
        main, charging = offers.is_main, offers.is_charging
        up, down = (offers.spread_by_unit(main, rate, np.inf) for rate in (offered_up, offered_down))
        charge_up, charge_down = (
            offers.spread_by_unit(charging, rate, np.inf) for rate in (offered_up, offered_down)
        )
        rise_mw = np.where(
            units.is_battery, compute_ramp_reach_mw(units.initial_mw, charge_down, up, hours), hours * up
        )
        fall_mw = np.where(
            units.is_battery, compute_ramp_reach_mw(-units.initial_mw, down, charge_up, hours), hours * down
        )
        self.ceiling_mw = units.initial_mw + np.minimum(rise_mw, hours * units.scada_up_mw_per_hour)
        self.floor_mw = units.initial_mw - np.minimum(fall_mw, hours * units.scada_down_mw_per_hour)
        if not is_limited:
            self.ceiling_mw[:], self.floor_mw[:] = np.inf, -np.inf
        fastest_up = np.where(offers.has_offer(charging), np.maximum(up, charge_down), up)
        self.offered_up_mw_per_hour, self.charge_down_mw_per_hour = up, charge_down
        self.up_mw_per_hour: Floats = np.minimum(fastest_up, units.scada_up_mw_per_hour)
        self.down_mw_per_hour: Floats = np.minimum(down, units.scada_down_mw_per_hour)


class TargetRange:
    """The lowest and highest position that each unit can take in either pass without breaking a limit."""

    def __init__(self, offers: OfferArrays, ramps: Ramps) -> None:
        units, most_mw = offers.units, np.minimum(offers.energy_available_mw, offers.offered_mw)
        top_mw = offers.spread_by_unit(offers.is_main, most_mw, 0)
        bottom_mw = -offers.spread_by_unit(offers.is_charging, most_mw, 0)
        # The fast-start passes move a unit's ramp limits.
        is_ramped = offers.offers_energy & ~units.has_profile
        self.highest_mw: Floats = np.where(is_ramped, ramps.ceiling_mw, np.inf).clip(bottom_mw, top_mw)
        self.lowest_mw: Floats = np.where(is_ramped, ramps.floor_mw, -np.inf).clip(bottom_mw, top_mw)


def define_ramp_constraints(
    builder: ModelBuilder, offers: OfferArrays, ramps: Ramps, penalty: Penalties
) -> UnitRange:
    """A position lies within one interval's ramp of the unit's initial output."""
    up = np.flatnonzero(offers.offers_energy & np.isfinite(ramps.ceiling_mw))
    # Only a battery can go below zero, so for the rest a floor there says nothing.
    down = np.flatnonzero(
        offers.offers_energy & (ramps.floor_mw > np.where(offers.units.is_battery, -np.inf, 0))
    )
    return UnitRange(
        builder.add_constraint(
            "ramp_up",
            Domain.UNITS,
            up,
            lambda v: v.position @ v.target,
            "<=",
            ramps.ceiling_mw[up],
            penalty.ramp,
        ),
        builder.add_constraint(
            "ramp_down",
            Domain.UNITS,
            down,
            lambda v: v.position @ v.target,
            ">=",
            ramps.floor_mw[down],
            penalty.ramp,
        ),
    )
