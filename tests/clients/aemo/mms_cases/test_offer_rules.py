"""Fast-start profiles, FCAS offers, demand response and batteries, as history had them."""

import pytest

from nemclear import Constraint, clear
from tests.clients.aemo.mms.reports import at
from tests.clients.aemo.mms_cases.market import bands
from tests.clients.aemo.mms_cases.one_region import (
    DAYS,
    PERIODS,
    SOLUTIONS,
    TOTALS,
    UNITS,
    OneRegion,
    find_notes,
)

MORNING, EVENING = at("2024-09-10T09:00"), at("2024-09-10T20:00")
PROFILE = {"MINIMUMLOAD": 30, "T1": 0, "T2": 5, "T3": 30, "T4": 5}
SLOW_START = dict.fromkeys(PROFILE)


def make_rebid_market(directory, versions, interval_count=1):
    """FAST's daily row has the last of `versions`, which are profiles by OFFERDATE."""
    market = OneRegion(directory, 140, interval_count=interval_count)
    for name, price, mw in (("FAST", 50, 60), ("GAS", 90, 20), ("PEAK", 300, 200)):
        market.add_unit(name, price, mw)
    market.update_rows(DAYS, "FAST", **versions[max(versions)])
    for time, profile in versions.items():
        keys = {"SETTLEMENTDATE": market.day, "DUID": "FAST", "BIDTYPE": "ENERGY", "OFFERDATE": time}
        market.add_row("BIDS,BIDDAYOFFER", **keys, **profile)
    return market


@pytest.mark.parametrize("last_changed", [MORNING, None, at("2024-09-11T04:05")])
def test_profile_is_that_of_the_offer_in_force(tmp_path, last_changed):
    market = make_rebid_market(tmp_path, {MORNING: PROFILE, EVENING: PROFILE | {"T1": 20}})
    market.update_rows(PERIODS, LASTCHANGED=last_changed)
    interval = market.read_interval()
    result = clear(interval.case)
    # FAST reaches its minimum load of 30 MW, and GAS supplies the last 10 MW.
    assert (result.price("VIC1"), result.target_mw("FAST")) == pytest.approx((90, 30))
    assert find_notes(interval, "BIDDAYOFFER ") == []


def test_last_changed_identifies_a_rebid_that_arrived_too_late_or_just_in_time(tmp_path):
    early, late = at("2024-09-10T11:59:58"), at("2024-09-10T12:05:02")
    versions = {MORNING: PROFILE, early: PROFILE | {"T1": 3}, late: PROFILE | {"T1": 20}}
    market = make_rebid_market(tmp_path, versions, interval_count=2)
    for row in market.tables[PERIODS]:
        row["LASTCHANGED"] = MORNING if row["INTERVAL_DATETIME"] == market.times[0] else late
    assert [i.case.units[1].fast_start.t1_minutes for i in market.read_intervals()] == [0, 20]


@pytest.mark.parametrize(("morning", "evening"), [(PROFILE, SLOW_START), (SLOW_START, PROFILE)])
def test_rebid_between_fast_and_slow_start_applies_only_from_its_time(tmp_path, morning, evening):
    unit = make_rebid_market(tmp_path, {MORNING: morning, EVENING: evening}).read_interval().case.units[1]
    assert (unit.fast_start is not None) == (morning == PROFILE)


def test_daily_profile_is_used_and_named_without_its_version(tmp_path):
    interval = make_rebid_market(tmp_path, {EVENING: PROFILE | {"T1": 20}}).read_interval()
    assert interval.case.units[1].fast_start.t1_minutes == 20
    assert find_notes(interval, "BIDDAYOFFER has no profile of the offer in force for FAST")


@pytest.mark.parametrize(("mode", "minutes", "expected"), [(3, 45, 30), (3, 12, 12), (2, 9, 5), (4, 60, 5)])
def test_time_in_mode_is_capped_at_the_modes_length(tmp_path, mode, minutes, expected):
    market = make_rebid_market(tmp_path, {MORNING: PROFILE}, interval_count=2)
    market.update_rows(SOLUTIONS, "FAST", DISPATCHMODE=mode, DISPATCHMODETIME=minutes)
    state = market.read_intervals()[1].case.units[1].fast_start.state
    assert (state.mode, state.minutes) == (mode, expected)


