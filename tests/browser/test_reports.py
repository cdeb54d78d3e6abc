"""Every kind of report, in a real browser at a laptop's and a phone's width."""

import pandas as pd
import pytest
from typer.testing import CliRunner

from nemclear.clients.cli.main import app
from nemclear.clients.report.page import Report
from tests.browser.chromium import BROWSER, find_layout_faults
from tests.paths import ROOT

pytestmark = pytest.mark.skipif(not BROWSER, reason="chromium is not on PATH")

# To check another report, add the command that writes it. {data} is the directory of real market data.
COMMANDS = {
    "fit": "ordc fit {data}/mms/2019-05-16 --region SA1 -o {out}/fit.toml",
    "replay": "replay {data}/nemde --ordc {root}/examples/reserve.toml --workers 1 --out {out}",
    "sweep": "sweep {root}/examples/cloud-front/study.toml --workers 1 --out {out}",
    "margins": "wem margins {samples}/margins/study.toml --workers 1 --out {out}",
    "load-following": "wem load-following {root}/examples/wem/load-following/series.csv --out {out}",
}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_report_fits_both_screens(name, request, tmp_path):
    directories = {"root": ROOT, "samples": ROOT / "tests/compatibility/samples/v1", "out": tmp_path / "out"}
    if "{data}" in COMMANDS[name]:
        directories["data"] = request.getfixturevalue("data_dir")
    arguments = [word.format(**directories) for word in COMMANDS[name].split()]
    assert CliRunner().invoke(app, arguments, catch_exceptions=False).exit_code == 0
    (page,) = directories["out"].glob("*.html")
    assert find_layout_faults(page.read_text("utf-8"), tmp_path) == {"laptop": [], "phone": []}


def test_the_widest_and_longest_content_fits(tmp_path):
    long_text = "W" * 150
    report = Report(long_text, long_text)
    for add in (
        report.add_warning,
        report.add_section,
        report.add_section,
        report.add_section,
        report.add_text,
    ):
        add(long_text)
    report.add_headline({long_text: long_text})
    for columns in range(1, 20, 2):
        report.add_table(
            pd.DataFrame({f"units.GAS.price_{n}": [-1e9, 2.5e-134] for n in range(columns)}), long_text
        )
        report.add_table(pd.DataFrame({f"WW{n}": ["WWWWWWWW", "NSW1"] for n in range(columns)}))
    report.add_table(pd.DataFrame({long_text: [long_text] * 60, "mw": 1.5}))
    assert find_layout_faults(report.render_html(), tmp_path) == {"laptop": [], "phone": []}


def test_each_kind_of_layout_fault_is_detected(tmp_path):
    page = """<h1>Cost 2.5e-134</h1><img alt="Prices" src="data:image/png;base64,AAAA">
        <div style="overflow: auto"><table style="width: 600px"><tr><td>Wide</table></div>
        <p style="width: 500px">Text"""
    common_faults = ["an image is broken: Prices", "a number is unformatted: 2.5e-134"]
    assert find_layout_faults(page, tmp_path) == {
        "laptop": common_faults,
        "phone": ["the page scrolls sideways", "a table is cut off: Wide", *common_faults],
    }
