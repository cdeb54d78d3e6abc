"""The rows of the bid tables that were in force: one for each interval, unit, service and direction."""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd

from nemclear.clients.aemo.mms.bid_types import BAND_PRICES, BAND_SIZES, SERVICE_OF
from nemclear.clients.aemo.mms.columns import FAST_START, TRAPEZIUM
from nemclear.clients.aemo.mms.selection import trading_date
from nemclear.clients.aemo.mms_cases.profiles import find_profiles
from nemclear.clients.aemo.mms_cases.rebids import join_periods, select_versions_in_force
from nemclear.clients.aemo.mms_cases.rows import factorize_rows
from nemclear.clients.aemo.mms_cases.window import Window
from nemclear.clients.aemo.notes import FOR_RESERVE
from nemclear.ordc.base.errors import InputError
from nemclear.ordc.base.formatting import format_names

_PERIOD_TERMS = (*BAND_SIZES, *TRAPEZIUM, "MAXAVAIL", "FIXEDLOAD", "ROCUP", "ROCDOWN")

_KEYS = ["DUID", "BIDTYPE", "DIRECTION"]
_INTERVAL_KEYS = ["INTERVAL_DATETIME", *_KEYS]
_TWO_SIDED = ["ENERGY", "RAISEREG", "LOWERREG"]
_DISPATCHED, _REBIDS = ("BIDDAYOFFER_D", "BIDPEROFFER_D"), ("BIDDAYOFFER", "BIDPEROFFER")


class Bids(NamedTuple):
    """`terms` has one row for each distinct bid, and `intervals` one for each bid in each interval.

    The columns of `intervals` are INTERVAL_DATETIME; BID, a row number of `terms`; PASAAVAILABILITY; and
    LATERAVAIL, the availability at the reserve horizon where it could be known at the time.
    """

    terms: pd.DataFrame
    intervals: pd.DataFrame


def read_bids(window: Window, batteries: Collection[str]) -> Bids:
    if tables := _read_table_pair(window, *_DISPATCHED, batteries):
        return _join_dispatched_bids(window, *tables)
    if tables := _read_table_pair(window, *_REBIDS, batteries):
        return _join_rebids(window, *tables)
    raise create_no_offers_error(window)


def create_no_offers_error(window: Window) -> InputError:
    """Name the one of a pair of bid tables that is missing, or else the one that ends early."""
    pair = _REBIDS if window.has_rows(_REBIDS[0]) and not window.has_rows(_DISPATCHED[0]) else _DISPATCHED
    table = pair[window.has_rows(pair[0])]
    return InputError(window.describe_missing(table, "rows for the interval", "there are no offers"))


def _read_table_pair(
    window: Window, daily: str, periodic: str, batteries: Collection[str]
) -> list[pd.DataFrame]:
    """Return both tables, or neither if one has no rows."""
    tables = {}
    for name in (daily, periodic):
        (tables[name],) = window.read(name, after=window.foresight)
        if tables[name].empty:
            return []
    if unknown := sorted(set(tables[daily]["BIDTYPE"].unique()) - set(SERVICE_OF)):
        window.notes.append(f"Offers of an unknown BIDTYPE are left out: {format_names(unknown)}.")
    tables = {name: table[table["BIDTYPE"].isin(list(SERVICE_OF))] for name, table in tables.items()}
    for (name, table), required in zip(tables.items(), (BAND_PRICES, (*BAND_SIZES, "MAXAVAIL")), strict=True):
        if absent := [column for column in required if table[column].isna().all()]:
            raise InputError(window.describe_missing(name, format_names(absent), "its offers cannot be read"))
    if any(table["DIRECTION"].hasnans for table in tables.values()):
        return [_clear_directions(window, name, table, batteries) for name, table in tables.items()]
    return list(tables.values())


def _clear_directions(
    window: Window, name: str, table: pd.DataFrame, batteries: Collection[str]
) -> pd.DataFrame:
    """Only a battery has two offers for one service, so other bids can be joined without DIRECTION."""
    is_sided = table["DUID"].isin(list(batteries)) & table["BIDTYPE"].isin(_TWO_SIDED)
    if ambiguous := sorted(table.loc[is_sided & table["DIRECTION"].isna(), "DUID"].unique()):
        consequence = f"offers to generate cannot be told from bids to charge, for {format_names(ambiguous)}"
        raise InputError(window.describe_missing(name, "DIRECTION", consequence))
    return table.assign(DIRECTION=table["DIRECTION"].where(is_sided, ""))


