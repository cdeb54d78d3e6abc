"""The network's limits at the horizon. An expression maps columns to factors."""

from nemclear.clearing.verify.network import link_ramps
from tests.clearing.oracle.search import sum_weighted

# By sense, each sign for which sign × left side ≤ sign × right side.
SENSE_SIGNS = {"<=": (1,), ">=": (-1,), "=": (1, -1)}


def must_hold_deployed(case, row):
    """An equality holds its units whatever the settings. A network limit counts where reserve is shared."""
    services = {name for group in (row.unit_factors, row.region_factors) for name in group if group[name]}
    return row.sense == "=" or (case.reserve.interconnector_sharing and services <= {"energy"})


def has_transfer(case, row):
    return case.reserve.interconnector_sharing and any(row.flow_factors.values())


def get_supply_factor(row, unit):
    """Return how far the left side moves for a MW more supply from `unit`."""
    unit_factor = row.unit_factors.get("energy", {}).get(unit.id, 0) * (-1 if unit.kind == "load" else 1)
    return unit_factor + row.region_factors.get("energy", {}).get(unit.region, 0)


def build_deployment(case, row, sign, rises, declines, transfers):
    """Return how far the left side moves. A decline that tightens the row counts only beside a transfer."""
    parts = [(factor, transfers[name]) for name, factor in row.flow_factors.items()]
    for unit in case.units:
        parts.append((factor := get_supply_factor(row, unit), rises[unit.id]))
        if sign * factor > 0 or has_transfer(case, row):
            parts.append((-factor, declines[unit.id]))
    return sum_weighted(*parts)


def build_imports(case, region_id, transfers):
    links = case.interconnectors
    return sum_weighted(
        *(
            ((link.to_region == region_id) - (link.from_region == region_id), transfers[link.id])
            for link in links
        )
    )


def compute_flow_limits_mw(link):
    """Return the lowest and the highest flow that the rating and a market link's offers allow."""
    if not link.is_market_link:
        return link.min_mw, link.max_mw
    forward_mw, reverse_mw = (
        min(offer.available_mw, sum(offer.mw)) if offer else 0
        for offer in (link.forward_offer, link.reverse_offer)
    )
    return max(link.min_mw, -reverse_mw), min(link.max_mw, forward_mw)


def compute_link_declines_mw(case, result):
    """Return, by link, the signed part of the result's flow that its ramp rate holds past its limits."""
    flows_mw, declines_mw = {row.interconnector: row.mw for row in result.flows}, {}
    for link in case.interconnectors:
        declines_mw[link.id], flow_mw = 0, flows_mw[link.id]
        if link.is_market_link and case.rules.ramp_limits:
            lowest_mw, highest_mw = compute_flow_limits_mw(link)
            ceiling_mw, floor_mw = (sign * mw for _, sign, mw in link_ramps(link, case.hours))
            declines_mw[link.id] = max(min(flow_mw, floor_mw) - highest_mw, 0) + min(
                max(flow_mw, ceiling_mw) - lowest_mw, 0
            )
    return declines_mw


def sum_lost_imports_mw(case, region_id, declines_mw):
    return sum(
        build_imports(case, region_id, {name: {name: mw} for name, mw in declines_mw.items()}).values()
    )
