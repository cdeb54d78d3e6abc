"""Small synthetic case files in AEMO's layout. Keyword arguments are AEMO's attribute names."""

from collections import defaultdict
from typing import NamedTuple
from xml.sax.saxutils import quoteattr


def make_element(name, *children, **attributes):
    attribute_text = "".join(
        f" {key}={quoteattr(str(value))}" for key, value in attributes.items() if value is not None
    )
    return (
        f"<{name}{attribute_text}>\n{''.join(children)}</{name}>\n"
        if children
        else f"<{name}{attribute_text} />\n"
    )


def make_collection(name, children):
    return make_element(f"{name}Collection", *children)


def make_initial_conditions(owner, values):
    name = f"{owner}InitialCondition"
    return make_collection(
        name, [make_element(name, InitialConditionID=key, Value=value) for key, value in values.items()]
    )


def make_band_attributes(prefix, values, padding):
    return {f"{prefix}{band}": value for band, value in enumerate([*values, *[padding] * 10][:10], start=1)}


class Trade(NamedTuple):
    prices: str
    sizes: str


def make_trade(trade_type, bands, direction=None, trapezium=None, **attributes):
    """`bands` maps each price to its MW."""
    key = {"TradeType": trade_type, "Direction": direction}
    defaults = {"MaxAvail": sum(bands.values())}
    if trapezium:
        enablement_min, low, high, enablement_max = trapezium
        defaults |= {
            "EnablementMin": enablement_min,
            "EnablementMax": enablement_max,
            "LowBreakpoint": low,
            "HighBreakpoint": high,
        }
    else:
        defaults = {"RampUpRate": 12000, "RampDnRate": 12000} | defaults
    attributes = defaults | attributes
    return Trade(
        make_element(
            "TradeTypePriceStructure", **key, **make_band_attributes("PriceBand", bands, max(bands))
        ),
        make_element("Trade", **key, **attributes, **make_band_attributes("BandAvail", bands.values(), 0)),
    )


def make_unit_factor(unit, trade_type="ENOF", factor=1):
    return make_element("TraderFactor", Factor=factor, TradeType=trade_type, TraderID=unit)


def make_region_factor(trade_type, region="A", factor=1):
    return make_element("RegionFactor", Factor=factor, TradeType=trade_type, RegionID=region)


def make_term(term_id, kind, name="Constant", multiplier=1, **attributes):
    return make_element(
        "RHSTerm", TermID=term_id, Multiplier=multiplier, SpdID=name, SpdType=kind, **attributes
    )


