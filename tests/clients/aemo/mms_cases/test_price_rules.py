"""Price caps, administered prices, published prices, and who pays for regulation."""

import pytest

from nemclear import clear, read_history, read_mms_table
from tests.clients.aemo.mms.reports import at, report
from tests.clients.aemo.mms_cases.one_region import PRICES, TOTALS, OneRegion, find_notes

NOON = at("2024-09-10T12:05")
WEBSITE_HEADER = "REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n"


@pytest.mark.parametrize(
    ("day", "cap"),
    [
        ("2009-07-15", 10_000),
        ("2011-01-20", 12_500),
        ("2012-06-30", 12_500),
        ("2013-01-20", 12_900),
        ("2014-01-20", 13_100),
        ("2015-01-20", 13_500),
        ("2015-07-01", 13_800),
    ],
)
def test_shortage_is_priced_at_the_cap_of_its_date(tmp_path, day, cap):
    interval = OneRegion(tmp_path, first_end=f"{day}T12:05").read_interval()
    assert clear(interval.case).price("VIC1") == cap
    assert find_notes(interval, "MARKET_PRICE_THRESHOLDS") == []


@pytest.mark.parametrize(
    ("flags", "trigger", "price"),
    [
        ({"APCFLAG": 1}, "energy", 600),
        ({"APCFLAG": 5, "RAISEREGAPCFLAG": 1}, "energy", 600),
        ({"APCFLAG": 0, "RAISEREGAPCFLAG": 1}, "fcas", 5000),
        ({"APCFLAG": 4}, None, 5000),
        ({"APCFLAG": 16}, None, 5000),
    ],
)
def test_price_flag_marks_an_administered_region(tmp_path, flags, trigger, price):
    market = OneRegion(tmp_path)
    market.add_unit("PEAK", 5000, 200)
    market.add_row(PRICES, SETTLEMENTDATE=NOON, REGIONID="VIC1", RRP=price, ROP=5000, **flags)
    case = market.read_interval().case
    (energy,) = clear(case).prices
    assert (case.regions[0].administered, energy.price, energy.raw_price) == (
        trigger,
        price,
        pytest.approx(5000),
    )


@pytest.mark.parametrize(
    ("start", "end", "flag", "expected"),
    [
        ("09-10T12:10", "09-10T12:15", "ENERGYAPFLAG", [None, "energy", "energy", None]),
        ("09-10T12:15", None, "LOWER6SECAPFLAG", [None, None, "fcas", "fcas"]),
        ("05-08T19:55", None, "ENERGYAPFLAG", [None] * 4),
    ],
)
def test_event_marks_every_interval_of_its_period(tmp_path, start, end, flag, expected):
    market = OneRegion(tmp_path, 50, interval_count=4)
    period = {"EFFECTIVEFROMINTERVAL": at(f"2024-{start}"), "EFFECTIVETOINTERVAL": end and at(f"2024-{end}")}
    market.add_row("AP,APEVENT", APEVENTID=7, **period)
    market.add_row("AP,APEVENTREGION", APEVENTID=7, REGIONID="VIC1", **{flag: 1})
    market.add_row("AP,APEVENTREGION", APEVENTID=6, REGIONID="VIC1", ENERGYAPFLAG=1)
    assert [interval.case.regions[0].administered for interval in market.read_intervals()] == expected


@pytest.mark.parametrize("firm_time", ["12:20:00", "12:00:05"])
@pytest.mark.parametrize("file_names", ["ab", "ba", "aa"])
def test_republished_price_stands_in_any_order_of_files(tmp_path, file_names, firm_time):
    keys = {"SETTLEMENTDATE": NOON, "RUNNO": 1, "REGIONID": "VIC1"}
    firm = keys | {"RRP": 90, "LASTCHANGED": at(f"2024-09-10T{firm_time}"), "PRICE_STATUS": "FIRM"}
    first = keys | {"RRP": 17500, "LASTCHANGED": at("2024-09-10T12:00:05"), "PRICE_STATUS": "NOT FIRM"}
    for name, row in zip(file_names, (firm, first), strict=True):
        with (tmp_path / f"{name}.csv").open("a", newline="") as file:
            file.write(report({PRICES: [row]}))
    assert OneRegion(tmp_path).read_interval().prices == {("VIC1", "energy"): 90}


def test_republished_row_clears_a_value_and_inherits_only_columns_that_its_file_lacks(tmp_path):
    keys = {"SETTLEMENTDATE": NOON, "REGIONID": "VIC1"}
    later = keys | {"RRP": 90, "RAISEREGRRP": None, "LASTCHANGED": at("2024-09-10T12:20")}
    earlier = keys | {"RRP": 300, "RAISEREGRRP": 5, "ROP": 300, "LASTCHANGED": at("2024-09-10T12:00")}
    for name, row in (("a", later), ("b", earlier)):
        (tmp_path / f"{name}.csv").write_text(report({PRICES: [row]}), newline="")
    table = read_mms_table(tmp_path, "DISPATCHPRICE", columns=["RRP", "ROP", "RAISEREGRRP"])
    assert table.iloc[0].dropna().to_dict() == keys | {"RRP": 90, "ROP": 300}


