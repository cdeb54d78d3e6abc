import pytest
from pytest import approx

from nemclear.clients.studies.replay.partitions import Unreadable
from nemclear.clients.studies.replay.plan import plan_history, read_history
from nemclear.ordc.base.errors import InputError
from tests.clients.aemo.mms.reports import at
from tests.clients.aemo.mms_cases.market import DAY, NOON, STEP, Market, bands
from tests.clients.aemo.mms_cases.whole_market import battery, solution, whole_market


def test_offers_are_referred_and_one_that_stands_is_shared(tmp_path):
    first, second = (interval.case.units[0] for interval in Market(tmp_path, 2).history())
    offer = first.offer()
    assert offer.prices[:2] == (-1000, 50)
    assert (offer.max_mw, offer.ramp_up_mw_per_hour, offer.ramp_down_mw_per_hour) == (300, 180, 120)
    assert (first.participant, first.loss_factor) == ("BIGCO", 0.4)
    assert second.offer() is offer


def test_the_loss_factor_is_that_of_the_day(tmp_path):
    market = Market(tmp_path)
    market.unit("COAL", "NSW1", START_DATE=at("2024-09-11T00:00"), TRANSMISSIONLOSSFACTOR=2)
    assert market.units()["COAL"].loss_factor == 0.4


def test_batteries_pairs_and_demand_response(tmp_path):
    market = Market(tmp_path)
    market.unit("BESS", "NSW1", DISPATCHTYPE="BIDIRECTIONAL", TRANSMISSIONLOSSFACTOR=0.5, SECONDARY_TLF=0.8)
    market.bid("BESS", [80], [10])
    market.bid("BESS", [30], [20], direction="LOAD")
    market.unit("OLDG", "QLD1", "Battery Storage", STATIONID="OLD")
    market.unit("OLDL", "QLD1", DISPATCHTYPE="LOAD", STATIONID="OLD")
    market.unit("DR", "QLD1", DISPATCHTYPE="LOAD")
    for name, direction in (("OLDG", "GEN"), ("OLDL", "LOAD"), ("DR", "GEN")):
        market.bid(name, [1], [5], direction=direction)
    units = market.units()
    assert [units["BESS"].offer(side=side).prices[0] for side in ("generation", "load")] == [100, 60]
    assert {name: (unit.kind, unit.technology) for name, unit in units.items() if name != "COAL"} == {
        "BESS": ("battery", "battery"),
        "OLDG": ("generator", "battery"),
        "OLDL": ("load", "battery"),
        "DR": ("demand_response", "demand_response"),
    }
    # The merit order has the battery charge, since it values energy at $60 and coal sells at $50.
    assert units["BESS"].initial_mw == -20


@pytest.mark.parametrize("first_dispatch", [True, False])
def test_the_rebid_in_force_and_only_what_it_said_of_later(tmp_path, first_dispatch):
    market = Market(tmp_path, 4)
    del market.tables["BID,BIDDAYOFFER_D"], market.tables["BID,BIDPEROFFER_D"]
    # Period 97 ends at 12:05, and the horizon of the first interval is period 103.
    versions = [
        ("2024-09-09T11:00", "2024-09-10T04:05", 300, 250),
        ("2024-09-10T12:06", "2024-09-10T12:15", 200, 0),
    ]
    for made, used, now_mw, later_mw in versions:
        key = {"SETTLEMENTDATE": DAY, "DUID": "COAL", "BIDTYPE": "ENERGY", "BIDOFFERDATE": at(made)}
        stated = {"FIRSTDISPATCH": at(used)} if first_dispatch else {}
        market.add("YESTBID,BIDDAYOFFER", **key, **stated, **bands("PRICEBAND", 20))
        for period, mw in ((1, now_mw), (103, later_mw)):
            market.add("YESTBID,BIDPEROFFER", **key, PERIODID=period, MAXAVAIL=mw, **bands("BANDAVAIL", 300))
    coal = [interval.case.units[0] for interval in market.history()]
    assert [unit.offer().max_mw for unit in coal] == [300, 300, 200, 200]
    assert [unit.later_availability_mw for unit in coal] == [250, 250, 0, 0]
    assert market.units(perfect_foresight=True)["COAL"].later_availability_mw == 0


def with_farms(market):
    for name, fuel, mw in (("WIND1", "Wind", 100), ("WIND2", "Wind", 300), ("SUN", "Solar", 50)):
        market.unit(name, "QLD1", fuel, SCHEDULE_TYPE="SEMI-SCHEDULED")
        market.bid(name, [-50], [mw])
    return market


