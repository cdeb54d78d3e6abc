"""Against the real site's names and sizes. What should arrive is read from that listing."""

import re
from datetime import date, timedelta

import pytest

from tests.clients.aemo.mms.reports import zipped
from tests.clients.aemo.nemweb.mirror import BLANK, month_zip, real_listing, table_path

MONTHS = [f"{year}{month:02}" for year in range(2015, 2027) for month in range(1, 13)][:135]
EACH_MONTH = (
    "DISPATCHPRICE DISPATCHREGIONSUM DISPATCHINTERCONNECTORRES DISPATCHCONSTRAINT DISPATCHLOAD "
    "DUDETAIL GENUNITS INTERCONNECTOR INTERCONNECTORCONSTRAINT MNSP_INTERCONNECTOR LOSSMODEL LOSSFACTORMODEL "
    "DUDETAILSUMMARY DISPATCH_MNSPBIDTRK MARKET_PRICE_THRESHOLDS BIDDAYOFFER_D BIDPEROFFER_D BIDDAYOFFER"
).replace(" ", "|")


def names(fetched, pattern=""):
    return {file.name for file in fetched.files if re.search(pattern, file.name)}


def stamps(fetched, report):
    return sorted(re.search(r"_(\d{8,12})", name)[1] for name in names(fetched, f"PUBLIC_{report}_"))


@pytest.fixture(scope="module")
def listed(data_dir):
    """The names that a month has for some tables."""
    by_month = {}
    for path in real_listing(data_dir):
        if found := re.search(r"/(PUBLIC_[^/]*(\d{6})010000\.zip)", path):
            by_month.setdefault(found[2], []).append(found[1])

    def find(month, tables):
        pattern = re.compile(rf"PUBLIC_(DVD_|ARCHIVE#)({tables})(_|#FILE\d\d#)\d{{12}}\.zip")
        return set(filter(pattern.fullmatch, by_month.get(month, ())))

    return find


def test_every_month_gives_what_a_replay_needs(real_site, listed):
    for before, month in zip(["201412", *MONTHS], MONTHS, strict=False):
        fetched = real_site.fetch(f"{month}15")
        standing_offers = "MNSP_DAYOFFER|MNSP_PEROFFER|MNSP_BIDOFFERPERIOD"
        if "202103" <= month <= "202407":
            standing_offers += "|BIDDAYOFFER|BIDPEROFFER[12]?"
        forecasts = "P5MIN_REGIONSOLUTION" + ("" if month < "201903" else "[_#]ALL")
        expected = listed(month, f"{EACH_MONTH}|{standing_offers}|{forecasts}") | listed(
            before, standing_offers
        )
        assert fetched.missing == [], month
        assert len(expected) >= 19, month
        assert expected - names(fetched) == set(), month
        assert names(fetched, "BID|OFFER|P5MIN|DISPATCH") - expected == set(), month
        assert len(names(fetched, "DUALLOC")) == 1, month
        assert ("DUALLOC" in "".join(fetched.notes)) == (month < "202010"), month


@pytest.mark.parametrize(
    ("day", "table", "pattern", "count"),
    [
        ("2025-01-15", "BIDPEROFFER", "BIDOFFERPERIOD#FILE..#202501", 39),
        ("2023-01-15", "BIDPEROFFER", "BIDPEROFFER[12]_202301", 2),
        ("2023-01-15", "MNSP_BIDOFFERPERIOD", "MNSP_PEROFFER_202(212|301)", 2),
        ("2019-01-15", "PREDISPATCHREGIONSUM", "PREDISPATCHREGIONSUM_201901", 1),
        ("2025-01-15", "PREDISPATCHREGIONSUM", "PREDISPATCHREGIONSUM#ALL", 1),
    ],
)
def test_split_and_renamed_tables(real_site, day, table, pattern, count):
    assert len(names(real_site.fetch(day, tables=[table]), pattern)) == count


def test_a_months_first_hours_need_the_month_before(real_site):
    earlier = {name.split("#")[1] for name in names(real_site.fetch("2025-02-01"), "202501")}
    assert earlier == {
        "BIDDAYOFFER",
        "BIDDAYOFFER_D",
        "SETCFG_PARTICIPANT_MPF",
        "BIDPEROFFER_D",
        "MNSP_DAYOFFER",
        "MNSP_BIDOFFERPERIOD",
        "DISPATCHLOAD",
    }


def test_the_first_day_of_2015_reaches_into_a_whole_months_zip(real_site):
    members = [table_path(table, "2014-12") for table in ("BIDDAYOFFER_D", "BIDPEROFFER_D", "BIDPEROFFER")]
    real_site.put(month_zip("2014-12"), zipped(dict.fromkeys(members, BLANK)))
    fetched = real_site.fetch("2015-01-01")
    assert fetched.missing == []
    assert names(fetched, "201412") == {path.rpartition("/")[2] for path in members[:2]}


def test_a_smaller_download_is_offered_before_gigabytes_of_rebids(real_site, capsys):
    real_site.fetch("2023-01-15", dry_run=True, progress=True)
    assert re.search(r"6\.\d GB.*\n.*--case-files", capsys.readouterr().err)


