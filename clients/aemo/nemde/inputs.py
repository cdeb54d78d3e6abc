"""Builds a `Case` from a case file's NemSpdInputs element."""

from collections.abc import Mapping, Sequence
from datetime import datetime

from nemclear.clearing.case import NEM_TIME, Case
from nemclear.clients.aemo.nemde.constraints import ConstraintReader, read_invocations
from nemclear.clients.aemo.nemde.elements import Element, index_by_id
from nemclear.clients.aemo.nemde.links import Link, read_links
from nemclear.clients.aemo.nemde.outputs import PublishedRhs
from nemclear.clients.aemo.nemde.regions import (
    compute_fixed_demand_mw,
    read_administered_trigger,
    read_forecast_supply_mw,
    read_non_scheduled_generators,
)
from nemclear.clients.aemo.nemde.rules import read_rules
from nemclear.clients.aemo.nemde.terms import read_rhs_inputs
from nemclear.clients.aemo.nemde.traders import Trader, read_traders


def build_case(root: Element, published_rhs: PublishedRhs, notes: list[str]) -> Case:
    """Return the case, and append to `notes` what was skipped.

    A constraint that is not in `published_rhs` has the terms of its right-hand side.
    """
    inputs = root if root.tag == "NemSpdInputs" else root.find_required("NemSpdInputs")
    header, period = inputs.find_required("Case"), inputs.find_required("PeriodCollection/Period")
    if later_periods := period.find_all("following-sibling::Period"):
        raise later_periods[0].create_error("a second period, as in pre-dispatch; a dispatch case has one")
    interval_end, is_intervention = _read_interval_end(period), header.get_boolean("Intervention")

    regions = index_by_id(inputs.find_all("RegionCollection/Region"), "RegionID")
    traders = read_traders(inputs, period, regions, interval_end, notes)
    links = read_links(inputs, period, regions)
    units = [trader.unit for trader in traders]
    interconnectors = [link.interconnector for link in links]
    supply_mw = read_forecast_supply_mw(regions, period)
    demand_mw = compute_fixed_demand_mw(
        supply_mw,
        ((unit, unit.initial_mw) for unit in units),
        ((link, link.initial_mw) for link in interconnectors),
    )

    reader = ConstraintReader(units, regions, [link.id for link in interconnectors])
    constraints = {
        invocation.key: reader.read_constraint(
            invocation, published_rhs.physical.get(invocation.key), is_intervention
        )
        for invocation in read_invocations(inputs, period)
    }
    terms = [term for constraint in constraints.values() for term in constraint.rhs_terms]

    fields: dict[str, object] = {
        "interval_end": interval_end,
        "regions": [
            {"id": name, "demand_mw": demand_mw[name], "administered": read_administered_trigger(region)}
            for name, region in regions.items()
        ],
        "units": units,
        "interconnectors": interconnectors,
        "constraints": list(constraints.values()),
        "customers": read_non_scheduled_generators(inputs, period, regions, {unit.id for unit in units}),
        "rules": read_rules(header, interval_end),
        "rhs_inputs": read_rhs_inputs(inputs, period, terms) if terms else None,
    }
    if is_intervention:
        pricing_rhs = {
            constraint.id: rhs
            for key, constraint in constraints.items()
            if (rhs := published_rhs.pricing.get(key, constraint.rhs)) != constraint.rhs
        }
        fields["what_if"] = {"rhs": pricing_rhs, **_build_what_if_state(traders, links, supply_mw, demand_mw)}
    return inputs.build_model(Case, fields)


def _read_interval_end(period: Element) -> datetime:
    text = period.get_text("PeriodID")
    try:
        time = datetime.fromisoformat(text)
        time = time.astimezone(NEM_TIME) if time.tzinfo else time.replace(tzinfo=NEM_TIME)
    except (ValueError, OverflowError):
        time = None
    if time is None or not 1990 <= time.year <= 2200:
        cause = f"needs a time such as 2019-01-10T12:05:00+10:00, not {text!r:.80}"
        raise period.create_error(cause, "PeriodID")
    return time


def _build_what_if_state(
    traders: Sequence[Trader],
    links: Sequence[Link],
    supply_mw: Mapping[str, float],
    demand_mw: Mapping[str, float],
) -> dict[str, object]:
    """Return the pricing run's initial conditions and demand, where they differ from the physical run's."""
    initial_outputs = ((trader.unit, trader.what_if_mw) for trader in traders)
    pricing_demand_mw = compute_fixed_demand_mw(supply_mw, initial_outputs, links)
    return {
        "initial_mw": {unit.id: mw for unit, mw, _ in traders if mw != unit.initial_mw},
        "initial_flow_mw": {link.id: mw for link, mw in links if mw != link.initial_mw},
        "extra_demand_mw": {
            region: mw - demand_mw[region]
            for region, mw in pricing_demand_mw.items()
            if mw != demand_mw[region]
        },
        "fast_start": {unit.id: state for unit, _, state in traders if state},
    }
