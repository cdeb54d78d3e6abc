"""Regions: fixed demand, administered pricing, and non-scheduled generators."""

from collections.abc import Collection, Iterable, Mapping

import numpy as np

from nemclear.clearing.case import Customer, Interconnector, LinkOffer, Unit
from nemclear.clients.aemo.nemde.elements import Element, index_by_id, read_initial_conditions


def read_forecast_supply_mw(regions: Mapping[str, Element], period: Element) -> dict[str, float]:
    """Return each region's metered supply, plus its aggregate dispatch error and its forecast change."""
    region_periods = index_by_id(period.find_all("RegionPeriodCollection/RegionPeriod"), "RegionID")
    supply_mw = {}
    for region_id, region in regions.items():
        conditions = read_initial_conditions(region, required_id="InitialDemand")
        change_mw = region.resolve_reference("RegionID", region_periods, "RegionPeriod").get_number("DF")
        supply_mw[region_id] = conditions["InitialDemand"] + conditions.get("ADE", 0) + change_mw
    return supply_mw


def compute_fixed_demand_mw(
    supply_mw: Mapping[str, float],
    initial_outputs: Iterable[tuple[Unit, float]],
    initial_flows: Iterable[tuple[Interconnector, float]],
) -> dict[str, float]:
    """Return `supply_mw` less what dispatch decides again: scheduled loads and interconnector losses."""
    demand_mw = dict(supply_mw)
    for unit, initial_mw in initial_outputs:
        if unit.kind == "load" and unit.offers_energy:
            demand_mw[unit.region] -= initial_mw
    for link, initial_mw in initial_flows:
        for region_id, loss_mw in _allocate_losses(link, initial_mw).items():
            demand_mw[region_id] -= loss_mw
    return demand_mw


def _allocate_losses(link: Interconnector, flow_mw: float) -> dict[str, float]:
    """Return the MW lost in each end's region. A market link's sender bears the loss, with loss factors."""
    curve = link.losses
    loss_mw = float(np.interp(flow_mw, curve.flow_mw, curve.loss_mw)) if curve else 0.0
    if not link.is_market_link:
        share = curve.from_share if curve else 0
        return {link.from_region: share * loss_mw, link.to_region: (1 - share) * loss_mw}
    if flow_mw >= 0:
        sender, receiver, offer = link.from_region, link.to_region, link.forward_offer or LinkOffer()
    else:
        sender, receiver, offer = link.to_region, link.from_region, link.reverse_offer or LinkOffer()
    transfer_mw = abs(flow_mw)
    return {
        sender: (transfer_mw + loss_mw) * offer.sending_loss_factor - transfer_mw,
        receiver: transfer_mw * (1 - offer.receiving_loss_factor),
    }


def read_administered_trigger(region: Element) -> str | None:
    """Return "energy", "fcas" or None. An event flags energy only if the energy price triggered it."""
    flags = [
        name.lower()
        for event in region.find_all(".//APEvent_Region_Item")
        for name in event.list_attribute_names()
        if name.lower().endswith("flag") and event.get_boolean(name)
    ]
    if not flags:
        return None
    return "energy" if any("energy" in name for name in flags) else "fcas"


def read_non_scheduled_generators(
    inputs: Element, period: Element, region_ids: Collection[str], unit_ids: Collection[str]
) -> list[Customer]:
    """Return the non-scheduled generators whose region the file gives."""
    generators = {
        generator.get_text("DUID"): generator for generator in period.find_all(".//Non_Scheduled_Generator")
    }
    telemetry_regions = _read_telemetry_regions(inputs, generators)
    customers = []
    for duid, generator in generators.items():
        region_id = generator.get_optional_text("RegionID") or telemetry_regions.get(duid)
        if region_id in region_ids and duid not in unit_ids:
            mw = max(generator.get_optional_number("MW") or 0, 0)
            fields = {"id": duid, "region": region_id, "mw": mw, "kind": "generation"}
            customers.append(generator.build_model(Customer, fields))
    return customers


def _read_telemetry_regions(inputs: Element, duids: Collection[str]) -> dict[str, str]:
    """Return the regions of `duids`, from the traders' telemetry, whose SpdID is `DUID.connection_point`."""
    # The predicate only narrows 2,000 readings to about 40. An XPath literal cannot hold its own quote.
    literal = " ".join(duids).replace("'", "")
    xpath = f""".//ScadaValues[contains('{literal}', translate(substring-before(@SpdID, '.'), "'", ''))]"""
    regions: dict[str, str] = {}
    for telemetry in inputs.find_all("ConstraintScadaDataCollection/ConstraintScadaData"):
        if telemetry.get_optional_text("SpdType").upper() == "T":
            for reading in telemetry.find_all(xpath):
                duid, dot, _ = reading.get_optional_text("SpdID").partition(".")
                if duid in duids and dot and (region_id := reading.get_optional_text("Grouping_ID")):
                    regions.setdefault(duid, region_id)
    return regions
