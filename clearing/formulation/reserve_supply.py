"""The limits on a unit's reserve that depend on its targets (AEMO's 2022 advice, sections 5.2 to 5.4).

E = G − L is the unit's supply, K its capability at the horizon, R its paid reserve, U its unpaid capability
and D its decline. E + R + U − D ≤ K is linear. The other limits may not force a target, so each is a
disjunction: the limit holds, or the unit gives no more than it could without it, which is usually nothing.
"""

from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from nemclear.clearing.formulation.arrays import OfferArrays
from nemclear.clearing.formulation.builder import ModelBuilder
from nemclear.clearing.formulation.disjunctions import DisjunctionFamily
from nemclear.clearing.formulation.energy import Ramps, TargetRange
from nemclear.clearing.formulation.reserve_reach import ReserveReach
from nemclear.clearing.formulation.structure import Domain
from nemclear.clearing.formulation.trapeziums import Trapeziums
from nemclear.clearing.formulation.variables import Variables, scale_elements
from nemclear.clearing.lp.solver import RowBlock
from nemclear.clearing.lp.vectors import Ints, Matrix, build_selector

NO_DECLINE = "no_decline"
# Below this, a row's factor on R says too little about R to be worth dividing by.
_NEARLY_FLAT = 1e-3
# HiGHS drops smaller factors, so our own check of a row must too.
_MIN_FACTOR = 1e-8


class _ReserveLimit(NamedTuple):
    """main·G + charging·L + reserve·R ≤ rhs_mw, or else R ≤ fallback_mw. Each is a scalar or an array."""

    main: Any
    charging: Any
    reserve: Any
    rhs_mw: Any
    fallback_mw: Any = 0.0


