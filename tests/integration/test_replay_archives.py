"""Small synthetic months, in zips named as AEMO names them, against values worked out on paper."""

from datetime import timedelta

import pytest
from pytest import approx

from nemclear.clients.sdk import local_server
from nemclear.clients.studies.replay.run import replay
from nemclear.clients.studies.replay.summaries import basis_note
from nemclear.ordc.base.errors import InputError
from tests.clients.aemo.mms.reports import at, report, zipped
from tests.clients.aemo.mms_cases.market import bands
from tests.clients.aemo.mms_cases.whole_market import table_of

SINCE = at("2017-07-01T00:00")


@pytest.fixture(scope="module")
def server():
    with local_server() as local:
        yield local.address


class Month:
    def __init__(self, folder, time, **demand_mw):
        self.folder, self.time, self.tables = folder, at(time), {}
        self.day = self.time.replace(hour=0)
        for region, mw in demand_mw.items():
            self.add("DISPATCH,REGIONSUM", SETTLEMENTDATE=self.time, REGIONID=region, TOTALDEMAND=mw)

    def add(self, heading, **row):
        self.tables.setdefault(heading, []).append(row)

    def unit(self, name, region, *offers, **registered):
        """Each offer is a price and a size."""
        row = {"DUID": name, "START_DATE": SINCE, "DISPATCHTYPE": "GENERATOR", "REGIONID": region}
        self.add("PARTICIPANT_REGISTRATION,DUDETAILSUMMARY", **row | registered)
        self.add("DISPATCH,UNIT_SOLUTION", SETTLEMENTDATE=self.time, DUID=name, INITIALMW=0)
        for price, mw in offers:
            key = {"SETTLEMENTDATE": self.day, "DUID": name, "BIDTYPE": "ENERGY"}
            self.add("BID,BIDDAYOFFER_D", **key, **bands("PRICEBAND", price))
            sizes = {"MAXAVAIL": mw, "ROCUP": 100, "ROCDOWN": 100, **bands("BANDAVAIL", mw)}
            self.add("BID,BIDPEROFFER_D", **key, INTERVAL_DATETIME=self.time, **sizes)

    def save(self, name, tables):
        (self.folder / f"{name}.zip").write_bytes(zipped({f"{name}.CSV": report(tables)}))

    def replay(self, server, **options):
        pattern = "PUBLIC_ARCHIVE#{}#FILE01#{}" if self.time >= at("2024-08-01T00:00") else "PUBLIC_DVD_{}_{}"
        for heading, rows in self.tables.items():
            table = table_of(heading).replace("MNSP_BIDOFFERPERIOD", "MNSP_PEROFFER")
            self.save(pattern.format(table, f"{self.time:%Y%m}010000"), {heading: rows})
        return replay(self.folder, server=server, progress=False, **options)


def column(found, table, key, value):
    return dict(found.tables[table][[key, value]].to_numpy().tolist())


def prices(found):
    return column(found, "prices", "region", "price")


def test_a_batterys_bids_without_direction_are_refused(tmp_path, server):
    month = Month(tmp_path, "2024-09-10T12:00", VIC1=100)
    month.unit("COAL", "VIC1", (100, 300))
    month.unit("BAT", "VIC1", (300, 50), (20, 40), DISPATCHTYPE="BIDIRECTIONAL")
    with pytest.warns(UserWarning, match="see `failures`"):
        ((_, cause, bad_input),) = month.replay(server).failures.itertuples(index=False)
    assert bad_input
    assert "has no DIRECTION" in cause
    assert "for BAT" in cause


def test_demand_response_is_supply(tmp_path, server):
    month = Month(tmp_path, "2022-01-10T12:00", VIC1=100)
    month.unit("GAS", "VIC1", (80, 102))
    month.unit("PEAK", "VIC1", (900, 100))
    month.unit("DRX1", "VIC1", (5000, 4), DISPATCHTYPE="LOAD", DISPATCHSUBTYPE="WDR")
    found = month.replay(server)
    assert (prices(found), column(found, "targets", "unit", "mw")["DRX1"]) == ({"VIC1": approx(80)}, 0)


