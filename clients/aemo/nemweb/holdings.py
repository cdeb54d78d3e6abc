"""What NEMWeb holds for a date, as its listings stood in April 2026. Nothing here asks the site."""

import shlex
from datetime import date
from functools import partial

ARCHIVE_START = date(2009, 7, 1)

# A month's file holds only the versions that took effect in it, and a month with none has no file.
DEFINITION_TABLES = (
    "GENCONDATA",
    "SPDCONNECTIONPOINTCONSTRAINT",
    "SPDINTERCONNECTORCONSTRAINT",
    "SPDREGIONCONSTRAINT",
)
LINK_OFFER_TABLES = ("MNSP_DAYOFFER", "MNSP_PEROFFER", "MNSP_BIDOFFERPERIOD")
# The offers that dispatch used, and the tables of every rebid from which they can be found.
REBIDS_BEHIND = {"BIDDAYOFFER_D": "BIDDAYOFFER", "BIDPEROFFER_D": "BIDPEROFFER"}
# Each file of these holds every earlier version too, so a later one serves the dates before the first.
_FIRST_ARCHIVED = {
    "DUALLOC": date(2020, 10, 1),
    **dict.fromkeys(
        ("GENUNITS_UNIT", "FCAS_REGU_USAGE_FACTORS", "APEVENT", "APEVENTREGION"), date(2024, 8, 1)
    ),
}
# The first and last month of each run that the archive lacks.
_GAPS = {
    **dict.fromkeys(REBIDS_BEHIND, (("2021-03", "2024-07"),)),
    "BIDPEROFFER": (("2020-11", "2020-11"),),
    "P5MIN_UNITSOLUTION": (("2018-02", "2018-02"), ("2024-08", "9999-12")),
    "PREDISPATCHREGIONSUM": (("2022-10", "2022-10"),),
    **dict.fromkeys(("FPP_CONTRIBUTION_FACTOR", "FPP_FCAS_SUMMARY"), (("2009-07", "2024-11"),)),
}
# The trading day that a table's monthly archive lacks: that file stops at 04:00 on this day.
TRUNCATED_DAYS = dict.fromkeys(("DISPATCHLOAD", "DISPATCH_MNSPBIDTRK"), date(2025, 9, 30))
CAUSER_PAYS_TABLE = "SETCFG_PARTICIPANT_MPF"
WEBSITE_TABLE = "PRICE_AND_DEMAND"
WEBSITE_REMEDY = f"{WEBSITE_TABLE} is not on NEMWeb: download it from AEMO's website, or fetch DISPATCHPRICE."


def site_has(table: str, day: date) -> bool:
    """Whether `fetch` can get a table's rows for a past day."""
    return day.toordinal() >= ARCHIVE_START.toordinal() and not _in_gap(table, day)


def is_expected(table: str, month: date) -> bool:
    """Whether a month's archive should have a file for a table. Some have one only if they changed."""
    only_changes = table in DEFINITION_TABLES or table in LINK_OFFER_TABLES
    has_begun = month >= _FIRST_ARCHIVED.get(table, date.min)
    return has_begun and not only_changes and not _in_gap(table, month)


def format_fetch_command(first: date | None, last: date | None, directory: str, options: str = "") -> str:
    command = "nemclear fetch --start " + (f"{first:%Y-%m-%d}" if first else "DAY")
    command += f" --end {last:%Y-%m-%d}" if last and last != first else ""
    return command + options + (f" --out {shlex.quote(directory)}" if directory else "")


def remedy(table: str, first: date | None = None, last: date | None = None, folder: str = "") -> str:
    """A sentence that says how to get a table for some days into a folder, or that the site lacks it."""
    command = partial(format_fetch_command, first, last, folder)
    lacked = next((day for day in (first, last) if day and not site_has(table, day)), None)
    if table == WEBSITE_TABLE:
        return WEBSITE_REMEDY
    if lacked and lacked.toordinal() < ARCHIVE_START.toordinal():
        return f"NEMWeb's archive begins in {ARCHIVE_START:%B %Y}."
    if lacked and table in REBIDS_BEHIND:
        return (
            f"NEMWeb has no {table} for {lacked:%B %Y}; "
            f"`{command(' --case-files')}` gets case files, which hold the same offers."
        )
    if lacked:
        return f"NEMWeb has no {table} for {lacked:%B %Y}."
    if table in DEFINITION_TABLES:
        return (
            f"`{command()}` gets every definition in force "
            f"that took effect between {ARCHIVE_START:%B %Y} and the last monthly archive."
        )
    sentence = f"`{command(f' --table {table}')}` gets it."
    if first and (day := TRUNCATED_DAYS.get(table)) and first <= day <= (last or first):
        return f"{sentence} {describe_truncation(day).format(table)}"
    return sentence


def describe_truncation(day: date) -> str:
    """Return a sentence about one of `TRUNCATED_DAYS`, with a `{}` for the names of the tables."""
    return (
        f"The monthly archive of {{}} stops at 04:00 on {day}. The rest of that day is in a report that "
        "the site keeps for about a year, and in case files (--case-files)."
    )


def _in_gap(table: str, day: date) -> bool:
    return any(first <= f"{day:%Y-%m}" <= last for first, last in _GAPS.get(table, ()))
