import pytest

from nemclear.clearing.case import Case
from nemclear.clearing.result import Price
from nemclear.clients.aemo.history import HistoricalInterval
from nemclear.clients.aemo.notes import CONSTRAINTS_MISSING
from nemclear.clients.studies.replay.verdicts import judge

CASE = Case.parse({"interval_end": "2025-01-22T17:00+10:00", "regions": [{"id": "NSW1", "demand_mw": 1}]})
KEY = ("NSW1", "energy")


@pytest.mark.parametrize(
    ("price", "published", "verdict"),
    [
        (70, 99, "close"),
        (7000, 7870, "close"),
        (-990, -1000, "close"),
        (70, 101, "far"),
        (250, 400, "far"),
        (-50, -1000, "far"),
        (140, 300, "missed_spike"),
        (-1000, 7870, "false_floor"),
        (17_500, 120, "false_spike"),
    ],
)
def test_a_price_is_judged_against_the_published_one(price, published, verdict):
    interval = HistoricalInterval(CASE, raw_prices={KEY: published}, approximations=(CONSTRAINTS_MISSING,))
    (found,) = judge(interval, [Price(*KEY, price, price), Price("NSW1", "raise_6s", 1, 1)])
    reason = "" if verdict == "close" else "The tables lack constraints."
    assert found == ("NSW1", verdict, price, published, reason)


def test_a_capped_price_is_set_against_rrp_only_where_there_is_no_rop():
    ours, capped = [Price(*KEY, 17_500, 2e6)], {KEY: 17_500}
    assert judge(HistoricalInterval(CASE, prices=capped), ours)[0].verdict == "close"
    assert judge(HistoricalInterval(CASE, prices=capped, raw_prices=capped), ours)[0].verdict == "false_spike"
    assert judge(HistoricalInterval(CASE), ours)[0].verdict == "unchecked"
