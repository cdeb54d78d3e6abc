"""What a file's name says about its tables and dates, so that most files need not be opened."""

import re
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from urllib.parse import unquote

from nemclear.clients.aemo.mms.catalogue import TABLES, MmsTable
from nemclear.clients.aemo.mms.selection import Selection

# PUBLIC_DVD_<TABLE>_<MONTH> until July 2024, then PUBLIC_ARCHIVE#<TABLE>#FILE01#<MONTH>.
_MONTHLY = re.compile(
    r"PUBLIC_(?:DVD_|ARCHIVE#)(?P<table>\w+?)(?:_ALL|\d)?(?:#ALL)?(?:#FILE\d+#|_)(?P<stamp>\d{12})"
)
_REPORT = re.compile(r"PUBLIC_(?P<report>[A-Z_5]+?)_(?P<stamp>\d{12}|\d{8})(?!\d)")
# The archive's name for a table, and NEMSEER's.
_ALIASES = {"BIDOFFERPERIOD": "BIDPEROFFER", "PREDISPATCH_REGIONSUM": "PREDISPATCHREGIONSUM"}
_TABLE_NAME = re.compile(
    rf"(?<![A-Z0-9])(?:{'|'.join(sorted([*TABLES, *_ALIASES], key=len, reverse=True))})(?![A-Z]|_TRK)"
)
# From 2021 to 2024 the file named for Basslink's half-hourly offers holds its five-minute ones.
_ALSO_HOLDS = {"MNSP_PEROFFER": "MNSP_BIDOFFERPERIOD"}
_REPORT_TABLES = {
    "BIDMOVE_COMPLETE": ("BIDDAYOFFER_D", "BIDPEROFFER_D"),
    "DAILY": ("DISPATCHPRICE", "DISPATCHREGIONSUM", "DISPATCHLOAD"),
    "DISPATCHIS": (
        *("DISPATCHPRICE", "DISPATCHREGIONSUM", "DISPATCHINTERCONNECTORRES"),
        *("DISPATCHCONSTRAINT", "DISPATCH_MNSPBIDTRK"),
    ),
    "NEXT_DAY_DISPATCH": ("DISPATCHLOAD", "DISPATCHCONSTRAINT", "DISPATCH_MNSPBIDTRK"),
    "PDPASA": ("PDPASA_REGIONSOLUTION",),
    "DISPATCHSCADA": ("DISPATCH_UNIT_SCADA",),
    "P5MIN": ("P5MIN_REGIONSOLUTION", "P5MIN_UNITSOLUTION"),
    **dict.fromkeys(
        ("YESTBID", "NEXT_DAY_OFFER_ENERGY_SPARSE", "NEXT_DAY_OFFER_FCAS_SPARSE"),
        ("BIDDAYOFFER", "BIDPEROFFER", "MNSP_DAYOFFER", "MNSP_PEROFFER", "MNSP_BIDOFFERPERIOD"),
    ),
}
_ONE_RUN_REPORTS = ("DISPATCHIS", "DISPATCHSCADA", "P5MIN")


@lru_cache(maxsize=4096)
def table_in_name(path: Path) -> str | None:
    """Return the table that a file is named for, or else its directory. It may be one that is not read."""
    for part in reversed(path.parts[-3:]):
        name = unquote(part).upper()
        if monthly := _MONTHLY.match(name):
            return _ALIASES.get(monthly["table"], monthly["table"])
        if matches := _TABLE_NAME.findall(name):
            longest: str = max(matches, key=len)
            return _ALIASES.get(longest, longest)
    return None


def get_named_table(name: str) -> MmsTable | None:
    """Return the table that a file or sheet is named for, whatever its directory."""
    return TABLES.get(table_in_name(Path(Path(name).name)) or "")


def is_known_report(file_name: str) -> bool:
    """Whether a file has AEMO's name for a report that holds tables which are read."""
    match = _REPORT.match(file_name.upper())
    return match is not None and match["report"] in _REPORT_TABLES


def archived_table(source: str) -> MmsTable | None:
    """The one table that a monthly archive holds, whatever its `I` row calls it."""
    monthly = _MONTHLY.match(unquote(Path(source).name).upper())
    return TABLES.get(monthly["table"]) if monthly else None


def is_single_run_report(file_name: str) -> bool:
    """Whether AEMO's name for a file shows a report of one five-minute run, or a zip of such reports."""
    match = _REPORT.match(file_name.upper())
    return match is not None and match["report"] in _ONE_RUN_REPORTS


def may_hold(file_name: str, selection: Selection) -> bool:
    """False only where AEMO's own name for a file rules the selection out."""
    name, table = unquote(file_name).upper(), selection.table.name
    if found := _MONTHLY.match(name):
        named = found["table"]
        if table not in (_ALIASES.get(named, named), _ALSO_HOLDS.get(named)):
            return False
        before, after = timedelta(days=2), timedelta(days=34)
    elif name.startswith("PRICE_AND_DEMAND"):
        return table == "PRICE_AND_DEMAND"
    elif found := _REPORT.match(name):
        if table not in _REPORT_TABLES.get(found["report"], TABLES):
            return False
        before, after = _reach(found["report"], len(found["stamp"]) == 12, name.endswith(".ZIP"))
    else:
        return True
    try:
        stamp = datetime.fromisoformat(f"{found['stamp'][:8]}T{found['stamp'][8:] or '0000'}")
        first, last = stamp - before, stamp + after
    except (ValueError, OverflowError):
        return True
    low, high = selection.bounds
    return (low is None or low <= last) and (high is None or first <= high)


def _reach(report: str, has_time: bool, is_zip: bool) -> tuple[timedelta, timedelta]:
    """How far before and after the date in its name a report's rows may lie."""
    if has_time and report in _ONE_RUN_REPORTS:
        return timedelta(minutes=5), timedelta(minutes=5)
    # A zip named for a day may gather a week or a month of reports.
    return timedelta(days=2), timedelta(days=34 if is_zip and not has_time else 3)