class ReserveSupply:
    """The columns of each unit's U and D, and their limits.

    D = `decline` + `undeployed_decline`. The network's deployed rows see only the first. The second has a
    penalty: it keeps the program feasible where the network cannot absorb a decline, or where a violated
    limit takes a target above its availability. Each pass sets U's upper bounds.
    """

    def __init__(
        self, builder: ModelBuilder, offers: OfferArrays, reach: ReserveReach, span: TargetRange
    ) -> None:
        self._builder, self._offers, self._reach, self._span = builder, offers, reach, span
        units = np.arange(offers.unit_count)
        self.unpaid = builder.add_variable("unpaid", Domain.UNITS, units, 0, np.inf)
        self.decline = builder.add_variable("decline", Domain.UNITS, units, 0, reach.max_decline_mw)
        self.undeployed_decline = builder.add_variable("undeployed_decline", Domain.UNITS, units, 0, np.inf)
        self._can_rise = reach.max_reach_mw > 0
        lowest_supply_position_mw = np.where(offers.units.is_load, span.highest_mw, span.lowest_mw)
        self._max_rise_mw = reach.compute_headroom_mw(lowest_supply_position_mw).clip(0, reach.max_reach_mw)

    def define_capability_constraints(self) -> list[RowBlock]:
        """E + R + U − D ≤ each linear piece of K."""
        reach, add_constraint = self._reach, self._builder.add_constraint
        limited = np.flatnonzero(reach.has_capability & np.isfinite(reach.limit_mw))
        storing = np.flatnonzero(reach.has_capability & np.isfinite(reach.stored_mw))
        return [
            add_constraint(
                "reserve_headroom", Domain.UNITS, limited, _state_later_supply, "<=", reach.limit_mw[limited]
            ),
            add_constraint(
                "reserve_charge",
                Domain.UNITS,
                storing,
                lambda v, drain, gain: (
                    _state_later_supply(v)
                    + scale_elements(drain, v.generation @ v.target)
                    - scale_elements(gain, v.charging @ v.target)
                ),
                "<=",
                reach.stored_mw[storing],
                parameters={"drain": reach.drain[storing], "gain": reach.gain[storing]},
            ),
        ]

    def define_reach_constraints(self) -> RowBlock:
        """R + U ≤ what the unit can ramp. Each pass sets the right-hand side."""
        return self._builder.add_constraint(
            "reserve_reach",
            Domain.UNITS,
            np.flatnonzero(self._can_rise),
            lambda v: v.reserve @ v.target + v.unpaid,
            "<=",
            np.inf,
        )

    def define_decline_constraints(self) -> None:
        """D ≤ G, since a decline stops at zero output."""
        self._builder.add_constraint(
            "reserve_decline",
            Domain.UNITS,
            np.flatnonzero(self._reach.max_decline_mw > 0),
            lambda v: v.decline - v.generation @ v.target,
            "<=",
            0,
        )

    def define_disjunctions(
        self, trapeziums: Trapeziums, ramps: Ramps, excludes_fcas: bool
    ) -> list[DisjunctionFamily]:
        return [
            self._define_rise_or_decline(),
            self._define_offered_now(),
            self._define_inflexible(),
            *self._define_trapezium(trapeziums),
            self._define_battery_travel(ramps),
            *([self._define_fcas_exclusion(trapeziums)] if excludes_fcas else []),
        ]

    def _define_rise_or_decline(self) -> DisjunctionFamily:
        """D ≤ 0, or R + U ≤ 0.

        Raising both gains nothing while a decline adds to the region's ramp. But the ramp stops at zero, so
        where demand is falling the linear rows alone would pay a unit for reserve that it does not have.
        """
        reach, unit, add_constraint = (
            self._reach,
            np.flatnonzero(self._can_rise),
            self._builder.add_constraint,
        )
        return DisjunctionFamily(
            unit,
            add_constraint(
                NO_DECLINE, Domain.UNITS, unit, lambda v: v.decline + v.undeployed_decline, "<=", np.inf
            ),
            add_constraint(
                "no_rise", Domain.UNITS, unit, lambda v: v.reserve @ v.target + v.unpaid, "<=", np.inf
            ),
            rhs_mw=(0, 0),
            excess_mw=(reach.max_decline_mw[unit], self._max_rise_mw[unit]),
            growth=(0, 1 + reach.drain[unit]),
        )

    def _define_offered_now(self) -> DisjunctionFamily:
        """E + R ≤ the energy offered in this interval. Availability that arrives later is U."""
        unit = np.flatnonzero((self._reach.arriving_mw > 0) & (self._reach.max_paid_mw > 0))
        limit = _ReserveLimit(1, -1, 1, self._reach.offered_now_mw[unit])
        return self._define_disjunction("reserve_offered_now", unit, limit, includes_unpaid=False)

    def _define_inflexible(self) -> DisjunctionFamily:
        unit = np.flatnonzero(self._can_rise & (self._reach.inflexible_mw > 0))
        return self._define_disjunction("reserve_inflexible", unit, self._build_headroom_limit(unit))

    def _build_headroom_limit(self, unit: Ints) -> _ReserveLimit:
        """E + R + U ≤ availability at the horizon, less what cannot be shed."""
        reach = self._reach
        return _ReserveLimit(reach.sign[unit], -1, 1, (reach.limit_mw - reach.inflexible_mw)[unit])

    def _define_trapezium(self, trapeziums: Trapeziums) -> list[DisjunctionFamily]:
        """E + upper slope·R ≤ enablement max, and E − lower slope·R ≥ enablement min."""
        offers = self._offers
        is_given = (
            offers.is_reserve
            & trapeziums.is_stated
            & (offers.offers_energy & (self._reach.max_paid_mw > 0))[offers.unit]
        )
        if not (unit := offers.unit[is_given]).size:
            return []
        upper = _ReserveLimit(1, -1, trapeziums.upper_slope[is_given], trapeziums.max_mw[is_given])
        lower = _ReserveLimit(-1, 1, trapeziums.lower_slope[is_given], -trapeziums.min_mw[is_given])
        return [
            self._define_disjunction("reserve_enablement_max", unit, upper, includes_unpaid=False),
            self._define_disjunction("reserve_enablement_min", unit, lower, includes_unpaid=False),
        ]

    def _define_battery_travel(self, ramps: Ramps) -> DisjunctionFamily:
        """A battery stops charging at its load side's rate d, then generates at its other side's rate u:

        (R + U − L) / u + L / d ≤ H, unless R + U ≤ H × the slower rate, which it can always do.
        """
        up, down, offers = ramps.offered_up_mw_per_hour, ramps.charge_down_mw_per_hour, self._offers
        slower, hours = np.where(up != down, np.minimum(up, down), 0), self._reach.ramp_hours.clip(min=0)
        is_limited = (
            offers.has_offer(offers.is_charging) & (up != down) & (hours * slower < self._reach.max_reach_mw)
        )
        # Multiplied through by the slower rate, so that a rate of zero or of infinity is no trouble.
        up, down, slower = up[unit := np.flatnonzero(is_limited)], down[unit], slower[unit]
        ratio, rhs_mw = slower / np.maximum(up, down), hours[unit] * slower
        ratio[ratio < _MIN_FACTOR] = 0
        per_reserve, per_charge = np.where(up < down, 1, ratio), np.where(up < down, ratio, 1)
        travel = _ReserveLimit(0, per_charge - per_reserve, per_reserve, rhs_mw, fallback_mw=rhs_mw)
        return self._define_disjunction("reserve_travel", unit, travel)

    def _define_fcas_exclusion(self, trapeziums: Trapeziums) -> DisjunctionFamily:
        """E + R + U + raise regulation + each raise contingency service x ≤ availability at the horizon."""
        offers, units = self._offers, self._offers.units
        is_raising = trapeziums.is_eligible & offers.raises
        has_headroom = self._can_rise & offers.offers_energy & ~self._reach.is_on_notice
        fcas = np.flatnonzero(is_raising & has_headroom[offers.unit])
        unit, is_contingency = offers.unit[fcas], offers.is_contingency[fcas]
        limit = self._build_headroom_limit(unit)
        family = self._define_disjunction("reserve_beside_fcas", unit, limit, fcas_offers=fcas)
        max_enabled_mw = np.minimum(np.where(is_raising, trapeziums.available_mw, 0), offers.offered_mw)
        is_regulating = is_raising & offers.is_regulation
        max_fcas_mw = (
            np.bincount(offers.unit, is_regulating * max_enabled_mw)[unit]
            + is_contingency * max_enabled_mw[fcas]
        )
        # The trapezium, E + u·x + regulation ≤ Max, gives E + x + regulation ≤ Max + (1 − u)·max x.
        slope, is_alone = trapeziums.upper_slope[fcas], np.bincount(offers.unit, is_regulating)[unit] == 1
        applies = (
            (is_contingency | (is_alone & ~units.is_battery[unit])) & (slope >= 0) & ~units.is_load[unit]
        )
        top_mw = np.where(
            applies, trapeziums.max_mw[fcas] + (1 - slope).clip(min=0) * max_enabled_mw[fcas], np.inf
        )
        excess_mw = np.minimum(family.excess_mw[0] + max_fcas_mw, top_mw - limit.rhs_mw)
        return family._replace(excess_mw=(excess_mw, family.excess_mw[1]))

    def _define_disjunction(
        self,
        name: str,
        unit: Ints,
        limit: _ReserveLimit,
        includes_unpaid: bool = True,
        fcas_offers: Ints | None = None,
    ) -> DisjunctionFamily:
        """With `fcas_offers` there is a row for each of those, which also counts that offer's FCAS."""
        main, charging, reserve = (np.full(unit.size, factor, dtype=float) for factor in limit[:3])
        domain, indices = (Domain.UNITS, unit) if fcas_offers is None else (Domain.FCAS_OFFERS, fcas_offers)
        first = self._builder.add_constraint(
            name,
            domain,
            indices,
            partial(_state_limit, domain=domain, includes_unpaid=includes_unpaid),
            "<=",
            np.inf,
            parameters={"main": main, "charging": charging, "reserve": reserve},
        )
        second = self._builder.add_constraint(
            f"{name}_fallback",
            domain,
            indices,
            partial(_state_rise, domain=domain, includes_unpaid=includes_unpaid),
            "<=",
            np.inf,
        )
        # The first row is linear on each side of zero, so it is violated most at an end or at zero.
        lowest_mw, highest_mw = self._span.lowest_mw[unit], self._span.highest_mw[unit]
        corners_mw = np.array([lowest_mw, np.clip(0, lowest_mw, highest_mw), highest_mw])
        room_mw = limit.rhs_mw - main * corners_mw.clip(min=0) + charging * corners_mw.clip(max=0)
        is_sloped = reserve > _NEARLY_FLAT
        divisor, steepest = np.where(is_sloped, reserve, np.inf), np.maximum(np.abs(main), np.abs(charging))
        max_rise_mw = np.minimum(self._max_rise_mw, np.inf if includes_unpaid else self._reach.max_paid_mw)[
            unit
        ]
        max_rise_mw = np.minimum(max_rise_mw, np.where(is_sloped, room_mw.max(axis=0) / divisor, np.inf))
        return DisjunctionFamily(
            unit,
            first,
            second,
            rhs_mw=(limit.rhs_mw, limit.fallback_mw),
            excess_mw=(
                reserve.clip(min=0) * limit.fallback_mw - room_mw.min(axis=0),
                max_rise_mw - limit.fallback_mw,
            ),
            growth=(steepest, np.maximum(1 + self._reach.drain[unit], steepest / divisor)),
            reserve_factor=reserve,
            includes_unpaid=includes_unpaid,
        )


