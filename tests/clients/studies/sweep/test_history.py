import pandas as pd
from lxml import html
from pytest import approx
from typer.testing import CliRunner

from nemclear import HistoricalInterval, SweepStudy, read_sweep_study, sweep
from nemclear.clients.cli.main import app
from nemclear.clients.studies.sweep.trust import baseline_check, published_prices
from tests.clearing.response.builders import make_case

RESERVE = {"regions": {"NSW1": {"uncertainty": {"load": {"sigma_mw": 100}}}}}


def january(data_dir):
    return [data_dir / "mms" / "2025-01", data_dir / "mms" / "2025-01-extra"]


def test_a_baseline_that_is_aemos_own_draws_no_warning(data_dir):
    result = sweep(SweepStudy(history=data_dir / "nemde", reserve=RESERVE), progress=False)
    assert result.warnings == () and set(result.intervals["baseline_check"]) == {"close"}


def test_a_case_files_prices_are_published_ones_and_a_changed_system_is_far_from_them(data_dir):
    study = SweepStudy(history=data_dir / "nemde", reserve=RESERVE, grid={"demand_scale": [1.15]})
    result = sweep(study, progress=False)
    assert result.intervals.set_index("region")["published_price"]["SA1"] == approx(88.25, abs=0.01)
    assert "AEMO published" in result.warnings[1] and "changes the power system" in result.warnings[-1]


def test_a_price_at_the_cap_is_close_though_aemos_raw_price_was_above_it():
    case = make_case(0)
    history = HistoricalInterval(case, raw_prices={("R", "energy"): 60_000})
    assert baseline_check(case.price_cap, published_prices(history)["R"]) == "close"


def test_a_tight_evening_without_constraints_is_not_trusted_and_tumut_3_is_not_one_risk(data_dir):
    span = {"start": "2025-01-22T18:00", "end": "2025-01-22T18:10"}
    result = sweep(SweepStudy(history=january(data_dir), reserve=RESERVE, **span), progress=False)
    assert result.warnings[0].startswith("The baseline is not to be trusted")
    assert any("NSW1" in line and "far in 3 intervals" in line for line in result.warnings)
    # Its largest generating sets are Eraring's, of 720 to 750 MW.
    assert result.intervals.query("region == 'NSW1'")["largest_risk_mw"].between(600, 750).all()


def test_one_command_fits_a_curve_runs_a_grid_and_leaves_a_file_to_edit(data_dir, tmp_path):
    history = [word for path in january(data_dir) for word in ("--history", str(path))]
    command = ["study", "2025-01-15T21:00", "2025-01-15T21:05", *history, "--fit-days", "5", "--workers", "1"]
    outcome = CliRunner().invoke(app, [*command, "--out", str(tmp_path)], catch_exceptions=False)
    assert outcome.exit_code == 0
    study = read_sweep_study(tmp_path / "study.toml")
    assert study.reserve.fitted_until.isoformat() <= "2025-01-15T00:00:00+10:00"
    summary = pd.read_csv(tmp_path / "summary.csv")
    assert set(summary["tail_origin"]) == {"ramp", "ramp_and_risk"} and "fixed_offers_net_benefit" in summary
    assert html.parse(tmp_path / "report.html").xpath("//h2/text()")[0] == "The answer"
    edited = study.replace(response=tmp_path / "response.csv", grid={})
    assert (
        sweep(edited, progress=False).response["unit"].tolist()
        == pd.read_csv(tmp_path / "response.csv")["unit"].tolist()
    )
    (tmp_path / "study.toml").write_text("title = 'mine'")
    assert "another study" in str(CliRunner().invoke(app, [*command, "--out", str(tmp_path)]).exception)
