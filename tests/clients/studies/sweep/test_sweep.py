import sys

import pandas as pd
import pytest
from lxml import html
from pytest import approx
from typer.testing import CliRunner

from nemclear.clients.cli.main import app
from nemclear.clients.io.case_io import write_case
from nemclear.clients.studies.sweep.run import sweep
from nemclear.clients.studies.sweep.study import SweepStudy, read_sweep_study
from nemclear.clients.studies.sweep.tasks import plan_tasks
from nemclear.ordc.base.errors import InputError
from tests.clearing.sweep.markets import three_units
from tests.paths import ROOT

EXAMPLES = ROOT / "examples" / "sweep"
SERIES = "interval_end,remark,regions.R.expected_ramp_mw\n2026-01-15 17:00,hot,10\n2026-01-15 18:00,,2\n"
STUDY = 'cases = "case.json"\nseries = "series.csv"\n[grid]\nincentive_price = [10, 8000]\n'


@pytest.fixture
def study_file(tmp_path):
    def write(study=STUDY, series=SERIES):
        write_case(three_units(), tmp_path / "case.json")
        (tmp_path / "series.csv").write_text(series)
        (tmp_path / "study.toml").write_text(study)
        return tmp_path / "study.toml"

    return write


def test_totals_over_a_scarce_hour_and_an_ample_one(study_file):
    """At $8,000 the first hour is AEMO's example. At $10, below its $15, only what is free is bought."""
    result = sweep(study_file(), progress=False)
    cheap, dear = result.summary.to_dict("records")
    expected = {
        "incentive_price": 8000,
        "intervals": 2,
        "reserve_price": 15 / 2,
        "max_reserve_price": 15,
        "cleared_mw": (25 + 17) / 2,
        "reserve_cost": 375,
        "energy_price_change": (20 - 5) / 2,
        "consumer_cost_change": 15 * (20 - 5) + 150,
        "lor2_intervals": 0,
        "baseline_lor2_intervals": 1,
        "emergency_reserve_avoided_mwh": 5,
        "price_adder_cost": 15 * 14_995,
        "resource_cost": 5 * (20 - 5),
        "net_benefit": 5 * 13_100 - 75,
    }
    assert {name: dear[name] for name in expected} == approx(expected)
    assert (cheap["reserve_cost"], cheap["lor2_intervals"], cheap["emergency_reserve_avoided_mwh"]) == (
        200,
        1,
        0,
    )
    causers, technologies = (table[table["variant"] == 1] for table in (result.causers, result.technologies))
    assert causers.groupby("group")["amount"].sum().to_dict() == {"load": 150, "scheduled_generation": 225}
    assert technologies.set_index("technology")["revenue_change"].to_dict() == approx(
        {"coal": 525, "gas": 75}
    )
    assert result.intervals["cleared_mw"].tolist() == approx([20, 25, 17, 17])


def test_failed_variants_warn(study_file):
    with pytest.warns(UserWarning, match="leave out what failed"):
        sweep(study_file(series=SERIES + "2026-01-15 19:00,,-1\n"), progress=False)


def test_the_command_writes_tables_and_a_report_and_lists_failures(study_file, tmp_path):
    path = study_file('title = "<script>x</script>"\n' + STUDY, SERIES + "2026-01-15 19:00,,-1\n")
    outcome = CliRunner().invoke(
        app, ["sweep", str(path), "--out", str(tmp_path / "out"), "--format", "parquet"]
    )
    assert isinstance(outcome.exception, InputError) and "series.csv: line 4" in outcome.output
    assert pd.read_parquet(tmp_path / "out/failures.parquet")["name"].tolist() == [
        "2026-01-15T19:00:00+10:00"
    ]
    assert pd.read_parquet(tmp_path / "out/intervals.parquet")["reserve_cost"].sum() == 200 + 375
    page = html.parse(tmp_path / "out/report.html").getroot()
    assert page.xpath("//h1/text()") == ["<script>x</script>"] and len(page.xpath("//img")) == 7
    assert "1 failure" in "".join(page.xpath("//p[@class='warning']/text()"))


