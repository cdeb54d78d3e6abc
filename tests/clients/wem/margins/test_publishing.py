import pandas as pd
import pytest
from pytest import approx

from nemclear import InputError, margin_values
from nemclear.clients.wem.margins import formatting
from tests.clients.wem.margins.test_study import TIMES, make_external_results


def make_tied_study(order=1):
    """Either of two units can hold the load rejection for nothing. One offers at a loss of $200 an hour."""
    provider = {"max_mw": 150, "min_mw": 20, "must_run": True, "owner": "P", "load_rejection_mw": 20}
    provider |= {"variable_cost": 10}
    fleet = [
        provider | {"id": "a", "max_mw": 100},
        provider | {"id": "b", "max_mw": 100, "min_load_offer": 50},
        {"id": "c", "max_mw": 300, "variable_cost": 40, "owner": "P", "spinning_reserve_mw": 200},
    ]
    return {
        "fleet": fleet[::order],
        "series": pd.DataFrame({"time": TIMES[:48], "demand_mw": 250}).iloc[::order],
        "requirements": {"load_rejection_mw": 20, "ready_fraction": 0},
        "outages": {"forced": False},
        "simulation": {"look_ahead_hours": 0, "repeats": 2},
        "costing": {"methods": ["single_run"]},
    }


@pytest.fixture(scope="module")
def tied():
    return margin_values(make_tied_study(), progress=False, workers=1)


def test_result_is_independent_of_row_order(tied):
    backwards = margin_values(make_tied_study(order=-1), progress=False, workers=1)
    assert backwards.warnings == tied.warnings
    for name, table in tied.tables.items():
        pd.testing.assert_frame_equal(backwards.tables[name], table, check_exact=True)


def test_the_single_run_method_shows_the_spread_of_its_ties(tied):
    assert list(tied.margins.load_rejection_cost_low) == approx([0, 0])
    assert list(tied.margins.load_rejection_cost_high) == approx([14 * 200, 10 * 200])
    assert tied.tables["cost_lr"].cost_lr_high[0] == approx(8760 * 200)
    assert "Cost_LR is from $0 to $1,752,000 a year" in tied.warnings[0]
    assert list(tied.tables["intervals"].scenario.unique()) == ["both"]


def test_a_result_prints_briefly_and_plots(tied):
    assert len(repr(tied)) < 1000 and "Peak margin (0.0% to 0.0% over repeats): 0.0%" in repr(tied)
    assert "lowest repeat" in tied._repr_html_()
    assert [bar.get_width() for bar in tied.plot().axes[0].patches] == approx([0, 0])


def make_results_across_quarters():
    """Two off-peak intervals on each side of 08:00 on 1 October. Costs double, but the second K is 480 MW."""
    september = make_external_results()
    october = september.assign(running_cost=2 * september.running_cost, spinning_reserve_requirement_mw=480)
    days = {"2023-10-01 07": september, "2023-10-02 07": october}
    return pd.concat(
        rows.assign(time=rows.time.str.replace("2024-01-01 21", hour)) for hour, rows in days.items()
    )


def test_months_and_quarters_add_up_to_the_study():
    tables = margin_values(make_results_across_quarters()).tables
    months = tables["costs_by_month"].query("method == 'four_scenario'")
    weight = 330 / (330 + 120)
    september, october = (2 * ((1 - weight) * (n * 100 + 70) + weight * (n * 140 + 80)) for n in (1, 2))
    assert dict(zip(months.month, months.availability_cost, strict=True)) == approx(
        {"2023-09": september, "2023-10": october}
    )
    assert list(formatting.format_costs("quarter", tables).quarter) == ["Jul-Sep 2023", "Oct-Dec 2023"]
    costs = ["availability_cost", "load_rejection_cost"]
    whole = tables["methods"].groupby("method")[costs].sum()
    for name in ("costs_by_month", "costs_by_quarter"):
        pd.testing.assert_frame_equal(tables[name].groupby("method")[costs].sum(), whole)


def test_floored_surplus_adds_note():
    """Surplus is 1500 − 1020 without spinning reserve, and 1920 − 1160 with it, in each of two intervals."""
    assert "gains of $560 from spinning reserve in peak" in margin_values(make_external_results()).notes[1]


@pytest.mark.parametrize(("days", "expected_note"), [(3, "3 days multiplied by 122"), (365, None)])
def test_annualized_cost_lr_adds_note(days, expected_note):
    times = pd.date_range("2023-07-01 08:00", periods=48 * days, freq="30min")
    runs = make_external_results().drop(columns="time").drop_duplicates()
    study = {"intervals": runs.merge(times.to_frame(name="time"), "cross")}
    result = margin_values(study | {"costing": {"methods": ["four_scenario"]}})
    assert [expected_note in note for note in result.notes] == [True] * bool(expected_note)
    assert ("scaled from 3 days" in repr(result)) == bool(expected_note)


def test_headline_labels_standard_error():
    higher_cost = make_external_results(sample=2).eval("running_cost = 2 * running_cost")
    result = margin_values(pd.concat([make_external_results(sample=1), higher_cost]))
    # The samples' margins are 200 and 324 over 2,000.
    assert (
        formatting.format_headline(result.tables)["Peak margin (standard error 3.1 points over outages)"]
        == "13.1%"
    )


@pytest.mark.parametrize(("arguments", "message"), [((42,), "study: expected"), (({}, 7), "out: expected")])
def test_a_wrong_type_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        margin_values(*arguments)
