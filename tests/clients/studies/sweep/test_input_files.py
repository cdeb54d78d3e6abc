"""A sweep replaces none of its inputs, and resumes only while their content is unchanged."""

import os
from functools import partial

import pytest

from nemclear.clients.io.case_io import write_case
from nemclear.clients.io.output_directory import open_output_directory
from nemclear.clients.studies.sweep.run import sweep
from nemclear.clients.studies.sweep.study import SweepStudy
from nemclear.ordc.base.errors import InputError
from tests.clearing.sweep.markets import three_units
from tests.clients.aemo.mms_cases.market import Market
from tests.clients.io.builders import snapshot_files

run_sweep = partial(sweep, workers=1, progress=False)


@pytest.fixture(autouse=True)
def disable_report(monkeypatch):
    monkeypatch.setattr("nemclear.clients.studies.sweep.run.is_extra_installed", lambda extra: False)


def edit_keeping_size_and_time(path, old, new):
    status, content = path.stat(), path.read_bytes()
    assert old in content and len(old) == len(new)
    path.write_bytes(content.replace(old, new))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))


def test_case_tables_in_the_output_directory_are_refused(tmp_path):
    write_case(three_units(), tmp_path)
    before = snapshot_files(tmp_path)
    with pytest.raises(InputError, match=r"regions\.csv: this file is an input"):
        run_sweep(SweepStudy(cases=tmp_path), tmp_path)
    assert snapshot_files(tmp_path) == before


def test_series_named_intervals_is_refused(tmp_path):
    (series := tmp_path / "intervals.csv").write_text(
        "interval_end,regions.R.demand_mw\n2026-01-15 17:00,9\n"
    )
    with pytest.raises(InputError, match=r"intervals\.csv: this file is an input"):
        run_sweep(SweepStudy(cases=three_units(), series=series), tmp_path)
    assert list(snapshot_files(tmp_path)) == ["intervals.csv"]


def test_second_run_is_refused_and_keeps_the_checkpoints(tmp_path):
    run_sweep(SweepStudy(cases=three_units()), tmp_path)
    before = snapshot_files(tmp_path)
    with open_output_directory(tmp_path), pytest.raises(InputError, match="another nemclear run"):
        run_sweep(SweepStudy(cases=three_units(largest_risk_mw=1)), tmp_path)
    assert snapshot_files(tmp_path) == before and any(name.startswith(".parts/") for name in before)


def test_changed_history_beside_checkpoints_is_not_reused(tmp_path):
    """The only unit's upper band is offered at $20 with a loss factor of 0.4, so the price is $50."""
    (history := tmp_path / "history" / "september").mkdir(parents=True)
    (history / ".parts").mkdir()
    tables = Market(history).save()
    study = SweepStudy(history=history.parent, reserve={"regions": {"NSW1": {}}})

    def get_price():
        return run_sweep(study, history).intervals.set_index("region")["baseline_energy_price"]["NSW1"]

    assert get_price() == pytest.approx(50)
    parts = snapshot_files(history / ".parts")
    (history / "notes.csv").write_text("not,read\n")
    assert get_price() == pytest.approx(50) and snapshot_files(history / ".parts") == parts
    tables.touch()
    assert get_price() == pytest.approx(50) and snapshot_files(history / ".parts") == parts
    edit_keeping_size_and_time(tables, b",-400,20,", b",-400,10,")
    assert get_price() == pytest.approx(25)


def test_one_case_under_two_names_is_not_a_change(tmp_path):
    write_case(three_units(), tmp_path / "a.json")
    (tmp_path / "b.json").hardlink_to(tmp_path / "a.json")
    assert len(run_sweep(SweepStudy(cases=tmp_path), tmp_path / "out").intervals) == 2


@pytest.mark.parametrize("name", ["case.json", "tables"])
def test_changed_case_is_not_reused(tmp_path, name):
    write_case(three_units(), path := tmp_path / name)
    study = SweepStudy(cases=path)
    assert run_sweep(study, tmp_path / "out").intervals["demand_mw"].tolist() == [15]
    if path.is_dir():
        edit_keeping_size_and_time(path / "regions.csv", b"15", b"12")
    else:
        edit_keeping_size_and_time(path, b'"demand_mw": 15', b'"demand_mw": 12')
    assert run_sweep(study, tmp_path / "out").intervals["demand_mw"].tolist() == [12]