def test_without_matplotlib_the_tables_are_written_and_a_rerun_resumes(study_file, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    command = ["sweep", str(study_file()), "--out", str(tmp_path / "out")]
    outcome = CliRunner().invoke(app, command)
    assert outcome.exit_code == 0 and "pip install matplotlib" in outcome.output
    first = (tmp_path / "out/summary.csv").read_text()
    assert "Reused 1" in CliRunner().invoke(app, command).output
    assert (tmp_path / "out/summary.csv").read_text() == first
    study_file(series=SERIES.replace(",2\n", ",12\n"))
    assert "Reused" not in CliRunner().invoke(app, command).output
    assert (tmp_path / "out/summary.csv").read_text() != first


@pytest.mark.parametrize(
    ("study", "series", "message"),
    [
        (STUDY.replace("_price", "_prize"), SERIES, "study.toml: grid.incentive_prize: .* 'incentive_price'"),
        (STUDY.replace("10,", "-10,"), SERIES, "study.toml: grid.incentive_price: .* not -10"),
        (STUDY.replace("10, 8000", ""), SERIES, "study.toml: grid.incentive_price: needs at least one"),
        (STUDY.replace("[grid]", "[gird]"), SERIES, "did you mean 'grid'"),
        (STUDY.replace("case.json", "absent.json"), SERIES, "absent.json: no such file"),
        (STUDY + "[reserve]\nhorizon = 5\n", SERIES, "reserve.horizon: .* did you mean 'horizon_minutes'"),
        ('cases = "case.json"\n[reserve]\n', SERIES, "at least one region"),
        ('history = "."\nstart = 20250131\n', SERIES, "start: expected a day"),
        (STUDY + "compliance.obligation = ['ramp']\n", SERIES, "compliance: .* chained = true"),
        (
            "chained = true\n" + STUDY + "compliance.obligation = ['rump']\n",
            SERIES,
            "grid.compliance.obligation",
        ),
        ("response = 'absent.csv'\n" + STUDY, SERIES, "absent.csv: no such file"),
        (STUDY + "reserve_offer_price = [-1]\n", SERIES, "grid.reserve_offer_price"),
        ('history = "."\n', SERIES, r"add a \[reserve\] table"),
        (STUDY, SERIES.replace(".R.", ".Q."), "series.csv: line 2, column regions.Q.* unknown region 'Q'"),
        (STUDY, SERIES.replace("18:00", "17:00"), "series.csv: line 3, .* appears twice"),
        (STUDY, SERIES.replace(",2\n", ",\n"), "series.csv: line 3, .* missing"),
    ],
)
def test_a_mistake_is_refused_before_any_solve(study_file, study, series, message):
    with pytest.raises(InputError, match=message):
        sweep(study_file(study, series))


def test_the_example_is_a_day_of_twelve_variants():
    tasks = plan_tasks(read_sweep_study(EXAMPLES / "study.toml"), None)
    assert sum(task.partition.count * len(task.variants) for task in tasks) == 48 * 12


def test_history_is_read_for_each_horizon_and_its_baseline_is_what_happened(data_dir):
    reserve = {"regions": {"SA1": {"expected_ramp_mw": 1600}}, "interconnector_sharing": False}
    study = SweepStudy(
        history=data_dir / "mms/2019-01-10", reserve=reserve, grid={"horizon_minutes": [15, 45]}
    )
    assert [task.partition.horizon_minutes for task in plan_tasks(study, None)] == [15, 45]
    rows = sweep(study, workers=1, progress=False).intervals.dropna(subset="reserve_price")
    assert rows["region"].tolist() == ["SA1", "SA1"]
    assert rows["baseline_energy_price"].tolist() == approx([88.25, 88.25], abs=0.05)
    assert rows["available_mw"].iloc[0] < rows["available_mw"].iloc[1]


def test_every_path_in_a_study_may_be_typed_as_on_windows(study_file, tmp_path):
    (tmp_path / "in" / "fits").mkdir(parents=True)
    (tmp_path / "in" / "reserve.toml").write_text(r"uncertainty_file = 'fits\fitted.toml'")
    (tmp_path / "in" / "fits" / "fitted.toml").write_text("regions.R.uncertainty.load.sigma_mw = 7")
    study = read_sweep_study(study_file("cases = '.\\case.json'\nreserve = 'in\\reserve.toml'"))
    assert study.cases == (tmp_path / "case.json",)
    assert study.reserve.regions["R"].uncertainty["load"].sigma_mw == 7
