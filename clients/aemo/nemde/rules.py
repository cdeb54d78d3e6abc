"""The Case element: price limits and violation penalties."""

from datetime import datetime

from nemclear.clearing.case import Rules
from nemclear.clients.aemo.nemde.elements import Element
from nemclear.clients.aemo.rule_changes import administered_price_cap

_PENALTY_ATTRIBUTES = {
    "ramp": "RampRatePrice",
    "link_ramp": "MNSPRampRatePrice",
    "interconnector": "InterconnectorPrice",
    "offer": "OfferPrice",
    "link_offer": "MNSPOfferPrice",
    "fast_start": "FastStartPrice",
    "forecast": "UIGFSurplusPrice",
    "availability": "CapacityPrice",
    "link_availability": "MNSPCapacityPrice",
    "fcas_availability": "ASMaxAvailPrice",
    "shortfall": "EnergyDeficitPrice",
    "surplus": "EnergySurplusPrice",
    "enablement_min": "ASEnablementMinPrice",
    "enablement_max": "ASEnablementMaxPrice",
    "constraint": "GenericConstraintPrice",
}


def read_rules(header: Element, interval_end: datetime) -> Rules:
    """Return the rules, with penalties as multiples of the price cap. An absent one keeps its default."""
    header.require_unique_attributes()
    cap = header.get_number("VoLL")
    if cap <= 0:
        raise header.create_error(f"the price cap must be positive, not {cap:g}", "VoLL")
    fields: dict[str, object] = {
        "price_cap": cap,
        "price_floor": header.get_number("MPF"),
        "administered_price_cap": administered_price_cap(interval_end),
        "penalties": {
            penalty: price / cap
            for penalty, name in _PENALTY_ATTRIBUTES.items()
            if (price := header.get_optional_number(name)) is not None
        },
    }
    if (threshold_mw := header.get_optional_number("FastStartThreshold")) is not None:
        fields["fast_start_threshold_mw"] = threshold_mw
    return header.build_model(Rules, fields)
