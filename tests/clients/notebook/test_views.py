import io
import subprocess
import sys

import pandas as pd
import pytest

import nemclear
from nemclear import Case, InputError, Offer, Region, Unit
from nemclear.clearing.live.messages import Predispatch
from nemclear.clearing.settlement.ledger import LedgerEntry
from tests.compatibility.runs import sample_sweep

INTERVAL_END = "2026-01-15T17:05+10:00"
MARKUP = "<b>$\\x$\x1b[2J"


def make_viewable_values(case):
    result, region = nemclear.clear(case), case.regions[0].id
    entries = [LedgerEntry(case.units[0].id, "u", "energy", "energy", 5.0)]
    return [
        *(case, result, case.units[0], case.units[0].offers[0], case.reserve, result.reserve[0].curve),
        nemclear.MarketOutcome(result=result),
        Predispatch(results=[result]),
        nemclear.Statement(
            market=region, first_interval_end=INTERVAL_END, last_interval_end=INTERVAL_END, entries=entries
        ),
        nemclear.HistoricalInterval(case, prices={(region, "energy"): 40.0}),
    ]


@pytest.fixture(scope="module")
def values_with_markup():
    unit = Unit(id=MARKUP, region=MARKUP, offers=[Offer(prices=[40], mw=[500])])
    reserve = {"regions": {MARKUP: {"uncertainty": {"load": {"sigma_mw": 50}}}}}
    regions = [Region(id=MARKUP, demand_mw=300)]
    return make_viewable_values(
        Case(interval_end=INTERVAL_END, regions=regions, units=[unit], reserve=reserve)
    )


def test_repr_of_small_value_is_its_constructor_call():
    unit = Unit(id="gas", region="A", initial_mw=12.5, offers=[Offer(prices=[40, 90], mw=[50, 25])])
    assert (
        repr(unit)
        == "Unit(id='gas', region='A', offers=[Offer(prices=[40, 90], mw=[50, 25])], initial_mw=12.5)"
    )
    assert repr(nemclear.ForecastError(samples_mw=range(5000))) == "ForecastError(samples_mw=<5,000 floats>)"


def test_a_result_prints_its_prices_and_its_violations():
    unit = Unit(id="gas", region="A", offers=[Offer(prices=[40], mw=[500])])
    case = Case(interval_end=INTERVAL_END, regions=[Region(id="A", demand_mw=600)], units=[unit])
    assert str(nemclear.clear(case)).splitlines()[:3] == [
        "Result: interval ending 2026-01-15 17:05+10:00",
        "  Energy, $/MWh: A 20,300.00",
        "  Warning: 1 limit violated: balance(A).",
    ]


def test_every_value_has_a_short_repr_html_and_tables():
    for value in make_viewable_values(nemclear.demo_case()):
        assert len(repr(value)) < 600 and str(value) == repr(value)
        assert "<table" in value._repr_html_() and len(value._repr_html_()) < 20_000
        assert any(len(table) for table in value.tables.values())
        assert all(isinstance(table, pd.DataFrame) for table in value.tables.values())


def test_tables_contain_the_values_data():
    offer = Offer(prices=[40, 90], mw=[50, 25])
    assert offer.tables["bands"].to_numpy().tolist() == [[1, 40, 50], [2, 90, 25]]
    steps = nemclear.CurveSteps(mw=[10, 5], prices=[9, 3]).tables["steps"]
    assert steps[["from_mw", "to_mw", "price"]].to_numpy().tolist() == [[0, 10, 9], [10, 15, 3]]


def test_a_merit_order_stops_at_availability_and_the_forecast():
    units = [
        Unit(id="gas", region="A", offers=[Offer(prices=[40, 90], mw=[50, 50], max_mw=70)]),
        Unit(id="wind", region="A", forecast_mw=30, offers=[Offer(prices=[-20], mw=[100])]),
        Unit(id="pump", region="A", kind="load", offers=[Offer(prices=[10], mw=[100])]),
    ]
    case = Case(interval_end=INTERVAL_END, regions=[Region(id="A", demand_mw=60)], units=units)
    assert case.plot().axes[0].lines[0].get_xydata().tolist() == [[0, -20], [30, 40], [80, 90], [100, 90]]


def test_user_text_is_escaped(values_with_markup):
    for value in values_with_markup:
        assert "<b>" not in value._repr_html_() and "\x1b" not in repr(value)
        # Matplotlib would raise if it parsed the name as mathtext.
        value.plot().savefig(io.BytesIO(), dpi=10)


def test_chart_has_png_repr_and_unknown_table_is_rejected(values_with_markup):
    result = values_with_markup[1]
    assert result.plot("curves")._repr_png_().startswith(b"\x89PNG")
    with pytest.raises(InputError, match="did you mean 'curves'"):
        result.plot("curve")


def test_sweep_repr_contains_its_conclusion():
    result = sample_sweep()
    assert result.conclusion[0] in repr(result) and "<table" in result._repr_html_()
    assert all(result.plot(table).axes for table in (None, "intervals", "transfers"))


def test_repr_imports_no_heavy_library():
    code = (
        "import sys, nemclear; case = nemclear.demo_case(); repr(case), repr(case.units[0])\n"
        "print({'pandas', 'matplotlib', 'cvxpy', 'jinja2'} & sys.modules.keys())"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


def test_a_simulation_shows_its_progress():
    case = Case(interval_end=INTERVAL_END, regions=[Region(id="A", demand_mw=0)])
    market = nemclear.Simulation(nemclear.MarketSettings(first_interval_end=INTERVAL_END), MARKUP)
    market.step(case)
    assert "1 interval cleared" in repr(market) and "ends 2026-01-15 17:10+10:00" in repr(market)
    assert "<b>" not in market._repr_html_() and len(market.plot().axes) == 1


def test_history_with_only_raw_prices_shows_those():
    interval = nemclear.HistoricalInterval(nemclear.demo_case(), raw_prices={("SA1", "energy"): 88.25})
    assert "raw prices (ROP), $/MWh: SA1 88.25" in repr(interval) and "88.25" in interval._repr_html_()
    assert interval.plot().axes[0].patches[0].get_width() == 88.25
