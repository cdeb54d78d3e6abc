from datetime import timedelta

from pytest import approx

from tests.clients.aemo.mms.reports import at
from tests.clients.aemo.mms_cases.market import NOON, STEP, Market

LATER = NOON + 6 * STEP


def later_demand_mw(market, **options):
    return market.history(start=NOON, end=NOON, **options)[0].case.regions[0].later_demand_mw


def test_outcomes_are_used_only_with_perfect_foresight(tmp_path):
    market = Market(tmp_path, 7)
    market.tables["BID,BIDPEROFFER_D"][6]["MAXAVAIL"] = 120
    assert later_demand_mw(market) is None
    assert market.units()["COAL"].later_availability_mw is None
    assert later_demand_mw(market, perfect_foresight=True) == 210
    assert later_demand_mw(market, perfect_foresight=True, horizon_minutes=10) == 170
    assert market.units(perfect_foresight=True)["COAL"].later_availability_mw == 120


def test_the_intervals_own_five_minute_run_is_used_and_no_later_one(tmp_path):
    market = Market(tmp_path, 2)
    for run, mw in ((NOON - STEP, 160), (NOON, 175), (NOON + STEP, 999)):
        for time, demand_mw in ((NOON, 150), (LATER, mw)):
            market.add(
                "P5MIN,REGIONSOLUTION",
                RUN_DATETIME=run,
                INTERVAL_DATETIME=time,
                REGIONID="NSW1",
                TOTALDEMAND=demand_mw,
            )
    assert market.history()[0].case.regions[0].later_demand_mw == 175


def test_predispatch_counts_only_once_it_is_published(tmp_path):
    market = Market(tmp_path)
    for run, (published, rise_mw) in enumerate((("11:31", 60), ("12:01", 600))):
        for count, time in enumerate(("12:00", "12:30", "13:00")):
            row = {"DATETIME": at(f"2024-09-10T{time}"), "LASTCHANGED": at(f"2024-09-10T{published}")}
            market.add(
                "PREDISPATCH,REGION_SOLUTION",
                **row,
                PREDISPATCHSEQNO=run,
                REGIONID="NSW1",
                TOTALDEMAND=count * rise_mw,
            )
    assert later_demand_mw(market) == approx(150 + 60)


def test_without_forecasts_demand_changes_as_on_the_days_before(tmp_path):
    market = Market(tmp_path)
    for days, rise_mw in ((1, 10), (2, 30), (-1, 999)):
        for time, mw in ((NOON, 100), (LATER, 100 + rise_mw)):
            market.add(
                "DISPATCH,REGIONSUM", SETTLEMENTDATE=time - timedelta(days), REGIONID="NSW1", TOTALDEMAND=mw
            )
    assert later_demand_mw(market) == 150 + 20
