"""The columns that cases are built from, and what is done without each."""

from datetime import date
from typing import NamedTuple

from nemclear.clients.aemo.mms.bid_types import BAND_PRICES, BAND_SIZES, FCAS_OF

TRAPEZIUM = ("ENABLEMENTMIN", "LOWBREAKPOINT", "HIGHBREAKPOINT", "ENABLEMENTMAX")
FAST_START = ("MINIMUMLOAD", "T1", "T2", "T3", "T4")
DEMAND = "TOTALDEMAND"
# The regional totals of semi-scheduled plant, for each technology and for both, best first.
WEATHER_TOTALS = {
    "wind": ("SS_WIND_AVAILABILITY", "SS_WIND_UIGF"),
    "solar": ("SS_SOLAR_AVAILABILITY", "SS_SOLAR_UIGF"),
    "": ("UIGF",),
}
FORECAST_COLUMNS = (DEMAND, *(column for columns in WEATHER_TOTALS.values() for column in columns))

DEMAND_RESPONSE_BEGAN = date(2021, 10, 24)
ONE_SECOND_FCAS_BEGAN = date(2023, 10, 9)
BIDIRECTIONAL_UNITS_BEGAN = date(2024, 6, 3)
FREQUENCY_PAYMENTS_BEGAN = date(2025, 6, 8)


class Columns(NamedTuple):
    """`without` is what follows if a file lacks any of them, from the day `since` which they matter.

    It is blank where that depends on the other tables, and then the code that needs them says so.
    """

    names: tuple[str, ...]
    without: str = ""
    since: date = date.min
    for_reserve: bool = False
    is_minor: bool = False


def _columns(names: str, without: str = "", since: date = date.min, for_reserve: bool = False) -> Columns:
    return Columns(tuple(names.split()), without, since, for_reserve)


def _minor_columns(names: str, without: str, since: date = date.min, for_reserve: bool = False) -> Columns:
    """Return columns without which only a check, a comparison or a label is lost."""
    return _columns(names, without, since, for_reserve)._replace(is_minor=True)


_VERSIONS = _columns("EFFECTIVEDATE VERSIONNO", "its versions cannot all be told apart")
_UNDEFINED = "its constraints count as undefined"
_FACTORS = (_VERSIONS, _columns("FACTOR", _UNDEFINED))
_FLAGS_ONLY = "only APCFLAG shows administered prices"
_NOT_COMPARED = "those enablements are not compared"
_DAILY_OFFER = (
    Columns(BAND_PRICES),
    Columns(FAST_START, "a fast-start profile takes zero in their place"),
    _columns("PARTICIPANTID"),
)
_PERIODIC_OFFER = (
    Columns((*BAND_SIZES, "MAXAVAIL", "PASAAVAILABILITY")),
    Columns(TRAPEZIUM, "FCAS may use all the room that an energy target leaves"),
    _columns("FIXEDLOAD", "only DISPATCHCONSTRAINT shows fixed loadings"),
    _columns("ROCUP ROCDOWN", "ramp rates are DISPATCHLOAD's, or else unlimited"),
)
_LINK_PERIODS = (
    Columns(BAND_SIZES),
    _columns("MAXAVAIL", "all of a market link's bands are available"),
    _columns("ROCUP", "a market link has no ramp limit"),
    _columns("FIXEDLOAD", "a market link's flow is never fixed"),
)
_REGULATION_LIMITS = tuple(
    f"{side}REG{part}" for side in ("RAISE", "LOWER") for part in ("ENABLEMENTMIN", "ENABLEMENTMAX")
)

