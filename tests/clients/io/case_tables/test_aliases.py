"""Cases under AEMO's, NEMOSIS's and nempy's names, and with unread data. All are synthetic."""

import pandas as pd
import pytest

from nemclear import InputError, Offer, read_case
from tests.clients.io.case_tables.test_case_tables import MINIMAL_TABLES

AEMO_TABLES = {
    "case": MINIMAL_TABLES["case"],
    "DISPATCHREGIONSUM": "SETTLEMENTDATE,REGIONID,TOTALDEMAND\n2026/01/15 16:40:00,SA1,15\n",
    "DUDETAILSUMMARY": "DUID,REGIONID,DISPATCHTYPE,TRANSMISSIONLOSSFACTOR,DISTRIBUTIONLOSSFACTOR,STARTTYPE\n"
    "A,SA1,GENERATOR,0.8,0.5,SLOW\nB,SA1,BIDIRECTIONAL,1,1,FAST\n",
    "BIDDAYOFFER_D": "DUID,BIDTYPE,DIRECTION,VERSIONNO,PRICEBAND1,PRICEBAND2,T1\n"
    "A,ENERGY,GEN,3,-800,20,0\nA,RAISE6SEC,GEN,1,1,2,\nB,ENERGY,LOAD,1,5,6,0\n",
    "BIDPEROFFER_D": "DUID,BIDTYPE,DIRECTION,BANDAVAIL1,BANDAVAIL2,MAXAVAIL,ROCUP,FIXEDLOAD,"
    "ENABLEMENTMIN,LOWBREAKPOINT,HIGHBREAKPOINT,ENABLEMENTMAX\n"
    "A,ENERGY,GEN,10,30,35,3,0,0,0,0,0\nA,RAISE6SEC,GEN,4,0,4,0,0,0,5,30,40\nB,ENERGY,LOAD,7,0,7,,,,,,\n",
}


@pytest.fixture
def read_csv_case(tmp_path):
    def read_tables(tables):
        for name, text in tables.items():
            if text is not None:
                (tmp_path / (name if "." in name else f"{name}.csv")).write_text(text, encoding="utf-8")
        return read_case(tmp_path)

    return read_tables


def test_aemo_bids_are_joined_converted_and_referred_to_node(read_csv_case, caplog):
    generator, battery = read_csv_case(AEMO_TABLES).units
    trapezium = {
        "enablement_min_mw": 0,
        "low_breakpoint_mw": 5,
        "high_breakpoint_mw": 30,
        "enablement_max_mw": 40,
    }
    # The loss factor is 0.8 x 0.5, and -800 / 0.4 lies below the floor.
    assert generator.offers == (
        Offer(prices=(-1000, 50), mw=(10, 30), max_mw=35, ramp_up_mw_per_hour=180),
        Offer(service="raise_6s", prices=(1, 2), mw=(4, 0), max_mw=4, trapezium=trapezium),
    )
    assert (battery.kind, battery.offers) == (
        "battery",
        (Offer(side="load", prices=(5, 6), mw=(7, 0), max_mw=7),),
    )
    for note in ("divided energy prices", "FIXEDLOAD of 0", "TOTALDEMAND", "from MW/min", "'STARTTYPE'"):
        assert note in caplog.text


