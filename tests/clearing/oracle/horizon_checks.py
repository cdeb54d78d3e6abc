"""What must be true at the horizon. Each check yields its faults as (kind, detail)."""

from collections import defaultdict

from tests.clearing.oracle import forward
from tests.clearing.oracle.network import (
    SENSE_SIGNS,
    build_deployment,
    build_imports,
    compute_flow_limits_mw,
    get_supply_factor,
    must_hold_deployed,
)
from tests.clearing.oracle.optimum import RESERVE
from tests.clearing.oracle.search import evaluate
from tests.clearing.oracle.system import HorizonDispatch, PresentDispatch

TOLERANCE_MW = 1e-3


def check_horizon(case, result):
    present = PresentDispatch(case, result)
    horizon = HorizonDispatch(present)
    yield from check_deliverability(present)
    yield from check_spare_reserve(result, horizon)
    for name, shed_mw in list_contingencies(present, horizon):
        if shed_mw > TOLERANCE_MW:
            yield "insecure", f"the level is below LOR2, but losing {name} sheds {shed_mw:.4f} MW"


def check_deliverability(present):
    """Deploy all paid reserve and unpaid capability: each unit adds it, and each buyer receives it."""
    case, result = present.case, present.result
    changes = {row.unit: row for row in result.supply_changes}
    # An expression over one column whose value is 1 is a constant.
    rises, declines, held_mw = defaultdict(dict), defaultdict(dict), defaultdict(float)
    for unit in case.units:
        paid_mw = rise_mw = present.targets_mw[unit.id, RESERVE]
        if change := changes.get(unit.id):
            rise_mw += change.unpaid_mw
            declines[unit.id] = {0: change.deployed_decline_mw}
        rises[unit.id] = {0: rise_mw}
        held_mw[unit.region] += rise_mw
        for mw, max_mw in (
            (paid_mw, present.compute_paid_mw(unit)),
            (rise_mw, present.compute_rise_mw(unit)),
        ):
            if mw > max_mw + TOLERANCE_MW:
                yield "undeliverable", f"{unit.id} holds {mw:.4f} MW, but adds {max_mw:.4f} MW by the horizon"
    transfers = {name: {0: flow.reserve_transfer_mw} for name, flow in present.flows.items()}
    for link in case.interconnectors:
        (lowest_mw, highest_mw), flow = present.compute_flow_range_mw(link), present.flows[link.id]
        deployed_mw = present.compute_later_flow_mw(link) + flow.reserve_transfer_mw
        if not lowest_mw - TOLERANCE_MW <= deployed_mw <= highest_mw + TOLERANCE_MW:
            yield "undeliverable", f"{link.id} cannot carry {flow.reserve_transfer_mw:.4f} MW more"
    for row in case.constraints:
        for sign in SENSE_SIGNS[row.sense] if must_hold_deployed(case, row) else ():
            moved_mw = evaluate(build_deployment(case, row, sign, rises, declines, transfers), [1])
            if sign * moved_mw > max(-sign * present.above_rhs_mw[row.id], 0) + TOLERANCE_MW:
                yield "undeliverable", f"deploying the reserve violates {row.id}"
    cleared_mw = {outcome.region: outcome.cleared_mw for outcome in result.reserve}
    for region in case.regions:
        received_mw = held_mw[region.id] + evaluate(build_imports(case, region.id, transfers), [1])
        if received_mw < cleared_mw.get(region.id, 0) - TOLERANCE_MW:
            yield "undeliverable", f"{region.id} receives {received_mw:.4f} MW, which is less than it cleared"


def check_spare_reserve(result, horizon):
    """The spare reserve reported is the extra demand that a dispatch at the horizon can serve."""
    for outcome in result.reserve:
        servable_mw = horizon.compute_spare_mw(outcome.region)
        # Past this, the forward dispatch treats a unit as unlimited.
        reported_mw, servable_mw = (
            min(mw, forward.MAX_MW / 2) for mw in (outcome.curve.spare_mw(outcome.available_mw), servable_mw)
        )
        detail = (
            f"{outcome.region} reports {reported_mw:.4f} MW spare, and {servable_mw:.4f} MW can be served"
        )
        if not abs(reported_mw - servable_mw) <= TOLERANCE_MW:
            yield ("spare overstated" if reported_mw > servable_mw else "spare understated"), detail
        elif abs(servable_mw) > TOLERANCE_MW and (outcome.lack_of_reserve == 3) != (servable_mw < 0):
            yield "level", f"{detail}, but its level is {outcome.lack_of_reserve}"


def list_contingencies(present, horizon):
    """Yield the id of each set and market link that a level below LOR2 covers, and the MW its loss sheds.

    A level does not cover a loss that tightens a generic constraint, or a flow that is past its limit.
    """
    case, base_shed_mw = present.case, horizon.compute_shed_mw()
    has_stated_risk = {region.id for region in case.regions if region.lcr_mw is not None}
    has_stated_risk |= {name for name, row in case.reserve.regions.items() if row.largest_risk_mw is not None}
    secure = {row.region for row in present.result.reserve if row.lack_of_reserve < 2} - has_stated_risk
    rows = [row for row in case.constraints if must_hold_deployed(case, row)]
    has_initial_outputs = any(unit.initial_mw for unit in case.units)
    for unit in case.units:
        is_running = (unit.initial_mw > 0 or not has_initial_outputs) and unit.offers_energy
        is_set = unit.kind in ("generator", "battery") and unit.risk_mw is not None
        tightens = any(
            sign * get_supply_factor(row, unit) < 0 for row in rows for sign in SENSE_SIGNS[row.sense]
        )
        if unit.region in secure and is_running and is_set and not tightens:
            yield unit.id, horizon.compute_shed_without_set_mw(unit) - base_shed_mw
    for link in case.interconnectors:
        lowest_mw, highest_mw = compute_flow_limits_mw(link)
        is_within_limits = lowest_mw - 1e-6 <= present.compute_later_flow_mw(link) <= highest_mw + 1e-6
        is_free = is_within_limits and not any(row.flow_factors.get(link.id) for row in rows)
        ends = secure & {link.from_region, link.to_region}
        if link.is_market_link and link.risk_mw is None and is_free and ends:
            yield link.id, horizon.compute_shed_without_link_mw(link, ends) - base_shed_mw
