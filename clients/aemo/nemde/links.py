"""Interconnectors: limits, loss curves, and a market link's offers."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from nemclear.clearing.case import Interconnector, LinkOffer, LossCurve
from nemclear.clients.aemo.interconnectors import is_direct_current
from nemclear.clients.aemo.nemde.elements import (
    Element,
    index_by_id,
    read_initial_conditions,
    select_referenced,
)
from nemclear.clients.aemo.nemde.offers import read_bands


class Link(NamedTuple):
    """An interconnector, and its initial flow in an intervention's pricing run."""

    interconnector: Interconnector
    what_if_mw: float


def read_links(inputs: Element, period: Element, regions: Mapping[str, Element]) -> list[Link]:
    """Return each interconnector that has an InterconnectorPeriod."""
    definitions = index_by_id(inputs.find_all("InterconnectorCollection/Interconnector"), "InterconnectorID")
    link_periods = period.find_all("InterconnectorPeriodCollection/InterconnectorPeriod")
    links = []
    for link_period in index_by_id(link_periods, "InterconnectorID").values():
        link_period.resolve_reference("FromRegion", regions, "region")
        link_period.resolve_reference("ToRegion", regions, "region")
        link = link_period.resolve_reference("InterconnectorID", definitions, "interconnector")
        links.append(_read_link(link, link_period))
    return links


def _read_link(link: Element, link_period: Element) -> Link:
    conditions = read_initial_conditions(link, required_id="InitialMW")
    link_id = link_period.get_text("InterconnectorID")
    reverse_limit_mw, forward_limit_mw = map(link_period.get_number, ("LowerLimit", "UpperLimit"))
    fields: dict[str, object] = {
        "id": link_id,
        "from_region": link_period.get_text("FromRegion"),
        "to_region": link_period.get_text("ToRegion"),
        "min_mw": -reverse_limit_mw,
        "max_mw": forward_limit_mw,
        "initial_mw": conditions["InitialMW"],
        "losses": None,
    }
    if models := select_referenced(link.find_all(".//LossModel"), "LossModelID", link_period):
        fields["losses"] = _read_loss_curve(models[0])
    if is_direct_current(link_id):
        fields["risk_mw"] = max(reverse_limit_mw, forward_limit_mw, 0)
    if link_period.get_boolean("MNSP"):
        fields["forward_offer"] = _read_offer(link, link_period, sender="FromRegion", receiver="ToRegion")
        fields["reverse_offer"] = _read_offer(link, link_period, sender="ToRegion", receiver="FromRegion")
    interconnector = link_period.build_model(Interconnector, fields)
    return Link(interconnector, conditions.get("WhatIfInitialMW", conditions["InitialMW"]))


def _read_loss_curve(loss_model: Element) -> LossCurve | None:
    """Integrate the segments' marginal losses into a curve that is zero at zero flow."""
    flow_mw, loss_mw = [-loss_model.get_number("LossLowerLimit")], [0.0]
    for segment in loss_model.find_all(".//Segment"):
        limit_mw, slope = segment.get_number("Limit"), segment.get_number("Factor")
        if limit_mw != flow_mw[-1]:
            loss_mw.append(loss_mw[-1] + slope * (limit_mw - flow_mw[-1]))
            flow_mw.append(limit_mw)
    if len(flow_mw) == 1:
        return None
    offset_mw = float(np.interp(0, flow_mw, loss_mw))
    fields = {
        "flow_mw": flow_mw,
        "loss_mw": [loss - offset_mw for loss in loss_mw],
        "from_share": loss_model.get_number("LossShare"),
    }
    return loss_model.build_model(LossCurve, fields)


def _read_offer(link: Element, link_period: Element, sender: str, receiver: str) -> LinkOffer:
    """Return one direction's offer. `sender` and `receiver` are each "FromRegion" or "ToRegion"."""
    fields: dict[str, object] = {
        "sending_loss_factor": _read_loss_factor(link, link_period, sender, "Export"),
        "receiving_loss_factor": _read_loss_factor(link, link_period, receiver, "Import"),
    }
    # An offer's RegionID is the region that it delivers into.
    offer = index_by_id(link_period.find_all(".//MNSPOffer"), "RegionID").get(link_period.get_text(receiver))
    if offer is None:
        return link_period.build_model(LinkOffer, fields)
    structures = link.find_all(".//MNSPPriceStructure")
    price_structures = {
        price_structure.get_text("RegionID"): price_structure
        for structure in select_referenced(structures, "MNSPPriceStructureID", link_period)
        for price_structure in structure.find_all(".//MNSPRegionPriceStructure")
    }
    fields |= {
        **read_bands(offer.resolve_reference("RegionID", price_structures, "price structure"), offer),
        "max_mw": offer.get_number("MaxAvail"),
        "ramp_up_mw_per_hour": offer.get_optional_number("RampUpRate"),
        "ramp_down_mw_per_hour": offer.get_optional_number("RampDnRate"),
    }
    return offer.build_model(LinkOffer, fields)


def _read_loss_factor(link: Element, link_period: Element, end: str, direction: str) -> float:
    """Return the loss factor of `end` for `direction`, else its factor for both directions, else 1."""
    factors = (
        element.get_optional_number(name)
        for name in (f"{end}LF{direction}", f"{end}LF")
        for element in (link_period, link)
    )
    return next(filter(None, factors), 1)
