"""Which offer each way of a market link had in force. It may have been made for an earlier day."""

from collections.abc import Iterator, Sequence
from datetime import date, datetime, timedelta

import pandas as pd

from nemclear.clients.aemo.mms.selection import INTERVAL, trading_date
from nemclear.clients.aemo.mms_cases.rebids import FIVE_MINUTE_SETTLEMENT, join_periods
from nemclear.clients.aemo.mms_cases.rows import Row, iter_rows
from nemclear.clients.aemo.mms_cases.window import Window

_TRACKING = "DISPATCH_MNSPBIDTRK"
_HALF_HOURLY, _FIVE_MINUTE = "MNSP_PEROFFER", "MNSP_BIDOFFERPERIOD"
_VERSION = ["OFFERDATE", "VERSIONNO"]
_STANDS = timedelta(days=35)
# The five-minute table was archived under the other's name until then.
_ARCHIVED_APART = date(2024, 8, 1)


def link_bids(window: Window, link_ids: Sequence[str]) -> dict[tuple[datetime, str], Row]:
    """By interval and link: the offer's prices, and its terms for the period as far as they are found."""
    today = trading_date(window.times[0])
    (table,) = window.read(_TRACKING)
    table = table.dropna(subset=["OFFERSETTLEMENTDATE", "OFFEREFFECTIVEDATE"])
    tracked = {(row["SETTLEMENTDATE"], row["LINKID"]): row for row in iter_rows(table)}
    oldest = min([today - _STANDS, *table["OFFERSETTLEMENTDATE"].unique()])
    (offers,) = window.read("MNSP_DAYOFFER", before=today - oldest)
    offers = offers[offers["LINKID"].isin(link_ids)]
    if offers.empty:
        # The periods alone still give the availability.
        offers = _periods(window, today, today)[["SETTLEMENTDATE", "LINKID", *_VERSION]].drop_duplicates()
    in_force = pd.DataFrame(_in_force(window, offers, tracked, link_ids))
    if in_force.empty:
        return {}
    by_day = (_with_terms(window, today, part) for _, part in in_force.groupby("SETTLEMENTDATE"))
    return {(bid["INTERVAL_DATETIME"], bid["LINKID"]): bid for bids in by_day for bid in bids}


def _in_force(
    window: Window, offers: pd.DataFrame, tracked: dict[tuple[datetime, str], Row], link_ids: Sequence[str]
) -> Iterator[Row]:
    """The offer that AEMO's tracking names, or else the last that had arrived when the interval began."""
    ordered = offers.sort_values(["SETTLEMENTDATE", *_VERSION], ascending=False)
    today, days = trading_date(window.times[0]), {row["OFFERSETTLEMENTDATE"] for row in tracked.values()}
    guessed = False
    for link in link_ids:
        own = ordered[ordered["LINKID"] == link]
        past = own["SETTLEMENTDATE"] < today
        latest_first = list(iter_rows(own[~past | own["SETTLEMENTDATE"].isin(days) | (past.cumsum() == 1)]))
        named = {
            (o["SETTLEMENTDATE"], o.get("OFFERDATE"), v): o
            for o in latest_first[::-1]
            for v in (None, o.get("VERSIONNO"))
        }
        for time in window.times if latest_first else ():
            track = tracked.get((time, link), {})
            version = track.get("OFFERSETTLEMENTDATE"), track.get("OFFEREFFECTIVEDATE")
            offer = named.get((*version, track.get("OFFERVERSIONNO"))) or named.get((*version, None))
            if offer is None:
                guessed, began = True, time - INTERVAL
                offer = next((o for o in latest_first if o.get("OFFERDATE", began) <= began), None)
            if offer:
                yield offer | {"INTERVAL_DATETIME": time}
    if guessed and window.has_rows("MNSP_DAYOFFER"):
        table, missing = _TRACKING, "OFFERSETTLEMENTDATE and OFFEREFFECTIVEDATE for some intervals"
        if len(tracked) >= len(window.times) * len(link_ids):
            table, missing = "MNSP_DAYOFFER", f"OFFERDATE that {_TRACKING} names"
        consequence = "a market link's offer is the last that had arrived when the interval began"
        window.notes.append(window.describe_missing(table, missing, consequence))


def _periods(window: Window, today: datetime, day: datetime) -> pd.DataFrame:
    five_minute, half_hourly = window.read(_FIVE_MINUTE, _HALF_HOURLY, before=today - day, after=day - today)
    if len(five_minute):
        return five_minute.assign(VERSIONNO=float("nan"))
    if day >= FIVE_MINUTE_SETTLEMENT:
        return half_hourly
    # In half-hourly offers a zero means no fixed loading.
    return half_hourly.assign(FIXEDLOAD=half_hourly["FIXEDLOAD"].where(half_hourly["FIXEDLOAD"] != 0))


def _with_terms(window: Window, today: datetime, in_force: pd.DataFrame) -> Iterator[Row]:
    """One day's offers beside their periods, matched by as much of the version as both tables state."""
    day = in_force["SETTLEMENTDATE"].iloc[0].to_pydatetime()
    periods = _periods(window, today, day)
    held = [name for name in (_FIVE_MINUTE, _HALF_HOURLY) if window.has_rows(name)]
    table = next(iter(held), _FIVE_MINUTE if day.date() >= _ARCHIVED_APART else _HALF_HOURLY)
    in_force = in_force.assign(SETTLEMENTDATE=today, PERIODS_TABLE=table)
    if periods.empty:
        return iter_rows(in_force)
    stated = [c for c in _VERSION if c in in_force and in_force[c].notna().all() and periods[c].notna().all()]
    keys = ["LINKID", *stated]
    in_force = in_force.astype({c: periods[c].dtype for c in ("SETTLEMENTDATE", *keys)})
    periods = periods.merge(in_force[keys].drop_duplicates()).sort_values(_VERSION)
    periods = periods.drop_duplicates([*keys, "PERIODID"], keep="last")
    periods = periods.drop(columns=[c for c in _VERSION if c not in stated]).assign(SETTLEMENTDATE=today)
    return iter_rows(join_periods(in_force, periods, keys))
