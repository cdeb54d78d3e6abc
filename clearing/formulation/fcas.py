"""How FCAS enablement shares a unit's capacity and ramp with its energy target.

The source is AEMO's "FCAS Model in NEMDE". E is the unit's position, x an offer's enablement, u and l its
trapezium's slopes, and Up and Down the unit's regulation, summed over a battery's sides.
"""

import cvxpy as cp
import numpy as np

from nemclear.clearing.case import Penalties
from nemclear.clearing.formulation.arrays import OfferArrays
from nemclear.clearing.formulation.builder import ModelBuilder
from nemclear.clearing.formulation.energy import UnitRange
from nemclear.clearing.formulation.structure import Domain
from nemclear.clearing.formulation.trapeziums import Trapeziums
from nemclear.clearing.formulation.variables import Variables, scale_elements
from nemclear.clearing.lp.vectors import Mask, Matrix, build_selector

_FCAS = Domain.FCAS_OFFERS


def define_fcas_availability(
    builder: ModelBuilder, offers: OfferArrays, trapeziums: Trapeziums, penalty: Penalties
) -> None:
    """x ≤ availability, where the bands would allow more."""
    limited = np.flatnonzero(trapeziums.is_eligible & (trapeziums.available_mw < offers.offered_mw))
    builder.add_constraint(
        "fcas_availability",
        _FCAS,
        limited,
        lambda v: v.select_targets(_FCAS),
        "<=",
        trapeziums.available_mw[limited],
        penalty.fcas_availability,
    )


def define_trapezium_constraints(
    builder: ModelBuilder, offers: OfferArrays, trapeziums: Trapeziums, penalty: Penalties
) -> None:
    """Position and enablement stay inside the trapezium. Contingency also leaves room for regulation.

    Regulation:   E + u·x ≤ Max        E − l·x ≥ Min
    Contingency:  E + u·x + Up ≤ Max   E − l·x − Down ≥ Min
    """
    is_coupled = trapeziums.is_eligible & offers.offers_energy[offers.unit]
    # Only a battery's E is ever negative, so E ≥ Min says nothing of another unit unless Min is positive.
    has_down = _has_regulation(offers, trapeziums, moves_up=False)[offers.unit]
    can_fall = (trapeziums.lower_slope > 0) | (offers.is_contingency & has_down)
    needs_floor = can_fall | (trapeziums.min_mw > 0) | offers.units.is_battery[offers.unit]
    upper = np.flatnonzero(is_coupled & np.isfinite(trapeziums.max_mw))
    lower = np.flatnonzero(is_coupled & np.isfinite(trapeziums.min_mw) & needs_floor)
    builder.add_constraint(
        "enablement_max",
        _FCAS,
        upper,
        lambda v, slope: (
            _add_regulation(v, _build_regulation(v, True)) + scale_elements(slope, v.select_targets(_FCAS))
        ),
        "<=",
        trapeziums.max_mw[upper],
        penalty.enablement_max,
        parameters={"slope": trapeziums.upper_slope[upper]},
    )
    builder.add_constraint(
        "enablement_min",
        _FCAS,
        lower,
        lambda v, slope: (
            _add_regulation(v, -_build_regulation(v, False)) - scale_elements(slope, v.select_targets(_FCAS))
        ),
        ">=",
        trapeziums.min_mw[lower],
        penalty.enablement_min,
        parameters={"slope": trapeziums.lower_slope[lower]},
    )


def define_joint_ramp_constraints(
    builder: ModelBuilder,
    offers: OfferArrays,
    trapeziums: Trapeziums,
    hours: float,
    penalty: Penalties,
    is_limited: bool,
) -> UnitRange:
    """E + Up ≤ initial MW + hours × SCADA up rate, and E − Down ≥ initial MW − hours × SCADA down rate."""
    units, applies = offers.units, offers.offers_energy & is_limited
    ceiling_mw = units.initial_mw + hours * units.scada_up_mw_per_hour
    floor_mw = units.initial_mw - hours * units.scada_down_mw_per_hour
    up = np.flatnonzero(
        applies & _has_regulation(offers, trapeziums, moves_up=True) & np.isfinite(ceiling_mw)
    )
    down = np.flatnonzero(
        applies & _has_regulation(offers, trapeziums, moves_up=False) & np.isfinite(floor_mw)
    )
    return UnitRange(
        builder.add_constraint(
            "joint_ramp_up",
            Domain.UNITS,
            up,
            lambda v: (v.position + _build_regulation(v, True)) @ v.target,
            "<=",
            ceiling_mw[up],
            penalty.fcas_availability,
        ),
        builder.add_constraint(
            "joint_ramp_down",
            Domain.UNITS,
            down,
            lambda v: (v.position - _build_regulation(v, False)) @ v.target,
            ">=",
            floor_mw[down],
            penalty.fcas_availability,
        ),
    )


def define_battery_regulation_constraints(
    builder: ModelBuilder, offers: OfferArrays, trapeziums: Trapeziums, hours: float, penalty: Penalties
) -> None:
    """A battery's two sides share one rate: Up ≤ hours × SCADA up rate, and Down likewise."""
    units = offers.units
    for name, moves_up, rate in (
        ("regulation_ramp_up", True, units.scada_up_mw_per_hour),
        ("regulation_ramp_down", False, units.scada_down_mw_per_hour),
    ):
        limited = np.flatnonzero(
            _has_regulation(offers, trapeziums, moves_up) & units.is_battery & np.isfinite(rate)
        )
        builder.add_constraint(
            name,
            Domain.BATTERIES,
            limited,
            lambda v, moves_up=moves_up: (
                _build_regulation(v, moves_up)[v.get_members(Domain.BATTERIES)] @ v.target
            ),
            "<=",
            hours * rate[limited],
            penalty.fcas_availability,
        )


def _has_regulation(offers: OfferArrays, trapeziums: Trapeziums, moves_up: bool) -> Mask:
    return offers.has_offer(trapeziums.is_eligible & offers.is_regulation & (offers.moves_up == moves_up))


def _build_regulation(v: Variables, moves_up: bool) -> Matrix:
    """Return the matrix from targets to each unit's Up, or its Down."""
    return v.offers.build_unit_totals(v.offers.is_regulation & (v.offers.moves_up == moves_up))


def _add_regulation(v: Variables, regulation: Matrix) -> cp.Expression:
    """Return E + `regulation` for each contingency offer, and its own side's E for each regulation offer."""
    offers, members = v.offers, v.get_members(_FCAS)

    def select_units(is_selected: Mask) -> Matrix:
        return build_selector(offers.unit[members], offers.unit_count, is_selected[members])

    energy: cp.Expression = (
        select_units(offers.is_contingency) @ (v.position + regulation)
        + select_units(offers.is_regulation & ~offers.load_side) @ v.generation
        - select_units(offers.is_regulation & offers.load_side) @ v.charging
    ) @ v.target
    return energy
