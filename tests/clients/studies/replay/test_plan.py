from datetime import date

import pytest

from nemclear.clients.studies.replay.plan import merge_partitions, plan_history, read_history
from nemclear.ordc.base.errors import InputError
from tests.clients.aemo.mms.reports import at
from tests.clients.aemo.mms_cases.market import DAY, Market, bands
from tests.clients.aemo.synthetic_case import SyntheticCase


@pytest.fixture
def tables(tmp_path):
    """From 12:05 to noon of the next day, whose own trading day has offers too."""
    market = Market(tmp_path, 288)
    market.add(
        "BID,BIDDAYOFFER_D",
        SETTLEMENTDATE=DAY.replace(day=11),
        DUID="COAL",
        BIDTYPE="ENERGY",
        **bands("PRICEBAND", 1),
    )
    return market.save()


def test_no_partition_crosses_midnight_or_the_start_of_a_trading_day(tables):
    partitions = plan_history(tables)
    assert [partition.count for partition in partitions] == [48] * 6
    assert [(partition.name, partition.count) for partition in merge_partitions(partitions)] == [
        ("20240910-1205", 144),
        ("20240911-0005", 48),
        ("20240911-0405", 96),
    ]


def test_a_day_ends_with_the_interval_that_ends_at_midnight(tables):
    assert plan_history(tables, end=date(2024, 9, 10))[-1].times[-1] == at("2024-09-11T00:00").replace(
        tzinfo=None
    )
    assert plan_history(tables, start=date(2024, 9, 11))[0].name == "20240911-0005"


def test_days_and_times_may_be_text(tables):
    assert plan_history(tables, start="2024-09-11")[0].name == "20240911-0005"
    assert plan_history(tables, start="2024-09-10T14:30Z")[0].name == "20240911-0030"


def test_dates_that_select_nothing_are_refused(tables):
    with pytest.raises(InputError, match="is after the end"):
        plan_history(tables, date(2024, 9, 11), date(2024, 9, 9))
    with pytest.raises(InputError, match=r"no DISPATCHREGIONSUM table for those dates; `nemclear fetch "):
        plan_history(tables, date(2024, 10, 1))


def test_a_case_file_that_another_displaces_is_owned_up_to(tmp_path):
    (tmp_path / "a.loaded").write_bytes(SyntheticCase(demand_mw=100).to_xml())
    (alone,) = read_history([tmp_path, tmp_path / "a.loaded"])
    (tmp_path / "b.loaded").write_bytes(SyntheticCase(demand_mw=150).to_xml())
    (last,) = read_history(tmp_path)
    assert last.case.regions[0].demand_mw == 150
    (note,) = set(last.approximations) - set(alone.approximations)
    assert "more than one case file" in note
