"""Each unit's targets keep to its own limits, and are its best response to the prices."""

from collections import defaultdict
from collections.abc import Iterator

from nemclear.clearing.case import ENERGY, OPERATING_RESERVE
from nemclear.clearing.verify.alternatives import UnitDispatch
from nemclear.clearing.verify.choices import SLACK_MW, Choices
from nemclear.clearing.verify.dispatch import Dispatch
from nemclear.clearing.verify.fast_start import find_reported_stage, get_profile
from nemclear.clearing.verify.findings import MW_TOLERANCE, FailedCheck, price_tolerance
from nemclear.clearing.verify.reserve_limits import (
    DECLINE,
    HORIZON_SERVICES,
    RESERVE_KEY,
    UNPAID,
    UNPAID_KEY,
    add_capability,
)
from nemclear.clearing.verify.swaps import find_cheaper_swap

# Families of violation that name a region, a constraint or a link, whose id a unit may share.
_NOT_OF_UNITS = ("balance", "constraint", "deployed_", "flow_", "link_", "reserve_")


def check_units(dispatch: Dispatch) -> Iterator[FailedCheck]:
    reported_families = defaultdict(list)
    for row in dispatch.run.bindings:
        if not row.family.startswith(_NOT_OF_UNITS):
            reported_families[row.id].append(row.family)
    reported_declines_mw = {change.unit: change.decline_mw for change in dispatch.run.supply_changes}
    for name, expected_mw in dispatch.forced_declines_mw.items():
        if abs((reported_mw := reported_declines_mw.get(name, 0)) - expected_mw) > MW_TOLERANCE:
            message = f"decline_mw is {reported_mw:.4f}, but its target forces {expected_mw:.4f} MW"
            yield FailedCheck("decline", name, message)
    for unit_dispatch in dispatch.unit_dispatches:
        unit = unit_dispatch.unit
        if get_profile(unit) and find_reported_stage(dispatch.case, unit, dispatch.run.fast_start) is None:
            yield FailedCheck(
                "fast_start", unit.id, "its reported mode does not follow from its profile and state"
            )
        elif findings := list(_check_limits(dispatch, unit_dispatch, reported_families[unit.id])):
            yield from findings
        elif dispatch.has_own_prices:
            yield from _check_preference(dispatch, unit_dispatch)


def _check_limits(
    dispatch: Dispatch, unit_dispatch: UnitDispatch, reported_families: list[str]
) -> Iterator[FailedCheck]:
    name, nearest, alternatives = unit_dispatch.unit.id, unit_dispatch.nearest, unit_dispatch.alternatives
    for service, mw in unit_dispatch.targets_mw.items():
        if service not in HORIZON_SERVICES and abs(mw - nearest.targets_mw[service]) > MW_TOLERANCE:
            yield FailedCheck(
                "limit", name, f"{mw:.4f} MW of {service} is outside its offer and physical limits"
            )
    if not unit_dispatch.select_containing(alternatives.rising + alternatives.without_reserve):
        yield FailedCheck("limit", name, _describe_horizon_excess(unit_dispatch))
    for family in dict.fromkeys([*nearest.excess_mw, *reported_families]):
        yield from dispatch.check_limit(family, name, nearest.excess_mw.get(family, 0))


def _describe_horizon_excess(unit_dispatch: UnitDispatch) -> str:
    alternatives, targets_mw = unit_dispatch.alternatives, unit_dispatch.targets_mw
    max_paid_mw = unit_dispatch.compute_max_rise_mw(alternatives.paid, RESERVE_KEY)
    message = (
        f"holds {targets_mw[OPERATING_RESERVE]:.4f} MW of reserve, "
        f"and could be paid for {max_paid_mw:.4f} MW by the horizon"
    )
    for service in (UNPAID, DECLINE):
        if targets_mw[service]:
            message += f"; its limits do not allow {targets_mw[service]:.4f} MW of {service} with that"
    return message


def _check_preference(dispatch: Dispatch, unit_dispatch: UnitDispatch) -> Iterator[FailedCheck]:
    """Prices are taken with each choice that is not convex held fixed.

    So they need support only the alternative that was taken. Any other that pays better is tried in a swap.
    """
    alternatives, chosen = unit_dispatch.alternatives, _find_chosen_alternatives(unit_dispatch)
    # Giving no reserve needs a solve only where the alternatives that give it do not allow the same.
    others = (
        alternatives.without_reserve
        if alternatives.is_restricted_by_reserve or not alternatives.rising
        else []
    )
    candidates = dict.fromkeys(chosen + alternatives.rising + others)
    regrets = {
        choices: regret
        for choices in candidates
        if (regret := _describe_regret(unit_dispatch, choices, dispatch.buys_reserve))
    }
    chosen_regrets = [regrets[choices] for choices in chosen if choices in regrets]
    if chosen_regrets and (len(chosen_regrets) == len(chosen) or alternatives.is_convex):
        yield FailedCheck("preference", unit_dispatch.unit.id, chosen_regrets[0])
        return
    for choices in regrets:
        if finding := find_cheaper_swap(dispatch, unit_dispatch, choices):
            yield finding
            return


def _find_chosen_alternatives(unit_dispatch: UnitDispatch) -> list[Choices]:
    """Return the alternatives that the pricing solve can have fixed. With room for reserve, it gives some."""
    alternatives = unit_dispatch.alternatives
    chosen: list[Choices] = []
    for group, key in ((alternatives.paid, RESERVE_KEY), (alternatives.unpaid, UNPAID_KEY)):
        chosen += (containing := unit_dispatch.select_containing(group))
        has_room = unit_dispatch.compute_max_rise_mw(containing, key) > MW_TOLERANCE
        if chosen and (has_room or not alternatives.is_restricted_by_reserve):
            return chosen
    chosen += unit_dispatch.select_containing(alternatives.without_reserve)
    if alternatives.max_decline_mw > 0:
        capability = unit_dispatch.capability
        if capability.compute_headroom_mw(unit_dispatch.targets_mw[ENERGY]) > 0:  # It is held to no decline.
            constant = [add_capability(direction, capability) for direction in unit_dispatch.directions]
            chosen += unit_dispatch.select_containing(constant)
    return chosen


def _describe_regret(unit_dispatch: UnitDispatch, choices: Choices, buys_reserve: bool) -> str:
    """Return the targets that the unit would prefer within one alternative, or "" if there are none."""
    values = unit_dispatch.values
    best, excess_mw = choices.best(values), unit_dispatch.nearest.excess_mw
    if buys_reserve and any(
        mw > excess_mw.get(name, 0) + MW_TOLERANCE for name, mw in best.excess_mw.items()
    ):
        # No limit is violated in order to buy reserve, so the prices can favour more than dispatch allows.
        best = choices.cap_violations(excess_mw).best(values)
    moves_mw = {service: mw - unit_dispatch.targets_mw[service] for service, mw in best.targets_mw.items()}
    gain = best.profit - unit_dispatch.profit
    tolerance = price_tolerance(*values.values()) * (1 + sum(map(abs, moves_mw.values())))
    if gain <= tolerance + 1e-11 * abs(best.profit):
        return ""
    moved = [service for service, mw in moves_mw.items() if abs(mw) > SLACK_MW]
    preferred = ", ".join(f"{best.targets_mw[service]:.3f} MW of {service}" for service in moved)
    return f"would gain {gain:,.2f} $/h at {preferred}, and no named constraint holds it"
