"""A synthetic market with every table and column that a case is built from."""

from nemclear.clients.aemo.mms.catalogue import tables_headed
from nemclear.clients.aemo.mms.columns import column_names
from tests.clients.aemo.mms.reports import at
from tests.clients.aemo.mms_cases.market import DAY, NOON, REGISTERED, STEP, Market, bands

QNI = {"INTERCONNECTORID": "NSW1-QLD1"}
VERSION = {"EFFECTIVEDATE": REGISTERED, "VERSIONNO": 1}
OFFERED = at("2024-09-09T10:00")


def table_of(heading):
    return tables_headed(*heading.split(","))[0].name


def constrain(market, name, rhs, terms, defined=True, version=VERSION, **solved):
    """`terms` maps the heading of a table of factors to its row."""
    used = {f"GENCONID_{column}": value for column, value in version.items()}
    market.add("DISPATCH,CONSTRAINT", SETTLEMENTDATE=NOON, CONSTRAINTID=name, RHS=rhs, **used, **solved)
    if defined:
        market.add("GENCONDATA,", GENCONID=name, **version, CONSTRAINTTYPE="<=", GENERICCONSTRAINTWEIGHT=20)
        for heading, row in terms.items():
            market.add(heading, GENCONID=name, **version, **{"FACTOR": 1} | row)


def sole_link(market, link=QNI):
    ends = ("NSW1", "QLD1") if link == QNI else ("TAS1", "VIC1")
    market.add("MARKET_CONFIG,INTERCONNECTOR", **link, REGIONFROM=ends[0], REGIONTO=ends[1])


def market_link(market, link=QNI, version=VERSION, **rating):
    sole_link(market, link)
    market.add("MARKET_CONFIG,INTERCONNECTORCONSTRAINT", **link, **version, **{"ICTYPE": "MNSP"} | rating)
    for way, sign in (("NORTH", 1), ("SOUTH", -1)):
        factors = {"LHSFACTOR": sign, "FROM_REGION_TLF": 0.95, "TO_REGION_TLF": 0.9}
        market.add("PARTICIPANT_REGISTRATION,MNSP_INTERCONNECTOR", **link, **version, LINKID=way, **factors)


def link_offer(market, way, price, day=DAY, made=OFFERED, **terms):
    key = {"LINKID": way, "SETTLEMENTDATE": day, "OFFERDATE": made, "VERSIONNO": 1}
    market.add("BID,MNSP_DAYOFFER", **key, **bands("PRICEBAND", price))
    key = {"LINKID": way, "TRADINGDATE": day, "OFFERDATETIME": made, "PERIODID": 1}
    market.add("BIDS,MNSP_BIDOFFERPERIOD", **key, **bands("BANDAVAIL", 400), **terms)


def track(market, way, day=DAY, made=OFFERED):
    named = {"OFFERSETTLEMENTDATE": day, "OFFEREFFECTIVEDATE": made, "OFFERVERSIONNO": 1}
    market.add("DISPATCH,MNSPBIDTRK", SETTLEMENTDATE=NOON, LINKID=way, **named)


def solution(market, unit, time=NOON, **columns):
    market.add("DISPATCH,UNIT_SOLUTION", SETTLEMENTDATE=time, DUID=unit, **columns)


def battery(market, name="BAT"):
    market.unit(name, "NSW1", DISPATCHTYPE="BIDIRECTIONAL", TRANSMISSIONLOSSFACTOR=0.5, SECONDARY_TLF=0.8)
    market.bid(name, [80], [50], ROCUP=10, ROCDOWN=10)
    market.bid(name, [10], [40], direction="LOAD", ROCUP=10, ROCDOWN=10)


def whole_market(folder):
    market = Market(folder)
    _units(market)
    _network(market)
    for region in ("NSW1", "QLD1"):
        market.region_rows(region)[0] |= {
            "INITIALSUPPLY": 170,
            "DEMANDFORECAST": 5,
            "RAISEREGLOCALDISPATCH": 3,
        }
        market.add("DISPATCH,PRICE", SETTLEMENTDATE=NOON, REGIONID=region, ROP=50, RRP=50)
        run = {"RUN_DATETIME": NOON - STEP, "INTERVAL_DATETIME": NOON + 11 * STEP, "REGIONID": region}
        market.add("PDPASA,REGIONSOLUTION", **run, LCR=70, LCR2=120, FUM=30, LORCONDITION=1)
        for time, mw in ((NOON, 100), (NOON + 6 * STEP, 130)):
            run = {"RUN_DATETIME": NOON, "INTERVAL_DATETIME": time, "REGIONID": region}
            market.add("P5MIN,REGIONSOLUTION", **run, TOTALDEMAND=mw)
    market.add("MARKET_CONFIG,MARKET_PRICE_THRESHOLDS", **VERSION, VOLL=9000, MARKETPRICEFLOOR=-900)
    market.add("AP,APEVENT", APEVENTID=1, EFFECTIVEFROMINTERVAL=REGISTERED, EFFECTIVETOINTERVAL=DAY)
    market.add("AP,APEVENTREGION", APEVENTID=1, REGIONID="NSW1", ENERGYAPFLAG=1)
    factor = {"PARTICIPANTID": "BIGCO", "CONNECTIONPOINTID": "NCOAL", "MPF": 0.25}
    market.add("SETTLEMENT_CONFIG,SETCFG_PARTICIPANT_MPF", EFFECTIVEDATE=DAY, VERSIONNO=1, **factor)
    for heading, rows in market.tables.items():
        for row in rows:
            row |= {column: row.get(column) for column in column_names(table_of(heading))}
    return market


