"""Which days and months of each table a span of whole days needs."""

from collections.abc import Sequence
from datetime import date

from nemclear.clients.aemo.mms.catalogue import REPLAY_TABLES, TABLES, MmsTable
from nemclear.clients.aemo.mms.columns import FREQUENCY_PAYMENTS_BEGAN
from nemclear.clients.aemo.nemweb.dates import DAY, by_month, days_from, days_text, month_of, runs
from nemclear.clients.aemo.nemweb.holdings import (
    CAUSER_PAYS_TABLE,
    DEFINITION_TABLES,
    REBIDS_BEHIND,
    TRUNCATED_DAYS,
    WEBSITE_REMEDY,
    WEBSITE_TABLE,
)
from nemclear.clients.aemo.nemweb.plan import Plan, is_by_trading_day
from nemclear.ordc.base.errors import InputError

# Without these there is no replay.
_ESSENTIAL = ("DISPATCHREGIONSUM", "DUDETAILSUMMARY", *REBIDS_BEHIND)
_FOR_FITTING = ("P5MIN_REGIONSOLUTION", "DISPATCHREGIONSUM")


def plan_replay(plan: Plan, first: date, last: date) -> None:
    """Every table that a replay reads, but for the constraint definitions that these will name."""
    for table in (TABLES[name] for name in REPLAY_TABLES if name not in DEFINITION_TABLES):
        required = table.name in _ESSENTIAL
        if table.name == CAUSER_PAYS_TABLE:
            _plan_causer_pays_factors(plan, first, last)
        elif not table.dated_by:
            plan.add_standing(table, month_of(last), required)
        elif table.name in REBIDS_BEHIND.values():
            # Only its fast-start profiles are needed, so the month of standing offers is not.
            plan.lack(table, plan.add_days(table, days_from(first - DAY, last), required), required)
        elif (lacking := _plan_dated(plan, table, first, last, required)) and table.name in REBIDS_BEHIND:
            _plan_rebids(plan, TABLES[REBIDS_BEHIND[table.name]], lacking, first)
        else:
            plan.lack(table, lacking, required)
    if first.day == 1:
        # A fast-start unit's state comes from the intervals before.
        plan.add_month(TABLES["DISPATCHLOAD"], month_of(first, -1))
    if first - DAY == TRUNCATED_DAYS["DISPATCHLOAD"]:
        plan.add_truncated_day(TABLES["DISPATCHLOAD"], first - DAY)


def plan_tables(plan: Plan, tables: Sequence[MmsTable], first: date, last: date) -> None:
    for table in tables:
        if table.name == WEBSITE_TABLE:
            raise InputError(WEBSITE_REMEDY, "tables")
        if table.name == CAUSER_PAYS_TABLE:
            _plan_causer_pays_factors(plan, first, last)
        elif table.dated_by or table.name in DEFINITION_TABLES:
            lacking = _plan_dated(plan, table, first, last, required=True)
            plan.lack(table, lacking, required=True)
            if lacking and table.name in REBIDS_BEHIND:
                plan.note("Case files hold those months' offers, and so do BIDDAYOFFER and BIDPEROFFER.")
        else:
            for month in by_month(days_from(first, last)):
                plan.add_standing(table, month, required=True)


def plan_case_files(plan: Plan, first: date, last: date) -> None:
    """Intervals ending by 04:00 are in the zip of the day before. Days with no zip yet come as tables."""
    for run in runs(plan.add_case_files(days_from(first - DAY, last))):
        failures = len(plan.missing)
        plan_replay(plan, max(run[0], first), min(run[-1] + DAY, last))
        if len(plan.missing) > failures:
            plan.missing.insert(failures, f"case files for {days_text(run)}")
        else:
            plan.note(f"The site has no case files for {days_text(run)}, so tables take their place.")


def plan_forecasts(plan: Plan, first: date, last: date) -> None:
    """Five-minute pre-dispatch beside what then happened."""
    for table in map(TABLES.__getitem__, _FOR_FITTING):
        plan.lack(table, plan.add_days(table, days_from(first, last), required=True), required=True)


def _plan_dated(plan: Plan, table: MmsTable, first: date, last: date, required: bool) -> list[date]:
    """A day's first four hours belong to the trading day before."""
    lacking = plan.add_days(table, days_from(first - DAY * is_by_trading_day(table), last), required)
    if table.daily and table.name not in REBIDS_BEHIND:
        _plan_standing_offers(plan, table, first)
    return lacking


def _plan_causer_pays_factors(plan: Plan, first: date, last: date) -> None:
    """A month's file holds only the factors that were set in it, some weeks before they applied."""
    if first < FREQUENCY_PAYMENTS_BEGAN:
        for month in by_month(days_from(month_of(first, -2), min(last, FREQUENCY_PAYMENTS_BEGAN))):
            plan.add_month(TABLES[CAUSER_PAYS_TABLE], month)


def _plan_rebids(plan: Plan, table: MmsTable, days: Sequence[date], first: date) -> None:
    plan.lack(table, plan.add_days(table, days, required=True), required=True)
    _plan_standing_offers(plan, table, max(days[0], first))
    months = [f"{month:%Y-%m}" for month in by_month(days)]
    span = " to ".join(dict.fromkeys([months[0], months[-1]]))
    plan.note(f"The site has no _D bid tables for {span}, so every rebid takes their place.")
    plan.advice = "Rebids are large. For a few days, case files (--case-files) are smaller, and exact."


def _plan_standing_offers(plan: Plan, table: MmsTable, first: date) -> None:
    """An offer stands until it is replaced, and a month's file runs from its 2nd to the next month's 1st."""
    plan.add_month(table, month_of(first, -1))
