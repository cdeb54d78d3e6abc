import re
from datetime import date

import pytest

from nemclear.clients.aemo.mms.catalogue import TABLES
from nemclear.clients.aemo.nemweb.holdings import remedy, site_has

# PRICE_AND_DEMAND is not on the site, and the causer-pays factors were replaced in 2025.
ARCHIVED = [table for table in TABLES if table not in ("PRICE_AND_DEMAND", "SETCFG_PARTICIPANT_MPF")]


def test_what_is_said_of_the_site_matches_its_listing(real_site):
    fetched = real_site.fetch("2015-01-02", "2026-03-31", tables=ARCHIVED, dry_run=True)
    assert (fetched.missing, fetched.files) == ([], [])
    lacked = {}
    for found in filter(None, (re.fullmatch(r"The site has no (.*) for (.*)\.", n) for n in fetched.notes)):
        lacked |= {table: set(found[2].split(", ")) for table in found[1].split(", ")}
    assert len(lacked.pop("SPDREGIONCONSTRAINT")) == 37
    months = [date(year, month, 1) for year in range(2015, 2027) for month in range(1, 13)][:135]
    for table in ARCHIVED:
        # Basslink made no new offer in July 2018, and its standing one is fetched.
        absent = lacked.get(table, set()) - ({"2018-07"} if table.startswith("MNSP") else set())
        assert {f"{month:%Y-%m}" for month in months if not site_has(table, month)} == absent, table


@pytest.mark.parametrize(
    ("table", "day", "words"),
    [
        (
            "DISPATCHLOAD",
            date(2019, 1, 10),
            "--start 2019-01-10 --table DISPATCHLOAD --out 'my data'` gets it",
        ),
        ("GENCONDATA", date(2019, 1, 10), "`nemclear fetch --start 2019-01-10 --out 'my data'`"),
        ("BIDPEROFFER_D", date(2022, 6, 13), "--start 2022-06-13 --case-files"),
        ("P5MIN_UNITSOLUTION", date(2025, 1, 5), "NEMWeb has no P5MIN_UNITSOLUTION for January 2025."),
        ("DISPATCHLOAD", date(2025, 9, 30), "stops at 04:00 on 2025-09-30"),
        ("DISPATCHLOAD", date(2009, 6, 30), "begins in July 2009"),
    ],
)
def test_a_remedy_suits_its_date(table, day, words):
    assert words in remedy(table, day, day, "my data")