def _state_later_supply(v: Variables) -> cp.Expression:
    """Return each unit's E + R + U − D."""
    signs = np.where(v.structure.is_load, -1.0, 1.0)
    supply = build_selector(np.arange(signs.size), signs.size, signs) @ v.position
    later_supply: cp.Expression = (
        (supply + v.reserve) @ v.target + v.unpaid - v.decline - v.undeployed_decline
    )
    return later_supply


def _select_units(v: Variables, domain: Domain) -> Matrix:
    """Return the matrix that gives, for each unit or FCAS offer, its unit's value."""
    members = v.get_members(domain)
    return build_selector(members if domain is Domain.UNITS else v.offers.unit[members], v.offers.unit_count)


def _state_rise(v: Variables, domain: Domain, includes_unpaid: bool) -> cp.Expression:
    units = _select_units(v, domain)
    paid: cp.Expression = (units @ v.reserve) @ v.target
    return paid + units @ v.unpaid if includes_unpaid else paid


def _state_limit(
    v: Variables,
    main: cp.Parameter,
    charging: cp.Parameter,
    reserve: cp.Parameter,
    domain: Domain,
    includes_unpaid: bool,
) -> cp.Expression:
    units, offers = _select_units(v, domain), v.offers
    lhs: cp.Expression = (
        scale_elements(main, (units @ v.generation) @ v.target)
        + scale_elements(charging, (units @ v.charging) @ v.target)
        + scale_elements(reserve, _state_rise(v, domain, includes_unpaid))
    )
    if domain is Domain.FCAS_OFFERS:
        members = v.get_members(domain)
        contingency = build_selector(members, v.target.size, offers.is_contingency[members])
        lhs += (
            units @ offers.build_unit_totals(offers.is_regulation & offers.raises) + contingency
        ) @ v.target
    return lhs
