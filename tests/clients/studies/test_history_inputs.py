"""Replays and studies name missing intervals first, and take demand from PRICE_AND_DEMAND files."""

import pandas as pd
import pytest

from nemclear import Case, SweepStudy, replay, sweep
from nemclear.clients.cli.replay import _print_summary
from nemclear.clients.studies.sweep.sources import plan_partitions
from nemclear.ordc.base.errors import InputError
from tests.clients.aemo.mms_cases.test_coverage import make_market_with_gap

MISSING = "The missing intervals end 2024-09-10 12:25 to 12:35."
RESERVE = {"regions": {"VIC1": {"uncertainty": {"net": {"sigma_mw": 10}}}}}


def test_replay_warns_of_missing_intervals_first_and_prints_no_minor_note(tmp_path, capsys):
    result = replay(make_market_with_gap(tmp_path).save(), workers=1)
    assert result.cleared_intervals == 9
    assert MISSING in result.warnings[0]
    assert result.approximations["approximation"].iloc[-1].startswith("Minor: ")
    _print_summary(result, None)
    output = capsys.readouterr().out
    assert (output.count(MISSING), output.count("Minor: ")) == (1, 0)


def test_study_warns_of_missing_intervals_first(tmp_path):
    study = SweepStudy(history=[make_market_with_gap(tmp_path).save()], reserve=RESERVE)
    result = sweep(study, workers=1)
    assert "The files hold 9 of the 12 intervals" in result.warnings[0]
    assert MISSING in result.warnings[0]
    assert result.summary["intervals"].tolist() == [9]


def write_demand(directory, region, *demands_mw):
    rows = [
        f"{region},2024/09/10 12:{5 * n:02}:00,{mw},90,TRADE\n" for n, mw in enumerate(demands_mw, start=1)
    ]
    file = directory / f"PRICE_AND_DEMAND_202409_{region}.csv"
    file.write_text("REGION,SETTLEMENTDATE,TOTALDEMAND,RRP,PERIODTYPE\n" + "".join(rows))
    return file


def read_demands(series):
    regions = [{"id": "SA1", "demand_mw": 1}, {"id": "VIC1", "demand_mw": 2}]
    case = Case(interval_end="2026-01-05T17:05:00+10:00", regions=regions)
    (partition,) = plan_partitions(SweepStudy(cases=[case], series=series, reserve=RESERVE), 30)
    cases = [interval.case for interval in partition.read()]
    assert cases[0].interval_end.isoformat() == "2024-09-10T12:05:00+10:00"
    return [[region.demand_mw for region in case.regions] for case in cases]


def test_price_and_demand_is_a_demand_series(tmp_path):
    file = write_demand(tmp_path, "VIC1", 150, 160)
    assert read_demands(file) == read_demands(pd.read_csv(file)) == [[1, 150], [1, 160]]
    write_demand(tmp_path, "SA1", 40, -5)
    assert read_demands(tmp_path) == [[40, 150], [-5, 160]]
    write_demand(tmp_path, "SA1", 40)
    with pytest.raises(InputError, match="SA1 has no TOTALDEMAND at 2024-09-10 12:10"):
        read_demands(tmp_path)