def _join_dispatched_bids(window: Window, days: pd.DataFrame, periods: pd.DataFrame) -> Bids:
    """The _D tables hold only the offer that each interval was dispatched from."""
    if not window.perfect_foresight:
        window.notes.append(
            f"{FOR_RESERVE}BIDPEROFFER_D does not show what was then offered for later intervals, so a "
            "scheduled unit's availability at the horizon is its present one."
        )
    days = days[days["SETTLEMENTDATE"] == trading_date(window.times[0])]
    profile_numbers, profiles = find_profiles(window, days, periods)
    periods = periods.assign(LATERAVAIL=np.nan, PROFILE=profile_numbers)
    terms, intervals = _encode_bids(window, periods, (*_PERIOD_TERMS, "PROFILE"))
    terms = terms.merge(days, how="left", on=_KEYS)
    has_version = terms["PROFILE"].notna()
    terms.loc[has_version, list(FAST_START)] = profiles.loc[terms.loc[has_version, "PROFILE"]].to_numpy()
    return Bids(terms, intervals)


def _join_rebids(window: Window, versions: pd.DataFrame, periods: pd.DataFrame) -> Bids:
    for name, table in zip(_REBIDS, (versions, periods), strict=True):
        if table["OFFERDATE"].hasnans:
            raise InputError(window.describe_missing(name, "OFFERDATE", "rebids cannot be put in order"))
    if versions["FIRSTDISPATCH"].isna().all():
        window.notes.append(
            "BIDDAYOFFER has no FIRSTDISPATCH, so a rebid counts from the first interval to begin after it "
            "arrived, and a unit that let an earlier day's offer stand is left out. Case files are exact."
        )
    times = sorted({*window.times, *(time + window.foresight for time in window.times)})
    version_keys = ["SETTLEMENTDATE", *_KEYS, "OFFERDATE"]
    in_force = select_versions_in_force(versions[[*version_keys, "FIRSTDISPATCH"]], _KEYS, times)
    energy = in_force[in_force["BIDTYPE"] == "ENERGY"]
    bids = _add_later_availability(
        join_periods(in_force, periods, version_keys[1:]),
        join_periods(energy, periods, version_keys[1:], window.horizon),
    )
    terms, intervals = _encode_bids(window, bids, (*_PERIOD_TERMS, "SETTLEMENTDATE", "OFFERDATE"))
    daily_terms = versions[[*version_keys, *BAND_PRICES, *FAST_START, "PARTICIPANTID"]]
    return Bids(terms.merge(daily_terms.drop_duplicates(version_keys, keep="last"), how="left"), intervals)


def _encode_bids(window: Window, bids: pd.DataFrame, columns: Collection[str]) -> Bids:
    """Keep the window's intervals, and store each bid with equal `columns` once."""
    if window.perfect_foresight:
        energy = bids[bids["BIDTYPE"] == "ENERGY"]
        outcomes = energy.assign(INTERVAL_DATETIME=energy["INTERVAL_DATETIME"] - window.horizon)
        bids = _add_later_availability(bids.drop(columns="LATERAVAIL"), outcomes)
    # An FCAS offer with nothing available cannot be enabled, and a third of all rows are such offers.
    is_used = ((bids["BIDTYPE"] == "ENERGY") | (bids["MAXAVAIL"] > 0)).to_numpy()
    is_used = is_used & bids["INTERVAL_DATETIME"].between(window.times[0], window.times[-1]).to_numpy()
    codes, terms = factorize_rows(bids, _KEYS, list(columns))
    bid_numbers, used_codes = pd.factorize(codes[is_used])
    intervals = bids.loc[is_used, ["INTERVAL_DATETIME", "PASAAVAILABILITY", "LATERAVAIL"]]
    return Bids(terms.iloc[used_codes].reset_index(drop=True), intervals.assign(BID=bid_numbers))


def _add_later_availability(bids: pd.DataFrame, later: pd.DataFrame) -> pd.DataFrame:
    later = later[_INTERVAL_KEYS].assign(LATERAVAIL=later["MAXAVAIL"])
    return bids.merge(later, how="left", on=_INTERVAL_KEYS)
