"""Small, tight synthetic markets, one for each seed."""

from random import Random

from nemclear.clearing.case import Case
from tests.clearing.oracle.events import add_horizon_events
from tests.clearing.random_markets import FEATURES, RandomMarket

_RESIDUE_MW = (0.1 + 0.2 - 0.3, 1e-13, 1e-10)


def seeded_market(seed, has_events=True):
    """Return the market for `seed`. With `has_events`, supply and demand also change by the horizon."""
    random = Random(seed)
    features = {name for name in FEATURES if random.random() < (0.15 if name == "loops" else 0.55)}
    market = _TightMarket(random, features | {"reserve"})
    data = market.build_data()
    if has_events:
        add_horizon_events(market, data)
    return Case.parse(data)


class _TightMarket(RandomMarket):
    """The random markets, with more that limits reserve, and now and then numbers that are tiny or huge."""

    most_regions = 3

    def build_data(self):
        data = self.data()
        for region in data["regions"]:
            region["later_demand_mw"] = self.pick(
                None, None, region["demand_mw"] + 60, region["demand_mw"] - 30
            )
            region["administered"] = self.pick("energy", "fcas") if self.sometimes(one_in=12) else None
        data["reserve"] |= {
            "net_ramp": self.sometimes(one_in=4),
            "battery_sustain_minutes": self.pick(30, 30, 60),
        }
        if self.sometimes(one_in=10):
            data["what_if"] = {"extra_demand_mw": {self.regions[0]: self.pick(25, -10)}}
            for row in data["constraints"][-1:]:
                row["intervention"] = True
        if self.sometimes(one_in=4):
            self.add_residue(data)
        return data

    def unit(self, name, region, first):
        unit = super().unit(name, region, first)
        energy = [offer for offer in unit["offers"] if "service" not in offer]
        if first:
            energy[0]["ramp_up_mw_per_hour"] = self.pick(None, 600, 240)
        elif energy and self.sometimes(one_in=12):
            self.pick(*energy)["fixed_mw"] = self.pick(0, 10, abs(unit["initial_mw"]))
        elif energy and self.sometimes(one_in=15):
            self.pick(*energy)[self.pick("ramp_up_mw_per_hour", "ramp_down_mw_per_hour")] = 0
        elif energy and unit["kind"] == "load" and self.sometimes("fast_start", 3):
            unit |= self.fast_start(40)
        elif unit["kind"] == "demand_response" and self.sometimes(one_in=3):
            unit["notice_minutes"] = self.pick(5, 20, 45)
        return unit

    def curve(self):
        curve = super().curve() | {"rert_mw": self.pick(0, 0, 0, 25)}
        return curve | {"expected_ramp_mw": None} if self.sometimes(one_in=4) else curve

    def add_residue(self, data):
        for unit in data["units"]:
            for offer in unit["offers"]:
                if offer.get("mw") and self.sometimes(one_in=3):
                    self.spoil(unit, offer)
            if "storage" in unit and self.sometimes():
                unit["storage"]["stored_mwh"] = self.pick(*_RESIDUE_MW)
            unit["initial_mw"] += self.pick(0, 0, *_RESIDUE_MW)
        for link in data["interconnectors"]:
            if "losses" not in link and self.sometimes(one_in=3):
                link["max_mw"] = self.pick(1e9, 1e12, *_RESIDUE_MW)
        for row in data["constraints"]:
            if row["sense"] == "<=" and self.sometimes(one_in=4):
                row["rhs"] = self.pick(1e9, 1e12)
            if "unit_factors" in row:
                row["unit_factors"]["energy"].setdefault(
                    self.pick(*data["units"])["id"], self.pick(*_RESIDUE_MW[:2])
                )

    def spoil(self, unit, offer):
        fault = self.pick("tiny band", "tiny availability", "huge availability", "price", "rate", "huge band")
        is_energy = "service" not in offer
        if fault == "tiny band":
            offer["mw"][self.random.randrange(len(offer["mw"]))] = self.pick(*_RESIDUE_MW)
        elif fault == "tiny availability":
            offer["max_mw"] = self.pick(*_RESIDUE_MW)
        elif fault == "huge availability":
            offer["max_mw"] = self.pick(1e9, 1e12)
        elif fault == "price":
            offer["prices"][-1] += 1e-11
        elif fault == "rate" and is_energy:
            offer[self.pick("ramp_up_mw_per_hour", "ramp_down_mw_per_hour")] = self.pick(1e12, 1e9, 1e-10)
        elif is_energy and unit["kind"] == "generator":
            offer["mw"][-1] = self.pick(1e9, 1e12)