def _units(market):
    battery(market)
    market.tables["PARTICIPANT_REGISTRATION,DUDETAILSUMMARY"][0]["CONNECTIONPOINTID"] = "NCOAL"
    corners = {"ENABLEMENTMIN": 0, "LOWBREAKPOINT": 0, "HIGHBREAKPOINT": 280, "ENABLEMENTMAX": 300}
    market.bid("COAL", [2], [20], "RAISEREG", **corners)
    market.unit("WIND", "QLD1", "Wind", SCHEDULE_TYPE="SEMI-SCHEDULED")
    market.bid("WIND", [-50], [60])
    market.unit("GT", "QLD1", "Natural Gas")
    profile = {"T1": 7, "T2": 4, "T3": 20, "T4": 5, "MINIMUMLOAD": 10}
    market.bid("GT", [90], [50], daily=profile)
    market.add("BIDS,BIDDAYOFFER", **market.tables["BID,BIDDAYOFFER_D"][-1], OFFERDATE=OFFERED)
    solution(market, "COAL", INITIALMW=150, TOTALCLEARED=160, AGCSTATUS=1, RAMPUPRATE=120, RAISEREG=6)
    solution(market, "BAT", INITIALMW=-20, INITIAL_ENERGY_STORAGE=30)
    solution(market, "WIND", INITIALMW=20, UIGF=25, AVAILABILITY=24)
    for time in (NOON - STEP, NOON):
        solution(market, "GT", time, INITIALMW=10, DISPATCHMODE=3, DISPATCHMODETIME=6)
    details = "PARTICIPANT_REGISTRATION,DUDETAIL"
    market.add(details, DUID="BAT", **VERSION, MAXSTORAGECAPACITY=100, STORAGEIMPORTEFFICIENCYFACTOR=0.9)
    market.add(details, DUID="COAL", **VERSION, MAXCAPACITY=300, MIN_RAMP_RATE_UP=9)
    sets = {"UNIT_GROUPING_LABEL": "A", "UNIT_COUNT": 2, "UNIT_MAX_SIZE": 25}
    market.add("PARTICIPANT_REGISTRATION,GENUNITS_UNIT", GENSETID="GT_SET", **VERSION, **sets)
    usage = {"REGIONID": "NSW1", "BIDTYPE": "RAISEREG", "PERIODID": 25, "USAGE_FACTOR": 0.2}
    market.add("MARKET_CONFIG,FCASREGUSEFACTORS", **VERSION, **usage)


def _network(market):
    losses = {"FROMREGIONLOSSSHARE": 0.6, "LOSSCONSTANT": 1.01, "LOSSFLOWCOEFFICIENT": 0.0002}
    market_link(market, IMPORTLIMIT=2300, EXPORTLIMIT=2200, **losses)
    for way, rate in (("NORTH", 2), ("SOUTH", 3)):
        link_offer(market, way, 5, MAXAVAIL=300, ROCUP=rate)
        track(market, way)
    for segment, mw in enumerate((-2400, -100, 300, 2400)):
        market.add("MARKET_CONFIG,LOSSMODEL", **QNI, **VERSION, LOSSSEGMENT=segment, MWBREAKPOINT=mw)
    market.add("MARKET_CONFIG,LOSSFACTORMODEL", **QNI, **VERSION, REGIONID="NSW1", DEMANDCOEFFICIENT=1e-4)
    solved = {"MWFLOW": 5, "METEREDMWFLOW": 4, "IMPORTLIMIT": -300, "EXPORTLIMIT": 200, "MARGINALLOSS": 1.05}
    setters = {"IMPORTGENCONID": "OLD", "EXPORTGENCONID": "N>LINE"}
    market.add("DISPATCH,INTERCONNECTORRES", SETTLEMENTDATE=NOON, **QNI, **solved, **setters)
    terms = {"SPDCPC,": {"CONNECTIONPOINTID": "NCOAL", "BIDTYPE": "ENERGY"}, "SPDICC,": QNI}
    constrain(market, "N>LINE", 360, terms, LHS=165, MARGINALVALUE=0)
    constrain(market, "F_REG", 50, {"SPDRC,": {"REGIONID": "NSW1", "BIDTYPE": "RAISEREG"}}, MARGINALVALUE=0)
    constrain(market, "OLD", 300, {}, defined=False, MARGINALVALUE=0)