class SyntheticCase:
    """Starts as trade region, A, with 200 MW of demand."""

    def __init__(self, period="2025-01-15T12:05:00+10:00", demand_mw=200, **header):
        self.period, self.header = period, {"Intervention": "False", "VoLL": 17500, "MPF": -1000, **header}
        self.elements = defaultdict(list)
        self.add_region("A", demand_mw)

    def add(self, name, *children, **attributes):
        self.elements[name].append(make_element(name, *children, **attributes))
        return self

    def add_region(self, name, demand_mw, *children, ADE=0, DF=0):
        self.add(
            "Region",
            make_initial_conditions("Region", {"ADE": ADE, "InitialDemand": demand_mw}),
            *children,
            RegionID=name,
        )
        return self.add("RegionPeriod", RegionID=name, DF=DF)

    def add_trader(self, name, *trades, mw=0, region="A", conditions=None, UIGF=None, **attributes):
        prices = make_collection("TradeTypePriceStructure", [trade.prices for trade in trades])
        self.add(
            "Trader",
            make_initial_conditions("Trader", {"InitialMW": mw, "AGCStatus": 1, **(conditions or {})}),
            make_collection(
                "TradePriceStructure", [make_element("TradePriceStructure", prices, TradePriceStructureID=1)]
            ),
            **{
                "TraderID": name,
                "TraderType": "GENERATOR",
                "SemiDispatch": int(UIGF is not None),
                **attributes,
            },
        )
        sizes = make_collection("Trade", [trade.sizes for trade in trades])
        return self.add(
            "TraderPeriod", sizes, TraderID=name, RegionID=region, TradePriceStructureID=1, UIGF=UIGF
        )

    def add_link(self, name, ends="AB", mw=0, conditions=None, share=0.5, offers=None, **attributes):
        """Loses 10% of its flow either way. `offers` maps a receiving region to its bands."""
        segments = [
            make_element("Segment", Limit=0, Factor=-0.1),
            make_element("Segment", Limit=101, Factor=0.1),
        ]
        model = make_element(
            "LossModel", make_collection("Segment", segments), LossLowerLimit=101, LossShare=share
        )
        prices, sizes = [], []
        for region, bands in (offers or {}).items():
            prices.append(
                make_element(
                    "MNSPRegionPriceStructure",
                    RegionID=region,
                    **make_band_attributes("PriceBand", bands, max(bands)),
                )
            )
            availability = {
                "MaxAvail": sum(bands.values()),
                **make_band_attributes("BandAvail", bands.values(), 0),
            }
            sizes.append(make_element("MNSPOffer", RegionID=region, **availability))
        structure = make_element("MNSPPriceStructure", make_collection("MNSPRegionPriceStructure", prices))
        conditions = make_initial_conditions("Interconnector", {"InitialMW": mw, **(conditions or {})})
        children = (
            conditions,
            make_collection("LossModel", [model]),
            make_collection("MNSPPriceStructure", [structure]),
        )
        self.add("Interconnector", *children, InterconnectorID=name)
        limits = {"FromRegion": ends[0], "ToRegion": ends[1], "LowerLimit": 100, "UpperLimit": 100}
        period_attributes = {"InterconnectorID": name, "MNSP": int(bool(offers)), **limits, **attributes}
        return self.add("InterconnectorPeriod", make_collection("MNSPOffer", sizes), **period_attributes)

    def add_constraint(self, name, sense, rhs, *factors, terms=(), version="1", intervention=0, price=525000):
        key = {"ConstraintID": name, "Version": version}
        children = make_collection("LHSFactor", factors), make_collection("RHSTerm", terms)
        self.add("GenericConstraint", *children, **key, Type=sense, ViolationPrice=price, RHS=rhs)
        return self.add("GenericConstraintPeriod", **key, Intervention=intervention)

    def add_telemetry(self, kind, valid_values, bad_values=None):
        groups = [
            make_collection(
                name, [make_element("ScadaValues", SpdID=key, Value=value) for key, value in values.items()]
            )
            for name, values in (("ScadaValues", valid_values), ("BadScadaValues", bad_values or {}))
        ]
        return self.add("ConstraintScadaData", *groups, SpdType=kind)

    def add_output(self, name, **attributes):
        self.elements["outputs"].append(make_element(name, **attributes))
        return self

    def to_xml(self):
        def make_collections(*names):
            return [make_collection(name, self.elements[name]) for name in names]

        period = make_collections(
            "EnteredValuePeriod",
            "RegionPeriod",
            "TraderPeriod",
            "InterconnectorPeriod",
            "GenericConstraintPeriod",
        )
        inputs = make_element(
            "NemSpdInputs",
            make_element("Case", **self.header),
            *make_collections(
                "Region",
                "Trader",
                "Interconnector",
                "ConstraintScadaData",
                "GenericEquation",
                "GenericConstraint",
            ),
            make_collection("Period", [make_element("Period", *period, PeriodID=self.period)]),
        )
        outputs = (
            [make_element("NemSpdOutputs", *self.elements["outputs"])] if self.elements["outputs"] else []
        )
        return (
            '<?xml version="1.0" encoding="utf-8"?>\n' + make_element("NEMSPDCaseFile", inputs, *outputs)
        ).encode()


def make_sample_case():
    """Return a case with most kinds of element, and with published right-hand sides."""
    return (
        SyntheticCase()
        .add_region("B", 100, ADE=3, DF=-1)
        .add_trader(
            "COAL",
            make_trade("ENOF", {20: 300, 45.5: 100}),
            make_trade("R6SE", {2: 30}, trapezium=(0, 0, 370, 400)),
            mw=220,
        )
        .add_trader("WIND", make_trade("ENOF", {-40: 90}), mw=60, region="B", UIGF=62.5)
        .add_trader("PUMP", make_trade("LDOF", {10: 40}), mw=15, region="B", TraderType="LOAD")
        .add_trader(
            "BESS",
            make_trade("BDOF", {300: 50}, "GEN"),
            make_trade("BDOF", {30: 20}, "LOAD"),
            mw=-5,
            TraderType="BIDIRECTIONAL",
        )
        .add_link("AB", mw=40, share=0.75)
        .add_telemetry("A", {"RATING": 80})
        .add_constraint(
            "LINE",
            "LE",
            999,
            make_unit_factor("WIND"),
            terms=[make_term(1, "A", "RATING"), make_term(2, "C", multiplier=-25)],
        )
        .add_constraint("R6", "GE", 12, make_region_factor("R6SE"))
        .add_output("ConstraintSolution", ConstraintID="LINE", Version="1", RHS=55)
        .add_output("ConstraintSolution", ConstraintID="R6", Version="1", RHS=12)
        .add_output("RegionSolution", RegionID="A", EnergyPrice=20, R6Price=2)
    )
