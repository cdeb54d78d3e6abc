import csv
from pathlib import Path

import pytest
from pytest import approx
from typer.testing import CliRunner

from nemclear.clients.cli.ordc import app
from nemclear.clients.demo import demo_case
from nemclear.clients.io.case_io import write_case
from nemclear.clients.sdk import local_server
from nemclear.ordc.base.errors import InputError
from tests.clients.studies.calibration.errors import synthetic
from tests.paths import ROOT

EXAMPLE = ROOT / "examples" / "reserve.toml"


@pytest.fixture(autouse=True)
def use_temporary_directory(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_ordc(*arguments):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def read_steps():
    with Path("out/curves.csv").open() as file:
        return [(float(row["to_mw"]), float(row["price"])) for row in csv.DictReader(file)]


def test_show_prints_writes_and_plots():
    assert "15,500.00" in run_ordc("show", EXAMPLE, "--out", "out", "--plot", "curve.png").stdout
    assert read_steps()[:2] == [(200, 15_500), (420, 8000)]
    assert Path("curve.png").read_bytes().startswith(b"\x89PNG")


def test_show_output_is_identical_through_server():
    case = demo_case()
    write_case(case, "case.json")
    Path("reserve.toml").write_text("[regions.SA1]\nuncertainty.wind = { sigma_mw = 50 }")
    arguments = ("show", "reserve.toml", "--case", "case.json", "--steps", "--out", "out")
    with local_server() as server:
        assert run_ordc(*arguments, "--server", server.address).stdout == run_ordc(*arguments).stdout
    (region,) = (region for region in case.regions if region.id == "SA1")
    solar_decline_mw = 2 * (150 - 60)
    ramp_mw = region.later_demand_mw - region.demand_mw + solar_decline_mw
    assert read_steps()[0] == (approx(ramp_mw), case.price_cap)


def test_fitted_file_is_shown_and_report_escapes_names():
    synthetic(2).assign(region="<b>North").to_csv("errors.csv", index=False)
    assert "warning: The data is thin" in run_ordc("fit", "errors.csv", "--bin-hours", 12).stderr
    report = Path("uncertainty.html").read_text()
    assert "&lt;b&gt;North" in report and "<b>" not in report and "<img" in report
    assert "wind" in run_ordc("show", "uncertainty.toml", "--interval-end", "2025-01-15T14:00").stdout


def test_fit_writes_settings_without_report_extra(monkeypatch):
    monkeypatch.setattr("nemclear.clients.cli.ordc.is_extra_installed", lambda extra: False)
    synthetic(1).to_csv("errors.csv", index=False)
    assert "pip install" in run_ordc("fit", "errors.csv").stderr
    assert Path("uncertainty.toml").exists() and not Path("uncertainty.html").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("show", EXAMPLE, "--interval-end", "noon"), "^--interval-end: 'noon' is not a time"),
        (("fit", "errors.csv", "--until", "2025-01-15"), "^--until: '2025-01-15' is not a time"),
        (("show", EXAMPLE, "--plot", "curve.doc"), "^--plot: the name must end in .png"),
        (("fit", "errors.csv", "-o", "errors.csv"), "^--output: the name must end in .toml"),
        (("fit", "errors.csv", "--bin-hours", 5), "^bin_hours"),
        (("fit", "absent.csv"), "^absent.csv: no such file"),
    ],
)
def test_invalid_option_raises_with_its_name(arguments, message):
    with pytest.raises(InputError, match=message):
        run_ordc(*arguments)


def test_show_warns_of_widths_that_need_a_case():
    assert run_ordc("show", EXAMPLE).stderr == ""
    Path("reserve.toml").write_text("[regions.SA1]\n[regions.VIC1]\nexpected_ramp_mw = 5")
    ramp, risk = run_ordc("show", "reserve.toml").stderr.splitlines()
    assert "no case to take the ramp from, so it is 0 MW in SA1, and" in ramp and "in SA1, VIC1" in risk


def test_fit_warnings_propagate_through_uncertainty_file():
    synthetic(2).to_csv("errors.csv", index=False)
    run_ordc("fit", "errors.csv", "--no-report", "--since", "2024-01-02T00:00")
    Path("reserve.toml").write_text('uncertainty_file = "uncertainty.toml"')
    warnings = run_ordc("show", "reserve.toml", "--interval-end", "2024-07-01T12:00").stderr
    assert "from 2024-01-02 00:00 to 2024-01-03 00:30: The data is thin" in warnings
    assert "has seen no winter" in warnings
