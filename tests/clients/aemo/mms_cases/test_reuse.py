"""A day's tables are read once, and unchanged values are the same objects in consecutive intervals."""

import pytest

from nemclear import read_history
from nemclear.ordc.base.errors import InputError
from tests.clients.aemo.mms_cases.market import NOON, STEP, Market
from tests.clients.aemo.mms_cases.whole_market import constrain, solution

# The intervals from 12:05 to 16:10, of which the last two are in the second four-hour window.
INTERVAL_COUNT = 50


@pytest.fixture
def market(tmp_path):
    market = Market(tmp_path, INTERVAL_COUNT)
    market.tables["PARTICIPANT_REGISTRATION,DUDETAILSUMMARY"][0]["CONNECTIONPOINTID"] = "NCOAL"
    market.bid("COAL", [2], [20], "RAISEREG")
    market.unit("GT", "QLD1")
    market.bid("GT", [90], [50], daily={"T1": 7, "T2": 4, "T3": 20, "T4": 5, "MINIMUMLOAD": 10})
    constrain(market, "N>LINE", 360, {"SPDCPC,": {"CONNECTIONPOINTID": "NCOAL", "BIDTYPE": "ENERGY"}})
    (solved,) = market.tables.pop("DISPATCH,CONSTRAINT")
    for index, time in enumerate(market.times):
        market.add("DISPATCH,CONSTRAINT", **solved | {"SETTLEMENTDATE": time, "RHS": 360 + index // 2})
        solution(market, "COAL", time, INITIALMW=100 + index)
        solution(market, "GT", time, INITIALMW=0, RAMPUPRATE=600, RAMPDOWNRATE=600)
    return market


def get_bid_row(market, unit, time, bid_type="ENERGY"):
    key = (unit, time, bid_type)
    rows = market.tables["BID,BIDPEROFFER_D"]
    return next(row for row in rows if (row["DUID"], row["INTERVAL_DATETIME"], row["BIDTYPE"]) == key)


def test_unchanged_values_are_the_same_objects_across_windows(market):
    get_bid_row(market, "COAL", market.times[-1])["MAXAVAIL"] = 250
    first, second, *_, last = (interval.case for interval in market.history())
    assert second.constraints[0] is first.constraints[0]
    assert second.units[1] is first.units[1]
    assert (last.constraints[0].rhs, last.units[0].initial_mw) == (384, 149)
    assert last.constraints[0].unit_factors is first.constraints[0].unit_factors
    assert [offer.max_mw for offer in last.units[0].offers] == [250, 20]
    assert last.units[0].offers[1] is first.units[0].offers[1]
    assert last.units[1].offers[0] is first.units[1].offers[0]
    assert last.units[1].fast_start is first.units[1].fast_start
    assert last.interconnectors[0].losses is first.interconnectors[0].losses


def test_cases_are_valid_and_independent_of_the_requested_span(market):
    for time in market.times[10:20]:
        get_bid_row(market, "COAL", time, "RAISEREG")["MAXAVAIL"] = 0
    cases = [interval.case for interval in market.history()]
    assert [len(cases[index].units[0].offers) for index in (9, 10, 19, 20)] == [2, 1, 1, 2]
    for index in (49, 10):
        (alone,) = market.history(start=market.times[index], end=market.times[index])
        assert alone.case == cases[index] == type(alone.case).parse(alone.case.model_dump())


def test_constraint_drops_a_unit_that_offers_only_in_another_window(market):
    rows = market.tables["BID,BIDPEROFFER_D"]
    rows[:] = [row for row in rows if row["DUID"] == "GT" or row["INTERVAL_DATETIME"] > market.times[47]]
    first, *_, last = (interval.case for interval in market.history())
    assert ([unit.id for unit in first.units], first.constraints[0].unit_factors) == (["GT"], {})
    assert last.constraints[0].unit_factors == {"energy": {"COAL": 1}}


def test_modified_file_is_read_again(tmp_path):
    market = Market(tmp_path)
    assert market.units()["COAL"].offers[0].max_mw == 300
    get_bid_row(market, "COAL", NOON)["MAXAVAIL"] = 250
    assert market.units()["COAL"].offers[0].max_mw == 250


def test_duplicate_bid_fails_only_its_interval(tmp_path):
    market = Market(tmp_path, 2)
    market.add("BID,BIDDAYOFFER_D", **market.tables["BID,BIDDAYOFFER_D"][0] | {"DIRECTION": "LOAD"})
    market.add("BID,BIDPEROFFER_D", **get_bid_row(market, "COAL", NOON + STEP) | {"DIRECTION": "LOAD"})
    intervals = read_history(market.save())
    assert next(intervals).case.interval_end == NOON
    with pytest.raises(InputError, match="COAL: two bids for one service"):
        next(intervals)
