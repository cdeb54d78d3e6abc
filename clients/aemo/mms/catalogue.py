"""The MMS tables that nemclear reads: what AEMO calls them, and what identifies a row."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Literal

from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.frozen import nearest


@dataclass(frozen=True)
class MmsTable:
    """`dated_by` holds an interval's end or, if `daily`, a trading day. Standing data has neither.

    `headings` are the second and third cells of the table's `I` row, where they do not spell its name.
    """

    name: str
    keys: tuple[str, ...]
    dated_by: str = ""
    daily: bool = False
    headings: tuple[str, ...] = ()
    renamed: Mapping[str, str] = field(default_factory=dict, hash=False)


def _dispatch(name: str, key: str, *headings: str) -> MmsTable:
    return MmsTable(name, ("SETTLEMENTDATE", key), "SETTLEMENTDATE", headings=headings)


def _forecast(name: str, *keys: str) -> MmsTable:
    return MmsTable(name, ("RUN_DATETIME", "INTERVAL_DATETIME", *keys), "RUN_DATETIME")


def _versioned(name: str, *keys: str, heading: str = "") -> MmsTable:
    return MmsTable(name, (*keys, "EFFECTIVEDATE", "VERSIONNO"), headings=(heading,))


def _offers(name: str, *keys: str, heading: str = "") -> MmsTable:
    renamed = {
        "TRADINGDATE": "SETTLEMENTDATE",
        "BIDOFFERDATE": "OFFERDATE",
        "OFFERDATETIME": "OFFERDATE",
        "BIDVERSIONNO": "VERSIONNO",
        "RAMPUPRATE": "ROCUP",
        "RAMPDOWNRATE": "ROCDOWN",
    }
    return MmsTable(name, ("SETTLEMENTDATE", *keys), "SETTLEMENTDATE", True, (heading,), renamed)


_OFFER = ("DUID", "BIDTYPE", "DIRECTION")
_REGULATION_RUN = ("INTERVAL_DATETIME", "CONSTRAINTID", "VERSIONNO")
_TABLES = (
    # A Daily report's DREGION holds both prices and regional totals.
    _dispatch("DISPATCHPRICE", "REGIONID", "DREGION,"),
    _dispatch("DISPATCHREGIONSUM", "REGIONID", "DREGION,"),
    # The five-minute prices that AEMO's website offers by region and month.
    MmsTable(
        "PRICE_AND_DEMAND", ("SETTLEMENTDATE", "REGIONID"), "SETTLEMENTDATE", renamed={"REGION": "REGIONID"}
    ),
    _dispatch("DISPATCHINTERCONNECTORRES", "INTERCONNECTORID"),
    _dispatch("DISPATCHCONSTRAINT", "CONSTRAINTID"),
    _dispatch("DISPATCHLOAD", "DUID", "DISPATCH,UNIT_SOLUTION", "DUNIT,"),
    _dispatch("DISPATCH_UNIT_SCADA", "DUID"),
    _dispatch("DISPATCH_MNSPBIDTRK", "LINKID"),
    _forecast("P5MIN_REGIONSOLUTION", "REGIONID"),
    _forecast("P5MIN_UNITSOLUTION", "DUID"),
    _forecast("PDPASA_REGIONSOLUTION", "REGIONID", "RUNTYPE"),
    MmsTable(
        "PREDISPATCHREGIONSUM",
        ("PREDISPATCHSEQNO", "DATETIME", "REGIONID"),
        "DATETIME",
        headings=("PREDISPATCH,REGION_SOLUTION",),
    ),
    MmsTable("BIDPEROFFER_D", ("INTERVAL_DATETIME", *_OFFER), "INTERVAL_DATETIME"),
    _offers("BIDDAYOFFER_D", *_OFFER),
    _offers("BIDDAYOFFER", *_OFFER, "OFFERDATE"),
    _offers("BIDPEROFFER", *_OFFER, "OFFERDATE", "PERIODID", heading="BIDS,BIDOFFERPERIOD"),
    _offers("MNSP_DAYOFFER", "LINKID", "OFFERDATE", "VERSIONNO"),
    _offers("MNSP_PEROFFER", "LINKID", "OFFERDATE", "VERSIONNO", "PERIODID"),
    _offers("MNSP_BIDOFFERPERIOD", "LINKID", "OFFERDATE", "PERIODID"),
    MmsTable("DUDETAILSUMMARY", ("DUID", "START_DATE")),
    _versioned("DUDETAIL", "DUID"),
    _versioned("DUALLOC", "DUID", "GENSETID"),
    MmsTable("GENUNITS", ("GENSETID",)),
    _versioned("GENUNITS_UNIT", "GENSETID", "UNIT_GROUPING_LABEL"),
    _versioned("MARKET_PRICE_THRESHOLDS"),
    MmsTable("APEVENT", ("APEVENTID",)),
    MmsTable("APEVENTREGION", ("APEVENTID", "REGIONID")),
    _versioned("SETCFG_PARTICIPANT_MPF", "PARTICIPANTID", "CONNECTIONPOINTID"),
    MmsTable("FPP_CONTRIBUTION_FACTOR", (*_REGULATION_RUN, "FPP_UNITID"), "INTERVAL_DATETIME"),
    MmsTable("FPP_FCAS_SUMMARY", _REGULATION_RUN, "INTERVAL_DATETIME"),
    _versioned(
        "FCAS_REGU_USAGE_FACTORS",
        *("REGIONID", "BIDTYPE", "PERIODID"),
        heading="MARKET_CONFIG,FCASREGUSEFACTORS",
    ),
    MmsTable("INTERCONNECTOR", ("INTERCONNECTORID",)),
    _versioned("INTERCONNECTORCONSTRAINT", "INTERCONNECTORID"),
    _versioned("MNSP_INTERCONNECTOR", "LINKID"),
    _versioned("LOSSMODEL", "INTERCONNECTORID", "LOSSSEGMENT"),
    _versioned("LOSSFACTORMODEL", "INTERCONNECTORID", "REGIONID"),
    _versioned("GENCONDATA", "GENCONID"),
    _versioned("SPDCONNECTIONPOINTCONSTRAINT", "GENCONID", "CONNECTIONPOINTID", "BIDTYPE", heading="SPDCPC,"),
    _versioned("SPDINTERCONNECTORCONSTRAINT", "GENCONID", "INTERCONNECTORID", heading="SPDICC,"),
    _versioned("SPDREGIONCONSTRAINT", "GENCONID", "REGIONID", "BIDTYPE", heading="SPDRC,"),
)
TABLES = {table.name: table for table in _TABLES}

# These stand in for other tables, or add little for their size.
_ON_REQUEST = (
    "BIDPEROFFER",
    "FPP_CONTRIBUTION_FACTOR",
    "FPP_FCAS_SUMMARY",
    "PRICE_AND_DEMAND",
    "DISPATCH_UNIT_SCADA",
    "P5MIN_UNITSOLUTION",
    "PREDISPATCHREGIONSUM",
)
# What a replay or a study of history reads, and so what is fetched unless the user names tables.
REPLAY_TABLES = tuple(name for name in TABLES if name not in _ON_REQUEST)

# Older layouts and other tools' extracts lack these keys, and their rows are still meaningful.
OPTIONAL_KEYS = frozenset(
    {"DIRECTION", "OFFERDATE", "VERSIONNO", "EFFECTIVEDATE", "RUNTYPE", "UNIT_GROUPING_LABEL"}
)
RUN_COLUMNS = ("INTERVENTION", "RUNNO")
# These order the copies of a row that was published more than once.
REVISION_COLUMNS = ("LASTCHANGED", "PRICE_STATUS")

_TIME = re.compile(r".*(DATE|DATETIME|LASTCHANGED|FIRST(PRE)?DISPATCH|TRADINGPERIOD|(FROM|TO)INTERVAL)")
_CODE = re.compile(
    r"(?!PERIODID|APEVENTID|AGCSTATUS|TRADETYPE).*(ID|TYPE|STATUS|SOURCE|DIRECTION|LABEL)|REGION(FROM|TO)|(FROM|TO)REGION"
)
_TEXT = re.compile(
    r".*(EXPLANATION|NAME|DESCRIPTION|NOTES|AUTHORISEDBY|CAPABILITY|INDICATOR|_OVERRIDE|_REGIONS)|REBID_.*"
    r"|(NORMALLYON|SPINNINGRESERVE|INTERMITTENT|SEMISCHEDULE_|AGC|PHYSICALDETAILS|SPINNING)FLAG|(PRE)?DISPATCH|[SM]TPASA"
    r"|IMPACT|REASON|MODIFICATIONS|LRC|LOR|DYNAMICRHS|VOLTLEVEL|EMSMEASURAND|MKTGENERATORIND"
)


@cache
def column_kind(column: str) -> Literal["time", "code", "text", "number"]:
    """AEMO's column names say what they hold. A code is read in upper case, and text as it stands."""
    if _TIME.fullmatch(column):
        return "time"
    return "code" if _CODE.fullmatch(column) else "text" if _TEXT.fullmatch(column) else "number"


def table_named(name: str) -> MmsTable:
    if name.upper() not in TABLES:
        raise InputError(f"unknown MMS table {name!r}; {nearest(name, TABLES)}")
    return TABLES[name.upper()]


def tables_headed(report: str, subject: str) -> list[MmsTable]:
    """Those of our tables that an `I` row introduces."""
    report, subject = report.upper(), subject.upper().removesuffix("NULL").removesuffix("_SPARSE")
    for name in (f"{report}_{subject}", report + subject, subject or report):
        if name in TABLES:
            return [TABLES[name]]
    return [table for table in _TABLES if f"{report},{subject}" in table.headings]