def test_price_and_demand_fills_the_prices_that_dispatchprice_lacks(tmp_path):
    market = OneRegion(tmp_path, interval_count=2)
    market.add_row(PRICES, SETTLEMENTDATE=market.times[1], REGIONID="VIC1", RRP=91.23456)
    rows = "VIC1,2024/09/10 12:05:00,150,90,TRADE\nVIC1,2024/09/10 12:10:00,150,91.23,TRADE\n"
    (tmp_path / "PRICE_AND_DEMAND_202409_VIC1.csv").write_text(WEBSITE_HEADER + rows)
    assert [i.prices["VIC1", "energy"] for i in read_history(market.save())] == [90, 91.23456]


def test_half_hourly_price_and_demand_is_not_compared(tmp_path):
    (tmp_path / "PRICE_AND_DEMAND_201905_VIC1.csv").write_text(
        WEBSITE_HEADER + "VIC1,2019/05/16 12:30,1,90,T\n"
    )
    interval = OneRegion(tmp_path, first_end="2019-05-16T12:30").read_interval()
    assert interval.prices == {}
    assert find_notes(interval, "PRICE_AND_DEMAND has half-hour averages")


def make_regulation_market(directory, end):
    """Regulation costs 20 MW at $60/MWh for five minutes: $100."""
    market = OneRegion(directory, first_end=end)
    market.add_unit("GAS", 90, 200)
    market.add_unit("HYDRO", 95, 200)
    market.add_bid("GAS", "RAISEREG", 60, 40)
    market.update_rows(TOTALS, RAISEREGLOCALDISPATCH=20)
    return market


def get_regulation_charges(interval):
    return {row.payer: row.amount for row in clear(interval.case).allocations if row.service == "raise_reg"}


@pytest.mark.parametrize("scale", [1, 100])
def test_causer_pays_factors_share_the_cost_of_regulation(tmp_path, scale):
    market = make_regulation_market(tmp_path, "2024-09-10T12:05")
    factors = [
        *[("09-01", "BIG", "VCOAL", 0.3), ("09-01", "BIG", "VGAS", 0.3), ("09-01", "SMALL", "VHYDRO", 0.1)],
        *[
            ("08-04", "SMALL", "VHYDRO", 0.5),
            ("09-29", "SMALL", "VHYDRO", 0.6),
            ("01-07", "GONE", "VGAS", 0.2),
        ],
    ]
    for day, participant, point, factor in factors:
        keys = {"EFFECTIVEDATE": at(f"2024-{day}"), "PARTICIPANTID": participant, "CONNECTIONPOINTID": point}
        market.add_row("SETTLEMENT_CONFIG,SETCFG_PARTICIPANT_MPF", **keys, VERSIONNO=1, MPF=factor * scale)
    expected = {"COAL": 15, "GAS": 15, "HYDRO": 10, "VIC1_demand": 60}
    assert get_regulation_charges(market.read_interval()) == expected


def test_frequency_performance_factors_share_the_cost_of_regulation(tmp_path):
    market = make_regulation_market(tmp_path, "2025-07-10T12:05")
    for name, cost, usage in (("F_RREG", 300, 0.25), ("F_LREG", 100, 1)):
        keys = {"INTERVAL_DATETIME": market.times[0], "CONSTRAINTID": name}
        market.add_row("FPP,FCAS_SUMMARY", **keys, VERSIONNO=1, TSFCAS=cost, USAGE=usage)
        for version, factor in ((2, -0.4), (1, -0.9)):
            factors = {"NEGATIVE_CONTRIBUTION_FACTOR": factor, "DEFAULT_CONTRIBUTION_FACTOR": -0.08}
            market.add_row("FPP,CONTRIBUTION_FACTOR", **keys, FPP_UNITID="COAL", VERSIONNO=version, **factors)
    interval = market.read_interval()
    # (300 × (0.25 × 0.4 + 0.75 × 0.08) + 100 × 0.4) / 400 = 0.22
    assert get_regulation_charges(interval) == {"COAL": 22, "VIC1_demand": 78}
    assert find_notes(interval, "payments between participants are left out")


@pytest.mark.parametrize(("end", "table"), [("2025-06-07", "SETCFG_PARTICIPANT_MPF"), ("2025-06-08", "FPP_")])
def test_regulation_without_factors_is_charged_to_consumers_with_a_note(tmp_path, end, table):
    interval = make_regulation_market(tmp_path, f"{end}T12:05").read_interval()
    assert get_regulation_charges(interval) == {"VIC1_demand": 100}
    assert find_notes(interval, f"For cost recovery: Without {table}")
