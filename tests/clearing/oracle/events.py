"""Changes by the reserve horizon, added at random to a synthetic market's data."""


def add_horizon_events(market, data):
    """`market` is the `RandomMarket` that drew `data`."""
    for region in data["regions"]:
        if market.sometimes(one_in=3):
            _add_solar_farm(market, data, region)
        if market.sometimes(one_in=6):
            _add_near_empty_battery(market, data, region)
        _change_demand(market, region, data["reserve"]["regions"].get(region["id"]))
    for unit in data["units"]:
        _change_unit(market, unit)
    for link in data["interconnectors"]:
        if market.sometimes(one_in=10):
            link["risk_mw"] = market.pick(10, 40)
    _change_settings(market, data)
    for link in data["interconnectors"]:
        if "forward_offer" in link and market.sometimes():
            _withdraw_link_offer(market, link)


def _withdraw_link_offer(market, link):
    """Cut one direction's availability to below the 25 MW that its ramp rate still forces."""
    sign, offer = market.pick((1, link["forward_offer"]), (-1, link["reverse_offer"]))
    if offer and min(link["max_mw"] if sign > 0 else -link["min_mw"], sum(offer["mw"])) >= 30:
        link["initial_mw"] = sign * 50
        offer |= {"max_mw": market.pick(0, 10), "ramp_down_mw_per_hour": 300}


def _change_demand(market, region, listed):
    """Make demand fall, or give a region without a curve a ramp of its own. `listed` is its curve's data."""
    if market.sometimes(one_in=5):
        region["later_demand_mw"] = region["demand_mw"] - market.pick(20, 60, 150)
        if listed:
            listed["expected_ramp_mw"] = None
    elif listed is None and market.sometimes():
        region["later_demand_mw"] = region["demand_mw"] + market.pick(40, 100, 200)
    if listed and "steps" in listed and market.sometimes(one_in=10):
        listed["steps"] |= market.pick({"mw": [0, 60]}, {"prices": [0, 0]}, {"prices": [500, 0]})


def _change_settings(market, data):
    if market.sometimes(one_in=8):
        for unit in data["units"]:
            unit["initial_mw"] = 0
        data["rules"]["ramp_limits"] = market.sometimes(one_in=4)
    if market.sometimes(one_in=10):
        data["reserve"]["derive_offers"] = "never"
    if market.sometimes(one_in=10):
        data["reserve"]["activation"] = market.pick("lack_of_reserve", "lack_of_reserve", "never")


def _add_solar_farm(market, data, region):
    """Add a farm whose forecast usually falls, with demand to match, and sometimes put it in a constraint."""
    name, forecast_mw = f"{region['id']}_SOLAR", market.pick(30, 80, 150)
    offer = {"prices": [market.pick(-50, 0, 0, 40)], "mw": [150]}
    farm = {"id": name, "region": region["id"], "kind": "generator", "technology": "solar", "offers": [offer]}
    farm |= {"initial_mw": forecast_mw, "forecast_mw": forecast_mw}
    data["units"].append(farm | {"later_availability_mw": forecast_mw * market.pick(0, 0, 0.25, 0.5, 1.5)})
    _add_demand(region, forecast_mw * market.pick(0, 1, 1))
    for row in data["constraints"]:
        if "unit_factors" in row and market.sometimes(one_in=3):
            row["unit_factors"]["energy"][name] = factor = market.pick(1, 0.5, -1)
            row["rhs"] = min(row["rhs"] + factor * forecast_mw, 1e12)
    if market.sometimes(one_in=4):
        # The farm's decline tightens this row, and a transfer can relieve it only as far as the link allows.
        links = market.random.sample(data["interconnectors"], min(len(data["interconnectors"]), 1))
        row = {"id": f"{name}_LIMIT", "sense": market.pick(">=", ">=", "="), "rhs": forecast_mw - 10}
        flow_factors = {link["id"]: market.pick(0.5, -0.2, 1) for link in links}
        data["constraints"].append(
            row | {"unit_factors": {"energy": {name: 1}}, "flow_factors": flow_factors}
        )


def _add_near_empty_battery(market, data, region):
    offers = [
        {"side": "generation", "prices": [market.pick(0, 20, 300)], "mw": [60]},
        {"side": "load", "prices": [market.pick(-10, 5)], "mw": [60]},
    ]
    battery = {"id": f"{region['id']}_BATTERY", "region": region["id"], "kind": "battery", "offers": offers}
    storage = {"capacity_mwh": 60, "stored_mwh": market.pick(0, 1, 5, 20), "min_mwh": market.pick(0, 0, 2)}
    data["units"].append(battery | {"initial_mw": market.pick(0, 30, 60), "storage": storage})
    _add_demand(region, market.pick(0, 30))


def _add_demand(region, mw):
    region["demand_mw"] += mw
    if region["later_demand_mw"] is not None:
        region["later_demand_mw"] += mw


def _change_unit(market, unit):
    """Give a unit a set size, and an outage or availability that arrives."""
    energy_offers = [offer for offer in unit["offers"] if "service" not in offer]
    if not energy_offers or unit["kind"] not in ("generator", "battery"):
        return
    if market.sometimes():
        unit["risk_mw"] = market.pick(10, 25, 60, 150)
    if "forecast_mw" in unit:
        return
    if market.sometimes(one_in=8):
        unit["later_availability_mw"] = market.pick(0, 0, 20, 90)
    elif market.sometimes(one_in=8):
        energy_offers[0]["max_mw"] = max(unit["initial_mw"], 0) * market.pick(1, 1, 0.5)
        unit["later_availability_mw"] = market.pick(60, 150, 300)
        unit["notice_minutes"] = market.pick(None, None, 10, 45)