def test_regional_wind_and_solar_are_spread_with_their_forecasts(tmp_path):
    market = with_farms(Market(tmp_path))
    market.region_rows("QLD1")[0] |= {"SS_WIND_AVAILABILITY": 80, "SS_SOLAR_AVAILABILITY": 0}
    for time, wind_mw, solar_mw in ((NOON, 80, 0), (NOON + 6 * STEP, 40, 20)):
        forecast = {"REGIONID": "QLD1", "SS_WIND_UIGF": wind_mw, "SS_SOLAR_UIGF": solar_mw}
        market.add("P5MIN,REGIONSOLUTION", RUN_DATETIME=NOON, INTERVAL_DATETIME=time, **forecast)
    found = {name: (unit.forecast_mw, unit.later_availability_mw) for name, unit in market.units().items()}
    assert found == {"COAL": (None, None), "WIND1": (20, 10), "WIND2": (60, 30), "SUN": (0, 20)}


def test_wind_with_no_forecast_at_all_is_refused(tmp_path):
    with pytest.raises(InputError, match="Without DISPATCHLOAD, wind and solar are unknown"):
        with_farms(Market(tmp_path)).history()


def test_measurements_take_the_place_of_estimates(tmp_path):
    market = Market(tmp_path)
    estimated = market.history()[0].case
    assert (estimated.units[0].initial_mw, estimated.rules.ramp_limits) == (approx(190), False)
    market.add("DISPATCH,UNIT_SCADA", SETTLEMENTDATE=NOON, DUID="COAL", SCADAVALUE=171)
    assert market.units()["COAL"].initial_mw == 171
    market.add(
        "DISPATCH,UNIT_SOLUTION",
        SETTLEMENTDATE=NOON,
        DUID="COAL",
        INITIALMW=172,
        RAMPUPRATE=90,
        TOTALCLEARED=9,
    )
    (measured,) = market.history()
    coal = measured.case.units[0]
    assert (coal.initial_mw, coal.scada_ramp_up_mw_per_hour, measured.case.rules.ramp_limits) == (
        172,
        90,
        True,
    )
    assert measured.targets_mw == {("COAL", "energy"): 9}


def test_a_fast_start_clock_runs_from_commitment(tmp_path):
    market = Market(tmp_path)
    market.unit("GT", "NSW1")
    market.bid("GT", [90], [50], daily={"T1": 7, "T2": 4, "T3": 20, "T4": 5, "MINIMUMLOAD": 10})
    for before, mode in enumerate([3, 3, 2, 1, 0]):
        market.add(
            "DISPATCH,UNIT_SOLUTION",
            SETTLEMENTDATE=NOON - before * STEP,
            DUID="GT",
            DISPATCHMODE=mode,
            INITIALMW=0,
        )
    state = market.units()["GT"].fast_start.state
    assert (state.mode, state.minutes) == (3, 15 - 7 - 4)


def test_a_bad_bid_fails_its_interval_alone(tmp_path):
    market = Market(tmp_path, 3)
    market.tables["BID,BIDPEROFFER_D"][1]["BANDAVAIL2"] = -5
    (partition,) = plan_history(market.save())
    first, second, third = partition.read()
    assert isinstance(second, Unreadable)
    assert second.label == "2024-09-10T12:10:00+10:00"
    assert second.cause.startswith("COAL's ENERGY bid, mw[1]")
    assert third.case.interval_end - first.case.interval_end == 2 * STEP


@pytest.mark.parametrize(("available_mw", "warned"), [(300, False), (400, True)])
def test_bid_tables_that_lack_units_are_noticed(tmp_path, available_mw, warned):
    market = Market(tmp_path)
    market.region_rows("NSW1")[0]["AVAILABLEGENERATION"] = available_mw
    assert any("Offers are missing" in note for note in market.history()[0].approximations) == warned


def test_an_unregistered_unit_is_named(tmp_path):
    market = Market(tmp_path)
    market.bid("GHOST", [1], [5])
    assert any("DUDETAILSUMMARY" in note and "GHOST" in note for note in market.history()[0].approximations)


@pytest.mark.parametrize(
    ("available_mw", "initial_mw", "before", "state"),
    [
        (50, 30, {"DISPATCHMODE": 0, "TOTALCLEARED": 30}, (4, 5)),
        (50, 0.5, {"DISPATCHMODE": 0, "TOTALCLEARED": 30}, (0, 0)),
        (50, 30, {"DISPATCHMODE": 0, "TOTALCLEARED": 0}, (0, 0)),
        (50, 0, {"DISPATCHMODE": 2, "DISPATCHMODETIME": 3}, (2, 3)),
        (0, 0, {"DISPATCHMODE": 2, "DISPATCHMODETIME": 3}, (4, 5)),
        (0, 30, {"DISPATCHMODE": 0}, (4, 5)),
        (0, 0, {"DISPATCHMODE": 0}, (0, 0)),
    ],
)
def test_the_fast_start_resets(tmp_path, available_mw, initial_mw, before, state):
    market = Market(tmp_path)
    market.unit("GT", "NSW1")
    market.bid("GT", [90], [50], daily={"T1": 7, "T2": 4, "T3": 20, "T4": 5}, MAXAVAIL=available_mw)
    solution(market, "GT", NOON - STEP, **before)
    solution(market, "GT", INITIALMW=initial_mw)
    found = market.units()["GT"].fast_start.state
    assert (found.mode, found.minutes) == state