def test_basslinks_five_minute_offers_under_the_half_hourly_name(tmp_path, server):
    month, link = Month(tmp_path, "2022-01-10T12:00", TAS1=100, VIC1=100), {"INTERCONNECTORID": "T-V-MNSP1"}
    month.unit("HYD", "TAS1", (10, 400))
    month.unit("GAS", "VIC1", (200, 400))
    month.add("MARKET_CONFIG,INTERCONNECTORCONSTRAINT", **link, ICTYPE="MNSP", LOSSFLOWCOEFFICIENT=0)
    made = month.day - timedelta(hours=15)
    for way, sign in (("BLNKTAS", 1), ("BLNKVIC", -1)):
        month.add("PARTICIPANT_REGISTRATION,MNSP_INTERCONNECTOR", **link, LINKID=way, LHSFACTOR=sign)
        month.add(
            "BIDS,MNSP_DAYOFFER",
            SETTLEMENTDATE=month.day,
            OFFERDATE=made,
            LINKID=way,
            **bands("PRICEBAND", 50),
        )
        key = {"TRADINGDATE": month.day, "OFFERDATETIME": made, "LINKID": way, "PERIODID": 96}
        month.add("BIDS,MNSP_BIDOFFERPERIOD", **key, MAXAVAIL=30, **bands("BANDAVAIL", 400))
    found = month.replay(server)
    assert column(found, "flows", "interconnector", "mw") == {"T-V-MNSP1": approx(30)}
    assert prices(found) == approx({"TAS1": 10, "VIC1": 200})


def test_energy_connect_carries_a_price_to_south_australia(tmp_path, server):
    month = Month(tmp_path, "2026-11-10T12:00", NSW1=100, SA1=100)
    month.unit("COAL", "NSW1", (40, 400))
    month.unit("GAS", "SA1", (300, 400))
    solved = {"MWFLOW": 98, "MWLOSSES": 0, "EXPORTLIMIT": 150, "IMPORTLIMIT": -150, "MARGINALLOSS": 1}
    month.add("DISPATCH,INTERCONNECTORRES", SETTLEMENTDATE=month.time, INTERCONNECTORID="NSW1-SA1", **solved)
    found = month.replay(server)
    assert prices(found) == approx({"NSW1": 40, "SA1": 40})
    assert column(found, "quantities", "quantity", "error_mw") == approx({"flow": 2, "loss": 0})


@pytest.mark.parametrize(("offered_mw", "rrp", "error"), [(300, 68, 2), (90, 17_500, 0)])
def test_without_rop_the_final_price_is_compared_with_rrp(tmp_path, server, offered_mw, rrp, error):
    month = Month(tmp_path, "2024-09-10T12:00", VIC1=100)
    month.unit("COAL", "VIC1", (70, offered_mw))
    month.add("DISPATCH,PRICE", SETTLEMENTDATE=month.time, REGIONID="VIC1", RRP=rrp)
    found = month.replay(server)
    assert column(found, "comparison", "basis", "error") == {"RRP": approx(error)}
    assert "compared with AEMO's RRP" in basis_note(found)


def test_a_daily_report_gives_demand_prices_and_units(tmp_path, server):
    month = Month(tmp_path, "2024-09-10T12:00")
    month.unit("COAL", "VIC1", (70, 300))
    region = {"SETTLEMENTDATE": month.time, "REGIONID": "VIC1", "TOTALDEMAND": 100, "RRP": 70, "ROP": 70}
    units = [row | {"TOTALCLEARED": 100} for row in month.tables.pop("DISPATCH,UNIT_SOLUTION")]
    month.save("PUBLIC_DAILY_202409100000_20240911040504", {"DREGION,": [region], "DUNIT,": units})
    found = month.replay(server)
    assert (prices(found), found.warnings) == ({"VIC1": approx(70)}, [])
    assert found.quantity_errors.to_numpy().tolist() == [["target", 1, 0, 0]]


def test_the_cap_of_may_2018(tmp_path, server):
    month = Month(tmp_path, "2018-05-01T12:00", VIC1=100)
    month.unit("COAL", "VIC1", (70, 90))
    found = month.replay(server)
    assert prices(found) == {"VIC1": 14_200}
    assert "Demand is not met in 1 of 1 interval (VIC1), by up to 10.0 MW." in found.warnings


def test_where_the_archive_has_no_bids_case_files_are_advised(tmp_path, server):
    month = Month(tmp_path, "2022-03-01T02:00", VIC1=100)
    month.unit("COAL", "VIC1")
    with pytest.raises(InputError, match="nemclear fetch --start 2022-03-01 --case-files") as raised:
        month.replay(server)
    assert "--table" not in str(raised.value)


def test_a_missed_spike_and_a_false_floor_open_the_report(tmp_path, server):
    month = Month(tmp_path, "2025-01-22T17:00", QLD1=100, VIC1=100)
    for region, price, published in (("QLD1", 90, 7870), ("VIC1", -1000, 55)):
        month.unit(f"IN_{region}", region, (price, 300))
        month.add("DISPATCH,PRICE", SETTLEMENTDATE=month.time, REGIONID=region, RRP=published)
    spike, floor = month.replay(server, out=tmp_path / "out").warnings
    assert "misses AEMO's price spikes in 1 of 1 interval (QLD1)" in spike
    assert "VIC1 cleared at −$1,000 against AEMO's $55. The tables lack constraints." in floor
    page = (tmp_path / "out" / "report.html").read_text()
    assert page.index("false floor prices") < page.index("Intervals cleared")