def test_sparse_rebids_are_read(tmp_path):
    market = OneRegion(tmp_path, 50, "2026-04-10T12:05", interval_count=2)
    keys = {"DUID": "COAL", "BIDTYPE": "ENERGY"}
    offered = at("2026-04-09T10:00")
    market.add_row("BIDS,BIDDAYOFFER", **market.tables.pop(DAYS)[0], OFFERDATE=offered)
    del market.tables[PERIODS]
    for first, last, mw in ((1, 97, 80), (98, 288, 60)):
        run = {"TRADINGDATE": market.day, "OFFERDATETIME": offered, "PERIODID": first, "PERIODIDTO": last}
        market.add_row("BIDS,BIDOFFERPERIOD_SPARSE", **keys, **run, MAXAVAIL=mw, **bands("BANDAVAIL", 100))
    assert [interval.case.units[0].offers[0].max_mw for interval in market.read_intervals()] == [80, 60]


def test_fcas_offer_meets_a_requirement_that_the_user_adds(tmp_path):
    market = OneRegion(tmp_path)
    market.add_unit("GAS", 90, 200)
    market.add_bid("GAS", "RAISE6SEC", 4, 40)
    need = Constraint(id="need", sense=">=", rhs=25, region_factors={"raise_6s": {"VIC1": 1}})
    result = clear(market.read_interval().case.replace(constraints=[need]))
    assert (result.price("VIC1", "raise_6s"), result.target_mw("GAS", "raise_6s")) == pytest.approx((4, 25))


@pytest.mark.parametrize(
    ("name", "subtype", "keys"),
    [("DRXV01", None, {}), ("SITE", "WDR", {}), ("SITE", None, {"DIRECTION": "GEN"})],
)
def test_demand_response_is_not_cleared_as_load(tmp_path, name, subtype, keys):
    market = OneRegion(tmp_path, 98, "2022-01-10T12:05")
    market.add_unit("GAS", 90, 200)
    market.add_unit(name, 900, 4, "LOAD")
    market.update_rows(DAYS, **keys)
    market.update_rows(PERIODS, **keys)
    if subtype:
        market.update_rows(UNITS, name, DISPATCHSUBTYPE=subtype)
    interval = market.read_interval()
    result = clear(interval.case)
    assert (result.price("VIC1"), result.target_mw(name)) == pytest.approx((30, 0))
    assert bool(find_notes(interval, "DRXV01 as demand response")) == (name == "DRXV01")


@pytest.mark.parametrize(
    ("name", "end", "is_named"), [("PUMP", "2022-01-10T12:05", True), ("DRAIN", "2020-01-10T12:05", False)]
)
def test_other_loads_consume(tmp_path, name, end, is_named):
    market = OneRegion(tmp_path, 50, end)
    market.add_unit(name, 900, 4, "LOAD")
    interval = market.read_interval()
    assert clear(interval.case).target_mw(name) == pytest.approx(4)
    assert bool(find_notes(interval, f"{name} as loads")) == is_named


@pytest.mark.parametrize(("published_mw", "expected_mw"), [(25, 25), (0, 0), (80, 50), (None, 50)])
def test_battery_regulation_keeps_to_its_published_limit(tmp_path, published_mw, expected_mw):
    market = OneRegion(tmp_path, 20)
    market.add_bid("COAL", "RAISEREG", 70, 60)
    market.add_unit("BAT", 500, 50, "BIDIRECTIONAL", DIRECTION="GEN")
    market.add_bid("BAT", "ENERGY", 100, 50, DIRECTION="LOAD")
    for side in ("GEN", "LOAD"):
        market.add_bid("BAT", "RAISEREG", 1, 40, DIRECTION=side)
    market.update_rows(TOTALS, RAISEREGLOCALDISPATCH=50)
    market.update_rows(SOLUTIONS, "BAT", RAISEREGAVAILABILITY=published_mw)
    result = clear(market.read_interval().case)
    assert result.target_mw("BAT", "raise_reg") == pytest.approx(expected_mw)


@pytest.mark.parametrize(
    ("end", "period"), [("10T00:05", 1), ("10T00:30", 1), ("10T00:35", 2), ("10T12:05", 25), ("11T00:00", 48)]
)
def test_usage_factors_are_half_hourly_by_calendar_day(tmp_path, end, period):
    market = OneRegion(tmp_path, first_end=f"2024-09-{end}")
    market.add_unit("BAT", 500, 50, "BIDIRECTIONAL", DIRECTION="GEN")
    market.update_rows(SOLUTIONS, "BAT", INITIAL_ENERGY_STORAGE=10)
    for number in range(1, 49):
        keys = {"REGIONID": "VIC1", "BIDTYPE": "LOWERREG", "PERIODID": number}
        market.add_row("MARKET_CONFIG,FCASREGUSEFACTORS", **keys, USAGE_FACTOR=number / 100)
    assert market.read_interval().case.units[0].storage.lower_reg_usage == period / 100
