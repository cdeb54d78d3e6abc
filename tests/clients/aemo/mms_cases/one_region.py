"""A synthetic market of one region and any dates, whose results are worked out by hand."""

from datetime import timedelta

from nemclear import read_history
from tests.clients.aemo.mms.reports import at, report
from tests.clients.aemo.mms_cases.market import STEP, bands

DAYS, PERIODS, UNITS = "BID,BIDDAYOFFER_D", "BID,BIDPEROFFER_D", "PARTICIPANT_REGISTRATION,DUDETAILSUMMARY"
SOLUTIONS, TOTALS, PRICES = "DISPATCH,UNIT_SOLUTION", "DISPATCH,REGIONSUM", "DISPATCH,PRICE"


class OneRegion:
    """VIC1, in which COAL offers 100 MW at $30."""

    def __init__(self, directory, demand_mw=150, first_end="2024-09-10T12:05", interval_count=1):
        self.directory, self.tables = directory, {}
        self.times = [at(first_end) + index * STEP for index in range(interval_count)]
        self.day = (self.times[0] - timedelta(hours=4) - STEP).replace(hour=0, minute=0)
        for time in self.times:
            self.add_row(TOTALS, SETTLEMENTDATE=time, REGIONID="VIC1", TOTALDEMAND=demand_mw)
        self.add_unit("COAL", 30, 100)

    def add_row(self, heading, **row):
        self.tables.setdefault(heading, []).append(row)

    def update_rows(self, heading, unit=None, **columns):
        for row in self.tables[heading]:
            if unit in (None, row.get("DUID")):
                row.update(columns)

    def add_unit(self, name, price, mw, kind="GENERATOR", **bid_keys):
        registration = {"DISPATCHTYPE": kind, "REGIONID": "VIC1", "CONNECTIONPOINTID": f"V{name}"}
        self.add_row(UNITS, DUID=name, START_DATE=at("2005-07-01T00:00"), **registration)
        self.add_bid(name, "ENERGY", price, mw, **bid_keys)
        for time in self.times:
            self.add_row(SOLUTIONS, SETTLEMENTDATE=time, DUID=name, INITIALMW=0)

    def add_bid(self, name, bid_type, price, mw, **keys):
        keys |= {"DUID": name, "BIDTYPE": bid_type}
        self.add_row(DAYS, SETTLEMENTDATE=self.day, **keys, **bands("PRICEBAND", price))
        for time in self.times:
            self.add_row(PERIODS, INTERVAL_DATETIME=time, **keys, MAXAVAIL=mw, **bands("BANDAVAIL", mw))

    def save(self):
        (self.directory / "tables.csv").write_text(report(self.tables), newline="")
        return self.directory

    def read_intervals(self, *span):
        return list(read_history(self.save(), *span))

    def read_interval(self):
        (interval,) = self.read_intervals()
        return interval


def find_notes(interval, text):
    return [note for note in interval.approximations if text in note]
