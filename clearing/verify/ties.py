"""Energy bands with one region, side and price share dispatch by size, as far as their limits allow."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

from nemclear.clearing.case import ENERGY
from nemclear.clearing.verify.alternatives import UnitDispatch
from nemclear.clearing.verify.choices import Key
from nemclear.clearing.verify.dispatch import Dispatch, get_constraint_factor
from nemclear.clearing.verify.findings import FailedCheck

# A tie is shared wrongly if this much could move to a less loaded band and still leave it less loaded.
_STEP_MW = 0.01


class _Tied(NamedTuple):
    """All that a unit offers at one price, and how much of it is dispatched."""

    unit_dispatch: UnitDispatch
    key: Key
    size_mw: float
    mw: float

    def share(self, step_mw: float = 0) -> float:
        return (self.mw + step_mw) / self.size_mw


def check_ties(dispatch: Dispatch) -> Iterator[FailedCheck]:
    for group in _find_tied_groups(dispatch):
        for fuller, emptier in permutations(group, 2):
            uneven = fuller.share(-_STEP_MW) > emptier.share(_STEP_MW)
            if (
                uneven
                and _can_move(fuller, -_STEP_MW)
                and _can_move(emptier, _STEP_MW)
                and _network_allows(dispatch, fuller, emptier)
            ):
                fuller_id, emptier_id = fuller.unit_dispatch.unit.id, emptier.unit_dispatch.unit.id
                shares = f"{fuller.share():.2%} of its tied MW, and {emptier_id} {emptier.share():.2%}"
                yield FailedCheck("tie", fuller_id, f"has {shares}, though no limit keeps them apart")
                break


def _find_tied_groups(dispatch: Dispatch) -> Iterator[list[_Tied]]:
    groups = defaultdict(list)
    for unit_dispatch in dispatch.unit_dispatches:
        for offer in (offer for offer in unit_dispatch.unit.offers if offer.service == ENERGY):
            key, consumes = (ENERGY, offer.side), "load" in (offer.side, unit_dispatch.unit.kind)
            sizes_mw: dict[float, float] = defaultdict(float)
            for price, mw in zip(offer.prices, offer.mw, strict=True):
                sizes_mw[round(price, 6)] += mw  # NEMDE takes prices within 1e-6 as tied.
            left_mw = unit_dispatch.offers_mw[key]
            for price, size_mw in sorted(sizes_mw.items(), reverse=consumes):
                # Only the band at the unit's margin can move.
                if size_mw > _STEP_MW and -1e-6 <= left_mw <= size_mw + 1e-6:
                    groups[unit_dispatch.unit.region, consumes, price].append(
                        _Tied(unit_dispatch, key, size_mw, left_mw)
                    )
                left_mw -= size_mw
    return (group for group in groups.values() if len(group) > 1)


def _can_move(band: _Tied, step_mw: float) -> bool:
    """Whether the unit's own limits, violated or not, are indifferent to the step."""
    unit_dispatch = band.unit_dispatch
    if any(mw > 1e-6 for key, mw in unit_dispatch.offers_mw.items() if key[0] == ENERGY and key != band.key):
        return False  # A battery is on its other side.
    now, alternatives = unit_dispatch.offers_mw, unit_dispatch.alternatives
    moved = now | {band.key: now[band.key] + step_mw}
    return all(
        min(inequality.spare_mw(now), inequality.spare_mw(moved)) >= -1e-9
        for choices in unit_dispatch.select_containing(alternatives.rising + alternatives.without_reserve)
        or unit_dispatch.directions
        for inequality in choices.inequalities
        if inequality.terms.get(band.key)
    )


def _network_allows(dispatch: Dispatch, fuller: _Tied, emptier: _Tied) -> bool:
    for row in dispatch.case.constraints:
        step_mw = _STEP_MW * sum(
            sign
            * get_constraint_factor(row, band.unit_dispatch.unit, ENERGY)
            * (-1 if band.key[1] == "load" else 1)
            for sign, band in ((-1, fuller), (1, emptier))
        )
        if abs(step_mw) < 1e-12:
            continue
        if row.sense == "=":
            return False
        sign = 1 if row.sense == "<=" else -1
        excess_mw = sign * dispatch.above_rhs_mw[row.id]
        if dispatch.limits_deployment(row):
            excess_mw = max(excess_mw, dispatch.compute_deployed_excess_mw(row, sign))
        if excess_mw + max(sign * step_mw, 0) > 1e-9:
            return False
    return True