COLUMNS: dict[str, tuple[Columns, ...]] = {
    "DISPATCHPRICE": (
        Columns(tuple(name + kind for name in ("", *FCAS_OF) for kind in ("ROP", "RRP", "APCFLAG"))),
    ),
    "PRICE_AND_DEMAND": (_columns("RRP", "it is not used"),),
    "APEVENT": (
        _columns("EFFECTIVEFROMINTERVAL", _FLAGS_ONLY),
        _columns("EFFECTIVETOINTERVAL", "an event lasts 31 days"),
    ),
    "APEVENTREGION": (
        _columns("ENERGYAPFLAG", _FLAGS_ONLY),
        Columns(tuple(f"{name}APFLAG" for name in FCAS_OF)),
    ),
    "SETCFG_PARTICIPANT_MPF": (
        _VERSIONS,
        _columns("MPF", "consumers are charged the whole cost of regulation"),
    ),
    "FPP_CONTRIBUTION_FACTOR": (
        _columns("VERSIONNO NEGATIVE_CONTRIBUTION_FACTOR DEFAULT_CONTRIBUTION_FACTOR"),
    ),
    "FPP_FCAS_SUMMARY": (_columns("VERSIONNO TSFCAS USAGE USAGE_VALUE"),),
    "DISPATCHREGIONSUM": (
        Columns((*FORECAST_COLUMNS, *(f"{name}LOCALDISPATCH" for name in FCAS_OF))),
        _columns("INITIALSUPPLY DEMANDFORECAST DISPATCHABLELOAD"),
        _minor_columns("AVAILABLEGENERATION", "bid tables that lack units would go unnoticed"),
    ),
    "DISPATCHINTERCONNECTORRES": (
        _columns("IMPORTLIMIT EXPORTLIMIT MARGINALLOSS"),
        _columns("IMPORTGENCONID EXPORTGENCONID", "any missing constraint may have set a published limit"),
        _columns("METEREDMWFLOW", "flows start from zero, and a market link has no ramp limit"),
        _minor_columns("MWFLOW MWLOSSES", "they are not compared"),
    ),
    "DISPATCHCONSTRAINT": (
        _columns("RHS", _UNDEFINED),
        _columns("GENCONID_EFFECTIVEDATE GENCONID_VERSIONNO", "each constraint's latest version is used"),
        _minor_columns("LHS", "a constraint that lacks some of its terms would go unnoticed"),
        _minor_columns("MARGINALVALUE", "any missing constraint may have bound"),
    ),
    "DISPATCHLOAD": (
        _columns("INITIALMW AVAILABILITY DISPATCHMODETIME"),
        _columns("UIGF", "AVAILABILITY stands for the wind and solar forecast", date(2023, 8, 7)),
        _minor_columns("TOTALCLEARED", "energy targets are not compared"),
        Columns(tuple(name for name in FCAS_OF if "1SEC" not in name), _NOT_COMPARED, is_minor=True),
        _minor_columns("RAISE1SEC LOWER1SEC", _NOT_COMPARED, ONE_SECOND_FCAS_BEGAN),
        _columns("AGCSTATUS", "every unit is on AGC"),
        _columns("RAMPUPRATE RAMPDOWNRATE", "only offered ramp rates limit energy"),
        _columns(
            "RAISEREGAVAILABILITY LOWERREGAVAILABILITY",
            "SCADA ramp rates may be understated, and only its offers limit a battery's regulation",
        ),
        Columns(_REGULATION_LIMITS, "AGC limits are inferred from fewer figures, or not applied"),
        _columns("DISPATCHMODE", "a fast-start unit is offline under 1 MW, and otherwise free"),
        _columns("INITIAL_ENERGY_STORAGE"),
    ),
    "DISPATCH_UNIT_SCADA": (_columns("SCADAVALUE", "it is not used"),),
    "DISPATCH_MNSPBIDTRK": (
        _columns("OFFERSETTLEMENTDATE OFFEREFFECTIVEDATE"),
        _columns("OFFERVERSIONNO", "an offer's last version is used"),
    ),
    "P5MIN_REGIONSOLUTION": (Columns(FORECAST_COLUMNS),),
    "P5MIN_UNITSOLUTION": (_columns("AVAILABILITY", "it is not used", for_reserve=True),),
    "PREDISPATCHREGIONSUM": (
        Columns(FORECAST_COLUMNS),
        _columns("LASTCHANGED", "it is not used", for_reserve=True),
    ),
    "PDPASA_REGIONSOLUTION": (
        _columns("LCR LCR2 FUM", "risks come from the units alone", date(2018, 2, 15), for_reserve=True),
        _minor_columns("LORCONDITION", "lack of reserve is not compared", for_reserve=True),
    ),
    "BIDDAYOFFER_D": _DAILY_OFFER,
    "BIDPEROFFER_D": (*_PERIODIC_OFFER, _columns("LASTCHANGED")),
    "BIDDAYOFFER": (*_DAILY_OFFER, _columns("FIRSTDISPATCH")),
    "BIDPEROFFER": _PERIODIC_OFFER,
    "MNSP_DAYOFFER": (Columns(BAND_PRICES),),
    "MNSP_PEROFFER": _LINK_PERIODS,
    "MNSP_BIDOFFERPERIOD": _LINK_PERIODS,
    "DUDETAILSUMMARY": (
        _columns("DISPATCHTYPE DISPATCHSUBTYPE REGIONID SECONDARY_TLF"),
        _minor_columns("PARTICIPANTID", "a unit's owner is known only from its offers", for_reserve=True),
        _columns("END_DATE", "no registration ends"),
        _columns("SCHEDULE_TYPE", "wind and solar farms count as scheduled, and no forecast caps them"),
        _minor_columns("STATIONID", "a pump or an older battery's load has no technology", for_reserve=True),
        _columns("CONNECTIONPOINTID", "constraints on units count as undefined"),
        _columns("TRANSMISSIONLOSSFACTOR DISTRIBUTIONLOSSFACTOR", "that loss factor is 1"),
    ),
    "DUDETAIL": (
        _VERSIONS,
        _columns(
            "MIN_RAMP_RATE_UP MAXCAPACITY",
            "it does not show the size of generating sets",
            BIDIRECTIONAL_UNITS_BEGAN,
            for_reserve=True,
        ),
        _columns(
            "MAXSTORAGECAPACITY STORAGEIMPORTEFFICIENCYFACTOR STORAGEEXPORTEFFICIENCYFACTOR",
            "a battery counts as full, or as lossless",
            BIDIRECTIONAL_UNITS_BEGAN,
            for_reserve=True,
        ),
    ),
    "DUALLOC": (_VERSIONS._replace(for_reserve=True, is_minor=True),),
    "GENUNITS": (_columns("CO2E_ENERGY_SOURCE"),),
    "GENUNITS_UNIT": (
        _VERSIONS._replace(for_reserve=True),
        _columns("UNIT_COUNT UNIT_MAX_SIZE", "it is not used", for_reserve=True),
    ),
    "MARKET_PRICE_THRESHOLDS": (
        _VERSIONS,
        _columns("VOLL MARKETPRICEFLOOR", "the built-in figure for the date is used"),
    ),
    "FCAS_REGU_USAGE_FACTORS": (
        _VERSIONS._replace(for_reserve=True),
        _columns("USAGE_FACTOR", "regulation does not move a battery's charge", for_reserve=True),
    ),
    "INTERCONNECTOR": (_columns("REGIONFROM REGIONTO", "interconnectors join their usual regions"),),
    "INTERCONNECTORCONSTRAINT": (
        _VERSIONS,
        _columns("LOSSCONSTANT IMPORTLIMIT EXPORTLIMIT"),
        _columns("FROMREGIONLOSSSHARE LOSSFLOWCOEFFICIENT", "a typical figure is used"),
        _columns("ICTYPE", "the date decides whether Basslink is a market link"),
    ),
    "MNSP_INTERCONNECTOR": (
        _VERSIONS,
        _columns("INTERCONNECTORID LHSFACTOR"),
        _columns("FROM_REGION_TLF TO_REGION_TLF", "that loss factor is 1"),
    ),
    "LOSSMODEL": (_VERSIONS, _columns("MWBREAKPOINT")),
    "LOSSFACTORMODEL": (_VERSIONS, _columns("DEMANDCOEFFICIENT")),
    "GENCONDATA": (
        _VERSIONS,
        _columns("CONSTRAINTTYPE", _UNDEFINED),
        _columns("GENERICCONSTRAINTWEIGHT", "every constraint has the default violation penalty"),
    ),
    "SPDCONNECTIONPOINTCONSTRAINT": _FACTORS,
    "SPDINTERCONNECTORCONSTRAINT": _FACTORS,
    "SPDREGIONCONSTRAINT": _FACTORS,
}


def column_names(table: str) -> tuple[str, ...]:
    return tuple(name for group in COLUMNS[table] for name in group.names)
