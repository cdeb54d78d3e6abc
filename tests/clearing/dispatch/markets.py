"""Small synthetic markets whose answers can be worked out on paper. The price cap is $15,500."""

from nemclear.clearing.case import Case

CAP = 15_500


def unit(name, price, mw, *more_offers, region="A", energy=None, **fields):
    offer = {"prices": [price], "mw": [mw]} | (energy or {})
    return {"id": name, "region": region, "offers": [offer, *more_offers]} | fields


def offer(service, price, mw, corners=None, **fields):
    names = ("enablement_min_mw", "low_breakpoint_mw", "high_breakpoint_mw", "enablement_max_mw")
    shape = {"trapezium": dict(zip(names, corners, strict=True))} if corners else {}
    return {"service": service, "prices": [price], "mw": [mw]} | shape | fields


def battery(name, mw, *more_offers, sell=300, buy=10, rates=None, **fields):
    sides = [offer("energy", sell, mw, side="generation"), offer("energy", buy, mw, side="load")]
    offers = [side | (rates or {}) for side in sides] + list(more_offers)
    return {"id": name, "region": "A", "kind": "battery", "offers": offers} | fields


def link(name="AB", source="A", sink="B", mw=100, **fields):
    return {"id": name, "from_region": source, "to_region": sink, "min_mw": -mw, "max_mw": mw} | fields


def need(service, mw, regions="A", **fields):
    factors = {service: dict.fromkeys(regions, 1)}
    return {"id": f"need_{service}", "sense": ">=", "rhs": mw, "region_factors": factors} | fields


def fixed_reserve(mw, region="A", price=CAP, **settings):
    return {"regions": {region: {"steps": {"mw": [mw], "prices": [price]}}}} | settings


def market(demand_mw, *units, **fields):
    by_region = demand_mw if isinstance(demand_mw, dict) else {"A": demand_mw}
    regions = [{"id": name, "demand_mw": mw} for name, mw in by_region.items()]
    return Case.parse({"interval_end": "2023-01-10T17:05+10:00", "regions": regions, "units": units} | fields)


def violations(result):
    return {(row.family, row.id): round(row.violation_mw, 6) for row in result.bindings if row.violation_mw}