def test_a_batterys_published_rates_limit_its_energy_but_not_its_regulation(tmp_path):
    market = Market(tmp_path)
    battery(market)
    solution(market, "BAT", INITIALMW=0, RAMPUPRATE=120, RAMPDOWNRATE=600, RAISEREGAVAILABILITY=5)
    unit = market.units()["BAT"]
    assert (unit.scada_ramp_up_mw_per_hour, unit.scada_ramp_down_mw_per_hour) == (None, None)
    rates = [(offer.side, offer.ramp_up_mw_per_hour, offer.ramp_down_mw_per_hour) for offer in unit.offers]
    assert rates == [("generation", 120, 600), ("load", 600, 120)]


def test_a_batterys_charge_and_the_regulation_that_moves_it(tmp_path):
    storage = whole_market(tmp_path).units()["BAT"].storage
    assert (storage.stored_mwh, storage.capacity_mwh, storage.charge_efficiency) == (30, 100, 0.9)
    assert (storage.raise_reg_usage, storage.lower_reg_usage) == (0.2, 0)


def test_one_bid_table_without_direction_still_matches_the_other(tmp_path):
    market = Market(tmp_path)
    del market.tables["BID,BIDDAYOFFER_D"][0]["DIRECTION"]
    assert market.units()["COAL"].offer().prices[1] == 50


def test_telemetry_for_a_few_units_does_not_start_the_rest_from_zero(tmp_path):
    market = with_farms(Market(tmp_path))
    market.region_rows("QLD1")[0] |= {"SS_WIND_AVAILABILITY": 80, "SS_SOLAR_AVAILABILITY": 0}
    solution(market, "WIND1", INITIALMW=33, UIGF=35)
    case = market.history()[0].case
    found = {unit.id: (unit.initial_mw, unit.forecast_mw) for unit in case.units}
    assert (found["WIND1"], found["WIND2"][1], case.rules.ramp_limits) == ((33, 35), 45, False)
    assert found["COAL"][0] == approx(110)


@pytest.mark.parametrize(
    ("effective", "stated", "cap"), [("2024", 9000, 9000), ("2020", 9000, 9000), ("2023", 16_600, 17_500)]
)
def test_aemos_price_limits_hold_unless_the_table_is_out_of_date(tmp_path, effective, stated, cap):
    market = Market(tmp_path)
    market.tables["BID,BIDDAYOFFER_D"][0]["PRICEBAND10"] = 20_000
    for year, voll in ((effective, stated), ("2025", 1)):
        version = {"EFFECTIVEDATE": at(f"{year}-07-01T00:00"), "VERSIONNO": 1}
        market.add("MARKET_CONFIG,MARKET_PRICE_THRESHOLDS", **version, VOLL=voll, MARKETPRICEFLOOR=-900)
    case = market.history()[0].case
    assert (case.price_cap, case.rules.price_floor) == (cap, -900)
    assert case.units[0].offer().prices[::9] == (-900, cap)


def test_risks_come_from_aemo_and_from_the_size_of_one_set(tmp_path):
    market = whole_market(tmp_path)
    market.tables["BID,BIDPEROFFER_D"][0]["PASAAVAILABILITY"] = 320
    later = {"RUN_DATETIME": NOON + 5 * STEP, "INTERVAL_DATETIME": NOON + 11 * STEP, "REGIONID": "NSW1"}
    market.add("PDPASA,REGIONSOLUTION", **later, LCR=999)
    (interval,) = market.history()
    region = interval.case.regions[0]
    assert (region.lcr_mw, region.lcr2_mw, region.fum_mw) == (70, 120, 30)
    assert (interval.published_lack_of_reserve, interval.physical_mw) == (
        {"NSW1": 1, "QLD1": 1},
        {"COAL": 320},
    )
    assert {u.id: u.risk_mw for u in interval.case.units} == {
        "BAT": None,
        "COAL": 100,
        "GT": 25,
        "WIND": None,
    }


def test_a_largest_risk_whose_sets_are_unknown_is_named(tmp_path):
    market = Market(tmp_path)
    # COAL's output must exceed the rating of the direct-current link into its region.
    market.region_rows("NSW1")[0]["TOTALDEMAND"] = 250
    assert any(note.endswith("That unit: COAL.") for note in market.history()[0].approximations)


def test_files_and_offers_that_go_unread_are_named(tmp_path):
    market = Market(tmp_path)
    market.bid("COAL", [1], [5], "INERTIA")
    market.save()
    (tmp_path / "DISPATCHLOAD.csv").write_text("time,unit,mw\n")
    notes = next(read_history(tmp_path)).approximations
    assert {"INERTIA.", "DISPATCHLOAD.csv."} <= {note.rpartition(" ")[2] for note in notes}
