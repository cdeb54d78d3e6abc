"""Fast-start inflexibility profiles: off in the first pass, then set by the modes that it commits."""

from typing import NamedTuple

import numpy as np

from nemclear.clearing.case import FastStart, Penalties
from nemclear.clearing.formulation.arrays import OfferArrays
from nemclear.clearing.formulation.builder import ModelBuilder
from nemclear.clearing.formulation.energy import UnitRange
from nemclear.clearing.formulation.structure import Domain


class FastStartPlan(NamedTuple):
    """A unit's state at the interval's end, and the targets that its profile then allows.

    `minutes_at_min_load` is set where the unit reached minimum load during the interval.
    """

    mode: int
    minutes: float
    floor_mw: float
    ceiling_mw: float
    minutes_at_min_load: float | None = None


def define_profile_constraints(builder: ModelBuilder, offers: OfferArrays, penalty: Penalties) -> UnitRange:
    """A position lies within the range of its `FastStartPlan`, which each pass sets."""
    profiled = np.flatnonzero(offers.units.has_profile & offers.offers_energy)
    return UnitRange(
        builder.add_constraint(
            "fast_start_max",
            Domain.UNITS,
            profiled,
            lambda v: v.position @ v.target,
            "<=",
            np.inf,
            penalty.fast_start,
        ),
        builder.add_constraint(
            "fast_start_min",
            Domain.UNITS,
            profiled,
            lambda v: v.position @ v.target,
            ">=",
            -np.inf,
            penalty.fast_start,
        ),
    )


def advance_profile(
    profile: FastStart, is_dispatched: bool, can_stop: bool, interval_minutes: float
) -> FastStartPlan:
    """Return a unit's plan after `interval_minutes`, given whether the first pass dispatched it."""
    start = profile.state
    if start.mode == 0 and not is_dispatched:
        return FastStartPlan(0, 0, 0, 0)
    mode, minutes = (1, 0.0) if start.mode == 0 else (start.mode, start.minutes)
    minutes += interval_minutes
    durations = {1: profile.t1_minutes, 2: profile.t2_minutes, 3: profile.t3_minutes}
    at_min_load = None
    while mode < 4 and minutes > durations[mode]:
        minutes -= durations[mode]
        mode += 1
        if mode == 3:
            at_min_load = min(minutes, interval_minutes)
    if mode == 1:
        return FastStartPlan(1, minutes, 0, 0)
    if mode == 2:
        rising_mw = profile.min_load_mw * minutes / profile.t2_minutes
        return FastStartPlan(2, minutes, rising_mw, rising_mw)
    if mode == 3:
        return FastStartPlan(3, minutes, profile.min_load_mw, np.inf, at_min_load)
    if minutes < profile.t4_minutes:
        falling_mw = profile.min_load_mw * (1 - minutes / profile.t4_minutes)
        return FastStartPlan(4, minutes, falling_mw, np.inf, at_min_load)
    if can_stop and not is_dispatched:
        return FastStartPlan(0, 0, 0, 0)
    return FastStartPlan(4, profile.t4_minutes, -np.inf, np.inf, at_min_load)
