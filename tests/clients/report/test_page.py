import base64

import pandas as pd
import pytest
from lxml import html

from nemclear.clients.report import charts
from nemclear.clients.report.charts import render_png
from nemclear.clients.report.page import Report

MARKUP = '"><script>alert(1)</script> $\\oops{$'


def test_user_text_is_escaped_in_every_block(tmp_path):
    figure, (bars, lines) = charts.create_panels(2, columns=2, height=2)
    charts.plot_stacked_bars(bars, pd.DataFrame({MARKUP: [1], "_hidden": [-2]}, index=[MARKUP]))
    charts.plot_duration(lines, {MARKUP: [1, 15_000, float("nan")]})
    charts.set_price_scale(lines)
    charts.set_labels(lines, MARKUP, MARKUP, MARKUP)
    charts.add_legend(figure)
    assert [text.get_text() for text in figure.legends[0].texts] == [MARKUP, "_hidden"]
    report = Report(MARKUP, MARKUP)
    for add in (
        report.add_section,
        report.add_section,
        report.add_section,
        report.add_text,
        report.add_warning,
    ):
        add(MARKUP)
    report.add_headline({MARKUP: MARKUP})
    report.add_table(pd.DataFrame({MARKUP: [MARKUP]}), MARKUP)
    report.add_figure(figure, MARKUP)
    report.write(tmp_path / "report.render_html")
    page = html.parse(tmp_path / "report.render_html").getroot()
    assert not page.xpath("//script | //link | //a[not(starts-with(@href, '#'))]")
    elements = page.xpath("//title | //h1 | //h2 | //p | //dt | //dd | //th | //td | //figcaption | //a")
    assert {element.text_content() for element in elements} == {MARKUP}
    assert page.xpath("//td/@data-label | //img/@alt") == [MARKUP, MARKUP]
    assert base64.b64decode(page.xpath("//img/@src")[0].partition(",")[2]).startswith(b"\x89PNG")


def test_table_is_rounded_and_its_caption_notes_truncation():
    report = Report("T")
    frame = pd.DataFrame({"mw": [1234.567, -0.001, None], "n": [1000, 2, 3], "on": [True, False, True]})
    report.add_table(frame, max_rows=2)
    page = html.fromstring(report.render_html())
    assert page.xpath("//td/text()") == ["1,234.57", "1,000", "yes", "0.00", "2", "no"]
    assert page.xpath("//figcaption/text()") == ["The first 2 of 3 rows."]


def test_table_shows_rounding_error_as_zero_and_keeps_small_probability():
    report = Report("T")
    report.add_table(pd.DataFrame({"mwh": [2.5e-134, -1e-9], "probability": [2e-5, 0.0]}))
    assert html.fromstring(report.render_html()).xpath("//td/text()") == ["0", "0.000020", "0", "0.000000"]


@pytest.mark.parametrize(("values", "limits"), [([0, 2.5e-134], (-1, 1)), ([84, 84 + 1e-9], (83, 85))])
def test_rounding_error_is_drawn_as_a_flat_line(values, limits):
    figure, (axes,) = charts.create_panels(height=1)
    axes.plot([0, 3e7], values)
    render_png(figure, dpi=20)
    assert axes.get_ylim() == limits
    assert "30,000,000" in [tick.get_text() for tick in axes.get_xticklabels()]


def test_warning_before_first_section_is_at_the_top():
    report = Report("T")
    report.add_headline({"Cost": "$5"})
    report.add_warning("First")
    report.add_section("Prices")
    report.add_warning("Second")
    texts = html.fromstring(report.render_html()).xpath("//main//*[self::p or self::dd or self::h2]/text()")
    assert texts == ["First", "$5", "Prices", "Second"]