def test_nempy_dataframes_are_read():
    case = read_case(
        {
            "case": pd.DataFrame({"setting": ["interval_end"], "value": ["2026-01-15 16:40"]}),
            "demand": pd.DataFrame({"region": ["NSW", "VIC"], "demand": [120.0, 0]}),
            "unit_info": pd.DataFrame({"unit": ["A"], "region": "NSW", "dispatch_type": "generator"}),
            "volume_bids": pd.DataFrame({"unit": ["A"], "1": 20.0, "2": 50.0, "ramp_up_rate": 600}),
            "price_bids": pd.DataFrame({"unit": ["A"], "dispatch_type": "generator", 1: 50.0, 2: 60.0}),
            "interconnectors": pd.DataFrame(
                {"interconnector": ["L"], "to_region": "VIC", "from_region": "NSW", "max": 100, "min": -120}
            ),
        }
    )
    assert case.units[0].offers == (Offer(prices=(50, 60), mw=(20, 50), ramp_up_mw_per_hour=600),)
    assert (case.regions[0].demand_mw, case.interconnectors[0].min_mw) == (120, -120)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"offers": "unit,P1,Q1\nA,5,20\n"}, "offers.csv: header: the column 'P1' is not read"),
        ({"offers": "unit,price,mw,Price 2 (old)\nA,5,20,6\n"}, r"Price 2 \(old\)"),
        ({"offers": "unit,price,mw,PRICEBAND1\nA,5,20,6\n"}, "is not read.* another column says the same"),
        ({"offers": "unit,price,mw,Ramp up\nA,5,20,6\n"}, "'Ramp up' states no unit"),
        ({"offers": "unit,price,mw,RAMPUPRATE\nA,5,20,6\n"}, "MW/min in bids"),
        ({"offers": "unit,price,,mw\nA,5,7,20\n"}, "'column 3' is not read"),
        ({"offers": "unit,price,mw,Market type\nA,5,20,FCAS\n"}, "'Market type' is not read"),
        ({"offers": "unit,Price ($/GJ),mw\nA,5,20\n"}, r"is in '\$/GJ', which is not converted"),
        ({"offers": "unit,price,mw,max_mw\nA,5,20,-\n"}, "line 2, column max_mw: '-' could be zero or no"),
        ({"offers": "unit,price,mw,DIRECTION\nA,5,20,LOAD\n"}, "line 2, column side: .* takes no side"),
        ({"offers": "unit,price,mw\nA,5,20\nB,20"}, "line 3: only 2 of 3 cells.* truncated"),
        ({"offers": "unit,price,mw\nA,5,20\nTorrens Isl"}, "line 3: only 1 of 3 cells"),
        ({"units": "id,region,MAXAVAIL\nA,SA1,5\nB,SA1,5\n"}, "move it to the table offers"),
        ({"units": "id,region,In service\nA,SA1,no\nB,SA1,yes\n"}, "'In service' is not read"),
        ({"units": "id,region,UIGF\nA,SA1,0\nB,SA1,5\n"}, "line 2: AEMO gives scheduled units"),
        ({"regions": "id,Demand (MWh)\nSA1,15\n"}, "is in 'MWh', which is not converted"),
        ({"regions": "id,demand_mw\nSA1,15\nTotal,40\n"}, "line 3: this row of totals does not add up"),
        ({"offers": None, "Sheet1": MINIMAL_TABLES["offers"]}, "'sheet1' is not read.* the table offers"),
        ({"offers": None, "stack": "who,a,b\nA,5,20\n"}, "'stack' is not read"),
        ({"offers": None, "offers.xls": "x"}, "xls files are not read"),
        ({"bids": MINIMAL_TABLES["offers"]}, "'bids' is not read"),
        ({"outages": "who\nA\n"}, "'outages' is not read"),
        ({"offers": None, "price_bids": "unit,1\nA,5\n"}, "price_bids.csv: line 2, column mw_1: .* missing"),
        (
            {"interconnectors": "id,REGIONFROM,REGIONTO,IMPORTLIMIT,EXPORTLIMIT\nL,SA1,B,5,9\n"},
            "the sign of IMPORTLIMIT",
        ),
    ],
)
def test_unread_or_ambiguous_data_that_might_affect_prices_is_refused(read_csv_case, changes, message):
    with pytest.raises(InputError, match=message):
        read_csv_case(MINIMAL_TABLES | changes)


def test_comments_and_result_tables_are_ignored_with_note(read_csv_case, caplog):
    changes = {
        "offers": "unit,price,mw,Note: old price,Year\nA,5,20,4,1967\nB,20,20,,2001\n",
        "notes on bids": MINIMAL_TABLES["offers"],
        "targets": "interval_end,unit,region,service,mw\n2026-01-15T16:40:00+10:00,A,SA1,energy,15\n",
    }
    assert read_csv_case(MINIMAL_TABLES) == read_csv_case(changes)
    assert all(name in caplog.text for name in ("'Note: old price', 'Year'", "'notes_on_bids'", "'targets'"))


def test_setting_ids_are_matched_case_insensitively(read_csv_case):
    case = read_csv_case(MINIMAL_TABLES | {"case": MINIMAL_TABLES["case"] + "what_if.initial_mw.a,3\n"})
    assert case.what_if.initial_mw == {"A": 3}


def test_ids_that_differ_only_in_case_stay_distinct(read_csv_case):
    changes = {"units": "id,region\nAb,SA1\naB,SA1\n", "offers": "unit,price,mw\naB,5,20\n"}
    assert [len(unit.offers) for unit in read_csv_case(MINIMAL_TABLES | changes).units] == [0, 1]
    with pytest.raises(InputError, match="unknown unit 'AB'"):
        read_csv_case({"offers": "unit,price,mw\nAB,5,20\n"})