def test_case_files_for_every_day_are_sized_from_the_listing(real_site, data_dir):
    sizes = {
        path[-19:-11]: size
        for path, size in real_listing(data_dir).items()
        if path.endswith("_loaded.zip") and "OCD" not in path
    }
    days = [date(2014, 12, 31) + timedelta(count) for count in range(4109)]
    fetched = real_site.fetch(days[1], "2026-03-31", case_files=True, dry_run=True)
    assert (fetched.missing, fetched.size_bytes) == ([], sum(sizes[f"{day:%Y%m%d}"] for day in days))


def test_yesterday_comes_from_reports_and_the_last_archive(real_site):
    fetched = real_site.fetch("2026-04-18", "2026-04-19")
    assert fetched.missing == []
    bundle, first, *others, last = stamps(fetched, "DISPATCHIS")
    assert (bundle, first, len(others), last) == ("20260418", "202604190005", 286, "202604200000")
    trading_days = ["20260417", "20260418", "20260419"]
    assert stamps(fetched, "NEXT_DAY_DISPATCH") == stamps(fetched, "BIDMOVE_COMPLETE") == trading_days
    assert names(fetched, "DUDETAILSUMMARY") == {"PUBLIC_ARCHIVE#DUDETAILSUMMARY#FILE01#202603010000.zip"}
    assert any("Changes since 2026-03" in note for note in fetched.notes)


def test_recent_rebids_come_from_the_sparse_reports(real_site):
    for kind in ("Energy", "FCAS"):
        report = f"Next_Day_Offer_{kind}_SPARSE"
        for day in (17, 18, 19):
            real_site.put(
                f"/Reports/CURRENT/{report}/PUBLIC_{report.upper()}_202604{day}_0000000513000001.zip"
            )
    fetched = real_site.fetch("2026-04-19", tables=["BIDDAYOFFER", "BIDPEROFFER"])
    assert fetched.missing == []
    for kind in ("ENERGY", "FCAS"):
        assert stamps(fetched, f"NEXT_DAY_OFFER_{kind}_SPARSE") == ["20260418", "20260419"]


@pytest.mark.parametrize(("day", "expected"), [("29", []), ("30", ["20250930"])])
def test_truncated_september_2025_archive_is_completed_from_a_report(real_site, day, expected):
    fetched = real_site.fetch(f"2025-09-{day}", tables=["DISPATCHLOAD", "DISPATCH_MNSPBIDTRK"])
    assert (stamps(fetched, "NEXT_DAY_DISPATCH"), fetched.notes, fetched.missing) == (expected, [], [])


def test_truncated_september_2025_archive_is_named_once_the_report_has_gone(real_site):
    for directory in [name for name in real_site.folders if "Next_Day_Dispatch" in name]:
        del real_site.folders[directory]
    (note,) = real_site.fetch("2025-09-30", tables=["DISPATCHLOAD", "DISPATCH_MNSPBIDTRK"]).notes
    assert "DISPATCHLOAD, DISPATCH_MNSPBIDTRK stops at 04:00 on 2025-09-30" in note


def test_causer_pays_factors_include_the_months_before(real_site):
    fetched = real_site.fetch("2019-05-16", tables=["SETCFG_PARTICIPANT_MPF"])
    assert sorted(name[-16:-10] for name in names(fetched)) == ["201903", "201904", "201905"]


def test_today_is_not_there_yet(real_site):
    fetched = real_site.fetch("2026-04-20", tables=["DISPATCHLOAD", "DISPATCHPRICE"], dry_run=True)
    assert fetched.missing == ["DISPATCHLOAD for 2026-04-20"]
    assert fetched.notes == ["DispatchIS_Reports has only some of the runs of 2026-04-20."]


def test_bundles_of_a_week_or_a_month_serve_older_days(real_site):
    for folder in list(real_site.folders):
        if re.search("/MMSDM/2026", folder):
            del real_site.folders[folder]
    fetched = real_site.fetch("2026-02-02", tables=["BIDPEROFFER_D", "PREDISPATCHREGIONSUM"])
    assert stamps(fetched, "BIDMOVE_COMPLETE") == ["20260102", "20260202"]
    assert names(fetched, "PREDISPATCHIS") == {"PUBLIC_PREDISPATCHIS_20260201_20260207.zip"}


def test_days_with_no_case_files_yet_come_as_tables(real_site):
    fetched = real_site.fetch("2026-03-31", "2026-04-02", case_files=True)
    assert fetched.missing == []
    assert names(fetched, "loaded") == {f"NemSpdOutputs_202603{day}_loaded.zip" for day in (30, 31)}
    assert stamps(fetched, "DISPATCHIS") == ["20260401", "20260402"]
    assert (
        "The site has no case files for 2026-04-01 to 2026-04-02, so tables take their place."
        in fetched.notes
    )


def test_forecast_days_reach_back_for_a_fit(real_site, listed):
    fetched = real_site.fetch("2025-01-15", case_files=True, forecast_days=28)
    tables = "P5MIN_REGIONSOLUTION#ALL|DISPATCHREGIONSUM"
    assert names(fetched, "PUBLIC") == listed("202412", tables) | listed("202501", tables)
    assert len(fetched.files) == 6
